"""All that is shown about one forecaster on one series at one horizon."""

from dataclasses import dataclass
from functools import partial

from tailrank.analyses.basel import BaselQuery, basel
from tailrank.analyses.diagnostics import DiagnosticsQuery, diagnostics
from tailrank.analyses.monitor import MonitorQuery, monitor
from tailrank.competitions.reading.selection import Pnl
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.basel import DeskBacktest
from tailrank.core.backtests.desk_days import var_levels
from tailrank.core.backtests.diagnosis import SeriesBacktest
from tailrank.core.backtests.evidence import SIGNIFICANCE, Evidence
from tailrank.core.backtests.monitor import SeriesMonitor, bets
from tailrank.core.backtests.rule_books import WINDOW
from tailrank.core.components import Quantile
from tailrank.web import backtest_charts
from tailrank.web.charts import Chart
from tailrank.web.outcome_chart import MOST_POINTS, Exceptions, outcome_chart
from tailrank.web.sections import kept

_CURVE_POINTS = 2 * WINDOW


@dataclass(frozen=True)
class Answer:
    """What one test says. A `primary` one counts in the verdict: it has `failed` if it rejects once adjusted."""

    name: str
    component: str | None
    evidence: Evidence
    primary: bool
    failed: bool

    @property
    def rejects(self) -> bool:
        return self.evidence.p_value is not None and self.evidence.p_value <= SIGNIFICANCE


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """What is shown of one stream.

    `unit` is the series' scale, in which all but the outcome chart and its exceptions are given. `pnl` is what the
    tests, the monitor and the chart use, where there is a choice.
    """

    forecaster: str
    result: SeriesBacktest
    pending: int
    unit: float | None
    pnl: Pnl | None
    tests: list[Answer]
    outcomes: Chart
    exceptions: Exceptions | None
    calibration: list[Chart]
    watch: SeriesMonitor | None
    watch_chart: Chart | None
    desk: DeskBacktest | None
    desk_charts: list[Chart]


def backtest(selected: View, forecaster: str, series: str, horizon: int) -> Backtest:
    """What is shown of a stream that has forecasts in the selection."""
    view = selected.rescoped(series=(series,), horizons=(horizon,))
    return kept(view, ("backtest", forecaster), partial(_backtest, view, forecaster, series))


def regulated_levels(view: View) -> int:
    """How many levels of VaR a page shows a traffic light for. The tails around a median are no bank's VaR."""
    functional, terms = view.definition.functional, view.terms
    has_median = any(part.tail_probability == 0.5 for part in functional.components_of(Quantile))
    is_other = view.origins or view.transform or terms.hub_target or (has_median and not terms.rule_book)
    return 0 if is_other else len(var_levels(functional))


def _backtest(view: View, forecaster: str, series: str) -> Backtest:
    functional, times = view.definition.functional, view.competition.time_type
    (result,) = diagnostics(view, DiagnosticsQuery.whole(forecaster, _CURVE_POINTS)).results
    watch = monitor(view, MonitorQuery.whole(forecaster, _CURVE_POINTS)).results[0] if bets(functional) else None
    desks = basel(view, BaselQuery.whole(forecaster, MOST_POINTS)).results if regulated_levels(view) else []
    desk = next(iter(desks), None)
    outcomes, exceptions = outcome_chart(view, forecaster)
    calibration: list[Chart] = []
    if result.calibration:
        calibration += backtest_charts.calibration_charts(functional, result.calibration, times)
    if result.reliability:
        calibration.append(backtest_charts.reliability_chart(result.reliability))
    if result.pit:
        calibration.append(backtest_charts.pit_histogram(result.pit))
    return Backtest(
        forecaster=forecaster,
        result=result,
        pending=len(view.forecasts_of(forecaster)) - result.n,
        unit=(view.competition.terms.series_scale or {}).get(series),
        pnl=view.pnl if view.has_hypothetical else None,
        tests=_answers(result),
        outcomes=outcomes,
        exceptions=exceptions,
        calibration=calibration,
        watch=watch,
        watch_chart=backtest_charts.monitor_chart(watch.path, times) if watch and watch.path else None,
        desk=desk,
        desk_charts=backtest_charts.traffic_charts(desk, times) if desk else [],
    )


def _answers(result: SeriesBacktest) -> list[Answer]:
    """What each test says, the primary ones first."""
    owners = [(None, result.tests), *((name, part.tests) for name, part in result.components.items())]
    rows = []
    for component, tests in owners:
        for name, evidence in tests.items():
            label = f"{name} of {component}" if component else name
            rows.append(Answer(name, component, evidence, label in result.primary_tests, label in result.failed_tests))
    return sorted(rows, key=lambda row: not row.primary)
