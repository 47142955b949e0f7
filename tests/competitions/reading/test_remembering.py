"""A kept answer is never served once it is stale, nor to someone who may not see it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from tailrank.analyses.leaderboard import LeaderboardQuery, leaderboard
from tailrank.auth.callers import Caller
from tailrank.auth.sight import Expiry
from tailrank.competitions.reading.remembering import remembered
from tailrank.competitions.service import Service
from tailrank.core.lazy import cached_property
from tailrank.settings import Settings
from tests.support.api import Api, Contest, ok
from tests.support.servers import Server
from tests.support.views import view_of

MEAN = {"functional": "mean"}
PAST, SOON, LATER = "2020-01-02", "2990-01-02", "2990-01-05"


def scores(answer):
    return {entry["forecaster"]: entry["score"] for entry in answer["entries"]}


def test_a_write_on_one_replica_ends_what_another_has_kept(api, server):
    contest = api.create(MEAN)
    ok(contest.outcomes([{"time": PAST, "outcome": 1}]))
    ok(contest.submit("a", [{"time": PAST, "mean": 3}]))
    with Server(server.database_url) as replica, Api(replica.url) as other:
        there = Contest(other, contest.id)
        held = {"If-None-Match": there.get("leaderboard").headers["etag"]}
        assert there.get("leaderboard", headers=held).status_code == 304
        ok(contest.outcomes([{"time": PAST, "outcome": 0}]))
        assert scores(ok(there.get("leaderboard", headers=held), 200)) == {"a": 9}
        assert scores(there.read("leaderboard", as_of=2)) == {"a": 4}

        # The same id and as many revisions, with other data.
        ok(contest.amend(archived=True))
        ok(api.delete(contest.path))
        api.create(MEAN, id=contest.id)
        for outcome in (5, 7):
            ok(contest.outcomes([{"time": PAST, "outcome": outcome}]))
        ok(contest.submit("a", [{"time": PAST, "mean": 3}]))
        assert scores(there.read("leaderboard")) == {"a": 16}


def live_with_early_outcomes(api):
    contest, times = api.create(MEAN, mode="live", missing="pairwise", min_coverage=0), [PAST, SOON, LATER]
    ok(contest.outcomes({"time": times, "outcome": [0, 0, 0]}))
    for name in "ab":
        ok(contest.submit(name, {"time": times, "mean": [1, 2, 4]}))
    return contest


def test_each_caller_gets_their_own_answer_in_any_order(api):
    contest = live_with_early_outcomes(api)
    callers = [
        (contest, {"a": 7, "b": 7}),
        (contest.as_role("forecaster", "a"), {"a": 7, "b": 1}),
        (contest.as_role("forecaster", "b"), {"a": 1, "b": 7}),
        (contest.as_role("reader"), {"a": 1, "b": 1}),
    ]
    everything = {"If-None-Match": contest.get("leaderboard").headers["etag"]}
    for caller, expected in callers + callers[::-1]:
        assert scores(caller.read("leaderboard")) == expected
        assert caller.get("leaderboard", headers=everything).status_code == (304 if caller is contest else 200)


def test_an_answer_is_kept_until_the_next_deadline_that_it_depends_on(api, server):
    contest, computed = live_with_early_outcomes(api), []

    def score_at(moment):
        view = view_of(service, contest, Caller("key", "reader", contest.id))
        view = replace(view, sight=replace(view.sight, _now=moment, expiry=Expiry()))

        def compute():
            computed.append(moment)
            return leaderboard(view, LeaderboardQuery()).entries[0].score

        return remembered(view, "board", compute, lambda _: 1)

    first, second = (datetime.fromisoformat(each).replace(tzinfo=UTC) for each in (SOON, LATER))
    tick = timedelta(microseconds=1)
    moments = [datetime.now(UTC), first, first + tick, second, second + tick, second + timedelta(days=999)]
    with closing((service := Service(Settings(database_url=server.database_url))).database):
        assert [score_at(moment) for moment in moments] == [1, 1, 2.5, 2.5, 7, 7]
    assert computed == moments[::2]


def test_one_request_does_not_wait_for_what_another_is_working_out():
    both = threading.Barrier(2)

    class Request:
        @cached_property
        def place(self):
            return both.wait(timeout=20)

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda _: Request().place, range(2))) == [0, 1]
