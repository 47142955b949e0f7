"""What each release left in `released/`: its contract, the databases that it wrote, and the answers that it gave."""

import gzip
import hashlib
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg

FOLDER = Path(__file__).parent / "released"
DUMPS = {"sqlite": "sqlite.gz", "postgres": "postgres.sql.gz"}

# Whatever today's date: no job has expired, and whoever ran one has long been silent.
_TIME_PASSES = (
    "UPDATE jobs SET expires_at = '2999-01-01 00:00:00.000000'",
    "UPDATE jobs SET leased_until = '2020-01-01 00:00:00.000000' WHERE leased_until IS NOT NULL",
)


class OldDatabase:
    """One release's database on one backend. `exchanges` are requests with their answers; `jobs` are those it left."""

    def __init__(self, folder, backend):
        self.backend, self._dump = backend, gzip.decompress((folder / DUMPS[backend]).read_bytes())
        self.header, *lines = map(json.loads, (folder / f"{backend}.jsonl").read_text(encoding="utf-8").splitlines())
        self.jobs = [line for line in lines if "job" in line]
        self.exchanges = [line for line in lines if "job" not in line]

    def restore(self, url):
        """Into an empty database, without any of today's code."""
        if self.backend == "sqlite":
            (path := Path(url.removeprefix("sqlite:///"))).write_bytes(self._dump)
            with closing(sqlite3.connect(path)) as connection:
                connection.executescript(";".join(_TIME_PASSES))
            return
        with psycopg.connect(url) as connection:
            # A line that starts with a backslash is for psql.
            connection.execute("\n".join(line for line in self._dump.decode().split("\n") if line[:1] != "\\"))
            connection.execute(";".join(("RESET search_path", *_TIME_PASSES)))
            connection.execute("UPDATE procrastinate_workers SET last_heartbeat = '2020-01-01'")


def migration_hashes(checkout):
    paths = sorted((checkout / "migrations" / "versions").glob("*.py"))
    return {path.name: hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest() for path in paths}
