"""How costs grow from 1,000,000 stored forecasts to 10,000,000, and the memory of the largest write."""

import statistics
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import orjson

from benchmarks import bare, workload
from benchmarks.harness import Row, show, timed
from tests.support.servers import Server

MODELS = 5
GROWTH = 10
WRITES = 15
READS = 3
MIB = 2**20


def first_leaderboard(url: str, path: str, days: int) -> tuple[float, float]:
    """Seconds and peak MiB, each time in a new process."""
    runs = []
    for _ in range(READS):
        with Server(url) as server:
            seconds, board = timed(partial(workload.send, server, "GET", f"{path}/leaderboard"))
            assert board["n_targets"] == days * workload.SERIES
            runs.append((seconds, workload.peak_bytes(server) / MIB))
    return statistics.median(seconds for seconds, _ in runs), max(peak for _, peak in runs)


def daily_work(server: Server, path: str, day: int) -> tuple[float, float]:
    """A day's write, which is every model's forecasts and the outcomes; then one series' diagnostics over 250 days."""
    write = timed(partial(workload.load, server, path, MODELS, day, 1))[0]
    # Another series each time, so that it is read from the database.
    route = f"{path}/diagnostics?forecaster=model-0&series=desk-{day % workload.SERIES:03}&to=1970-09-07"
    seconds, answer = timed(partial(workload.send, server, "GET", route))
    assert answer["results"][0]["n"] == 250
    return write, seconds


def stored_bytes(url: str) -> int:
    if url.startswith("sqlite"):
        return Path(url.removeprefix("sqlite:///")).stat().st_size
    with closing(bare.connect(url)) as connection:
        return int(connection.execute("SELECT pg_database_size(current_database())").fetchone()[0])


def measure(database: str) -> Iterator[Row]:
    with workload.database_urls(database) as urls:
        days, paths = (GROWTH * workload.DAYS, workload.DAYS), []
        for url, length in zip(urls, days, strict=True):
            with Server(url) as server:
                paths.append(workload.create(server))
                for start in range(0, length, workload.DAYS):
                    workload.load(server, paths[-1], MODELS, start, workload.DAYS)
        (large_time, large_peak), (small_time, small_peak) = map(first_leaderboard, urls, paths, days)
        sizes = [stored_bytes(url) / MIB for url in urls]
        with Server(urls[0]) as large, Server(urls[1]) as small:
            runs = [
                (*daily_work(large, paths[0], days[0] + run), *daily_work(small, paths[1], days[1] + run))
                for run in range(WRITES)
            ]
    large_write, large_test, small_write, small_test = map(statistics.median, zip(*runs, strict=True))
    yield Row("A day's write at 10,000,000", "a tenth", large_write, small_write, "s", database)
    yield Row("One series' diagnostics", "a tenth", large_test, small_test, "s", database)
    yield Row("First leaderboard", "a tenth", large_time, small_time, "s", database)
    yield Row("Its peak memory", "a tenth", large_peak, small_peak, "MiB", database)
    yield Row("Disk", "a tenth", sizes[0], sizes[1], "MiB", database)


def largest_write(database: str) -> Iterator[Row]:
    days = 1_000_000 // workload.SERIES
    table = workload.forecasts(0, 0, days)
    records = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    with workload.database_urls(database) as (url, _):
        with Server(url) as server:
            path = workload.create(server)
            workload.load(server, path, 0, 0, days)
        for shape, content in (("columns", table), ("rows", records)):
            with Server(url) as server:
                body = orjson.dumps({"forecaster": shape, "forecasts": content})
                assert workload.send(server, "POST", f"{path}/submissions", body)["scored"] == len(records)
                peak = workload.peak_bytes(server) / MIB
            yield Row(f"Peak memory writing 1,000,000 as JSON {shape}", "", peak, unit="MiB", column=database)


def rows() -> list[Row]:
    return [row for database in workload.DATABASES for part in (measure, largest_write) for row in part(database)]


if __name__ == "__main__":
    show(rows())
