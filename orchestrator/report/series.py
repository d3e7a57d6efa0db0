"""What is drawn against time. Each is read from a round, or from a bin of the timeline."""

from typing import TypedDict

from ..results.key_figures import has_packets
from ..results.summary import Round, Summary
from ..scenario.family.interface import Kinds
from ..scenario.family.measure import Measure


class Bin(TypedDict):
    """What a round and a row of the timeline have in common."""

    time_s: float
    delivered: int
    dropped: int
    mean_delay_s: float | None


def _lost_share(row: Bin) -> float | None:
    ended = row["delivered"] + row["dropped"]
    return row["dropped"] / ended if ended else None


LOST = Measure(
    "Packets lost", "%", _lost_share, aside="Of those delivered or dropped in each round."
)
MEAN_DELAY = Measure[Bin](
    "Mean delay",
    "s",
    lambda row: row["mean_delay_s"],
    aside="Of the packets delivered in each round.",
)
TAIL_DELAY = Measure[Round](
    "99th percentile", "s", lambda row: row["p99_delay_s"], aside="Of delay, in each round."
)
GAP = Measure[Round](
    "Above the optimum",
    "%",
    lambda row: row["gap"],
    aside="In the model. There is no point where the routing overloads a link or lacks a route.",
)
CONTROL = Measure[Round](
    "Control traffic",
    "kB a round",
    lambda row: row["control_bytes"] / 1e3,
    aside="Every frame between neighbours.",
)
_OFFERED = Measure[Round](
    "Load by round",
    "%",
    lambda row: row["peak_load"],
    aside="Load by round is what the busiest link was offered, as a mean over each whole round, so "
    "a briefer peak shows lower. Above 100% its queue grows.",
)
_CARRIED = Measure[Round](
    "Busiest link",
    "%",
    lambda row: row["busiest_link_load"],
    aside="The busiest link's load is what it carried in a round, and so cannot pass 100%.",
)


def has_load(summary: Summary, families: Kinds) -> bool:
    """Results with no offered load count only packets in their loads."""
    return has_packets(summary, families) or bool(summary["packets"].get("peak_load"))


def load_series(summaries: list[Summary]) -> Measure[Round]:
    """The offered load, unless some of the results lack it."""
    rounds = (row for summary in summaries for row in summary["routing"]["rounds"][:1])
    return _OFFERED if all("peak_load" in row for row in rounds) else _CARRIED
