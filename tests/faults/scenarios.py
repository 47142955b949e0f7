"""Faults amid writes. Each gives back its `Traffic`, to be audited while the server still runs."""

import itertools
import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from tests.faults.traffic import WRITERS, Traffic
from tests.support.api import VAR, Api, Contest, ok, refused
from tests.support.forks import files_up_to
from tests.support.jobs import ASYNC, LONG_ESTIMATES, accepted, eventually, finished, job_when

MIB = 2**20
# A segment of PostgreSQL's log has 16 MiB. With less room than that, it would not start.
_ROOM = {"sqlite": MIB, "postgres": 16 * MIB}
# What passes between a replica and PostgreSQL at each moment of a write.
MOMENTS = {"within a COPY": b"FROM STDIN", "between statements": b"COPY 200", "at its commit": b"COMMIT\0"}
_JOB = LONG_ESTIMATES | {"epsilons": LONG_ESTIMATES["epsilons"][:20], "degrees": LONG_ESTIMATES["degrees"][:10]}


def kill_amid_writes(server, kills, seed):
    return kill_amid(Traffic(server, rows=200), kills, seed)


def kill_amid(traffic, kills, seed):
    server, chance = traffic.server, random.Random(seed)
    with traffic.flowing() as wait_for:
        for _ in range(kills):
            wait_for(chance.randint(0, 5))
            time.sleep(chance.uniform(0, 0.03))
            with traffic.recovering():
                server.restart()
                wait_for(1)
        wait_for(3)
    return traffic


def restart_postgres(server, postgres, restarts, seed):
    """By turns a crash and an orderly stop. The service keeps running."""
    traffic, chance = Traffic(server, rows=200), random.Random(seed)
    with traffic.flowing() as wait_for, Api(server.url) as api:
        for turn in range(restarts):
            wait_for(chance.randint(3, 9))
            refusals = traffic.seen[503]
            try:
                postgres.stop() if turn % 2 else postgres.crash()
                refused(api.get("/readyz"), 503)
                refused(Contest(api, traffic.id).get("leaderboard"), 503, "database_unavailable")
                ok(api.get("/healthz"))
                eventually(lambda before=refusals: traffic.seen[503] > before)
            finally:
                postgres.start()
            with traffic.recovering():
                wait_for(1)
        wait_for(3)
    return traffic


def race_forecasts_and_outcomes(replicas, rounds):
    """The outcomes of a step and both forecasters' forecasts of it start together, on alternating replicas."""
    traffic = Traffic(replicas[0], rows=5)

    def write(apis, place, step):
        traffic.send(apis[(place + step) % len(apis)], WRITERS[place], step)

    _in_step(replicas, len(WRITERS), rounds, write)
    return traffic


def race_one_key(replicas, rounds):
    """Each write goes to every replica at once. `Traffic` holds that all get the same receipt."""
    traffic = Traffic(replicas[0], rows=50)

    def write(apis, place, turn):
        step, writer = divmod(turn, len(WRITERS))
        traffic.send(apis[place], WRITERS[writer], step)

    _in_step(replicas, len(replicas), rounds, write)
    return traffic


def fill_the_disk(server, postgres=None):
    """Until a write is refused; reads go on. Then there is room again, and the same write is repeated."""
    traffic = Traffic(server, rows=30_000 if postgres else 2000)
    _leave_room(server, postgres, _ROOM["postgres" if postgres else "sqlite"])
    with Api(server.url) as api:
        try:
            for step, writer in itertools.product(range(50), WRITERS):
                if not (response := traffic.attempt(api, writer, step)).is_success:
                    break
            refused(response, 503, "database_unavailable")
            assert Contest(api, traffic.id).read("outcomes", limit=1)["revision"] == len(traffic.receipts) > 0
        finally:
            _leave_room(server, postgres, None)
        with traffic.recovering():
            traffic.send(api, writer, step)
    return traffic


def silence_a_replica(server, silent, network, moment, *, frozen):
    """`silent` freezes or loses its `network` within a write. The recoveries are the competition's, then its own."""
    traffic, struck = Traffic(server, rows=200), threading.Event()

    def strike():
        os.kill(silent.process.pid, signal.SIGSTOP) if frozen else network.cut()
        struck.set()

    with Api(server.url) as api, Api(silent.url) as its_api, ThreadPoolExecutor(1) as pool:
        traffic.send(its_api, "outcomes", 0)
        network.when(MOMENTS[moment], strike)
        stuck = pool.submit(traffic.send, its_api, "a", 0)
        assert struck.wait(120)
        with traffic.recovering():
            try:
                with traffic.recovering():
                    traffic.send(api, "b", 0)
            finally:
                os.kill(silent.process.pid, signal.SIGCONT) if frozen else network.mend()
            stuck.result()
        # Its client may have tried the other replica as well.
        traffic.send(api, "a", 0)
    return traffic


def cut_off_a_worker(server, network):
    """The seconds until a worker whose connections have all gone dead has finished a job."""
    with Api(server.url) as api:

        def run_job():
            job = finished(api, accepted(api.post("/v1/consistency", json=VAR, headers=ASYNC)))
            assert (job["status"], job["attempts"]) == ("succeeded", 1)

        run_job()
        network.cut()
        network.mend()
        started = time.monotonic()
        run_job()
        return time.monotonic() - started


def kill_amid_jobs(server, worker, kills):
    """How many jobs ended without the result of an undisturbed one, and the seconds until each ran again.

    On SQLite the worker is the server.
    """
    with Api(server.url) as api:

        def begin():
            return accepted(api.post("/v1/estimates", json=_JOB, headers=ASYNC))

        undisturbed, wrong, recoveries = finished(api, begin())["result"], 0, []
        assert undisturbed
        for _ in range(kills):
            job_when(api, location := begin(), lambda job: job["status"] == "running")
            killed = time.monotonic()
            worker.restart()
            job_when(api, location, lambda job: job["attempts"] > 1 or job["finished_at"])
            recoveries.append(time.monotonic() - killed)
            job = finished(api, location)
            wrong += (job["status"], job["attempts"], job["result"]) != ("succeeded", 2, undisturbed)
    return wrong, recoveries


def _leave_room(server, postgres, size):
    if postgres is None:
        server.largest_file = size
        server.restart()
        return
    postgres.stop()
    with files_up_to(size):
        postgres.start()


def _in_step(replicas, threads, rounds, write):
    barrier = threading.Barrier(threads, timeout=120)

    def run(place, turn):
        barrier.wait()
        write(apis, place, turn)

    with ExitStack() as stack, ThreadPoolExecutor(threads) as pool:
        apis = [stack.enter_context(Api(replica.url)) for replica in replicas]
        for turn in range(rounds):
            list(pool.map(run, range(threads), [turn] * threads))
