"""What the blocking models say of a scenario."""

import contextlib
import dataclasses
import functools
from typing import TypedDict

import numpy as np

from ....estimator.blocking import dependent, exact, layers, reduced, simulate
from ....estimator.blocking.network import LossNetwork, Solution, TooLargeError
from ....estimator.jit.compiled import Ints
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...results.record import answer_head, strict
from ...results.summary import Answer
from ...scenario.experiment import Experiment
from ...system.progress import stage
from ...wording import quote
from .family import Calls
from .networks import CallNetwork, layers_of
from .results import CallResults, ModelResults, describe

METHODS = ("paper", "state-dependent", "hierarchical", "exact", "simulate")
CALLS = 2_000_000
_QUICK_EFFORT = 0.2
"""Of the limits of `exact`, for it to be chosen unasked."""
_LONGEST_WARMUP_CALLS = 20_000_000


class BlockingAnswer(Answer):
    calls: ModelResults
    warnings: list[str]


class _Simulated(TypedDict, total=False):
    offered: int


class Blocking:
    """One scenario's models, for any reservations."""

    def __init__(self, experiment: Experiment) -> None:
        if (calls := experiment.family(Calls)) is None:
            cure = "Add `calls`; `anabranch examples calls` shows how."
            raise InputError("has no calls", cure, experiment.name)
        self._experiment, self.offer = experiment, calls.offer
        self.network = CallNetwork(experiment.blueprint.network, self.offer)

    @functools.cached_property
    def _flat(self) -> LossNetwork:
        network = self.network
        return network.loss_network([network.whole_routes(*p) for p in network.pairs], network.rate)

    @functools.cached_property
    def _layers(self) -> layers.Layers:
        rules, clusters = self.offer.rules, self._experiment.clusters
        if rules.routing == "max-residual" or not clusters:
            cure = "Give `topology.clusters`, and `calls.routing` other than max-residual."
            cause = "hierarchical needs clusters, and routes that follow them"
            raise InputError(cause, cure, "--method")
        if rules.is_hierarchical:
            return layers_of(self.network, self.network.region_of, True)
        cluster_of = {node: i for i, nodes in enumerate(clusters.values()) for node in nodes}
        return layers_of(self.network, [cluster_of[node] for node in sorted(cluster_of)], False)

    def solve(
        self,
        method: str | None,
        calls: int = CALLS,
        reserve: Ints | None = None,
        seed: int | None = None,
    ) -> tuple[str, Solution]:
        """With no method, by the most accurate one that answers in seconds."""
        if method is not None and method not in METHODS:
            raise InputError(f"{quote(method)} is not known", suggest(method, METHODS), "--method")
        classes = self.network.classes
        classes = classes if reserve is None else classes._replace(reserve=reserve)
        try:
            if method == "hierarchical" or (method is None and not self.network.is_flat):
                rules, is_dynamic = self.offer.rules, self.offer.rules.routing == "hierarchical"
                layered = self._layers.with_classes(classes)
                return "hierarchical", layers.solve(layered, is_dynamic, rules.border_shares)
            if not self.network.is_flat:
                cure = "Use --method hierarchical, or `anabranch run`."
                cause = f"{method} has no model of routes that are chosen a segment at a time"
                raise InputError(cause, cure, "--method")
            flat = dataclasses.replace(self._flat, classes=classes)
            seed = self._experiment.blueprint.seed if seed is None else seed
            return _solve_flat(flat, method, calls, seed)
        except TooLargeError as error:
            cure = "Use --method simulate, or leave the method out."
            if method in (None, "simulate") or not self.network.is_flat:
                cure = "Round the bandwidths to a coarser common unit, or use `anabranch run`."
            cause = f"the network is too large for {method or 'the models'}: {error}"
            raise InputError(cause, cure, "--method") from None

    def describe(self, solution: Solution) -> CallResults:
        batches = solution.blocking[None] if solution.batches is None else solution.batches
        blocking = batches[(slice(None), *self.network.cells)]
        # A demand with no rate has no weight in the means, and still has a blocking of its own.
        rates = np.array([max(demand.rate, 1e-100) for demand in self.offer.demands]) + 0 * blocking
        names = self._experiment.blueprint.network.names
        return describe(self.offer, names, rates, rates * blocking)


def _solve_flat(
    network: LossNetwork, method: str | None, calls: int, seed: int
) -> tuple[str, Solution]:
    settles_soon = simulate.warmup_calls(network) <= max(_LONGEST_WARMUP_CALLS, 10 * calls)
    if method is None:
        with contextlib.suppress(TooLargeError):
            return "exact", exact.solve(network, _QUICK_EFFORT)
        method = "simulate" if settles_soon else "state-dependent"
    if method == "simulate":
        if not settles_soon:
            cure = "Raise --calls, or use --method state-dependent."
            raise InputError("too many calls are in progress at once to simulate", cure, "--method")
        return method, simulate.solve(network, calls, seed)
    if method == "exact":
        return method, exact.solve(network)
    # With one route to a pair no rate depends on a link's state, and the two models are one.
    model = reduced if method == "paper" or network.routes.is_fixed else dependent
    return method, model.solve(network)


@stage("Working out the blocking")
def blocking_of(
    experiment: Experiment, method: str | None = None, calls: int = CALLS
) -> BlockingAnswer:
    """The blocking with no fault, packet or channel."""
    models = Blocking(experiment)
    method, solution = models.solve(method, calls)
    rules, warnings = models.offer.rules, list(models.offer.warnings)
    if not solution.converged:
        warnings.append(
            f"The {method} method did not converge, so these figures cannot be trusted."
        )
    adapts = rules.routing == "hierarchical" or any(rules.adaptive)
    ignored = {"crankback": rules.crankback, "stale link state": adapts and not rules.probes}
    ignored |= {family.key: family.key != Calls.key for family in experiment.families}
    if left_out := [what for what, applies in ignored.items() if applies]:
        warnings.append(f"The models leave out {' and '.join(left_out)}; `anabranch run` does not.")
    offered: _Simulated = {"offered": calls} if method == "simulate" else {}
    converged, described = solution.converged, models.describe(solution)
    found: ModelResults = {"method": method, "converged": converged, **offered, **described}
    head, notes = answer_head(experiment), note_fields(experiment.notes)
    answer: BlockingAnswer = {**head, "calls": found, "warnings": warnings, **notes}
    return strict(answer)
