"""Time zones, and the way between UTC and a zone's wall clock. Both are counted in microseconds since 1970."""

import re
from collections.abc import Callable
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from tailrank.core.arrays import Ints
from tailrank.core.errors import shown
from tailrank.ingest.times import EPOCH, FIRST_DAY, LAST_DAY, MICROSECOND, MICROSECONDS_PER_DAY

_OFFSET = re.compile(r"([-+ ])([01]\d|2[0-3]):?([0-5]\d)?", re.ASCII)


def zone_named(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    # A URL turns an unescaped + into a space.
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name[:100])
    except (KeyError, ValueError, OSError, TypeError, ImportError):
        raise ValueError(f"Need a zone such as UTC, +01:00 or Europe/Zurich, got {shown(name)}") from None


def to_wall(moments: Ints, zone: tzinfo) -> Ints:
    """What the zone's clocks show at these moments."""
    return moments + _offsets(moments, zone, lambda moment: (EPOCH + moment).astimezone(zone).utcoffset())


def from_wall(walls: Ints, zone: tzinfo, *, fold: int = 0) -> Ints:
    """The moments at which the zone's clocks show these times.

    Where a change of the clocks repeats or skips a time, `fold` 0 takes the offset before it, and 1 the one after.
    """
    return walls - _offsets(walls, zone, lambda wall: (EPOCH + wall).replace(tzinfo=zone, fold=fold).utcoffset())


def _offsets(times: Ints, zone: tzinfo, offset_at: Callable[[timedelta], timedelta | None]) -> Ints | int:
    """Each time's offset from UTC. It is looked up once a day, but on the days when the clocks change."""
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed // MICROSECOND

    def look_up(values: Ints) -> Ints:
        inside = np.clip(values, (FIRST_DAY + 2) * MICROSECONDS_PER_DAY, (LAST_DAY - 2) * MICROSECONDS_PER_DAY)
        found = (offset_at(value * MICROSECOND) or timedelta() for value in inside.tolist())
        return np.array([offset // MICROSECOND for offset in found], dtype=np.int64)

    days, of_day = np.unique(times // MICROSECONDS_PER_DAY, return_inverse=True)
    mornings, nights = look_up(days * MICROSECONDS_PER_DAY), look_up((days + 1) * MICROSECONDS_PER_DAY - 1)
    offsets, changing = mornings[of_day], (mornings != nights)[of_day]
    distinct, codes = np.unique(times[changing], return_inverse=True)
    offsets[changing] = look_up(distinct)[codes]
    return offsets
