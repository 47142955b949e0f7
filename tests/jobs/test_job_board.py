"""Leases, attempts, bounds and expiry. A worker that claims a job and then does nothing is a dead one."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from tailrank.auth.callers import OPERATOR, Caller
from tailrank.competitions.service import Service
from tailrank.core import work
from tailrank.core.errors import TailrankError
from tailrank.jobs.board import JobBoard
from tailrank.jobs.running import Runner
from tailrank.settings import Settings
from tailrank.store.jobs import StoredRequest
from tailrank.store.migrate import migrate

REQUEST = StoredRequest("POST", "/v1/score", "", "application/json", b"0123456789")
INSTANT = 1e-6


@pytest.fixture
def board_with(database_url):
    with ExitStack() as stack:

        def make(**settings):
            service = Service(Settings(database_url=database_url, **settings))
            migrate(stack.enter_context(closing(service.database)))
            return JobBoard(service, lambda error: json.dumps(error.code).encode())

        yield make


def state(board, job):
    row = board.read(OPERATOR, job.id)
    return row.status, row.attempts, row.answer


def test_a_dead_workers_job_is_run_again_and_its_late_answer_is_ignored(board_with):
    board = board_with(job_lease=INSTANT)
    job = board.accept(OPERATOR, REQUEST)
    dead, _ = board.claim(job.id)
    board.sweep()
    alive, request = board.claim(job.id)
    assert request == REQUEST
    assert not board.renew(dead, 0.5)
    board.finish(dead, "succeeded", b"stale")
    board.finish(alive, "succeeded", b"fresh")
    assert state(board, job) == ("succeeded", 2, b"fresh")


def test_a_job_that_kills_three_workers_fails_with_a_reason(board_with):
    board = board_with(job_lease=INSTANT)
    job = board.accept(OPERATOR, REQUEST)
    for _ in range(3):
        assert board.claim(job.id)
        board.sweep()
    assert state(board, job) == ("failed", 3, b'"worker_lost"')


def test_one_of_many_workers_gets_a_job_and_keeps_it(board_with):
    board = board_with(job_lease=3600, job_hours=INSTANT / 3600)
    job = board.accept(OPERATOR, REQUEST)
    with ThreadPoolExecutor(6) as pool:
        ((claimed, _),) = filter(None, pool.map(board.claim, [job.id] * 6))
    board.sweep()
    assert state(board, job) == ("running", 1, None)
    board.hand_back(claimed)
    assert state(board, job) == ("queued", 0, None)
    board.sweep()
    with pytest.raises(TailrankError, match="has no job"):
        board.read(OPERATOR, job.id)


@pytest.mark.parametrize(("setting", "value"), [("max_open_jobs", 2), ("max_job_bytes", 29)])
def test_a_key_has_room_for_only_so_many_jobs(board_with, setting, value):
    board = board_with(**{setting: value})
    first, _ = (board.accept(OPERATOR, REQUEST) for _ in range(2))
    with pytest.raises(TailrankError, match=f"TAILRANK_{setting.upper()}") as refusal:
        board.accept(OPERATOR, REQUEST)
    assert (refusal.value.status, refusal.value.code) == (429, "too_many_jobs")
    board.accept(Caller("another", "reader"), REQUEST)
    board.finish(board.claim(first.id)[0], "succeeded", b"{}")
    board.accept(OPERATOR, REQUEST)


def test_a_fault_in_an_analysis_fails_its_job_and_an_outage_does_not(board_with):
    board = board_with(job_lease=INSTANT)
    faulty, unlucky = (board.accept(OPERATOR, REQUEST) for _ in range(2))
    Runner(board, lambda *_: 1 / 0).run(faulty.id, lambda: False)
    Runner(board, lambda *_: (503, b"{}")).run(unlucky.id, lambda: False)
    board.sweep()
    assert state(board, faulty) == ("failed", 1, b'"internal_error"')
    assert state(board, unlucky) == ("queued", 1, None)


def test_a_cancelled_job_stops_at_its_next_charge(board_with):
    board = board_with(job_lease=0.1)
    job = board.accept(OPERATOR, REQUEST)

    def endless(request, key_id, meter):
        board.cancel(OPERATOR, job.id)
        with work.metered(meter):
            while True:
                work.charge(1, "nothing")

    Runner(board, endless).run(job.id, lambda: False)
    assert state(board, job) == ("failed", 1, b'"cancelled"')
