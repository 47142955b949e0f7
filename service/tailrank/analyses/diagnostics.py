"""Backtests of one forecaster in a competition."""

from dataclasses import dataclass
from functools import partial

from tailrank.analyses.series_pages import SeriesPage, SeriesQuery, each_history
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose, verdict_only


@dataclass(frozen=True)
class DiagnosticsPage(SeriesPage):
    """A page of backtests, by series and then horizon, all at the first page's revision."""

    results: list[SeriesBacktest]


def diagnostics(view: View, query: SeriesQuery) -> DiagnosticsPage:
    """Each series' backtests, with a verdict."""
    return each_history(DiagnosticsPage, view, query, partial(diagnose, view.definition, points=query.points))


def verdicts(view: View, query: SeriesQuery) -> DiagnosticsPage:
    """The verdicts and summaries of `diagnostics` at a fraction of the cost: only the primary tests are run."""
    return each_history(DiagnosticsPage, view, query, partial(verdict_only, view.definition))
