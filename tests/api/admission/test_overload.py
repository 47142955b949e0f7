"""More work than there is room for. The tests hold locks and connections, so nothing depends on speed."""

import asyncio
import json
import select
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from tailrank.api.admission.capacity import Gate, Tally
from tailrank.refusals import Unavailable
from tests.support.api import VAR, Api, ok, refused
from tests.support.fields import MEAN
from tests.support.forks import QuickServer
from tests.support.jobs import LONG_ESTIMATES, eventually
from tests.support.locks import writes_blocked
from tests.support.sockets import answer, begin_post, connect

SCORE = json.dumps({**VAR, "data": {"var": [-1], "outcome": [0]}}).encode()


@pytest.fixture(scope="module")
def shared_small(new_database):
    room = {"max_open_requests": 6, "max_heavy_analyses": 1, "max_buffered_bytes": 10**6, "queue_timeout": 0.3}
    with QuickServer(new_database("sqlite"), work_budget=1e12, **room) as server:
        yield server


@pytest.fixture
def small(shared_small):
    return shared_small if shared_small.process.poll() is None else shared_small.start().wait_until_ready()


def turned_away(response, setting):
    assert f"TAILRANK_{setting.upper()}" in refused(response, 503, "overloaded")["detail"]
    assert int(response.headers["retry-after"]) > 0


def healthy(api):
    return [ok(api.get(path))["status"] for path in ("/healthz", "/readyz")] == ["ok", "ok"]


def test_a_burst_of_writes_queues_and_leaves_room_for_reads(api, server):
    contest = api.create(time_type="index")
    bodies = [json.dumps({"outcomes": [{"time": time, "outcome": 1}]}).encode() for time in range(100)]
    with writes_blocked(server.database_url):
        writes = [begin_post(server, f"{contest.path}/outcomes", len(body), body) for body in bodies]
        assert healthy(api)
        assert contest.read("outcomes")["items"] == []
    assert sorted(ok(answer(write), 201)["revision"] for write in writes) == list(range(1, 101))


def test_too_many_open_requests_are_turned_away_but_not_the_probes(small):
    with Api(small.url) as api:
        other = ok(api.post("/v1/keys", json={"role": "admin"}))["key"]
        held = [begin_post(small, "/v1/score", len(SCORE)) for _ in range(7)]
        turned_away(answer(select.select(held, [], [], 120)[0][0]), "max_open_requests")
        assert healthy(api)
        ok(api.with_key(other).get("/v1/competitions"))
        for connection in held:
            connection.close()
        eventually(lambda: api.get("/v1/competitions").status_code == 200)


def test_large_bodies_share_a_bound_that_small_ones_pass(small):
    large = SCORE.ljust(600_000)
    with Api(small.url) as api:
        both = [begin_post(small, "/v1/score", len(large), large[:-1]) for _ in range(2)]
        (loser,) = select.select(both, [], [], 120)[0]
        (held,) = set(both) - {loser}
        turned_away(answer(loser), "max_buffered_bytes")
        ok(api.post("/v1/score", content=SCORE))
        held.sendall(large[-1:])
        ok(answer(held))
        eventually(lambda: api.post("/v1/score", content=large).status_code == 200)


def test_heavy_analyses_take_turns_and_light_ones_pass(small):
    with ExitStack() as stack, Api(small.url) as api:
        pool = stack.enter_context(ThreadPoolExecutor(2))
        stack.callback(small.kill)
        both = [pool.submit(Api(small.url).post, "/v1/estimates", json=LONG_ESTIMATES) for _ in range(2)]
        (loser,) = eventually(lambda: [request for request in both if request.done()])
        turned_away(loser.result(), "max_heavy_analyses")
        ok(api.post("/v1/estimates", json=LONG_ESTIMATES | {"epsilons": [0], "degrees": None}))
        assert healthy(api)


@pytest.mark.parametrize("header", ["", "Cookie: tailrank_pass=none\r\n", "Authorization: Bearer none\r\n"])
def test_visitors_who_stall_fill_only_their_own_places(small, header):
    with ExitStack() as stack, Api(small.url) as api:
        held = [stack.enter_context(connect(small)) for _ in range(8)]
        for connection in held:
            connection.sendall(f"POST /sign-in HTTP/1.1\r\n{header}Content-Length: 9\r\n\r\n".encode())
        eventually(lambda: len(select.select(held, [], [], 0)[0]) == 5)
        turned_away(api.with_key(None).get("/v1/competitions"), "max_open_requests")
        ok(api.post("/v1/score", content=SCORE))
    eventually(lambda: Api(small.url, None).get("/").is_success)


def test_a_visitors_analysis_takes_no_keys_place_and_stops_when_the_visitor_goes(small):
    with Api(small.url) as api:
        contest, times = api.create(MEAN, time_type="index", public=True), np.arange(100_000)
        ok(contest.outcomes({"time": times, "outcome": times % 7}))
        for name in (2, 3):
            ok(contest.submit(str(name), {"time": times, "mean": times % name}))
        request = f"GET {contest.path}/leaderboard?block=1 HTTP/1.1\r\n\r\n".encode()
        both = [connect(small) for _ in range(2)]
        for connection in both:
            connection.sendall(request)
        (loser,) = select.select(both, [], [], 120)[0]
        turned_away(answer(loser), "max_heavy_analyses")

        body = json.dumps(LONG_ESTIMATES).encode()
        with begin_post(small, "/v1/estimates", len(body), body) as keys:
            assert not select.select([keys], [], [], 1)[0], "It has a place, or it would have been refused by now."
        for connection in both:
            connection.close()
        eventually(lambda: small.log.count('"status":499') == 2, 30)


def test_a_holder_who_has_taken_everything_leaves_others_a_part():
    tally = Tally(8, "full")

    def taken(holder):
        count = 0
        with suppress(Unavailable):
            while True:
                tally.take(holder)
                count += 1
        return count

    assert list(map(taken, "abcdef")) == [8, 2, 2, 2, 2, 0]
    tally.give_back("a", 8)
    assert list(map(taken, "fb")) == [2, 0]


def test_a_gate_serves_holders_in_turn_and_none_beyond_its_share():
    async def scenario():
        gate, order = Gate(3, 60, "full", share=2), []

        async def enter(holder):
            await gate.enter(holder)
            order.append(holder)

        waiting = [asyncio.create_task(enter(holder)) for holder in "aaaabbc"]
        for leaving in ("", "a", "a", "c", "b"):
            if leaving:
                gate.leave(leaving)
            await asyncio.sleep(0.01)
        await asyncio.gather(*waiting)
        return "".join(order)

    assert asyncio.run(scenario()) == "aabcaba"


def test_a_gate_serves_in_order_and_loses_no_place():
    async def scenario():
        gate, order = Gate(10, 60, "full", most_waiting=3), []

        async def enter(weight):
            await gate.enter("key", weight)
            order.append(weight)

        await enter(6)
        large, impatient, light = (asyncio.create_task(enter(weight)) for weight in (9, 5, 1))
        await asyncio.sleep(0)
        assert order == [6], "A light one must not overtake."
        with pytest.raises(Unavailable):
            await enter(1)
        impatient.cancel()
        gate.leave("key", 6)
        await asyncio.gather(large, light)
        gate.leave("key", 10)
        await enter(10)
        return order

    assert asyncio.run(scenario()) == [6, 9, 1, 10]
