import math
from contextlib import closing

import numpy as np
import pytest
from arch.bootstrap import MCS

from tailrank.analyses.leaderboard import LeaderboardQuery, RunningGap, running_gaps
from tailrank.auth.callers import OPERATOR
from tailrank.competitions.model.competition import find
from tailrank.competitions.reading.views import open_view
from tailrank.competitions.service import Service
from tailrank.settings import Settings
from tests.support.api import VAR_ES, codes, ok, refused
from tests.support.fields import MEAN, MEDIAN, filled

GAPPY = {"full": [2, 1, 3, 4], "late": [None, 0, 1, 1], "once": [None, None, None, 0]}


def scores(board):
    return [(entry["rank"], entry["forecaster"], entry["score"]) for entry in board["entries"]]


def test_it_says_who_is_really_ahead(api):
    errors = np.random.default_rng(1).standard_normal((3, 400))
    errors *= np.array([[1.4], [1], [1.04]]) / np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
    contest = filled(api, MEAN, np.zeros(400), dict(zip(["poor", "best", "close"], errors, strict=True)))
    board = contest.read("leaderboard")
    best, close, poor = board["entries"]
    assert (board["revision"], board["n_targets"], board["warnings"]) == (4, 400, [])
    assert [entry["score"] for entry in board["entries"]] == pytest.approx([1, 1.04**2, 1.4**2])
    assert [entry["in_confidence_set"] for entry in board["entries"]] == [True, True, False]
    assert close["gap"]["low"] < 0 < poor["gap"]["low"] < 0.96 < poor["gap"]["high"]
    reference = MCS(errors.T**2, 0.1, reps=2000, seed=1)
    reference.compute()
    expected = reference.pvalues.sort_index()["Pvalue"].tolist()
    resampled = contest.read("leaderboard", block=20)
    assert [resampled["entries"][place]["mcs_p_value"] for place in (2, 0, 1)] == pytest.approx(expected, abs=0.07)
    assert resampled["entries"] != contest.read("leaderboard", block=3)["entries"]
    assert [(each["unit"], each["block"], each["batches"]) for each in (board, resampled)] == [
        ("time", 40, 10),
        ("time", 20, None),
    ]
    assert (best["rank_interval"], poor["rank_interval"]) == ({"low": 1, "high": 2}, {"low": 3, "high": 3})


def test_an_empty_competition_has_an_empty_answer_on_every_route(api):
    contest = api.create(VAR_ES)
    assert contest.read("leaderboard")["entries"] == []
    assert "two forecasters" in contest.read("comparisons")["reason"]
    assert "has an outcome yet" in contest.read("murphy")["reason"]


def test_zero_ranks_first_and_no_score_is_unranked(api):
    contest = filled(api, MEAN, [0, None], {"one": [1, None], "none": [None, 0], "zero": [0, None]})
    board = contest.read("leaderboard")
    assert scores(board) == [(1, "zero", 0), (2, "one", 1)]
    assert [(each["forecaster"], each["coverage"]) for each in board["unranked"]] == [("none", 0)]
    second = board["entries"][1]
    assert (second["gap"]["p_value"], second["mcs_p_value"]) == (None, None)
    assert "only one" in second["gap"]["reason"]


@pytest.mark.parametrize("query", [{}, {"missing": "pairwise"}, {"missing": "baseline", "baseline": "steady"}])
def test_skipping_a_hard_day_wins_nothing(api, query):
    board = filled(api, MEDIAN, [1, 100], {"skipper": [1, None], "steady": [1, 1]}).read("leaderboard", **query)
    assert [(entry["rank"], entry["coverage"]) for entry in board["entries"]] == [(1, 0.5), (1, 1)]


def test_only_days_that_are_due_count_as_missing(api):
    contest = filled(api, MEAN, [0] * 10 + [None] * 240, {"eager": [1] * 250, "daily": [2] * 9 + [None] * 241})
    daily = contest.read("leaderboard")["entries"][1]
    assert (daily["n_missing"], daily["coverage"]) == (1, 0.9)


def test_identical_forecasters_share_a_rank(api):
    board = filled(api, MEAN, range(20), {"a": [3] * 20, "b": [3] * 20}).read("leaderboard")
    found = [(entry["rank"], entry["gap"]["p_value"], entry["in_confidence_set"]) for entry in board["entries"]]
    assert (found, codes(board)) == ([(1, 1, True)] * 2, ["identical"])


def test_the_competition_sets_the_treatment_of_gaps_and_a_query_overrides_it(api):
    contest = filled(api, MEAN, [0] * 4, GAPPY, missing="baseline", baseline="full")
    assert scores(contest.read("leaderboard")) == [(1, "late", 6 / 4), (2, "full", 30 / 4)]
    assert scores(contest.read("leaderboard", missing="common", min_coverage=0))[0] == (1, "once", 0)
    board = contest.read("leaderboard", missing="pairwise", baseline="late")
    assert board["entries"][0]["relative_skill"] == pytest.approx(math.sqrt(2 / 26))
    assert (board["baseline"], board["scaled_to"], board["entries"][0]["scaled_skill"]) == (None, "late", 1)
    assert "baseline_unused" in codes(contest.read("leaderboard", missing="pairwise", baseline="once"))


def test_it_follows_withdrawals_and_retractions_and_remembers_the_past(api):
    contest = filled(api, MEAN, [0, 0], {"a": [1, 3], "b": [2, 2]})
    before = contest.get("leaderboard")
    assert contest.get("leaderboard", headers={"If-None-Match": before.headers["etag"]}).status_code == 304
    ok(contest.withdraw(2))
    assert scores(contest.read("leaderboard")) == [(1, "b", 4)]
    ok(contest.submit("a", {"time": [0, 1], "mean": [1, 5]}))
    ok(contest.submit("newcomer", {"time": [7], "mean": [1]}))
    assert scores(contest.read("leaderboard")) == [(1, "b", 4), (2, "a", 13)]
    ok(contest.retract(series="default", time=1))
    assert scores(contest.read("leaderboard")) == [(1, "a", 1), (2, "b", 4)]
    assert contest.get("leaderboard", as_of=3).content == before.content


def test_series_scale_keeps_a_large_desk_from_drowning_a_small_one(api):
    forecasts = {"good at large": [1000, 3], "good at small": [2000, 0]}
    plain, scaled = (filled(api, MEAN, [0, 0], forecasts, 2, series_scale=scale) for scale in (None, {"s0": 1000}))
    assert scores(plain.read("leaderboard"))[0][1] == "good at large"
    assert scores(scaled.read("leaderboard")) == [(1, "good at small", 2), (2, "good at large", 5)]
    assert scores(scaled.read("leaderboard", series="s0")) == [(1, "good at large", 1), (2, "good at small", 4)]


def test_the_winner_can_change_with_the_score_and_with_epsilon(api):
    contest = filled(api, MEDIAN, [0] * 4, {"erratic": [0, 0, 0, 8], "steady": [2, 2, 2, 3]})
    assert scores(contest.read("leaderboard")) == [(1, "erratic", 1), (2, "steady", 9 / 8)]
    assert scores(contest.read("leaderboard", score='{"type": "homogeneous", "degree": 2}'))[0] == (1, "steady", 21 / 8)
    # The radius at which the last target has half the weight.
    robust = contest.read("leaderboard", epsilon=math.log(2 / math.sqrt(3)))
    assert scores(robust) == [(1, "steady", pytest.approx(1.25)), (2, "erratic", pytest.approx(2))]


def test_the_parts_of_wis_add_up_also_where_the_baseline_fills_a_gap(api):
    definition = {"functional": {"type": "quantiles", "levels": [0.25, 0.5, 0.75]}, "score": "wis"}
    contest = filled(api, definition, [10, 10], {"sharp": [[9, 10, 11], None], "high": [[12, 13, 14]] * 2})
    sharp, high = contest.read("leaderboard")["entries"]
    assert sharp["parts"] == pytest.approx({"dispersion": 1 / 3, "overprediction": 0, "underprediction": 0})
    assert high["parts"] == pytest.approx({"dispersion": 1 / 3, "overprediction": 7 / 3, "underprediction": 0})
    sharp, _ = contest.read("leaderboard", missing="baseline", baseline="high")["entries"]
    assert (sharp["parts"]["overprediction"], sum(sharp["parts"].values())) == pytest.approx((7 / 6, sharp["score"]))
    assert contest.read("leaderboard", score="pinball")["entries"][0]["parts"] == {}


def test_running_gaps_keep_the_first_and_last_time_when_thinned(api, server):
    contest = filled(api, MEAN, [0] * 5, {"behind": [1, 2, 0, 3, 1], "ahead": [0, 1, 1, 1, 0]})
    service, query = Service(Settings(database_url=server.database_url)), LeaderboardQuery()
    with closing(service.database):
        with service.database.reading() as session:
            competition = find(session, contest.id)
        gaps = running_gaps(open_view(service, competition, OPERATOR, query), query, points=3)
    assert gaps == [RunningGap("behind", "ahead", [0, 2, 4], [1, 3, 12])]


def test_the_largest_forecast_that_is_accepted_breaks_nothing(api):
    contest = filled(api, MEAN, [0] * 12, {"wild": [1e100, *range(11)], "tame": range(12)})
    assert contest.read("leaderboard")["entries"][1]["gap"]["high"] > 1e198
    assert contest.read("comparisons")["pairs"][0]["zone"] == "yellow"
    assert contest.read("murphy", a="wild", b="tame")["dominance_tests"][0]["p_value"] > 0.05


def test_bad_parameters_are_refused_by_name(api):
    contest = filled(api, MEAN, [0] * 4, GAPPY)
    for name, value in [("epsilon", -1), ("epsilon", "nan"), ("block", 0), ("min_coverage", 2), ("missing", "drop")]:
        assert refused(contest.get("leaderboard", **{name: value}))["errors"][0]["parameter"] == name
    refused(contest.get("leaderboard", missing="baseline"), code="baseline_required")
    refused(contest.get("leaderboard", missing="baseline", baseline="ful"), 404, "unknown_forecaster")
    refused(contest.with_key(None).get("leaderboard"), 401)
