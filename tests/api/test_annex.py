"""Large bodies are read in a second process. The tests stop that process, so nothing depends on speed."""

import gzip
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from tests.support.api import VAR, Api, ok, refused
from tests.support.forks import QuickServer
from tests.support.jobs import ASYNC, LONG_ESTIMATES, accepted, eventually, finished, under_way
from tests.support.locks import writes_blocked
from tests.support.sockets import answer, begin_post

LARGE = 300_000
SCORE = json.dumps({**VAR, "data": {"var": [-1], "outcome": [0]}}).encode()
OUTCOMES = json.dumps({"outcomes": [{"time": 1, "outcome": 1}]}).encode().ljust(LARGE)


@pytest.fixture(scope="module")
def shared_own(new_database):
    with QuickServer(new_database("sqlite"), work_budget=1e12) as server:
        yield server


@pytest.fixture
def own(shared_own):
    return shared_own if shared_own.process.poll() is None else shared_own.start().wait_until_ready()


def annex_of(server):
    ok(Api(server.url).post("/v1/score", content=SCORE.ljust(LARGE)))
    children = psutil.Process(server.process.pid).children()
    (annex,) = (child for child in children if "resource_tracker" not in str(child.cmdline()))
    return annex


@contextmanager
def stopped(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def wait_for_work(process):
    before = process.cpu_times().user
    eventually(lambda: process.cpu_times().user > before + 0.2, 60)


def test_small_requests_pass_while_a_large_body_is_read(own):
    api = Api(own.url)
    contest, zipped = api.create(time_type="index"), {"Content-Encoding": "gzip"}
    with ThreadPoolExecutor() as pool:
        with stopped(annex_of(own)):
            large = [
                pool.submit(api.post, f"{contest.path}/outcomes", content=OUTCOMES, headers={"X-Request-ID": "large"}),
                pool.submit(api.post, "/v1/score", content=gzip.compress(SCORE.ljust(LARGE)), headers=zipped),
            ]
            small = ok(api.post("/v1/score", content=gzip.compress(SCORE), headers=zipped))
            assert ok(contest.outcomes([{"time": 0, "outcome": 1}]))["revision"] == 1
            assert not any(request.done() for request in large)
        assert (ok(large[0].result(), 201)["revision"], ok(large[1].result())) == (2, small)
    assert large[0].result().headers.get_list("x-request-id") == ["large"]
    assert len(contest.read("outcomes")["items"]) == 2
    assert own.log.count('"request_id":"large"') == 1


def test_a_large_analysis_stops_when_its_client_goes_and_a_large_job_runs_apart(own):
    api, annex, body = Api(own.url), annex_of(own), json.dumps(LONG_ESTIMATES).encode().ljust(LARGE)
    with begin_post(own, "/v1/estimates", len(body), body):
        wait_for_work(annex)
    eventually(lambda: '"status":499' in own.log, 30)

    job = accepted(api.post("/v1/estimates", content=body, headers=ASYNC))
    under_way(api, job)
    wait_for_work(annex)
    ok(api.delete(job))
    eventually(lambda: annex.cpu_percent(0.2) == 0, 30)
    job = accepted(api.post("/v1/score", content=SCORE.ljust(LARGE), headers=ASYNC))
    assert finished(api, job)["result"] == ok(api.post("/v1/score", content=SCORE))


def test_an_annex_that_dies_is_replaced_and_one_that_is_signalled_finishes_its_write(own):
    api, annex = Api(own.url), annex_of(own)
    contest, threads = api.create(time_type="index"), annex.num_threads()
    path = f"{contest.path}/outcomes"
    with writes_blocked(own.database_url):
        write = begin_post(own, path, LARGE, OUTCOMES)
        eventually(lambda: annex.num_threads() > threads)
        annex.kill()
        assert "Idempotency-Key" in refused(answer(write), 503, "worker_lost")["detail"]

    eventually(lambda: api.post("/v1/score", content=SCORE.ljust(LARGE)).is_success)
    annex = annex_of(own)
    with writes_blocked(own.database_url):
        write = begin_post(own, path, LARGE, OUTCOMES)
        contest.read("")
        os.killpg(own.process.pid, signal.SIGTERM)
    assert ok(answer(write), 201)["revision"] == 1
    own.process.wait(60)
    assert own.process.poll() == 0
    assert not annex.is_running()


def test_the_annex_does_not_outlive_a_killed_server(own):
    annex = annex_of(own)
    own.process.kill()
    own.process.wait()
    eventually(lambda: not annex.is_running() or annex.status() == psutil.STATUS_ZOMBIE, 30)
