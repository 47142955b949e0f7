"""Attempts, bounds and expiry, and SQLite's stand-in for a queue. A worker that does nothing is a dead one."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from tailrank.analyses.named import ANALYSES
from tailrank.analyses.score import ScoreRequest
from tailrank.auth.callers import OPERATOR, Caller
from tailrank.competitions.service import Service
from tailrank.competitions.writing.idempotency import Ticket
from tailrank.core import work
from tailrank.core.errors import TailrankError
from tailrank.jobs.board import JobBoard
from tailrank.jobs.running import run
from tailrank.jobs.threads import lease_next
from tailrank.refusals import Unavailable
from tailrank.settings import Settings
from tailrank.store import jobs
from tailrank.store.jobs import Call
from tailrank.store.migrate import migrate

CALL = Call("score", None, b'{"functional": "mean", "data": []}')
INSTANT = 1e-6
only_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def board_with(database_url):
    with ExitStack() as stack:

        def make(**settings):
            service = Service(Settings(database_url=database_url, **settings))
            migrate(stack.enter_context(closing(service.database)))
            return JobBoard(service)

        yield make


@pytest.fixture
def run_as(monkeypatch):
    """Runs a job with `compute` in the place of its analysis."""

    def run_job(board, job, compute):
        def analysis(request: ScoreRequest, limits):
            return compute()

        monkeypatch.setitem(ANALYSES, "score", analysis)
        run(board, job.id, lambda: False)

    return run_job


def state(board, job):
    with board.database.reading() as session:
        row = jobs.find(session, job.id)
    return row.status, row.attempts, json.loads(row.answer)["code"] if row.status == "failed" else row.answer


def test_a_dead_workers_job_is_run_again_and_its_late_answer_is_ignored(board_with):
    board = board_with()
    job, _ = board.accept(OPERATOR, CALL)
    dead, _ = board.start(job.id)
    alive, call = board.start(job.id)

    assert call == CALL
    assert not board.report(dead, 0.5)
    board.finish(job.id, dead.attempts, b"stale")
    board.finish(job.id, alive.attempts, b"fresh")
    assert state(board, job) == ("succeeded", 2, b"fresh")


def test_a_job_that_kills_three_workers_fails_with_a_reason(board_with):
    board = board_with()
    job, _ = board.accept(OPERATOR, CALL)
    for _ in range(3):
        assert board.start(job.id)
    assert board.start(job.id) is None
    assert state(board, job) == ("failed", 3, "worker_lost")


@only_sqlite
def test_one_of_many_threads_gets_a_job_until_its_lease_runs_out(board_with):
    board, fleeting = board_with(job_lease=3600), board_with(job_lease=INSTANT)
    job, _ = board.accept(OPERATOR, CALL)
    assert lease_next(fleeting) == job.id
    with ThreadPoolExecutor(6) as pool:
        assert list(filter(None, pool.map(lease_next, [board] * 6))) == [job.id]


def test_a_job_expires_only_while_nobody_runs_it(board_with):
    board = board_with(job_hours=INSTANT / 3600)
    job, _ = board.accept(OPERATOR, CALL)
    started, _ = board.start(job.id)
    board.forget_expired()
    assert state(board, job) == ("running", 1, None)

    board.hand_back(started)
    assert state(board, job) == ("queued", 0, None)
    board.forget_expired()
    with pytest.raises(TailrankError, match="has no job"):
        board.read(OPERATOR, job.id)


@pytest.mark.parametrize(("setting", "value"), [("max_open_jobs", 2), ("max_job_bytes", 3 * len(CALL.options) - 1)])
def test_a_key_has_room_for_only_so_many_jobs(board_with, setting, value):
    board = board_with(**{setting: value})
    first, _ = (board.accept(OPERATOR, CALL)[0] for _ in range(2))
    with pytest.raises(TailrankError, match=f"TAILRANK_{setting.upper()}") as refusal:
        board.accept(OPERATOR, CALL)
    assert (refusal.value.status, refusal.value.code) == (429, "too_many_jobs")
    board.accept(Caller("another", "reader"), CALL)

    board.finish(first.id, None, b"{}")
    board.accept(OPERATOR, CALL)


def test_a_fault_in_an_analysis_fails_its_job_and_an_outage_does_not(board_with, run_as):
    board = board_with()
    faulty, unlucky = (board.accept(OPERATOR, CALL)[0] for _ in range(2))

    def outage():
        raise Unavailable("database_unavailable", "It is down.")

    run_as(board, faulty, lambda: 1 / 0)
    with pytest.raises(Unavailable):
        run_as(board, unlucky, outage)
    run_as(board, unlucky, dict)
    assert state(board, faulty) == ("failed", 1, "internal_error")
    assert state(board, unlucky) == ("succeeded", 2, b"{}")


def test_a_cancelled_job_stops_at_its_next_charge(board_with, run_as):
    board = board_with()
    job, _ = board.accept(OPERATOR, CALL)

    def endless():
        board.cancel(OPERATOR, job.id)
        while True:
            work.charge(1, "nothing")

    run_as(board, job, endless)
    assert state(board, job) == ("failed", 1, "cancelled")


def test_every_keys_first_job_goes_before_any_keys_second(board_with):
    board = board_with()
    ids = [board.accept(Caller(key, "reader"), CALL)[0].id for key in "aaabb"]
    if board.database.is_sqlite:
        order = [lease_next(board) for _ in ids]
    else:
        with board.database.reading() as session:
            worker = session.driver.execute("SELECT procrastinate_register_worker_v1()").fetchone()[0]
            fetch = "SELECT args ->> 'job_id' FROM procrastinate_fetch_job_v2(NULL, %s)"
            order = [session.driver.execute(fetch, [worker]).fetchone()[0] for _ in ids]
    assert list(map(ids.index, order)) == [0, 3, 1, 4, 2]


@only_sqlite
def test_a_ticket_that_outlives_its_job_queues_it_again(board_with):
    board, ticket = board_with(job_hours=1e-9), Ticket(OPERATOR.key_id, "nightly", "the same request")
    first, _ = board.accept(OPERATOR, CALL, ticket)
    board.forget_expired()
    repeats = [board.accept(OPERATOR, CALL, ticket) for _ in range(2)]
    assert [(job.id, replayed) for job, replayed in repeats] == [(first.id, False), (first.id, True)]
