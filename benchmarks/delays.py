"""The longest wait of another client while the server takes a large body: for /healthz, and for a small read."""

import gzip
import io
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import orjson
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks import workload
from benchmarks.harness import Row
from tests.support.servers import Server

_DAYS = 10_000


def bodies() -> Iterator[tuple[str, str, bytes, str]]:
    """What is sent, the route within a competition or not, the body, and its type. Each is a million rows."""
    columns = workload.forecasts(0, 0, _DAYS)
    table, csv, parquet = pa.table(columns), io.BytesIO(), io.BytesIO()
    pyarrow.csv.write_csv(table, csv)
    pyarrow.parquet.write_table(table, parquet)
    submit = "{competition}/submissions?forecaster=a"
    yield "JSON rows", submit, orjson.dumps({"forecasts": table.to_pylist()}), "application/json"
    yield "CSV, gzipped", submit, gzip.compress(csv.getvalue(), 1), "text/csv"
    yield "Parquet", submit, parquet.getvalue(), "application/vnd.apache.parquet"
    scored = {"functional": {"type": "var_es", "level": workload.LEVEL}, "convention": "pnl"}
    data = columns | workload.outcomes(0, _DAYS)
    yield "JSON columns to /v1/score", "/v1/score", orjson.dumps(scored | {"data": data}), "application/json"


def longest_waits(server: Server, paths: list[str], route: str, body: bytes, media_type: str) -> list[float]:
    other, waits = workload.Connection(server.port), [0.0] * len(paths)
    with ThreadPoolExecutor(1) as pool:
        # Its answer stays unparsed, since that would hold this process's own interpreter.
        large = pool.submit(workload.Connection(server.port).fetch, "POST", route, body, media_type)
        while not large.done():
            for position, path in enumerate(paths):
                started = time.perf_counter()
                other.send("GET", path)
                waits[position] = max(waits[position], time.perf_counter() - started)
            time.sleep(0.01)
    large.result()
    return waits


def rows() -> Iterator[Row]:
    with workload.database_urls("SQLite") as (url, _), Server(url) as server:
        small = workload.create(server)
        workload.load(server, small, 2, 0, 1)
        paths = {"`/healthz`": "/healthz", "a small read": f"{small}/scores?limit=10"}
        workload.send(server, "GET", paths["a small read"])
        for name, route, body, media_type in bodies():
            address = route.format(competition=workload.create(server))
            for column, wait in zip(
                paths, longest_waits(server, [*paths.values()], address, body, media_type), strict=True
            ):
                yield Row(f"1,000,000 as {name}, {len(body) / 2**20:.0f} MiB", "", wait, column=column)
