"""Records a release: runs its own code on both databases, and stores what it wrote and answered.

python -m tests.promises.recording NAME CHECKOUT
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from tests.promises.releases import DUMPS, FOLDER, migration_hashes
from tests.support.api import VAR_ES, Api, ok
from tests.support.databases import own_postgres
from tests.support.history import DESK_FORECASTS, RETRIED, write_history
from tests.support.jobs import ASYNC, LONG_ESTIMATES, Worker, accepted, finished
from tests.support.programs import need
from tests.support.servers import Server

# One job at a time, so that the others wait; and a lease that outlasts the recording.
SETTINGS = {"job_threads": 1, "job_lease": 3600}


def _get(url):
    return {"method": "GET", "url": url}


def _post(url, body):
    return {"method": "POST", "url": url, "json": body}


_BOOKS = "/v1/competitions/books"
_TWO_BOOKS = "series=fx&series=cr%C3%A9dit+%E2%82%AC"
_LEADERBOARD = _get(f"{_BOOKS}/leaderboard?{_TWO_BOOKS}&from=2024-01-03")
_SCORE = _post("/v1/score", VAR_ES | {"data": {"var": [-2.0, -2.1], "es": [-2.6, -2.7], "outcome": [0.4, -2.5]}})
_REFUSED = _get(f"{_BOOKS}/comparisons?a=nobody&b=wide")
_ESTIMATES = _post("/v1/estimates", LONG_ESTIMATES | {"epsilons": [0.01, 0.02, 0.03], "degrees": [0.5, 1, 2, 3]})
_OTHER_ANALYSES = (
    _get(f"{_BOOKS}/comparisons?a=narrow&b=wide&{_TWO_BOOKS}"),
    _get(f"{_BOOKS}/murphy?forecaster=narrow&forecaster=wide&threshold=-1&threshold=-2&series=fx"),
    *(_get(f"{_BOOKS}/{name}?forecaster=wide&{_TWO_BOOKS}") for name in ("diagnostics", "monitor", "basel")),
    _SCORE | {"url": "/v1/backtest"},
    _post("/v1/consistency", VAR_ES),
    _post("/v1/allocations", VAR_ES | {"positions": {"rates": [1, -2, 4, 0, 3], "credit": [2, 1, 1, -1, 5]}}),
    _post(
        "/v1/regressions",
        {
            "functional": {"type": "expectiles", "levels": [0.8]},
            "data": {"size": [1, 2, 3, 4, 5, 6], "outcome": [1.2, 1.9, 3.4, 3.8, 5.9, 5.7]},
            "covariates": ["size"],
        },
    ),
)


class Recording:
    """The release's server on an empty database. `lines` are what `OldDatabase` reads."""

    def __init__(self, checkout, url):
        self.checkout, self.engine = checkout, sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
        self.server = Server(url, **SETTINGS)
        self.worker = self.server if url.startswith("sqlite") else Worker(url, **SETTINGS)
        for process in (self.server, self.worker):
            process.environment["PYTHONPATH"] = str(checkout / "service")
        command = [sys.executable, "-c", "import tailrank; print(tailrank.__file__)"]
        assert subprocess.check_output(command, env=self.server.environment, text=True).startswith(str(checkout))

    def lines(self):
        with self.server, closing(self.worker), Api(self.server.url) as api:
            history = write_history(api)
            receipts = history.receipts | {"books": _write_books(api)}
            anchors = [f"{name}:{each['revision']}:{each['digest']}" for name in receipts for each in receipts[name]]
            yield {"migrations": migration_hashes(self.checkout), "keys": history.keys, "receipts": anchors}
            for key, request in _requests(receipts):
                yield {"key": key, "request": request} | _promised(request, api.with_key(history.keys.get(key)))
            yield from self._leave_jobs(api.with_key(history.keys["admin"]))
        self.engine.dispose()

    def _leave_jobs(self, api):
        def begin(request):
            return accepted(api.request(**request, headers=ASYNC))

        def ended(location):
            return {"job": location, "answer": _without(finished(api, location), "expires_at", "warnings")}

        def left(status, request, location):
            with self.engine.connect() as connection:
                query = sa.text("SELECT status FROM jobs WHERE id = :id")
                found = connection.scalar(query, {"id": location.rpartition("/")[2]})
            return found == status and {"job": location, "left": status, "request": request}

        def kill_amid(request, behind):
            """A long job holds the worker until the queue is as it should be."""
            long = begin(_post("/v1/estimates", LONG_ESTIMATES))
            location, waiting = begin(request), [(each, begin(each)) for each in behind]
            ok(api.delete(long))
            while left("queued", request, location):
                time.sleep(0.001)
            self.worker.kill()
            lines = [left("running", request, location), *(left("queued", *each) for each in waiting)]
            assert all(lines), "A job ended before its worker was killed. Run this again."
            return long, lines

        if self.worker is not self.server:
            self.worker.start()
        promised = [(request, _promised(request, api)) for request in (_LEADERBOARD, _SCORE, _REFUSED)]
        yield from (ended(begin(request)) for request, _ in promised)
        self.worker.kill()
        self.worker.start().wait_until_ready()
        cancelled, first = kill_amid(_LEADERBOARD, ())
        self.worker.start().wait_until_ready()
        yield ended(cancelled)
        _, second = kill_amid(_ESTIMATES, (_LEADERBOARD, _SCORE, _REFUSED, *_OTHER_ANALYSES))
        for line in (*first, *second):
            assert left(line["left"], line["request"], line["job"])
            yield line | next((answer for request, answer in promised if request == line["request"]), {})


def _write_books(api):
    """Enough series and days for a selection among them to change every analysis."""
    sizes = {"fx": 1, "rates": 10, "crédit €": 1000}
    books = api.create(VAR_ES, id="books", series_scale=sizes)
    targets = [(name, day) for name in sizes for day in range(1, 13)]

    def rows(values):
        return [
            {"series": name, "time": f"2024-01-{day:02}"} | {key: x * sizes[name] for key, x in values(day, name)}
            for name, day in targets
        ]

    answers = [
        books.submit("narrow", rows(lambda day, _: [("var", -1 - day / 16), ("es", -2)])),
        books.submit("wide", rows(lambda day, _: [("var", -2), ("es", -2.5 - day / 16)])),
        books.outcomes(rows(lambda day, name: [("outcome", day * len(name) % 11 / 2 - 2.25)])),
    ]
    return list(map(ok, answers))


def _requests(competitions):
    """Pairs of whose key to use and what to send."""
    yield "garch", RETRIED | {"json": DESK_FORECASTS}
    reads = [("admin", "/v1/keys")]
    reads += [(key, "/v1/competitions/desk") for key in ("organiser", "expired", "revoked", "rival")]
    reads += [("rival", "/v1/competitions/grid/forecasts"), (None, "/v1/competitions/range/scores")]
    for name in competitions:
        routes = (
            "",
            "/revisions",
            "/leaderboard",
            *(() if name == "books" else ("/forecasts", "/outcomes", "/scores")),
        )
        reads += [("admin", f"/v1/competitions/{name}{route}") for route in routes]
    past = ("submissions/3", "scores?as_of=3", "outcomes?as_of=4", "leaderboard?as_of=5", "leaderboard?as_of=7")
    reads += [("admin", f"/v1/competitions/desk/{route}") for route in past]
    yield from ((key, _get(url)) for key, url in reads)


def _promised(request, api):
    """The status and the answer, without what a later release may improve: wording, and inference."""
    response = api.request(**request)
    answer = _without(response.json(), "warnings")
    if not response.is_success:
        answer = {"code": answer["code"]}
    elif "/leaderboard" in request["url"]:
        entries = [{name: entry[name] for name in ("rank", "forecaster", "score", "n")} for entry in answer["entries"]]
        answer = {name: answer[name] for name in ("revision", "min_coverage", "n_targets")} | {"entries": entries}
    return {"status": response.status_code, "answer": answer}


def _without(answer, *names):
    return {name: value for name, value in answer.items() if name not in names}


def main(name, checkout):
    if (folder := FOLDER / name).exists():
        sys.exit(f"{folder} exists. A release is recorded once.")
    with tempfile.TemporaryDirectory() as scratch, own_postgres() as postgres:
        file, url = Path(scratch) / "tailrank.db", postgres.create_database()
        lines = {"sqlite": [*Recording(checkout, f"sqlite:///{file}").lines()]}
        lines["postgres"] = [*Recording(checkout, url).lines()]
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        dump = [Path(need("initdb")).resolve().with_name("pg_dump"), "--inserts", "--no-owner", "--no-privileges", url]
        packed = {DUMPS["sqlite"]: file.read_bytes(), DUMPS["postgres"]: subprocess.check_output(dump)}
    packed["openapi.json.gz"] = (checkout / "schemas" / "openapi.json").read_bytes()
    folder.mkdir(parents=True)
    for file_name, content in packed.items():
        (folder / file_name).write_bytes(gzip.compress(content, mtime=0))
    for backend, its_lines in lines.items():
        text = "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in its_lines)
        (folder / f"{backend}.jsonl").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).resolve())
