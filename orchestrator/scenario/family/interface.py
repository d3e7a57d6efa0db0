"""The one interface through which a family of traffic plugs in. The core names no family."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

from pydantic import create_model

from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Network
from ....nodes.hosts import Hosts
from ....nodes.traffic import Traffic
from ....protocol.registry import AnyFamilyConfig
from ...inputs.document import Document
from ...inputs.fields import Section, check
from ...topology.raw import RawTopology
from ..network.clusters import resolve_clusters
from ..schema import Opening, Scenario
from .measure import Measure
from .observer import Observer, Scene

Rows: TypeAlias = list[tuple[str, str]]
"""Labels, each with its text."""


@dataclass
class Context:
    """A scenario as far as it is resolved. A family may change the network and what follows it."""

    document: Document
    scenario: Scenario
    raw: RawTopology
    traffic: Traffic
    network: Network
    clusters: dict[str, list[int]] = field(default_factory=dict)
    destinations: Ints | None = None
    """The nodes that packet routes lead to, if a family decides that."""
    sinks: list[int] = field(default_factory=list)
    """Other nodes that signalling must reach in good time."""
    hosts: Hosts | None = None

    def find_clusters(self, needed: bool) -> None:
        """Those that are given, or if they are needed, the topology's own or new ones."""
        given = self.scenario.topology.clusters
        if not self.clusters and (needed or given is not None):
            self.clusters = resolve_clusters(self.document, given or 0, self.network, self.raw)


@dataclass(frozen=True)
class Proposal:
    """A run's timing, with None for what is still open."""

    period_s: float | None
    hello_s: float | None
    duration_s: float | None
    diameter_s: float
    longest_s: float
    """The delay of the longest link."""
    crossings: int = 16
    """How often messages may cross the network before the nodes are ready."""


class Family(ABC):
    """An instance is one resolved section of a scenario."""

    key: ClassVar[str]
    """Of its section, and of its results in the summary."""
    schema: ClassVar[type[Section]]
    exclusive: ClassVar[bool] = False
    """Whether it takes the packets' place, and so shares a network with no other traffic."""
    measures: ClassVar[dict[str, Measure[Any]]] = {}
    """By which runs are compared. A comparison's verdict ranks them by the first."""
    traffic_keys: ClassVar[tuple[str, ...]] = ("*",)
    """Patterns of the saved keys that say what it offers the network, not how that is handled."""
    series: ClassVar[tuple[Measure[Any], ...]] = ()
    """Read from each round."""
    fault_fields: ClassVar[dict[str, str]] = {}
    """What it counts for each fault, and the words that follow such a count."""
    script: ClassVar[Path]
    """Draws its part of the report."""

    @classmethod
    @abstractmethod
    def resolve(cls, section: Any, context: Context) -> Self | None:
        """None if the section asks for nothing."""

    @classmethod
    def follows_demands(cls, section: Any) -> bool:
        """Whether the section takes its traffic from the topology's demands."""
        return False

    @property
    @abstractmethod
    def config(self) -> AnyFamilyConfig:
        """What the nodes are told."""

    @property
    def warnings(self) -> Sequence[str]:
        """What is known to be amiss before the run."""
        return ()

    def timing(self, proposed: Proposal, context: Context) -> Proposal:
        """With the family's own defaults."""
        return proposed

    def check_length(self, duration_s: float, document: Document) -> None:  # noqa: B027
        """Refuse a run that is too long."""

    @abstractmethod
    def write(self, scenario: dict[str, Any], network: Network, folder: Path) -> None:
        """Put the section back into a scenario that is being saved in the folder."""

    @abstractmethod
    def observer(self, scene: Scene) -> Observer: ...

    @classmethod
    @abstractmethod
    def headlines(cls, found: Any) -> Rows:
        """From what a summary holds under its key. Each family gives that a type of its own."""

    @classmethod
    def routing(cls, found: Any) -> str | None:
        """The name of its routing, if it has its own."""
        return None


Kinds: TypeAlias = tuple[type[Family], ...]


@functools.cache
def schema_with(families: Kinds) -> type[Scenario]:
    """The whole scenario format, with the families' sections after `packets`."""
    sections: dict[str, Any] = {kind.key: (kind.schema | None, None) for kind in families}
    middle = create_model("Sections", __base__=Opening, **sections)
    return type("Scenario", (Scenario, middle), {"__module__": __name__})


def check_scenario(document: Document, families: Kinds) -> tuple[Scenario, dict[type[Family], Any]]:
    """The checked scenario, and the section of each family that it has."""
    scenario = check(document, schema_with(families))
    sections = {kind: getattr(scenario, kind.key) for kind in families}
    return scenario, {kind: section for kind, section in sections.items() if section is not None}
