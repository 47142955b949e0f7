from pathlib import Path

import pandas as pd
import pytest

from tailrank.core.errors import TailrankError
from tests.support.clients import new_id

CASES = Path(__file__).parents[1] / "cases"


def test_a_cross_validation_is_scored_by_horizon(tailrank):
    answer = tailrank("score", CASES / "cutoff.csv", "--functional", "mean", "--json").json()
    assert [(result["horizon"], result["n"]) for result in answer["results"]] == [(1, 2), (2, 2)]
    assert answer["mean_score"] == 4.75


def test_score_takes_a_step_and_keeps_similar_series_apart(tailrank, file):
    rows = [f"{name},2021-0{month},1,1,2" for name in ("Credit", "CREDIT", "Credit.") for month in (1, 2)]
    path = file("origins.csv", "series,origin_date,horizon,mean,outcome", *rows)
    answer = tailrank("score", path, "--functional", "mean", "--step", "P1M", "--json").json()
    assert [result["series"] for result in answer["results"]] == ["CREDIT", "Credit", "Credit."]
    assert [warning["code"] for warning in answer["warnings"]] == ["renamed_columns", "similar_name"]


def test_the_clocks_flags(tailrank, client, file):
    name, settings = new_id(), {"step": "P1D", "calendar": "XNYS", "timezone": "Asia/Tokyo", "hub_target": "hosp"}
    tailrank("create", name, "--functional", "mean", *(f"--{k.replace('_', '-')}={v}" for k, v in settings.items()))
    competition = client.competition(name)
    assert settings.items() <= competition.describe().items()
    path = file("outcomes.csv", "time,as_of,outcome", "2024-03-28,2024-05-01,1", "2024-03-28,2024-06-01,2")
    tailrank("outcomes", name, path, "--release", 1, "--shift", "P1D")
    tailrank("submit", name, file("a.csv", "time,mean", "2024-04-02,4"), "--forecaster", "a", "--shift", "-P1D")
    assert [(row["time"], row["score"]) for row in competition.rows("scores")["items"]] == [("2024-04-01", 9)]
    assert tailrank("amend", name, "--calendar", "", "--json").json()["calendar"] is None


def test_a_fiscal_quarter_is_sent_as_the_calendars(tailrank, client):
    tailrank("create", name := new_id(), "--functional", "mean", "--time-type", "quarter")
    competition = client.competition(name)
    competition.send_outcomes(pd.Series([1.0], pd.period_range("2021-04-01", periods=1, freq="Q-MAR")))
    assert competition.rows("outcomes")["items"][0]["time"] == "2021-04-01"
    with pytest.raises(TailrankError, match="starts in February"):
        competition.send_outcomes(pd.Series([1.0], pd.period_range("2021-04-01", periods=1, freq="Q-JAN")))
