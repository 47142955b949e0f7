"""Commands of the regulatory backtest: its result, the register of exceptions and the report."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tailrank.cli.flags import CompetitionId, Output, ReportingFlags, Selection, Server, grouped
from tailrank.cli.output import Row, show
from tailrank.cli.results import destination_of
from tailrank.cli.sending import Write, show_receipt

commands = typer.Typer()

Forecaster = Annotated[str | None, typer.Option(help="It may be left out where only one can be meant.")]

_PANEL = "Regulatory backtest"
_COUNTS = ("series", "role", "status", "level", "exceptions", "missing", "disregarded", "zone", "multiplier")
_EXCEPTION = ("series", "time", "level", "basis", "var", "loss", "status", "notify_by", "revised", "id")


@commands.command(rich_help_panel=_PANEL)
@grouped
def basel(
    competition: CompetitionId,
    *,
    forecaster: Forecaster = None,
    reporting: ReportingFlags,
    selection: Selection,
    output: Output,
    server: Server,
) -> None:
    """Print each series' counts, zone, factor and attribution on the reporting date."""
    with server.connect() as client:
        answer = client.competition(competition).basel(forecaster, points=0, **reporting.given(), **selection.given())
    rows: list[Row] = [
        result | light | {"attribution": result["attribution"]["zone"]}
        for result in answer["results"]
        for light in result["levels"] or [{}]
    ]
    show(output, answer, (*_COUNTS, "attribution", "horizon"), rows)


@commands.command(rich_help_panel=_PANEL)
@grouped
def exceptions(
    competition: CompetitionId,
    *,
    forecaster: Annotated[str | None, typer.Option(help="Everyone's, if left out.")] = None,
    level: Annotated[float | None, typer.Option(help="Such as 0.99; all, if left out.")] = None,
    status: Annotated[
        list[str] | None,
        typer.Option(help="open, explained, notified, disregard_requested or disregarded. Repeatable."),
    ] = None,
    reporting: ReportingFlags,
    selection: Selection,
    output: Output,
    server: Server,
) -> None:
    """Print the register of exceptions: all of them, or with --on those in that date's window."""
    with server.connect() as client:
        query = reporting.given() | selection.given()
        answer = client.competition(competition).exceptions(forecaster, level=level, status=status, **query)
    rows = [item | {"basis": " ".join(item["basis"])} for item in answer["items"]]
    more = ("horizon", "excess", "cause", "counted") if output.as_csv else ()
    show(output, answer, ("forecaster", *_EXCEPTION, *more), rows)


@commands.command(rich_help_panel=_PANEL)
@grouped
def note(
    competition: CompetitionId,
    exception: Annotated[str, typer.Argument(metavar="ID", help="As `tailrank exceptions` prints it.")],
    action: Annotated[
        Literal["explain", "notify", "disregard", "approve", "reopen"], typer.Argument(help="What is done.")
    ],
    *,
    cause: Annotated[
        Literal["market_move", "model", "data", "non_modellable", "other"] | None, typer.Option(help="What caused it.")
    ] = None,
    text: Annotated[str, typer.Option(help="The explanation, or a reference.")] = "",
    write: Write,
    server: Server,
) -> None:
    """Add a note to an exception. `disregard` counts once another organiser's key has sent `approve`."""
    with server.connect() as client:
        receipt = client.competition(competition).note(exception, action, cause=cause, text=text, **write.options())
    show_receipt(receipt, write)


@commands.command("regulatory-report", rich_help_panel=_PANEL)
@grouped
def regulatory_report(
    competition: CompetitionId,
    *,
    forecaster: Forecaster = None,
    to: Annotated[
        Path | None,
        typer.Option("--output", "-o", dir_okay=False, help="COMPETITION-regulatory.html, if left out; - for stdout."),
    ] = None,
    format: Annotated[
        Literal["html", "xlsx"] | None, typer.Option(help="xlsx if the output's name ends so, else html.")
    ] = None,
    reporting: ReportingFlags,
    selection: Selection,
    server: Server,
) -> None:
    """Save the report to file with the supervisor: printable HTML, or a workbook."""
    path = to or Path(f"{competition}-regulatory.{format or 'html'}")
    with server.connect() as client, destination_of(path) as destination:
        query = reporting.given() | selection.given()
        client.competition(competition).regulatory_report(destination, forecaster, format=format, **query)
