"""The shapes of `summary.json`, `charts.json` and the models' answers. See `docs/results.md`.

At run time they are plain dicts, and the order of their keys feeds the digest. A field is
`NotRequired` if only some runs have it, or if an earlier release saved folders without it. None
stands for a figure that is undefined or infinite.

A family of traffic adds keys of its own to the summary, the rounds, the faults and the charts, and
gives them their types itself.
"""

from collections.abc import Mapping
from typing import Any, Generic, NotRequired, TypeAlias, TypedDict, TypeVar, cast

_Figure = TypeVar("_Figure")
_Results = TypeVar("_Results", bound=Mapping[str, object])


class Delays(TypedDict, Generic[_Figure]):
    mean_delay_s: _Figure
    p50_delay_s: _Figure
    p90_delay_s: _Figure
    p99_delay_s: _Figure
    p999_delay_s: _Figure


class RoundHead(Delays[_Figure]):
    """The columns that come before the families'."""

    time_s: float
    gap: _Figure
    model_delay_s: _Figure
    optimal_delay_s: _Figure
    delivered: int
    dropped: int
    busiest_link_load: float
    control_messages: int
    control_bytes: int


class _Round(RoundHead[_Figure]):
    peak_load: NotRequired[float]
    model_loss: NotRequired[_Figure]


Round: TypeAlias = _Round[float | None]
MeasuredRound: TypeAlias = _Round[float]
"""As the recorder holds it during the run, with NaN and infinity still in it."""


class Packets(Delays[float | None]):
    sent: int
    delivered: int
    dropped: int
    in_flight: int
    dropped_by: dict[str, int]
    peak_load: NotRequired[float]
    reordered: NotRequired[int | None]


class Loop(TypedDict):
    time_s: float
    destination: str
    cycle: list[str]


TableRow: TypeAlias = dict[str, str | float | None]
"""One link or one pair, with the columns of its table."""


class ModelFit(TypedDict, total=False):
    model_fits: bool | None
    measured_over_model: float | None


class Hierarchy(TypedDict, total=False):
    clusters: int
    gap_bound: float | None


class Optimum(TypedDict):
    optimal_delay_s: float | None
    lower_bound_s: float | None
    loss_penalty_s: NotRequired[float]
    optimal_loss: NotRequired[float | None]


class RealRouters(TypedDict, total=False):
    software: str
    startup_s: float
    """Emulated time from their start to the last change of a table before time 0."""


class Routing(Optimum, ModelFit, Hierarchy, RealRouters):
    protocol: str
    loops: int
    first_loops: list[Loop]
    loop_s: NotRequired[float]
    loop_links: NotRequired[list[TableRow]]
    may_loop: NotRequired[bool]
    mean_entries: NotRequired[float]
    rounds: list[Round]


class FaultDescription(TypedDict):
    """What a fault hit, under one of the five keys after `kind`, and the values that it set."""

    time_s: float
    kind: str
    link: NotRequired[list[str] | str]
    srlg: NotRequired[str]
    flow: NotRequired[list[str]]
    nodes: NotRequired[list[str]]
    node: NotRequired[str]
    capacity_bps: NotRequired[float]
    delay_s: NotRequired[float]
    loss: NotRequired[float]
    rate_pps: NotRequired[float]
    ends: NotRequired[list[str]]


class RoughPeak(TypedDict, total=False):
    peak_is_rough: bool


class FaultRow(FaultDescription, RoughPeak):
    """A fault, and what it cost."""

    reroute_s: float | None
    lost_packets: NotRequired[int]
    cut_off_pairs: NotRequired[int]
    peak_load: NotRequired[float | None]
    settle_s: NotRequired[float | None]


class TroubleRow(TypedDict):
    kind: str
    title: str
    text: str
    time_s: float


class Cost(TypedDict):
    run_s: float
    packet_hops: int
    control_messages: int
    control_bytes: int


class Reservations(TypedDict):
    held: int
    leaked: int
    peak_share: float


class HostCounts(TypedDict):
    """Of the real hosts' packets."""

    addresses: dict[str, str]
    sent: int
    delivered: int
    dropped: int
    reordered: int
    refused: dict[str, int]


class WorkerRow(TypedDict):
    nodes: list[str]
    lost_at_s: float | None


class Fidelity(TypedDict, total=False):
    """How well the runtime kept time. Each runtime gives the fields that apply to it."""

    late_packets: int
    max_lag_s: float | None
    clock: str
    lookahead_s: float | None
    speed: float
    processor_s: float | None
    # With workers
    allowance_s: float
    windows: int | None
    waiting_share: float | None
    workers: list[WorkerRow]
    # With real hosts
    p50_lateness_s: float | None
    p99_lateness_s: float | None
    max_lateness_s: float | None
    max_routing_lag_s: float
    unread_packets: int
    real_time_priority: bool


class RuntimeSections(TypedDict, total=False):
    hosts: HostCounts


class Outcome(RuntimeSections):
    """The part of a summary that its digest covers."""

    packets: Packets
    routing: Routing
    faults: list[FaultRow]
    reservations: NotRequired[Reservations]


class NonPoisson(TypedDict, total=False):
    non_poisson_flows: int


class Summary(Outcome, NonPoisson):
    version: int
    status: str
    runtime: str
    name: str
    seed: int
    digest: str
    duration_s: float
    warmup_s: NotRequired[float]
    troubles: NotRequired[list[TroubleRow]]
    cost: Cost
    fidelity: Fidelity
    violations: list[str]
    warnings: list[str]
    notes: list[str]
    caveats: NotRequired[list[str]]


class AnswerHead(TypedDict):
    version: int
    name: str


class Answer(AnswerHead):
    """What a model or a design says of a scenario. Each kind of answer extends this."""

    notes: list[str]
    caveats: list[str]


class LoopedLink(TypedDict):
    link: int
    loop_s: float
    towards: NotRequired[list[int]]


class MapFrame(TypedDict):
    """Loads and shares are bytes, in base 64."""

    time_s: float
    loads: str
    crashed: list[int]
    loops: NotRequired[list[LoopedLink]]
    shares: NotRequired[str]


class NetworkMap(TypedDict):
    """The nodes, and the links that carry data."""

    names: list[str]
    positions: list[tuple[float, float] | None]
    tail: list[int]
    head: list[int]
    capacity_bps: list[float]
    link_names: NotRequired[list[str]]
    clusters: dict[str, list[int]]


class RunMap(NetworkMap):
    destinations: list[int]
    frames: list[MapFrame]


class Timeline(TypedDict):
    """Columns, with a row for the time that ends at each sample."""

    time_s: list[float]
    sent: list[int]
    delivered: list[int]
    dropped: list[int]
    mean_delay_s: list[float | None]


class PacketCharts(TypedDict, total=False):
    worst_links: list[TableRow]
    worst_pairs: list[TableRow]
    timeline: Timeline


class Charts(PacketCharts):
    """What the report draws beside the summary."""

    map: RunMap


def with_family_fields(results: _Results, fields: Mapping[str, object]) -> _Results:
    return cast(_Results, {**results, **fields})


def family_field(results: Mapping[str, object], key: str) -> Any:
    """What a family put under a key, or None. Only that family knows its type."""
    return results.get(key)
