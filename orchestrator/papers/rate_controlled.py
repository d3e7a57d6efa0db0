"""Banerjea and Keshav: Tables 1 to 10."""

import functools
import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..api import run
from ..families.channels.results import ChannelResults
from ..inputs.document import RawMapping
from ..results.summary import family_field
from .exhibit import Exhibit, Row, claim, rebuilt

_SMOOTH_MS = 40
_LOST = "The frames' phases and the cross traffic are lost."
_RESOLUTION_S = 0.015
"""Of the paper's end-to-end delays."""
_CHUNKS = "The paper gives no chunks. Ours are the least that carry the average rate."

_Runs: TypeAlias = list[ChannelResults]
"""Of one channel, for each seed."""
_Observed: TypeAlias = Literal["max_delay_s", "max_queue"]
_Computed: TypeAlias = Literal["paper_delay_bound_s", "paper_buffer_bound"]


def line(
    hops: Sequence[tuple[float, int]],
    capacity: str = "1Gbps",
    duration: str = "20s",
    **request: object,
) -> RawMapping:
    """A scenario with one channel over all the hops, each a frame in ms and a chunk."""
    fixed = [{"frame": f"{frame}ms", "chunk": chunk} for frame, chunk in hops]
    channel = {"name": "it", "from": 0, "to": len(hops), "x_ave": "40ms", "interval": "1s"}
    return {
        "duration": duration,
        "topology": {
            "defaults": {"capacity": capacity, "delay": "0s"},
            "links": [{"a": i, "b": i + 1} for i in range(len(hops))],
        },
        "routing": {"period": "10s"},
        "channels": {
            "frames": [hop["frame"] for hop in fixed],
            "placement": "edges",
            "requests": [channel | {"hops": fixed} | request],
        },
    }


@functools.cache
def observe(
    seeds: int,
    frames_ms: tuple[int, ...] = (50, 100, 50),
    cross: float = 0.5,
    peak: int = 1,
    interval_s: int = 1,
) -> _Runs:
    """The channel's results for each seed, which sets the frames' phases. Random channels load
    every second hop."""
    hops = [(frame, math.ceil(frame / _SMOOTH_MS)) for frame in frames_ms]
    scenario = line(
        hops, "400kbps", "50s", x_min=f"{_SMOOTH_MS / peak}ms", interval=f"{interval_s}s"
    )
    scenario["channels"]["placement"] = "early"
    other = {"x_min": "2ms", "x_ave": f"{2 / cross}ms", "interval": "1s", "source": "random"}
    scenario["channels"]["requests"] += [
        other | {"from": node, "to": node + 1, "hops": [{"frame": f"{frames_ms[node]}ms"}]}
        for node in range(1, len(hops), 2)
    ]
    summaries = (run(scenario | {"seed": seed}).summary for seed in range(seeds))
    runs: list[list[ChannelResults]] = [family_field(each, "channels") for each in summaries]
    assert all(channel["admitted"] for channels in runs for channel in channels)
    return [channels[0] for channels in runs]


END_TO_END: dict[str, dict[str, tuple[RawMapping, float, float, float]]] = {
    # Each case's settings, and its printed mean, maximum and bound.
    "Table 1: the base case": {"Base": ({}, 0.12, 0.19, 0.46)},
    "Table 3: cross traffic": {
        f"Intensity {cross}": ({"cross": cross}, mean_s, most_s, 0.46)
        for cross, mean_s, most_s in (
            (0.1, 0.11, 0.15),
            (0.3, 0.11, 0.18),
            (0.5, 0.12, 0.18),
            (0.7, 0.13, 0.18),
            (0.9, 0.14, 0.18),
        )
    },
    "Table 4: the averaging interval": {
        "1 s": ({"peak": 20, "interval_s": 1}, 0.59, 0.95, 1.2),
        "2 s": ({"peak": 20, "interval_s": 2}, 0.99, 1.70, 1.95),
        "4 s": ({"peak": 20, "interval_s": 4}, 1.79, 3.40, 3.5),
    },
    "Table 6: the ratio of peak to average": {
        "Ratio 2": ({"peak": 2}, 0.35, 0.50, 0.75),
        "Ratio 5": ({"peak": 5}, 0.53, 0.80, 1.05),
        "Ratio 10": ({"peak": 10}, 0.57, 0.90, 1.15),
        "Ratio 20": ({"peak": 20}, 0.59, 1.00, 1.20),
    },
    "Table 7: the ratio of frames": {
        "Ratio 1": ({"frames_ms": (50, 50, 50)}, 0.13, 0.17, 0.30),
        "Ratio 2": ({}, 0.12, 0.18, 0.46),
        "Ratio 5": ({"frames_ms": (50, 250, 50)}, 0.26, 0.36, 0.85),
        "Ratio 10": ({"frames_ms": (50, 500, 50)}, 0.53, 0.75, 1.50),
    },
    "Table 8: the length of the path": {
        "4 hops": ({}, 0.12, 0.18, 0.46),
        "6 hops": ({"frames_ms": (50, 100, 50, 100, 50)}, 0.32, 0.36, 0.90),
    },
}
_METHOD = (
    "Times are in seconds. An observed value is the median of {} runs of 50 s, with the least and "
    "the most; each run draws the frames' phases, and cells leave as a frame begins. A computed "
    "delay must lie within 0.01 s or 1%, and a buffer must be equal. A delay grows if it "
    "ends higher, and never falls, by more than the paper's resolution of 0.015 s."
)


def tables(quick: bool) -> list[Exhibit]:
    seeds = 3 if quick else 30
    runs = functools.partial(observe, seeds)
    rows: dict[str, list[Row]] = {}
    for title, cases in END_TO_END.items():
        found = {name: runs(**settings) for name, (settings, *_) in cases.items()}
        rows[title] = [
            row for name in cases for row in _end_to_end(name, found[name], *cases[name][1:])
        ] + _trends(title, list(found.values()))
    rows["Table 2: the delay at each switch"] = [
        *_seen(runs(), "max_delay_s", "", (0.055, 0.098, 0.094)),
        *_computed(runs(), "paper_delay_bound_s", (0.100, 0.210, 0.150), 0.01),
        _within(runs(), "max_delay_s", "paper_delay_bound_s"),
    ]
    by_interval = {1: (0.59, 0.30, 0.09), 2: (1.14, 0.50, 0.09), 4: (2.29, 0.95, 0.09)}
    bursty = {i: runs(peak=20, interval_s=i) for i in by_interval}
    rows["Table 5: the delay at each switch, by averaging interval"] = [
        row for i in bursty for row in _seen(bursty[i], "max_delay_s", f"{i} s, ", by_interval[i])
    ] + [_smoothing(list(bursty.values()))]
    for title, results, computed, seen in (
        ("Table 9: buffers in the base case", runs(), (2, 4, 3), (2, 3, 3)),
        ("Table 10: buffers with bursts", bursty[4], (94, 28, 3), (92, 28, 3)),
    ):
        rows[title] = _computed(results, "paper_buffer_bound", computed, 1e-6)
        rows[title] += _seen(results, "max_queue", "", seen)
        rows[title].append(_within(results, "max_queue", "paper_buffer_bound"))
    titles = sorted(rows, key=lambda title: int(title.split()[1].rstrip(":")))
    return [Exhibit(t, _METHOD.format(seeds) if t == titles[0] else "", rows[t]) for t in titles]


def _end_to_end(
    name: str, results: _Runs, mean_s: float, most_s: float, bound_s: float
) -> list[Row]:
    found_s, ours_s = _known([results[0]["paper_delay_bound_s"], results[0]["delay_bound_s"]])
    holds = abs(found_s - bound_s) <= max(0.01, 0.01 * bound_s) + 1e-9
    bounds = f"{found_s:.3f} (our own bound: {ours_s:.3f})"
    return [
        claim(f"{name}: bound", f"{bound_s:g}", bounds, holds, guessed=_CHUNKS),
        _observed(f"{name}: mean", mean_s, [each["mean_delay_s"] for each in results]),
        _observed(f"{name}: maximum", most_s, [each["max_delay_s"] for each in results]),
    ]


def _known(values: Iterable[float | None]) -> list[float]:
    """Every channel here is admitted and delivers cells, so it lacks no figure."""
    return [math.nan if value is None else value for value in values]


def _median(values: Iterable[float | None]) -> float:
    return statistics.median(_known(values))


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def _grows(delays_s: Sequence[float]) -> bool:
    falls = any(a - b > _RESOLUTION_S for a, b in itertools.pairwise(delays_s))
    return delays_s[-1] - delays_s[0] > _RESOLUTION_S and not falls


def _trends(title: str, cases: list[_Runs]) -> list[Row]:
    """What the paper concludes from a table of end-to-end delays."""
    means_s = [_median(run["mean_delay_s"] for run in results) for results in cases]
    maxima_s = [_median(run["max_delay_s"] for run in results) for results in cases]
    ratios = np.divide(maxima_s, _known(runs[0]["paper_delay_bound_s"] for runs in cases)).tolist()
    rows = []
    if len(cases) > 1:
        rows.append(rebuilt("The mean", "Grows", _listed(means_s), _LOST, _grows(means_s)))
    on_ratios = {
        "Table 1": ("Far below 1", ratios[0] < 2 / 3),
        "Table 4": ("Rises", ratios[-1] > ratios[0]),
        "Table 6": ("Rises", ratios[-1] > ratios[0]),
        "Table 8": ("Falls", ratios[-1] < ratios[0]),
    }
    if verdict := on_ratios.get(title.split(":")[0]):
        rows.append(rebuilt("Maximum / bound", verdict[0], _listed(ratios), _LOST, verdict[1]))
    return rows


def _smoothing(cases: list[_Runs]) -> Row:
    delays_s = [
        [_median(run["hops"][hop]["max_delay_s"] for run in results) for results in cases]
        for hop in range(3)
    ]
    growing = [f"{switch}" for switch, each in enumerate(delays_s, 2) if _grows(each)]
    found = " and ".join(growing) or "None"
    return rebuilt("Switches whose delay grows", "2 and 3", found, _LOST, growing == ["2", "3"])


def _within(results: _Runs, seen: _Observed, bound: _Computed) -> Row:
    over = sum(any((hop[seen] or 0) > hop[bound] for hop in each["hops"]) for each in results)
    found = f"In {over} of {len(results)} runs"
    return rebuilt("Observed above computed", "Never", found, _LOST, not over)


def _observed(subject: str, printed: float, measured: list[float | None]) -> Row:
    values = _known(measured)
    found = f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"
    return rebuilt(subject, f"{printed:g}", found, _LOST)


def _seen(results: _Runs, key: _Observed, case: str, printed: Sequence[float]) -> list[Row]:
    rows = []
    for i, value in enumerate(printed):
        subject = f"{case}switch {i + 2}: observed".capitalize()
        rows.append(_observed(subject, value, [run["hops"][i][key] for run in results]))
    return rows


def _computed(
    results: _Runs, key: _Computed, printed: Sequence[float], tolerance: float
) -> list[Row]:
    found = [hop[key] for hop in results[0]["hops"]]
    return [
        claim(f"Switch {i}: computed", f"{a:g}", f"{b:.3g}", abs(a - b) <= tolerance, "", _CHUNKS)
        for i, (a, b) in enumerate(zip(printed, found, strict=True), 2)
    ]
