"""Times as a count of seconds or their fractions since 1970, as pandas' to_json and many databases write them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.ingest.files.cells import Arrow, Cells, matches
from tailrank.ingest.times import TimeType

# In seconds, the years 1973 to 2100. No two units overlap there.
_EARLIEST, _LATEST = 10**8, 4_102_444_800
_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_COUNT = r"[1-9]\d{8,17}|[1-4]\d{18}"
_DATE_AND_HOUR = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}"


def without_epochs(cells: Cells, name: str, time_type: TimeType | None) -> Cells:
    """The cells, with a column of such counts respelled in ISO 8601."""
    text = cells.text(name)
    if not (per_second := epoch_unit(text, time_type)):
        return cells
    counts = pc.if_else(matches(text, _COUNT), text, None).cast(pa.int64())
    known = counts.drop_null().to_numpy()
    if per_second > 10**6 and (known % 1000).any():
        return cells
    microseconds = pc.divide(counts, 1000) if per_second > 10**6 else pc.multiply(counts, 10**6 // per_second)
    moments = microseconds.cast(pa.timestamp("us"))
    if time_type is not TimeType.DATETIME and not (known % (86_400 * per_second)).any():
        spelled = moments.cast(pa.date32()).cast(pa.string())
    else:
        spelled = pc.binary_join_element_wise(moments.cast(pa.string()), "Z", "")
    how = f"as {_UNITS[per_second]} since 1970 in UTC"
    cells.warn("assumed_dates", f"{cells.quote(name, 0)} was read as {spelled[0]}, {how}, and so were its like.")
    return replace(cells, columns=cells.columns | {name: pc.coalesce(spelled, text)})


def epoch_unit(text: Arrow, time_type: TimeType | None) -> int | None:
    """How many of the column's counts make a second; None if it holds something else."""
    if time_type is TimeType.INDEX or not len(text) or not matches(text[:1], _COUNT)[0]:
        return None
    text = text.filter(matches(text, _COUNT))
    if matches(text, _DATE_AND_HOUR).all():
        return None
    counts = text.cast(pa.int64()).to_numpy()
    unit = next((unit for unit in _UNITS if _EARLIEST * unit <= counts.min() and counts.max() < _LATEST * unit), None)
    # Where nothing says that these are dates, they might be an index.
    return None if unit == 1 and time_type is None and np.any(counts % 60) else unit
