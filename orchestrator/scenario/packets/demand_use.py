"""What becomes of the topology's demands in a scenario that has other traffic too."""

from typing import Any

from ...inputs.document import Document
from ...inputs.notes import Note, caveat
from ...topology.raw import RawTopology
from ..family.interface import Family
from ..schema import Scenario
from ..schema.packets import Packets

Sections = dict[type[Family], Any]
_LISTS = "flows", "flows_file", "gravity_file"
_NO_PACKETS = Packets.model_construct(flows=[])


def packets_of(scenario: Scenario, sections: Sections) -> Packets:
    """Beside other traffic there are packets only on request."""
    return scenario.packets or (_NO_PACKETS if _others(scenario, sections) else Packets())


def with_given_demands(document: Document, scenario: Scenario, sections: Sections) -> Scenario:
    """Demands from `--demands` or `--set` take the place of the file's own packet flows, unless
    a family follows them already, or the flows were set in the same way."""
    packets = packets_of(scenario, sections)
    is_given = scenario.topology.demands and document.is_set("topology", "demands")
    if not is_given or _are_followed(sections) or any(kind.exclusive for kind in sections):
        return scenario
    if any(document.is_set("packets", key) for key in _lists_in(scenario.packets)):
        return scenario
    if not (packets.gives_traffic or packets.series_file):
        return scenario
    left_out = dict.fromkeys(_LISTS)
    if packets.flows or packets.flows_file or packets.gravity_file:
        note = "The demands given replace the scenario's own flows."
        document.notes.caveat(note, "topology.demands")
    elif packets.gives_traffic and (others := _others(scenario, sections)):
        note = f"The demands given are sent as packets, beside the {others}."
        document.notes.caveat(note, "topology.demands")
    if packets.series_file and not document.is_set("packets", "series_file"):
        left_out["series_file"] = None
        _leave_out_series(document, scenario)
    if packets.size is not None and not document.is_set("packets", "size"):
        document.notes.add("Packets keep the scenario's size.", "packets.size")
    if packets.load is not None and not document.is_set("packets", "load"):
        note = f"The demands are scaled to the scenario's load, {packets.load:.0%}."
        document.notes.caveat(note, "packets.load")
    return scenario.model_copy(update={"packets": packets.model_copy(update=left_out)})


def _leave_out_series(document: Document, scenario: Scenario) -> None:
    """A saved series is played by faults, which would pick the wrong matrices of another."""
    if document.is_set("faults"):
        note = caveat("The flows' series of matrices is left out.", "packets.series_file")
    else:
        text = "The flows' series of matrices is left out, with its `matrix-set` faults."
        note = caveat(text, "faults")
        document.left_out |= {
            ("faults", i) for i, fault in enumerate(scenario.faults) if fault.matrix is not None
        }
    document.notes.append(note)


def unused_demand_notes(scenario: Scenario, sections: Sections, raw: RawTopology) -> list[Note]:
    topology, packets = scenario.topology, packets_of(scenario, sections)
    is_used = bool(raw.demands) and (_are_followed(sections) or not packets.gives_traffic)
    keys = {"mirror_demands": topology.mirror_demands, "units.demand": topology.units.demand}
    notes: list[Note] = [
        caveat(
            f"topology.{key} has no effect, since no traffic follows a demand matrix. Flows that "
            "are listed, as in a saved run, stay as they are. Give a matrix with --demands."
        )
        for key, value in keys.items()
        if value and not is_used
    ]
    if is_used or not raw.demands:
        return notes
    if alone := next((kind.key for kind in sections if kind.exclusive), None):
        note = f"The topology's demands are not used, since `{alone}` has traffic of its own."
    elif scenario.packets is None:
        note = (
            f"The topology's demands are not used: beside {_others(scenario, sections)}, packets "
            "are sent only on request. To send them, add `packets: {}` or --set 'packets={}'."
        )
    else:
        listed = ", ".join(f"packets.{key}" for key in _lists_in(packets))
        note = (
            f"The flows listed replace the topology's demands ({listed}). To use the demands, "
            "list no flows."
        )
    return [*notes, caveat(note) if topology.demands else Note(note)]


def _lists_in(packets: Packets | None) -> list[str]:
    return [key for key in _LISTS if getattr(packets, key, None) is not None]


def _are_followed(sections: Sections) -> bool:
    return any(kind.follows_demands(section) for kind, section in sections.items())


def _others(scenario: Scenario, sections: Sections) -> str:
    keys = [kind.key for kind in sections]
    if scenario.hosts and scenario.hosts.nodes:
        keys.append("hosts")
    return " and ".join(keys)
