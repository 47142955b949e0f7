"""Peers that keep their connections open and say nothing. Only the timeout is shorter than in production."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from tailrank.refusals import Unavailable
from tailrank.store.database import Database
from tests.faults import scenarios
from tests.faults.traffic import Losses
from tests.support.api import Api, ok, refused
from tests.support.databases import own_postgres
from tests.support.forks import QuickServer, QuickWorker
from tests.support.jobs import eventually
from tests.support.network import Network

pytestmark = pytest.mark.slow

SETTINGS = {"log_level": "error", "silence_timeout": 1.5}
WAITING = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"


@pytest.fixture(scope="module")
def near_postgres():
    with own_postgres(fsync="off") as postgres:
        yield postgres


@pytest.fixture(scope="module")
def replica(near_postgres):
    with QuickServer(near_postgres.create_database(), **SETTINGS) as server:
        yield server


@pytest.fixture
def network(near_postgres, replica):
    with Network(near_postgres, replica.database_url) as relay:
        yield relay


@pytest.mark.parametrize(("moment", "frozen"), [("within a COPY", True), ("at its commit", False)])
def test_a_silent_replica_blocks_nobody_for_good_and_its_write_is_stored_once(replica, network, moment, frozen):
    with QuickServer(network.url, **SETTINGS) as silent:
        traffic = scenarios.silence_a_replica(replica, silent, network, moment, frozen=frozen)
    assert (traffic.losses(), traffic.seen["stored"] + (not frozen)) == (Losses(), 3)
    assert traffic.seen[503] > 0


def test_a_worker_gives_up_dead_connections(replica, network):
    with QuickWorker(network.url, silence_timeout=2, job_lease=3):
        scenarios.cut_off_a_worker(replica, network)


def test_readiness_does_not_wait_for_a_silent_database(network):
    with QuickServer(network.url, silence_timeout=3600) as server, Api(server.url) as api:
        network.cut()
        refused(api.get("/readyz"), 503, "database_unavailable")
        ok(api.get("/healthz"))
        network.mend()
        eventually(lambda: api.get("/readyz").is_success)
        server.kill()


def test_a_silent_process_loses_its_places_in_the_queue_too(new_database):
    url, thaw = new_database("postgres"), threading.Event()
    silent, waiting = Database(url, silence=3600, serving=True), Database(url, silence=1, serving=True)

    def hold():
        with silent.writing() as session:
            session.lock("competition")
            thaw.wait()

    with closing(silent), closing(waiting), ThreadPoolExecutor(3) as pool:
        holders = [pool.submit(hold) for _ in range(3)]
        try:
            with waiting.reading() as session:
                eventually(lambda: session.driver.execute(WAITING).fetchone() == (2,))
            with waiting.writing() as session:
                session.lock("competition")
        finally:
            thaw.set()
        assert [type(holder.exception()) for holder in holders] == [Unavailable] * 3


def test_a_long_statement_is_waited_for_and_another_programs_session_is_left_alone(new_database):
    url = new_database("postgres")
    with closing(Database(url, lock_timeout=2, silence=1, serving=True)) as database, psycopg.connect(url) as other:
        other.execute("SELECT pg_advisory_xact_lock(1)")
        with pytest.raises(Unavailable) as refusal, database.writing() as session:
            session.driver.execute("SELECT pg_advisory_xact_lock(1)")
        assert isinstance(refusal.value.__cause__, psycopg.errors.LockNotAvailable)
        assert other.execute("SELECT 1").fetchone() == (1,)


def test_both_ends_watch_the_network(network):
    with (
        closing(Database(network.url + "?keepalives_count=7", serving=True)) as database,
        database.reading() as session,
    ):
        given = session.driver.info.get_parameters()
        assert (given["tcp_user_timeout"], given["keepalives_idle"], given["keepalives_count"]) == ("30000", "15", "7")
        assert session.driver.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("1min",)
        ours = "SELECT count(*) FROM pg_settings WHERE name LIKE 'tcp%' AND source = 'session'"
        assert session.driver.execute(ours).fetchone() == (4,)
