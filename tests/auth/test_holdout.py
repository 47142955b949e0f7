"""Contests with held-out data: the boards, the rules, and that an entrant learns nothing but a rounded score."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.api import Api, ok, refused
from tests.support.forks import QuickServer
from tests.support.jobs import ASYNC, finished

MEAN = {"functional": "mean", "time_type": "index"}
LATER = "2990-01-01T00:00:00Z"
TIMES = list(range(24))
_NOISE = re.compile(r"c-[0-9a-f]{12}|\b[0-9a-f]{19,64}\b|20\d\d-\d\d-\d\d[T ]\d\d:\d\d[:.\d]*")


def contest_with(api, outcomes, definition=MEAN, **holdout):
    holdout = {"from": 12, "reveal_at": LATER} | holdout
    contest = api.create(definition, holdout=holdout, registration="open", title="Contest", public=True)
    ok(contest.outcomes({"time": TIMES, "outcome": outcomes}))
    return contest


def team(contest, name):
    return contest.with_key(ok(registering(contest, name), 201)["key"])


def registering(contest, name):
    return contest.api.with_key(None).post(f"{contest.path}/registrations", json={"forecaster": name})


def reveal(contest):
    ok(contest.amend(holdout={"reveal_at": (datetime.now(UTC) - timedelta(seconds=1)).isoformat()}))


def ranks(board, *fields):
    return [tuple(entry[name] for name in ("forecaster", *fields)) for entry in board["entries"]]


def test_a_contest_from_registration_to_the_final_board(api):
    contest = contest_with(api, [1 / 3] * 12 + [2.0] * 12)
    teams = {name: team(contest, name) for name in ("lucky", "twin", "sound", "partial")}
    for name, mean in {"lucky": 0, "twin": -1e-7, "sound": 2}.items():
        ok(teams[name].submit(None, {"time": TIMES, "mean": [mean] * 24}))
    ok(teams["partial"].submit(None, {"time": TIMES[:13], "mean": [0] * 13}))

    public = teams["sound"].read("leaderboard")
    assert ranks(public, "rank", "score", "n") == [
        ("lucky", 1, 0.1111, 12),
        ("twin", 1, 0.1111, 12),
        ("sound", 3, 2.778, 12),
    ]
    assert [entry["forecaster"] for entry in public["unranked"]] == ["partial"]
    assert contest.read("leaderboard")["entries"][0]["score"] == pytest.approx(1 / 9, rel=1e-12)
    ok(teams["partial"].submit(None, {"time": TIMES[13:], "mean": [0] * 11}))
    assert len(teams["sound"].read("leaderboard")["entries"]) == 4
    ok(teams["partial"].withdraw(6))
    refused(contest.amend(holdout={"from": 13}), 422, "not_amendable")
    refused(contest.amend(holdout=None), 422, "not_amendable")

    reveal(contest)
    final = teams["sound"].read("leaderboard", part="private")
    assert ranks(final, "rank", "public_rank") == [("sound", 1, 3), ("lucky", 2, 1), ("twin", 3, 2)]
    assert [entry["score"] for entry in final["entries"]] == pytest.approx([0, 4, 4], rel=1e-6)
    assert all(entry["rank_interval"] and entry["public_rank_interval"] for entry in final["entries"])
    assert [item["time"] for item in teams["sound"].read("outcomes", part="private")["items"]] == TIMES[12:]
    refused(teams["sound"].submit(None, [{"time": 0, "mean": 1}]), 409, "late")
    refused(teams["sound"].withdraw(4), 409, "late")
    refused(registering(contest, "latecomer"), 403, "registration_closed")


def test_contests_that_differ_only_in_private_outcomes_look_alike_on_every_route(stateless):
    """The second's private outcomes are far larger, and its organiser corrects them."""
    definition = {
        "functional": {"type": "var_es", "level": 0.25},
        "score": "logistic",
        "convention": "pnl",
        "time_type": "index",
    }
    paths = ok(stateless.get("/openapi.json"))["paths"]
    reads = [path for path in paths if "get" in paths[path] and path.startswith("/v1/competitions/")]
    reads += [f"/competitions/{{id}}{page}" for page in ("", "/backtest", "/report", "/enter", "/template")]
    queries = [
        {},
        {"forecaster": "a"},
        {"forecaster": "b"},
        {"part": "private"},
        {"part": "public"},
        {"as_of": 3},
        {"from": 12},
        {"score": "fz0"},
    ]
    seen = []
    for size in (1.0, 1e6):
        outcomes = [(-1) ** time * (size if time >= 12 else 0.5) for time in TIMES]
        contest = contest_with(stateless, outcomes, definition)
        entrant, table = team(contest, "a"), {"time": TIMES, "var": [-1] * 24, "es": [-2] * 24}
        ok(contest.submit("b", table | {"var": [-1] * 12 + [-size] * 12, "es": [-2] * 12 + [-2 * size] * 12}))
        # So large a forecast draws advice on the score's scale, which would quote the outcomes' spread.
        responses = [entrant.submit(None, table | {"es": [-999] * 24}, dry_run=True), entrant.submit(None, table)]
        ok(contest.outcomes({"time": TIMES[12:], "outcome": [(-1.0) ** time * size**2 for time in TIMES[12:]]}))
        for caller in (entrant.api, stateless.with_key(None)):
            for path in reads:
                address = re.sub(r"{\w+}", "2", path.replace("{id}", contest.id, 1))
                responses += [caller.get(address, params=query) for query in (queries if caller.key else [{}])]
                responses.append(caller.get(address, headers={"Accept": "text/csv"}))
        jobs = [entrant.get(route, headers=ASYNC).headers["location"] for route in ("leaderboard", "diagnostics")]
        answers = [(each.url.path, each.status_code, each.text) for each in responses]
        answers += [(job["result"], job["error"]) for job in (finished(entrant.api, place) for place in jobs)]
        seen.append([_NOISE.sub("", str(answer)) for answer in answers])
        assert answers[-2][0] == entrant.read("leaderboard")
    assert seen[0] == seen[1]


def test_not_even_a_public_outcome_or_the_split_is_shown(stateless):
    entrant = team(contest_with(stateless, [0.123456] * 24, share=0.5), "a")
    ok(entrant.submit(None, {"time": TIMES, "mean": [0] * 24}))
    for route in ("outcomes", "scores", "diagnostics", "murphy", "comparisons", "report"):
        refused(entrant.get(route), 403, "held_out")
    for query in (
        {"series": "default"},
        {"to": 3},
        {"score": "qlike"},
        {"missing": "pairwise"},
        {"as_of": 2},
        {"part": "all"},
    ):
        refused(entrant.get("leaderboard", **query), 403, "held_out")
    for route in ("forecasts", "targets"):
        refused(entrant.get(route, part="public"), 403, "held_out")
        assert [item["time"] for item in entrant.read(route, series="default")["items"]] == TIMES


def test_a_share_is_drawn_anew_for_each_contest_and_adds_to_named_series(stateless):
    splits = []
    for _ in range(2):
        contest = stateless.create(MEAN, holdout={"share": 0.7, "series": ["b"], "reveal_at": LATER})
        ok(contest.outcomes({"series": ["a"] * 4000 + ["b"], "time": [*range(4000), 0], "outcome": [0] * 4001}))
        public = contest.read("targets", part="public", limit=5000)["items"]
        assert {item["series"] for item in public} == {"a"}
        # Seven standard deviations of the binomial.
        assert len(public) == pytest.approx(1200, abs=200)
        splits.append([item["time"] for item in public])
    assert splits[0] != splits[1]


def test_a_gap_takes_the_baselines_score_where_the_rules_say_so(stateless):
    contest = contest_with(stateless, [0.0] * 24)
    ok(contest.amend(missing="baseline", baseline="naive", weights={"default": 3}))
    entrant = team(contest, "a")
    ok(entrant.submit(None, [{"time": 0, "mean": 0}]))
    for mean in (1, 2):
        ok(contest.submit("naive", {"time": TIMES, "mean": [mean] * 24}))
        assert ranks(entrant.read("leaderboard"), "score")[0] == ("a", pytest.approx(mean**2 * 11 / 12, abs=5e-4))


def test_the_daily_limit_counts_withdrawn_submissions_but_no_dry_runs(api):
    contest, row = api.create(MEAN, submissions_per_day=2), [{"time": 0, "mean": 1}]
    entrant = contest.as_role("forecaster", "a")
    ok(entrant.submit(None, row, dry_run=True))
    refused(entrant.submit(None, [{"time": 0}]))
    ok(entrant.withdraw(ok(entrant.submit(None, row))["revision"]))
    once = {"Idempotency-Key": contest.id}
    ok(entrant.submit(None, row, headers=once))
    over = entrant.submit(None, row)
    refused(over, 429, "daily_limit")
    assert 0 < int(over.headers["retry-after"]) <= 86_400
    for free in (
        entrant.submit(None, row, dry_run=True),
        entrant.submit(None, row, headers=once),
        contest.submit("b", row),
    ):
        ok(free)


def test_registration_gives_each_name_once_and_has_its_own_rate(new_database):
    with QuickServer(new_database("sqlite"), max_registrations_per_hour=4) as server, Api(server.url) as api:
        contest = api.create(MEAN, registration="open")
        ok(contest.submit("house model", [{"time": 0, "mean": 1}]))
        assert team(contest, "North").read("")["id"] == contest.id
        for name in ("North", "north.", "house model"):
            refused(registering(contest, name), 409, "forecaster_exists")
        assert "TAILRANK_MAX_REGISTRATIONS_PER_HOUR" in refused(registering(contest, "South"), 429)["detail"]
        refused(registering(api.create(MEAN), "South"), 404, "unknown_competition")
        refused(registering(api.create(MEAN, public=True), "South"), 403, "registration_closed")


def test_an_upload_needs_the_pages_own_token(stateless):
    contest, browser = contest_with(stateless, [0.0] * 24), stateless.with_key(None)
    page = f"/competitions/{contest.id}"
    assert (
        browser.post(f"{page}/register", data={"forecaster": "a"}, headers={"Origin": "http://other.test"}).status_code
        == 403
    )
    assert browser.post(f"{page}/register", data={"forecaster": "a"}).status_code == 201
    token = re.search(r'name="token" value="(\w+)"', browser.get(page).text)[1]

    def upload(token, **headers):
        file = {"file": ("a.csv", "time,mean\n0,1\n")}
        return browser.post(f"{page}/enter", data={"token": token}, files=file, headers=headers).status_code

    assert (upload(""), upload("é" + token), upload(token, **{"Sec-Fetch-Site": "cross-site"})) == (403, 403, 403)
    assert contest.read("")["revision"] == 1
    assert (upload(token), contest.read("")["revision"]) == (200, 2)
