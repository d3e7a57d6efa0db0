"""The arguments and options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..inputs.errors import InputError
from ..inputs.writing import claiming
from ..scenario import examples
from ..system.interrupts import deferred_interrupts
from ..system.progress import Advance, stage
from .terminal import tell_notes

if TYPE_CHECKING:
    from ..inputs.document import RawMapping
    from ..scenario.experiment import Experiment


def _complete_example(incomplete: str) -> list[str]:
    return [name for name in examples.names() if name.startswith(incomplete)]


def out_option(default: str) -> Any:
    """`--out`, for a command whose folder is otherwise this one in `runs`."""
    text = f"A new folder for the results. Default: runs/{default}."
    return typer.Option("--out", metavar="DIR", help=text)


Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario or topology file, an example, or a catalogue name like sndlib/germany50.",
        autocompletion=_complete_example,
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in routing.step=1e-4."),
]
Demands = Annotated[
    list[Path] | None,
    typer.Option(
        "--demands",
        metavar="FILE",
        help="A demand matrix. A folder, a quoted pattern or a repeat gives a series.",
    ),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", min=0, help="Override the seed.")]
Out = Annotated[Path | None, out_option("NAME")]
DesignOut = Annotated[Path | None, out_option("NAME-design")]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="How many share the nodes. Default: one per core or rank; a container per node.",
    ),
]
Backend = Annotated[
    str, typer.Option("--backend", metavar="trio|asyncio", help="The workers' event loop.")
]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed",
        metavar="X",
        help="Emulated seconds per wall second. Default: flat out, or with --live an easy pace.",
    ),
]
Clock = Annotated[
    str | None,
    typer.Option(
        "--clock",
        metavar="exact|wall",
        help="How workers keep time. Default: exact, as on virtual time, wherever it can be used.",
    ),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="How many at once. Default: one per core.")
]
Searches = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=256, help="Searches at once. Default: one per core."),
]
Kinds = Annotated[
    str | None,
    typer.Option("--of", metavar="links,nodes,srlgs", help="What may fail. Default: all three."),
]
SearchTime = Annotated[
    str, typer.Option("--time", metavar="TIME", help="How long to search, as in 30s or 2min.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]


def parsed(parse: Callable[[str], float], text: str, option: str) -> float:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(error.cause, error.cure, option) from None


def seconds_of(text: str) -> float:
    """The value of `--time`."""
    from ..inputs.fields import positive
    from ..inputs.units import TIME

    try:
        return positive(TIME)(f"{text}s" if text[-1:].isdigit() else text)
    except InputError as error:
        raise InputError(error.cause, "Write a time such as 30s or 2min.", "--time") from None


def folder_for(out: Path | None, name: str) -> Callable[[], Path]:
    """The default folder is made only when it is asked for."""
    from ..results.folder import fresh_folder

    return lambda: out or fresh_folder(name)


@contextmanager
def working(
    out: Path | None, name: str, first_file: str, title: str, total: int = 1
) -> Iterator[tuple[Path, Callable[[], bool], Advance]]:
    """Around long work that fills a new folder, and that keeps what is done at Ctrl-C."""
    with (
        deferred_interrupts() as should_stop,
        claiming(folder_for(out, name)(), first_file) as claimed,
        stage(title, total) as advance,
    ):
        yield claimed, should_stop, advance


def overrides_of(
    settings: list[str] | None, seed: int | None = None, demands: list[Path] | None = None
) -> "RawMapping":
    from ..scenario.loading import parse_settings

    overrides = parse_settings(settings or []) | ({} if seed is None else {"seed": seed})
    if demands:  # these are found from here, and not from the scenario's folder
        overrides["topology.demands"] = [path.absolute() for path in demands]
    return overrides


def load_experiment(
    scenario: str,
    settings: list[str] | None,
    seed: int | None,
    demands: list[Path] | None = None,
    needs_protocol: bool = True,
) -> "Experiment":
    """Load what the options name, and tell the user what was assumed."""
    from ..families.registry import load

    experiment = load(scenario, overrides_of(settings, seed, demands), needs_protocol)
    tell_notes(experiment.notes)
    return experiment
