"""`tailrank check`, whose exit code is for a scheduler."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailrank.cli.check_rules import EXIT_CODES, RULES, Finding, overall
from tailrank.cli.flags import CompetitionId, Output, Pnl, ReportingFlags, Selection, Server, grouped
from tailrank.cli.output import Row, note, show
from tailrank.core.errors import TailrankError

if TYPE_CHECKING:
    from tailrank.client import Competition

commands = typer.Typer()

_COLUMNS = ("forecaster", "series", "horizon", "rule", "status", "detail")
_ENDINGS = {"pass": "Passed", "fail": "Failed", "unchecked": "Could not check"}


class Rule(StrEnum):
    BACKTEST = "backtest"
    MONITOR = "monitor"
    RESTARTING = "restarting"
    BASEL = "basel"
    FEEDS = "feeds"


@commands.command(rich_help_panel="Read")
@grouped
def check(
    competition: CompetitionId,
    *,
    forecaster: Annotated[
        list[str] | None, typer.Option(help="Repeatable. It may be left out where only one can be meant.")
    ] = None,
    rule: Annotated[list[Rule] | None, typer.Option(help="Repeatable; backtest and monitor, if left out.")] = None,
    due: Annotated[
        str | None, typer.Option(metavar="TIME", help="Every series must have a score at this time or later.")
    ] = None,
    pnl: Pnl = None,
    reporting: ReportingFlags,
    selection: Selection,
    output: Output,
    server: Server,
) -> None:
    """Check a forecaster's backtests and monitors.

    Exit with 0 if all is well, 1 if a backtest failed or a monitor alarmed, and 2 if that can't be told.
    """
    if reporting.given() and not {Rule.BASEL, Rule.FEEDS} & set(rule or ()):
        raise TailrankError("invalid_parameter", "--on and --rule-book need --rule basel or --rule feeds.")
    with server.connect() as client:
        options = {"basel": reporting.given(), "diagnostics": {"pnl": pnl}, "monitor": {"pnl": pnl}}
        inspection = _Inspection(client.competition(competition), selection.given(), options, rule, due)
        names: list[str | None] = [*dict.fromkeys(forecaster)] if forecaster else [None]
        findings = [finding for name in names for finding in inspection.of(name)]
    status = overall(finding["status"] for finding in findings)
    answer = {"status": status, "revision": inspection.revision, "findings": findings, "warnings": inspection.warnings}
    show(output, answer, _COLUMNS, findings)
    count = sum(finding["status"] == status for finding in findings)
    note(f"{_ENDINGS[status]}: {count} of {len(findings)}, at revision {inspection.revision}.")
    raise typer.Exit(EXIT_CODES[status])


@dataclass
class _Inspection:
    """One check of a competition, as of the revision of its first answer, whatever is written meanwhile."""

    competition: "Competition"
    selection: dict[str, Any]
    options: dict[str, dict[str, Any]]
    """By route, its own parameters."""
    rules: Sequence[Rule] | None
    due: str | None
    revision: int | None = None
    warnings: list[Row] = field(default_factory=list)

    def of(self, forecaster: str | None) -> list[Row]:
        answers = self._answers(forecaster)
        name = next(iter(answers.values()))["forecaster"]
        found: dict[tuple[str | None, int | None], dict[str, Finding]] = {}
        for rule, answer in answers.items():
            for result in answer["results"]:
                if not result.get("closed"):
                    finding = RULES[rule][1](result | {"rule_book": answer.get("rule_book")})
                    found.setdefault((result["series"], result["horizon"]), {})[rule] = finding
        if self.due is not None and found:
            since_due: dict[str, Any] = self.selection | {"start": self.due}
            recent = self.competition.rows("scores", name, **since_due)["items"]
            latest = {(row["series"], row["horizon"]): row["time"] for row in recent}
            for lane, findings in found.items():
                findings["due"] = (
                    ("pass", f"Scored up to {latest[lane]}.")
                    if lane in latest
                    else ("unchecked", f"No forecast at {self.due} or later has an outcome.")
                )
        present = {series for series, _ in found}
        for series in self.selection.get("series") or ([] if found else [None]):
            if series not in present:
                found[series, None] = {"data": ("unchecked", "There is no forecast in this selection.")}
        return [
            dict(zip(_COLUMNS, (name, *lane, rule, *finding), strict=True))
            for lane, findings in found.items()
            for rule, finding in findings.items()
        ]

    def _answers(self, forecaster: str | None) -> dict[str, Row]:
        answers: dict[str, Row] = {}
        for rule in dict.fromkeys(self.rules or (Rule.BACKTEST, Rule.MONITOR)):
            route = RULES[rule][0]
            try:
                answer = getattr(self.competition, route)(forecaster, points=0, **self.options[route], **self.selection)
            except TailrankError as error:
                # Only a rule that was asked for must apply.
                if self.rules or error.code != "not_monitorable":
                    raise
                continue
            self.revision = self.selection["as_of"] = answer["revision"]
            self.warnings += [notice for notice in _warnings_in(answer) if notice not in self.warnings]
            answers[rule.value] = answer
        return answers


def _warnings_in(answer: Row) -> Iterator[Row]:
    yield from answer["warnings"]
    for result in answer["results"]:
        yield from result.get("warnings", ())
