"""How costs grow from 2,000,000 stored forecasts to 20,000,000, and the memory of the largest write.

For another size on PostgreSQL alone, run `python -m benchmarks.growth 100000000`. It needs 25 GiB of disk.
"""

import statistics
import sys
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
CACHE_BYTES = 64 * MIB


def first_leaderboard(url: str, path: str, days: int) -> tuple[float, float]:
    """Seconds and peak MiB, each time in a new process."""
    runs = []
    for _ in range(READS):
        with Server(url, cache_bytes=CACHE_BYTES) as server:
            seconds, board = timed(partial(workload.send, server, "GET", f"{path}/leaderboard"))
            assert board["n_targets"] == days * workload.SERIES
            runs.append((seconds, workload.peak_bytes(server) / MIB))
    return statistics.median(seconds for seconds, _ in runs), max(peak for _, peak in runs)


def daily_work(server: Server, path: str, day: int) -> tuple[float, float, float]:
    """A day's write of every model's forecasts and the outcomes, the leaderboard, and a year's diagnostics."""
    write = timed(partial(workload.load, server, path, MODELS, day, 1))[0]
    ranking, board = timed(partial(workload.send, server, "GET", f"{path}/leaderboard"))
    assert board["n_targets"] == (day + 1) * workload.SERIES
    # Another series each time, so that it is read from the database.
    route = f"{path}/diagnostics?forecaster=model-0&series=desk-{day % workload.SERIES:03}&to=1970-09-07"
    seconds, answer = timed(partial(workload.send, server, "GET", route))
    assert answer["results"][0]["n"] == 250
    return write, ranking, seconds


def stored_bytes(url: str) -> int:
    if url.startswith("sqlite"):
        return Path(url.removeprefix("sqlite:///")).stat().st_size
    with closing(bare.connect(url)) as connection:
        return int(connection.execute("SELECT pg_database_size(current_database())").fetchone()[0])


def fill(url: str, days: int) -> str:
    with Server(url) as server:
        path = workload.create(server)
        for start in range(0, days, workload.DAYS):
            workload.load(server, path, MODELS, start, min(workload.DAYS, days - start))
    return path


def costs(url: str, forecasts: int) -> dict[tuple[str, str], float]:
    days = forecasts // MODELS // workload.SERIES
    loading, path = timed(partial(fill, url, days))
    (first, peak), size = first_leaderboard(url, path, days), stored_bytes(url) / MIB
    with Server(url, cache_bytes=CACHE_BYTES) as server:
        runs = [daily_work(server, path, days + run) for run in range(WRITES)]
    write, ranking, diagnostics = map(statistics.median, zip(*runs, strict=True))
    return {
        ("loading them", "s"): loading,
        ("disk", "MiB"): size,
        ("first leaderboard", "s"): first,
        ("its peak memory", "MiB"): peak,
        ("a day's write", "s"): write,
        ("the leaderboard after it", "s"): ranking,
        ("one series' diagnostics", "s"): diagnostics,
    }


def measure(database: str, forecasts: int = 20_000_000) -> Iterator[Row]:
    with workload.database_urls(database) as (url, other):
        small, large = costs(other, forecasts // GROWTH), costs(url, forecasts)
    for (work, unit), figure in large.items():
        yield Row(f"{forecasts:,} forecasts: {work}", "a tenth", figure, small[work, unit], unit, database)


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
    show(measure("PostgreSQL", int(sys.argv[1])) if sys.argv[1:] else rows())
