"""The files in tests/cases, through the commands and the service."""

from pathlib import Path

import pyarrow as pa
import pyarrow.dataset
import pytest

from tailrank.client import ApiError
from tests.support.clients import create

CASES = Path(__file__).parents[1] / "cases"
BANK = {"functional": {"type": "var", "level": 0.99}, "convention": "bank"}


def stored(competition, *columns):
    return [tuple(row[column] for column in columns) for row in competition.rows("outcomes")["items"]]


@pytest.mark.parametrize("name", ["mixed-units.csv", "warm-up.csv", "write-table.txt", "dash-zero.csv"])
def test_score(tailrank, name):
    answer = tailrank("score", CASES / name, "--functional=var", "--level=0.99", "--convention=bank", "--json").json()
    assert (answer["n"], answer["results"][0]["exceptions"], answer["mean_score"]) == (4, 1, pytest.approx(132.75))


def test_an_error_cell_clears_no_stored_value(client):
    desk = create(client, BANK)
    desk.send_outcomes([{"time": "2024-03-12", "outcome": 1, "hypothetical": 2}])
    with pytest.raises(ApiError) as caught:
        desk.send_outcomes(CASES / "error-cell.xlsx")
    assert [fault.line for fault in caught.value.errors] == [3, 5]
    assert stored(desk, "outcome", "hypothetical") == [(1, 2)]


def test_milliseconds_from_pandas(tailrank, client):
    desk = create(client, BANK)
    receipt = tailrank("outcomes", desk.id, CASES / "epoch.json", "--json").json()
    assert "assumed_dates" in [warning["code"] for warning in receipt["warnings"]]
    assert stored(desk, "time") == [(f"2024-03-{day}",) for day in range(11, 15)]


def test_an_uneven_row_can_be_skipped(client):
    desk = create(client, BANK)
    receipt = desk.send_outcomes(b"date,pnl\n2024-03-11,1\n2024-03-12,1,5\n2024-03-13,3", on_invalid="skip")
    assert [(fault["row"], fault["line"], fault["code"]) for fault in receipt["errors"]] == [(1, 3, "uneven_row")]
    assert (receipt["skipped"], stored(desk, "outcome")) == (1, [(1,), (3,)])


@pytest.mark.parametrize("kind", ["parquet", "arrow"])
def test_a_hubs_partitioned_target_data(tailrank, client, kind):
    columns = {"target": ["flu hosp", "flu hosp", "visits"], "location": ["01", "02", "01"]}
    table = pa.table(columns | {"date": ["2024-03-09"] * 3, "observation": [500, 600, 0.02]})
    pyarrow.dataset.write_dataset(
        table, "time-series", format=kind, partitioning=list(columns), partitioning_flavor="hive"
    )
    hub = create(client, {"functional": {"type": "mean"}})
    run = tailrank("outcomes", hub.id, "time-series", "--format", "hubverse", "--target", "flu hosp")
    assert "Left out 1 file(s) of other targets" in run.err
    assert stored(hub, "series", "outcome") == [("01", 500), ("02", 600)]
