"""The network of a run's folder, a scenario or a topology, written to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...nodes.blueprint import Network
from ..inputs.errors import InputError
from ..inputs.notes import Note
from ..inputs.table import read_table
from ..scenario.family.interface import Kinds, check_scenario
from ..scenario.loading import open_document
from ..scenario.network.importing import import_raw
from ..scenario.network.section import complete_network
from ..system.progress import stage
from ..topology.export import export
from ..topology.link_values import number
from ..topology.objects import MEASURES, circuits_of


@stage("Exporting")
def export_source(
    source: str, overrides: Mapping[str, Any], path: Path, families: Kinds
) -> list[Note]:
    """Returns what was assumed."""
    document, _ = open_document(source, overrides, needs_protocol=False)
    scenario, others = check_scenario(document, families)
    topology = scenario.topology
    raw = import_raw(document, topology)
    network = complete_network(document, topology, raw, [kind.key for kind in others])
    is_run = document.folder == Path(source)
    measured = _read_measures(document.folder / "links.csv", network) if is_run else None
    export(circuits_of(network, raw.positions, measured), path)
    if not is_run:
        raw.notes.add("This is not a run's folder, so there are no measured loads.")
    return document.notes + raw.notes


def _read_measures(path: Path, network: Network) -> dict[str, list[Any]]:
    """For each link that carries data, in the network's order."""
    if not path.is_file():
        cure = "Wait for the run to end, or export its scenario.yaml, which has no loads."
        raise InputError("has no measured links", cure, str(path.parent))
    table = read_table(path, [])
    keys = ("from", "to", *MEASURES)
    columns, first = table.columns({key: (key,) for key in keys}, needed=len(keys))
    measures: dict[tuple[str, str], list[tuple[float, int, int]]] = {}
    for line, cells in table.rows[first:]:
        try:
            a, b, *texts = (cells[columns[key]] for key in keys)
            load, packets, dropped = (number(table.number(text)) for text in texts)
        except (IndexError, InputError):
            raise table.error(line, "is not as the run wrote it", "Run it again.") from None
        measures.setdefault((a.strip(), b.strip()), []).append((load, int(packets), int(dropped)))
    carries, names = network.capacity_bps > 0, [name.strip() for name in network.names]
    ends = zip(network.tail[carries], network.head[carries], strict=True)
    try:
        rows = [measures[names[a], names[b]].pop(0) for a, b in ends]
    except LookupError:
        raise InputError("lacks some of the scenario's links", "Run it again.", str(path)) from None
    return {key: [row[i] for row in rows] for i, key in enumerate(MEASURES)}
