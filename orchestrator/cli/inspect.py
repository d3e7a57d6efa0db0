"""`anabranch inspect`."""

from typing import TYPE_CHECKING, Annotated

import typer

from .options import Demands, Json, Settings, overrides_of
from .terminal import print_json, print_rows

if TYPE_CHECKING:
    from ..api.inspection import Inspection


def command(
    topology: Annotated[
        str,
        typer.Argument(metavar="TOPOLOGY", help="A topology file, a catalogue name or a scenario."),
    ],
    demands: Demands = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """What was read from a topology, and every assumption, with the key that overrides it."""
    from ..api.inspection import inspect
    from ..families.registry import FAMILIES
    from ..scenario.loading import open_document

    overrides = overrides_of(settings, demands=demands)
    found = inspect(open_document(topology, overrides, needs_protocol=False)[0], FAMILIES)
    if as_json:
        print_json(found)
    else:
        print_rows(f"{topology}: {found['format']}", _rows(found))


def _rows(found: "Inspection") -> list[tuple[str, str]]:
    from ..inputs.units import BIT_RATE, TIME
    from ..wording import counted, some

    rows = [
        ("Nodes", f"{found['nodes']:,}: {some(found['names'])}"),
        (
            "Links",
            f"{found['links']:,}, on {counted(found['directed_node_pairs'], 'directed node pair')}",
        ),
        ("Components", f"{found['components']:,}"),
    ]
    for title, span, show in (
        ("Capacity", found["capacity_bps"], BIT_RATE.show),
        ("Delay", found["delay_s"], TIME.show),
        ("Weight", found["weight"], "{:g}".format),
    ):
        if span:
            ends = dict.fromkeys([show(span["min"]), show(span["max"])])
            rows.append((title, " to ".join(ends)))
    demands = f"{found['demands']:,}, which add up to {found['demand_total']:,.12g}"
    demands += f" {found['demand_unit']}" if found["demand_unit"] else ""
    series = f" in {found['matrices']:,} matrices" if found["matrices"] > 1 else ""
    rows.append(("Demands", demands + series if found["demands"] else "none"))
    routine = found["notes"][len(found["caveats"]) :]
    for title, notes in (("Affects results", found["caveats"]), ("Notes", routine)):
        rows += [("" if i else title, f"- {note}") for i, note in enumerate(notes)]
    return rows
