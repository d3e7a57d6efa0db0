"""Notes on keys that are set to no effect, as many are on a saved run, which states everything."""

import dataclasses
from collections.abc import Iterator

from ....protocol.base import Settings
from ....protocol.registry import ROUTING
from ...inputs.document import Document
from ...inputs.notes import Note, caveat
from ...topology.raw import RawTopology
from ..schema import Scenario
from ..schema.topology import LinkValues, Topology


def idle_topology_keys(document: Document, topology: Topology, raw: RawTopology) -> Iterator[Note]:
    """Call this before the drawing's gaps are filled."""
    readers = {
        "units.capacity": topology.units.capacity,
        "units.delay": topology.units.delay,
        "values": topology.values,
        "directed": topology.directed is not None and topology.generate is None,
        "columns": topology.columns.model_fields_set and not topology.demands,
        "sheets": topology.sheets.model_fields_set and not topology.demands,
    }
    for key, is_stated in readers.items():
        if is_stated and topology.source is None and document.is_set("topology", *key.split(".")):
            yield caveat(f"topology.{key} has no effect, since no file is imported.")
    for key in LinkValues.model_fields:
        is_stated = getattr(topology.defaults, key) is not None
        if is_stated and document.is_set("topology", "defaults", key):
            links = (*raw.edges, *topology.links)
            if all(getattr(link, key) is not None for link in links):
                yield caveat(
                    f"topology.defaults.{key} has no effect, since every link has its own. To "
                    f"change them all, set topology.override.{key}."
                )


def idle_routing_keys(document: Document, scenario: Scenario, settings: Settings) -> Iterator[Note]:
    has_rounds = "rounds" in scenario.routing.model_fields_set
    if has_rounds and scenario.duration and document.is_set("routing", "rounds"):
        yield caveat(
            "routing.rounds has no effect, since the scenario has a duration. Set `duration`, or "
            "add --set duration=null."
        )
    follows_weights = ROUTING[settings.protocol].follows_weights
    if settings.weights != "stated" and not follows_weights(settings):
        how = " with these options" * follows_weights(dataclasses.replace(settings, options={}))
        yield caveat(
            f"routing.weights has no effect on {settings.protocol}{how}: its routes do not follow "
            "the links' weights."
        )
