"""The Basel backtest of one forecaster, in which a day with only a forecast or only an outcome counts too."""

from dataclasses import dataclass, replace

import numpy as np

from tailrank.analyses.series_pages import EVERY_SERIES, SeriesRange, clock, each_run
from tailrank.competitions.reading.panel import Run
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Ints
from tailrank.core.backtests.basel import DeskBacktest, DeskDays, desk_backtest, require_var
from tailrank.core.backtests.history import DEFAULT_POINTS
from tailrank.core.errors import Notice
from tailrank.core.joins import distinct, values_at
from tailrank.store.session import Span


@dataclass(frozen=True)
class BaselPage:
    """By series, then horizon. Every page describes the first page's revision."""

    revision: int
    forecaster: str
    results: list[DeskBacktest]
    next_cursor: str | None
    warnings: list[Notice]


def basel(
    view: View, forecaster: str | None, wanted: SeriesRange = EVERY_SERIES, points: int = DEFAULT_POINTS
) -> BaselPage:
    """The window ends with the selection."""
    require_var(view.definition.functional)
    # Whether a day at the selection's edge was due depends on forecasts and outcomes outside it.
    whole = replace(view, scope=replace(view.scope, span=Span()))
    by_series = np.argsort(whole.panel.observed.series, kind="stable")
    series = whole.panel.observed.series[by_series]

    def judge(run: Run) -> DeskBacktest:
        first, last = np.searchsorted(series, [run.series_id, run.series_id + 1])
        days = _desk_days(whole, run, by_series[first:last], view.scope.span)
        return desk_backtest(view.definition.functional, days, run.series, points)

    return BaselPage(*each_run(whole, forecaster, wanted, judge))


def _desk_days(view: View, run: Run, outcome_rows: Ints, span: Span) -> DeskDays:
    """From the first forecast to the last outcome."""
    observed = view.panel.observed
    forecast_times, outcome_times = view.panel.times[run.track.targets], observed.times[outcome_rows]
    due = span & Span(int(forecast_times[0]), int(outcome_times.max(initial=Span().first)))
    days = distinct(np.concatenate([forecast_times, outcome_times]))
    days = days[(days >= due.first) & (days <= due.last)]
    on_outcome = _positions(outcome_times, days)
    actual, hypothetical, theoretical = (
        view.definition.convention.own_axis(values_at(pnl[outcome_rows], on_outcome))
        for pnl in (observed.outcome, observed.hypothetical, observed.risk_theoretical)
    )
    forecast = values_at(run.track.values, _positions(forecast_times, days))
    return DeskDays(forecast, actual, hypothetical, theoretical, run.horizon, clock(view.competition.time_type, days))


def _positions(times: Ints, days: Ints) -> Ints:
    """-1 for a day that is not among the rising `times`."""
    first, after = np.searchsorted(times, days), np.searchsorted(times, days, side="right")
    return np.where(after > first, first, -1)
