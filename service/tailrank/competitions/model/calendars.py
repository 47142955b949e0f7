"""Which days are business days."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from tailrank.core.arrays import Ints
from tailrank.core.errors import shown
from tailrank.ingest.times import TimeType
from tailrank.ingest.validation import StrictModel

WEEKDAYS = "weekdays"
YEARS = range(1800, 2200)
"""The years that every calendar covers."""

_Dates = Annotated[list[str], Field(max_length=20_000)]


class CalendarTerms(StrictModel):
    """A calendar with days of one's own."""

    base: str = WEEKDAYS
    """`weekdays`, or a market's code such as XNYS."""
    holidays: _Dates = Field([])
    """Further days that are closed."""
    business_days: _Dates = Field([])
    """Days that are open, though the base closes them."""


@dataclass(frozen=True, eq=False)
class Calendar:
    """The business days of `YEARS`, sorted and counted from 1970. Outside `known_years`, every weekday is one."""

    base: str
    days: Ints
    known_years: range

    @classmethod
    def parse(cls, given: str | CalendarTerms) -> "Calendar":
        """The calendar that a competition's terms name. Raises ValueError with a sentence for the user."""
        if isinstance(given, str):
            return _base(given)
        base, closed, opened = _base(given.base), _days(given.holidays), _days(given.business_days)
        if len(both := np.intersect1d(closed, opened)):
            raise ValueError(f"{TimeType.DATE.show(both[0])} is among both 'holidays' and 'business_days'.")
        return cls(base.base, np.union1d(np.setdiff1d(base.days, closed), opened), base.known_years)

    def knows(self, days: Ints) -> bool:
        """Whether the holidays of all these days' years are known."""
        known = _span(self.known_years)
        return bool(((known[0] <= days) & (days <= known[-1])).all())


@lru_cache(maxsize=32)
def _base(code: str) -> Calendar:
    days = _span(YEARS)
    is_open = np.is_busday(days.astype("datetime64[D]"))
    if code == WEEKDAYS:
        return Calendar(code, days[is_open], YEARS)
    # Imported here: it is slow to load, and most competitions name no market.
    import holidays

    if code not in (markets := holidays.list_supported_financial()):
        codes = ", ".join(sorted(market for market in markets if market.startswith("X") and len(market) == 4))
        raise ValueError(f"Need {WEEKDAYS} or a market's code, got {shown(code)}. The markets include {codes}.")
    market = holidays.financial_holidays(code)
    years = range(max(market.start_year, YEARS[0]), min(market.end_year, YEARS[-1]) + 1)
    closed, known = set(holidays.financial_holidays(code, years=years)), _span(years)
    dates = (date(years[0], 1, 1) + timedelta(number) for number in range(len(known)))
    # Not `is_working_day`: that opens the Saturdays on which a country's offices make up for a holiday.
    is_open[known - days[0]] = [not (day in closed or market.is_weekend(day)) for day in dates]
    return Calendar(code, days[is_open], years)


def _span(years: range) -> Ints:
    return np.arange(str(years.start), str(years.stop), dtype="datetime64[D]").view(np.int64)


def _days(texts: list[str]) -> Ints:
    days = np.array(list(map(TimeType.DATE.parse, texts)), dtype=np.int64)
    if outside := [text for text in texts if int(text[:4]) not in YEARS]:
        raise ValueError(f"A calendar covers the years {YEARS[0]} to {YEARS[-1]}, got {shown(outside[0])}.")
    return days
