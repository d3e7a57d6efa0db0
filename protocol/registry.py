"""The routing protocols by the names that scenarios use, and all that a node runs."""

from .base import NodeView, Protocol
from .calls.advertising import Advertising
from .calls.chart import Chart
from .calls.machine import Calls
from .calls.trunks import Trunks
from .channels import Channels
from .deflection.machine import Deflection
from .gallager import Gallager
from .ledger import Ledger
from .linkstate import Atlas, LinkState
from .shortest import Ecmp, ShortestPath

ROUTING: dict[str, type[Protocol]] = {
    "gallager": Gallager,
    "shortest-path": ShortestPath,
    "ecmp": Ecmp,
}


def protocols_of(view: NodeView) -> list[Protocol]:
    """One node's protocols. They hear of each event in this order."""
    if view.stationing is not None:
        return [Deflection(view)]
    protocols = [ROUTING[view.settings.protocol](view)]
    ledgers = [Ledger() for _ in view.ports]
    if view.switching is not None:
        atlas = Atlas()
        protocols += [LinkState(view, atlas), Channels(view, atlas, ledgers)]
    if view.calling is not None:
        shared = view.calling, Trunks(view, view.calling, ledgers), Chart(view.node, view.calling)
        protocols += [Advertising(view, *shared), Calls(view, *shared)]
    return protocols
