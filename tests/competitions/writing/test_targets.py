"""Outcomes per horizon, vintages, bounds, exclusions, and writes that replace an origin or skip what is unchanged."""

import pytest

from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
from tests.support.api import codes, ok, refused
from tests.support.fields import MEAN

BANK = {"functional": {"type": "var", "level": 0.99}, "convention": "bank"}
DAY = "2024-01-13"


@pytest.fixture
def sound(server):
    def check(contest):
        with existing(server.database_url) as database:
            assert verify(database, [contest.id]).tampered == []

    return check


def listed(contest, route, *fields, **query):
    return [tuple(item[name] for name in fields) for item in contest.read(route, **query)["items"]]


def from_origin(**means):
    return [{"series": name, "time": DAY, "horizon": 1, "mean": mean} for name, mean in means.items()]


@pytest.mark.parametrize("outcomes_first", [True, False])
def test_each_horizon_has_its_own_outcome(api, sound, outcomes_first):
    contest = api.create(BANK, horizons=[1, 10], outcome_per_horizon=True)
    forecasts = [{"time": DAY, "horizon": 1, "var": 10}, {"time": DAY, "horizon": 10, "var": 25}]
    if not outcomes_first:
        ok(contest.submit("a", forecasts))
    for horizon, outcome in ((1, -5), (10, -30)):
        assert ok(contest.outcomes([{"time": DAY, "horizon": horizon, "outcome": outcome}]))["replaced"] == 0
    if outcomes_first:
        ok(contest.submit("a", forecasts))

    assert listed(contest, "scores", "horizon", "outcome", "score") == [
        (1, -5, pytest.approx(0.01 * 5)),
        (10, -30, pytest.approx(0.99 * 5)),
    ]
    assert contest.read("leaderboard")["entries"][0]["score"] == pytest.approx(2.5)
    assert [result["exceptions"] for result in contest.read("diagnostics")["results"]] == [0, 1]
    assert [result["levels"][0]["exceptions"] for result in contest.read("basel")["results"]] == [0, 1]
    first = contest.read("outcomes", limit=1)
    assert listed(contest, "outcomes", "horizon", cursor=first["next_cursor"]) == [(10,)]

    exported = contest.get("outcomes", headers={"Accept": "text/csv"}).content
    assert ok(api.post(f"{contest.path}/outcomes", content=exported))["unchanged"] == 2
    assert ok(contest.retract(time=DAY, horizon=10))["pending"] == 1
    assert listed(contest, "outcomes", "horizon", "outcome") == [(1, -5)]
    refused(contest.amend(outcome_per_horizon=False), 422, "not_amendable")
    sound(contest)


@pytest.mark.parametrize("as_file", [False, True])
def test_an_outcome_with_a_horizon_that_replaces_another_names_the_setting(stateless, as_file):
    contest = stateless.create(BANK)

    def send(horizon, outcome):
        if as_file:
            return stateless.post(
                f"{contest.path}/outcomes", content=f"time,horizon,outcome\n{DAY},{horizon},{outcome}\n"
            )
        return contest.outcomes([{"time": DAY, "horizon": horizon, "outcome": outcome}])

    assert "outcome_per_horizon" not in str(ok(send(1, -5))["warnings"])
    assert "outcome_per_horizon" in str(ok(send(10, -30))["warnings"])


def test_an_older_vintage_replaces_nothing_unless_a_release_is_asked_for(api, sound):
    contest = api.create(MEAN)

    def send(*rows, **query):
        text = "".join(f"{day},{value},{as_of}\n" for day, value, as_of in rows)
        return ok(api.post(f"{contest.path}/outcomes", content=f"time,outcome,as_of\n{text}", params=query))

    send(("2023-02-04", 310, "2023-02-22"))
    older = [("2023-02-04", 240, "2023-02-08"), ("2023-01-28", 200, "2023-02-08")]
    receipt = send(*older)
    assert (receipt["accepted"], receipt["replaced"], "skipped_rows" in codes(receipt)) == (1, 0, True)
    assert listed(contest, "outcomes", "outcome") == [(200,), (310,)]

    ok(contest.outcomes([{"time": "2023-02-04", "outcome": 311}]))
    send(older[0])
    assert listed(contest, "outcomes", "outcome", "as_of")[1] == (311, "2023-02-22T00:00:00Z")
    send(older[0], release=1)
    assert listed(contest, "outcomes", "outcome") == [(200,), (240,)]
    sound(contest)


def test_values_beyond_their_series_bounds_are_refused(stateless):
    contest = stateless.create(MEAN, minimum=0, maximum={"town": 400_000})
    problem = refused(contest.submit("a", from_origin(town=2e6, city=2e6, village=-3, edge=0)))
    assert [(error["row"], error["code"]) for error in problem["errors"]] == [(0, "out_of_range"), (2, "out_of_range")]
    assert "maximum for 'town'" in problem["errors"][0]["detail"]
    assert "minimum" in refused(contest.outcomes([{"time": DAY, "outcome": -3}]))["errors"][0]["detail"]
    refused(contest.amend(minimum=500_000), 422, "invalid_request")

    samples = stateless.create({"functional": "distribution"}, minimum=0)
    rows = [{"time": DAY, "samples": [1, 2]}, {"time": "2024-01-14", "samples": [3, -1, 4]}]
    assert [error["row"] for error in refused(samples.submit("a", rows))["errors"]] == [1]
    spread = stateless.create({"functional": "mean_variance"}, maximum=10)
    ok(spread.submit("a", [{"time": DAY, "mean": 5, "variance": 16}]))


def test_an_excluded_target_is_never_scored_but_the_regulator_counts_it(stateless):
    contest, days = stateless.create(BANK), ["2024-01-02", "2024-01-03"]
    history = {"time": days, "outcome": [0, -9000]}
    ok(contest.submit("a", {"time": days, "var": [100, 100]}))
    before = ok(contest.outcomes(history))["revision"]
    ok(contest.amend(excluded_targets=[{"series": "default", "time": days[1]}]))

    assert ok(contest.outcomes(history))["scored"] == 1
    assert contest.read("leaderboard")["entries"][0]["score"] == pytest.approx(1)
    assert contest.read("leaderboard", as_of=before)["entries"][0]["score"] == pytest.approx((1 + 0.99 * 8900) / 2)
    assert (listed(contest, "scores", "time"), len(listed(contest, "outcomes", "time"))) == ([(days[0],)], 2)
    assert contest.read("diagnostics")["results"][0]["n"] == 1
    assert contest.read("basel")["results"][0]["levels"][0]["exceptions"] == 1
    refused(contest.amend(excluded_targets=[{"time": "soon"}]), 422, "invalid_request")


def test_a_corrected_origin_drops_a_location_until_it_is_withdrawn(api, sound):
    contest = api.create(MEAN, step="P7D", horizons=[1, 2])
    same_origin, next_origin = ({"series": "B", "time": "2024-01-20", "horizon": h, "mean": 9} for h in (2, 1))
    ok(contest.submit("rival", from_origin(B=5)))
    ok(contest.submit("a", [*from_origin(A=1, B=2), same_origin, next_origin]))

    def own():
        return listed(contest, "forecasts", "series", "horizon", "mean", forecaster="a")

    second, third = (ok(contest.submit("a", from_origin(A=mean), replace="origin")) for mean in (3, 4))
    assert (second["removed"], third["removed"], own()) == (2, 0, [("A", 1, 4), ("B", 1, 9)])
    assert listed(contest, "forecasts", "mean", forecaster="rival") == [(5,)]
    ok(contest.withdraw(second["revision"]))
    assert own() == [("A", 1, 4), ("B", 1, 9)]
    assert ok(contest.withdraw(third["revision"]))["restored"] == 3
    assert own() == [("A", 1, 1), ("B", 1, 2), ("B", 1, 9), ("B", 2, 9)]
    sound(contest)


def test_replacing_an_origin_leaves_closed_targets_and_needs_a_step(stateless):
    contest = stateless.create(MEAN, mode="live")
    team, rows = contest.as_role("forecaster", "a"), {"series": ["A", "B", "C"], "time": ["2990-01-01"] * 3}
    ok(team.submit(None, rows | {"mean": [1, 2, 3]}))
    ok(contest.outcomes([{"series": "B", "time": "2990-01-01", "outcome": 7}]))
    receipt = ok(
        team.submit(None, [{"series": "A", "time": "2990-01-01", "mean": 1}], replace="origin", unchanged="skip")
    )
    assert (receipt["removed"], "late" in codes(receipt)) == (1, True)
    assert listed(team, "forecasts", "series", "revision") == [("A", 1), ("B", 1)]

    ok(contest.amend(horizons=[1, 2]))
    assert "step" in refused(contest.submit("b", from_origin(A=1), replace="origin"))["detail"]


def test_a_history_sent_again_stores_only_what_differs(api, sound):
    contest = api.create(MEAN, time_type="index", mode="live")
    team = contest.as_role("forecaster", "a")
    for night, size in enumerate((2, 3, 3)):
        sent = team.submit(None, {"time": list(range(size)), "mean": [1.0] * size}, unchanged="skip")
        known = contest.outcomes(
            {"time": list(range(size)), "outcome": [night // 2] + [2] * (size - 1)}, unchanged="skip"
        )
        assert (ok(sent)["unchanged"], ok(known)["unchanged"]) == [(0, 0), (2, 2), (3, 2)][night]
    assert listed(contest, "forecasts", "revision") == [(1,), (1,), (3,)]
    assert listed(contest, "outcomes", "outcome", "revision") == [(1, 6), (2, 2), (2, 4)]
    assert ok(team.withdraw(5))["removed"] == 0
    sound(contest)


def test_a_competition_is_archived_and_then_deleted_whole(api, sound):
    contest, other = (api.create(MEAN, time_type="index") for _ in range(2))
    organiser, row, once = contest.as_role("organiser"), [{"time": 1, "mean": 1}], {"Idempotency-Key": contest.id}
    ok(other.submit("a", row))
    ok(contest.submit("a", row, headers=once))
    ok(contest.outcomes([{"time": 1, "outcome": 2}]))
    refused(api.delete(contest.path), 409, "not_archived")
    ok(organiser.amend(archived=True))

    for write in (contest.submit("a", row), contest.withdraw(1), contest.retract(time=1), contest.amend(public=True)):
        refused(write, 409, "archived")
    assert len(contest.read("leaderboard")["entries"]) == 1
    for archived in (False, True):
        found = ok(organiser.api.get("/v1/competitions", params={"archived": archived}))["items"]
        assert (contest.id in [item["id"] for item in found]) == archived
    refused(organiser.api.delete(contest.path), 403)
    ok(api.delete(contest.path))
    refused(contest.get(""), 404)

    api.create(MEAN, time_type="index", id=contest.id)
    refused(organiser.get(""), 401)
    assert contest.read("leaderboard")["entries"] == []
    assert "idempotent-replayed" not in contest.submit("a", row, headers=once).headers
    assert listed(contest, "forecasts", "mean") == listed(other, "forecasts", "mean") == [(1,)]
    sound(contest)
