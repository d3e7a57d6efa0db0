"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scenario.experiment import Experiment

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file, a bundled example, or a catalogue name such as sndlib/germany50.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in routing.step=1e-4."),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", min=0, help="Override the seed.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new folder for the results. Default: runs/NAME."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="How many share the nodes. Default: a process per core, or a container per node.",
    ),
]
Backend = Annotated[
    str, typer.Option("--backend", metavar="trio|asyncio", help="The workers' event loop.")
]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed", metavar="X", help="Emulated seconds per wall second. Default: from the workload."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]


def load_experiment(scenario: str, settings: list[str] | None, seed: int | None) -> "Experiment":
    """Load what the options name, and tell the user what was assumed."""
    from ..scenario.loading import load, parse_settings
    from .terminal import tell

    seeded = {} if seed is None else {"seed": seed}
    experiment = load(scenario, parse_settings(settings or []) | seeded)
    for note in experiment.notes:
        tell(f"note: {note}")
    return experiment
