"""Cutting a scenario's routes into segments, for the hierarchical model."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ....estimator.blocking.layers import NOWHERE, Layers
from ....estimator.blocking.network import LossNetwork, RouteLists
from ....estimator.blocking.routes import Route
from .networks import CallNetwork, Segment

_Exit: TypeAlias = tuple[Segment, Hashable, list[list[Segment]], list[Segment]]
"""A first segment, a name for a list of upper routes, those routes, and each one's last segment."""


def layers_of(calls: CallNetwork, cluster_of: Sequence[int], is_hierarchical: bool) -> Layers:
    """Hierarchical routing has its own segments. Flat fixed routes are cut where they cross."""
    segments: dict[Segment, int] = {}
    uppers: dict[Hashable, tuple[int, int]] = {}
    upper_lists: list[list[list[Segment]]] = []
    choices: dict[tuple[int, Hashable], int] = {}
    decisions: dict[tuple[int, int], int] = {}
    choice_rows, rows, route_count = [], [], 0

    def number(segment: Segment) -> int:
        return NOWHERE if len(segment[0]) == 1 else segments.setdefault(segment, len(segments))

    for pair, (source, sink) in enumerate(calls.pairs):
        exits = list(
            _own_exits(calls, source, sink)
            if is_hierarchical
            else _cut(calls, source, sink, cluster_of)
        )
        for first, name, routes, lasts in exits:
            if not routes:
                rows += [(pair, NOWHERE, NOWHERE, number(first), NOWHERE)] if first else []
                continue
            if name not in uppers:
                uppers[name] = len(upper_lists), route_count
                upper_lists.append(routes)
                route_count += len(routes)
            if len(exits) > 1 and (source, name) not in choices:
                choices[source, name] = len(choices)
                decision = decisions.setdefault((source, cluster_of[sink]), len(decisions))
                choice_rows.append((decision, uppers[name][0]))
            choice = choices.get((source, name), NOWHERE)
            rows += [
                (pair, choice, route, number(first), number(last))
                for route, last in enumerate(lasts, uppers[name][1])
                if last
            ]
    steps = dict.fromkeys(itertools.chain.from_iterable(itertools.chain.from_iterable(upper_lists)))
    logical = [step for step in steps if cluster_of[step[0][0]] == cluster_of[step[0][-1]]]
    behind = [number(step) for step in logical]
    # The model wants each cluster's segments together.
    order = sorted(segments, key=lambda segment: cluster_of[segment[0][0]])
    places = np.argsort([segments[segment] for segment in order])
    renumbered = np.append(places, NOWHERE).astype(np.int64)
    table = np.array(rows, np.int64).reshape(-1, 5)
    table[:, 3:] = renumbered[table[:, 3:]]
    groups = [
        list(group)
        for _, group in itertools.groupby(order, lambda segment: cluster_of[segment[0][0]])
    ]
    return Layers(
        clusters=[
            calls.loss_network(group, np.zeros((len(group), calls.rate.shape[1])))
            for group in groups
        ],
        upper=_upper_network(calls, upper_lists, logical),
        logical=renumbered[np.array(behind, np.int64)],
        ways=table,
        choices=np.array(choice_rows, np.int64).reshape(-1, 2),
        rate=calls.rate,
    )


def _own_exits(calls: CallNetwork, source: int, sink: int) -> Iterator[_Exit]:
    for first, upper in calls.exits(source, sink):
        yield (
            first,
            tuple(upper),
            [calls.steps(route) for route in upper],
            [calls.segment(route[-1], sink) for route in upper],
        )


def _cut(calls: CallNetwork, source: int, sink: int, cluster_of: Sequence[int]) -> Iterator[_Exit]:
    for route in calls.whole_routes(source, sink):
        runs: list[Route] = [
            tuple(run) for _, run in itertools.groupby(route, cluster_of.__getitem__)
        ]
        steps: list[Segment] = []
        for before, run in itertools.pairwise(runs):
            steps.append(((before[-1], run[0]),))
            if len(run) > 1 and run is not runs[-1]:
                steps.append((run,))
        yield (runs[0],), tuple(steps), [steps] if steps else [], [(runs[-1],)]


def _upper_network(
    calls: CallNetwork, lists: list[list[list[Segment]]], logical: list[Segment]
) -> LossNetwork:
    gateways: dict[tuple[int, int], int] = {}
    link: dict[Segment, int] = dict.fromkeys(logical, 0)
    for step in itertools.chain.from_iterable(itertools.chain.from_iterable(lists)):
        if step not in link:
            arc = calls.resource((step[0][0], step[0][1]))
            link[step] = gateways.setdefault(arc, len(gateways))
    link |= {step: number for number, step in enumerate(logical, len(gateways))}
    widths = [calls.capacities(list(itertools.pairwise(step[0]))).min() for step in logical]
    return LossNetwork(
        np.array([*calls.capacities(list(gateways)), *widths], np.int64),
        calls.classes,
        RouteLists.of([[[link[step] for step in route] for route in routes] for routes in lists]),
        np.zeros((len(lists), calls.rate.shape[1])),
    )
