"""The routing protocols by the names that scenarios use, and all that a node runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from .base import NodeView, Protocol
from .calls.advertising import Advertising
from .calls.config import CallsConfig
from .calls.database import CallDatabase
from .calls.machine import Calls
from .calls.state import Booked, Census, DatabaseChanged, Progress
from .calls.trunks import Trunks
from .channels.config import ChannelsConfig
from .channels.machine import Channels
from .channels.state import Freed, Outcome, Reserved
from .deflection.config import DeflectionConfig
from .gallager import Gallager
from .gallager.hierarchy import Hierarchy
from .ledger import Ledger
from .link_state import Spf
from .rip import Rip
from .routers import RealBgpRouter, RealRouter, RouterKind
from .shortest import Ecmp, ShortestPath
from .static import Static
from .te_database import TeDatabase, TeFlooding


@dataclass(frozen=True)
class Traits:
    """What a routing protocol can do. The defaults promise nothing, and are every plug-in's.

    They are no attributes of `Protocol`: a plug-in may use any name that a release left free, and
    one that subclasses a built-in protocol need not keep that protocol's promises.
    """

    routes_by_weights: bool = False
    """It settles on the shortest paths by the links' weights, so its loads can be modelled."""
    splits_ties: bool = False
    """It splits traffic evenly among equally short next hops."""
    reaches_optimum: bool = False
    """It tends to the minimum-delay optimum, which is then the model of its loads."""
    takes_initial: bool = False
    """It starts from `routing.initial`."""
    keeps_initial: bool = False
    """It finds no route of its own, so it must be given every row."""
    hierarchy: type[Protocol] | None = None
    """What runs in its place under `routing.hierarchy`."""
    is_by_origin: bool = False
    """Its messages describe the node that they come from, and not destinations."""
    router: RouterKind | None = None
    """Real routing software speaks it, in place of the class."""
    is_reserved: bool = False
    """No plug-in may take its name. Never so for a new protocol, whose name one may have taken."""


def _real(kind: RouterKind) -> tuple[type[Protocol], Traits]:
    traits = Traits(routes_by_weights=True, splits_ties=True, router=kind)
    return RealBgpRouter if kind.protocol == "bgp" else RealRouter, traits


_BUILT_IN: dict[str, tuple[type[Protocol], Traits]] = {
    "gallager": (
        Gallager,
        Traits(reaches_optimum=True, takes_initial=True, hierarchy=Hierarchy, is_reserved=True),
    ),
    "shortest-path": (ShortestPath, Traits(routes_by_weights=True, is_reserved=True)),
    "ecmp": (Ecmp, Traits(routes_by_weights=True, splits_ties=True, is_reserved=True)),
    "static": (Static, Traits(takes_initial=True, keeps_initial=True)),
    "link-state": (Spf, Traits(routes_by_weights=True, splits_ties=True, is_by_origin=True)),
    "rip": (Rip, Traits()),
    "frr-ospf": _real(RouterKind("FRR", "ospf", hello_s=10, dead_s=40)),
    "frr-isis": _real(RouterKind("FRR", "isis", hello_s=3, dead_s=30)),
    "frr-bgp": _real(RouterKind("FRR", "bgp", hello_s=60, dead_s=180)),
    "bird-ospf": _real(RouterKind("BIRD", "ospf", hello_s=10, dead_s=40)),
    "bird-bgp": _real(RouterKind("BIRD", "bgp", hello_s=80, dead_s=240)),
}
ROUTING = {name: protocol for name, (protocol, _) in _BUILT_IN.items()}
"""Plug-ins are added as they are loaded."""
DEFAULT_PROTOCOL = "gallager"
STATIC_PROTOCOL = "static"
BASELINE_PROTOCOL = "ecmp"
"""For work that needs some plain routing by weights, whatever the scenario names."""

# Tagged unions, so that workers and their coordinator check what they decode.
AnyFamilyConfig: TypeAlias = ChannelsConfig | CallsConfig | DeflectionConfig
Notes: TypeAlias = Reserved | Freed | Outcome | Booked | Progress | Census | DatabaseChanged
"""What nodes tell the observers."""


def traits_of(name: str) -> Traits:
    """Of the protocol that has this name now, which may be a plug-in, or unknown."""
    protocol, traits = _BUILT_IN.get(name, (None, Traits()))
    return traits if traits.is_reserved or ROUTING.get(name) is protocol else Traits()


def built_in_names(having: Callable[[Traits], object] = lambda _: True) -> list[str]:
    """In alphabetical order, as for an error that says which protocols would do."""
    return sorted(name for name, (_, traits) in _BUILT_IN.items() if having(traits))


def protocols_of(view: NodeView) -> list[Protocol]:
    """One node's protocols. They hear of each event in this order."""
    if view.stationing is not None:
        from .deflection.machine import Deflection

        return [Deflection(view)]
    name = view.settings.protocol
    hierarchy = traits_of(name).hierarchy if view.addressing else None
    protocols = [(hierarchy or ROUTING[name])(view)]
    ledgers = [Ledger() for _ in view.ports]
    if view.switching is not None:
        database = TeDatabase()
        protocols += [TeFlooding(view, database), Channels(view, database, ledgers)]
    if view.calling is not None:
        shared = (
            view.calling,
            Trunks(view, view.calling, ledgers),
            CallDatabase(view.node, view.calling),
        )
        protocols += [Advertising(view, *shared), Calls(view, *shared)]
    return protocols
