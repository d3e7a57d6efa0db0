"""Finding a host or a real router of a live run, for `anabranch exec`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ...inputs.errors import InputError, suggest
from ...wording import quote
from .awaiting import LIVE_FILE, wait_for_run
from .client import ask

if TYPE_CHECKING:
    from ..session import Status

_ROUTER_CLIENTS = "vtysh", "birdc", "birdcl"


def find_node(folder: Path, node: str, program: str) -> dict[str, str]:
    """The paths by which it is entered. A run that has only just been started is waited for."""
    wait_for_run(folder)
    if not any((folder / name).exists() for name in (LIVE_FILE, "summary.json")):
        cure = "Start one with `hosts` or real routers: anabranch run SCENARIO --out DIR &"
        raise InputError("no run is live here", cure, str(folder))
    if not (folder / LIVE_FILE).exists():
        cure = "Start another, with a longer `duration` if it ended too soon."
        raise InputError("no run is live here: it has ended", cure, str(folder))
    return namespaces_of(cast("Status", ask(folder, None)), node, program)


def namespaces_of(status: "Status", node: str, program: str) -> dict[str, str]:
    """At a node that is both, vtysh and birdc run on the router, and all else on the host."""
    hosts, routers = status.get("namespaces", {}), status.get("routers", {})
    nodes = hosts | routers if Path(program).name in _ROUTER_CLIENTS else routers | hosts
    if not nodes:
        cure = "List some nodes under `hosts` in its scenario, or use real routers."
        raise InputError("the run has no hosts", cure)
    if node not in nodes:
        what = "router" if routers else "host at"
        raise InputError(f"the run has no {what} {quote(node)}", suggest(node, nodes))
    paths = nodes[node]
    # The run's secret keeps out other users, but not root, who would be nobody in there.
    if Path(paths["user"]).parent.stat().st_uid != os.geteuid():
        raise InputError("the run is another user's", "Only its owner can run programs in it.")
    return paths
