"""Deadlines, by the server's real clock. Tests move deadlines, and never wait for one."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.api import codes, ok, refused

PAST, FUTURE = "2020-01-02", "2990-01-02"


def from_now(**offset):
    return (datetime.now(UTC) + timedelta(**offset)).isoformat()


def row(time, **more):
    return {"time": time, "var": -1.5, **more}


def late_rows(response):
    return [error["row"] for error in refused(response, code="invalid_rows")["errors"] if error["code"] == "late"]


def sent(contest, **query):
    return [(item["forecaster"], item["time"]) for item in contest.read("forecasts", **query)["items"]]


def test_each_horizon_closes_its_lead_before_the_target(api):
    lead = {"0": "-PT2H", "1": "PT1H", "2": "P1DT1H"}
    own = api.create(mode="live", time_type="datetime", horizons=[0, 1, 2], lead=lead).as_role("forecaster", "a")
    hours = {0: (-3, -1), 1: (0.5, 1.5), 2: (24.5, 25.5)}
    rows = [row(from_now(hours=hour), horizon=horizon) for horizon in hours for hour in hours[horizon]]
    assert late_rows(own.submit(None, rows)) == [0, 2, 4]
    assert ok(own.submit(None, rows, on_invalid="skip"))["accepted"] == 3


def test_a_date_starts_at_midnight_utc(api):
    own = api.create(mode="live").as_role("forecaster", "a")
    assert late_rows(own.submit(None, [row(from_now()[:10]), row(from_now(days=2)[:10])])) == [0]


@pytest.mark.parametrize("as_list", [True, False])
def test_an_extension_reopens_one_round(api, as_list):
    contest = api.create(mode="live")
    own, deadline = contest.as_role("forecaster", "a"), from_now(hours=1)
    assert late_rows(own.submit(None, [row(PAST)])) == [0]
    ok(contest.amend(extensions=[{"time": PAST, "deadline": deadline}] if as_list else {PAST: deadline}))
    assert late_rows(own.submit(None, [row(PAST), row("2020-01-03")])) == [1]
    assert ok(own.submit(None, [row(PAST)]))["late"] == 0
    assert sent(contest.as_role("reader")) == []


def test_the_most_specific_extension_wins(api):
    extensions = [
        {"time": PAST, "series": "shut", "deadline": from_now(hours=-1)},
        {"time": PAST, "horizon": 2, "deadline": from_now(hours=1)},
    ]
    own = api.create(mode="live", horizons=[1, 2], extensions=extensions).as_role("forecaster", "a")
    rows = [row(PAST, series=series, horizon=horizon) for series, horizon in (("x", 1), ("x", 2), ("shut", 2))]
    assert late_rows(own.submit(None, rows)) == [0, 2]


def test_an_organisers_late_forecast_is_accepted_and_flagged(api):
    organiser = api.create(mode="live").as_role("organiser")
    receipt = ok(organiser.submit("a", [row(PAST), row(FUTURE)]))
    assert (receipt["late"], codes(receipt)) == (1, ["late"])
    assert [item["late"] for item in organiser.read("forecasts")["items"]] == [True, False]
    ok(organiser.withdraw(ok(organiser.submit("a", [row(PAST, var=-2)]))["revision"]))
    assert [item["late"] for item in organiser.read("forecasts")["items"]] == [True, False]


def test_an_outcome_closes_its_target_even_if_it_is_retracted(api):
    contest = api.create(mode="live")
    own = contest.as_role("forecaster", "a")
    first = ok(own.submit(None, [row(FUTURE)]))
    ok(contest.outcomes([{"time": FUTURE, "outcome": 0}]))
    assert late_rows(own.submit(None, [row(FUTURE, series="other"), row(FUTURE)])) == [1]
    ok(contest.retract(time=FUTURE))
    assert late_rows(own.submit(None, [row(FUTURE)])) == [0]
    refused(own.withdraw(first["revision"]), 409, "late")


def test_a_forecaster_may_withdraw_only_until_the_deadline(api):
    contest = api.create(mode="live")
    own = contest.as_role("forecaster", "a")
    ok(own.withdraw(ok(own.submit(None, [row(FUTURE)]))["revision"]))
    revision = ok(own.submit(None, [row(FUTURE), row("2990-01-03")]))["revision"]
    ok(contest.amend(extensions={FUTURE: from_now(minutes=-1)}))
    refused(own.withdraw(revision), 409, "late")
    assert codes(ok(contest.withdraw(revision))) == ["late"]


def test_rivals_see_a_forecast_from_its_deadline_on(api):
    contest = api.create(mode="live", public=True)
    own, rival = contest.as_role("forecaster", "a"), contest.as_role("forecaster", "b")
    namesake = contest.with_key(api.create().as_role("forecaster", "a").api.key)
    foreign_organiser = contest.with_key(api.create().as_role("organiser").api.key)
    ok(own.submit(None, [row(FUTURE)]))
    assert sent(own) == sent(contest) == [("a", FUTURE)]
    assert sent(rival) == sent(namesake) == sent(foreign_organiser) == sent(contest.with_key(None)) == []
    ok(contest.amend(extensions={FUTURE: from_now(minutes=-1)}))
    assert sent(rival) == sent(rival, as_of=1) == [("a", FUTURE)]


def test_an_index_has_no_clock_so_its_outcome_closes_and_reveals(api):
    contest = api.create(mode="live", time_type="index")
    own, reader = contest.as_role("forecaster", "a"), contest.as_role("reader")
    ok(own.submit(None, [row(1), row(2)]))
    ok(contest.outcomes([{"time": 1, "outcome": 0}]))
    assert sent(reader) == [("a", 1)]
    assert reader.read("leaderboard")["n_targets"] == 1
    assert late_rows(own.submit(None, [row(1), row(2)])) == [0]
