"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import errno
import pkgutil
import sys
from typing import Annotated

import typer

from ..inputs.errors import InputError
from .listing import Listed
from .terminal import BAD_INPUT, FAILED, complain, print_line, showing_progress

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_COMMANDS = {
    "run": "run:command",
    "examples": "scenarios:list_examples",
    "catalogue": "scenarios:list_catalogue",
    "inspect": "inspect:command",
    "export": "scenarios:export",
    "report": "report:command",
    "trace": "trace:command",
    "sweep": "studies:sweep",
    "failures": "studies:failures",
    "schema": "scenarios:schema",
    "ctl": "ctl:command",
    "exec": "exec:command",
    "chaos": "studies:chaos",
    "compose": "compose:command",
    "reproduce": "studies:reproduce",
    "worker": "compose:worker",
    "coordinate": "compose:coordinate",
    "precompile": "precompile:precompile",
    "model": "model:app",
    "design": "design:app",
}
_HIDDEN = "worker", "coordinate", "precompile"


def build_app(named: str | None = None) -> typer.Typer:
    """With only the command that is named, if one is, since building them all is slow."""
    app = typer.Typer(
        cls=Listed,
        callback=_options,
        help="Run routing protocols on a real topology, and see how near the optimum they come.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [named] if named in _COMMANDS else _COMMANDS:
        command = pkgutil.resolve_name(f"{__package__}.{_COMMANDS[name]}")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            settings = {"allow_interspersed_args": False} if name == "exec" else None
            app.command(name, hidden=name in _HIDDEN, context_settings=settings)(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print_line(f"anabranch {version('anabranch')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def dispatch() -> None:
    try:
        with showing_progress():
            build_app(sys.argv[1] if sys.argv[1:] else None)(prog_name="anabranch")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except OSError as error:
        cure = " Make room, or write elsewhere with --out." if error.errno in _NO_ROOM else ""
        complain(f"{error.filename}: {error.strerror}.{cure}" if error.filename else str(error))
        sys.exit(FAILED)
    except MemoryError:
        complain("Out of memory. Give the command more, or use a smaller scenario.")
        sys.exit(FAILED)
