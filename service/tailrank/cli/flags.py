"""Groups of flags that several commands share."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, is_dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tailrank.cli.progress import bar
from tailrank.core.errors import TailrankError, shown

if TYPE_CHECKING:
    from tailrank.client import Client

CompetitionId = Annotated[str, typer.Argument(metavar="COMPETITION", help="The competition's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole answer as JSON.")]
Pnl = Annotated[Literal["actual", "hypothetical"] | None, typer.Option(help="The P&L that the tests and monitor use.")]

RULE_BOOKS = "basel_1996, basel_frtb, eu_crr_366, eu_frtb or us_217"

_server = partial(typer.Option, rich_help_panel="Server")
_file = partial(typer.Option, rich_help_panel="Reading a file")
_selection = partial(typer.Option, rich_help_panel="Selection")
_definition = partial(typer.Option, rich_help_panel="Definition")
_output = partial(typer.Option, rich_help_panel="Output")


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of its dataclass parameters."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**given: Any) -> None:
        built = {name: group(**{flag: given.pop(flag) for flag in members[name]}) for name, group in groups.items()}
        command(**given, **built)

    flat = [each for name in own for each in members.get(name, {name: own[name]}).values()]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


class Flags:
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Server:
    url: Annotated[str | None, _server(envvar="TAILRANK_URL", help="http://127.0.0.1:8000, if not set.")] = None
    key: Annotated[str | None, _server(envvar="TAILRANK_KEY", help="The variable is safer than the flag.")] = None
    retries: Annotated[int, _server(min=0, help="Repeats of a request that fails on the way.")] = 6
    timeout: Annotated[int, _server(min=1, max=10**6, help="Seconds to wait for an answer, or a job.")] = 600

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        from tailrank.client import Client

        try:
            with Client(**asdict(self), job_timeout=self.timeout, on_progress=bar.show) as client:
                yield client
        finally:
            bar.clear()


@dataclass(frozen=True)
class FileFlags(Flags):
    """The flags that say how to read a file: those of `FileOptions` but `forecaster`, which outcomes don't have."""

    format: Annotated[Literal["hubverse"] | None, _file(help="A forecast hub's model output or target data.")] = None
    target: Annotated[str | None, _file(help="Take only the rows of this target.")] = None
    column: Annotated[list[str] | None, _file(metavar="NAME:HEADER", help="As in time:COB. Repeatable.")] = None
    partition: Annotated[list[str] | None, _file(metavar="NAME=VALUE", help="A column that the file lacks.")] = None
    decimal: Annotated[str | None, _file(metavar="point|comma", help="Settles 1,234 and 1.234.")] = None
    date_order: Annotated[str | None, _file(metavar="dmy|mdy|ymd", help="Settles 03/04/2024.")] = None
    timezone: Annotated[str | None, _file(help="Of times without an offset: UTC, +01:00, Europe/Zurich.")] = None
    delimiter: Annotated[str | None, _file(help="comma, semicolon, tab, pipe or space.")] = None
    encoding: Annotated[str | None, _file(help="Of a file that is not Unicode, such as cp1250.")] = None
    sheet: Annotated[str | None, _file(help="The workbook's sheet.")] = None


@dataclass(frozen=True)
class Selection(Flags):
    series: Annotated[list[str] | None, _selection(help="Repeat it for several; all, if left out.")] = None
    exclude_series: Annotated[list[str] | None, _selection(help="Repeat it for several.")] = None
    horizon: Annotated[list[int] | None, _selection(help="Repeat it for several; all, if left out.")] = None
    start: Annotated[str | None, _selection("--from", metavar="TIME", help="The first time, inclusive.")] = None
    end: Annotated[str | None, _selection("--to", metavar="TIME", help="The last time, inclusive.")] = None
    origin_from: Annotated[str | None, _selection(metavar="TIME", help="The first origin, inclusive.")] = None
    origin_to: Annotated[str | None, _selection(metavar="TIME", help="The last origin, inclusive.")] = None
    exclude_origin: Annotated[list[str] | None, _selection(metavar="TIME", help="Repeat it for several.")] = None
    transform: Annotated[Literal["log1p", "sqrt"] | None, _selection(help="The scale to score on.")] = None
    set: Annotated[str | None, _selection(help="One of the competition's evaluation sets.")] = None
    as_of: Annotated[str | None, _selection(help="A revision, or a timestamp with an offset.")] = None
    score: Annotated[str | None, _selection(help="Another consistent score: a type name, or JSON.")] = None
    part: Annotated[Literal["public", "private", "all"] | None, _selection(help="Of a hold-out's targets.")] = None


@dataclass(frozen=True)
class ReportingFlags(Flags):
    on: Annotated[
        str | None, _selection(metavar="TIME", help="The reporting date; --to or the latest outcome, if left out.")
    ] = None
    rule_book: Annotated[str | None, _selection(help=f"Another than the competition's: {RULE_BOOKS}.")] = None


@dataclass(frozen=True)
class DefinitionFlags:
    functional: Annotated[str | None, _definition(help="What is forecast: a type such as var_es, or JSON.")] = None
    level: Annotated[float | None, _definition(help="The functional's level, such as 0.975.")] = None
    levels: Annotated[str | None, _definition(help="Its levels, such as 0.1,0.5,0.9.")] = None
    es_level: Annotated[float | None, _definition(help="Which of the levels of quantiles_es has the ES.")] = None
    family: Annotated[str | None, _definition(help="Of parametric: normal, student_t or lognormal.")] = None
    categories: Annotated[str | None, _definition(help="The names of categories, such as down,stable,up.")] = None
    ordered: Annotated[bool, _definition("--ordered", help="The categories have that order.")] = False
    alpha: Annotated[float | None, _definition(help="The lower level of rvar.")] = None
    beta: Annotated[float | None, _definition(help="The upper level of rvar.")] = None
    score: Annotated[str | None, _definition(help="A type name, or JSON; the functional's own, if left out.")] = None
    convention: Annotated[str | None, _definition(metavar="pnl|loss|bank", help="The signs of the numbers.")] = None

    def over(self, document: dict[str, Any]) -> dict[str, Any]:
        """The document, with the flags in place of its own values."""
        flags = {"functional": text_or_json(self.functional, "functional"), "score": text_or_json(self.score, "score")}
        flags["convention"] = self.convention
        merged = document | {name: value for name, value in flags.items() if value is not None}
        if (functional := merged.get("functional")) is None:
            raise TailrankError("missing_parameter", "Say what is forecast, as in --functional var --level 0.01.")
        parameters: dict[str, Any] = {
            "level": self.level,
            "alpha": self.alpha,
            "beta": self.beta,
            "es_level": self.es_level,
        }
        parameters |= {"family": self.family, "ordered": self.ordered or None}
        given = {name: value for name, value in parameters.items() if value is not None}
        if self.levels is not None:
            given["levels"] = listed(self.levels, float, "levels")
        if self.categories is not None:
            given["categories"] = [name.strip() for name in self.categories.split(",")]
        return merged | {"functional": (functional if isinstance(functional, dict) else {"type": functional}) | given}


@dataclass(frozen=True)
class Output:
    as_csv: Annotated[bool, _output("--csv", help="Print CSV, with numbers in full.")] = False
    as_json: Annotated[bool, _output("--json", help="Print the whole answer as JSON.")] = False

    def __post_init__(self) -> None:
        if self.as_csv and self.as_json:
            raise TailrankError("invalid_parameter", "Choose one of --csv and --json.")


def listed(text: str, number: Callable[[str], float], flag: str) -> list[float]:
    try:
        return list(map(number, text.split(",")))
    except ValueError:
        kind = "whole numbers" if number is int else "numbers"
        raise TailrankError("invalid_parameter", f"--{flag} takes {kind} between commas, got {shown(text)}.") from None


def text_or_json(text: str | None, flag: str) -> Any:
    if text is None or not text.lstrip().startswith("{"):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TailrankError("invalid_json", f"--{flag} is not valid JSON: {error}.") from None
