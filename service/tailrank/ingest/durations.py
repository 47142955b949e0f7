"""Lengths of time, as ISO 8601 spells them."""

import re
from dataclasses import dataclass
from datetime import timedelta

from tailrank.core.errors import shown
from tailrank.ingest.times import MICROSECOND

# A URL turns an unescaped + into a space.
_DURATION = re.compile(
    r"(?P<sign>[-+ ]?)P(?=.)(?:(?P<years>\d{1,3})Y)?(?:(?P<months>\d{1,4})M)?"
    r"(?:(?P<weeks>\d{1,4})W)?(?:(?P<days>\d{1,5})D)?"
    r"(?:T(?=.)(?:(?P<hours>\d{1,6})H)?(?:(?P<minutes>\d{1,7})M)?(?:(?P<seconds>\d{1,9}(?:\.\d+)?)S)?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class Duration:
    """A signed length of time. Its parts stay apart, since a month, a week and a day each vary in length."""

    months: int = 0
    weeks: int = 0
    days: int = 0
    ticks: int = 0
    """Microseconds, or the units of an index."""

    @classmethod
    def parse(cls, text: object) -> "Duration":
        """The duration that a text such as P1M or -PT1H spells. Raises ValueError with a sentence for the user."""
        match = _DURATION.fullmatch(text) if isinstance(text, str) else None
        if match is None:
            raise ValueError(f"Need an ISO 8601 duration such as P7D, PT1H or P1DT6H, got {shown(text)}.")
        sign = -1 if match["sign"] == "-" else 1
        years, months, weeks, days = (sign * int(match[unit] or 0) for unit in ("years", "months", "weeks", "days"))
        elapsed = timedelta(**{unit: float(match[unit] or 0) for unit in ("hours", "minutes", "seconds")})
        return cls(12 * years + months, weeks, days, sign * (elapsed // MICROSECOND))

    @property
    def is_positive(self) -> bool:
        return max(self.months, self.weeks, self.days, self.ticks) > 0
