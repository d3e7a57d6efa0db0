"""The routing protocols by the names that scenarios use, and all that a node runs."""

from typing import TypeAlias

from .base import NodeView, Protocol
from .calls.advertising import Advertising
from .calls.config import CallsConfig
from .calls.database import CallDatabase
from .calls.machine import Calls
from .calls.state import Booked, Census, Charted, Progress
from .calls.trunks import Trunks
from .channels.config import ChannelsConfig
from .channels.machine import Channels
from .channels.state import Freed, Outcome, Reserved
from .deflection.config import DeflectionConfig
from .deflection.machine import Deflection
from .gallager import Gallager
from .gallager.hierarchy import Hierarchy
from .ledger import Ledger
from .link_state import Spf
from .rip import Rip
from .shortest import Ecmp, ShortestPath
from .te_database import LinkState, TeDatabase

ROUTING: dict[str, type[Protocol]] = {
    "gallager": Gallager,
    "shortest-path": ShortestPath,
    "ecmp": Ecmp,
    "link-state": Spf,
    "rip": Rip,
}

# Tagged unions, so that workers and their coordinator check what they decode.
AnyFamilyConfig: TypeAlias = ChannelsConfig | CallsConfig | DeflectionConfig
Notes: TypeAlias = Reserved | Freed | Outcome | Booked | Progress | Census | Charted
"""What nodes tell the observers."""


def protocols_of(view: NodeView) -> list[Protocol]:
    """One node's protocols. They hear of each event in this order."""
    if view.stationing is not None:
        return [Deflection(view)]
    protocols = [Hierarchy(view) if view.addressing else ROUTING[view.settings.protocol](view)]
    ledgers = [Ledger() for _ in view.ports]
    if view.switching is not None:
        atlas = TeDatabase()
        protocols += [LinkState(view, atlas), Channels(view, atlas, ledgers)]
    if view.calling is not None:
        shared = (
            view.calling,
            Trunks(view, view.calling, ledgers),
            CallDatabase(view.node, view.calling),
        )
        protocols += [Advertising(view, *shared), Calls(view, *shared)]
    return protocols
