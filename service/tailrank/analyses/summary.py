"""A file's comparisons as short tables, the same in a terminal, a notebook and a page."""

from dataclasses import dataclass

from tailrank.analyses.compare import Compared, ModelComparison, overall_verdict
from tailrank.analyses.diagnostics import DiagnosticsPage
from tailrank.core.comparison.ranking import LeaderboardEntry
from tailrank.core.errors import Notice
from tailrank.ingest.discovery import Lineup

_NAMES = {"var": "VaR", "var_es": "VaR and ES"}
_MOST_LEVELS = 5


@dataclass(frozen=True)
class Row:
    """One model. `exceptions` and `expected` are summed over its series and horizons."""

    rank: int | None
    model: str
    score: float | None
    n: int
    in_best_set: bool | None
    exceptions: int | None
    expected: float | None
    backtest: str


@dataclass(frozen=True)
class Summary:
    """`findings` say why each model fails. `warnings` are those of the leaderboard and the backtests."""

    title: str
    rows: list[Row]
    verdict: str
    findings: list[str]
    warnings: list[Notice]


def summaries(compared: Compared) -> list[Summary]:
    return [_summary(own, view.lineup) for own, view in zip(compared.answer.comparisons, compared.views, strict=True)]


def _summary(comparison: ModelComparison, lineup: Lineup) -> Summary:
    board, tested = comparison.leaderboard, comparison.diagnostics
    entries = {entry.forecaster: entry for entry in board.entries}
    rows = [_row(name, entries.get(name), page) for name, page in tested.items()]
    findings = [f"{entry.forecaster} has no rank. {entry.reason}" for entry in board.unranked]
    findings += [finding for name, page in tested.items() if (finding := _worst(name, page))]
    doubts = {
        notice.code: Notice(notice.code, f"{name}: {notice.detail}")
        for name, page in reversed(tested.items())
        for result in page.results
        for notice in result.warnings
    }
    return Summary(_title(lineup), rows, comparison.verdict, findings, [*board.warnings, *doubts.values()])


def _row(name: str, entry: LeaderboardEntry | None, page: DiagnosticsPage) -> Row:
    counted = [result for result in page.results if result.exceptions is not None]
    exceptions = sum(result.exceptions or 0 for result in counted) if counted else None
    expected = round(sum(result.expected_exceptions or 0 for result in counted), 1) if counted else None
    rank, score, in_set = (entry.rank, entry.score, entry.in_confidence_set) if entry else (None, None, None)
    backtest = overall_verdict(page).replace("insufficient_data", "too little data")
    return Row(rank, name, score, sum(result.n for result in page.results), in_set, exceptions, expected, backtest)


def _worst(name: str, page: DiagnosticsPage) -> str | None:
    failed = [result for result in page.results if result.verdict == "fail"]
    if not failed:
        return None
    worst = min(failed, key=lambda result: result.adjusted_p_value or 0)
    where = f", worst on {worst.series} at horizon {worst.horizon}" if len(page.results) > 1 else ""
    return f"{name}{where}: {worst.summary}"


def _title(lineup: Lineup) -> str:
    """As in "99% VaR of P&L (bank convention), by the pinball score"."""
    definition, spec = lineup.definition, lineup.definition.spec()["functional"]
    what = _NAMES.get(spec["type"], spec["type"])
    if "level" in spec:
        what = f"{100 * spec['level']:g}% {what}"
    elif levels := spec.get("levels"):
        what = (
            f"{len(levels)} {what}"
            if len(levels) > _MOST_LEVELS
            else f"{what} at {', '.join(f'{own:g}' for own in levels)}"
        )
    signs = f" ({definition.convention} convention)" if definition.functional.needs_convention else ""
    return f"{what[0].upper()}{what[1:]} of {lineup.outcome}{signs}, by the {definition.score.type} score"
