"""Backtests of one forecaster in a competition."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from tailrank.analyses.series_pages import HistoryPage, HistoryQuery, each_history
from tailrank.competitions.reading.views import View
from tailrank.core.backtests import plausibility
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose, verdict_only
from tailrank.core.errors import Notice, shown


@dataclass(frozen=True)
class DiagnosticsPage(HistoryPage):
    """A page of backtests, by series and then horizon, all at the first page's revision."""

    results: list[SeriesBacktest]


def diagnostics(view: View, query: HistoryQuery) -> DiagnosticsPage:
    """Each series' backtests, with a verdict."""
    page = each_history(DiagnosticsPage, view, query, partial(diagnose, view.definition, points=query.points))
    return replace(page, warnings=[*page.warnings, *_doubted(page.results)])


def verdicts(view: View, query: HistoryQuery) -> DiagnosticsPage:
    """The verdicts and summaries of `diagnostics` at a fraction of the cost: only the primary tests are run."""
    return each_history(DiagnosticsPage, view, query, partial(verdict_only, view.definition))


def _doubted(results: list[SeriesBacktest]) -> Iterator[Notice]:
    """The warnings that can void a verdict, once each for the page: among many series they would go unseen."""
    for code, gist in plausibility.GISTS.items():
        if doubted := [result for result in results if any(notice.code == code for notice in result.warnings)]:
            where = f"{len(doubted):,} of {len(results):,} results, such as that of {shown(doubted[0].series)}"
            yield Notice(code, f"In {where}, {gist}. Their own warnings say what was seen and what to do.")
