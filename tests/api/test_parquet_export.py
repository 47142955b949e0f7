import io
from datetime import date

import pyarrow as pa
import pytest
from pyarrow import parquet

from tailrank.ingest.files import parquet_output
from tests.support.api import ok, refused

PARQUET = {"Accept": "application/vnd.apache.parquet"}


def table(contest, route):
    return parquet.read_table(io.BytesIO(contest.get(route, headers=PARQUET).raise_for_status().content))


def test_an_export_has_types_and_uploads_again(api):
    first, second = api.create(), api.create()
    assert table(first, "forecasts").num_rows == 0
    ok(first.submit("a", [{"series": "=1+1", "time": "2024-01-02", "var": -0.1 - 0.2}]))
    ok(first.outcomes([{"series": "=1+1", "time": "2024-01-02", "outcome": 1}]))
    target = {"forecaster": "a", "series": "=1+1", "time": date(2024, 1, 2), "horizon": 1, "var": -0.1 - 0.2}
    assert table(first, "forecasts").to_pylist() == [target | {"revision": 1, "late": False}]
    assert table(first, "scores")["score"].to_pylist() == pytest.approx([0.05 * 1.3])
    for route, write in (("forecasts", "submissions?forecaster=a"), ("outcomes", "outcomes")):
        ok(api.post(f"{second.path}/{write}", content=first.get(route, headers=PARQUET).content))
    assert table(second, "scores") == table(first, "scores")
    assert len({first.get("scores", headers=each).headers["etag"] for each in (PARQUET, {"Accept": "text/csv"})}) == 2


def test_samples_categories_and_other_times_keep_their_values(stateless):
    samples = stateless.create({"functional": "distribution"}, time_type="index")
    ok(samples.submit("a", {"time": [7, 8], "samples": [[1, 2], [1, 2, 3]]}))
    assert table(samples, "forecasts").select(["time", "samples"]).to_pydict() == {
        "time": [7, 8],
        "samples": [[1, 2], [1, 2, 3]],
    }
    named = stateless.create({"functional": {"type": "categories", "categories": ["01", "b"]}}, time_type="datetime")
    ok(named.outcomes([{"time": "2024-01-02T03:00:00Z", "outcome": "01"}]))
    (row,) = table(named, "outcomes").to_pylist()
    assert (row["time"], row["outcome"]) == ("2024-01-02T03:00:00Z", "01")


def test_held_out_outcomes_are_refused_before_the_first_byte(stateless):
    contest = stateless.create(holdout={"share": 0.5, "reveal_at": "2990-01-01T00:00:00Z"})
    refused(contest.as_role("reader").get("outcomes", headers=PARQUET), 403, "held_out")


def test_the_pieces_of_several_row_groups_are_one_file(monkeypatch):
    monkeypatch.setattr(parquet_output, "_GROUP_BYTES", 20)
    whole = pa.table({"x": range(10)})
    pieces = list(parquet_output.parquet_pieces(whole.schema, whole.to_batches(2)))
    assert len(pieces) == 4
    assert parquet.read_table(io.BytesIO(b"".join(pieces)))["x"].to_pylist() == list(range(10))
