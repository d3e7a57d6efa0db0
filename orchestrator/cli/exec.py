"""`anabranch exec`."""

import os
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a live run.")],
    node: Annotated[
        str, typer.Argument(metavar="NODE", help="One of its `hosts`, or a real router.")
    ],
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- COMMAND...", help="What to run. The default is your shell."),
    ] = None,
) -> None:
    """Run a real program on a host or a router: `exec runs/a west -- ping east`."""
    from ..runtimes.ctl.access import find_node
    from ..runtimes.namespaces.entering import command_line

    words = words or []
    words = words[1:] if words[:1] == ["--"] else words
    words = words or [os.environ.get("SHELL") or "sh"]
    line = command_line(find_node(folder, node, words[0]), words, with_terminal=True)
    os.execv(line[0], line)
