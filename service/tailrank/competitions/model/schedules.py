"""When each series is open, and on which days the regulatory backtest expects its figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tailrank.competitions.model.calendars import WEEKDAYS, Calendar, CalendarTerms
from tailrank.competitions.model.series_info import SeriesInfo
from tailrank.competitions.model.terms import Terms
from tailrank.core.arrays import Ints
from tailrank.core.backtests.rule_books import Role
from tailrank.core.errors import TailrankError, shown
from tailrank.core.joins import distinct
from tailrank.core.lazy import cached_property
from tailrank.ingest.clock import Clock
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import TimeType, first_days, microseconds, months_of
from tailrank.store.session import Span

_NOTHING_SAID = SeriesInfo()


@dataclass(frozen=True)
class Schedule:
    """One series' days. It is `open` within that span. Without a `calendar`, a day is due only if data came for it."""

    clock: Clock
    calendar: Calendar | None
    open: Span

    def is_open(self, time: int) -> bool:
        return self.open.first <= time <= self.open.last

    def reach_back(self, time: int, days: int) -> int:
        """The start of the first of the `days` business days up to a time."""
        business = self._business_days
        place = int(business.searchsorted(_day(self.clock, time), "right")) - days
        return int(_starts(self.clock, business[[max(place, 0)]])[0])

    def due(self, times: Ints, span: Span) -> tuple[Ints, Ints]:
        """The times in a span that count, given those that have data; and those of them that don't count."""
        if self.calendar is None or not span:
            return times, times[:0]
        business, clock = self.calendar.days, self.clock
        first, last = _day(clock, span.first), _day(clock, span.last)
        expected = business[business.searchsorted(first) : business.searchsorted(last, "right")]
        days = clock.days(times)
        counts = business.take(business.searchsorted(days), mode="clip") == days
        if clock.time_type is TimeType.DATE:
            return expected, times[~counts]
        absent = np.maximum(_starts(clock, np.setdiff1d(expected, days)), span.first)
        return distinct(np.concatenate([times[counts], absent])), times[~counts]

    def date_after(self, time: int, days: int) -> str | None:
        """The date so many business days later, or weekdays if there is no calendar. An index has none."""
        if self.clock.time_type is TimeType.INDEX:
            return None
        business = self._business_days
        place = int(business.searchsorted(_day(self.clock, time), "right")) + days - 1
        return str(TimeType.DATE.show(business[place])) if days <= place < len(business) else None

    @property
    def _business_days(self) -> Ints:
        return (self.calendar or Calendar.parse(WEEKDAYS)).days


class Schedules:
    """The schedules and roles that a competition's terms give its series."""

    def __init__(self, terms: Terms, clock: Clock) -> None:
        self._terms, self.clock = terms, clock
        self._schedules: dict[str, Schedule] = {}
        self._calendars: dict[str, Calendar] = {}

    def info(self, series: str) -> SeriesInfo:
        return (self._terms.series_info or {}).get(series, _NOTHING_SAID)

    def role(self, series: str) -> Role | None:
        """The stated role. Beside a series that is the firm, one without any is a desk."""
        return self.info(series).role or ("desk" if self._names_firm else None)

    def of(self, series: str) -> Schedule:
        """A series' schedule, or the refusal of what `series_info` says about it."""
        if series not in self._schedules:
            self._schedules[series] = self._parse(series)
        return self._schedules[series]

    def quarter_ends(self, before: int, data: Span) -> Iterator[int]:
        """The last time of each quarter before that of `before`, latest first, back to the start of the `data`.

        Those over two years after its end, whose windows are all alike, are left out. An index has none.
        """
        if self.clock.time_type is TimeType.INDEX:
            return
        months = months_of(np.array([_day(self.clock, time) for time in (before, data.last)]))
        month = np.minimum(months[:1], months[1:] + 27) // 3 * 3
        while (end := int(_starts(self.clock, first_days(month))[0]) - 1) >= data.first:
            yield end
            month -= 3

    def has_begun(self, time: int, now: datetime) -> bool:
        """Whether a time is not in the future. No index is."""
        return self.clock.time_type is TimeType.INDEX or _day(self.clock, time) <= self._today(now)

    def last_business_day(self, now: datetime) -> str | None:
        """The last day before today that the competition's own calendar opens."""
        if (calendar := self._calendar(self._terms.calendar)) is None:
            return None
        return str(TimeType.DATE.show(calendar.days[calendar.days.searchsorted(self._today(now)) - 1]))

    def _today(self, now: datetime) -> int:
        return _day(Clock(TimeType.DATETIME, self.clock.zone), microseconds(now))

    @cached_property
    def _names_firm(self) -> bool:
        return any(info.role == "firm" for info in (self._terms.series_info or {}).values())

    def _parse(self, series: str) -> Schedule:
        info, clock, field = self.info(series), self.clock, "since"
        try:
            first = Span().first if info.since is None else clock.first_time(str(info.since))
            field = "until"
            last = Span().last if info.until is None else clock.last_time(str(info.until))
            if first > last:
                raise ValueError(f"It lies before 'since', {shown(info.since)}.")
            field = "calendar"
            has_days = clock.time_type in (TimeType.DATE, TimeType.DATETIME)
            if info.calendar is not None and not has_days:
                raise ValueError("Business days need the time_type date or datetime.")
            calendar = self._calendar(info.calendar or self._terms.calendar) if has_days else None
        except ValueError as error:
            detail = f"'{field}' of {shown(series)}: {error}"
            raise TailrankError("invalid_request", detail, pointer=pointer_to("series_info", series, field)) from None
        return Schedule(clock, calendar, Span(first, last))

    def _calendar(self, given: CalendarTerms | str | None) -> Calendar | None:
        if given is None:
            return None
        if (key := repr(given)) not in self._calendars:
            self._calendars[key] = Calendar.parse(given)
        return self._calendars[key]


def _day(clock: Clock, time: int) -> int:
    return time if clock.time_type.counts_days else int(clock.days(np.array([time]))[0])


def _starts(clock: Clock, days: Ints) -> Ints:
    return days if clock.time_type.counts_days else clock.midnights(days)
