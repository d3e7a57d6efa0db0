"""Rows of results as the page's tables, and the tables of the worst links and pairs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ..inputs.units import BIT_RATE, TIME
from ..results.summary import Charts, TableRow

_Row = TypeVar("_Row", bound=Mapping[str, object])
Cell: TypeAlias = str | dict[str, str]
"""Its text, or `{"alarm": text}` if it is to stand out."""


class Column(NamedTuple):
    key: str
    title: str
    show: Callable[[Any], Cell]


def count(harmed: int | None) -> Cell:
    """Of things that should not have happened."""
    return "none" if harmed is None else {"alarm": f"{harmed:,}"} if harmed else "0"


def load(share: float | None) -> Cell:
    if share is None:
        return "none"
    return {"alarm": f"{share:,.0%}"} if share > 1 else f"{share:.0%}"


def tabulate(
    rows: Sequence[_Row], heading: str, name_of: Callable[[_Row], str], columns: list[Column]
) -> list[list[Cell]]:
    """Under a header. A column that the results lack is left out."""
    columns = [column for column in columns if all(column.key in row for row in rows)]
    header: list[Cell] = [heading, *(column.title for column in columns)]
    return [header, *([name_of(row), *(c.show(row[c.key]) for c in columns)] for row in rows)]


_LINKS = [
    Column("peak_load", "Peak load", load),
    Column("dropped", "Dropped", count),
    Column("offered_load", "Mean load", load),
    Column("reserved_load", "Reserved", load),
    Column("mean_delay_s", "Mean delay", TIME.show),
    Column("capacity_bps", "Capacity", BIT_RATE.show),
]
_PAIRS = [
    Column("dropped", "Lost", count),
    Column("sent", "Sent", "{:,}".format),
    Column("mean_delay_s", "Mean delay", TIME.show),
    Column("max_delay_s", "Worst delay", TIME.show),
    Column("reordered", "Reordered", "{:,}".format),
]
_LINKS_ASIDE = (
    "Loads are what was offered, and so can pass 100%. The peak is that of one period. Only a "
    "full buffer counts as a drop here. links.csv has every link."
)
_PAIRS_ASIDE = "Packets over the whole run. pairs.csv has more."


def worst_tables(charts: Charts) -> list[dict[str, object]]:
    def ends(row: TableRow) -> str:
        return f"{row['from']} → {row['to']}" + (f" ({row['name']})" if row.get("name") else "")

    tables: list[dict[str, object]] = []
    for noun, rows, columns, aside in (
        ("link", charts.get("worst_links", []), _LINKS, _LINKS_ASIDE),
        ("pair", charts.get("worst_pairs", []), _PAIRS, _PAIRS_ASIDE),
    ):
        if rows := [row for row in rows if row.get("peak_load") or row.get("sent")]:
            used = [column for column in columns if any(row.get(column.key) for row in rows)]
            cells = tabulate(rows, noun.capitalize(), ends, used)
            tables.append({"title": f"The worst {noun}s", "aside": aside, "rows": cells})
    return tables
