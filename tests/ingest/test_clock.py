"""Expected values come from wall calendars, pandas and zoneinfo."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from tailrank.competitions.model.calendars import Calendar, CalendarTerms
from tailrank.ingest.clock import Clock
from tailrank.ingest.durations import Duration
from tailrank.ingest.names import look_alikes
from tailrank.ingest.spacing import counted_horizons
from tailrank.ingest.times import NO_TIME, TimeType
from tailrank.ingest.zones import from_wall, to_wall


def clock(time_type, step=None, zone="UTC", calendar=None):
    plain = Clock(TimeType(time_type), ZoneInfo(zone))
    return Clock(plain.time_type, plain.zone, step and plain.as_step(step), calendar and Calendar.parse(calendar).days)


def stored(time_type, *values):
    return np.array([TimeType(time_type).parse(value) for value in values])


@pytest.mark.parametrize(
    ("settings", "origin", "horizon", "time"),
    [
        (("date", "P7D"), "2024-01-06", 2, "2024-01-20"),
        (("date", "P1W"), "2024-01-06", -1, "2023-12-30"),
        (("date", "PT24H"), "2024-02-28", 2, "2024-03-01"),
        (("date", "P1M"), "2024-01-15", 13, "2025-02-15"),
        (("date", "P1M"), "2024-02-29", 1, "2024-03-31"),
        (("date", "P1Y"), "2023-02-28", 1, "2024-02-29"),
        (("month", "P1M"), "2021-11-01", 3, "2022-02-01"),
        (("quarter", "P3M"), "2021-01-01", -1, "2020-10-01"),
        (("index", 5), 100, -3, 85),
        (("date", "P1D", "UTC", "weekdays"), "2024-03-28", 2, "2024-04-01"),
        (("date", "P1D", "UTC", "XNYS"), "2024-03-28", 1, "2024-04-01"),
        (("date", "P1D", "UTC", "XECB"), "2024-03-28", 1, "2024-04-02"),
        (("date", "P1D", "UTC", "XECB"), "2024-04-02", -2, "2024-03-27"),
        (("date", "P1D", "UTC", "XSAU"), "2024-01-11", 1, "2024-01-14"),
        (("date", "P1W", "UTC", "XNYS"), "2024-03-25", 1, "2024-04-01"),
        (("datetime", "PT1H", "Europe/Oslo"), "2022-10-29T22:00:00Z", 25, "2022-10-30T23:00:00Z"),
        (("datetime", "P1D", "Europe/Oslo"), "2022-10-29T22:00:00Z", 1, "2022-10-30T23:00:00Z"),
        (("datetime", "P1D", "Europe/Oslo"), "2022-10-30T01:00:00Z", 0, "2022-10-30T01:00:00Z"),
        (("datetime", "P1D", "America/New_York", "XNYS"), "2025-03-07T21:00:00Z", 1, "2025-03-10T20:00:00Z"),
    ],
)
def test_any_two_of_origin_time_and_horizon_give_the_third(settings, origin, horizon, time):
    own, horizons = clock(*settings), np.array([horizon])
    origins, times = stored(settings[0], origin), stored(settings[0], time)
    assert own.time_type.show_all(own.times(origins, horizons)) == [time]
    assert own.time_type.show_all(own.origins(times, horizons)) == [origin]
    assert own.horizons(origins, times).tolist() == [horizon]
    assert own.agree(origins, times, horizons).all()
    assert not own.agree(origins, times, horizons + 1).any()


def test_business_days_are_counted_as_numpy_does():
    closed = ["2024-01-15", "2024-02-19"]
    own = clock("date", "P1D", calendar=CalendarTerms(holidays=closed))
    days, counts = np.meshgrid(np.arange("2024-01-01", "2024-03-01", dtype="datetime64[D]"), np.arange(1, 12))
    days, counts = days.ravel(), counts.ravel()
    assert (
        own.times(days.view(int), counts) == np.busday_offset(days, counts, "backward", holidays=closed).view(int)
    ).all()
    assert (
        own.origins(days.view(int), counts) == np.busday_offset(days, -counts, "forward", holidays=closed).view(int)
    ).all()


def test_a_calendar_with_days_of_its_own():
    calendar = Calendar.parse(CalendarTerms(base="XNYS", holidays=["2024-07-05"], business_days=["2024-07-06"]))
    week = calendar.days[calendar.days.searchsorted(stored("date", "2024-07-03")[0]) :][:3]
    assert TimeType.DATE.show_all(week) == ["2024-07-03", "2024-07-06", "2024-07-08"]
    in_2024 = np.diff(Calendar.parse("XNYS").days.searchsorted(stored("date", "2024-01-01", "2025-01-01")))
    assert in_2024.tolist() == [252]


@pytest.mark.parametrize(
    "settings", [("date", "P999Y"), ("datetime", "P99999D"), ("index", 10**14), ("date", "P1D", "UTC", "weekdays")]
)
def test_what_leaves_the_range_is_marked(settings):
    assert clock(*settings).times(np.array([0, 0, 0]), np.array([10**6, -(10**6), 0])).tolist() == [NO_TIME, NO_TIME, 0]


@pytest.mark.parametrize("name", ["America/New_York", "Australia/Lord_Howe", "America/Sao_Paulo"])
def test_wall_clocks_agree_with_pandas(name):
    moments = pd.date_range("2018-01-01", "2018-12-31", freq="30min", tz="UTC", unit="us")
    walls = moments.tz_convert(name).tz_localize(None).asi8
    assert (to_wall(moments.asi8, ZoneInfo(name)) == walls).all()
    first, second = (from_wall(walls, ZoneInfo(name), fold=fold) for fold in (0, 1))
    assert ((first == moments.asi8) | (second == moments.asi8)).all()


@pytest.mark.parametrize(
    ("settings", "time", "lead", "deadline"),
    [
        (("date", None, "America/New_York"), "2025-03-08", "P2DT1H", "2025-03-06T04:00:00Z"),
        (("date", None, "America/New_York"), "2025-03-15", "P2DT1H", "2025-03-13T03:00:00Z"),
        (("date", None, "America/New_York"), "2025-03-10", "P2DT1H", "2025-03-08T04:00:00Z"),
        (("date", None, "America/Sao_Paulo"), "2018-11-04", "PT0S", "2018-11-04T03:00:00Z"),
        (("datetime", None, "America/New_York"), "2025-03-09T07:00:00Z", "PT30M", "2025-03-09T06:30:00Z"),
        (("datetime", None, "America/New_York"), "2025-11-02T06:45:00Z", "PT15M", "2025-11-02T06:30:00Z"),
        (("month", None, "Europe/Oslo"), "2021-04", "-P14D", "2021-04-14T22:00:00Z"),
        (("quarter",), "2021Q2", "P1M", "2021-03-01T00:00:00Z"),
    ],
)
def test_a_lead_runs_on_the_wall_clock(settings, time, lead, deadline):
    found = clock(*settings).before(stored(settings[0], time), Duration.parse(lead))
    assert TimeType.DATETIME.show_all(found) == [deadline]


@pytest.mark.parametrize(
    ("time_type", "value", "shown"),
    [
        ("month", "2021-04", "2021-04-01"),
        ("month", "2021-04-30", "2021-04-01"),
        ("month", "2021-04-30T23:59:59.999999999", "2021-04-01"),
        ("month", "2021-04-01T00:00:00+02:00", "2021-04-01"),
        ("quarter", "2021Q2", "2021-04-01"),
        ("quarter", "2021-q4", "2021-10-01"),
        ("quarter", "2021-06", "2021-04-01"),
        ("quarter", "1969-12-31", "1969-10-01"),
        ("datetime", "2022-02-28 24:00Z", "2022-03-01T00:00:00Z"),
        ("datetime", "2022-12-31T24:00:00.000+01:00", "2022-12-31T23:00:00Z"),
    ],
)
def test_spellings_of_times(time_type, value, shown):
    assert TimeType(time_type).show_all(stored(time_type, value)) == [shown]


@pytest.mark.parametrize(
    ("time_type", "value"),
    [
        *(("month", value) for value in ("2021Q2", "2021-13", "2021-04-31", "0000-01", 202104, None)),
        *(("date", value) for value in ("2021-04", "2022-02-28 24:00")),
        *(("datetime", value) for value in ("2022-02-28T24:01Z", "2022-02-28T24:00:00.5Z", "9999-12-31T24:00Z")),
    ],
)
def test_what_is_no_time(time_type, value):
    with pytest.raises(ValueError, match="Need"):
        TimeType(time_type).parse(value)


TRADING_HOURS = [
    datetime(2024, 1, 1, tzinfo=UTC) + timedelta(day, hours=hour) for day in range(40) for hour in range(9, 16)
]
GRIDS = {
    "days": pd.date_range("2024-01-01", periods=200),
    "weeks": pd.date_range("2024-01-06", periods=200, freq="7D"),
    "four weeks": pd.date_range("2024-01-06", periods=200, freq="28D"),
    "weekdays": pd.bdate_range("2024-01-01", periods=200),
    "with holidays": pd.bdate_range("2024-01-01", periods=204).delete([10, 35, 64, 105]),
    **{name: pd.date_range("2000-01-01", periods=200, freq=name) for name in ("MS", "ME", "BME", "QE", "YS")},
    "hours": pd.date_range("2024-03-28", periods=200, freq="h", tz="Europe/Oslo"),
    "local days": pd.date_range("2024-03-01", periods=200, tz="Europe/Oslo"),
    "local months": pd.date_range("2000-01-01", periods=200, freq="MS", tz="Europe/Oslo"),
    "trading hours": pd.DatetimeIndex(TRADING_HOURS),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(
    ("every", "ahead"), [(12, range(1, 13)), (1, range(1, 13)), (1, [1]), (1, [10]), (1, [-1, 0, 1, 2])]
)
def test_horizons_are_counted_on_the_times_own_grid(name, every, ahead):
    grid = GRIDS[name].as_unit("us")
    time_type, times = (TimeType.DATETIME, grid.asi8) if grid.tz else (TimeType.DATE, grid.asi8 // 86_400_000_000)
    cutoffs, horizons = (each.ravel() for each in np.meshgrid(np.arange(3, 180, every), ahead))
    found = counted_horizons(time_type, np.zeros_like(cutoffs), times[cutoffs], times[cutoffs + horizons])
    assert found.tolist() == horizons.tolist()


def test_horizons_with_gaps_keep_their_numbers():
    origins, horizons = np.repeat([0, 30, 60], 3), np.tile([1, 5, 10], 3)
    assert counted_horizons(TimeType.INDEX, 0 * origins, origins, origins + horizons).tolist() == horizons.tolist()


@pytest.mark.parametrize(
    "twin", ["CREDIT DESK", "Credit desk.", "Credit-Desk", "credit_desk", "Ｃｒｅｄｉｔ desk", "Credit\u200b desk"]
)
def test_names_that_look_alike(twin):
    (notice,) = look_alikes([twin], ["Credit desk", "Rates"], "series")
    assert (notice.code, "'Credit desk'" in notice.detail) == ("similar_name", True)


def test_names_that_only_resemble_each_other():
    assert not look_alikes(
        ["1.5", "15", "-1", "1", "1-11", "11-1", "A+", "A", "$", "€", "-", "?", "का", "की"], [], "series"
    )
