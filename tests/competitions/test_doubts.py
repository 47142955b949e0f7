"""Warnings about rows that are stored, but probably not what was meant."""

import numpy as np
from scipy.signal import lfilter

from tests.support.api import VAR, codes, ok
from tests.support.fields import MEAN, filled

SATURDAYS = [f"2021-10-{day:02}" for day in (2, 9, 16, 23, 30)]


def rows(column, times, series=("default",)):
    return [{"series": name, "time": time, column: 1} for name in series for time in times]


def details(answer, code):
    return " ".join(warning["detail"] for warning in answer["warnings"] if warning["code"] == code)


def test_forecasts_for_sundays_never_meet_outcomes_for_saturdays(api):
    contest = api.create(MEAN)
    ok(contest.outcomes(rows("outcome", SATURDAYS)))
    sundays = rows("mean", ["2021-10-03", "2021-10-10", "2021-10-17"])
    for answer in (
        contest.submit("a", sundays, dry_run=True),
        contest.submit("a", sundays),
        contest.get("leaderboard"),
    ):
        assert "3 forecast target(s)" in details(ok(answer), "unmatched_targets")
        assert "none at 2021-10-03, but one at 2021-10-30" in details(ok(answer), "unmatched_targets")
    assert "none at 2021-10-03" in contest.get("report").text


def test_a_series_that_is_spelt_otherwise_is_named(api):
    contest = api.create(MEAN)
    ok(contest.outcomes(rows("outcome", SATURDAYS, ["09", "48"])))
    ok(contest.submit("right", rows("mean", SATURDAYS, ["09", "48"])))
    for answer in (contest.submit("wrong", rows("mean", SATURDAYS, ["9", "48"])), contest.get("leaderboard")):
        found = details(ok(answer), "unmatched_targets")
        assert found.startswith("Series '9' has forecasts but no outcome at all, though others, such as '09',")


def test_forecasts_that_are_only_ahead_of_the_outcomes_are_not_unmatched(api):
    contest = api.create(MEAN)
    assert codes(ok(contest.submit("early", rows("mean", SATURDAYS, ["slow", "fast"])))) == []
    assert (
        codes(ok(contest.outcomes(rows("outcome", SATURDAYS[:1], ["slow"]) + rows("outcome", SATURDAYS[:3], ["fast"]))))
        == []
    )
    ahead = rows("mean", SATURDAYS, ["slow", "fast"]) + rows("mean", SATURDAYS[3:], ["new"])
    assert codes(ok(contest.submit("late", ahead))) == []
    assert "unmatched_targets" not in codes(contest.read("leaderboard"))


def test_a_rivals_hidden_forecasts_raise_no_warning(stateless):
    contest = stateless.create(MEAN, mode="live")
    ok(contest.outcomes(rows("outcome", ["2999-01-02"], ["09"])))
    ok(contest.as_role("forecaster", "a").submit("a", rows("mean", ["2999-01-01"], ["09"])))
    assert "unmatched_targets" in codes(contest.read("leaderboard"))
    assert "unmatched_targets" not in codes(contest.as_role("forecaster", "b").read("leaderboard"))


def test_a_code_for_missing_among_outcomes_is_stored_with_a_warning(stateless):
    contest = stateless.create(MEAN, time_type="index")
    table = {"time": list(range(47)), "outcome": [min(20 * day, 900) for day in range(47)]}
    assert codes(ok(contest.outcomes(table))) == []
    table["outcome"][12] = -99999
    for dry_run in (True, False):
        found = details(ok(contest.outcomes(table, dry_run=dry_run)), "outlying_outcome")
        assert found.startswith("In row 12, the outcome of 'default' at 12 is -99999")
        assert "minimum and maximum" in found
    assert contest.read("outcomes")["items"][12]["outcome"] == -99999


def test_a_var_in_percent_or_from_its_own_day_is_doubted_in_the_diagnostics_and_on_the_pages(stateless):
    returns = np.random.default_rng(0).normal(0, 0.01, 301)
    var = -2.33 * np.sqrt(lfilter([0.06], [1, -0.94], returns**2))
    field = {"percent": 100 * var[50:-1], "early": var[51:], "twice": 2 * var[50:-1]}
    contest = filled(stateless, {**VAR, "functional": {"type": "var", "level": 0.01}}, returns[51:], field)
    for name, expected in (("percent", ["forecast_scale"]), ("early", ["look_ahead"]), ("twice", [])):
        answer = contest.read("diagnostics", forecaster=name)
        assert codes(answer) == codes(answer["results"][0]) == expected
    report = contest.get("report").text
    assert (report.count("wrong unit?"), report.count("saw its outcomes?")) == (1, 1)


def test_outcomes_that_pass_over_forecasts_say_so(api):
    contest = api.create(MEAN, excluded_targets=[{"series": "default", "time": "2021-10-10"}])
    ok(contest.submit("a", rows("mean", ["2021-10-03", "2021-10-10"])))
    found = [details(ok(contest.outcomes(rows("outcome", [day]))), "unmatched_targets") for day in SATURDAYS[:3]]
    assert found[0] == found[2] == ""
    assert "none at 2021-10-03, but one at 2021-10-09" in found[1]


def test_a_new_outlier_in_a_history_that_is_sent_again_is_named_once(stateless):
    contest = stateless.create(MEAN, time_type="index")
    history = [{"time": day, "outcome": 1 if day < 40 else -99999} for day in range(41)]
    found = [codes(ok(contest.outcomes(history[:days], unchanged="skip"))) for days in (40, 41, 41)]
    assert ["outlying_outcome" in each for each in found] == [False, True, False]
