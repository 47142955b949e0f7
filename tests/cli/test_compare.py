import gzip
from pathlib import Path

import pandas as pd
import pytest

from tests.support.api import ok, refused
from tests.support.clients import new_id

CASES = Path(__file__).parents[1] / "cases"
SPLIT = CASES / "split-outcomes.csv", CASES / "split-forecasts.csv"


def ranking(board):
    return [(entry["forecaster"], pytest.approx(entry["score"])) for entry in board["entries"]]


def test_the_table_in_the_terminal(tailrank):
    run = tailrank("compare", CASES / "wide.csv")
    lines = [line.split()[:4] for line in run.out.splitlines()]
    assert lines[2:5] == [["rank", "model", "score", "n"], ["1", "B", "13.75", "4"], ["2", "A", "132.75", "4"]]
    assert "B scores best" in run.out
    assert "--convention=" in run.err


def test_a_refusal_names_the_flag(tailrank):
    assert "--level=0.99" in tailrank("compare", CASES / "model-column.csv", code=2).err
    rows = tailrank("compare", CASES / "model-column.csv", "--level", 0.99, "--csv").csv()
    assert [(row["model"], row["exceptions"]) for row in rows] == [("B", "0"), ("A", "1")]


def test_the_command_the_route_and_the_client_agree(tailrank, stateless, client):
    answer = tailrank("compare", *SPLIT, "--json").json()
    assert ranking(answer["comparisons"][0]["leaderboard"]) == [("B", 13.75), ("A", 132.75)]
    assert answer["comparisons"][0]["columns"] == {"A": {"var": "A VaR 99%"}, "B": {"var": "B VaR 99%"}}
    form = [("file", (path.name, gzip.compress(path.read_bytes()))) for path in SPLIT]
    assert ok(stateless.post("/v1/compare", files=form)) == client.compare(*SPLIT) == answer
    assert client.compare(*map(pd.read_csv, SPLIT))["comparisons"] == answer["comparisons"]
    whole = ok(stateless.post("/v1/compare", content=(CASES / "wide.csv").read_bytes()))
    assert whole["comparisons"] == [answer["comparisons"][0] | {"outcome": "P&L"}]


def test_what_the_route_refuses(stateless):
    body, form = (CASES / "wide.csv").read_bytes(), {"Content-Type": "multipart/form-data; boundary=x"}
    refused(stateless.with_key(None).post("/v1/compare", content=body), 401)
    refused(stateless.post("/v1/compare?level=0.95", content=body), code="wrong_level")
    refused(stateless.post("/v1/compare?model=A:none", content=body), code="missing_column")
    refused(stateless.post("/v1/compare", content=b"--x\r\n\r\n" + body, headers=form), code="invalid_request")


@pytest.mark.parametrize("name", ["tail-level.csv", "crossing.csv", "cutoff.csv", "negative-var.csv"])
def test_saved_competitions_give_the_same_answers(tailrank, client, name):
    first = new_id()
    comparisons = tailrank("compare", CASES / name, "--json", "--save", first).json()["comparisons"]
    for comparison, saved in zip(comparisons, map(client.competition, (first, f"{first}-2")), strict=False):
        assert saved.leaderboard()["entries"] == comparison["leaderboard"]["entries"]
        for model, tested in comparison["diagnostics"].items():
            assert saved.diagnostics(model)["results"] == tested["results"]
    assert "Nothing was saved" in tailrank("compare", CASES / name, "--save", first, code=2).err


def test_an_outcome_for_each_horizon_is_kept_and_saved(tailrank, client, file):
    sheet, saved = file("a.csv", "date,horizon,actual,mean", "2024-01-02,1,1,2", "2024-01-02,2,5,8"), new_id()
    (comparison,) = tailrank("compare", sheet, "--json", "--save", saved).json()["comparisons"]
    assert ranking(comparison["leaderboard"]) == ranking(client.competition(saved).leaderboard()) == [("model", 5)]


def test_a_hubs_folders(tailrank, file):
    head = "location,horizon,target_end_date,target,output_type,output_type_id,value"
    for model, day, value in (("a-x", "06", 1), ("a-x", "13", 2), ("b-y", "06", 5), ("b-y", "13", 6)):
        file(f"model-output/{model}/2024-01-{day}-{model}.csv", head, f"01,1,2024-01-{day},flu,quantile,0.5,{value}")
    file("target-data.csv", "location,date,observation", "01,2024-01-06,2", "01,2024-01-13,3")
    (comparison,) = tailrank("compare", "model-output", "target-data.csv", "--json").json()["comparisons"]
    assert ranking(comparison["leaderboard"]) == [("a-x", 0.5), ("b-y", 1.5)]
