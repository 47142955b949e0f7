"""The short form. `python -m benchmarks.faults` is the long one."""

from contextlib import ExitStack, closing

import psycopg
import pytest

from tailrank.store.database import Database
from tests.faults import alerts, scenarios
from tests.faults.traffic import Losses, Traffic
from tests.support.api import Api, Contest, ok, refused
from tests.support.databases import own_postgres
from tests.support.forks import QuickServer, QuickWorker
from tests.support.jobs import ASYNC, accepted, finished

pytestmark = pytest.mark.slow

SETTINGS = {"log_level": "error", "job_lease": 2}


@pytest.fixture
def fragile_postgres():
    """Not the one that other tests share."""
    with own_postgres(fsync="off") as postgres:
        yield postgres


@pytest.fixture
def own_server(database_url):
    with QuickServer(database_url, **SETTINGS) as server:
        yield server


def test_killing_the_server_amid_retried_writes_loses_nothing(own_server):
    traffic = scenarios.kill_amid_writes(own_server, kills=3, seed=1)
    assert traffic.losses() == Losses()
    assert traffic.seen["cut off"] > 0


def test_killing_one_of_two_replicas_amid_writes_that_cause_alerts_loses_none(database_url):
    settings = SETTINGS | alerts.SETTINGS | {"webhook_timeout": 1}
    with QuickServer(database_url, **settings) as server, QuickServer(database_url, **settings):
        traffic, count, losses = alerts.kill_amid_alerts(server, kills=2, seed=1)
        assert losses == Losses()
        assert count > len(traffic.receipts)


def test_two_replicas_miss_no_pair_and_store_a_repeated_key_once(own_server):
    with QuickServer(own_server.database_url, **SETTINGS) as other:
        racing = scenarios.race_forecasts_and_outcomes([own_server, other], rounds=20)
        assert (racing.losses(), len(racing.receipts)) == (Losses(), 60)
        repeated = scenarios.race_one_key([own_server, other], rounds=21)
        assert (repeated.losses(), repeated.seen["stored"], repeated.seen["replayed"]) == (Losses(), 21, 21)


def test_the_service_and_its_worker_outlive_restarts_of_postgres(fragile_postgres):
    url = fragile_postgres.create_database()
    with QuickServer(url, **SETTINGS) as server, QuickWorker(url) as _, Api(server.url) as api:
        traffic = scenarios.restart_postgres(server, fragile_postgres, restarts=2, seed=1)
        assert traffic.losses() == Losses()
        job = finished(api, accepted(Contest(api, traffic.id).get("leaderboard", headers=ASYNC)))
        assert job["status"] == "succeeded"


def test_a_full_disk_refuses_a_write_whole(backend, new_database, request):
    postgres = request.getfixturevalue("fragile_postgres") if backend == "postgres" else None
    with QuickServer(postgres.create_database() if postgres else new_database(backend), **SETTINGS) as server:
        assert scenarios.fill_the_disk(server, postgres).losses() == Losses()


def test_a_postgres_that_has_become_read_only_refuses_writes_until_it_is_not(new_database):
    """As a standby does, if the address still leads to it after a failover."""
    url = new_database("postgres")
    with QuickServer(url, **SETTINGS) as server, Api(server.url) as api, psycopg.connect(url, autocommit=True) as admin:
        traffic, setting = (
            Traffic(server, rows=2),
            f"ALTER DATABASE {admin.info.dbname} SET default_transaction_read_only",
        )
        admin.execute(f"{setting} = on")
        server.restart()
        refused(traffic.attempt(api, "a", 0), 503, "database_unavailable")
        admin.execute(f"{setting} = off")
        traffic.send(api, "a", 0)
        assert traffic.losses() == Losses()


@pytest.mark.parametrize(("configured", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_a_commit_waits_for_the_disk_however_postgres_is_configured(new_database, configured, used):
    url = new_database("postgres")
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = {configured}")
    with closing(Database(url)) as database, database.writing() as session:
        assert session.driver.execute("SHOW synchronous_commit").fetchone() == (used,)


def test_a_job_whose_worker_is_killed_gets_the_same_result(backend, own_server):
    with ExitStack() as stack:
        worker = own_server
        if backend == "postgres":
            worker = stack.enter_context(QuickWorker(own_server.database_url, job_lease=2))
        assert scenarios.kill_amid_jobs(own_server, worker, kills=1)[0] == 0


def test_the_audit_sees_each_kind_of_loss(api, server):
    traffic = Traffic(server, rows=2)
    for writer in ("a", "outcomes"):
        traffic.send(api, writer, 0)
    assert traffic.losses() == Losses()
    ok(Contest(api, traffic.id).submit("a", {"time": [0], "mean": [0]}))
    assert traffic.losses() == Losses(stored_twice=1)
    traffic.receipts["b", 0] = {"revision": 4, "digest": "0" * 64}
    assert traffic.losses() == Losses(lost=1, stored_twice=1, unscored=2, tampered=1)
