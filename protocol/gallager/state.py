"""A node's state and messages, as arrays over all destinations."""

from typing import Any, NamedTuple

import numpy as np

from ...estimator.jit.compiled import record
from ..codec import Message, Names, unpack_rows
from ..parts import Members

NO_ROUND = -(2**62)

ROUTE, TAGGED_ROUTE, RETRACTION, REQUEST = range(4)
ROW = np.dtype(
    [
        ("address", "<u4"),
        ("kind", "u1"),
        ("round", "<i8"),
        ("marginal_delay_s", "<f8"),
        ("share_curvature_s", "<f4"),
        ("flow_curvature", "<f4"),
        ("noise_s", "<f4"),
    ]
)
"""What a node says of one destination. A request asks for a round later than `round`."""


def _describe_row(row: dict[str, Any], address: int, names: Names) -> dict[str, Any]:
    shown = {"destination": names.destination(address)} | row
    del shown["address"]
    shown["kind"] = ("route", "tagged route", "retraction", "request")[row["kind"]]
    if row["round"] == NO_ROUND:
        shown["round"] = None
    return shown


class Reports(Message, frozen=True):
    """Packed `ROW`s: everything that a node has to say at one moment."""

    rows: bytes

    def describe(self, names: Names) -> dict[str, Any]:
        rows = unpack_rows(self.rows, ROW)
        return {"rows": [_describe_row(row, row["address"], names) for row in rows]}


class PartReports(NamedTuple):
    members: Members
    rows: bytes
    """Their `address` is not used."""


class ClusterReports(Message, frozen=True):
    """`Reports` in a hierarchy. A row's `address` is a position among the sender's entries: the
    clusters, and then for a neighbour in the same cluster its members."""

    cluster: int
    """The sender's."""
    rows: bytes
    parts: tuple[PartReports, ...]

    def describe(self, names: Names) -> dict[str, Any]:
        assert names.addressing is not None
        entries, cluster_of = names.addressing.entries[self.cluster], names.addressing.cluster_of
        rows = [
            _describe_row(row, int(entries[row["address"]]), names)
            for row in unpack_rows(self.rows, ROW)
        ]
        for part in self.parts:
            address = len(cluster_of) + int(cluster_of[part.members[0]])
            for row in unpack_rows(part.rows, ROW):
                rows.append(
                    _describe_row(row, address, names) | {"members": names.node(part.members)}
                )
        return {"rows": rows}


_REPORT = {
    "round": "i8",
    "marginal_delay_s": "f8",  # ∂D/∂r of eq. 2
    "share_curvature_s": "f4",  # how fast that grows with the share of traffic sent this way
    "flow_curvature": "f4",  # the same per packet a second, in s²
    "noise_s": "f4",  # the standard deviation of the marginal delay, from period to period
    "tagged": "?",
    "stands": "?",  # false before the first report, and after a retraction
}

TRANSIT, SILENT, SPEAKING = range(3)
"""A node's part in the routes to a destination. It is `TRANSIT` unless the destination is a region
that the node is in: then it has no next hops, and `borders` writes its reports, if any."""

OWN = record(
    **_REPORT,
    wanted_after="i8",  # someone has asked for a round later than this
    must_ask="?",
    stale="?",  # something has been heard since the destination was last looked at
    table_changed="?",
    may_step="?",  # has reported since the last measurement, and not yet stepped
    role="u1",
    gain="f4",
    awake="f4",  # from 0 to 1, in the last step
)
"""Per destination: the node's last report, and its work in hand."""

WORK = record(stale="i4", awaited="i4", address="i4", changed="i4")
"""Row 0 counts the stale destinations, and names the one that a step last waited for. Each row
lists one stale `address`, and one whose table has `changed`. So no message costs a search."""

HOP = record(
    **_REPORT,
    share="f8",
    last_move="f4",
    # See `classes`.
    class_cost_s="f4",  # what this destination's packets cost on the link, beyond the link's cost
    surcharge_s="f4",  # what this node's packets cost from the neighbour on, beyond its report
)
"""Per destination and port: the neighbour's last report, and the routing variable φ."""

LINK = record(
    usable="?",
    unused="?",
    marginal_delay_s="f8",  # D', with propagation delay and the price of loss
    share_curvature_s="f8",
    flow_curvature="f8",  # D''
    noise_s="f8",
    # See `classes`.
    class_weight="f8",  # what a second of its samples' costs counts as; zero unless it is bursty
    newcomer_s="f8",  # what a sample would cost, of a class that has none
    sound_cost_s="f8",  # without `loss_s`
    loss_s="f8",  # the price of what is lost on the wire
    # What `prices` has learned of the link.
    dispersion="f8",
    knee="f8",
    lowest_knee="f8",
    wary_s="f8",  # the slope in the last overload, fading
    overloads="i8",  # periods in a row
    urgency="f8",  # times the tangent's slope
    remembered_s="f8",
    last_load="f8",
    transmission_s="f8",
    packets="f8",  # that it is the mean of
    variability="f8",
    found="f8",  # its weighted sum
    evidence="f8",  # and the weights'
    size="f8",  # of the queue, as its overflow shows; infinite if there is none
    drops="f8",  # that it rests on
    drops_kept="f8",  # from one period to the next
    bursts="f8",  # the periods in which it has lately overflowed with no overload
    moving_pps="f8",  # the traffic that wants to leave or join the link, in this step
    # Room to work out one destination's step.
    cost_s="f8",  # eq. 1; infinite if the neighbour may not be used
    give="f8",  # share moved per second of cost
    move="f8",
)
"""Per port: what the link costs."""
