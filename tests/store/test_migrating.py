"""Bringing databases up to date, and refusing those that can't be used."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from procrastinate.schema import SchemaManager

from tailrank.core.errors import TailrankError
from tailrank.store.database import Database
from tailrank.store.migrate import check_schema, migrate
from tests.support.servers import free_port

QUEUE_FUNCTIONS = "SELECT proname FROM pg_proc WHERE proname LIKE 'procrastinate%'"


def migrated(url):
    with closing(Database(url)) as database:
        migrate(database)
        with database.reading() as session:
            check_schema(session)


def run(url, *statements):
    with closing(Database(url)) as database, database.reading() as session:
        cursors = [session.driver.execute(statement) for statement in statements]
        return cursors[-1].fetchall() if cursors[-1].description else None


def test_many_starts_at_once_migrate_once(database_url):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(migrated, [database_url] * 6))
    assert len(run(database_url, "SELECT * FROM alembic_version")) == 1


def test_a_newer_database_is_refused_and_left_alone(database_url):
    migrated(database_url)
    run(database_url, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(TailrankError, match=r"newer version of Tailrank.*9999"):
        migrated(database_url)
    assert run(database_url, "SELECT * FROM alembic_version") == [("9999",)]


def test_an_older_job_queue_is_upgraded_and_a_newer_one_refused(new_database):
    old, fresh = new_database("postgres"), new_database("postgres")
    scripts = [path for path in sorted(Path(SchemaManager.get_migrations_path()).glob("*.sql")) if path.name < "03.02"]
    record = [f"INSERT INTO procrastinate_migrations VALUES ('{script.name}')" for script in scripts]
    run(old, *map(Path.read_text, scripts), "CREATE TABLE procrastinate_migrations (name text PRIMARY KEY)", *record)
    migrated(fresh)
    assert not set(run(fresh, QUEUE_FUNCTIONS)) <= set(run(old, QUEUE_FUNCTIONS))
    migrated(old)
    assert set(run(fresh, QUEUE_FUNCTIONS)) == set(run(old, QUEUE_FUNCTIONS))

    run(old, "INSERT INTO procrastinate_migrations VALUES ('99.00.00_01_future.sql')")
    with pytest.raises(TailrankError, match="newer version of Procrastinate"):
        migrated(old)


def test_a_database_that_cannot_be_used_is_named_with_the_cause(tmp_path):
    (tmp_path / "notes.txt").write_text("These are somebody's notes. " * 20)
    causes = {
        f"postgresql://tailrank:hunter2@127.0.0.1:{free_port()}/risk": r"127\.0\.0\.1.*refused",
        f"sqlite:///{tmp_path}/missing/tailrank.db": "missing.*unable to open",
        f"sqlite:///{tmp_path}/notes.txt": "notes.txt.*not a database",
    }
    for url, cause in causes.items():
        with pytest.raises(TailrankError, match=cause) as refusal:
            migrated(url)
        assert "hunter2" not in refusal.value.detail
