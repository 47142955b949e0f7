"""Outcomes that are names, and the other forecasts that are no plain amounts, over HTTP."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailrank.client import Client
from tests.support.api import codes, ok, refused

# A spreadsheet would compute the first, "p_-1" and "p_1" look alike as headers, and NA often means missing.
NAMES = ["-1", "1", "NA", "Large increase"]
CATEGORIES = {"functional": {"type": "categories", "categories": NAMES, "ordered": True}}
CHANCES = [0.1, 0.2, 0.3, 0.4]
FORECASTS = {"time": [0, 1, 2, 3]} | {f"p_{name}": [p] * 4 for name, p in zip(NAMES, CHANCES, strict=True)}
OUTCOMES = {"time": [0, 1, 2, 3], "outcome": NAMES}
RPS = [0.81 + 0.49 + 0.16, 0.01 + 0.49 + 0.16, 0.01 + 0.09 + 0.16, 0.01 + 0.09 + 0.36]


def upload(contest, route, content, **query):
    headers = {"Content-Type": "application/octet-stream"}
    return contest.api.post(f"{contest.path}/{route}", content=content, params=query, headers=headers)


def column(contest, route, name):
    return [item[name] for item in contest.read(route)["items"]]


@pytest.fixture
def contest(stateless):
    return stateless.create(CATEGORIES, time_type="index")


def test_names_come_back_from_listings_and_from_their_exports(api):
    contest, copy = (api.create(CATEGORIES, time_type="index") for _ in range(2))
    ok(contest.submit("a", FORECASTS))
    ok(contest.outcomes(OUTCOMES))
    for listing, route in (("forecasts", "submissions"), ("outcomes", "outcomes")):
        export = contest.get(listing, headers={"Accept": "text/csv"}).content
        ok(upload(copy, route, export, **{"forecaster": "a"} if listing == "forecasts" else {}))
    for each in (contest, copy):
        assert column(each, "outcomes", "outcome") == column(each, "scores", "outcome") == NAMES
        assert column(each, "scores", "score") == pytest.approx(RPS)


def test_the_client_sends_and_gets_names(contest):
    with Client(contest.api.url, contest.api.key) as client:
        competition = client.competition(contest.id)
        competition.submit(pd.DataFrame(FORECASTS), forecaster="a")
        competition.send_outcomes(pd.DataFrame(OUTCOMES).astype({"outcome": "category"}))
    assert column(contest, "scores", "score") == pytest.approx(RPS)


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel"])
def test_typed_files_may_hold_names(contest, writer):
    file = io.BytesIO()
    getattr(pd.DataFrame({"time": [0, 1], "outcome": [1.0, -1.0] if writer == "to_excel" else NAMES[1::-1]}), writer)(
        file
    )
    ok(upload(contest, "outcomes", file.getvalue()))
    assert column(contest, "outcomes", "outcome") == ["1", "-1"]


def test_an_unknown_name_is_refused_at_its_place(contest):
    problem = refused(contest.outcomes({"time": [0, 1, 2, 3], "outcome": [1, "up", 0, None]}))
    found = [(fault["row"], fault["code"]) for fault in problem["errors"]]
    assert found == [(1, "unknown_category"), (2, "unknown_category"), (3, "missing_value")]
    problem = refused(upload(contest, "outcomes", b"time,outcome\n0,NA\n1,2\n2,\n"))
    assert [(fault["line"], fault["code"]) for fault in problem["errors"]] == [
        (3, "unknown_category"),
        (4, "missing_value"),
    ]


def test_a_hubs_pmf_rows_and_oracle_output_are_read(contest):
    head = "target_end_date,location,output_type,output_type_id"
    rows = [(time, name, p) for time in range(4) for name, p in reversed(list(zip(NAMES, CHANCES, strict=True)))]
    pmf = "".join(f"{time},US,pmf,{name},{p}\n" for time, name, p in rows)
    model = f"{head},value\n0,US,quantile,0.5,120\n{pmf}"
    assert "skipped_rows" in codes(ok(upload(contest, "submissions", model, forecaster="a")))
    oracle = "".join(f"{time},US,pmf,{name},{int(name == NAMES[time])}\n" for time, name, _ in rows)
    ok(upload(contest, "outcomes", f"{head},oracle_value\n0,US,quantile,NA,1\n{oracle}"))
    assert column(contest, "scores", "score") == pytest.approx(RPS)

    (fault,) = refused(upload(contest, "submissions", model + "0,US,pmf,flat,0\n", forecaster="a"))["errors"]
    assert (fault["line"], fault["code"]) == (19, "unknown_category")
    refused(upload(contest, "outcomes", f"{head},oracle_value\n0,US,pmf,1,1\n0,US,pmf,-1,1\n"), code="invalid_rows")
    refused(upload(contest, "outcomes", f"{head},oracle_value\n0,US,pmf,1,0.4\n"), code="invalid_file")


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet", "to_excel"])
def test_an_event_may_be_true_or_false(stateless, writer):
    contest, file = stateless.create({"functional": "probability"}, time_type="index"), io.BytesIO()
    getattr(pd.DataFrame({"time": [0, 1], "outcome": [True, False]}), writer)(file, index=False)
    ok(upload(contest, "outcomes", file.getvalue()))
    ok(contest.outcomes({"time": [2, 3], "outcome": [False, True]}))
    assert column(contest, "outcomes", "outcome") == [1, 0, 0, 1]


def test_capped_scores_are_counted(stateless, contest):
    body = {
        "functional": "probability",
        "score": "log",
        "data": {"probability": [0, 1, 0.5, 1], "outcome": [1, 0, 1, 1]},
    }
    answer = ok(stateless.post("/v1/score", json=body))
    assert (answer["scores"], answer["capped"]) == ([10, 10, pytest.approx(np.log(2)), 0], 2)
    assert codes(answer) == ["capped_scores"]
    ok(contest.submit("a", FORECASTS))
    ok(contest.outcomes(OUTCOMES))
    board = contest.read("leaderboard", score=json.dumps({"type": "log", "cap": 1.5}))
    assert (board["capped"], "capped_scores" in codes(board)) == ({"a": 2}, True)


def test_what_does_not_apply_to_categories_is_refused_with_a_reason(stateless, contest):
    ok(contest.submit("a", FORECASTS))
    for route, code in (("murphy", "no_murphy_curves"), ("monitor", "not_monitorable"), ("basel", "no_var_level")):
        refused(contest.get(route, forecaster="a"), code=code)
    for route, fields in (
        ("estimates", {"sample": NAMES}),
        ("regressions", {"data": OUTCOMES, "covariates": ["time"]}),
        ("allocations", {"positions": {"a": NAMES}}),
    ):
        refused(stateless.post(f"/v1/{route}", json=CATEGORIES | fields), code="not_a_point_functional")
    assert "no maximum" in refused(contest.amend(maximum=1))["detail"]
    units = {"series_scale": {"desk": 2}}
    assert "no unit" in refused(contest.amend(**units))["detail"]
    assert (
        "no unit"
        in refused(stateless.post("/v1/competitions", json={"id": "c", "functional": "probability"} | units))["detail"]
    )


def test_a_lognormal_of_losses_is_scored_in_its_series_unit(stateless):
    definition = {"functional": {"type": "parametric", "family": "lognormal"}, "score": "log", "convention": "bank"}
    contest = stateless.create(definition, time_type="index", series_scale={"default": 1000})
    ok(contest.submit("a", {"time": [0], "location": [np.log(2000)], "scale": [0.5]}))
    ok(contest.outcomes({"time": [0], "outcome": [-3000]}))
    assert column(contest, "scores", "score") == pytest.approx([-stats.lognorm.logpdf(3, 0.5, scale=2)])


def test_var_at_two_levels_with_es_gets_both_traffic_lights(stateless):
    functional = {"type": "quantiles_es", "levels": [0.975, 0.99], "es_level": 0.975}
    contest, times = (
        stateless.create({"functional": functional, "convention": "bank"}, time_type="index"),
        np.arange(250),
    )
    ok(contest.submit("a", {"time": times, "q0.975": [2] * 250, "q0.99": [2.4] * 250, "es": [2.35] * 250}))
    ok(contest.outcomes({"time": times, "outcome": [-3] * 5 + [-2.2] * 3 + [0] * 242}))
    (desk,) = contest.read("basel", forecaster="a")["results"]
    lights = [(light["level"], light["exceptions"], light["zone"]) for light in desk["levels"]]
    assert lights == [(0.99, 5, "amber"), (0.975, 8, "green")]
    assert desk["desk_passes"] is True
