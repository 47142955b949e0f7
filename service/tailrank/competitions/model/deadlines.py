"""When a live competition's targets close."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Extension, Terms
from tailrank.core.arrays import Ints
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import MICROSECOND, MICROSECONDS_PER_DAY, TimeType, microseconds, parse_moment

NEVER = 2**62
"""The deadline of a time that is an index, unless an extension gives it one."""

_DURATION = re.compile(
    r"(?P<sign>-?)P(?=.)(?:(?P<weeks>\d{1,4})W)?(?:(?P<days>\d{1,5})D)?"
    r"(?:T(?=.)(?:(?P<hours>\d{1,6})H)?(?:(?P<minutes>\d{1,7})M)?(?:(?P<seconds>\d{1,9}(?:\.\d+)?)S)?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class _Moved:
    time: int
    horizon: int | None
    series: str | None
    deadline: int


@dataclass(frozen=True)
class Deadlines:
    """When targets close, in microseconds, UTC. A target is open up to and including its deadline."""

    time_type: TimeType
    usual_lead: int
    leads: Mapping[int, int]
    moved: Sequence[_Moved]

    @classmethod
    def parse(cls, terms: Terms, time_type: TimeType) -> "Deadlines":
        usual_lead, leads = 0, {}
        if isinstance(terms.lead, str):
            with _at("lead"):
                usual_lead = _duration(terms.lead)
        else:
            for horizon, duration in (terms.lead or {}).items():
                with _at("lead", horizon):
                    if not re.fullmatch(r"0|-?[1-9][0-9]{0,6}", horizon):
                        raise ValueError(f"Need a horizon as the key, got {shown(horizon)}.")
                    leads[int(horizon)] = _duration(duration)
        return cls(time_type, usual_lead, leads, _extensions(terms, time_type))

    def of(self, targets: Targets) -> Ints:
        """Each target's deadline."""
        times, series, horizons, names = targets.times, targets.series, targets.horizons, targets.names
        if self.time_type is TimeType.INDEX:
            deadlines = np.full(len(times), NEVER)
        else:
            starts = times * MICROSECONDS_PER_DAY if self.time_type is TimeType.DATE else times
            deadlines = starts - self.usual_lead
            for horizon, lead in self.leads.items():
                deadlines[horizons == horizon] -= lead
        candidates = np.flatnonzero(np.isin(times, [moved.time for moved in self.moved])) if self.moved else times[:0]
        for moved in self.moved if len(candidates) else ():
            rows = candidates[times[candidates] == moved.time]
            if moved.horizon is not None:
                rows = rows[horizons[rows] == moved.horizon]
            if moved.series is not None:
                rows = rows[np.array([names[code] == moved.series for code in series[rows].tolist()], dtype=bool)]
            deadlines[rows] = moved.deadline
        return deadlines


def _extensions(terms: Terms, time_type: TimeType) -> list[_Moved]:
    """The moved deadlines, with the most specific last so that it wins."""
    given = terms.extensions or []
    entries: list[tuple[object, Extension]] = (
        [(time, Extension(time=time, deadline=deadline)) for time, deadline in given.items()]
        if isinstance(given, dict)
        else list(enumerate(given))
    )
    parse: Callable[..., int] = time_type.parse_text if isinstance(given, dict) else time_type.parse
    moved: dict[tuple[object, ...], _Moved] = {}
    for place, entry in entries:
        with _at("extensions", place):
            target = (parse(entry.time), entry.horizon, entry.series)
            if target in moved:
                raise ValueError(f"The deadline of {shown(entry.time)} is moved twice.")
            moved[target] = _Moved(*target, microseconds(parse_moment(entry.deadline)))
    return sorted(moved.values(), key=lambda entry: (entry.series is not None, entry.horizon is not None))


def _duration(text: str) -> int:
    match = _DURATION.fullmatch(text)
    if match is None:
        raise ValueError(
            f"Need an ISO 8601 duration in weeks, days, hours, minutes or seconds, such as P1DT6H, got {shown(text)}. "
            "Months and years have no fixed length."
        )
    parts = {unit: float(amount) for unit, amount in match.groupdict().items() if amount and unit != "sign"}
    return (-1 if match["sign"] else 1) * (timedelta(**parts) // MICROSECOND)


@contextmanager
def _at(*path: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise TailrankError("invalid_request", str(error), pointer=pointer_to(*path)) from None
