"""Throwaway databases in a real PostgreSQL: the one at TEST_POSTGRES_URL, or one made by the installed `initdb`."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import sqlalchemy as sa

from tests.support.programs import need

BACKENDS = ("sqlite", "postgres")


class Postgres:
    """A running server. `url` leads to a database in it, as a user who may create others."""

    def __init__(self, url):
        self.url, self._created = url, []

    def create_database(self, options=""):
        """The URL of a new database. `options` are those of CREATE DATABASE."""
        name = f"test_{uuid.uuid4().hex}"
        self._execute(f"CREATE DATABASE {name} {options}")
        self._created.append(name)
        return sa.make_url(self.url).set(database=name).render_as_string(hide_password=False)

    def close(self):
        for name in self._created:
            self._execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def _execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(statement)


class OwnPostgres(Postgres):
    """A server that a test may stop. It listens only on a socket in `folder`. Keyword arguments are its settings."""

    def __init__(self, **settings):
        self._programs = Path(need("initdb")).resolve().parent
        # Not pytest's folder: a socket's path must be short, and under root the server runs as another user.
        self.folder = Path(
            tempfile.mkdtemp(prefix="tailrank-pg-", dir=_memory() if settings.get("fsync") == "off" else None)
        )
        super().__init__(f"postgresql://postgres@/postgres?host={self.folder}&port=5432")
        self._settings = {"listen_addresses": "", "unix_socket_directories": self.folder, "port": 5432} | settings
        self._log, self._process, self._user = self.folder / "log", None, {}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def start(self):
        if not (self.folder / "data").exists():
            options = ("--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
            assert self._run("initdb", *options).wait() == 0, self._log.read_text()
        self._process = self._run("postgres", *(f"--{name}={value}" for name, value in self._settings.items()))
        deadline = time.monotonic() + 180
        while self._process.poll() is None and time.monotonic() < deadline:
            if psycopg.pq.PGconn.ping(self.url.encode()) == psycopg.pq.Ping.OK:
                return
            time.sleep(0.02)
        raise RuntimeError(f"PostgreSQL did not start:\n{self._log.read_text()}")

    def stop(self):
        self._end(signal.SIGINT)

    def crash(self):
        """PostgreSQL's immediate shutdown. It writes nothing more, and must recover from its log."""
        self._end(signal.SIGQUIT)

    def close(self):
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        # On macOS the server refuses to start without a locale.
        variables = os.environ | {"LC_ALL": "C"}
        with self._log.open("a") as log:
            return subprocess.Popen(command, cwd=self.folder, env=variables, stdout=log, stderr=log, **self._user)

    def _end(self, how):
        if self._process is not None:
            self._process.send_signal(how)
            self._process.wait()


def _memory():
    """A folder in memory, if there is a roomy one. On some disks, deleting a database takes a second."""
    return "/dev/shm" if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 2**32 else None


@contextmanager
def postgres_server(**settings):
    """Any PostgreSQL. `settings` apply only if it has to be started."""
    url = os.environ.get("TEST_POSTGRES_URL")
    with closing(Postgres(url)) if url else own_postgres(**settings) as postgres:
        yield postgres


@contextmanager
def own_postgres(**settings):
    with closing(OwnPostgres(**settings)) as postgres:
        postgres.start()
        yield postgres
