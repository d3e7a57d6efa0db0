"""`anabranch ctl`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from ..engine.fault import KINDS
from ..inputs.errors import InputError, suggest
from ..wording import quote
from .options import Json
from .terminal import print_json, print_line, print_rows

if TYPE_CHECKING:
    from ..runtimes.session import Status

_ORDERS: dict[str, Literal["pause", "resume"] | None] = {
    "status": None,
    "pause": "pause",
    "resume": "resume",
}
_USAGE = {
    "link": "A B",
    "srlg": "GROUP",
    "node": "NODE",
    "nodes": "NODE...",
    "flow": "FROM TO rate=30/s",
    None: "",
}


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a live run.")],
    action: Annotated[
        str,
        typer.Argument(
            metavar="ACTION", help=f"status, pause, resume, or a fault: {', '.join(KINDS)}."
        ),
    ],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ARGS",
            help="Nodes or a link's name, then values: 1 3 capacity=24kbps loss=0.01.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Act on a live run: `ctl runs/a link-down 1 3`."""
    from ..runtimes.ctl.awaiting import wait_for_run
    from ..runtimes.ctl.client import ask

    if action in _ORDERS and arguments:
        raise InputError(f"{action} takes no arguments", f"Write `anabranch ctl DIR {action}`.")
    fault = None if action in _ORDERS else _fault(action, arguments or [])
    wait_for_run(folder)
    answer = ask(folder, fault, _ORDERS.get(action))
    if as_json:
        print_json(answer)
    elif action == "status":
        _print_status(cast("Status", answer))
    else:
        print_line(f"{action} at {answer['time_s']:.6g} s")


def _fault(kind: str, words: list[str]) -> dict[str, object]:
    if kind not in KINDS:
        raise InputError(f"{quote(kind)} is no fault", suggest(kind, [*_ORDERS, *KINDS]))
    hit = KINDS[kind].subject
    key = hit.value if hit else None
    count = {"link": 2, "flow": 2, "node": 1, "srlg": 1, "nodes": max(len(words), 1), None: 0}[key]
    if key == "link" and all("=" in word for word in words[1:]):
        count = 1  # a link's name
    names, values = words[:count], [word.partition("=") for word in words[count:]]
    if len(names) < count or not all(equals for _, equals, _ in values):
        usage = f"{kind} {_USAGE[key]}{' capacity=24kbps' if kind == 'link-set' else ''}"
        raise InputError(f"the arguments do not fit {kind}", f"Write `{usage.strip()}`.")
    subject = {} if key is None else {key: names[0] if count == 1 and key != "nodes" else names}
    return {**{name: value for name, _, value in values}, "kind": kind, **subject}


def _print_status(status: "Status") -> None:
    from ..families.registry import FAMILIES
    from ..inputs.units import TIME
    from ..report.headlines import fault_rows

    rows = [("Loops", str(status["loops"])), *fault_rows(status["faults"], FAMILIES)]
    if last := status["last_round"]:
        gap = "no gap to be had" if last["gap"] is None else f"{last['gap']:.2%} above the optimum"
        delay = f"mean delay {TIME.show(last['mean_delay_s'])}"
        rows.insert(
            0, ("Last round", delay if "non_poisson_flows" in status else f"{delay}, {gap}")
        )
    rows += [(f"Host {name}", address) for name, address in status.get("hosts", {}).items()]
    for number, worker in enumerate(status["workers"]):
        where = f"pid {worker['pid']}" if "pid" in worker else worker["container"]
        if "rank" in worker:
            where = f"rank {worker['rank']} on {worker['host']}, {where}"
        lost = "" if worker["lost_at_s"] is None else " (lost)"
        rows.append((f"Worker {number}", f"{where}{lost}: {', '.join(worker['nodes'])}"))
    times = f"{TIME.show(status['time_s'])} of {TIME.show(status['duration_s'])}"
    print_rows(f"{status['status']}: {times}, at speed {status['speed']:g}", rows)
