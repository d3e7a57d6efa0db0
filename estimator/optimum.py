"""The best that any routing can do: least mean delay, and least load on the busiest link."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .bushes import Bushes, Curve
from .compiled import Floats
from .queueing import Model

TOLERANCE = 1e-5
"""The search for the least delay ends when its certificate is this close, relatively."""
_LATE_TOLERANCE = 5e-4
"""Or this close, once a quarter of its work is spent."""
WORK_LIMIT = 200_000_000
"""A search ends after this many visits to a link. A limit in time would not be repeatable."""
LINEAR_PROGRAM_LIMIT = 20_000
"""Links times destinations up to which the least peak load is found exactly."""
_SWEEPS_PER_CHECK = 4
_FULL = 1 - 1e-5
"""A load that rounding cannot tell from capacity."""


@dataclass(frozen=True)
class Optimum:
    """A routing's mean delay, and proof that none is much better."""

    delay_s: float
    """Infinite if no routing that carries the traffic was found."""
    lower_bound_s: float
    """Infinite if it is proved that there is none."""
    flow_pps: Floats


def least_delay(model: Model) -> Optimum:
    """Minimise the mean delay. Every demand must have a path.

    The cost is convex, so its tangent plane at any flow lies below it, and that plane is least
    when all traffic takes shortest paths. This gives the lower bound. The solver's curve goes on
    straight above a knee, which puts it below the true cost, so the bound holds for that as well.
    """
    bushes = Bushes(model)
    total_pps = model.demand_pps.sum()
    knee, lower_s, best_s, best_pps = 0.8, 0.0, np.inf, np.zeros(len(model.tail))
    checks = _checks_allowed(model)
    for check in range(checks):
        bushes.improve(Curve(knee, model.variability), _SWEEPS_PER_CHECK)
        flow_pps, cost, load = bushes.links["flow_pps"].copy(), bushes.links["cost"], bushes.load
        cheapest = model.cheapest_total(cost)
        lower_s = max(lower_s, (cheapest - _rent(model, cost)) / total_pps)
        if load.max() < _FULL and (delay_s := model.mean_delay_s(flow_pps)) < best_s:
            best_s, best_pps = delay_s, flow_pps
        if best_s <= lower_s * (1 + (TOLERANCE if 4 * check < checks else _LATE_TOLERANCE)):
            break
        bottlenecks = cost * (load >= knee) + 1e-300
        if load.max() >= _FULL and _peak_lower_bound(model, bottlenecks) >= _FULL:
            return Optimum(np.inf, np.inf, flow_pps)
        if load.max() > knee and cheapest > 0.98 * (cost @ flow_pps):
            knee = min(1 - (1 - knee) / 2, _FULL)
    return Optimum(best_s, float(min(lower_s, best_s)), best_pps)


def _rent(model: Model, price_s: Floats) -> float:
    """The most by which price × flow can exceed the packets held, summed over the links."""
    excess = np.maximum((price_s - model.delay_s) / model.transmission_s - 1, 0)
    return float(((np.sqrt(excess + model.variability) - np.sqrt(model.variability)) ** 2).sum())


def least_peak_load(model: Model) -> tuple[float, float]:
    """Lower and upper bounds on the least load of the busiest link; equal for small networks."""
    if len(model.tail) * len(model.destinations) <= LINEAR_PROGRAM_LIMIT:
        peak = _solve_peak_exactly(model)
        return peak, peak
    bushes = Bushes(model)
    power, lower, upper = 4.0, 0.0, float(bushes.load.max())
    for _ in range(min(_checks_allowed(model), 50)):
        for _ in range(_SWEEPS_PER_CHECK):
            bushes.improve(Curve(float(bushes.load.max()), power=power), 1)
        cost, peak = bushes.links["cost"], float(bushes.load.max())
        upper = min(upper, peak)
        bottlenecks = cost * (bushes.load > 0.98 * peak) + 1e-300
        lower = max(lower, _peak_lower_bound(model, cost), _peak_lower_bound(model, bottlenecks))
        if upper <= lower * 1.002:
            break
        if model.cheapest_total(cost) > 0.95 * (cost @ bushes.links["flow_pps"]):
            power = min(2 * power, 256.0)
    return lower, upper


def _checks_allowed(model: Model) -> int:
    work_per_check = _SWEEPS_PER_CHECK * len(model.tail) * len(model.destinations)
    return min(max(WORK_LIMIT // work_per_check, 8), 2_000)


def _peak_lower_bound(model: Model, length: Floats) -> float:
    """Under any lengths, the traffic needs this share of all the length × capacity there is."""
    return model.cheapest_total(length) / float((length / model.transmission_s).sum())


def _solve_peak_exactly(model: Model) -> float:
    from scipy.optimize import linprog  # slow to import, and many runs have no need of it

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
