"""One forecaster's days as the regulatory backtest counts them: what its result, register and report all read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tailrank.analyses.series_pages import dating
from tailrank.competitions.model.notes import ExceptionKey, Note, cause_of, in_force, status_of
from tailrank.competitions.model.schedules import Schedule, Schedules
from tailrank.competitions.reading.feeds import Feed, Feeds, Lane
from tailrank.competitions.reading.selection import parsing
from tailrank.competitions.reading.stored_feeds import StoredFeeds
from tailrank.competitions.reading.unstored import UnstoredView
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Ints
from tailrank.core.backtests.basel import Rules
from tailrank.core.backtests.desk_days import DeskDays, level_of, require_var, var_levels
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import NO_RULE_BOOK, RULE_BOOKS, WINDOW, Cause, RuleBook, RuleBookName
from tailrank.core.errors import TailrankError
from tailrank.ingest.validation import QueryModel
from tailrank.store.session import Span

_LANES_AT_ONCE = 100


class ReportingOptions(QueryModel):
    on: str | None = None
    """The reporting date: `to` if left out, else the competition's latest outcome."""
    rule_book: RuleBookName | None = None
    """Another than the competition's."""


@dataclass(frozen=True)
class Window:
    """A lane's days that were due. `feed` has a row for each, and `unused` the times of data on other days."""

    lane: Lane
    feed: Feed
    days: DeskDays
    unused: Ints
    notes: dict[ExceptionKey, list[Note]]


@dataclass(frozen=True)
class Reporting:
    """One forecaster under one rule book, on the reporting date `on`: None if there is no outcome to give one.

    Unless `is_dated`, the days of a series without a calendar end with its own last outcome.
    """

    view: View
    forecaster: str
    book: RuleBook
    on: int | None
    is_dated: bool
    feeds: Feeds
    schedules: Schedules

    @classmethod
    def of(cls, view: View, forecaster: str, options: ReportingOptions) -> "Reporting":
        require_var(view.definition.functional)
        view.require_forecaster(forecaster)
        if view.origins or view.transform:
            detail = "A regulatory backtest counts every day as it was sent. Leave out transform and the origins."
            raise TailrankError("invalid_parameter", detail)
        book = RULE_BOOKS[options.rule_book or view.terms.rule_book]
        feeds = Feeds(view, forecaster)
        if not isinstance(view, UnstoredView):
            view.sight.require_outcomes()
            feeds = StoredFeeds(view, forecaster, needs_one_day=book is not NO_RULE_BOOK)
        if options.on is not None:
            with parsing("on"):
                on: int | None = view.schedules.clock.last_time(options.on)
        else:
            on = feeds.latest_outcome if view.scope.span.last == Span().last else view.scope.span.last
        is_dated = options.on is not None or book is not NO_RULE_BOOK
        return cls(view, forecaster, book, on, is_dated, feeds, view.schedules)

    def at(self, on: int) -> "Reporting":
        return replace(self, on=on, is_dated=True)

    @property
    def date(self) -> Moment | None:
        """The reporting date, as answers show it."""
        return None if self.on is None else self.view.competition.time_type.show(self.on)

    def rules(self, lane: Lane) -> Rules:
        return Rules(self.view.definition.functional, self.book, self.schedules.role(lane.series))

    def windows(
        self, lanes: Sequence[Lane], days: int = WINDOW, anchor: int | None = None, *, padded: bool = True
    ) -> Iterator[Window]:
        """Each lane's days up to the reporting date, from at least `days` days up to `anchor`, by default that date.

        If `padded`, a calendar's latest 250 days count even before the lane's first data.
        """
        for start in range(0, len(lanes), _LANES_AT_ONCE):
            some = lanes[start : start + _LANES_AT_ONCE]
            spans = self._spans(some, days, anchor, padded)
            found: dict[Lane, Window] = {}
            for span, group in groupby(sorted(some, key=lambda lane: _ends(spans[lane])), spans.__getitem__):
                alike = list(group)
                found |= dict(zip(alike, self._read(alike, span), strict=True))
            yield from map(found.__getitem__, some)

    def _spans(self, lanes: Sequence[Lane], days: int, anchor: int | None, padded: bool) -> dict[Lane, Span]:
        if self.on is None:
            return dict.fromkeys(lanes, Span(0, -1))
        anchor = self.on if anchor is None else min(anchor, self.on)
        undated = [lane for lane in lanes if self.schedules.of(lane.series).calendar is None]
        reached = self.feeds.reach_back(undated, anchor, days)
        spans = {}
        for lane in lanes:
            schedule = self.schedules.of(lane.series)
            if schedule.calendar is None:
                first = max(reached[lane], Span().first if lane.first_forecast is None else lane.first_forecast)
                last = self.on if self.is_dated else min(self.on, lane.outcomes.last if lane.outcomes else Span().first)
                spans[lane] = Span(first, last) & schedule.open
            else:
                began = min(lane.first_time, schedule.reach_back(self.on, WINDOW) if padded else Span().last)
                first = began if anchor <= began else max(began, schedule.reach_back(anchor, days))
                spans[lane] = Span(first, self.on) & schedule.open
        return spans

    def _read(self, lanes: list[Lane], span: Span) -> Iterator[Window]:
        by_lane: dict[tuple[str, int], dict[ExceptionKey, list[Note]]] = {}
        for key, own in self.feeds.notes(span).items():
            by_lane.setdefault((key.series, key.horizon), {})[key] = own
        for lane, feed in zip(lanes, self.feeds.read(lanes, span), strict=True):
            schedule = self.schedules.of(lane.series)
            yield self._window(lane, feed, schedule, span, by_lane.get((lane.series, lane.horizon), {}))

    def _window(
        self, lane: Lane, sent: Feed, schedule: Schedule, span: Span, notes: dict[ExceptionKey, list[Note]]
    ) -> Window:
        times, unused = schedule.due(sent.times, span)
        feed = sent.at(times)
        had_hypothetical = bool(
            len(times) and np.isnan(feed.hypothetical[0]) and self.feeds.first_with(lane, "hypothetical") < times[0]
        )
        days = DeskDays(
            feed.forecast,
            feed.actual,
            feed.hypothetical,
            feed.risk_theoretical,
            lane.horizon,
            self.view.terms.overlap_at(lane.horizon),
            dating(self.view.competition.time_type, times),
            had_hypothetical,
            feed.pit,
        )
        return Window(lane, feed, replace(days, relief=self._relief(days, times, notes)), unused, notes)

    def _relief(
        self, days: DeskDays, times: Ints, notes: dict[ExceptionKey, list[Note]]
    ) -> dict[float, dict[int, Cause | None]]:
        """The cause of each exception that is disregarded, by level and row."""
        relief: dict[float, dict[int, Cause | None]] = {}
        for quantile in var_levels(self.view.definition.functional) if notes else []:
            breaches = days.breaches(quantile, self.book)
            for key, own in notes.items():
                row = int(np.searchsorted(times, key.time))
                if key.level == level_of(quantile) and row < len(times) and times[row] == key.time:
                    counted = in_force(own, basis := breaches.basis(row))
                    if basis and status_of(counted) == "disregarded":
                        relief.setdefault(key.level, {})[row] = cause_of(counted)
        return relief


def _ends(span: Span) -> tuple[int, int]:
    return span.first, span.last
