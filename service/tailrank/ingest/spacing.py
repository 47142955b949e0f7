"""Horizons for a table that has origins and times but no step, such as a cross-validation's."""

import numpy as np

from tailrank.core.arrays import Ints
from tailrank.core.joins import distinct, pair_keys
from tailrank.ingest.times import MICROSECONDS_PER_DAY, TimeType, months_of

# A day on which the clocks go forward.
_SHORTEST_DAY = MICROSECONDS_PER_DAY * 23 // 24


def shares_origins(series: Ints, origins: Ints, times: Ints) -> bool:
    """Whether some series has several times from one origin."""
    (starts,) = pair_keys((series, origins))
    (rows,) = pair_keys((starts, times))
    return len(distinct(rows)) > len(distinct(starts))


def counted_horizons(time_type: TimeType, series: Ints, origins: Ints, times: Ints) -> Ints:
    """The steps from each origin to its time, where a step is the spacing of a series' times.

    The times may follow the calendar's days, its weekdays or its months, or only each other, as trading hours do.
    Under the right reading every origin has the same few horizons, so the one that gives the fewest is taken.
    """
    if time_type is TimeType.DATETIME and _gaps(series, times).min(initial=_SHORTEST_DAY) >= _SHORTEST_DAY:
        ends = _as_days(np.concatenate([origins, times]))
        if (ends[: len(times)] != ends[len(times) :]).all():
            time_type, (origins, times) = TimeType.DATE, np.split(ends, 2)
    scales = [(origins, times)]
    if time_type.counts_days and np.is_busday(times.astype("datetime64[D]")).all():
        scales.append((_weekdays(origins), _weekdays(times)))
    if time_type.counts_days and len(_gaps(series, months_of(times))) == len(_gaps(series, times)):
        scales.append((months_of(origins), months_of(times)))
    regular = [_evenly(series, *scale) for scale in scales]
    # A scale on which an origin and a later time fall together is too coarse.
    regular = [horizons for horizons in regular if (np.sign(horizons) == np.sign(times - origins)).all()]
    best = min(regular, key=lambda horizons: (_variety(horizons), np.abs(horizons).max()))
    return min([best, *_by_rank(series, origins, times)], key=_variety)


def _evenly(series: Ints, origins: Ints, times: Ints) -> Ints:
    """Horizons in the longest step that fits the times. An origin between two of them counts from the earlier."""
    spans = times - origins
    step = int(np.gcd.reduce(_gaps(series, times)) or np.gcd.reduce(spans)) or 1
    return np.where(spans < 0, spans // step, -(-spans // step))


def _by_rank(series: Ints, origins: Ints, times: Ints) -> list[Ints]:
    """Horizons as the number of the series' times since the origin; its origins count as times, or don't."""
    starts, ends = pair_keys((series, origins), (series, times))
    grids = (distinct(np.concatenate([starts, ends])), distinct(ends))
    return [grid.searchsorted(ends, "right") - grid.searchsorted(starts, "right") for grid in grids]


def _gaps(series: Ints, times: Ints) -> Ints:
    """The distances between the successive distinct times of each series."""
    order = np.lexsort((times, series))
    gaps = np.diff(times[order])
    return np.extract((np.diff(series[order]) == 0) & (gaps > 0), gaps)


def _as_days(moments: Ints) -> Ints:
    """The day nearest to each moment, in a way that a change of the clocks does not disturb."""
    days = np.rint((moments - moments[-1]) / MICROSECONDS_PER_DAY) + round(moments[-1] / MICROSECONDS_PER_DAY)
    return np.asarray(days, dtype=np.int64)


def _weekdays(days: Ints) -> Ints:
    return np.busday_count(np.datetime64(0, "D"), (days + 1).astype("datetime64[D]")).astype(np.int64)


def _variety(horizons: Ints) -> int:
    return len(distinct(horizons))
