"""Which clock a run keeps, where its nodes go, and how fast emulated time runs."""

import math

import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Blueprint, Network
from ....nodes.plane_interface import frame_delays_s, step_s
from ....protocol.base import Settings
from ...inputs.errors import InputError
from ...inputs.units import TIME
from ...scenario.experiment import Experiment
from ...system.pools import cores
from ...wording import quote
from .messages import Plan
from .placement import Workload, forecast, groups_of, place
from .wall import BATCHES_PER_ALLOWANCE

MAX_WORKERS = 256
ALLOWANCES_PER_PERIOD = 32
SHORTEST_PERIOD_S = 0.25
"""In wall time, at the wall clock's default speed."""
MOST_WINDOWS = 5_000_000
_MOST_SLOWING = 10
"""With more windows, which would also take this many times as long as the wall clock does, the
exact clock is kept only if it is asked for."""
_BUSY_SHARE = 0.4
"""Of the cores, at the wall clock's default speed."""
# Processor time on a slow machine, in seconds.
_BATCH_S, _WINDOW_S = 350e-6, 100e-6


def check_workers(workers: int, network: Network, limit: int = MAX_WORKERS) -> int:
    most = min(len(network.names), limit)
    if not 1 <= workers <= most:
        cause = f"{len(network.names):,} nodes cannot be spread over {workers:,} workers"
        raise InputError(cause, f"Use from 1 to {most}.", "--workers")
    return workers


def _shortest_delay_s(experiment: Experiment) -> float:
    """A delay any shorter would be lost in the rounding of the run's times."""
    return 1024 * math.ulp(max(experiment.duration_s, experiment.blueprint.boot_s))


def lookaheads_s(experiment: Experiment) -> Floats:
    """The least delay that each link ever has, in either direction. Zero if too short to use."""
    network = experiment.blueprint.network
    delay_s = np.minimum(network.delay_s, network.delay_s[network.reverse])
    for fault in experiment.faults:
        if fault.delay_s is not None and fault.time_s < experiment.duration_s:
            links = fault.links_in(network)
            delay_s[links] = np.minimum(delay_s[links], fault.delay_s)
    delay_s = frame_delays_s(experiment.blueprint, delay_s)
    return np.where(delay_s < _shortest_delay_s(experiment), 0.0, delay_s)


def lookahead_s(experiment: Experiment, worker_of: Ints) -> float:
    """Infinite if no link is cut."""
    return float(_cut_delays_s(experiment, worker_of).min())


def most_exact_workers(experiment: Experiment) -> int:
    """With more, a link with no delay must be cut."""
    return int(groups_of(experiment.blueprint.network, lookaheads_s(experiment) == 0).max()) + 1


def make_plan(
    experiment: Experiment, workers: int, speed: float | None = None, clock: str | None = None
) -> Plan:
    """Without a clock, the exact one wherever it can be used."""
    blueprint, work = experiment.blueprint, forecast(experiment.blueprint)

    def on_wall(worker_of: Ints, note: str | None = None) -> Plan:
        wall_speed = speed or _wall_speed(blueprint, work, worker_of)
        return Plan(worker_of, "wall", wall_speed, _allowance_s(blueprint.settings), note)

    if clock == "wall" and not step_s(blueprint):
        alike_s = np.ones(len(blueprint.network.tail))
        return on_wall(place(blueprint.network, alike_s, work, workers))
    worker_of = place(blueprint.network, lookaheads_s(experiment), work, workers)
    if step_s(blueprint):  # an allowance would change how packets meet, and links last a slot
        note = "Slotted stations must keep in step, so the clock is exact (--clock)."
        return Plan(worker_of, "exact", speed, note=note if clock == "wall" else None)
    delays_s = _cut_delays_s(experiment, worker_of)
    least_s, link = float(delays_s.min()), _name(blueprint.network, int(delays_s.argmin()))
    if least_s == 0:
        why = f"{link} has no delay, and its ends are on different workers"
        if clock == "exact":
            most = most_exact_workers(experiment)
            fewer = f"--workers {most}{' or fewer' if most > 1 else ''}"
            cure = f"Give it a delay, or use {fewer}, or --clock wall."
            raise InputError(why, cure, "--clock exact")
    else:
        windows = experiment.duration_s * min(1 / least_s, work.events_ps)
        wall_s = experiment.duration_s / (speed or _wall_speed(blueprint, work, worker_of))
        is_worth_it = _WINDOW_S * windows < _MOST_SLOWING * wall_s
        if clock == "exact" or windows <= MOST_WINDOWS or is_worth_it:
            return Plan(worker_of, "exact", speed)
        why = (
            f"{link} takes only {TIME.show(least_s)}, so the exact clock would need about "
            f"{float(f'{windows:.1g}'):,.0f} windows"
        )
    note = f"Workers follow the wall clock, and results will vary from run to run: {why} (--clock)."
    return on_wall(worker_of, note)


def _cut_delays_s(experiment: Experiment, worker_of: Ints) -> Floats:
    network = experiment.blueprint.network
    is_cut = worker_of[network.tail] != worker_of[network.head]
    return np.where(is_cut, lookaheads_s(experiment), math.inf)


def _name(network: Network, link: int) -> str:
    ends = network.names[network.tail[link]], network.names[network.head[link]]
    return f"the link between {quote(ends[0])} and {quote(ends[1])}"


def _allowance_s(settings: Settings) -> float:
    return min(settings.period_s, 2 * settings.hello_s) / ALLOWANCES_PER_PERIOD


def _wall_speed(blueprint: Blueprint, work: Workload, worker_of: Ints) -> float:
    network, settings = blueprint.network, blueprint.settings
    talkers = len({*zip(worker_of[network.tail], worker_of[network.head], strict=True)})
    busy = work.node_s.sum() + _BATCH_S * talkers * BATCHES_PER_ALLOWANCE / _allowance_s(settings)
    fastest = _BUSY_SHARE * min(cores(), worker_of.max() + 1) / busy
    return float(f"{min(fastest, settings.period_s / SHORTEST_PERIOD_S):.2g}")
