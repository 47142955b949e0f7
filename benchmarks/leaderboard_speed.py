"""The leaderboard of 1,000,000 forecasts with its inference: first from the database, then after one more day."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from benchmarks import bare, workload
from benchmarks.harness import RUNS, Row, show, timed
from tests.support.servers import Server

MODELS = 5


def fetch_all(url: str) -> list[Any]:
    with closing(bare.connect(url)) as connection:
        return list(connection.execute("SELECT stream, time, value1, value2, score FROM forecasts").fetchall())


def check(url: str, board: dict[str, Any], fetched: list[Any]) -> None:
    with closing(bare.connect(url)) as connection:
        names = dict(connection.execute("SELECT id, forecaster FROM streams").fetchall())
    scores = defaultdict(list)
    for stream, *_, score in fetched:
        scores[names[stream]].append(score)
    assert len(board["entries"]) == MODELS
    for entry in board["entries"]:
        assert math.isclose(entry["score"], statistics.fmean(scores[entry["forecaster"]]))
        assert entry["mcs_p_value"] is not None


def measure(database: str) -> Iterator[Row]:
    first, later, fetching = [], [], []
    with workload.database_urls(database) as (url, _):
        with Server(url) as server:
            path = workload.create(server)
            workload.load(server, path, MODELS, 0, workload.DAYS)
        for run in range(RUNS):
            # A new process each time, so that the first request finds no cache of any kind.
            with Server(url) as server:
                leaderboard = partial(workload.send, server, "GET", f"{path}/leaderboard")
                seconds, board = timed(leaderboard)
                first.append(seconds)
                seconds, fetched = timed(partial(fetch_all, url))
                fetching.append(seconds)
                check(url, board, fetched)
                del fetched
                workload.load(server, path, MODELS, workload.DAYS + run, 1)
                seconds, board = timed(leaderboard)
                later.append(seconds)
        check(url, board, fetch_all(url))
    cold, warm, reference = map(statistics.median, (first, later, fetching))
    yield Row("First leaderboard of 1,000,000 forecasts", "a bare `fetchall`", cold, reference, column=database)
    yield Row("After one more day", "that first one", warm, cold, column=database)


def rows() -> list[Row]:
    return [row for database in workload.DATABASES for row in measure(database)]


if __name__ == "__main__":
    show(rows())
