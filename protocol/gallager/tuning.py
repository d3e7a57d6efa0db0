"""The automatic step's constants.

They are chosen by `benchmarks/step.py`, which also turns each mechanism off (`--off`), and shows
what half and twice a value do (`--vary NAME`). Where a value says what counts as off, that is it.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # How far to step: see `steps`.
    awake_at: float = 7.0
    """Standard deviations of a difference in costs at which the step is half awake."""
    waking_gain: float = 0.7
    """The least gain of a step that has just woken. Off: 0."""
    least_gain: float = 0.03
    most_gain: float = 2.0
    growth: float = 1.1
    """Of the gain, when a move goes the way of the last."""
    reversal: float = 0.6
    """The same, when it goes back."""
    momentum: float = 0.3
    """How much of the last move is made again. Noise cancels, and a faint steady pull adds up."""
    opening: float = 0.5
    """A neighbour gains in proportion to its share plus this. Many flows may turn to an idle link
    at once, and its curvature knows nothing of them. Off: 1."""
    least_load: float = 0.3
    """A quiet step takes a link to have at least this much traffic that may move."""

    # What a link costs: see `prices`.
    kept: float = 0.95
    """How much of a period's evidence still counts in the next."""
    surprise: float = 4.5
    """Standard deviations at which a mean transmission time has changed. Off: 0."""
    prior_weight: float = 60.0
    """Of the belief that a link's queue is M/M/1."""
    trusted_load: float = 0.9
    """Above this load, and in the period after, an estimate measures little but the backlog."""
    most_surge: float = 3.0
    """One period counts as at most this many times what has been learned."""
    lowest_knee: float = 0.7
    highest_knee: float = 0.98
    highest_start: float = 0.95
    """Of the knee, where routes are long. Off: `lowest_knee`."""
    creep: float = 0.965
    """What a period does to the room above the knee, if the load is just above the knee."""
    climb: float = 0.93
    """The same, if the load is near 1."""
    least_room: float = 0.3
    """Above the knee, as a share of the room above the load. Off: 0."""
    urgency_growth: float = 1.5
    """What a period of lasting overload does to the tangent's slope. Off: 1."""
    urgency_kept: float = 0.9
    wariness_kept: float = 0.7
    """How much of an overload's slope is left after each period. Off: 0."""

    # Bursts: see `classes`.
    dispersion_kept: float = 0.8
    """As `kept`. Off: 1, which takes all counts for Poisson."""
    bursty_from: float = 2.0
    """The dispersion from which classes' own costs count. At twice this they count in full."""
    measured_share: float = 0.5
    """How far a bursty link's cost follows the last period's estimate, and not the curve."""
    stiffness: float = 4.0
    """A bursty link's curvature over the curve's, since a burst moves at its peak rate. Off: 1."""
    newcomer: float = 0.5
    """The queueing cost of a class with no samples, over the link's mean. It is not in the bursts
    that make up that mean. Off: 1."""
    prior_samples: float = 3.0
    """What that guess, or a destination's mean, is worth beside a class's own samples."""
