"""Backtests of one forecaster in a competition."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tailrank.analyses.series_pages import (
    HistoryPage,
    HistoryQuery,
    dating,
    each_history,
    meant_forecaster,
    no_forecasts,
)
from tailrank.competitions.reading.views import View
from tailrank.core.backtests import plausibility
from tailrank.core.backtests.battery import battery
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose, verdict_only
from tailrank.core.backtests.history import History
from tailrank.core.backtests.pooling import Pool, diagnose_pooled
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import distinct


class DiagnosticsQuery(HistoryQuery):
    pool: bool = False
    """One result for all the selected series and horizons, as the series `*` at the longest horizon."""


@dataclass(frozen=True)
class DiagnosticsPage(HistoryPage):
    """A page of backtests, by series and then horizon, all at the first page's revision."""

    results: list[SeriesBacktest]


def diagnostics(view: View, query: DiagnosticsQuery) -> DiagnosticsPage:
    """Each series' backtests, with a verdict."""
    if query.pool:
        return _pooled(view, meant_forecaster(view, query.forecaster), query.points)
    page = each_history(DiagnosticsPage, view, query, partial(diagnose, view.definition, points=query.points))
    return replace(page, warnings=[*page.warnings, *_doubted(page.results)])


def verdicts(view: View, query: HistoryQuery) -> DiagnosticsPage:
    """The verdicts and summaries of `diagnostics` at a fraction of the cost: only the primary tests are run."""
    judge = partial(verdict_only, view.definition, checks=battery(view.definition.functional))
    return each_history(DiagnosticsPage, view, query, judge)


def _pooled(view: View, name: str, points: int) -> DiagnosticsPage:
    own, panel = view.forecasts_of(name), view.panel
    if not len(own):
        return DiagnosticsPage(view.revision, name, [], None, [*view.notices, no_forecasts(name)], view.pnl)
    horizons = distinct(panel.horizons[own.targets]).tolist()
    own = own.take(~np.isnan(panel.outcomes[own.targets]))
    targets = panel.targets.take(own.targets)
    pool = Pool(targets.times, max(map(view.terms.overlap_at, horizons)), view.weights(targets))
    times = dating(view.competition.time_type, targets.times)
    history = History(own.values, panel.outcomes[own.targets], horizons[-1], times)
    result = diagnose_pooled(view.definition, history, pool, points)
    return DiagnosticsPage(view.revision, name, [result], None, list(view.notices), view.pnl)


def _doubted(results: list[SeriesBacktest]) -> Iterator[Notice]:
    """The warnings that can void a verdict, once each for the page: among many series they would go unseen."""
    for code, gist in plausibility.GISTS.items():
        if doubted := [result for result in results if any(notice.code == code for notice in result.warnings)]:
            where = f"{len(doubted):,} of {len(results):,} results, such as that of {shown(doubted[0].series)}"
            yield Notice(code, f"In {where}, {gist}. Their own warnings say what was seen and what to do.")
