"""`anabranch examples`."""

import sys
from typing import Annotated

import typer

from ..inputs.errors import InputError, suggest
from ..scenario import examples
from ..wording import quote
from .options import Json
from .terminal import print_json, print_rows, write


def command(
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
