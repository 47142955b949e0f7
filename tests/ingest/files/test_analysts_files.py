"""Files as analysts keep them. Those in tests/cases all hold the same four days."""

import io
import json
import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tailrank.core.definition import Definition
from tailrank.settings import MIB, Limits
from tests.ingest.files.reading import QUARTILES, VAR, as_arrow, as_parquet, as_xlsx, places, read, refusal

CASES = Path(__file__).parents[2] / "cases"
VAR_ES = Definition.parse({"type": "var_es", "level": 0.975}, None, "bank").functional
DAYS = ["2024-03-11", "2024-03-12", "2024-03-13", "2024-03-14"]
PNL, VARS = [400, -1500, 0, -200], [[1000], [1000], [1200], [1200]]
FRAME = pd.DataFrame({"date": pd.to_datetime(DAYS), "pnl": PNL})


def case(name):
    return (CASES / name).read_bytes()


@pytest.mark.parametrize("holds", ["data", "forecasts", "outcomes"])
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("value-not-var.csv", ""),
        ("actual-pnl.csv", ""),
        ("level-suffix.csv", ""),
        ("write-table.txt", "unnamed column of dates"),
        ("dash-zero.csv", ""),
        ("currency-code.csv", ""),
        ("repeated-header.csv", "line 4"),
    ],
)
def test_the_same_four_days_on_every_route(name, said, holds):
    table = read(case(name), holds, VAR)
    assert (table["time"], table.get("outcome", PNL), table.get("forecast", VARS)) == (DAYS, PNL, VARS)
    assert said in table.said


@pytest.mark.parametrize("holds", ["data", "forecasts"])
@pytest.mark.parametrize(
    ("name", "said"),
    [("two-sheets.xlsx", "'Draft'"), ("mixed-units.csv", "EUR k and the outcome in EUR"), ("warm-up.csv", "2 row(s)")],
)
def test_what_was_done_to_the_forecasts_is_said(name, said, holds):
    table = read(case(name), holds, VAR)
    assert (table["time"], table["forecast"]) == (DAYS, VARS)
    assert said in table.said


def test_a_portfolios_value_is_not_its_outcome():
    assert read(case("value-not-outcome.csv"))["outcome"] == PNL


def test_a_return_beside_a_pnl_needs_a_choice():
    assert refusal("Return,Daily P&L,VaR\n0.1,10,20", "data", VAR).code == "ambiguous_column"


@pytest.mark.parametrize(
    "body", [case("other-level.csv"), "Date,Value,VaR_5%\n2024-03-11,1,2", "date,confidence,var\n2024-03-11,95,1"]
)
def test_another_level_is_refused(body):
    error = refusal(body, "forecasts", VAR)
    assert (error.code, "99%" in error.detail, "5%" in error.detail) == ("wrong_level", True, True)


def test_of_several_levels_the_definitions_is_taken():
    assert read(case("tail-level.csv"), "data", VAR)["forecast"] == VARS
    assert read("date,level,var\n2024-03-11,0.95,1\n2024-03-11,0.99,2", "forecasts", VAR)["forecast"] == [[2]]
    assert read("date,A-lo-50,A-median,A-hi-50\n2024-03-11,1,2,3", "forecasts", QUARTILES)["forecast"] == [[1, 2, 3]]


def test_models_are_never_mixed():
    assert refusal(case("wide.csv"), "forecasts", VAR).code == "ambiguous_column"
    assert refusal("date,HS VaR,GARCH ES\n2024-03-11,1,2", "forecasts", VAR_ES).code == "ambiguous_column"
    assert read(case("wide.csv"), "forecasts", VAR, forecaster="A")["forecast"] == VARS
    assert read(case("merged-header.xlsx"), "forecasts", VAR, forecaster="A")["forecast"] == VARS


def test_units_in_a_row_of_their_own_and_units_that_do_not_convert():
    assert read("date,pnl,var\n,EUR,kEUR\n2024-03-11,400,1.2", "data", VAR)["forecast"] == [[1200]]
    table = read("date,pnl (USD),var (EUR k)\n2024-03-11,400,1.2", "data", VAR)
    assert (table["forecast"], "neither was converted" in table.warnings["mixed_units"]) == ([[1.2]], True)


def test_a_gap_after_the_warm_up_is_an_error():
    body = "desk,date,var\na,2024-03-12,1\na,2024-03-11,\na,2024-03-13,\nb,2024-03-11,"
    assert places(refusal(body, "forecasts", VAR)) == [(4, "var", "missing_value"), (5, "var", "missing_value")]


def test_a_blank_first_outcome_is_an_error_unless_forecasts_stand_beside_it():
    body = "date,pnl,var\n2024-03-11,,1\n2024-03-12,2,1\n2024-03-13,,1"
    assert [fault.line for fault in refusal(body).errors] == [2, 4]
    assert read(body, "data", VAR)["outcome"] == [2]


def test_row_names_with_spaces_after_each_line():
    assert read(case("write-table.txt").replace(b"\n", b" \n"))["outcome"] == PNL


def test_a_dash_beside_zeros_is_no_zero():
    assert places(refusal("date,pnl\n2024-03-11,-\n2024-03-12,0")) == [(2, "outcome", "invalid_type")]


@pytest.mark.parametrize("body", [case("ditto.csv"), case("ditto.csv").replace(b'12,"', b'12,"about')])
def test_stray_quotes_swallow_no_row(body):
    assert places(refusal(body, "data", VAR)) == [(3, None, "invalid_file")]


def test_a_header_in_another_order_is_not_skipped():
    assert places(refusal("var,pnl\n1,2\npnl,var\n2,1", "data", VAR)) == [(3, None, "invalid_file")]


def test_dotted_dates_whose_last_number_runs():
    assert refusal(case("year-first.csv")).code == "ambiguous_date"
    assert read(case("year-first.csv"), date_order="ymd")["time"] == DAYS
    assert read("date,pnl\n11.03.24,1\n12.03.24,1")["time"] == DAYS[:2]


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "lines"])
def test_json_as_pandas_saves_it(orient):
    frame = FRAME if orient in ("records", "lines") else FRAME.set_index("date")
    table = read(frame.to_json(orient=orient.replace("lines", "records"), lines=orient == "lines"))
    assert (table["time"], table["outcome"]) == (DAYS, PNL)


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_counts_since_1970(zeros):
    table = read(json.dumps([{"time": 1710115200 * 10**zeros, "outcome": 1}]))
    assert (table["time"], "assumed_dates" in table.warnings) == (DAYS[:1], True)
    assert read(f"time,outcome\n{1710119000 * 10**zeros},1", times="datetime")["time"] == ["2024-03-11T01:03:20Z"]


def test_an_index_is_no_count_since_1970():
    assert read(case("epoch.json"), times="index")["time"][0] == 1710115200000


def test_a_formula_without_a_saved_value_is_no_empty_cell():
    rows = [["desk", "date", "pnl"], ["a", date(2024, 3, 11), "=1+1"], ["#REF!", DAYS[1], 1], ["=A2", "=B3+1", "=C3"]]
    error = refusal(as_xlsx(Data=rows))
    assert [fault.line for fault in error.errors] == [2, 3, 4]
    assert "no saved value" in error.errors[0].detail


def test_errors_in_a_column_that_is_not_read_make_no_rows():
    rows = [["date", "pnl", "ratio"], [DAYS[0], 1, "#DIV/0!"], [None, None, "=B3/B2"]]
    assert read(as_xlsx(Data=rows))["outcome"] == [1]


@pytest.mark.parametrize(("saved", "outcomes"), [(b"2", [2]), (b"0", None)])
def test_a_formulas_saved_value_counts_unless_it_is_a_stand_in(saved, outcomes):
    """openpyxl, like XlsxWriter, marks a workbook as not computed."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(as_xlsx(Data=[["date", "pnl"], [DAYS[0], "=1+1"]]))) as source,
        zipfile.ZipFile(file, "w") as target,
    ):
        for name in source.namelist():
            part = source.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            target.writestr(name, part.replace(b"<v />", b"<v>" + saved + b"</v>"))
    if outcomes:
        assert read(file.getvalue())["outcome"] == outcomes
    else:
        assert places(refusal(file.getvalue())) == [(2, "outcome", "invalid_type")]


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
def test_arrow(compression):
    table = pa.table({"location": pa.array(["01"] * 4).dictionary_encode(), "date": FRAME["date"], "pnl": PNL})
    polars = pl.from_arrow(table).write_ipc(None, compression=compression or "uncompressed").getvalue()
    for body in (
        as_arrow(table, pa.ipc.new_file, compression),
        as_arrow(table, pa.ipc.new_stream, compression),
        polars,
    ):
        assert read(body) == {"series": ["01"] * 4, "time": DAYS, "outcome": PNL}
        assert refusal(body[:-30]).code == "invalid_file"


@pytest.mark.parametrize("series", [["a" * 5 * MIB] * 2, pa.DictionaryArray.from_arrays([0] * 999, ["a" * 9999])])
def test_an_arrow_file_that_unpacks_past_the_limit(series):
    body = as_arrow(
        pa.table({"series": series, "time": [1] * len(series), "pnl": [1] * len(series)}), compression="zstd"
    )
    assert refusal(body, times="index", limits=Limits(max_body_bytes=MIB)).code == "body_too_large"


def test_a_hub_of_the_older_kind():
    functional = Definition.parse({"type": "quantiles", "levels": [0.1, 0.5, 0.9]}).functional
    body = case("old-hub.csv")
    table = read(body, "forecasts", functional)
    assert (table["horizon"], table["forecast"], "1 row(s)" in table.said) == ([2], [[8, 10, 14]], True)
    more = body + body.partition(b"\n")[2].replace(b"2 wk ahead inc death", b"1 wk ahead inc case")
    assert refusal(more, "forecasts", functional).code == "ambiguous_target"
    assert read(more, "forecasts", functional, target="inc case")["horizon"] == [1]
    assert read(more, "forecasts", functional, target="2 wk ahead inc death")["forecast"] == [[8, 10, 14]]


def test_folders_are_columns_that_the_file_lacks():
    body, hub = as_parquet({"date": DAYS[:1], "observation": [500]}), {"format": "hubverse", "target": "hosp"}
    table = read(body, **hub, partition=["run=3", "target=hosp", "location=01", "date=2020-01-01"])
    assert (table, table.warnings) == ({"series": ["01"], "time": DAYS[:1], "outcome": [500]}, {})
    assert refusal(body, **hub, partition=["target=visits"]).code == "ambiguous_target"
    assert places(refusal(body, **hub)) == [(None, None, "missing_column")]
