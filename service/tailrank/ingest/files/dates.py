"""Dates and times as people write them, respelled in ISO 8601."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Cells, encoded, first, matches
from tailrank.ingest.files.numerals import MISSING
from tailrank.ingest.files.options import DateOrder, FileOptions
from tailrank.ingest.files.periods import period_in
from tailrank.ingest.files.repeated_hours import passes
from tailrank.ingest.raw import Coded
from tailrank.ingest.times import NO_TIME, TimeType, microseconds, parse_iso
from tailrank.ingest.zones import zone_named

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari jän",
    "february februar février févr febrero febbraio februari",
    "march märz mär mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic dicembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in (names[:3], *names.split())}
_NAIVE = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_ISO = rf"{_NAIVE}(?:Z|[-+]\d\d(?::?\d\d)?)?"
_CLOCK = re.compile(
    r"(?:t|,? +|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:(z|utc|gmt)|(?:utc|gmt)?([-+]\d\d(?::?\d\d)?))?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年]) ?(\d\d?) ?(?:\2|月) ?(\d{1,4})[.日]?", re.ASCII)
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:\.0+)?", re.ASCII)
_WORDS = re.compile(r"([0-9]+)(?:st|nd|rd|th)?|([^\W\d_]+)")
# Days since 1899-12-30, from 1982 to 2119. Below that lie the day counts of R, Stata and SAS.
_SERIAL = re.compile(r"[3-7]\d{4}(?:[.,]\d+)?", re.ASCII)
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_LONGEST = 64
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_Parts = tuple[str, str, str]


def read_dates(
    cells: Cells, names: list[str], time_type: TimeType | None, options: FileOptions
) -> tuple[dict[str, Coded], list[Breach]]:
    """Columns of times in ISO 8601, and the rows that a change of the clocks leaves in doubt.

    The first column's look decides the order of day and month for all and, without a `time_type`, their type. `as_of`
    keeps to what was written: it gains neither an offset nor a time of day.
    """
    columns, breaches, required = {}, [], time_type is not None
    for name in names:
        column, is_target = _Column(cells, name, options), name != "as_of"
        times = column.respelled(periods=is_target and (time_type is None or bool(time_type.months)))
        options = options.model_copy(update={"date_order": column.order})
        time_type = time_type or TimeType.of(times.values)
        if is_target and time_type is TimeType.DATETIME:
            times, doubts = column.in_zone(times, required)
            breaches += doubts
        columns[name] = times
    return columns, breaches


class _Column:
    def __init__(self, cells: Cells, name: str, options: FileOptions) -> None:
        self._cells, self._name, self._options = cells, name, options
        self.order = options.date_order
        self._distinct, codes = encoded(cells.text(name))
        self._column = Coded(self._distinct.to_pylist(), codes)

    def respelled(self, *, periods: bool) -> Coded:
        """The times in ISO 8601. A cell that is none comes through as it is, for the table's reader to refuse."""
        if matches(self._distinct, _ISO).all():
            return self._column
        stamps = list(map(_split, self._column.values))
        days = self._days([day for day, _ in stamps])
        if periods:
            others = (day for day, clock in stamps if day not in days and not clock)
            days |= {text: period for text in others if (period := period_in(text, _MONTHS))}
        times = [
            days[day] + clock if day in days else None if text.strip() in MISSING else text
            for text, (day, clock) in zip(self._column.values, stamps, strict=True)
        ]
        return Coded(times, self._column.codes)

    def in_zone(self, times: Coded, required: bool) -> tuple[Coded, list[Breach]]:
        """The times, each with an offset from UTC, and the rows for which the zone has no single one."""
        naive = np.flatnonzero(matches(pa.array(times.values, pa.string()).fill_null(""), _NAIVE)).tolist()
        if not naive:
            return times, []
        zone, values, codes = self._zone(naive[0], required), list(times.values), times.codes
        unsure, second_passes = np.zeros(len(values), dtype=bool), np.full(len(values), -1)
        for code in naive:
            with suppress(ValueError, OverflowError):
                text, before, after = _offsets(values[code], zone)
                values[code], unsure[code] = text + _spelled(before), before != after
                if before > after:
                    second_passes[code] = len(values)
                    values.append(text + _spelled(after))
        doubtful = unsure[codes]
        if (repeated := second_passes[codes] >= 0).any():
            own = passes(self._cells, self._name, np.array(list(map(_wall, times.values)))[codes], repeated)
            doubtful, codes = doubtful & (own == 0), np.where(own == 2, second_passes[codes], codes)
            self._say_repeated(own == 2)

        def describe(row: int) -> str:
            cell = shown(self._column[row])
            return f"The clocks change at {cell} in {self._options.timezone}. Write its offset from UTC."

        return Coded(values, codes), [Breach(doubtful, self._name, "invalid_time", describe)]

    def _say_repeated(self, second_pass: Mask) -> None:
        if second_pass.any():
            cell = self._cells.quote(self._name, first(second_pass))
            how = f"as the second pass through the hour that {self._options.timezone} repeats"
            self._cells.warn("assumed_dates", f"{cell} was read {how}, from the rows' order, and so were its like.")

    def _days(self, texts: list[str]) -> dict[str, str]:
        """The ISO date for each spelling that has one."""
        spellings = dict.fromkeys(texts)
        days = {text: day for text in spellings if (day := _plain_day(text))}
        numeric = {text: found for text in spellings if text not in days and (found := _NUMERIC.fullmatch(text))}
        parts = {text: (found[1], found[3], found[4]) for text, found in numeric.items()}
        dotted = all(found[2] == "." for found in numeric.values())
        order = self._options.date_order or self._order(parts, texts, dotted)
        ordered = {text: day for text, own in parts.items() if (day := _ordered(own, order))}
        days, self.order = days | ordered, order if ordered else self.order
        named = (text for text in spellings if text not in days and text not in parts)
        days |= {text: day for text in named if (day := _named_day(text, self._options.date_order))}
        for code, value in enumerate(self._column.values):
            if _SERIAL.fullmatch(value.strip()) and texts[code] in days:
                self._say(code, days[texts[code]], "as a spreadsheet's count of days from 1900")
                break
        return days

    def _order(self, parts: dict[str, _Parts], texts: list[str], dotted: bool) -> DateOrder:
        """The one order that fits every date. A cell that fits none is no evidence."""
        # Years change more slowly than days.
        firsts, lasts = ({own[place] for own in parts.values()} for place in (0, 2))
        orders = _ORDERS if len(firsts) <= len(lasts) + 1 else _ORDERS[:2]
        readings = {text: {order: _ordered(own, order) for order in orders} for text, own in parts.items()}
        readings = {text: own for text, own in readings.items() if any(own.values())}
        fitting = [order for order in orders if all(own[order] for own in readings.values())]
        settle = "Say which it is with date_order=dmy, date_order=mdy or date_order=ymd."
        if not fitting:
            codes = [texts.index(next(text for text in readings if not readings[text][order])) for order in orders[:2]]
            month_first, day_first = map(self._quote, codes)
            detail = f"The dates are not in one order: {day_first} is not month first, and {month_first} not day first."
            raise self._refusal("ambiguous_date", f"{detail} {settle}", max(codes), "date_order")
        doubtful = next((text for text, own in readings.items() if len({own[order] for order in fitting}) > 1), None)
        # Dots are day first by custom, unless it is the last number that changes from row to row.
        if doubtful and not (dotted and fitting[0] == "dmy" and ("ymd" not in fitting or len(lasts) <= len(firsts))):
            either = " or ".join(dict.fromkeys(str(readings[doubtful][order]) for order in fitting))
            code = texts.index(doubtful)
            raise self._refusal("ambiguous_date", f"{self._quote(code)} may be {either}. {settle}", code, "date_order")
        if example := doubtful or next((text for text in readings if len(parts[text][2]) == 2), None):
            how = f"with date_order={fitting[0]}"
            self._say(texts.index(example), str(readings[example][fitting[0]]), how)
        return fitting[0]

    def _zone(self, code: int, required: bool) -> tzinfo:
        if self._options.timezone is not None:
            return zone_named(self._options.timezone)
        detail = f"{self._quote(code)} has no offset from UTC."
        if required:
            detail += " Name the zone, as in timezone=UTC or timezone=Europe/Zurich."
            raise self._refusal("ambiguous_time", detail, code, "timezone")
        self._cells.warn("assumed_timezone", f"{detail} Such times were read as UTC; timezone= names another zone.")
        return UTC

    def _say(self, code: int, day: str, how: str) -> None:
        self._cells.warn("assumed_dates", f"{self._quote(code)} was read as {day}, {how}, and so were its like.")

    def _quote(self, code: int) -> str:
        return self._cells.quote(self._name, first(self._column.codes == code))

    def _refusal(self, error: str, detail: str, code: int, parameter: str) -> Exception:
        return self._cells.refusal(error, detail, self._name, first(self._column.codes == code), parameter)


def _split(cell: str) -> tuple[str, str]:
    """The date as it is written, and the time of day in ISO 8601."""
    if len(cell := cell.strip()) > _LONGEST and not _SERIAL.fullmatch(cell):
        return "", ""
    text = unicodedata.normalize("NFKC", cell).lower().removeprefix("'")
    if _SERIAL.fullmatch(text):
        moment = _SERIAL_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
        text = moment.isoformat().lower().removesuffix("t00:00:00")
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return text, ""
    hour, minute, second, fraction, half, utc, offset = clock.groups("")
    if half and int(hour) > 12:
        return "", ""
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = "Z" if utc else offset
    return text[: clock.start()], f"T{hours:02}:{minute}:{second or '00'}{fraction.replace(',', '.')}{zone}"


def _plain_day(text: str) -> str | None:
    """The ISO date for a spelling that starts with the whole year."""
    if compact := _COMPACT.fullmatch(text):
        return _day(compact[1], compact[2], compact[3])
    found = _NUMERIC.fullmatch(text)
    return _day(found[1], found[3], found[4]) if found and len(found[1]) == 4 else None


def _named_day(text: str, order: DateOrder | None) -> str | None:
    """The ISO date for 31 Jan 2024, 31-Jan-24, January 31st, 2024 or 2024-Jan-31."""
    words = _WORDS.findall(_WEEKDAY.sub("", text))
    numbers, names = [number for number, _ in words if number], [name for _, name in words if name not in ("", "de")]
    if len(numbers) != 2 or len(names) != 1 or names[0] not in _MONTHS:
        return None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
    year, day = numbers if year_first else numbers[::-1]
    return _day(year, str(_MONTHS[names[0]]), day)


def _ordered(parts: Sequence[str], order: DateOrder) -> str | None:
    return _day(*(parts[order.index(letter)] for letter in "ymd"))


def _day(year: str, month: str, day: str) -> str | None:
    """The ISO date, if there is such a day. A year of two digits lies in 1969 to 2068, as in POSIX."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None


def _offsets(text: str, zone: tzinfo) -> tuple[str, timedelta, timedelta]:
    """The time with a time of day, and its offsets before and after any change of the clocks that it lies in."""
    # Digits past the microsecond stay in the text, for the table's reader to refuse.
    moment = parse_iso(text[:26], "a time") if text[11:13] == "24" else datetime.fromisoformat(text)
    before, after = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    return text if ":" in text else f"{text}T00:00:00", before or timedelta(), after or timedelta()


def _wall(text: str | None) -> int:
    """A time as the clocks showed it, in microseconds."""
    try:
        return microseconds(parse_iso(text, "a time").replace(tzinfo=UTC))
    except ValueError:
        return NO_TIME


@cache
def _spelled(offset: timedelta) -> str:
    return time(tzinfo=timezone(offset)).isoformat().removeprefix("00:00:00")
