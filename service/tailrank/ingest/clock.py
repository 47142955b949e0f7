"""Arithmetic on a competition's times: where they begin, and how origins, horizons and times follow from each other."""

import re
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import shown
from tailrank.ingest.durations import Duration
from tailrank.ingest.times import (
    FIRST_DAY,
    LARGEST_INDEX,
    LAST_DAY,
    MICROSECONDS_PER_DAY,
    NO_TIME,
    TimeType,
    first_days,
    months_of,
)
from tailrank.ingest.zones import from_wall, to_wall

_DAYS_PER_MONTH = 365.2425 / 12


@dataclass(frozen=True)
class Clock:
    """How a competition counts time. Times are stored integers; a result that would be out of range is `NO_TIME`.

    Months, weeks and days pass on the zone's wall clock, and hours as they elapse. A month after a month's last day
    is the next one's last day. With `business_days`, which are sorted, a duration's days count only those.
    """

    time_type: TimeType
    zone: tzinfo = UTC
    step: Duration | None = None
    business_days: Ints | None = field(default=None, compare=False, repr=False)

    def duration(self, given: str | int) -> Duration:
        """A step or a shift that leads from one of these times to another. Raises ValueError otherwise."""
        if self.time_type is TimeType.INDEX:
            if not re.fullmatch(r"[-+ ]?[0-9]{1,15}", str(given)):
                raise ValueError(f"Need an integer, since the times are an index; got {shown(given)}.")
            return Duration(ticks=int(given))
        duration, months = Duration.parse(given), self.time_type.months
        if months and (duration != Duration(months=duration.months) or duration.months % months):
            raise ValueError(f"Need whole {self.time_type}s, such as P{months}M, got {shown(given)}.")
        if self.time_type is TimeType.DATE and duration.ticks % MICROSECONDS_PER_DAY:
            raise ValueError(f"Need whole days, since the times are dates; got {shown(given)}.")
        return duration

    def as_step(self, given: str | int) -> Duration:
        """A duration that leads forward. Raises ValueError otherwise."""
        if not (step := self.duration(given)).is_positive:
            raise ValueError(f"Need a step that is longer than 0, got {shown(given)}.")
        return step

    def origins(self, times: Ints, horizons: Ints) -> Ints:
        """Each target's origin: its time less `horizon` steps. The clock must have a step."""
        return self.moved(times, self._step, -horizons)

    def times(self, origins: Ints, horizons: Ints) -> Ints:
        """The times that lie `horizon` steps after the origins."""
        return self.moved(origins, self._step, horizons)

    def horizons(self, origins: Ints, times: Ints) -> Ints:
        """The nearest whole number of steps from each origin to its time; `agree` tells if it is exact."""
        step = self._step
        if self.business_days is not None and step.days:
            first, last, days = self.days(origins), self.days(times), self.business_days
            ahead, back = (days.searchsorted(last, side) - days.searchsorted(first, side) for side in ("right", "left"))
            return np.rint(np.where(last >= first, ahead, back) / (step.days + 5 * step.weeks)).astype(np.int64)
        return np.rint((times - origins) / self._length(step)).astype(np.int64)

    def agree(self, origins: Ints, times: Ints, horizons: Ints) -> Mask:
        """Whether each time lies `horizon` steps after its origin, counted from either end."""
        agreed: Mask = self.times(origins, horizons) == times
        if not agreed.all():
            agreed |= self.origins(times, horizons) == origins
        return agreed

    def moved(self, times: Ints, duration: Duration, counts: Ints | int = 1) -> Ints:
        """The times, each after `counts` of the duration."""
        per_day = MICROSECONDS_PER_DAY if self.time_type is TimeType.DATETIME else 1
        is_index = self.time_type is TimeType.INDEX
        low, high = (-LARGEST_INDEX, LARGEST_INDEX) if is_index else (FIRST_DAY * per_day, (LAST_DAY + 1) * per_day - 1)
        # What would overflow stays where it is, and is marked at the end.
        lost = (times == NO_TIME) | (np.abs(counts * self._length(duration)) > high - low)
        times, counts = np.where(lost, 0, times), np.where(lost, 0, counts)
        if duration.months or duration.weeks or duration.days:
            walls = to_wall(times, self.zone) if per_day > 1 else times
            days, beyond = self._moved_days(walls // per_day, duration, counts)
            passed, lost = (days - walls // per_day) * per_day, lost | beyond
            times = self._on_wall(walls + passed, times + passed) if per_day > 1 else days
        times = times + counts * (duration.ticks // (MICROSECONDS_PER_DAY if self.time_type.counts_days else 1))
        return np.where(lost | (times < low) | (times > high), NO_TIME, times)

    def days(self, times: Ints) -> Ints:
        """The day in the zone on which each time begins. An index has none."""
        return times if self.time_type.counts_days else to_wall(times, self.zone) // MICROSECONDS_PER_DAY

    def first_time(self, text: str) -> int:
        """The time that a text names. Where times have hours, a date stands for its day's first moment."""
        return self._within_day(text)[0]

    def last_time(self, text: str) -> int:
        """As `first_time`, but a date stands for its day's last moment."""
        return self._within_day(text)[1]

    def _within_day(self, text: str) -> tuple[int, int]:
        if self.time_type is TimeType.DATETIME and len(text) == len("2024-01-31"):
            start, end = self.midnights(TimeType.DATE.parse(text) + np.arange(2)).tolist()
            return start, end - 1
        return (time := self.time_type.parse_text(text)), time

    def midnights(self, days: Ints) -> Ints:
        """The moment at which each day begins in the zone."""
        return from_wall(days * MICROSECONDS_PER_DAY, self.zone)

    def before(self, times: Ints, lead: Duration) -> Ints:
        """The moment at which the wall clock shows `lead` less than when each time begins.

        If a change of the clocks leaves two such moments or none, it is the earlier reading.
        """
        if lead.months:
            times = _add_months(times, -lead.months)
        starts = self.midnights(times) if self.time_type.counts_days else times
        length = (7 * lead.weeks + lead.days) * MICROSECONDS_PER_DAY + lead.ticks
        if not length or self.zone is UTC:
            return starts - length
        walls = times * MICROSECONDS_PER_DAY if self.time_type.counts_days else to_wall(times, self.zone)
        first, second = (from_wall(walls - length, self.zone, fold=fold) for fold in (0, 1))
        # Within an hour that is repeated, a short lead stays in the target's own pass through it.
        own_pass = (starts - length == second) & (length > 0)
        return np.where(own_pass, second, np.minimum(first, second))

    @property
    def _step(self) -> Duration:
        if self.step is None:
            raise AssertionError("Origins need a step.")
        return self.step

    def _length(self, duration: Duration) -> float:
        """A duration's usual length, in the unit of the times."""
        days = duration.months * _DAYS_PER_MONTH + 7 * duration.weeks + duration.days
        ticks = days * MICROSECONDS_PER_DAY + duration.ticks
        return ticks / MICROSECONDS_PER_DAY if self.time_type.counts_days else ticks

    def _moved_days(self, days: Ints, duration: Duration, counts: Ints) -> tuple[Ints, Mask]:
        """The days after `counts` of the duration, and those that leave the calendar."""
        if duration.months:
            days = _add_months(days, counts * duration.months)
        days, ahead = days + counts * 7 * duration.weeks, counts * duration.days
        if (known := self.business_days) is None:
            return days + ahead, np.zeros(len(days), dtype=bool)
        # From a closed day, the next business day is one ahead and the last is one back.
        places = np.where(ahead > 0, known.searchsorted(days, "right") - 1, known.searchsorted(days)) + ahead
        beyond = (places < 0) | (places >= len(known)) | (days < known[0]) | (days > known[-1])
        return np.where(ahead == 0, days, known.take(places, mode="clip")), beyond & (ahead != 0)

    def _on_wall(self, walls: Ints, usual: Ints) -> Ints:
        """The moments with these wall times: `usual`, which keeps its old offset, wherever that is one of them."""
        return np.where(to_wall(usual, self.zone) == walls, usual, from_wall(walls, self.zone))


def _add_months(days: Ints, months: Ints | int) -> Ints:
    own = months_of(days)
    last_days = first_days(own + months + 1) - 1
    same_day = np.minimum(first_days(own + months) + days - first_days(own), last_days)
    return np.where(days == first_days(own + 1) - 1, last_days, same_day)
