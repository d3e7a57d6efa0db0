"""`anabranch trace`."""

import contextlib
import dataclasses
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..inputs.errors import InputError
from ..system.progress import stage
from .options import parsed
from .plugins import Plugins, register_plugins
from .terminal import FAILED, complain, print_line, tell, warn

if TYPE_CHECKING:
    from ..results.summary import Summary
    from ..studies.tracing.replay import TracedFrame

_MISMATCH = (
    "The replay does not match the folder's digest, so these may not be the messages that the run "
    "sent. The run was made by another release, or its scenario or its plug-in has changed since."
)


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    node: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only to or from this node.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="TYPE", help="Only this type, such as Reports."),
    ] = None,
    destination: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only what concerns the way to this node.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option("--since", "--from", metavar="TIME", help="Only from this time, such as 20s."),
    ] = None,
    until: Annotated[
        str | None, typer.Option("--until", "--to", metavar="TIME", help="Only up to this time.")
    ] = None,
    plugins: Plugins = None,
    as_json: Annotated[bool, typer.Option("--json", "--jsonl", help="Print JSON Lines.")] = False,
) -> None:
    """Print a run's control messages, decoded. They are replayed from its seed."""
    from ...nodes.failure import NodeError
    from ..families.registry import load
    from ..inputs.units import TIME
    from ..results.reading import blaming, read_summary
    from ..studies.tracing.replay import Filter, Replay, trace

    since_s = -math.inf if since is None else parsed(TIME.parse, since, "--since")
    until_s = math.inf if until is None else parsed(TIME.parse, until, "--until")
    wanted = Filter(tuple(node or ()), tuple(kind or ()), destination, since_s, until_s)
    summary = read_summary(folder)
    register_plugins(plugins)
    experiment = load(folder / "scenario.yaml", {})
    if experiment.blueprint.hosts:
        cure = "For its real packets, run it again with --capture A,B."
        cause = "a run with hosts cannot be replayed, and so not traced"
        raise InputError(cause, cure, str(folder))
    with blaming(folder):
        digest, doubt = summary["digest"], _doubt(summary)
        if summary["status"] == "interrupted":
            wanted = dataclasses.replace(wanted, until_s=min(wanted.until_s, summary["duration_s"]))
    if doubt:
        tell(f"note: {doubt}")
    try:
        with contextlib.closing(Replay(experiment)) as replay:
            for line in trace(replay, wanted, lambda text: tell(f"note: {text}")):
                if not print_line(json.dumps(line) if as_json else _as_text(line)):
                    return
            with stage("Checking the rest of the replay against the run"):
                differs = not doubt and replay.digest() != digest
            if differs:
                warn([_MISMATCH])
    except NodeError as error:
        complain(error.explain(experiment.blueprint.network.names))
        raise typer.Exit(FAILED) from None


def _doubt(summary: "Summary") -> str | None:
    """Why no replay could have the run's digest, if that is so."""
    fidelity = summary["fidelity"]
    if summary["runtime"] != "virtual" and fidelity.get("clock") != "exact":
        return "This is a replay on virtual time. The run's own messages had other timings."
    if any(worker["lost_at_s"] is not None for worker in fidelity.get("workers", ())):
        return "The run lost a worker. From then on its own messages had other timings."
    if summary["status"] != "completed":
        return "The run did not complete, so this replay cannot be checked against its digest."
    return None


def _as_text(line: "TracedFrame") -> str:
    """A line for the frame, and one more for each row that it holds."""
    from ..results.decoding import in_lines

    rest, *rows = in_lines(line["fields"])
    number = f" #{line['sequence']}" if line["sequence"] else ""
    what = f"{line['type']}{number}{' (lost)' if line['lost'] else ''}"
    link = f" ({line['link']})" if "link" in line else ""
    head = f"{line['time_s']:12.6f}  {line['from']} > {line['to']}{link}  {what}  {rest}"
    return "\n".join([head.rstrip(), *(f"{'':16}{row}" for row in rows)])
