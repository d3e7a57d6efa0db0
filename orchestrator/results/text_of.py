"""A share, a link, a fault or an optimum, as a sentence gives it."""

from collections.abc import Callable, Sequence
from typing import Literal

from ...nodes.blueprint import Network
from ..engine.fault import KINDS, Effect, Fault
from ..inputs.units import BIT_RATE, RATE, TIME
from ..wording import quote
from .record import describe_fault
from .summary import FaultDescription, Optimum

_VALUES: dict[Literal["capacity_bps", "delay_s", "loss", "rate_pps"], Callable[[float], str]] = {
    "capacity_bps": BIT_RATE.show,
    "delay_s": TIME.show,
    "loss": lambda loss: f"{share(loss, 1)} loss",
    "rate_pps": RATE.show,
}
_HARM = {Effect.BREAKS: 0, Effect.CHANGES: 1, Effect.SETS_TRAFFIC: 1, Effect.REPAIRS: 2}


def share(part: float, whole: float) -> str:
    """To two figures, and never rounded to none or to all."""
    percent = 100 * part / whole
    if 0 < percent < 0.001:
        return "under 0.001%"
    return "over 99%" if 99 < percent < 100 else f"{float(f'{percent:.2g}'):g}%"


def optimum(routing: Optimum) -> str:
    """The optimal delay, and how much of it is the price of loss if that shows."""
    delay_s, loss = routing["optimal_delay_s"], routing.get("optimal_loss")
    if (
        delay_s is None
        or not loss
        or (price_s := loss * routing["loss_penalty_s"]) < delay_s / 1000
    ):
        return TIME.show(delay_s)
    lost = f"{TIME.show(price_s)} for the {share(loss, 1)} lost"
    return f"{TIME.show(delay_s)} ({TIME.show(delay_s - price_s)} of delay, and {lost})"


def between(from_s: float, until_s: float, end_s: float) -> str:
    until = "the end" if until_s >= end_s else TIME.show(until_s)
    if TIME.show(from_s) == until:  # a short time, late in a long run
        return f"for {TIME.show(until_s - from_s)} from {until}"
    return f"between {TIME.show(from_s) if from_s else 'the start'} and {until}"


def pair(network: Network, source: int, sink: int) -> str:
    return f"{quote(network.names[source])} to {quote(network.names[sink])}"


def link(network: Network, index: int) -> str:
    name = f" {quote(network.link_names[index])}" if network.link_names[index] else ""
    return f"the link{name} from {pair(network, network.tail[index], network.head[index])}"


def fault(row: FaultDescription) -> str:
    """One of a summary's `faults`: its kind, and what it hit."""
    hit = (
        row.get("link")
        or row.get("srlg")
        or row.get("flow")
        or row.get("nodes")
        or row.get("node", [])
    )
    nodes = [hit] if isinstance(hit, str) else hit
    values = ", ".join(show(row[key]) for key, show in _VALUES.items() if key in row)
    what = f"{row['kind']} {', '.join(nodes[:4])}{', ...' if nodes[4:] else ''}".strip()
    return f"{what} ({values})" if values else what


def harmful_first(rows: Sequence[FaultDescription]) -> list[FaultDescription]:
    """Faults that break something, then those that may harm or mend, then repairs."""
    return sorted(rows, key=lambda row: _HARM[KINDS[row["kind"]].effect])


def faults(rows: Sequence[FaultDescription]) -> str:
    """Of one instant."""
    rows = harmful_first(rows)
    if len(rows) == 1:
        return fault(rows[0])
    others = fault(rows[1]) if len(rows) == 2 else f"{len(rows) - 1:,} other faults"
    return f"{fault(rows[0])} and {others}"


def incident(happened: Sequence[Fault], names: list[str]) -> str:
    """The faults of one instant, and their time."""
    rows = [describe_fault(each, names) for each in happened]
    return f"{faults(rows)} at {TIME.show(happened[0].time_s)}"
