"""The order of nodes, for the rules that break ties by it."""

import numpy as np

from ...estimator.jit.compiled import Ints


def ranks_of(names: list[str]) -> Ints:
    """Each node's place. Nodes that are all named by numbers go by those, and not by the order in
    which a list of links happens to mention them."""
    if not all(name.isascii() and name.isdecimal() for name in names):
        return np.arange(len(names))
    return np.argsort(sorted(range(len(names)), key=lambda node: int(names[node])))
