"""Jobs as a caller sees them: in the serving process on SQLite, and through a real worker on PostgreSQL."""

from contextlib import ExitStack

import pytest

from tests.support.api import VAR, Api, codes, ok, refused
from tests.support.fields import MEAN, filled
from tests.support.forks import QuickServer, QuickWorker
from tests.support.jobs import ASYNC, LONG_ESTIMATES, accepted, finished, job_when, under_way

SCORE = {**VAR, "data": {"var": [-1.0, -1.0], "outcome": [1.0, -3.0]}}
OUTCOMES = [1.0, 2.0, 4.0, 3.0, 0.5, 2.5]


@pytest.fixture(scope="module")
def workers():
    with ExitStack() as stack:
        started = {}
        yield lambda url: started.get(url) or started.setdefault(url, stack.enter_context(QuickWorker(url)))


@pytest.fixture
def api(api, server, backend, workers):
    if backend == "postgres":
        workers(server.database_url)
    return api


@pytest.fixture
def busy(api):
    """Both job threads are taken, so that the next job waits. Call it to free them."""
    locations = [accepted(api.post("/v1/estimates", json=LONG_ESTIMATES, headers=ASYNC)) for _ in range(2)]
    for location in locations:
        under_way(api, location)

    def free():
        return [ok(api.delete(location)) for location in locations]

    yield free
    free()


def test_a_job_has_the_result_that_the_route_would_give(api):
    response = api.post("/v1/score", json=SCORE, headers={"Prefer": "wait=5, Respond-Async"})
    job = finished(api, accepted(response))
    assert response.headers["preference-applied"] == "respond-async"
    assert (job["status"], job["progress"], job["attempts"], job["error"]) == ("succeeded", 1, 1, None)
    assert job["result"]["scores"] == pytest.approx([0.05 * 2, 0.95 * 2])
    assert ok(api.delete(response.headers["location"])) == job

    contest = filled(api, MEAN, OUTCOMES, {"a&b": [2.0] * 6, "ü c": [1.0] * 6})
    for route, query in {"leaderboard": {"from": "1"}, "comparisons": {"a": "a&b", "b": "ü c"}}.items():
        job = finished(api, accepted(contest.get(route, headers=ASYNC, **query)))
        assert job["result"] == contest.read(route, **query)


def test_every_analysis_may_be_a_job_and_no_write_may(stateless):
    paths = ok(stateless.get("/openapi.json"))["paths"]
    offered = {path.split("/")[-1] for path in paths for each in paths[path].values() if "202" in each["responses"]}
    assert offered >= {"score", "backtest", "consistency", "estimates", "regressions", "allocations"}
    assert offered >= {"leaderboard", "comparisons", "murphy", "diagnostics", "monitor", "basel"}
    ok(stateless.create().outcomes([{"time": "2024-01-02", "outcome": 1}], headers=ASYNC), 201)


def test_a_refusal_becomes_the_error_of_the_job(api):
    body = {**VAR, "data": {"var": ["high"], "outcome": [1]}}
    job = finished(api, accepted(api.post("/v1/score", json=body, headers=ASYNC)))
    assert (job["status"], job["result"]) == ("failed", None)
    assert job["error"] == refused(api.post("/v1/score", json=body), 422, "invalid_rows")


def test_what_is_plainly_wrong_is_refused_at_once(stateless):
    contest = stateless.create(public=True)
    refused(stateless.with_key(None).post("/v1/score", json=SCORE, headers=ASYNC), 401)
    refused(contest.get("leaderboard", headers=ASYNC, as_of=7), 422, "unknown_revision")
    refused(contest.get("leaderboard", headers=ASYNC, typo=1), 422, "unknown_parameter")
    refused(stateless.post("/v1/score", content="{", headers=ASYNC), 422, "invalid_json")


def test_an_analysis_over_the_budget_is_told_to_be_a_job(stateless):
    problem = refused(stateless.post("/v1/estimates", json=LONG_ESTIMATES), 422, "over_budget")
    assert "Prefer: respond-async" in problem["detail"]
    assert "TAILRANK_WORK_BUDGET" in problem["detail"]


def test_a_job_belongs_to_its_key(api):
    contest = api.create()
    owner, other = contest.as_role("reader").api, contest.as_role("organiser").api
    location = accepted(owner.post("/v1/score", json=SCORE, headers=ASYNC))
    refused(other.get(location), 404, "unknown_job")
    refused(other.delete(location), 404, "unknown_job")
    refused(api.with_key(None).get(location), 401)
    refused(api.get("/v1/jobs/%00"), 404, "unknown_job")
    assert finished(owner, location) == ok(api.get(location))


def test_a_waiting_job_keeps_its_revision_and_follows_its_key(api, busy):
    contest = filled(api, MEAN, OUTCOMES, {"a": [2.0] * 6})
    before = contest.read("leaderboard")
    pinned = [
        accepted(contest.get("leaderboard", headers=ASYNC, **query)) for query in ({}, {"as_of": "2999-01-01T00:00Z"})
    ]
    key = ok(api.post("/v1/keys", json={"role": "reader", "competition": contest.id}))
    orphan = accepted(contest.with_key(key["key"]).get("leaderboard", headers=ASYNC))
    withdrawn = accepted(contest.get("leaderboard", headers=ASYNC))
    ok(contest.outcomes([{"time": 0, "outcome": 100.0}]))
    ok(api.delete(f"/v1/keys/{key['id']}"))
    assert ok(api.delete(withdrawn))["error"]["code"] == "cancelled"

    # The jobs below can run only if cancelling really stops the computations.
    assert [(job["status"], job["error"]["code"]) for job in busy()] == [("failed", "cancelled")] * 2
    assert [finished(api, location)["result"] for location in pinned] == [before, before]
    assert finished(api, orphan)["error"]["code"] == "invalid_key"
    assert ok(api.get(withdrawn))["attempts"] == 0


def test_a_job_shows_a_rival_no_secret_forecast(api):
    contest = api.create(mode="live")
    ok(contest.as_role("forecaster", "a").submit(None, [{"time": "2990-01-02", "var": -1.2345}]))
    rival = contest.as_role("forecaster", "b")
    seen = {}
    for name, caller in {"rival": rival, "organiser": contest}.items():
        job = finished(caller.api, accepted(caller.get("diagnostics", headers=ASYNC, forecaster="a")))
        seen[name] = job["result"]
        assert job["result"] == caller.read("diagnostics", forecaster="a")
    assert "no_forecasts" in codes(seen["rival"])
    assert "no_forecasts" not in codes(seen["organiser"])


@pytest.mark.slow
def test_a_job_outlives_the_process_that_ran_it(backend, database_url):
    with ExitStack() as stack:
        runner = server = stack.enter_context(QuickServer(database_url, job_lease=3))
        api = stack.enter_context(Api(server.url))
        location = accepted(api.post("/v1/estimates", json=LONG_ESTIMATES, headers=ASYNC))
        if backend == "postgres":
            assert codes(ok(api.get(location))) == ["no_worker"]
            runner = stack.enter_context(QuickWorker(database_url, job_lease=3))
        under_way(api, location)

        runner.kill()
        if backend == "postgres":
            job_when(api, location, lambda job: job["status"] == "queued")
        runner.start().wait_until_ready()
        under_way(api, location, attempts=2)

        # A worker that is asked to stop hands its job back, and that is no failed attempt.
        runner.process.terminate()
        assert runner.process.wait(120) == 0
        if backend == "postgres":
            assert [ok(api.get(location))[field] for field in ("status", "attempts")] == ["queued", 1]
        assert "Traceback" not in runner.log
