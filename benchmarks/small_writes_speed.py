"""One-row submissions to one competition from 8 clients, beside a bare FastAPI route that commits one insert."""

import json
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from benchmarks import bare, workload
from benchmarks.harness import RUNS, Row, show, timed
from tests.support.servers import Server

CLIENTS = 8
REQUESTS = 200


def hammer(server: Server, path: str, run: int) -> tuple[float, float]:
    """Milliseconds per request over all clients, and the 99th percentile of a request's wait."""
    days = workload.targets(run * REQUESTS, REQUESTS)["time"][:: workload.SERIES]

    def client(number: int) -> list[float]:
        connection, waits = workload.Connection(server.port), []
        for day in days:
            row = {"series": "desk-000", "time": day, "var": -2.0, "es": -2.5}
            body = json.dumps({"forecaster": f"model-{number}", "forecasts": [row]}).encode()
            started = time.perf_counter()
            assert connection.send("POST", f"{path}/submissions", body)["accepted"] == 1
            waits.append(time.perf_counter() - started)
        return waits

    with ThreadPoolExecutor(CLIENTS) as pool:
        seconds, waits = timed(lambda: [wait for own in pool.map(client, range(CLIENTS)) for wait in own])
    return 1000 * seconds / len(waits), 1000 * statistics.quantiles(waits, n=100)[-1]


def measure(database: str) -> Iterator[Row]:
    with workload.database_urls(database) as (url, other):
        reference = Server(other)
        reference.command = [sys.executable, "-m", "benchmarks.bare_service", str(reference.port)]
        with Server(url) as server, reference:
            path = workload.create(server)
            workload.send(server, "POST", f"{path}/outcomes", {"outcomes": workload.outcomes(0, RUNS * REQUESTS)})
            runs = [(*hammer(server, path, run), *hammer(reference, "", run)) for run in range(RUNS)]
        for address, table in ((url, "current_scores"), (other, "bare")):
            with closing(bare.connect(address)) as connection:
                assert connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0] == RUNS * CLIENTS * REQUESTS
    pace, wait, bare_pace, bare_wait = map(statistics.median, zip(*runs, strict=True))
    yield Row("One-row submissions, 8 clients", "a bare FastAPI route", pace, bare_pace, "ms", database)
    yield Row("Their p99", "a bare FastAPI route", wait, bare_wait, "ms", database)


def rows() -> list[Row]:
    return [row for database in workload.DATABASES for row in measure(database)]


if __name__ == "__main__":
    show(rows())
