"""The `tailrank` command. Commands import what they need when they run, so that a start is quick."""

import sys
from typing import Annotated

import typer

from tailrank import __version__
from tailrank.cli import (
    access,
    checking,
    comparing,
    demo,
    hub,
    maintenance,
    organising,
    regulatory,
    results,
    scoring,
    sending,
    serving,
    webhooks,
)
from tailrank.cli.output import REFUSED, explain

app = typer.Typer(
    help="Scores, ranks and backtests risk forecasts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(serving.commands)
app.add_typer(comparing.commands)
app.add_typer(scoring.commands)
app.add_typer(organising.commands)
app.add_typer(access.commands)
app.add_typer(webhooks.commands)
app.add_typer(sending.commands)
app.add_typer(hub.commands)
app.add_typer(results.commands)
app.add_typer(checking.commands)
app.add_typer(regulatory.commands)
app.add_typer(maintenance.commands)
app.add_typer(demo.commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tailrank {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="tailrank")
    except Exception as error:
        # Python's own exit code for a crash is 1, which would tell a scheduler that a check has failed.
        explain(error)
        sys.exit(REFUSED)
