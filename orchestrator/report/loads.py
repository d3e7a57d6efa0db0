"""Modelled loads: their fields, and their words."""

from typing import TypeAlias, TypedDict

from ..inputs.units import BIT_RATE, TIME
from ..results.summary import Answer
from ..results.text_of import share

Table: TypeAlias = list[list[str]]
LinkEnds = TypedDict("LinkEnds", {"name": str, "from": str, "to": str})


class Peak(TypedDict):
    peak_load: float
    busiest_link: list[str] | None
    """Its name and its ends. None if no traffic has a path."""
    best_peak_load: float | None
    """None if it was not sought."""
    best_peak_lower_bound: float
    cut_off_share: float
    stranded_share: float
    mean_delay_s: float | None
    has_optimum: bool


class LinkLoad(LinkEnds):
    capacity_bps: float
    weight: float
    rate_bps: float
    load: float


class LoadAnswer(Answer, Peak):
    protocol: str
    links: list[LinkLoad]
    warnings: list[str]


def show_peak(row: Peak) -> str:
    return f"{'' if row['has_optimum'] else '~'}{row['peak_load']:.1%}"


def show_best(row: Peak) -> str:
    """A range, where the bounds differ by more than the last figure."""
    lower, upper = row["best_peak_lower_bound"], row["best_peak_load"]
    if upper is None:
        return f"at least {int(1000 * lower + 1e-6) / 1000:.1%}" if lower else "not sought"
    return f"{upper:.1%}" if upper - lower < 5e-4 else f"{lower:.1%} to {upper:.1%}"


def show_link(name: str, a: str, b: str) -> str:
    return f"{a} to {b}" if name in ("", f"{a}-{b}", f"{b}-{a}") else f"{name}, {a} to {b}"


def show_loads(row: Peak) -> str:
    if row["busiest_link"] is None:
        return "no traffic has a path"
    text = f"{show_peak(row)} on {show_link(*row['busiest_link'])}; best possible {show_best(row)}"
    return f"{text}; {share(row['cut_off_share'], 1)} cut off" if row["cut_off_share"] else text


def load_rows(answer: LoadAnswer) -> list[tuple[str, str]]:
    """Of `model load`."""
    busiest, delay_s = answer["busiest_link"], answer["mean_delay_s"]
    no_delay = "unbounded: a link is overloaded" if busiest else "none"
    rows = [
        ("Peak load", f"{show_peak(answer)} on {show_link(*busiest)}" if busiest else "none"),
        ("Best possible", show_best(answer)),
        ("Mean delay", no_delay if delay_s is None else f"{TIME.show(delay_s)} in the model"),
    ]
    if cut_off := answer["cut_off_share"]:
        rows.append(("Cut off", f"{share(cut_off, 1)} of the traffic"))
    return rows


def link_table(links: list[LinkLoad]) -> Table:
    return [["Link", "Load", "Offered", "Capacity"]] + [
        [
            show_link(link["name"], link["from"], link["to"]),
            f"{link['load']:.1%}",
            BIT_RATE.show(link["rate_bps"]) if link["rate_bps"] else "",
            BIT_RATE.show(link["capacity_bps"]),
        ]
        for link in sorted(links, key=lambda link: -link["load"])
    ]
