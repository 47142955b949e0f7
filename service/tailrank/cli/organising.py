"""Commands that set up competitions."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from tailrank.cli.access import report
from tailrank.cli.flags import (
    RULE_BOOKS,
    AsJson,
    CompetitionId,
    DefinitionFlags,
    Flags,
    Output,
    Server,
    grouped,
    listed,
    text_or_json,
)
from tailrank.cli.output import say, show
from tailrank.cli.sources import Source
from tailrank.core.errors import TailrankError, shown

_PANEL = "Organise"

commands = typer.Typer()

_HOLDOUT_FLAGS = ("holdout_series", "holdout_from", "holdout_share", "reveal_at", "digits")
_setting = partial(typer.Option, rich_help_panel="Settings")


@dataclass(frozen=True)
class Settings(Flags):
    title: Annotated[str | None, _setting(help="The id, if left out.")] = None
    horizons: Annotated[str | None, _setting(help="The accepted horizons, such as 1,2,3.")] = None
    step: Annotated[str | None, _setting(help="One horizon's length: P7D, PT1H, P1M, or an integer.")] = None
    calendar: Annotated[str | None, _setting(help="The business days: weekdays, or a market such as XNYS.")] = None
    timezone: Annotated[str | None, _setting(help="Where days begin and leads count, such as Europe/Oslo.")] = None
    hub_target: Annotated[str | None, _setting(help="The forecast hub's target that is scored.")] = None
    series: Annotated[list[str] | None, _setting(help="An accepted series. Repeatable; any, if left out.")] = None
    outcome_per_horizon: Annotated[
        bool | None, _setting("--outcome-per-horizon", help="Each horizon has its own outcome. It can't be amended.")
    ] = None
    minimum: Annotated[list[str] | None, _setting(help="The least value: 0, or repeat SERIES:0; '' to unset.")] = None
    maximum: Annotated[list[str] | None, _setting(help="The greatest value, in the same way.")] = None
    excluded_targets: Annotated[
        list[str] | None,
        _setting(metavar="SERIES@TIME", help="A target that is never scored. Repeatable; '' for none."),
    ] = None
    order: Annotated[Literal["enforce", "warn"] | None, _setting(help="warn accepts crossing quantiles.")] = None
    mode: Annotated[Literal["backtest", "live"] | None, _setting(help="live has deadlines.")] = None
    lead: Annotated[str | None, _setting(help="How long before a target submissions close, such as PT12H.")] = None
    missing: Annotated[Literal["common", "baseline", "pairwise"] | None, _setting(help="How gaps are ranked.")] = None
    baseline: Annotated[str | None, _setting(help="Who scales skill, and may fill gaps.")] = None
    min_coverage: Annotated[float | None, _setting(help="The share of targets that earns a rank.")] = None
    evaluation_sets: Annotated[
        str | None, _setting(metavar="JSON", help='Selections by name: {"states": {"exclude_series": "US"}}.')
    ] = None
    disqualified: Annotated[
        list[str] | None, _setting(help="A forecaster left out of every ranking. Repeatable; '' for nobody.")
    ] = None
    overlap: Annotated[
        str | None, _setting(help="Successive times that share an error: 24, or by horizon, 0:1,1:2; '' to unset.")
    ] = None
    rule_book: Annotated[str | None, _setting(help=f"{RULE_BOOKS}; '' to unset.")] = None
    series_info: Annotated[
        str | None, _setting(metavar="JSON", help='As in {"bank": {"role": "firm"}, "fx": {"since": "2024-07-01"}}.')
    ] = None
    weights: Annotated[list[str] | None, _setting(metavar="SERIES:WEIGHT", help="Repeatable; '' to unset.")] = None
    holdout_series: Annotated[list[str] | None, _setting(help="A private series. Repeatable.")] = None
    holdout_from: Annotated[str | None, _setting(help="The first private time.")] = None
    holdout_share: Annotated[float | None, _setting(help="The share of targets that are private, at random.")] = None
    reveal_at: Annotated[str | None, _setting(help="When a hold-out ends, such as 2030-01-31T00:00:00Z.")] = None
    digits: Annotated[int | None, _setting(help="The significant figures of a hold-out's public scores.")] = None
    submissions_per_day: Annotated[int | None, _setting(help="For each forecaster and UTC day.")] = None
    registration: Annotated[Literal["closed", "open"] | None, _setting(help="open lets anyone take a key.")] = None
    public: Annotated[bool | None, _setting("--public/--private", help="Whether results need no key.")] = None
    archived: Annotated[bool | None, _setting("--archived/--in-use", help="Whether writes are refused.")] = None
    settings: Annotated[
        Path | None, _setting(metavar="FILE", help="Any fields of the request as JSON, or - for stdin. Flags win.")
    ] = None

    def document(self) -> dict[str, Any]:
        given = self.given()
        if self.horizons is not None:
            given["horizons"] = listed(self.horizons, int, "horizons")
        if self.disqualified:
            given["disqualified"] = [name for name in self.disqualified if name] or None
        if self.evaluation_sets is not None:
            given["evaluation_sets"] = text_or_json(self.evaluation_sets, "evaluation-sets") or None
        if self.overlap is not None:
            given["overlap"] = _overlap(self.overlap)
        given |= {
            name: None for name in ("step", "calendar", "timezone", "hub_target", "rule_book") if given.get(name) == ""
        }
        if self.series_info is not None:
            given["series_info"] = text_or_json(self.series_info, "series-info") or None
        if self.step and self.step.isdecimal():
            given["step"] = listed(self.step, int, "step")[0]
        given |= {name: _bound(given[name], name) for name in ("minimum", "maximum", "weights") if name in given}
        if self.excluded_targets:
            given["excluded_targets"] = [_target(text) for text in self.excluded_targets if text] or None
        holdout = {name.removeprefix("holdout_"): given.pop(name) for name in _HOLDOUT_FLAGS if name in given}
        if holdout:
            given["holdout"] = holdout | ({"from": _target(holdout["from"])["time"]} if "from" in holdout else {})
        path = given.pop("settings", None)
        return given if path is None else _read_settings(Source(path)) | given


@commands.command(rich_help_panel=_PANEL)
@grouped
def create(
    competition: CompetitionId,
    *,
    definition: DefinitionFlags,
    time_type: Annotated[
        Literal["date", "datetime", "month", "quarter", "index"] | None, _setting(help="date, if left out.")
    ] = None,
    settings: Settings,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Create a competition: a contest, or a bank's champion and challengers."""
    fields = definition.over(settings.document()) | {"id": competition}
    if time_type is not None:
        fields["time_type"] = time_type
    with server.connect() as client:
        created = client.create_competition(**fields).describe()
    columns = ", ".join(created["components"])
    report(created, as_json, f"Created {competition}, scored by {created['score']['type']}. Forecasts need {columns}.")


@commands.command(rich_help_panel=_PANEL)
@grouped
def amend(competition: CompetitionId, *, settings: Settings, as_json: AsJson = False, server: Server) -> None:
    """Change a competition's settings. Each replaces the old value whole."""
    if not (changes := settings.document()):
        raise TailrankError("missing_parameter", "Name a setting to change.")
    with server.connect() as client:
        amended = client.competition(competition).amend(**changes)
    report(amended, as_json, f"Revision {amended['revision']}: set {', '.join(changes)}.")


@commands.command(rich_help_panel=_PANEL)
@grouped
def competitions(
    *,
    archived: Annotated[bool, typer.Option("--archived", help="List the archived ones instead.")] = False,
    output: Output,
    server: Server,
) -> None:
    """List the competitions that the key may read; with --json, all their settings."""
    with server.connect() as client:
        answer = client.competitions(archived=archived)
    rows = [item | {name: item[name]["type"] for name in ("functional", "score")} for item in answer["items"]]
    show(output, answer, ("id", "functional", "score", "convention", "mode", "public", "revision", "title"), rows)


@commands.command(rich_help_panel=_PANEL)
@grouped
def delete(competition: CompetitionId, server: Server) -> None:
    """Remove an archived competition for good, with its forecasts, outcomes, revisions and keys."""
    with server.connect() as client:
        deleted = client.competition(competition).delete()
    say(f"Deleted {competition}, at revision {deleted['revision']}.")


@commands.command(rich_help_panel="Send")
@grouped
def register(
    competition: CompetitionId,
    forecaster: Annotated[str, typer.Argument(help="The team's name.")],
    *,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Join a competition whose registration is open. Only the new key goes to stdout, and only this once."""
    with server.connect() as client:
        created = client.competition(competition).register(forecaster)
    report(created, as_json, created["key"])


def _overlap(text: str) -> int | dict[str, int] | None:
    try:
        if ":" not in text:
            return int(text) if text else None
        return {str(int(horizon)): int(count) for horizon, count in (pair.split(":") for pair in text.split(","))}
    except ValueError:
        detail = f"--overlap needs a number such as 24, or one per horizon such as 0:1,1:2, got {shown(text)}."
        raise TailrankError("invalid_parameter", detail) from None


def _bound(texts: list[str], flag: str) -> float | dict[str, float] | None:
    if texts == [""]:
        return None
    parts = [text.rpartition(":") for text in texts]
    bounds = {series: number for series, _, text in parts for number in listed(text, float, flag)[:1]}
    if "," in "".join(text for *_, text in parts) or len(bounds) < len(texts) or ("" in bounds and len(bounds) > 1):
        raise TailrankError("invalid_parameter", f"--{flag}: Need one number, or SERIES:NUMBER once for each series.")
    return bounds.get("", bounds)


def _target(text: str) -> dict[str, Any]:
    series, _, time = text.rpartition("@")
    return {"time": int(time) if time.removeprefix("-").isdecimal() else time} | ({"series": series} if series else {})


def _read_settings(source: Source) -> dict[str, Any]:
    from tailrank.ingest.documents import parse_json
    from tailrank.settings import Limits

    try:
        document = parse_json(source.read(), Limits())
    except TailrankError as error:
        raise TailrankError(error.code, f"{source}: {error.detail.replace('he body', 'he file')}") from None
    if not isinstance(document, dict):
        raise TailrankError("invalid_request", f"{source}: Need a JSON object of settings.")
    return document
