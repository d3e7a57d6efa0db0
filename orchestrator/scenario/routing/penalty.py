"""`routing.loss_penalty`: the delay that a lost packet counts as."""

import numpy as np

from ....nodes.blueprint import Blueprint, Network
from ....nodes.traffic import Traffic
from ...inputs.units import TIME

_USUAL_S = 1.0
_LEAST_TRANSMISSIONS = 1_000


def usual_penalty_s(network: Network, traffic: Traffic, step: float | None) -> float:
    """A second, or more where links are so slow that a second would be nothing. A fixed step is the
    paper's algorithm, and has the paper's objective."""
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    if step is not None or not len(capacities_bps):
        return 0.0
    slow_s = _LEAST_TRANSMISSIONS * traffic.sizes.mean_bits / float(np.median(capacities_bps))
    return max(_USUAL_S, float(f"{slow_s:.2g}"))


def write_penalty(blueprint: Blueprint) -> dict[str, str]:
    penalty_s = blueprint.settings.loss_penalty_s
    usual_s = usual_penalty_s(blueprint.network, blueprint.traffic, blueprint.settings.step)
    return {} if penalty_s == usual_s else {"loss_penalty": TIME.write(penalty_s)}
