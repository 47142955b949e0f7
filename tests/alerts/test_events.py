"""Which events a write causes, and what each may hold."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.api import Api, codes, ok, refused
from tests.support.banks import MILD, SEVERE, Bank, pnl, weekdays
from tests.support.fields import MEAN
from tests.support.jobs import eventually

EVERY = ("revision", "exception", "zone_change", "alarm", "feed_late")


def days_ago(*counts):
    return [(datetime.now(UTC) - timedelta(days=count)).date().isoformat() for count in counts]


def test_each_write_is_told_once_as_the_trail_shows_it(api, receiver):
    contest = api.create()
    ok(contest.submit("before", [{"time": "2024-01-02", "var": -1}]))
    hook = receiver().subscribe(contest, "revision")
    for _ in range(2):
        ok(contest.submit("a", [{"time": "2024-01-02", "var": -1}], headers={"Idempotency-Key": contest.id}))
    ok(contest.outcomes([{"time": "2024-01-02", "outcome": -2}], dry_run=True))
    assert contest.outcomes([{"time": "never", "outcome": -2}]).status_code == 422
    ok(contest.withdraw(2))
    assert hook.settled() == [
        {"type": "revision", "timestamp": entry["received_at"], "data": {"competition": contest.id, **entry}}
        for revision in (2, 3)
        for entry in contest.read("revisions", after=revision - 1, as_of=revision)["items"]
    ]
    assert hook.told("revision", "revision", "kind") == [(2, "submission"), (3, "withdrawal")]


def test_a_banks_new_exceptions_and_zones_are_told_and_figures_on_their_way_are_not(backend, alerting_server, receiver):
    with Api(alerting_server(backend).url) as api:
        bank, days = Bank.open(api, {"firm": "firm", "rates": "desk"}), weekdays(252)
        for series in ("firm", "rates"):
            bank.feed(series, days[:250], pnl(250, severe=[50, 100, 150, 200]))
        hook = receiver().subscribe(bank, "exception", "zone_change")
        # The desk lacks both days for a while, which would be its fifth and sixth exception.
        bank.feed("firm", days[250:], [MILD, SEVERE])
        bank.pnl("rates", days[250:], [1, 2])
        bank.var("rates", days[250:])
        bank.pnl("firm", days[251:], [SEVERE - 1])
        relieved = bank.disregard(bank.exceptions(series="firm")[-1])["revision"]
        assert hook.told("exception", "revision", "series", "time", "level", "var", "loss") == [
            (6, "firm", days[250], 0.975, 80, 90),
            (6, "firm", days[251], 0.975, 80, 150),
            (6, "firm", days[251], 0.99, 100, 150),
        ]
        assert hook.told("zone_change", "revision", "series", "test", "previous", "zone", "exceptions") == [
            (6, "firm", "traffic_light", "green", "amber", 5),
            (relieved, "firm", "traffic_light", "amber", "green", 4),
        ]


def test_a_forecast_that_comes_after_its_outcome_causes_the_exception(api, receiver):
    contest = api.create(time_type="index")
    hook = receiver().subscribe(contest, "exception")
    ok(contest.outcomes({"time": [1, 2, 3], "outcome": [0, -2, -4]}))
    ok(contest.submit("a", {"time": [1, 2, 3], "var": [-1] * 3}))
    ok(contest.submit("b", {"time": [1, 2, 3], "var": [-3] * 3}))
    ok(contest.outcomes({"time": [1], "outcome": [-1.5]}))
    told = hook.told("exception", "revision", "forecaster", "time")
    assert told == [(2, "a", 2), (2, "a", 3), (3, "b", 3), (4, "a", 1)]


def test_an_alarm_is_told_by_the_write_that_raises_it_and_no_later(api, receiver):
    """At 5%, n exceptions in a row give the mean of (1 + 19 / 2^k)^n over k = 1..10: 2.9, 16.9 and then 141."""
    contest = api.create(time_type="index")
    ok(contest.submit("a", {"time": list(range(8)), "var": [-1] * 8}))
    hook = receiver().subscribe(contest, "alarm")
    for time in range(8):
        ok(contest.outcomes({"time": [time], "outcome": [-2]}))
    e_value = pytest.approx(sum((1 + 19 / 2**k) ** 3 for k in range(1, 11)) / 10)
    assert hook.told("alarm", "revision", "rule", "alarm_time", "e_value") == [(4, "monitor", 2, e_value)]


def test_a_late_feed_is_told_without_a_write_and_once_per_lateness(api, receiver):
    contest, days = api.create(), days_ago(5, 4, 3, 2, 1, 0, -1)
    for name in ("a", "b"):
        ok(contest.submit(name, {"time": days, "var": [-1] * 7}))
    ok(contest.outcomes({"time": days[:2], "outcome": [0, 0]}))
    hook, patient = receiver().subscribe(contest, "feed_late"), receiver().subscribe(contest, "feed_late", grace="P3D")
    eventually(hook.messages)
    for late_again in ([days[2]], days[3:]):
        ok(contest.outcomes({"time": late_again, "outcome": [0] * len(late_again)}))
        assert hook.told("feed_late", "revision", "forecaster", "feed", "last") == [(3, None, "actual", days[1])]
    for day in days[4:]:
        ok(contest.retract(time=day))
    assert hook.told("feed_late", "last") == [(days[1],), (days[3],)]
    assert patient.settled() == []


def test_the_clock_alone_makes_a_feed_late(api, receiver):
    contest, now = api.create(MEAN, time_type="datetime"), datetime.now(UTC)
    times = [(now + timedelta(seconds=second)).isoformat() for second in (2, 3, 4)]
    ok(contest.outcomes({"time": times, "outcome": [0, 0, 0]}))
    hook = receiver().subscribe(contest, "feed_late")
    (message,) = eventually(hook.messages).values()
    assert datetime.fromisoformat(message["timestamp"]) > now + timedelta(seconds=5)
    assert (message["data"]["feed"], message["data"]["revision"]) == ("outcome", 1)


@pytest.mark.parametrize(
    ("terms", "times", "late"),
    [
        ({"calendar": "weekdays"}, ["2024-01-02"], True),
        ({"calendar": "weekdays"}, days_ago(0), False),
        ({"calendar": "weekdays", "series_info": {"default": {"until": "2024-01-02"}}}, ["2024-01-02"], False),
        ({}, days_ago(19, 12, 5), False),
        ({}, days_ago(24, 17, 10), True),
        ({"time_type": "month"}, ["2024-01-01", "2024-02-01"], True),
    ],
)
def test_without_a_var_feeds_go_by_the_calendar_or_their_own_gaps(api, receiver, terms, times, late):
    contest = api.create(MEAN, **terms)
    ok(contest.submit("a", {"time": times, "mean": [0] * len(times)}))
    hook = receiver().subscribe(contest, "feed_late")
    ok(contest.amend(title="Looked at"))
    assert hook.told("feed_late", "forecaster", "feed", "last") == [("a", "forecast", times[-1])] * late


def test_an_event_that_can_never_come_is_warned_of(api, receiver):
    hook = receiver().subscribe(contest := api.create(MEAN, time_type="index"), *EVERY)
    ok(contest.submit("a", {"time": [1], "mean": [0]}))
    assert codes(hook.webhook) == ["never_fires"] * 4
    assert [message["type"] for message in hook.settled()] == ["revision"]


@pytest.mark.parametrize(
    "secrecy", [{"mode": "live"}, {"holdout": {"share": 0.5, "reveal_at": "2990-01-01T00:00:00Z"}}]
)
def test_a_rival_is_told_nothing_that_is_hidden_from_it(api, receiver, secrecy):
    contest, days = api.create(**secrecy), [f"2990-01-{day:02}" for day in range(1, 9)]
    rival = receiver().subscribe(contest.as_role("forecaster", "rival"), *EVERY)
    organiser = receiver().subscribe(contest.as_role("organiser"), *EVERY)
    ok(contest.outcomes({"time": days, "outcome": [-2] * 8}))
    ok(contest.submit("author", {"time": days, "var": [-1] * 8}))
    assert {message["type"] for message in organiser.settled()} == set(EVERY[:4])
    assert [message["type"] for message in rival.settled()] == ["revision"] * 2
    assert rival.told("revision", "hidden", "accepted", "first_time")[-1] == (True, 0, None)
    assert len(rival.attempts()) == 2


def test_a_desks_key_is_told_nothing_of_another_desk(api, receiver):
    contest, days = api.create(), [f"2024-01-{day:02}" for day in range(1, 9)]
    made = api.post("/v1/keys", json={"role": "organiser", "competition": contest.id, "series": ["rates"]})
    desk = contest.with_key(ok(made, 201)["key"])
    own, whole = receiver().subscribe(desk, *EVERY), receiver().subscribe(contest, *EVERY)
    both = {"series": ["rates"] * 8 + ["secret"] * 8, "time": days * 2}
    ok(contest.submit("secret-model", {"series": ["secret"] * 8, "time": days, "var": [-1] * 8}))
    ok(contest.submit("garch", both | {"var": [-1] * 16}))
    ok(contest.outcomes(both | {"outcome": [-2] * 16}))
    ok(contest.retract(series="secret", time=days[0]))
    ok(contest.amend(disqualified=["secret-model"]))
    for hook, series in ((own, "rates"), (whole, "secret")):
        assert {each["type"] for each in hook.settled() if each["data"].get("series") == series} == set(EVERY[1:])
    assert own.told("revision", "revision", "accepted") == [(2, 0), (3, 0), (5, 0)]
    assert "secret" not in str([own.settled(), own.attempts()])
    assert [each["id"] for each in desk.read("webhooks")["items"]] == [own.webhook["id"]]
    refused(desk.api.get(f"{whole.path}/deliveries"), 404)
    refused(desk.api.delete(whole.path), 404)
    assert whole.url not in desk.api.get(f"/competitions/{contest.id}/alerts").text
