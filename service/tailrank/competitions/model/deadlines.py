"""When a live competition's targets close."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Extension, Terms
from tailrank.competitions.model.timing import clock_of, setting
from tailrank.core.arrays import Ints
from tailrank.core.errors import shown
from tailrank.ingest.clock import Clock
from tailrank.ingest.durations import Duration
from tailrank.ingest.times import TimeType, microseconds, parse_moment

NEVER = 2**62
"""The deadline of a time that is an index, unless an extension gives it one."""


@dataclass(frozen=True)
class _Moved:
    time: int
    horizon: int | None
    series: str | None
    deadline: int


@dataclass(frozen=True)
class Deadlines:
    """When targets close, in microseconds, UTC. A target is open up to and including its deadline."""

    clock: Clock
    usual_lead: Duration
    leads: Mapping[int, Duration]
    moved: Sequence[_Moved]

    @classmethod
    def parse(cls, terms: Terms, time_type: TimeType) -> "Deadlines":
        clock, usual_lead, leads = clock_of(terms, time_type), Duration(), {}
        if isinstance(terms.lead, str):
            with setting("lead"):
                usual_lead = _lead(terms.lead, time_type)
        else:
            for horizon, duration in (terms.lead or {}).items():
                with setting("lead", horizon):
                    if not re.fullmatch(r"0|-?[1-9][0-9]{0,6}", horizon):
                        raise ValueError(f"Need a horizon as the key, got {shown(horizon)}.")
                    leads[int(horizon)] = _lead(duration, time_type)
        return cls(clock, usual_lead, leads, _extensions(terms, time_type))

    def of(self, targets: Targets) -> Ints:
        """Each target's deadline."""
        times, series, horizons, names = targets.times, targets.series, targets.horizons, targets.names
        if self.clock.time_type is TimeType.INDEX:
            deadlines = np.full(len(times), NEVER)
        else:
            deadlines = self.clock.before(times, self.usual_lead)
            for horizon, lead in self.leads.items():
                rows = np.flatnonzero(horizons == horizon)
                deadlines[rows] = self.clock.before(times[rows], lead)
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
        with setting("extensions", place):
            target = (parse(entry.time), entry.horizon, entry.series)
            if target in moved:
                raise ValueError(f"The deadline of {shown(entry.time)} is moved twice.")
            moved[target] = _Moved(*target, microseconds(parse_moment(entry.deadline)))
    return sorted(moved.values(), key=lambda entry: (entry.series is not None, entry.horizon is not None))


def _lead(text: str, time_type: TimeType) -> Duration:
    lead = Duration.parse(text)
    if lead.months and not time_type.months:
        raise ValueError(
            f"Need a duration in weeks, days, hours, minutes or seconds, such as P1DT6H, got {shown(text)}. "
            "Months and years have no fixed length."
        )
    return lead
