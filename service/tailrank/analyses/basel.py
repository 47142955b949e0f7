"""The Basel backtest of one forecaster, in which a day with only a forecast or only an outcome counts too."""

from dataclasses import dataclass

import numpy as np

from tailrank.analyses.series_pages import SeriesPage, SeriesQuery, clock, each_stream
from tailrank.competitions.reading.panel import Stream
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Ints
from tailrank.core.backtests.basel import DeskBacktest, DeskDays, desk_backtest, require_var
from tailrank.core.joins import distinct, values_at
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.session import Span


@dataclass(frozen=True)
class BaselPage(SeriesPage):
    """A page of regulatory backtests, by series and then horizon, all at the first page's revision."""

    results: list[DeskBacktest]


def basel(view: View, query: SeriesQuery) -> BaselPage:
    """Each series' regulatory backtest, on the 250 days that end with the selection."""
    require_var(view.definition.functional)
    # Whether a day at the selection's edge was due depends on forecasts and outcomes outside it.
    whole = view.unscaled().with_excluded().rescoped(span=Span())
    by_series = np.argsort(whole.panel.observed.series, kind="stable")
    series = whole.panel.observed.series[by_series]

    def judge(stream: Stream) -> DeskBacktest:
        first, last = np.searchsorted(series, [stream.series_id, stream.series_id + 1])
        rows = by_series[first:last]
        rows = rows[np.isin(whole.panel.observed.horizons[rows], [stream.horizon, EVERY_HORIZON])]
        days = _desk_days(whole, stream, rows, view.scope.span)
        return desk_backtest(view.definition.functional, days, stream.series, query.points)

    return each_stream(BaselPage, whole, query, judge)


def _desk_days(view: View, stream: Stream, outcome_rows: Ints, span: Span) -> DeskDays:
    """The days that were due: from the first forecast to the last outcome."""
    observed = view.panel.observed
    forecast_times, outcome_times = view.panel.times[stream.forecasts.targets], observed.times[outcome_rows]
    due = span & Span(int(forecast_times[0]), int(outcome_times.max(initial=Span().first)))
    days = distinct(np.concatenate([forecast_times, outcome_times]))
    days = days[(days >= due.first) & (days <= due.last)]
    on_outcome = _positions(outcome_times, days)
    actual, hypothetical, theoretical = (
        values_at(pnl[outcome_rows], on_outcome)
        for pnl in (observed.outcome, observed.hypothetical, observed.risk_theoretical)
    )
    forecast = values_at(stream.forecasts.values, _positions(forecast_times, days))
    return DeskDays(
        forecast, actual, hypothetical, theoretical, stream.horizon, clock(view.competition.time_type, days)
    )


def _positions(times: Ints, days: Ints) -> Ints:
    """Each day's position among the rising `times`; -1 if it is not there."""
    first, after = np.searchsorted(times, days), np.searchsorted(times, days, side="right")
    return np.where(after > first, first, -1)
