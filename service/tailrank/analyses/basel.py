"""The regulatory backtest of one forecaster, on a reporting date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tailrank.analyses.desk_memory import Memory
from tailrank.analyses.desk_windows import Reporting, ReportingOptions, Window
from tailrank.analyses.series_pages import SeriesPage, SeriesQuery, judge_page, meant_forecaster, no_forecasts
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.basel import DeskBacktest, LateFeed, desk_backtest
from tailrank.core.backtests.desk_days import require_var, var_levels
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import NO_RULE_BOOK, WINDOW, RuleBookName
from tailrank.core.errors import Notice
from tailrank.store.session import Span


class BaselQuery(ReportingOptions, SeriesQuery):
    pass


@dataclass(frozen=True)
class BaselPage(SeriesPage):
    """A page of regulatory backtests on the date `on`, by series and then horizon, at the first page's revision."""

    results: list[DeskBacktest]
    rule_book: RuleBookName | None
    on: Moment | None


def basel(view: View, query: BaselQuery) -> BaselPage:
    """Each series' regulatory backtest, on the 250 days up to the reporting date."""
    require_var(view.definition.functional)
    reporting = Reporting.of(view, meant_forecaster(view, query.forecaster), query)
    lanes, start = query.after_cursor(reporting.feeds.lanes), view.scope.span.first
    # The history begins with `from`; without it, with the window under a rule book, and else with the data.
    is_recent = start == Span().first and reporting.book is not NO_RULE_BOOK
    days, anchor = (WINDOW, None) if not query.points else (2 * WINDOW - 1, None) if is_recent else (WINDOW, start)
    examiner = Examiner(reporting)

    def judge(window: Window) -> DeskBacktest:
        first = max(len(window.days) - WINDOW, 0) if is_recent else int(np.searchsorted(window.feed.times, start))
        return examiner.backtest(window, query.points, first)

    results, cursor, warnings = judge_page(
        view, query, lanes, map(judge, reporting.windows(lanes[: query.limit], days, anchor))
    )
    if not any(lane.first_forecast is not None for lane in reporting.feeds.lanes):
        warnings.append(no_forecasts(reporting.forecaster))
    return BaselPage(
        view.revision, reporting.forecaster, results, cursor, warnings, reporting.book.name, reporting.date
    )


def late_feeds(view: View, forecaster: str, on: str | None = None) -> list[tuple[DeskBacktest, LateFeed]]:
    """The figures that have not come for the reporting date, each beside its series' backtest."""
    results = basel(view, BaselQuery.whole(forecaster).model_copy(update={"on": on})).results
    return [(result, late) for result in results for late in result.late_feeds]


class Examiner:
    """Judges windows, and adds what only the stored history shows: the memory, and feeds that stopped."""

    def __init__(self, reporting: Reporting) -> None:
        self._reporting, self._memory = reporting, Memory(reporting)
        # A `to` beyond all data only says that nothing is to be cut off.
        latest = None if reporting.is_dated else reporting.feeds.latest_outcome
        self._due = reporting.on if latest is None or reporting.on is None else min(reporting.on, latest)

    def backtest(self, window: Window, points: int = 0, history_from: int = 0) -> DeskBacktest:
        reporting, lane = self._reporting, window.lane
        last_quarter = partial(self._memory.last_quarter, lane)
        result = desk_backtest(reporting.rules(lane), window.days, lane.series, points, history_from, last_quarter)
        result.warnings.extend(self._advice(window))
        if reporting.on is not None and not reporting.schedules.of(lane.series).is_open(reporting.on):
            return replace(result, closed=True, late_feeds=[])
        if not self._has_stopped(window):
            return result
        finding = f"Nothing is in after {result.end}. With a calendar, the days since would count as exceptions."
        return replace(
            result,
            status="fail" if result.status == "fail" else "incomplete",
            findings=[*result.findings, finding],
            eligible=None if result.eligible else result.eligible,
            late_feeds=result.late_feeds or [LateFeed("actual", result.end, None)],
        )

    def _has_stopped(self, window: Window) -> bool:
        """Whether a series without a calendar has been silent for longer than between any two of its days."""
        times = window.feed.times[-WINDOW:]
        if self._reporting.schedules.of(window.lane.series).calendar is not None or len(times) < 2:
            return False
        return self._due is not None and self._due > times[-1] and bool(self._due - times[-1] > np.diff(times).max())

    def _advice(self, window: Window) -> Iterator[Notice]:
        view, feed = self._reporting.view, window.feed
        if not len(feed.times):
            return
        times, show = feed.times[-WINDOW:], view.competition.time_type.show
        if len(unused := window.unused[window.unused >= times[0]]):
            detail = (
                f"{len(unused)} day(s) with data, such as {show(unused[-1])}, are no business days and don't count."
            )
            yield Notice("off_calendar", detail)
        if early := int(np.searchsorted(times, window.lane.first_time)):
            detail = f"{early} day(s) before any data count as missing. If it opened later, give series_info a 'since'."
            yield Notice("before_first_data", detail)
        calendar, clock = self._reporting.schedules.of(window.lane.series).calendar, self._reporting.schedules.clock
        if calendar is not None and not calendar.knows(clock.days(times[[0, -1]])):
            years = calendar.known_years
            detail = f"The holidays of {calendar.base} are known only from {years[0]} to {years[-1]}."
            yield Notice("calendar_years", f"{detail} List this window's in the calendar's 'holidays'.")
        if feed.revised.any():
            columns = [quantile.column for quantile in var_levels(view.definition.functional)]
            if revised := np.count_nonzero(feed.revised[-WINDOW:, columns].any(axis=1)):
                detail = (
                    f"On {revised} day(s), VaR or P&L changed after both were in. The latest P&L is held against the "
                    "strictest VaR that stood beside any."
                )
                yield Notice("revised", detail)
