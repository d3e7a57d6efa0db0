"""A node's state and messages, as arrays over all destinations."""

from typing import Any

import numpy as np

from ...estimator.jit.compiled import record
from ..codec import Message, Names, unpack_rows

NO_ROUND = -(2**62)

ROW = np.dtype([("address", "<u4"), ("round", "<i8"), ("distance", "<f8"), ("wanted_after", "<i8")])
"""What a node advertises for one destination. An infinite distance retracts the route.
`wanted_after` passes on a request for a round later than that."""


class Distances(Message, frozen=True):
    """Packed `ROW`s: every destination for which something has changed."""

    rows: bytes

    def describe(self, names: Names) -> dict[str, Any]:
        rows = [
            {"destination": names.destination(row.pop("address"))}
            | {key: None if value == NO_ROUND else value for key, value in row.items()}
            for row in unpack_rows(self.rows, ROW)
        ]
        return {"rows": rows}


OWN = record(
    round="i8",
    distance="f8",
    least_distance="f8",  # the least that the node has had in this round
    wanted_after="i8",
    stale="?",
    pending="?",
    table_changed="?",
)
"""Per destination: the node's route, and its work in hand."""

HOP = record(round="i8", distance="f8", share="f8")
"""Per destination and port: what the neighbour last advertised, and its share of the traffic."""
