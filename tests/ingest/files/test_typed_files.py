import gzip
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from tailrank.core.errors import TailrankError
from tests.ingest.files.reading import DISTRIBUTION, QUARTILES, as_parquet, as_xlsx, places, read, refusal

DAYS = [date(2024, 4, 3), date(2024, 4, 4)]
EXPECTED = {"series": ["01", "7"], "time": ["2024-04-03", "2024-04-04"], "outcome": [1.234, -5.0]}
ROWS = [["Series", "Time", "Outcome"], ["01", DAYS[0], 1.234], [7, DAYS[1], -5]]


def test_a_sheet_as_people_lay_it_out():
    rows = [[], [None, "Daily P&L"], [], *([None, *row] for row in ROWS), [], [None, "Total", None, -3.766]]
    assert read(as_xlsx(About=[["Made by finance"]], Old=ROWS, Data=rows, Empty=[], hidden=["Old"])) == EXPECTED


def test_the_decimal_mark_applies_to_text_cells_only():
    body = as_xlsx(Data=[*ROWS[:2], [7, "04.04.2024", "(5,0)"]])
    assert read(body) == read(body, decimal="comma") == EXPECTED


def test_a_line_is_a_row_of_the_sheet():
    body = as_xlsx(Data={"C4": "time", "D4": "outcome", "C6": DAYS[0], "D6": True, "C7": DAYS[1], "D7": "#DIV/0!"})
    assert places(refusal(body)) == [(6, "outcome", "invalid_type"), (7, "outcome", "invalid_type")]


def test_two_fitting_sheets_need_a_choice():
    body = as_xlsx(Q1=ROWS[:2], Q2=ROWS)
    assert refusal(body).code == "ambiguous_sheet"
    assert "'Q1', 'Q2'" in refusal(body, sheet="Q3").detail
    assert read(body, sheet="Q2") == EXPECTED


def test_times_of_day_in_a_sheet():
    moments = [datetime.fromisoformat(text) for text in ("2024-04-03T16:30:01", "2024-04-04T00:00")]
    body = as_xlsx(Data=[["time", "outcome"], *([moment, 1] for moment in moments)])
    assert read(body, times="datetime", timezone="UTC")["time"] == ["2024-04-03T16:30:01Z", "2024-04-04T00:00:00Z"]


def test_without_the_extra_a_workbook_is_refused_by_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    error = refusal(as_xlsx(Data=ROWS))
    assert error.status == 415
    assert "tailrank[xlsx]" in error.detail


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"series": pa.array(["01", "7"]).dictionary_encode()},
        {"series": pa.array(["01", "7"], pa.large_string())},
        {"series": pa.array(["01", "7"], pa.string_view())},
        {"series": [b"01", b"7"]},
        {"time": DAYS},
        {"time": pd.to_datetime(DAYS).as_unit("ns")},
        {"time": pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")},
        {"time": [20240403, 20240404]},
        {"outcome": [Decimal("1.234"), Decimal(-5)]},
        {"outcome": ["1,2340", "-5"]},
        {"unused": [{"a": 1}, {"a": 2}]},
    ],
    ids=lambda columns: str(pa.table(columns).schema)[:40],
)
def test_types_of_parquet_columns(columns):
    assert read(as_parquet(EXPECTED | columns)) == EXPECTED


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "zstd", "data_page_version": "2.0", "write_page_checksum": True},
        {"use_dictionary": False, "row_group_size": 1},
        {"use_dictionary": False, "column_encoding": {"series": "DELTA_BYTE_ARRAY", "time": "DELTA_LENGTH_BYTE_ARRAY"}},
    ],
    ids=str,
)
def test_encodings_of_parquet_columns(options):
    assert read(gzip.compress(as_parquet(EXPECTED, **options))) == EXPECTED


def test_a_frame_indexed_by_dates():
    frame = pd.DataFrame({"series": ["01", "7"], "outcome": [1.234, -5]}, index=pd.to_datetime(DAYS))
    assert read(frame.to_parquet()) == EXPECTED


def test_names_in_parquet_are_exact():
    assert read(as_parquet(EXPECTED | {"series": [" a", "'=1"]}))["series"] == [" a", "'=1"]


def test_moments_and_lists_in_parquet():
    columns = {"time": [datetime(2024, 4, 3, 16, 30, 0, 5, UTC)] * 2, "samples": [[1, 2, 3], [4, 5]]}
    table = read(as_parquet(columns), "forecasts", DISTRIBUTION, "datetime")
    assert (table["time"][0], table["forecast"]) == ("2024-04-03T16:30:00.000005Z", [[1, 2, 3], [4, 5]])


def test_levels_in_single_precision():
    columns = {"time": [1] * 3, "level": pa.array([0.25, 0.5, 0.75], pa.float32()), "value": [1, 2, 3]}
    assert read(as_parquet(columns), "forecasts", QUARTILES, "index")["forecast"] == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("column", "code"),
    [
        ({"outcome": [1.0, None]}, "missing_value"),
        ({"outcome": [None, None]}, "missing_value"),
        ({"series": ["a", None]}, "missing_value"),
        ({"outcome": [True, False]}, "invalid_type"),
        ({"outcome": [[1], [2]]}, "invalid_file"),
        ({"series": [b"\xff", b"a"]}, "invalid_file"),
    ],
)
def test_faults_in_parquet(column, code):
    assert refusal(as_parquet(EXPECTED | column)).errors[0].code == code


@pytest.mark.parametrize(
    "body", [as_parquet(EXPECTED), as_xlsx(Data=ROWS), gzip.compress(b"time,outcome")], ids=["parquet", "xlsx", "gzip"]
)
def test_a_file_that_was_cut_short(body):
    assert refusal(body[:-9]).code == "invalid_file"


def test_no_damaged_byte_of_a_parquet_footer_ends_the_process():
    body = as_parquet({"time": [1, 2], "samples": [[1.0, 2.0]] * 2}, store_schema=False)
    codes = set()
    for position in range(len(body) - int.from_bytes(body[-8:-4], "little") - 8, len(body) - 8):
        try:
            read(body[:position] + b"\x04" + body[position + 1 :], "forecasts", DISTRIBUTION, "index")
        except TailrankError as error:
            codes.add(error.code)
    assert "invalid_file" in codes


def test_a_workbook_with_a_password():
    assert "password" in refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(2000)).detail
