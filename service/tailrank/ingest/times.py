"""Times as users write them, and as the integers that are stored: days, microseconds in UTC, or an index.

A month or a quarter is stored as its first day.
"""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from enum import StrEnum
from typing import Any

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import FEW, Ints
from tailrank.core.errors import shown

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
MICROSECONDS_PER_DAY = 86_400_000_000
# Larger integers don't survive a JSON parser that reads them as doubles.
LARGEST_INDEX = 2**53 - 1
FIRST_DAY, LAST_DAY = (day.toordinal() - EPOCH.toordinal() for day in (date.min, date.max))
NO_TIME = -(2**62)
"""Stands in an array for a time that is not there. It is less than any that is."""

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,]\d{1,6}(?P<finer>\d*))?)?(?:Z| ?[+-]\d\d(?::?[0-5]\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_END_OF_DAY = re.compile(r"24:00(?::00(?:[.,]0+)?)?(?![:.,\d])", re.ASCII)
_MONTH = re.compile(r"(\d{4})-(\d\d)", re.ASCII)
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])", re.ASCII | re.IGNORECASE)
_PLAIN_DATES = re.compile(r"(?:[1-9]\d{3}-\d\d-\d\d,)*+", re.ASCII)
_PLAIN_MOMENTS = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:\d\d),)*+", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,18}", re.ASCII)
_PLUS_READ_AS_SPACE = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$")


class TimeType(StrEnum):
    DATE = "date"
    DATETIME = "datetime"
    INDEX = "index"
    MONTH = "month"
    QUARTER = "quarter"

    @property
    def months(self) -> int:
        """A period's length in months; 0 for times that are no periods."""
        return 1 if self is TimeType.MONTH else 3 if self is TimeType.QUARTER else 0

    @property
    def counts_days(self) -> bool:
        """Whether the stored integers are days since 1970."""
        return self not in (TimeType.DATETIME, TimeType.INDEX)

    @classmethod
    def of(cls, values: Sequence[Any]) -> "TimeType":
        """The type that a table's times have, where no competition says."""
        texts = [value for value in values if isinstance(value, str)]
        if not texts:
            return cls.INDEX
        for period, spelling in ((cls.MONTH, _MONTH), (cls.QUARTER, _QUARTER)):
            if 2 * sum(bool(spelling.fullmatch(text)) for text in texts[:101]) > len(texts[:101]):
                return period
        timed = any(len(text) > 10 and text[11:19].strip("0:Z") for text in texts)
        return cls.DATETIME if timed else cls.DATE

    def parse(self, value: Any) -> int:
        """The stored integer for a JSON value. Raises ValueError with a sentence for the user."""
        if self is TimeType.INDEX:
            return whole_number(value, "time", LARGEST_INDEX)
        if self is TimeType.DATETIME:
            return microseconds(parse_moment(value))
        if self.months:
            return self._parse_period(value)
        if isinstance(value, str) and (_MONTH.fullmatch(value) or _QUARTER.fullmatch(value)):
            raise ValueError(
                f"Need a date such as 2024-01-31, got {shown(value)}. Periods need time_type month or quarter."
            )
        moment = parse_iso(value, "a date such as 2024-01-31")
        if moment.hour or moment.minute or moment.second or moment.microsecond or _END_OF_DAY.match(value, 11):
            raise ValueError(f"Need a date without a time of day, got {shown(value)}. Times need time_type datetime.")
        return moment.toordinal() - EPOCH.toordinal()

    def parse_text(self, text: str) -> int:
        """The stored integer for a query parameter, or for the key of a JSON object."""
        if self is TimeType.INDEX and _INTEGER.fullmatch(text):
            return self.parse(int(text))
        return self.parse(with_plus(text))

    def parse_all(self, values: Sequence[Any]) -> Ints | None:
        """The stored integers for values in the usual spelling; None if they must be read one by one."""
        try:
            if self is TimeType.INDEX and set(map(type, values)) == {int}:
                times = np.array(values, dtype=np.int64)
                return times if times.min() >= -LARGEST_INDEX and times.max() <= LARGEST_INDEX else None
            if self is TimeType.DATE and _PLAIN_DATES.fullmatch(",".join(values) + ","):
                return np.array(values, dtype="datetime64[D]").view(np.int64)
            if self is TimeType.DATETIME and len(values) > FEW and _PLAIN_MOMENTS.fullmatch(",".join(values) + ","):
                return np.asarray(pa.array(values).cast(pa.timestamp("us", "UTC")).cast(pa.int64()))
        except (TypeError, ValueError, OverflowError):
            pass
        return None

    def show(self, time: int) -> str | int:
        if self is TimeType.INDEX:
            return int(time)
        if self.counts_days:
            return date.fromordinal(int(time) + EPOCH.toordinal()).isoformat()
        return show_moment(EPOCH + int(time) * MICROSECOND)

    def show_all(self, times: Ints) -> list[str | int]:
        labels: list[str | int]
        if self is TimeType.INDEX:
            labels = times.tolist()
        elif self.counts_days:
            labels = np.datetime_as_string(times.astype("datetime64[D]")).tolist()
        else:
            texts = np.datetime_as_string(times.astype("datetime64[us]")).tolist()
            labels = [text.removesuffix(".000000") + "Z" for text in texts]
        return labels

    def _parse_period(self, value: Any) -> int:
        """The first day of the period that the value names, or in which its date lies as written."""
        need, text = f"a {self} such as {'2024-01' if self.months == 1 else '2024Q1'}, or a date in it", str(value)
        if month := _MONTH.fullmatch(text):
            year, number = int(month[1]), int(month[2])
        elif (quarter := _QUARTER.fullmatch(text)) and self is TimeType.QUARTER:
            year, number = int(quarter[1]), 3 * int(quarter[2])
        elif _ISO.fullmatch(text) and (day := _MONTH.match(text)):
            # pandas ends a period at its last nanosecond.
            parse_iso(re.sub(r"[.,]\d+", "", text), need)
            year, number = int(day[1]), int(day[2])
        else:
            year = number = 0
        if not year or not 1 <= number <= 12:
            raise ValueError(f"Need {need}, got {shown(value)}.")
        return date(year, number - (number - 1) % self.months, 1).toordinal() - EPOCH.toordinal()


def months_of(days: Ints) -> Ints:
    """The month of each day. Both are counted from 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").view(np.int64)


def first_days(months: Ints) -> Ints:
    """The first day of each month. Both are counted from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").view(np.int64)


def whole_number(value: Any, name: str, largest: int) -> int:
    """The value as an integer. 2.0 counts: a data frame turns a column of integers into that."""
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        if abs(value) <= largest:
            return int(value)
        raise ValueError(f"Need |{name}| <= {largest}, got {shown(value)}.")
    raise ValueError(f"Need an integer for {name}, got {shown(value)}.")


def parse_moment(value: Any) -> datetime:
    moment = parse_iso(value, "a time such as 2024-01-31T16:30:00Z")
    if moment.tzinfo is None:
        raise ValueError(f"Need a time of day with an offset from UTC, such as Z or +01:00, got {shown(value)}.")
    try:
        return moment.astimezone(UTC)
    except OverflowError:
        raise ValueError(f"Need a time in the years 1 to 9999, got {shown(value)}.") from None


def microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


def show_moment(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def with_plus(text: str) -> str:
    """The time with the + of its offset restored, which a URL turns into a space."""
    return _PLUS_READ_AS_SPACE.sub(r"\1+\2", text)


def parse_iso(value: Any, need: str) -> datetime:
    """The moment that a value spells in ISO 8601, with or without an offset. 24:00 is the next day's midnight."""
    match = _ISO.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f"Need {need}, got {shown(value)}.")
    if match["finer"] and match["finer"].strip("0"):
        raise ValueError(f"Times are kept to the microsecond, got {shown(value)}.")
    try:
        if _END_OF_DAY.match(value, 11):
            return datetime.fromisoformat(f"{value[:11]}00{value[13:]}".upper()) + timedelta(days=1)
        return datetime.fromisoformat(value.upper())
    except (ValueError, OverflowError) as error:
        raise ValueError(f"Need {need}, got {shown(value)}: {error}.") from None
