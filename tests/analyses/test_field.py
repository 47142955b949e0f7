"""What one forecaster can do to the others' results, and what an organiser can do about it."""

import pytest

from tests.support.api import VAR_ES, codes, ok, refused
from tests.support.fields import MEAN, filled


@pytest.fixture
def api(stateless):
    return stateless


def ranks(board):
    return {entry["forecaster"]: entry["rank"] for entry in board["entries"]}


def detail(answer, code):
    return next(warning["detail"] for warning in answer["warnings"] if warning["code"] == code)


@pytest.mark.parametrize("query", [{"missing": "pairwise"}, {"missing": "baseline", "baseline": "junk"}])
def test_an_es_next_to_zero_does_not_make_the_others_tie(api, query):
    field = {name: [(-size, -size - 0.5)] * 3 + [None] for name, size in (("c", 2), ("b", 3), ("a", 4))}
    contest = filled(api, VAR_ES, [-1, 1, 0.5, -1], field | {"junk": [(-1e-50, -1e-50)] * 4})
    assert ranks(contest.read("leaderboard", **query)) == {"c": 1, "b": 2, "a": 3, "junk": 4}


def test_disqualifying_a_third_team_undoes_what_its_error_did(api):
    field = {"good": [1, 1, 1, None], "fair": [2, 2, 2, 2], "third": [3, 3, 3, 1e9]}
    contest = filled(api, MEAN, [0] * 4, field, missing="pairwise")
    before = contest.read("leaderboard")
    assert ranks(before) == {"fair": 1, "good": 2, "third": 3}
    assert detail(before, "fragile_leader").startswith("Without 'third'")

    ok(contest.amend(disqualified=["third"]))
    after = contest.read("leaderboard")
    assert (ranks(after), after["disqualified"]) == ({"good": 1, "fair": 2}, ["third"])
    assert "fragile_leader" not in codes(after)
    assert [(pair["a"], pair["b"]) for pair in contest.read("comparisons")["pairs"]] == [("fair", "good")]
    assert list(contest.read("murphy")["components"][0]["curves"]) == ["fair", "good"]
    assert len(contest.read("comparisons", a="third")["pairs"]) == 2
    assert contest.read("diagnostics", forecaster="third")["results"][0]["n"] == 4
    assert contest.read("leaderboard", as_of=before["revision"]) == before
    assert "Disqualified" in contest.get("report", forecaster="third").text
    refused(contest.get("leaderboard", missing="baseline", baseline="third"), code="invalid_parameter")


def test_a_long_history_unranks_the_others_until_dates_are_given_or_it_is_disqualified(api):
    short = {name: [None] * 15 + [size] * 5 for size, name in enumerate("abc", start=1)}
    contest = filled(api, MEAN, [1] * 20, short | {"long": [-5] * 20})
    assert "from=15 and to=19" in detail(contest.read("leaderboard"), "mostly_unranked")
    assert len(contest.read("leaderboard", **{"from": 15, "to": 19})["entries"]) == 4
    ok(contest.amend(disqualified=["long"]))
    # Its negative forecasts no longer stand in the way of another score, either.
    board = contest.read("leaderboard", score='{"type": "patton", "degree": 1}')
    assert (ranks(board), board["n_eligible"], board["unranked"]) == ({"a": 1, "b": 2, "c": 3}, 5, [])


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"disqualified": [""]}, "#/disqualified/0"),
        ({"disqualified": ["a", "b"], "baseline": "b"}, "#/disqualified/1"),
        ({"overlap": 0}, "#/overlap"),
        ({"overlap": {"2": 2}}, "#/overlap/2"),
        ({"overlap": {"1": 1.5}}, "#/overlap/1"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused_with_its_place(api, fields, pointer):
    assert refused(api.create(MEAN).amend(**fields))["errors"][0]["pointer"] == pointer


def test_a_team_in_the_wrong_unit_leaves_the_murphy_axis_to_the_others(api):
    contest = filled(api, MEAN, range(12), {"a": [5] * 12, "b": [13] * 12, "cents": [500] * 12})
    diagram = contest.read("murphy")
    thresholds = diagram["components"][0]["thresholds"]
    assert (thresholds[0], thresholds[-1]) == (0, 13)
    assert "'cents'" in detail(diagram, "beyond_range")
    assert "Not drawn" in contest.get("report").text
