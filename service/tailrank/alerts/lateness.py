"""The feeds that are late at a moment. No write causes that: time passes."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tailrank.alerts.events import Data
from tailrank.analyses.basel import late_feeds
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Ints
from tailrank.core.backtests.desk_days import var_levels
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import WINDOW
from tailrank.core.joins import distinct
from tailrank.ingest.clock import Clock
from tailrank.ingest.durations import Duration
from tailrank.ingest.times import TimeType, first_days, microseconds, months_of
from tailrank.store.session import Span

_SHARED_FEEDS = ("actual", "hypothetical", "outcome")
_LONGEST_GRACE = timedelta(days=366)


class _Late(NamedTuple):
    """A late feed. `last` is the latest time that it came for, and `days` the business days since."""

    forecaster: str | None
    series: str
    horizon: int | None
    feed: str
    last: Moment | None
    days: int | None


def parse_grace(text: str | None) -> timedelta:
    """How long a figure may take after its time has passed. Raises ValueError with a sentence for the user."""
    given = Duration() if text is None else Duration.parse(text)
    grace = timedelta(weeks=given.weeks, days=given.days, microseconds=given.ticks)
    if given.months or not timedelta() <= grace <= _LONGEST_GRACE:
        raise ValueError(f"Need weeks, days, hours, minutes or seconds, from 0 to {_LONGEST_GRACE.days} days.")
    return grace


def last_due(view: View, moment: datetime) -> int:
    """The latest time that has wholly passed. A calendar expects figures by the day, even where times have hours."""
    time_type, terms, now = view.competition.time_type, view.terms, microseconds(moment)
    wall = Clock(TimeType.DATETIME, view.schedules.clock.zone)
    today = wall.days(np.array([now]))
    if months := time_type.months:
        return int(first_days((months_of(today) // months - 1) * months)[0])
    if time_type is TimeType.DATE:
        return int(today[0]) - 1
    has_calendar = terms.calendar or any(info.calendar for info in (terms.series_info or {}).values())
    return int(wall.midnights(today)[0]) - 1 if has_calendar else now


def late_by(view: View, due: int) -> dict[str, Data]:
    """The feeds that have not come up to a time, each under a key that stays the same while it is late."""
    has_var = var_levels(view.definition.functional) and view.forecasters
    on, found = view.competition.time_type.show(due), {}
    for late in _regulatory(view, str(on)) if has_var else _plain(view, due):
        if late.feed in _SHARED_FEEDS:
            late = late._replace(forecaster=None, horizon=late.horizon if view.terms.outcome_per_horizon else None)
        found[repr([late.forecaster, late.series, late.horizon, late.feed])] = late._asdict() | {"on": on}
    return found


def _regulatory(view: View, on: str) -> Iterator[_Late]:
    for name in view.forecasters:
        for result, late in late_feeds(view, name, on):
            yield _Late(name, result.series, result.horizon, late.feed, late.last, late.days)


def _plain(view: View, due: int) -> Iterator[_Late]:
    """Without a VaR there are two feeds: each stream's forecasts, and each series' outcomes."""
    panel = view.with_excluded().panel
    observed = panel.observed
    for name, own in panel.forecasts.items():
        for stream in panel.streams(own):
            if late := _stopped(view, stream.series, panel.times[stream.forecasts.targets], due):
                yield _Late(name, stream.series, stream.horizon, "forecast", *late)
    order = np.lexsort((observed.horizons, observed.series))
    starts = np.flatnonzero(np.diff(observed.series[order]) | np.diff(observed.horizons[order])) + 1
    for rows in np.split(order, starts) if len(order) else ():
        series = panel.series_names[int(observed.series[rows[0]])]
        if late := _stopped(view, series, observed.times[rows], due):
            yield _Late(None, series, int(observed.horizons[rows[0]]), "outcome", *late)


def _stopped(view: View, series: str, times: Ints, due: int) -> tuple[Moment, int | None] | None:
    """A late feed's last time and missed days. Without a calendar, it must be silent for longer than any recent gap."""
    schedule, times = view.schedules.of(series), distinct(times)[-WINDOW:]
    last = int(times[-1])
    if last >= due or not schedule.is_open(due):
        return None
    shown = view.competition.time_type.show(last)
    if schedule.calendar is not None:
        days = len(schedule.due(times[-1:], Span(last, due))[0][1:])
        return (shown, days) if days else None
    return (shown, None) if len(times) > 1 and due - last > np.diff(times).max() else None
