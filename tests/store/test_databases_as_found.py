"""Databases and URLs as operators have them: each works, or is refused at the start with the cause."""

import sqlite3
from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest
import sqlalchemy as sa

from tailrank.core.errors import TailrankError
from tailrank.store import postgres as postgres_store
from tailrank.store.database import Database
from tailrank.store.migrate import check_ready, migrate
from tests.support.api import VAR, Api, ok
from tests.support.databases import own_postgres
from tests.support.forks import QuickServer, QuickWorker
from tests.support.jobs import ASYNC, accepted, finished
from tests.support.network import Network
from tests.support.servers import free_port


def encoded(postgres, encoding):
    return postgres.create_database(f"TEMPLATE template0 ENCODING '{encoding}' LC_COLLATE 'C' LC_CTYPE 'C'")


def test_it_serves_and_runs_jobs_in_sql_ascii_with_odd_styles_and_a_schema_beside_another_programs(postgres):
    url = encoded(postgres, "SQL_ASCII")
    with psycopg.connect(url) as admin:
        for setting in ("DateStyle = 'SQL, DMY'", "IntervalStyle = iso_8601", "TimeZone = 'Asia/Tokyo'"):
            admin.execute(f"ALTER DATABASE {admin.info.dbname} SET {setting}")
        admin.execute("CREATE SCHEMA risk; CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num")
    url += ("&" if "?" in url else "?") + "options=-csearch_path%3Drisk"
    with QuickServer(url) as server, QuickWorker(url), Api(server.url) as api:
        contest = api.create(VAR, title="東京")
        ok(contest.submit("山田", [{"series": "円", "time": "2024-01-02", "var": -1}]))
        ok(contest.outcomes([{"series": "円", "time": "2024-01-02", "outcome": 1}]))
        (entry,) = finished(api, accepted(contest.get("leaderboard", headers=ASYNC)))["result"]["entries"]
        assert (entry["forecaster"], entry["score"], contest.read("")["title"]) == ("山田", pytest.approx(0.1), "東京")


def test_a_narrow_encoding_is_refused_when_new_and_opens_when_in_use(postgres, monkeypatch, caplog):
    with closing(Database(encoded(postgres, "WIN1252"))) as database:
        with pytest.raises(TailrankError, match=r"WIN1252.*UTF8"):
            migrate(database)
        with monkeypatch.context() as as_the_first_release:
            as_the_first_release.setattr("tailrank.store.migrate._check_encoding", lambda *_: None)
            migrate(database)
        migrate(database)
        assert "WIN1252" in caplog.text
        with pytest.raises(TailrankError, match="encoding lacks"), database.writing() as session:
            session.execute(sa.text("SELECT CAST(:name AS text)"), name="山田")


@pytest.mark.parametrize("versions", [["ae1027a6acf"], ["0001"], ["a1", "b2"]])
def test_another_programs_database_is_named_as_such(database_url, versions):
    with closing(Database(database_url)) as database:
        with database.writing() as session:
            session.driver.execute("CREATE TABLE alembic_version (version_num text)")
            for version in versions:
                session.driver.execute(f"INSERT INTO alembic_version VALUES ('{version}')")
        with pytest.raises(TailrankError, match=f"another program.*{versions[0]}"):
            migrate(database)
        with database.reading() as session:
            assert sa.inspect(session.connection).get_table_names() == ["alembic_version"]


def test_a_replica_is_not_ready_once_a_newer_procrastinate_has_migrated(new_database):
    with closing(Database(new_database("postgres"))) as database:
        migrate(database)
        check_ready(database)
        with database.writing() as session:
            session.driver.execute("INSERT INTO procrastinate_migrations VALUES ('99.00.00_01_future.sql')")
        with pytest.raises(TailrankError, match="newer version of Procrastinate") as refusal:
            check_ready(database)
        assert refusal.value.status == 503


def test_an_old_sqlite_is_refused_before_a_file_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 29, 0))
    with pytest.raises(TailrankError, match=r"needs SQLite 3\.30"):
        Database(f"sqlite:///{tmp_path}/tailrank.db")
    assert not list(tmp_path.iterdir())


def test_sqlite_asks_for_the_fullest_sync(new_database):
    with closing(Database(new_database("sqlite"))) as database, database.reading() as session:
        assert [session.driver.execute(f"PRAGMA {name}").fetchone()[0] for name in ("synchronous", "fullfsync")] == [
            2,
            1,
        ]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:p%40ss,%25@a:5432,b:5433/risk?sslmode=require",
        "postgres://a,b/risk",
        "postgresql://u@a,[2001:db8::1]:5433/risk?target_session_attrs=any",
        "postgresql://u@%2Fvar%2Frun%2Fpostgresql/risk",
        "postgresql://%2Ftmp:5433,b:5432/risk",
        "postgresql://u@/risk?host=a,b&port=1,2",
    ],
)
def test_a_url_means_what_it_means_to_libpq(url):
    expected = psycopg.conninfo.conninfo_to_dict(url)
    with closing(Database(url)) as database:
        found = postgres_store.connection_parameters(database.engine, 30)
        assert "p%40ss" not in str(database)
    assert {name: str(found[name]).strip(",") for name in expected} == {k: v.strip(",") for k, v in expected.items()}


@pytest.mark.parametrize("url", ["postgresql://u:secret@a:x,b/risk", "postgresql://u:secret@/risk?host=a,b&port=1,2,3"])
def test_a_faulty_list_of_hosts_is_refused_without_the_password(url):
    with pytest.raises(TailrankError) as refusal:
        Database(url)
    assert (refusal.value.code, "secret" in refusal.value.detail) == ("invalid_database_url", False)


def test_it_passes_over_hosts_that_are_down_or_read_only_and_fails_over():
    with own_postgres(fsync="off") as first, own_postgres(default_transaction_read_only="on") as standby:
        socket = f"{quote(str(first.folder), safe='')}:5432"
        with Network(first, first.url) as network:
            hosts = (
                f"127.0.0.1:{free_port()},{quote(str(standby.folder), safe='')}:5432,127.0.0.1:{network.port},{socket}"
            )
            database = Database(f"postgresql://postgres@{hosts}/postgres", serving=True)
            with database.reading() as session:
                assert session.driver.info.port == network.port
        with closing(database), database.reading() as session:
            assert session.driver.info.host == str(first.folder)


def test_a_connection_that_was_ended_just_after_its_use_is_replaced(postgres):
    url = postgres.create_database()
    with closing(Database(url)) as database, psycopg.connect(url, autocommit=True) as administrator:
        backends = set()
        for _ in range(3):
            with database.reading() as session:
                ((backend,),) = session.driver.execute("SELECT pg_backend_pid()")
            backends.add(backend)
            assert administrator.execute("SELECT pg_terminate_backend(%s, 5000)", [backend]).fetchone() == (True,)
    assert len(backends) == 3
