"""The commands that find scenarios and networks, and write them out."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..inputs.errors import InputError, suggest
from ..scenario import examples
from ..wording import quote
from .options import Json, Settings, overrides_of
from .terminal import print_json, print_line, print_rows, print_table, tell_notes, write


def list_examples(
    name: Annotated[str | None, typer.Argument(help="The example to print.")] = None,
    as_json: Json = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    if name is not None and name not in examples.names():
        raise InputError(f"there is no example {quote(name)}", suggest(name, examples.names()))
    headlines = {each: examples.headline_of(each) for each in examples.names()}
    if as_json:
        print_json(headlines if name is None else {name: examples.text_of(name)})
    elif name is None:
        print_rows("Run one with `anabranch run NAME`:", headlines.items())
    else:
        write(examples.text_of(name), sys.stdout)


def list_catalogue(
    word: Annotated[
        str, typer.Argument(metavar="[WORD]", help="A part of the name, such as sndlib or geant.")
    ] = "",
    as_json: Json = False,
) -> None:
    """List the networks that run by name, with no file."""
    from ..topology.catalogue import listing

    networks = listing(word)
    if as_json:
        print_json({"networks": networks})
        return
    rows = [(each["name"], f"{each['nodes']:,}", f"{each['links']:,}") for each in networks]
    print_line("Run one with `anabranch run NAME`:")
    print_table([("Name", "Nodes", "Links"), *rows])
    caveats = {each["name"].partition("/")[0]: each["caveat"] for each in networks}
    for group, caveat in caveats.items():
        if caveat:
            print_line(f"{group}/: {caveat}")


def schema() -> None:
    """Print a JSON Schema of scenarios, for editors."""
    from ..families.registry import FAMILIES
    from ..scenario.json_schema import json_schema

    print_json(json_schema(FAMILIES))


def export(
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
