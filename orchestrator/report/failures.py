"""A failure study: its fields, its tables, which the terminal shows too, and its page."""

import dataclasses
from pathlib import Path
from typing import NotRequired, TypedDict

from ..inputs.units import BIT_RATE, TIME
from ..results.summary import Answer, NetworkMap
from ..results.text_of import share
from ..wording import counted
from .figures import COLOURS, Figure, label
from .layout import lay_out
from .loads import LinkEnds, Peak, Table, show_best, show_link, show_loads, show_peak
from .page import write_page

_MOST_ROWS = 500
_CAUSES = {None: "", "routing": "routing", "capacity": "capacity", "unknown": "not known"}


class Emulated(TypedDict):
    """Each family of traffic adds its own counts of what a fault cost."""

    peak_load: float
    reroute_s: float | None
    has_rerouted: bool
    lost_packets: int
    after_s: float
    dropped_by: dict[str, int]
    loop_s: float
    folder: NotRequired[str]


class FailureKeys(TypedDict, total=False):
    """The baseline's has no kind or name."""

    kind: str
    name: str
    emulated: Emulated
    cause: str | None


class FailureRow(FailureKeys, Peak):
    pass


class Upgrade(LinkEnds):
    capacity_bps: float
    needed_bps: float
    peak_load: float
    worst_kind: str | None
    worst_name: str | None
    failures: int
    routing_would_do: bool


class FailureStudy(Answer):
    status: str
    protocol: str
    max_load: float
    planned: int
    folder: str | None
    baseline: FailureRow
    failures: list[FailureRow]
    upgrades: list[Upgrade]
    warnings: list[str]


class _PageTable(TypedDict):
    title: str
    aside: str
    rows: Table
    shows_frames: NotRequired[bool]


def headlines(study: FailureStudy) -> list[tuple[str, str]]:
    failures, rows = study["failures"], [("No failure", show_loads(study["baseline"]))]
    if not failures:
        return rows
    rows.append(("Worst failure", f"{_name(failures[0])}: {show_loads(failures[0])}"))
    causes = [row["cause"] for row in failures if row["cause"]]
    why = {
        "routing": "that another routing would mend",
        "capacity": "for lack of capacity",
        "unknown": "of unknown cause",
    }
    parts = ", ".join(f"{causes.count(key):,} {why[key]}" for key in why if key in causes)
    over = f"{len(causes):,} of {len(failures):,}: {parts}" if causes else f"0 of {len(failures):,}"
    rows.append((f"Above {100 * study['max_load']:g}%", over))
    before = study["baseline"]["stranded_share"]
    if splitting := [row for row in failures if row["stranded_share"] > before]:
        worst = max(splitting, key=lambda row: row["stranded_share"])
        cut = f"{counted(len(splitting), 'failure')}; the worst, {_name(worst)}, cuts off "
        cut += f"{share(worst['stranded_share'], 1)} of all traffic"
        cut += ", not counting any to or from a failed node"
        rows.append(("Split the network", cut))
    return rows


def failure_table(rows: list[FailureRow]) -> Table:
    return [["Failure", "Peak load", "Busiest link", "Best possible", "Cut off", "Cause"]] + [
        [
            _name(row),
            show_peak(row),
            show_link(*row["busiest_link"]) if row["busiest_link"] else "",
            show_best(row),
            share(row["cut_off_share"], 1) if row["cut_off_share"] else "",
            _CAUSES[row["cause"]],
        ]
        for row in rows
    ]


def upgrade_table(rows: list[Upgrade]) -> Table:
    return [["Link", "Has", "Needs", "After", "Failures", "Or reroute"]] + [
        [
            show_link(row["name"], row["from"], row["to"]),
            BIT_RATE.show(row["capacity_bps"]),
            BIT_RATE.show(row["needed_bps"]),
            f"{row['worst_kind']} {row['worst_name']}" if row["worst_kind"] else "no failure",
            f"{row['failures']:,}",
            "yes" if row["routing_would_do"] else "",
        ]
        for row in rows
    ]


def emulated_table(rows: list[FailureRow]) -> Table:
    return [["Failure", "Peak load", "In the model", "Rerouted in", "Packets lost"]] + [
        [
            _name(row),
            f"{found['peak_load']:.1%}",
            show_peak(row),
            "never" if found["reroute_s"] is None else TIME.show(found["reroute_s"]),
            f"{found['lost_packets']:,} in {TIME.show(found['after_s'])}",
        ]
        for row in rows
        if (found := row.get("emulated"))
    ]


def title_of(study: FailureStudy) -> str:
    status = "" if study["status"] == "completed" else f", {study['status']}"
    failures = counted(len(study["failures"]), "failure")
    return f"{study['name']}: {failures} under {study['protocol']}{status}"


def write_failures(
    path: Path, study: FailureStudy, network: NetworkMap, frames: list[dict[str, object]]
) -> None:
    """The frames are as `map.js` takes them: of no failure, and then of the worst."""
    failures, limit = study["failures"], f"{100 * study['max_load']:g}%"
    for frame, row in zip(frames, [study["baseline"], *failures], strict=False):
        frame |= {"name": _name(row), "title": f"{_name(row)}: {show_loads(row)}"}
    left_out = len(failures) - _MOST_ROWS
    rest = f" The other {left_out:,} are in failures.csv." if left_out > 0 else ""
    tables: list[_PageTable] = [
        {
            "title": "Links to upgrade",
            "aside": f"The capacity that keeps each within {limit} after every failure, on the "
            "same routes. “Or reroute” marks those that other routes would spare each time.",
            "rows": upgrade_table(study["upgrades"][:_MOST_ROWS]),
        },
        {
            "title": "Emulated",
            "aside": "Packets lost are all those dropped after the failure: while routes are "
            "mended, by overloaded links, and for want of a path.",
            "rows": emulated_table(failures),
        },
        {
            "title": "Every failure",
            "aside": f"Click one of the worst to see it on the map. The cause of a load above "
            f"{limit} is capacity if no routing avoids it.{rest}",
            "rows": failure_table(failures[:_MOST_ROWS]),
            "shows_frames": True,
        },
    ]
    data = {
        "title": title_of(study),
        "headlines": headlines(study),
        "warnings": study["warnings"],
        "notes": study["notes"],
        "tables": [table for table in tables if len(table["rows"]) > 1],
        "figure": dataclasses.asdict(_figure(study)),
        "map": {**network, "frames": frames, **lay_out(dict(network))},
    }
    body = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    write_page(path, body, ("map.js", "failures.js"), data)


def _figure(study: FailureStudy) -> Figure:
    rows = study["failures"][:_MOST_ROWS]
    ranks, names = list(range(1, len(rows) + 1)), [label(_name(row)) for row in rows]
    traces: list[dict[str, object]] = [
        {
            "name": name,
            "x": ranks,
            "y": [None if load is None else 100 * load for load in loads],
            "hovertext": names,
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 8 if len(rows) < 100 else 5},
        }
        for name, loads, colour, symbol in (
            (study["protocol"], [row["peak_load"] for row in rows], COLOURS[0], "circle"),
            ("The best routing", [row["best_peak_load"] for row in rows], COLOURS[1], "x"),
        )
    ]
    line = {"color": COLOURS[-1], "width": 1, "dash": "dot"}
    limit = {"x": [0, len(rows) + 1], "y": [100 * study["max_load"]] * 2, "line": line}
    traces.append({"name": "The limit", "mode": "lines", **limit})
    aside = "A gap between the two is the routing's doing. The rest is a matter of capacity."
    return Figure("The busiest link", aside, traces, "Failures, worst first", "Load (%)")


def _name(row: FailureRow) -> str:
    if "kind" not in row:
        return "No failure"
    return f"{row['kind']} {row['name']}"
