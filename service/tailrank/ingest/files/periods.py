"""Months and quarters as files hold them, respelled as 2021-04 and 2021Q2."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Arrow, encoded, unreadable

_QUARTERS = (
    re.compile(r"(?P<year>\d{4})[-/:._ ]?[qt]0?(?P<part>[1-4])", re.ASCII),
    re.compile(r"[qt](?P<part>[1-4])[-/._ ]?(?P<year>\d{4})", re.ASCII),
    re.compile(r"(?P<part>[1-4])q[- ]?(?P<year>\d{4})", re.ASCII),
)
_MONTHS = (
    re.compile(r"(?P<year>\d{4})(?:[-/年]|[-:_ ]?m|(?=\d\d$)|\.(?=\d\d$))(?P<part>\d\d?)月?", re.ASCII),
    re.compile(r"(?P<part>\d\d?)[-/.](?P<year>\d{4})", re.ASCII),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<part>[^\W\d_]+)\.?"),
    re.compile(r"(?P<part>[^\W\d_]+)[-/., ]{0,2}(?P<year>\d{4})"),
)
_UNITS = {"M": "M", "ME": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
# pandas names a quarterly period by the month in which its year ends. These many quarters then lie before January.
_QUARTERS_AHEAD = {"DEC": 0, "SEP": 1, "JUN": 2, "MAR": 3}
_NO_PERIOD = -(2**63)


def period_in(text: str, month_names: Mapping[str, int]) -> str | None:
    """The period that a cell in lower case names, such as apr 2021, 2021m04, 04/2021 or q2 2021."""
    for pattern in _QUARTERS:
        if found := pattern.fullmatch(text):
            return f"{found['year']}Q{found['part']}"
    for pattern in _MONTHS:
        if found := pattern.fullmatch(text):
            month = int(found["part"]) if found["part"].isdecimal() else month_names.get(found["part"], 0)
            return f"{found['year']}-{month:02}" if 1 <= month <= 12 else None
    return None


def frequency_of(field: Any) -> str | None:
    """The frequency of an Arrow field of pandas periods; None for any other field."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    marks = field.metadata or {}
    if marks.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(marks[b"ARROW:extension:metadata"])["freq"])
    return None


def spelled_periods(ordinals: Arrow, frequency: str) -> Arrow:
    """A column of pandas periods, spelled out. It comes as the text of their numbers, counted from 1970."""
    distinct, codes = encoded(ordinals)
    numbers = np.array([int(text or _NO_PERIOD) for text in distinct.to_pylist()], dtype=np.int64)
    kind, _, year_end = frequency.partition("-")
    if kind in ("Q", "QE") and year_end in _QUARTERS_AHEAD:
        quarters = (divmod(number - _QUARTERS_AHEAD[year_end], 4) for number in numbers.tolist())
        texts = np.array([f"{1970 + years:04}Q{quarter + 1}" for years, quarter in quarters])
    elif unit := _UNITS.get(frequency):
        moments = numbers.astype(f"datetime64[{unit}]")
        texts = np.datetime_as_string(moments if unit in "MD" else moments.astype("datetime64[s]"))
    else:
        detail = f"The file has pandas periods of the frequency {shown(frequency)}. Write them as dates."
        raise unreadable(detail)
    texts = np.where(numbers == _NO_PERIOD, "", texts)
    return pa.chunked_array([pa.array(texts.tolist(), pa.string()).take(codes)])
