"""Compares the models in an analyst's own files, and stores nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from tailrank.analyses.diagnostics import DiagnosticsPage, DiagnosticsQuery, diagnostics
from tailrank.analyses.leaderboard import Leaderboard, LeaderboardQuery, leaderboard
from tailrank.analyses.series_pages import Points
from tailrank.competitions.reading.unstored import UnstoredView
from tailrank.core.backtests.history import DEFAULT_POINTS
from tailrank.core.comparison.missing import Missing
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.joins import distinct
from tailrank.ingest.discovery import Discovery, DiscoveryOptions, Input, Lineup, discover
from tailrank.settings import Limits

_MOST_NAMED = 6
_MOST_HORIZONS = 10_000


class CompareQuery(DiscoveryOptions):
    missing: Missing = Field("common", description="How the leaderboard treats gaps.")
    baseline: str | None = Field(None, description="The model whose scores fill the gaps, with missing=baseline.")
    min_coverage: float = Field(0.5, ge=0, le=1, description="The least coverage that earns a rank.")
    points: Points = DEFAULT_POINTS

    @property
    def ranking(self) -> LeaderboardQuery:
        return LeaderboardQuery(missing=self.missing, baseline=self.baseline, min_coverage=self.min_coverage)


@dataclass(frozen=True)
class ModelComparison:
    """The models that forecast one functional of one outcome.

    `outcome` and `columns` are the file's headers, the latter by model and component. `verdict` sums up the rest in
    plain words. Each model's `diagnostics` use all of its own rows.
    """

    definition: dict[str, Any]
    outcome: str
    columns: dict[str, dict[str, str]]
    verdict: str
    leaderboard: Leaderboard
    diagnostics: dict[str, DiagnosticsPage]


@dataclass(frozen=True)
class FileComparison:
    """A comparison for each functional that was found. `warnings` say what was assumed or left out."""

    warnings: list[Notice]
    comparisons: list[ModelComparison]


@dataclass(frozen=True)
class Compared:
    """The answer, and for each of its comparisons the view from which to draw or save it."""

    query: CompareQuery
    answer: FileComparison
    views: list[UnstoredView]


def compare(inputs: Sequence[Input], query: CompareQuery, limits: Limits) -> Compared:
    """The leaderboard and the backtests of the models in some files, which are joined by series and time."""
    return compare_lineups(discover(inputs, query, limits), query)


def compare_lineups(found: Discovery, query: CompareQuery) -> Compared:
    views = list(map(_view, found.lineups))
    return Compared(query, FileComparison(found.notices, [_compare(view, query) for view in views]), views)


def _view(lineup: Lineup) -> UnstoredView:
    if len(distinct(lineup.horizons)) > _MOST_HORIZONS:
        detail = (
            f"There are more than {_MOST_HORIZONS:,} horizons. If that column is none, say so with column=horizon:."
        )
        raise TailrankError("too_many_values", detail, parameter="column")
    return UnstoredView.of(lineup)


def _compare(view: UnstoredView, query: CompareQuery) -> ModelComparison:
    board, lineup = leaderboard(view, query.ranking), view.lineup
    names = [each.forecaster for each in (*board.entries, *board.unranked)]  # type: ignore[attr-defined]
    tested = {name: diagnostics(view, DiagnosticsQuery.whole(name, query.points)) for name in names}
    verdict = " ".join([*_ranking_verdict(board), *_backtest_verdict(tested)])
    return ModelComparison(lineup.definition.spec(), lineup.outcome, lineup.columns, verdict, board, tested)


def _ranking_verdict(board: Leaderboard) -> Iterator[str]:
    if len(board.entries) < 2:
        yield from ["Too few targets are shared to rank the models."] * bool(board.unranked and not board.entries)
        return
    first = [entry.forecaster for entry in board.entries if entry.rank == 1]
    rest = board.entries[len(first) :]
    best = f"{_listed(first)} {'scores' if len(first) == 1 else 'score'} best"
    if close := [entry.forecaster for entry in rest if entry.in_confidence_set]:
        yield f"{best}, but {_listed(close)} can't be told from it on this data."
    elif any(entry.in_confidence_set is None for entry in rest):
        yield f"{best}, but there is too little data to say if that is chance."
    elif rest and any(entry.gap.low is None or entry.gap.low <= 0 for entry in rest):
        yield f"{best}, though not clearly."
    else:
        yield f"{best}, by more than chance." if rest else f"{best}."


def _backtest_verdict(tested: dict[str, DiagnosticsPage]) -> Iterator[str]:
    groups: dict[str, list[str]] = {"pass": [], "fail": [], "insufficient_data": []}
    for name, page in tested.items():
        failed = sum(result.verdict == "fail" for result in page.results)
        label = f"{name} ({failed:,} of {len(page.results):,})" if failed and len(page.results) > 1 else name
        groups[overall_verdict(page)].append(label)
    if passed := groups["pass"]:
        yield f"{_listed(passed)} {'passes' if len(passed) == 1 else 'pass'} the backtests."
    if failing := groups["fail"]:
        yield f"{_listed(failing)} {'fails' if len(failing) == 1 else 'fail'} {'them' if passed else 'the backtests'}."
    if unknown := groups["insufficient_data"]:
        yield f"There is too little data to backtest {_listed(unknown)}."


def overall_verdict(page: DiagnosticsPage) -> str:
    """A model's verdict over its series and horizons: it fails if any does, and else passes if any can."""
    verdicts = {result.verdict for result in page.results}
    return next((verdict for verdict in ("fail", "pass") if verdict in verdicts), "insufficient_data")


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
