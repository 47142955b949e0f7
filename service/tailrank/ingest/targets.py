"""Each row's time and horizon, from any two of its origin, time and horizon."""

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import TailrankError
from tailrank.ingest.clock import Clock
from tailrank.ingest.reader import LARGEST_HORIZON, TableReader
from tailrank.ingest.spacing import counted_horizons, shares_origins
from tailrank.ingest.times import NO_TIME

NEEDS_STEP = (
    "The table has origins but no times. An origin is not the time that is forecast: "
    "set 'step', such as P7D, and each time follows from its origin and horizon."
)
_NEEDS_TWO = "Need two of origin, time and horizon."


def read_times(reader: TableReader, clock: Clock) -> Ints:
    """Each row's time, after the write's `shift`."""
    return _shifted(reader, clock, reader.times(clock.time_type))


def read_targets(reader: TableReader, clock: Clock, default: int | None, *, stored: bool = True) -> tuple[Ints, Ints]:
    """Each row's time, after the write's `shift`, and its horizon. `default` is that of a row that shows none.

    Without a step, horizons are counted off the table's own times. For rows to be `stored`, that takes an origin with
    several times, which show the step.
    """
    if not reader.has("origin"):
        return read_times(reader, clock), reader.horizons(default)
    if clock.step is not None:
        times, horizons = _any_two(reader, clock, default)
        return _shifted(reader, clock, times), horizons
    if not reader.has("time"):
        raise TailrankError("missing_column", NEEDS_STEP)
    times = reader.times(clock.time_type)
    counted = None if reader.has("horizon") else _counted(reader, clock, times, stored)
    return _shifted(reader, clock, times), reader.horizons(default) if counted is None else counted


def _any_two(reader: TableReader, clock: Clock, default: int | None) -> tuple[Ints, Ints]:
    has_origin, has_time, has_horizon = map(reader.given, ("origin", "time", "horizon"))
    if not reader.has("time") and not reader.has("horizon") and default is None:
        raise reader.missing(["time"])
    origins, times = (reader.times(clock.time_type, name, optional=True) for name in ("origin", "time"))
    horizons = np.where(has_horizon, reader.horizons(0, optional=True), default or 0)
    enough = (has_origin & has_time) | ((has_origin | has_time) & (has_horizon | (default is not None)))
    sound = ~reader.faults.rows_of("origin", "time", "horizon")
    reader.faults.add([Breach(sound & ~enough, "time", "missing_value", lambda _: _NEEDS_TWO)])
    sound &= enough

    rows = sound & ~has_time
    times[rows] = clock.times(origins[rows], horizons[rows])
    rows = sound & has_origin & has_time & ~has_horizon
    horizons[rows] = clock.horizons(origins[rows], times[rows]).clip(-LARGEST_HORIZON, LARGEST_HORIZON)
    rows, wrong = sound & has_origin & has_time, np.zeros(reader.size, dtype=bool)
    wrong[rows] = ~clock.agree(origins[rows], times[rows], horizons[rows])
    reader.faults.add([_inconsistent(clock, wrong, origins, times, np.where(has_horizon, horizons, NO_TIME))])
    return _in_range(reader, times, "The origin and the horizon lead"), horizons


def _inconsistent(clock: Clock, rows: Mask, origins: Ints, times: Ints, horizons: Ints) -> Breach:
    def describe(row: int) -> str:
        origin, time = clock.time_type.show(origins[row]), clock.time_type.show(times[row])
        if horizons[row] == NO_TIME:
            return f"The time {time} is no whole number of steps from the origin {origin}."
        (due,) = clock.times(origins[row : row + 1], horizons[row : row + 1])
        reached = "out of range" if due == NO_TIME else clock.time_type.show(due)
        return f"Horizon {horizons[row]} from the origin {origin} is {reached}, but the time is {time}."

    return Breach(rows, "horizon", "inconsistent_horizon", describe)


def _counted(reader: TableReader, clock: Clock, times: Ints, stored: bool) -> Ints | None:
    """The horizons that the table's origins and times show; None if they show none."""
    series, aside = reader.series().codes, reader.aside()
    origins = aside.times(clock.time_type, "origin")
    sound = ~aside.faults.rows_of("origin") & ~reader.faults.rows_of("time")
    if not sound.any() or (stored and not shares_origins(series[sound], origins[sound], times[sound])):
        return None
    reader.times(clock.time_type, "origin")
    horizons = np.ones(reader.size, dtype=np.int64)
    horizons[sound] = counted_horizons(clock.time_type, series[sound], origins[sound], times[sound])
    horizons = horizons.clip(-LARGEST_HORIZON, LARGEST_HORIZON)
    reader.warn(
        "assumed_step",
        f"Horizons from {horizons[sound].min()} to {horizons[sound].max()} were counted from each row's origin, "
        "in steps of the table's own times. 'step' says how long a horizon is.",
    )
    return horizons


def _shifted(reader: TableReader, clock: Clock, times: Ints) -> Ints:
    if reader.table.shift is None:
        return times
    try:
        shift = clock.duration(reader.table.shift)
    except ValueError as error:
        raise TailrankError("invalid_parameter", f"'shift': {error}", parameter="shift") from None
    faulty = reader.faults.rows_of("origin", "time", "horizon")
    return _in_range(reader, np.where(faulty, times, clock.moved(times, shift)), "The shift leads")


def _in_range(reader: TableReader, times: Ints, cause: str) -> Ints:
    lost = times == NO_TIME
    reader.faults.add([Breach(lost, "time", "invalid_time", lambda _: f"{cause} to a time that is out of range.")])
    return np.where(lost, 0, times)
