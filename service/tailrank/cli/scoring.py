"""`tailrank score`, which needs no server."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from tailrank.cli.check_rules import EXIT_CODES, VERDICTS, overall
from tailrank.cli.flags import DefinitionFlags, FileFlags, Output, grouped
from tailrank.cli.output import REFUSED, Row, complain, figure, print_table, say, show, warn
from tailrank.cli.sources import Source
from tailrank.core.errors import TailrankError

commands = typer.Typer()

_RESULT = ("series", "horizon", "n", "verdict", "exceptions", "expected_exceptions", "adjusted_p_value", "summary")
_TEST = ("test", "statistic", "p_value", "method", "reason")


@commands.command(rich_help_panel="Without a server")
@grouped
def score(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Forecasts beside their outcomes, or - for stdin.")],
    *,
    definition: DefinitionFlags,
    forecaster: Annotated[str | None, typer.Option(help="Of a file with several, whose rows to take.")] = None,
    order: Annotated[Literal["enforce", "warn"], typer.Option(help="warn accepts crossing quantiles.")] = "enforce",
    step: Annotated[
        str | None, typer.Option(help="One horizon's length, such as P7D, for a file with origins.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if a backtest fails, 2 if data are few.")] = False,
    file: FileFlags,
    output: Output,
) -> None:
    """Score and backtest a file."""
    from tailrank.cli.local import file_options, judge_file
    from tailrank.core.definition import Definition

    source, parsed = Source(path), Definition.parse(**definition.over({}))
    options = file_options(file.given() | {"forecaster": forecaster})
    try:
        answer = judge_file(source.read(), parsed, options, order, step)
    except TailrankError as error:
        complain(error, str(source))
        raise typer.Exit(REFUSED) from None
    results = answer["results"]
    warn(notice for result in results for notice in result["warnings"])
    if output.as_csv or output.as_json:
        show(output, answer, _RESULT, results)
    else:
        _print_summary(answer)
    if check:
        raise typer.Exit(EXIT_CODES[overall(VERDICTS[result["verdict"]] for result in results)])


def _print_summary(answer: Row) -> None:
    warn(answer["warnings"])
    results = answer["results"]
    parts = ", ".join(f"{name} {figure(part)}" for name, part in answer["parts"].items())
    mean = f"Mean {answer['score']['type']} score of {answer['n']:,} forecasts: {figure(answer['mean_score'])}"
    say(f"{mean} ({parts})" if parts else mean, "")
    if len(results) > 1:
        print_table(("series", "horizon", "n", "verdict", "summary"), results)
        return
    print_table(_TEST, list(_tests(results[0])))
    say("", f"Verdict: {results[0]['verdict']}. {results[0]['summary']}")


def _tests(result: Row) -> Iterator[dict[str, Any]]:
    for name, evidence in result["tests"].items():
        yield {"test": name, **evidence}
    for component, own in result["components"].items():
        for name, evidence in own["tests"].items():
            yield {"test": f"{component} {name}", **evidence}
