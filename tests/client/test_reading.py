import io
import re
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest

from tailrank import TailrankError
from tailrank.client import ApiError, Client, Leaderboard, NoAnswer, Receipt, competition
from tailrank.client.shapes import Entry, Upload
from tailrank.ingest.files import FileOptions
from tests.support.api import VAR
from tests.support.clients import create
from tests.support.forks import QuickServer
from tests.support.proxy import problem

MEAN = {"functional": "mean"}
RUNNING = b'{"status": "running", "progress": 0.5, "result": null, "error": null}'


def contest(client):
    """Squared errors of 1 and 4 for `near`, and of 9 and 16 for `far`."""
    made = create(client, MEAN, time_type="index")
    made.send_outcomes({"time": [1, 2], "outcome": [10, 20]})
    made.submit({"time": [1, 2], "mean": [11, 22]}, "near")
    made.submit({"time": [1, 2], "mean": [13, 24]}, "far")
    return made


def scores(board):
    return {entry["forecaster"]: entry["score"] for entry in board["entries"]}


def test_the_selection_reaches_the_service(client):
    made = contest(client)
    assert scores(made.leaderboard()) == {"near": 2.5, "far": 12.5}
    assert scores(made.leaderboard(start=np.int64(2))) == {"near": 4, "far": 16}
    assert scores(made.leaderboard(end=1, as_of=2, score={"type": "squared"})) == {"near": 1}
    assert made.comparisons("near", "far")["pairs"][0]["mean_difference"] == -10
    assert list(made.murphy(["near"], points=5)["components"][0]["curves"]) == ["near"]
    assert [row["mean"] for row in made.submission(3)["items"]] == [13, 24]
    assert [revision["forecaster"] for revision in made.revisions(after=1)["items"]] == ["near", "far"]
    made.report(page := io.BytesIO())
    assert b"near" in page.getvalue()


@pytest.mark.parametrize("selection", [{"start": pd.NaT}, {"min_coverage": np.nan}, {"series": []}])
def test_a_gap_in_the_selection_does_not_select_everything(client, selection):
    with pytest.raises(TailrankError, match=f"Need a value for {next(iter(selection))}"):
        client.competition("never-asked").leaderboard(**selection)


def test_pages_are_joined_and_a_write_between_them_shifts_nothing(client, proxy, monkeypatch):
    monkeypatch.setattr(competition, "_ROWS_PER_PAGE", 1)
    made = contest(client)
    proxy.faults.extend([None, lambda: made.withdraw(2)])
    with Client(proxy.url) as remote:
        answer = remote.competition(made.id).rows("scores", ["far", "near", "nobody"])
    assert [row["score"] for row in answer["items"]] == [9, 16, 1, 4]
    assert [notice["code"] for notice in answer["warnings"]] == ["unknown_forecaster"]
    assert (answer["revision"], len(proxy.requests)) == (3, 4)


@pytest.mark.parametrize("route", ["diagnostics", "monitor", "basel"])
@pytest.mark.parametrize("prefer_jobs", [False, True])
def test_the_pages_of_an_analysis_are_joined(route, prefer_jobs):
    with Client(prefer_jobs=prefer_jobs) as client:
        desk = create(client)
        desk.submit({"series": ["a", "b", "c"], "time": ["2024-01-02"] * 3, "var": [-1] * 3}, "only")
        assert [result["series"] for result in getattr(desk, route)(limit=2)["results"]] == ["a", "b", "c"]


def test_the_routes_that_store_nothing(client):
    days = pd.date_range("2024-01-01", periods=20)
    frame = pd.DataFrame({"var": -1.0, "outcome": [-3.0] * 2 + [0.0] * 18}, index=days)
    assert client.score(frame, **VAR)["mean_score"] == pytest.approx((2 * 0.95 * 2 + 18 * 0.05) / 20)
    assert client.backtest(frame, **VAR)["results"][0]["exceptions"] == 2
    assert client.consistency("mean", score="absolute")["verdict"] == "inconsistent"
    assert client.estimates(frame["outcome"], "mean")["estimates"][0]["value"] == {"mean": pytest.approx(-0.3)}
    line = client.regression({"x": np.arange(5), "outcome": 1 + 2 * np.arange(5)}, "mean", ["x"])
    assert line["coefficients"]["mean"] == pytest.approx({"intercept": 1, "x": 2})
    parts = client.allocation(frame.set_axis(["fx", "rates"], axis=1), "mean", convention="loss")["positions"]
    assert {name: part["contribution"] for name, part in parts.items()} == pytest.approx({"fx": -1, "rates": -0.3})


def test_an_analysis_beyond_the_budget_becomes_a_job_and_a_body_beyond_the_limit_is_refused(new_database):
    with (
        QuickServer(new_database("sqlite"), work_budget=1, max_body_bytes=10_000) as server,
        Client(server.url) as client,
    ):
        made = contest(client)
        assert scores(made.leaderboard()) == {"near": 2.5, "far": 12.5}
        with pytest.raises(ApiError, match="413 body_too_large"):
            made.submit(np.random.default_rng(1).bytes(5_000_000), "a")


def test_a_failed_job_raises_what_the_request_would_have(proxy):
    with Client(proxy.url, prefer_jobs=True) as client, pytest.raises(ApiError) as refusal:
        client.score([{"mean": 1, "outcome": 2}, {"mean": None, "outcome": 2}], "mean")
    assert refusal.value.rows == {1: {"mean": None, "outcome": 2}}
    assert re.fullmatch(r"/v1/jobs/[\w-]+", proxy.requests[-1].path)


def test_the_wait_for_a_job_ends(proxy):
    proxy.faults.extend([problem(422, "over_budget"), (202, {"location": "/v1/jobs/7"}, b"{}"), (200, {}, RUNNING)])
    with Client(proxy.url, job_timeout=0) as client, pytest.raises(NoAnswer, match="/v1/jobs/7 is running"):
        client.competition("a").leaderboard()


@pytest.mark.parametrize("name", ["..", "a?b", "a#b", "ü"])
def test_an_id_stays_one_step_of_the_path(client, name):
    with pytest.raises(ApiError, match=f"{re.escape(repr(name))}.*404 unknown_competition"):
        client.competition(name).describe()


def test_the_typed_names_are_those_of_the_contract(stateless):
    schemas = stateless.get("/openapi.json").json()["components"]["schemas"]
    for shape, name in ((Receipt, "Receipt"), (Leaderboard, "Leaderboard"), (Entry, "LeaderboardEntry")):
        assert get_type_hints(shape).keys() <= schemas[name]["properties"].keys()
    assert FileOptions.model_fields.keys() - get_type_hints(Upload).keys() == {"forecaster"}
