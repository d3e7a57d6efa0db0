"""`anabranch export`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Settings, overrides_of
from .terminal import tell_notes


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A run's folder. A scenario or a topology gives no loads."
        ),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .graphml or .csv file.")],
    settings: Settings = None,
) -> None:
    """Write a run's network with its measured loads, as GraphML or CSV."""
    from ..api.exporting import export_source
    from ..families.registry import FAMILIES

    tell_notes(export_source(source, overrides_of(settings), file, FAMILIES))
