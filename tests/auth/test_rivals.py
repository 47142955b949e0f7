"""Whatever one participant sends costs the others nothing in score, order, memory or secrecy."""

import random
import tracemalloc
from contextlib import closing

import pytest

from tailrank.analyses.diagnostics import DiagnosticsQuery, diagnostics
from tailrank.analyses.leaderboard import LeaderboardQuery, leaderboard
from tailrank.competitions.service import Service
from tailrank.settings import Settings
from tests.support.api import VAR_ES, Api, ok, refused
from tests.support.forks import QuickServer
from tests.support.views import view_of

MEAN = {"functional": "mean"}
PAST = [f"2020-01-{day:02}" for day in range(1, 13)]


def junk(rng, times, series):
    """VaR with ES of any size, on any of these targets."""
    targets = rng.sample([(name, time) for name in series for time in times], rng.randint(1, len(times)))
    sizes = [10.0 ** rng.uniform(-50, 50) for _ in targets]
    return [
        {"series": name, "time": time, "var": -size, "es": -size}
        for (name, time), size in zip(targets, sizes, strict=True)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_third_party_changes_no_score_or_order_and_its_withdrawal_undoes_all(stateless, seed):
    rng, contest = random.Random(seed), stateless.create(VAR_ES, missing="pairwise", min_coverage=0)
    ok(contest.outcomes({"time": PAST, "outcome": [rng.gauss(0, 1) for _ in PAST]}))
    for name, size in {"a": 1, "b": 2, "c": 4}.items():
        ok(contest.submit(name, {"time": PAST, "var": [-size] * 12, "es": [-1.2 * size] * 12}))

    def standing():
        entries = contest.read("leaderboard")["entries"]
        ranks = [entry["rank"] for entry in entries if entry["forecaster"] != "x"]
        return [(entry["forecaster"], entry["score"]) for entry in entries if entry["forecaster"] != "x"], len(
            set(ranks)
        )

    before, whole, rival = standing(), contest.read("leaderboard"), contest.as_role("forecaster", "x")
    revisions = []
    for _ in range(3):
        options = {"replace": rng.choice(["target", "origin"]), "unchanged": rng.choice(["store", "skip"])}
        revisions.append(ok(rival.submit(None, junk(rng, PAST, ["default", "junk"]), **options))["revision"])
        assert standing() == before
    for revision in rng.sample(revisions, 3):
        ok(rival.withdraw(revision))
    assert contest.read("leaderboard") | {"revision": 0} == whole | {"revision": 0}


@pytest.mark.parametrize("seed", range(2))
def test_of_a_hidden_submission_a_rival_learns_only_that_it_was_made(stateless, seed):
    rng, future, answers = random.Random(seed), ["2990-01-01", "2990-01-02", "2991-06-01"], []
    filters = [
        {},
        {"series": "open"},
        {"series": "secret"},
        {"from": "2991-01-01"},
        {"to": "2990-01-01"},
        {"horizon": 1},
    ]
    for series in (["open"], ["secret", "Open."]):
        contest = stateless.create(VAR_ES, mode="live", title="t")
        ok(contest.outcomes([{"series": "open", "time": PAST[0], "outcome": 1}]))
        author, rival = (contest.as_role("forecaster", name) for name in "ab")
        ok(author.submit(None, junk(rng, future, series)))
        ok(author.withdraw(ok(author.submit(None, junk(rng, future, series)))["revision"]))
        seen = [rival.submit(None, [{"series": "Secret", "time": future[0], "var": -1, "es": -1}], dry_run=True)]
        for query in filters:
            seen += [rival.get(route, **query) for route in ("revisions", "submissions/2", "leaderboard", "murphy")]
            seen += [
                rival.get(route, forecaster="a", **query) for route in ("outcomes", "forecasts", "diagnostics", "basel")
            ]
        answers.append([_without_noise(ok(response)) for response in seen])
        assert "secret" not in rival.api.get(f"/competitions/{contest.id}").text
        assert [item["accepted"] > 0 for item in author.read("revisions")["items"]] == [True, True, True, False]
    assert answers[0] == answers[1]


def _without_noise(value):
    if isinstance(value, dict):
        return {
            name: _without_noise(part)
            for name, part in value.items()
            if name not in ("digest", "key_id", "received_at")
        }
    return list(map(_without_noise, value)) if isinstance(value, list) else value


def test_one_long_sample_costs_its_own_size(stateless, shared_server):
    contest, size = (
        stateless.create({"functional": "distribution"}, time_type="index", series_scale={"default": 2}),
        3000,
    )
    ok(contest.submit("a", {"time": list(range(size)), "samples": [[0, 4]] * size}))
    ok(contest.submit("a", [{"time": size, "samples": [6] * 20_000}]))
    ok(contest.submit("b", {"time": list(range(size + 1)), "samples": [[3, 3]] * (size + 1)}))
    assert ok(contest.outcomes({"time": list(range(size + 1)), "outcome": [2] * (size + 1)}))["scored"] == 2 * size + 2

    with closing((service := Service(Settings(database_url=shared_server("sqlite").database_url))).database):
        tracemalloc.start()
        board = leaderboard(view := view_of(service, contest), LeaderboardQuery())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert diagnostics(view, DiagnosticsQuery.whole("a")).results[0].n == size + 1
    # CRPS is E|X - y| - E|X - X'|/2, here in units of 2. Padded, the values would take 480 MB.
    assert {entry.forecaster: entry.score for entry in board.entries} == pytest.approx(
        {"a": (size * 0.5 + 2) / (size + 1), "b": 0.5}
    )
    assert peak < 50e6
    assert stateless.get(f"/competitions/{contest.id}/backtest", params={"forecaster": "a"}).is_success
    assert [len(item["samples"]) for item in contest.read("scores", forecaster="a", **{"from": size - 1})["items"]] == [
        2,
        20_000,
    ]
    assert (
        ok(contest.withdraw(ok(contest.submit("a", {"time": [0, 1, 2, size], "samples": [[1, 1]] * 4}))["revision"]))[
            "restored"
        ]
        == 4
    )


def test_withdrawn_series_are_not_read_again_but_can_come_back(api, server):
    contest, names = api.create(MEAN), [f"junk {number}" for number in range(50)]
    ok(contest.submit("a", [{"time": PAST[0], "mean": 1}]))
    sent = ok(contest.submit("x", {"series": names, "time": PAST[:1] * 50, "mean": [1] * 50}))["revision"]
    ok(contest.withdraw(sent))
    with closing((service := Service(Settings(database_url=server.database_url))).database):
        assert list(view_of(service, contest).panel.series_names.values()) == ["default"]
    assert len(contest.read("forecasts", as_of=sent)["items"]) == 51
    assert len(contest.read(f"submissions/{sent}")["items"]) == 50

    ok(contest.outcomes([{"series": names[0], "time": PAST[0], "outcome": 3}]))
    assert ok(contest.submit("x", [{"series": names[0], "time": PAST[0], "mean": 1}]))["scored"] == 1
    assert [entry["score"] for entry in contest.read("leaderboard")["entries"]] == [4]


def test_a_key_may_bring_in_only_so_many_series(new_database):
    with QuickServer(new_database("sqlite"), max_new_series=2) as server, Api(server.url) as api:
        contest = api.create(MEAN)
        team = contest.as_role("forecaster", "a")

        def send(sender, *names):
            return sender.submit("a", [{"series": name, "time": PAST[0], "mean": 1} for name in names])

        ok(send(contest, "p", "q", "r"))
        ok(team.withdraw(ok(send(team, "p", "q", "r", "s", "t"))["revision"]))
        assert "TAILRANK_MAX_NEW_SERIES" in refused(send(team, "u"), 413, "too_many_series")["detail"]
        assert len(contest.read("forecasts")["items"]) == 3
