"""The clock that a competition's terms describe."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from tailrank.competitions.model.calendars import Calendar
from tailrank.competitions.model.terms import Terms
from tailrank.core.errors import TailrankError
from tailrank.ingest.clock import Clock
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import TimeType
from tailrank.ingest.zones import zone_named


def calendar_of(terms: Terms, time_type: TimeType) -> Calendar | None:
    """The competition's business days; None if every day counts."""
    if terms.calendar is None:
        return None
    with setting("calendar"):
        if time_type not in (TimeType.DATE, TimeType.DATETIME):
            raise ValueError(f"A calendar needs times that are days, but the time_type is {time_type}.")
        return Calendar.parse(terms.calendar)


def clock_of(terms: Terms, time_type: TimeType) -> Clock:
    calendar = calendar_of(terms, time_type)
    with setting("timezone"):
        zone = zone_named("UTC" if terms.timezone is None else terms.timezone)
    clock = Clock(time_type, zone, business_days=None if calendar is None else calendar.days)
    with setting("step"):
        return clock if terms.step is None else replace(clock, step=clock.as_step(terms.step))


@contextmanager
def setting(*path: object) -> Iterator[None]:
    """Turns a ValueError into the refusal of the setting at this path."""
    try:
        yield
    except ValueError as error:
        raise TailrankError("invalid_request", str(error), pointer=pointer_to(*path)) from None
