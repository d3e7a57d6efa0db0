"""What is kept of a run or an answer, as plain data. Its series are columns by name."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ...estimator.jit.compiled import Floats, Ints
from ...nodes.blueprint import Network
from ...nodes.sample import Sample
from ..engine.fault import Fault
from ..scenario.experiment import Experiment
from ..scenario.faults import subject_of
from .observers.fault_impact import Moment
from .observers.loads import Loads, Tally, usage
from .summary import (
    AnswerHead,
    Charts,
    FaultDescription,
    MeasuredRound,
    Round,
    Summary,
    TableRow,
    Timeline,
)

RESULTS_VERSION = 1
_Data = TypeVar("_Data")
Columns: TypeAlias = dict[str, list[Any]]
WORST_SHOWN = 10
MOST_BINS = 20_000


@dataclass(frozen=True)
class Record:
    """All the results of a run."""

    summary: Summary
    tables: dict[str, dict[str, dict[str, float]]]
    rounds: Columns
    links: Columns
    pairs: Columns
    charts: Charts
    """What the report draws beside the summary."""


def strict(value: _Data) -> _Data:
    """The value with null for every number that JSON cannot hold."""
    return cast(_Data, _strict(value))


def saved_rounds(rounds: list[MeasuredRound]) -> list[Round]:
    return cast(list[Round], _strict(rounds))


def _strict(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list) else value


def describe_fault(fault: Fault, names: list[str]) -> FaultDescription:
    row: FaultDescription = {"time_s": fault.time_s, "kind": str(fault.kind)}
    subject = subject_of(fault, names)
    for place in ("link", "srlg", "flow", "nodes", "node"):
        if place in subject:
            row[place] = subject[place]
    for key in ("capacity_bps", "delay_s", "loss", "rate_pps"):
        if (value := getattr(fault, key)) is not None:
            row[key] = value
    if fault.name and fault.nodes:
        row["ends"] = [names[node] for node in fault.nodes]
    return row


def answer_head(experiment: Experiment) -> AnswerHead:
    """An `Answer` starts with these fields, and ends with `note_fields`."""
    return {"version": RESULTS_VERSION, "name": experiment.name}


def list_links(network: Network, loads: Loads, warm: Tally) -> Columns:
    """Each link that carries data, since the warm-up."""
    start, end, used = warm.sample.packets, loads.latest.sample.packets, usage(warm, loads.latest)
    links = np.flatnonzero(network.capacity_bps > 0)
    numbers = {
        "capacity_bps": network.capacity_bps,
        "delay_s": network.delay_s,
        "packets": end.link_packets - start.link_packets,
        "dropped": end.link_overflows - start.link_overflows,
        "load": np.minimum(used.carried, 1),
        "name": np.array(network.link_names, object),
        "offered_load": used.offered,
        "peak_load": np.maximum(loads.peak, used.offered),
        "reserved_load": used.reserved,
        "mean_delay_s": _means(
            end.link_delay_s - start.link_delay_s, end.link_timed - start.link_timed
        ),
    }
    ends = _ends(network, network.tail[links], network.head[links])
    return ends | {key: column[links].tolist() for key, column in numbers.items()}


def list_pairs(network: Network, last: Sample) -> Columns:
    """Over the whole run. Nothing where pairs are not counted."""
    if (pairs := last.pairs) is None or not len(pairs.source):
        return {}
    counts = {
        key: getattr(pairs, key).tolist() for key in ("sent", "delivered", "dropped", "reordered")
    }
    return (
        _ends(network, pairs.source, pairs.sink)
        | counts
        | {
            "mean_delay_s": _means(pairs.delay_s, pairs.delivered).tolist(),
            "max_delay_s": _means(pairs.max_delay_s, np.sign(pairs.delivered)).tolist(),
        }
    )


def list_timeline(moments: list[Moment]) -> Timeline:
    """A row for the time that ends at each sample."""
    kept = [moments[0], *moments[: 0 : -(1 + len(moments) // MOST_BINS)][::-1]]
    bins = list(itertools.pairwise(kept))
    return {
        "time_s": [b.time_s for _, b in bins],
        "sent": [b.sent - a.sent for a, b in bins],
        "delivered": [b.delivered - a.delivered for a, b in bins],
        "dropped": [b.dropped - a.dropped for a, b in bins],
        "mean_delay_s": [b.mean_delay_s(a) for a, b in bins],
    }


def list_loop_links(network: Network, stood_s: Floats) -> list[TableRow]:
    """The links that were on a loop for longest."""
    links = np.flatnonzero(stood_s)
    names = {"name": [network.link_names[link] for link in links]}
    ends = _ends(network, network.tail[links], network.head[links])
    return worst(ends | names | {"loop_s": stood_s[links].tolist()}, "loop_s")


def as_columns(rows: Sequence[Mapping[str, object]], keys: Iterable[str]) -> Columns:
    return {key: [row[key] for row in rows] for key in keys}


def worst(columns: Columns, *keys: str) -> list[TableRow]:
    """The rows that are greatest in the first of these columns, and then in the next."""
    order = np.lexsort([-np.nan_to_num(np.array(columns[key], float)) for key in reversed(keys)])
    return [{key: column[i] for key, column in columns.items()} for i in order[:WORST_SHOWN]]


def _ends(network: Network, a: Ints, b: Ints) -> Columns:
    names = network.names
    return {"from": [names[i] for i in a.tolist()], "to": [names[i] for i in b.tolist()]}


def _means(totals: Floats, counts: Ints) -> NDArray[np.object_]:
    """With None where there is nothing to count."""
    return np.where(counts > 0, (totals / np.maximum(counts, 1)).astype(object), np.array(None))
