"""The failures that a study covers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....nodes.blueprint import Network
from ...engine.fault import Fault, FaultKind
from ...inputs.errors import InputError, suggest
from ...scenario.faults import on_link
from ...wording import quote

KINDS = {"links": "link", "nodes": "node", "srlgs": "srlg"}
MOST_FAILURES = 100_000


class Part(NamedTuple):
    """One thing that can fail."""

    kind: str
    name: str
    fault: Fault
    down: frozenset[int]
    """The links that go with it."""


class Failure(NamedTuple):
    parts: tuple[Part, ...]

    @property
    def kind(self) -> str:
        return "+".join(part.kind for part in self.parts)

    @property
    def name(self) -> str:
        return " + ".join(part.name for part in self.parts)

    @property
    def faults(self) -> list[Fault]:
        return [part.fault for part in self.parts]

    @property
    def down(self) -> list[int]:
        return sorted({link for part in self.parts for link in part.down})

    @property
    def crashed(self) -> list[int]:
        return [part.fault.nodes[0] for part in self.parts if part.kind == "node"]


def link_name(network: Network, link: int) -> str:
    """Its own, or else one made of its ends. It is the same in both directions."""
    ends = sorted((network.tail[link], network.head[link]))
    return network.link_names[link] or "-".join(network.names[end] for end in ends)


class Scope:
    """Sets of up to `depth` parts of some kinds. With `only`, those that have a part so named."""

    def __init__(
        self, network: Network, of: str | Sequence[str] | None, depth: int, only: Sequence[str]
    ) -> None:
        if depth not in (1, 2, 3):
            raise InputError(f"{quote(depth)} is out of range", "Use 1, 2 or 3.", "--depth")
        parts = [part for kind in _kinds(of) for part in _parts(network, kind)]
        if not parts:
            cure = "Give links a `srlg`, or use --of links,nodes."
            raise InputError("the network has no shared-risk group", cure, "--of")
        names, only = [part.name for part in parts], [only] if isinstance(only, str) else only
        turned = {
            "-".join(network.names[end] for end in part.fault.nodes[::-1]): part.name
            for part in parts
            if part.kind == "link" and not network.is_parallel[min(part.down)]
        }
        only = [name if name in names else turned.get(name, name) for name in only]
        for name in (name for name in only if name not in names):
            cause = f"nothing that may fail is called {quote(name)}"
            raise InputError(cause, suggest(name, names), "--only")
        self._depth = depth
        self._named = [part for part in parts if not only or part.name in only]
        self._others = [part for part in parts if only and part.name not in only]
        self.most = sum(
            math.comb(len(parts), size) - math.comb(len(self._others), size)
            for size in range(1, depth + 1)
        )
        """How many failures there are, with those in which a part adds nothing."""

    def failures(self) -> list[Failure]:
        parts = self._named + self._others
        sets = (
            (first, *rest)
            for size in range(self._depth)
            for place, first in enumerate(self._named, 1)
            for rest in itertools.combinations(parts[place:], size)
        )
        return [Failure(each) for each in sets if not any(_is_idle(p, each) for p in each)]

    def narrowing(self) -> str:
        shallower = f"--depth {self._depth - 1}, " if self._depth > 1 else ""
        return f"Narrow it with {shallower}--of links, nodes or srlgs, or --only NAME."


def _is_idle(part: Part, among: tuple[Part, ...]) -> bool:
    """As a link is beside a node that it ends at. A node takes its traffic with it."""
    others = [other.down for other in among if other is not part]
    return part.kind != "node" and bool(others) and part.down <= frozenset().union(*others)


def _kinds(of: str | Sequence[str] | None) -> list[str]:
    words = KINDS if of is None else of.split(",") if isinstance(of, str) else of
    wanted = {word.strip().lower().removesuffix("s") + "s": word for word in words or [""]}
    for word in (word for key, word in wanted.items() if key not in KINDS):
        raise InputError(f"{quote(word)} is not known", suggest(word, KINDS), "--of")
    return [kind for key, kind in KINDS.items() if key in wanted]


def _parts(network: Network, kind: str) -> Iterator[Part]:
    back = network.reverse.tolist()
    if kind == "link":
        for link in np.flatnonzero(network.tail < network.head).tolist():
            fault = on_link(network, link).hit_by(FaultKind.LINK_DOWN)
            yield Part(kind, link_name(network, link), fault, frozenset((link, back[link])))
    elif kind == "node":
        for node, name in enumerate(network.names):
            down = frozenset(each for link in network.links_of(node) for each in (link, back[link]))
            yield Part(kind, name, Fault(0.0, FaultKind.NODE_CRASH, (node,)), down)
    else:
        groups: dict[str, list[int]] = {}
        for link, names in enumerate(network.srlgs):
            for name in names:
                groups.setdefault(name, []).append(link)
        for name, links in groups.items():
            fault = Fault(0.0, FaultKind.SRLG_DOWN, name=name, links=tuple(links))
            yield Part(kind, name, fault, frozenset(links))
