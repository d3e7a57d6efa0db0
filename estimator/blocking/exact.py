"""Exact blocking, for networks small enough: by product form, or by the whole Markov chain."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..jit.compiled import Floats, Ints, kernel
from .network import LossNetwork, Solution, TooLargeError

MAX_PRODUCT_WORK = 30_000_000
"""Occupancies of all the links, times kinds of call."""
MAX_CHAIN_WORK = 1_500_000
"""States of the chain, times kinds of call."""
_DIRECT_STATES = 3_000


def solve(network: LossNetwork, effort: float = 1.0) -> Solution:
    """`effort` scales the limits on size."""
    if network.routes.is_fixed and not network.classes.reserve.any():
        return _by_product_form(network, effort * MAX_PRODUCT_WORK)
    return _by_markov_chain(network, effort * MAX_CHAIN_WORK)


def _kinds(network: LossNetwork, most: float) -> tuple[Ints, Ints, Ints]:
    """Each route and class that can have calls, and the units that one takes of each link."""
    route, kind = np.nonzero(network.rate[network.routes.pair_of_route] > 0)
    if len(route) * len(network.capacity) > most:
        raise TooLargeError(f"it has {len(route):,} kinds of call")
    usage = np.zeros((len(route), len(network.capacity)), np.int64)
    for row, (r, s) in enumerate(zip(route, kind, strict=True)):
        usage[row, network.routes.links_of(int(r))] = network.classes.width[s]
    return route, kind, usage


def _by_product_form(network: LossNetwork, most: float) -> Solution:
    route, kind, usage = _kinds(network, most)
    used = usage.any(axis=0)
    usage, sizes = np.ascontiguousarray(usage[:, used]), network.capacity[used] + 1
    if math.prod(sizes.tolist()) * len(route) > most:
        raise TooLargeError(f"its links have about 10^{np.log10(sizes).sum():.0f} occupancies")
    rates = network.rate[network.routes.pair_of_route[route], kind]
    erlangs = rates * network.classes.holding_s[kind]
    logs = _log_weights(sizes, usage, np.log(erlangs))
    weights = np.exp(logs - logs.max()).reshape(sizes[::-1]).T
    carried = np.zeros((len(network.routes.first_link) - 1, network.rate.shape[1]))
    for r, s, units in zip(route, kind, usage, strict=True):
        room = tuple(slice(max(int(size), 0)) for size in sizes - units)
        carried[r, s] = weights[room].sum() / weights.sum()
    return Solution(network.blocking(carried))


@kernel
def _log_weights(sizes: Ints, usage: Ints, log_erlangs: Floats) -> Floats:
    """Kaufman's recursion in as many dimensions as there are links, the first changing fastest."""
    total = 1
    for size in sizes:
        total *= size
    logs, busy = np.full(total, -np.inf), np.zeros(len(sizes), np.int64)
    logs[0] = 0.0
    for state in range(1, total):
        link = 0
        while busy[link] == sizes[link] - 1:
            busy[link] = 0
            link += 1
        busy[link] += 1
        for kind in range(len(usage)):
            earlier, stride, fits = state, 1, usage[kind, link] > 0
            for other in range(len(sizes)):
                fits &= usage[kind, other] <= busy[other]
                earlier -= usage[kind, other] * stride
                stride *= sizes[other]
            if fits:
                term = math.log(usage[kind, link] / busy[link]) + log_erlangs[kind] + logs[earlier]
                logs[state] = np.logaddexp(logs[state], term)
    return logs


def _by_markov_chain(network: LossNetwork, most: float) -> Solution:
    route, kind, usage = _kinds(network, most)
    pair, classes = network.routes.pair_of_route[route], network.classes
    demands = [
        np.flatnonzero((pair == p) & (kind == s))
        for p, s in sorted({*zip(pair, kind, strict=True)})
    ]
    links = [network.routes.links_of(r) for r in route]
    needs = (classes.width + classes.reserve)[kind]
    # States are found a layer at a time, by their number of calls. A departure can lead to a state
    # that no arrival does, so every state that fits is listed, and some get no weight.
    layer, layers = np.zeros((1, len(route)), np.int32), []
    while len(layer):
        layers.append(layer)
        if (count := sum(map(len, layers))) * len(route) > most or len(layers) > 20_000:
            raise TooLargeError(f"its Markov chain has more than {count:,} states")
        free = network.capacity - layer @ usage
        latest = ((layer > 0) * np.arange(len(route))).max(axis=1, initial=0)
        grown = []
        for i in range(len(route)):
            fits = (free[:, links[i]].min(axis=1) >= classes.width[kind[i]]) & (latest <= i)
            grown.append(layer[fits] + (np.arange(len(route)) == i).astype(np.int32))
            if (count + sum(map(len, grown))) * len(route) > most:
                break
        layer = np.concatenate([layer[:0], *grown])
    states = np.concatenate(layers)
    free = network.capacity - states @ usage
    numbers = {state.tobytes(): number for number, state in enumerate(states)}

    def after(start: Ints, i: int, change: int) -> Ints:
        """The states that these lead to, by a change in the calls of one kind."""
        changed = states[start]
        changed[:, i] += change
        return np.array([numbers[state.tobytes()] for state in changed], np.int64)

    moves, takes = [], np.zeros((len(route), len(states)), bool)
    for options in demands:
        room = np.array([free[:, links[i]].min(axis=1) for i in options])
        for rank, i in enumerate(options.tolist()):
            takes[i] = (room.argmax(axis=0) == rank) & (room[rank] >= needs[i])
            start = np.flatnonzero(takes[i])
            arrivals = np.full(len(start), network.rate[pair[i], kind[i]])
            moves.append((start, after(start, i, 1), arrivals))
            start = np.flatnonzero(states[:, i])
            departures = states[start, i] / classes.holding_s[kind[i]]
            moves.append((start, after(start, i, -1), departures))
    carried = np.zeros((len(network.routes.first_link) - 1, network.rate.shape[1]))
    if not moves:
        return Solution(network.blocking(carried))
    start, end, rate = (np.concatenate(column) for column in zip(*moves, strict=True))
    inflow = sparse.csr_array((rate, (end, start)), shape=(len(states),) * 2)
    chances, converged = _stationary(inflow)
    carried[route, kind] = takes @ chances
    return Solution(network.blocking(carried), converged)


def _stationary(inflow: sparse.csr_array) -> tuple[Floats, bool]:
    outflow = np.asarray(inflow.sum(axis=0))
    if len(outflow) <= _DIRECT_STATES:
        balance = (inflow - sparse.diags_array(outflow)).tolil()
        balance[0, :] = 1
        return np.atleast_1d(spsolve(balance.tocsc(), np.eye(1, len(outflow))[0])), True
    chances = np.full(len(outflow), 1 / len(outflow))
    indices = inflow.indptr.astype(np.int64), inflow.indices.astype(np.int64)
    return chances, _gauss_seidel(*indices, inflow.data, outflow, chances)


@kernel
def _gauss_seidel(
    first: Ints, source: Ints, rate: Floats, outflow: Floats, chances: Floats
) -> bool:
    for _ in range(20_000):
        change = 0.0
        for state in range(len(chances)):
            inflow = 0.0
            for i in range(first[state], first[state + 1]):
                inflow += rate[i] * chances[source[i]]
            move = 0.95 * (inflow / outflow[state] - chances[state])
            chances[state] += move
            change += abs(move)
        chances /= chances.sum()
        if change < 1e-11:
            return True
    return False
