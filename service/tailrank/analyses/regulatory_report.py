"""All that the quarter's report and the morning's page show, read in one pass."""

from dataclasses import dataclass

from tailrank.analyses.basel import Examiner
from tailrank.analyses.desk_windows import Reporting, ReportingOptions, Window
from tailrank.analyses.exceptions import RegisteredException, register_of
from tailrank.analyses.series_pages import meant_forecaster
from tailrank.competitions.reading.feeds import Feed
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.basel import DeskBacktest
from tailrank.core.backtests.desk_days import require_var, var_levels
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import WINDOW, RuleBook


class RegulatoryQuery(ReportingOptions, Selection):
    forecaster: str | None = None
    """It may be left out with a forecaster's own key, or where there is only one."""


@dataclass(frozen=True)
class SeriesReport:
    """One series on the reporting date. `daily` has the window's figures."""

    result: DeskBacktest
    currency: str | None
    exceptions: list[RegisteredException]
    daily: Feed

    @property
    def unexplained(self) -> int:
        return sum(item.status == "open" for item in self.exceptions)


@dataclass(frozen=True)
class RegulatoryReport:
    """One forecaster on the reporting date `on`. The firm comes first. Series closed all year are left out."""

    forecaster: str
    book: RuleBook
    on: Moment | None
    series: list[SeriesReport]

    @property
    def exceptions(self) -> list[RegisteredException]:
        return [item for each in self.series for item in each.exceptions]

    @property
    def firms(self) -> list[SeriesReport]:
        """The series that are held to the zones."""
        return [each for each in self.series if each.result.role != "desk"]

    @property
    def desks(self) -> list[SeriesReport]:
        return [each for each in self.series if each.result.role == "desk" or each.result.desk_passes is not None]


def regulatory_report(view: View, query: RegulatoryQuery) -> RegulatoryReport:
    """Each series' backtest, exceptions and daily figures, on the 250 days up to the reporting date."""
    require_var(view.definition.functional)
    reporting = Reporting.of(view, meant_forecaster(view, query.forecaster), query)
    examiner, quantiles = Examiner(reporting), var_levels(view.definition.functional)

    def report(window: Window) -> SeriesReport:
        first = max(len(window.days) - WINDOW, 0)
        items = [item for _, item in register_of(reporting, window, quantiles, first)]
        currency = reporting.schedules.info(window.lane.series).currency
        return SeriesReport(examiner.backtest(window), currency, items, window.feed.at(window.feed.times[first:]))

    reports = map(report, reporting.windows(reporting.feeds.lanes))
    listed = [each for each in reports if each.result.days or not each.result.closed]
    listed.sort(key=lambda each: each.result.role != "firm")
    return RegulatoryReport(reporting.forecaster, reporting.book, reporting.date, listed)
