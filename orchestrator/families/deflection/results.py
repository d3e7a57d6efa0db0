"""The `deflection` results: what the emulation measured, with the flow model beside it."""

from typing import TypedDict

from ...scenario.family.interface import Rows
from ...wording import counted


class Means(TypedDict):
    """Of an emulation. A saturated network has no delay, interval or wait."""

    slots: int
    saturated: bool
    mean_delay_slots: float | None
    half_width: float | None
    mean_wait_slots: float | None
    mean_hops: float | None
    mean_deflections: float | None
    throughput: float | None


class MeansAtLoad(Means):
    load: float


class Performance(TypedDict):
    mean_delay_slots: float | None
    saturation: float


class LongestQueue(TypedDict):
    station: str
    packets: int


class DeflectionResults(MeansAtLoad):
    ties: str
    access: str
    priority: str
    sent: int
    delivered: int
    dropped: int
    unplaced: int
    waiting: int
    longest_queue: LongestQueue
    model: Performance


def show(value: float | None, unit: str = "") -> str:
    return "none" if value is None else f"{value:,.{4 if value < 1e4 else 12}g} {unit}".strip()


def rows(each: DeflectionResults) -> Rows:
    model = each["model"]
    delay = "none: the network is saturated" if each["saturated"] else "none"
    if each["mean_delay_slots"] is not None:
        spread = "" if each["half_width"] is None else f" ± {each['half_width']:.2g}"
        wait = show(each["mean_wait_slots"])
        delay = f"{show(each['mean_delay_slots'])}{spread} slots, of which {wait} at the source"
    predicted = "saturated"
    if model["mean_delay_slots"] is not None:
        predicted = f"a delay of {show(model['mean_delay_slots'], 'slots')}"
    caveat = "" if each["priority"] == "coin" else ", with a fair coin for priority"
    counts = "{sent:,} sent, {delivered:,} delivered, {dropped:,} dropped, {waiting:,} waiting"
    hops = f"{show(each['mean_hops'])}, with {show(each['mean_deflections'])} deflections"
    return [
        ("Mean delay", delay),
        ("Mean hops", hops),
        ("Throughput", f"{show(each['throughput'])} packets a slot, of {each['load']:g} offered"),
        ("Model", f"{predicted}; saturation at {show(model['saturation'])} packets a slot{caveat}"),
        ("Packets", f"{counts.format_map(each)} after {counted(each['slots'], 'slot')}"),
    ]
