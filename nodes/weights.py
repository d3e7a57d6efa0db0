"""`routing.weights`: the lengths by which shortest-path protocols choose their routes."""

import numpy as np

from ..estimator.jit.compiled import Floats

RULES = ("stated", "hops", "inverse-capacity", "delay")


def weights_by(rule: str, stated: Floats, capacity_bps: Floats, delay_s: Floats) -> Floats:
    """Each link's weight. All are above zero, since a link of no length could close a loop."""
    if rule == "stated":
        return stated
    if rule == "inverse-capacity":  # the fastest link weighs 1, and so does one that sends no data
        fastest_bps = capacity_bps.max()
        return np.asarray(fastest_bps / np.where(capacity_bps > 0, capacity_bps, fastest_bps))
    if rule == "delay" and delay_s.any():
        return 1e3 * np.where(delay_s > 0, delay_s, delay_s[delay_s > 0].min() / 1000)
    return np.ones(len(stated))
