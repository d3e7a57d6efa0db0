"""Finding a host of a live run, for `anabranch exec`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ...inputs.errors import InputError, suggest
from ...wording import quote
from ..ctl.awaiting import LIVE_FILE, wait_for_run
from ..ctl.client import ask

if TYPE_CHECKING:
    from ..session import Status


def find_host(folder: Path, node: str) -> dict[str, str]:
    """The paths by which it is entered. A run that has only just been started is waited for."""
    wait_for_run(folder)
    if not any((folder / name).exists() for name in (LIVE_FILE, "summary.json")):
        cure = "Start one whose scenario has `hosts`: anabranch run SCENARIO --out DIR &"
        raise InputError("no run is live here", cure, str(folder))
    if not (folder / LIVE_FILE).exists():
        cure = "Start another, with a longer `duration` if it ended too soon."
        raise InputError("no run is live here: it has ended", cure, str(folder))
    return namespaces_of(cast("Status", ask(folder, None)), node)


def namespaces_of(status: "Status", node: str) -> dict[str, str]:
    if not (hosts := status.get("namespaces")):
        raise InputError("the run has no hosts", "List some nodes under `hosts` in its scenario.")
    if node not in hosts:
        raise InputError(f"the run has no host at {quote(node)}", suggest(node, hosts))
    paths = hosts[node]
    # The run's secret keeps out other users, but not root, who would be nobody in there.
    if Path(paths["user"]).parent.stat().st_uid != os.geteuid():
        raise InputError("the run is another user's", "Only its owner can run programs in it.")
    return paths
