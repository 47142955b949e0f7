import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailrank.core.definition import Definition
from tests.ingest.files.reading import QUARTILES, places, read, refusal

CHICAGO = {"times": "datetime", "timezone": "America/Chicago"}


def outcomes(*times):
    return "time;outcome\n" + "".join(f"{time};{number}\n" for number, time in enumerate(times))


def on_the_night(*clocks):
    return outcomes(*(f"2022-11-06 {clock}" for clock in clocks))


@pytest.mark.parametrize(
    "cell",
    ["2021-04", "2021/4", "202104", "2021M04", "04/2021", "Apr 2021", "april-2021", "2021-Apr", "30.04.2021", "44316"],
)
def test_months(cell):
    assert read(outcomes(cell), times="month")["time"] == ["2021-04-01"]


@pytest.mark.parametrize(
    "cell", ["2021Q2", "2021-Q2", "2021 q2", "2021:Q2", "Q2 2021", "2Q2021", "Jun 2021", "2021-06-30"]
)
def test_quarters(cell):
    assert read(outcomes(cell), times="quarter")["time"] == ["2021-04-01"]


def test_periods_show_their_own_type():
    assert read("time,mean,outcome\nQ2 2021,1,2\nQ3 2021,1,2", "data", times=None)["time"] == [
        "2021-04-01",
        "2021-07-01",
    ]


@pytest.mark.parametrize(
    ("frequency", "times"), [("M", "month"), ("Q", "quarter"), ("Q-MAR", "quarter"), ("D", "date")]
)
@pytest.mark.parametrize("as_index", [False, True])
def test_pandas_periods_in_parquet(frequency, times, as_index):
    periods, file = pd.period_range("2021-04-01", periods=3, freq=frequency), io.BytesIO()
    frame = pd.DataFrame({"outcome": [1, 2, 3]}, periods)
    (frame if as_index else frame.reset_index(names="time")).to_parquet(file)
    assert read(file.getvalue(), times=times)["time"] == list(periods.start_time.strftime("%Y-%m-%d"))


def test_periods_without_pandas_and_of_other_frequencies():
    def parquet(frequency):
        # pyarrow leaves these marks on the field wherever pandas has not registered its type.
        marks = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": f'{{"freq": "{frequency}"}}'}
        schema, file = pa.schema([pa.field("time", pa.int64(), metadata=marks), ("outcome", pa.int64())]), io.BytesIO()
        pq.write_table(pa.table([[615, None], [1, 2]], schema=schema), file)
        return file.getvalue()

    assert places(refusal(parquet("M"), times="month")) == [(None, "time", "missing_value")]
    assert "'Q-JAN'" in refusal(parquet("Q-JAN"), times="quarter").detail


def test_a_repeated_hour_is_read_in_order():
    table = read(on_the_night("00:00", "01:00", "01:00", "02:00"), **CHICAGO)
    assert table["time"] == [f"2022-11-06T0{hour}:00:00Z" for hour in (5, 6, 7, 8)]
    assert "line 4" in table.warnings["assumed_dates"]


def test_quarter_hours_of_interleaved_series_over_two_years():
    nights = [
        pd.date_range(start, periods=16, freq="15min", tz="UTC") for start in ("2021-11-07 05:00", "2022-11-06 05:00")
    ]
    moments = nights[0].append(nights[1]).repeat(2)
    frame = pd.DataFrame({"series": ["a", "b"] * 32, "time": moments.tz_convert("America/Chicago").tz_localize(None)})
    assert read(frame.assign(outcome=1).to_csv(index=False), **CHICAGO)["time"] == list(
        moments.strftime("%Y-%m-%dT%H:%M:%SZ")
    )


def test_each_level_passes_through_a_repeated_hour():
    rows = [f"2022-11-06 01:00,{level},{10 * hour + level}" for hour in (1, 2) for level in (0.25, 0.5, 0.75)]
    table = read("\n".join(["time,level,value", *rows]), "forecasts", QUARTILES, **CHICAGO)
    assert table["time"] == ["2022-11-06T06:00:00Z", "2022-11-06T07:00:00Z"]
    assert table["forecast"] == [[10.25, 10.5, 10.75], [20.25, 20.5, 20.75]]


@pytest.mark.parametrize(
    "clocks",
    [
        ("00:00", "01:00", "02:00"),
        ("02:00", "01:00", "01:00", "00:00"),
        ("01:00", "01:00", "01:00"),
        ("01:00", "02:00", "01:00"),
        ("01:00", "01:00", "01:30", "01:30"),
        ("01:00", "01:15", "01:15", "01:30"),
        ("01:30", "01:00"),
    ],
)
def test_a_repeated_hour_in_any_other_order_is_refused(clocks):
    lines = [line for line, clock in enumerate(clocks, 2) if clock.startswith("01")]
    assert places(refusal(on_the_night(*clocks), **CHICAGO)) == [(line, "time", "invalid_time") for line in lines]


@pytest.mark.parametrize(
    "cell", ["2022-02-28 24:00", "2022-02-28T24:00:00", "28.02.2022 24:00", "2022-02-28 24:00-06:00"]
)
def test_the_end_of_a_day(cell):
    assert read(outcomes(cell), **CHICAGO)["time"] == ["2022-03-01T06:00:00Z"]


def test_a_serial_date_of_any_length():
    assert read(outcomes("45322." + "0" * 70))["time"] == ["2024-01-31"]
    assert places(refusal(outcomes("45322." + "3" * 70))) == [(2, "time", "invalid_time")]


@pytest.mark.parametrize(
    "headers",
    ["P2.5,P90", "p2.50,p90.0", "quantile_P2.5,quantile_P90", "quantile_0.025,Quantile_0.900", "QUANTILE_p2.50,P90.00"],
)
def test_percentiles_in_headers(headers):
    functional = Definition.parse({"type": "quantiles", "levels": [0.025, 0.9]}).functional
    assert read(f"time,{headers}\n2024-01-02,1,2", "forecasts", functional)["forecast"] == [[1, 2]]


def test_p_is_always_a_percentile():
    functional = Definition.parse({"type": "quantiles", "levels": [0.005, 0.01, 0.5]}).functional
    assert read("time,P50,P1,P0.5\n2024-01-02,3,2,1", "forecasts", functional)["forecast"] == [[1, 2, 3]]


def test_the_times_show_the_order_of_the_other_dates():
    assert read("time,as_of,outcome\n13/01/2024,01/03/2024,2\n13/01/2024,02/02/2024,1")["outcome"] == [2]
