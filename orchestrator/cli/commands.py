"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import errno
import sys
from typing import Annotated

import typer

from ..inputs.errors import InputError
from . import (
    catalogue,
    chaos,
    compose,
    ctl,
    design,
    examples,
    exec,
    export,
    failures,
    inspect,
    model,
    precompile,
    report,
    reproduce,
    run,
    schema,
    sweep,
    trace,
)
from .listing import Listed
from .terminal import BAD_INPUT, FAILED, complain, print_line, showing_progress

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
app = typer.Typer(
    cls=Listed,
    help="Run routing protocols on a real topology, and see how near the optimum they come.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(run.command)
app.command("examples")(examples.command)
app.command("catalogue")(catalogue.command)
app.command("inspect")(inspect.command)
app.command("export")(export.command)
app.command("report")(report.command)
app.command("trace")(trace.command)
app.command("sweep")(sweep.command)
app.command("failures")(failures.command)
app.command("schema")(schema.command)
app.command("ctl")(ctl.command)
app.command("exec", context_settings={"allow_interspersed_args": False})(exec.command)
app.command("chaos")(chaos.command)
app.command("compose")(compose.command)
app.command("reproduce")(reproduce.command)
for _internal in (compose.worker, compose.coordinate, precompile.precompile):
    app.command(hidden=True)(_internal)
app.add_typer(model.app, name="model")
app.add_typer(design.app, name="design")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print_line(f"anabranch {version('anabranch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def dispatch() -> None:
    try:
        with showing_progress():
            app(prog_name="anabranch")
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
