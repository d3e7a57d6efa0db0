"""The best that any routing can do: least mean delay, and least load on the busiest link."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..jit.compiled import Floats
from ..queueing import Model
from .bushes import Bushes
from .shifting import Curve, marginal_losses

TOLERANCE = 1e-5
"""The search for the least delay ends when its certificate is this close, relatively."""
_LATE_TOLERANCE = 5e-4
"""Or this close, once a quarter of its work is spent."""
PEAK_TOLERANCE = 2e-3
"""The same, of the search for the least peak load."""
WORK_LIMIT = 200_000_000
"""A search ends after this many visits to a link. A limit in time would not be repeatable."""
LINEAR_PROGRAM_LIMIT = 20_000
"""Links times destinations up to which a linear program steps in, if the search falls short."""
_EXACT_LIMIT, _QUICK_EXACT_LIMIT = 10_000, 2_000
"""Beyond the first that program takes seconds, so `_CLOSE_TOLERANCE` will do. Beyond the second it
will do if there are many peaks to find."""
_CLOSE_TOLERANCE, _SIX_FIGURES, _EXACT_TOLERANCE = 5e-4, 5e-7, 1e-10
_SWEEPS_PER_CHECK = 4
_LEAST_POWER, _MOST_POWER = 8, 256
_MOST_SWEEPS_PER_WEIGHING = 16
_FULL = 1 - 1e-5
"""A load that rounding cannot tell from capacity."""


@dataclass(frozen=True)
class Optimum:
    """A routing's mean delay, and proof that none is much better."""

    delay_s: float
    """With the penalty for loss. Infinite if no routing that carries the traffic was found."""
    lower_bound_s: float
    """Infinite if it is proved that there is none."""
    flow_pps: Floats


def least_delay(model: Model, on_progress: Callable[[float], object] = float) -> Optimum:
    """Minimise the mean delay, with the penalty for loss. Every demand must have a path.

    The cost is convex, so its tangent plane at any flow lies below it, and that plane is least
    when all traffic takes shortest paths. This gives the lower bound. The solver's curve goes on
    straight above a knee, which puts it below the true cost, so the bound holds for that as well.
    """
    bushes = Bushes(model)
    total_pps = model.demand_pps.sum()
    knee, lower_s, best_s, best_pps = 0.8, 0.0, np.inf, np.zeros(len(model.tail))
    checks = _checks_allowed(model)
    # No routing that fits is slower. This proves an overload where capacities are far apart.
    all_full_s = model.mean_cost_s(_FULL / model.transmission_s)
    for check in range(checks):
        bushes.improve(Curve(knee, model.variability, 0, float(model.penalty_s)), _SWEEPS_PER_CHECK)
        flow_pps, cost, load = bushes.links["flow_pps"].copy(), bushes.links["cost"], bushes.load
        cheapest = bushes.cheapest_total(cost)
        lower_s = max(lower_s, (cheapest - _rent(model, bushes, knee)) / total_pps)
        if load.max() < _FULL and (delay_s := model.mean_cost_s(flow_pps)) < best_s:
            best_s, best_pps = delay_s, flow_pps
        if best_s <= lower_s * (1 + (TOLERANCE if 4 * check < checks else _LATE_TOLERANCE)):
            break
        on_progress(_share_done(lower_s / best_s, TOLERANCE, (check + 1) / checks))
        bottlenecks = cost * (load >= knee)
        if load.max() >= _FULL and (
            lower_s > all_full_s or _peak_lower_bound(bushes, bottlenecks) >= _FULL
        ):
            return Optimum(np.inf, np.inf, flow_pps)
        if load.max() > knee and cheapest > 0.98 * (cost @ flow_pps):
            knee = min(1 - (1 - knee) / 2, _FULL)
    return Optimum(best_s, float(min(lower_s, best_s)), best_pps)


def least_overload(model: Model) -> Floats:
    """Flows for traffic that does not fit. They come near the least sum of squared overloads."""
    bushes = Bushes(replace(model, delay_s=np.zeros(len(model.tail)), losses=None))
    for knee, tolerance in ((0.8, 1e-2), (0.95, 1e-2), (0.99, 1e-4)):
        for _ in range(min(_checks_allowed(model) // 3, 100)):
            bushes.improve(Curve(knee), _SWEEPS_PER_CHECK)
            cost = bushes.links["cost"]
            if bushes.cheapest_total(cost) > (1 - tolerance) * (cost @ bushes.links["flow_pps"]):
                break
    return np.array(bushes.links["flow_pps"])


def _rent(model: Model, bushes: Bushes, knee: float) -> float:
    """The most by which price × flow can exceed the links' costs. The part of a price that is for
    overflow exceeds that cost most at the load where it was set."""
    price_s, rent = bushes.links["cost"] - model.length_s, 0.0
    if model.penalty_s:
        load, lost = np.clip(bushes.load, 0, knee), np.empty(len(price_s))
        marginal_losses(bushes.links, load, lost)
        flow_pps = load / model.transmission_s
        rent = model.penalty_s * float((lost * flow_pps - model.overflow_pps(flow_pps)).sum())
        price_s -= model.penalty_s * lost
    excess = np.maximum(price_s / model.transmission_s - 1, 0)
    queueing = (np.sqrt(excess + model.variability) - np.sqrt(model.variability)) ** 2
    return rent + float(queueing.sum())


def least_peak_load(
    model: Model, on_progress: Callable[[float], object] = float, exact: float = _EXACT_TOLERANCE
) -> tuple[float, float]:
    """Lower and upper bounds on the least load of the busiest link; equal for small networks."""
    if _size(model) > LINEAR_PROGRAM_LIMIT:
        return _bracket_peak(model, PEAK_TOLERANCE, on_progress)
    # The search mostly closes in milliseconds, and then the linear program need not be imported.
    lower, upper = _bracket_peak(model, exact / 100, on_progress)
    if abs(upper - lower) <= lower * exact:
        return lower, lower
    if _size(model) > _EXACT_LIMIT and upper <= lower * (1 + _CLOSE_TOLERANCE):
        return min(lower, upper), upper
    peak = _solve_peak_exactly(model)
    return peak, peak


def quick_peak_load(model: Model) -> tuple[float, float]:
    """As `least_peak_load`, for when there are many to find. Where that would be exact, this is
    within `_CLOSE_TOLERANCE`, and right to six figures on small networks."""
    if _QUICK_EXACT_LIMIT < _size(model) <= LINEAR_PROGRAM_LIMIT:
        lower, upper = _bracket_peak(model, _CLOSE_TOLERANCE, float)
        if upper <= lower * (1 + _CLOSE_TOLERANCE):
            return min(lower, upper), upper
    return least_peak_load(model, exact=_SIX_FIGURES)


def _size(model: Model) -> int:
    return len(model.tail) * len(model.destinations)


def _bracket_peak(
    model: Model, tolerance: float, on_progress: Callable[[float], object]
) -> tuple[float, float]:
    bushes = Bushes(model)
    lower, upper, last_gap = 0.0, float(bushes.load.max()), math.inf
    power, sweeps_per_weighing = _LEAST_POWER // 2, 1
    sweeps = 2 * _SWEEPS_PER_CHECK * min(_checks_allowed(model), 50)
    for done in range(1, sweeps + 1):
        bushes.level(power, reweigh=done % sweeps_per_weighing == 0)
        cost, peak = bushes.links["cost"], float(bushes.load.max())
        upper = min(upper, peak)
        if done % 2:
            continue
        bound = _peak_lower_bound(bushes, cost)
        lower = max(lower, bound, _bottleneck_bound(bushes, as_cut=done % 4 == 0))
        if upper <= lower * (1 + tolerance):
            break
        on_progress(_share_done(lower / upper, tolerance, done / sweeps))
        # The weights swing, if they move before the flows settle.
        if peak - bound > 0.95 * last_gap:
            sweeps_per_weighing = min(2 * sweeps_per_weighing, _MOST_SWEEPS_PER_WEIGHING)
        last_gap = peak - bound
        # The gap has two parts. A steeper curve evens out the dear links' loads sooner, and a
        # flatter one gets the traffic onto the cheapest paths sooner.
        mean = float(np.average(bushes.load, weights=cost / model.transmission_s))
        if peak - mean > 6 * (mean - bound):
            power *= 2
        elif peak - mean < mean - bound:
            power //= 2
        power = min(max(power, _LEAST_POWER), _MOST_POWER)
    return lower, upper


def _bottleneck_bound(bushes: Bushes, as_cut: bool) -> float:
    """From the busiest links alone, at their costs. Or all alike, which is exact if they are the
    tightest cut, long before their costs have come level."""
    load = bushes.load
    if as_cut:
        return _peak_lower_bound(bushes, (load > (1 - 2 * PEAK_TOLERANCE) * load.max()) * 1.0)
    return _peak_lower_bound(bushes, bushes.links["cost"] * (load > 0.98 * load.max()))


def _share_done(closeness: float, tolerance: float, share_spent: float) -> float:
    """A search ends when its bounds are close or its work is spent, and closes in geometrically."""
    return max(math.log(max(1 - closeness, tolerance)) / math.log(tolerance), share_spent)


def _checks_allowed(model: Model) -> int:
    work_per_check = _SWEEPS_PER_CHECK * _size(model)
    return min(max(WORK_LIMIT // work_per_check, 8), 2_000)


def _peak_lower_bound(bushes: Bushes, length: Floats) -> float:
    """Under any lengths, the traffic needs this share of all the length × capacity there is."""
    return bushes.cheapest_total(length) / float((length / bushes.links["transmission_s"]).sum())


def _solve_peak_exactly(model: Model) -> float:
    from scipy import sparse  # slow to import, and many runs have no need of it
    from scipy.optimize import linprog

    link_count, commodities = len(model.tail), len(model.destinations)
    each_link = np.arange(link_count)
    shape = (model.node_count, link_count)
    incidence = sparse.csr_array((np.ones(link_count), (model.tail, each_link)), shape)
    incidence -= sparse.csr_array((np.ones(link_count), (model.head, each_link)), shape)
    # Scaled so that the solver's absolute tolerances suit any rates and capacities.
    unit_pps, unit_s = model.demand_pps.max(), np.median(model.transmission_s)
    supply = model.demand_pps / unit_pps
    supply[np.arange(commodities), model.destinations] = -supply.sum(axis=1)
    conservation = sparse.kron(sparse.eye_array(commodities), incidence)
    carried = sparse.kron(np.ones((1, commodities)), sparse.eye_array(link_count))
    solution = linprog(
        c=np.r_[np.zeros(commodities * link_count), 1.0],
        A_ub=sparse.hstack([carried, -(unit_s / model.transmission_s)[:, None]]),
        b_ub=np.zeros(link_count),
        A_eq=sparse.hstack([conservation, sparse.csr_array((supply.size, 1))]),
        b_eq=supply.ravel(),
    )
    return float(solution.fun * unit_pps * unit_s)
