"""`tailrank compare`, which needs no server."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tailrank.cli import sources
from tailrank.cli.flags import DefinitionFlags, FileFlags, Flags, Output, Server, grouped
from tailrank.cli.output import REFUSED, complain, note, print_json, print_table, say, show, warn
from tailrank.cli.sources import Source
from tailrank.core.errors import TailrankError

if TYPE_CHECKING:
    from tailrank.analyses.compare import Compared

commands = typer.Typer()

Paths = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="A table of outcomes and models; several are joined by time.")
]


@dataclass(frozen=True)
class CompareFlags(Flags):
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME:HEADER[,HEADER…]", help="A model's columns. Repeatable.")
    ] = None
    forecaster: Annotated[str | None, typer.Option(help="Take only this model.")] = None
    order: Annotated[Literal["enforce", "warn"] | None, typer.Option(help="enforce refuses crossing quantiles.")] = None
    on_invalid: Annotated[Literal["reject", "skip"] | None, typer.Option(help="skip leaves out bad cells.")] = None
    missing: Annotated[Literal["common", "baseline", "pairwise"] | None, typer.Option(help="How gaps are ranked.")] = (
        None
    )
    baseline: Annotated[str | None, typer.Option(help="The model whose scores fill gaps.")] = None
    min_coverage: Annotated[float | None, typer.Option(help="The share of targets that earns a rank.")] = None


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Rests the garbage collector, which would search the freshly imported modules again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@commands.command(rich_help_panel="Without a server")
@grouped
@_without_collecting()
def compare(
    paths: Paths,
    *,
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Write an HTML report with the charts.")] = None,
    save: Annotated[str | None, typer.Option(metavar="ID", help="Store it as a competition on the server.")] = None,
    choices: CompareFlags,
    definition: DefinitionFlags,
    file: FileFlags,
    output: Output,
    server: Server,
) -> None:
    """Rank and backtest the models in a file. It finds the columns, the level and the signs by itself."""
    from tailrank.cli.local import file_options
    from tailrank.ingest.discovery import Input
    from tailrank.local.comparison import run

    found = sources.of_target(sources.find(paths), file.target)
    found = sources.with_forecasters(found, None, hub=file.format is not None)
    file_options(file.given())
    options = {name: value for name, value in asdict(definition).items() if value is not False}
    options |= choices.given() | file.given() | ({} if output.as_json else {"points": 0})
    inputs = [
        Input(_read(own), str(own), partition=(*own.partition, *[f"model={own.forecaster}"] * bool(own.forecaster)))
        for own in found
    ]
    try:
        compared, title = run(inputs, options)
    except TailrankError as error:
        complain(error, str(found[0]) if len(found) == 1 else "")
        raise typer.Exit(REFUSED) from None
    _print(compared, output)
    if report is not None:
        from tailrank.web.comparing import file_report

        report.write_bytes(file_report(compared, title))
        note(f"Wrote {report}.")
    if save is not None:
        from tailrank.local import saving

        with server.connect() as client:
            note(f"Saved as {', '.join(saving.save(compared, save, client))}.")


def _read(source: Source) -> bytes:
    try:
        return source.read()
    except TailrankError as error:
        raise TailrankError(error.code, f"{source}: {error.detail}") from None


def _print(compared: "Compared", output: Output) -> None:
    import orjson

    from tailrank.analyses.summary import Row, summaries
    from tailrank.serialising import to_json

    warn(map(asdict, compared.answer.warnings))
    if output.as_json:
        print_json(orjson.loads(to_json(compared.answer)))
        return
    tables, columns = summaries(compared), [field.name for field in fields(Row)]
    warn(asdict(notice) for table in tables for notice in table.warnings)
    if output.as_csv:
        rows = [{"comparison": table.title, **asdict(row)} for table in tables for row in table.rows]
        show(output, {}, ["comparison", *columns], rows)
        return
    for number, table in enumerate(tables):
        say(*[""] * bool(number), table.title, "")
        print_table(columns, list(map(asdict, table.rows)))
        say("", table.verdict, *(f"  {finding}" for finding in table.findings))
