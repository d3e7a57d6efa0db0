"""`anabranch design`."""

import typer

from . import deflection

app = typer.Typer(
    help="Search for a better design, and write it as a scenario.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command("topology")(deflection.design)
