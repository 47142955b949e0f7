"""A hub-sized competition: its first leaderboard and page in a new process, and then the same leaderboard again."""

import json
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import hub_workload, workload
from benchmarks.harness import RUNS, Row, show, timed
from tests.support.servers import Server

REQUESTS = 200


def mean_scores() -> dict[str, float]:
    """The pinball loss, averaged over the levels, from the numbers that were sent."""
    levels, outcomes = np.array(hub_workload.LEVELS), hub_workload.outcomes()[:, None]
    errors = {hub_workload.forecaster(n): hub_workload.quantiles(n) - outcomes for n in range(hub_workload.MODELS)}
    return {name: float((((error >= 0) - levels) * error).mean()) for name, error in errors.items()}


def first(url: str, route: str) -> tuple[float, bytes]:
    with Server(url) as server:
        return timed(partial(workload.Connection(server.port).fetch, "GET", route))


def milliseconds(connection: workload.Connection, route: str, status: int, **headers: str) -> float:
    seconds, statuses = timed(lambda: {connection.ask("GET", route, **headers)[0].status for _ in range(REQUESTS)})
    assert statuses == {status}
    return 1000 * seconds / REQUESTS


def measure(database: str, expected: dict[str, float]) -> Iterator[Row]:
    with workload.database_urls(database) as (url, _):
        with Server(url) as server:
            path = hub_workload.load(server)
            route, connection = f"{path}/leaderboard", workload.Connection(server.port)
            response, board = connection.ask("GET", route)
            tag = {"If-None-Match": response.headers["ETag"]}
            ask = partial(milliseconds, connection)
            runs = [(ask(route, 304, **tag), ask(route, 200), ask(path, 200)) for _ in range(RUNS)]
        boards, pages = zip(*((first(url, route), first(url, path.removeprefix("/v1"))) for _ in range(3)), strict=True)
    scores = {entry["forecaster"]: entry["score"] for entry in json.loads(board)["entries"]}
    np.testing.assert_allclose([scores[name] for name in expected], list(expected.values()))
    assert all(answer == board for _, answer in boards)
    assert all(name.encode() in page for _, page in pages for name in expected)

    unchanged, again, trivial = map(statistics.median, zip(*runs, strict=True))
    cold, page = (statistics.median(seconds for seconds, _ in each) for each in (boards, pages))
    yield Row("A 304 for its leaderboard", "`GET /v1/competitions/{id}`", unchanged, trivial, "ms", database)
    yield Row("The same leaderboard again", "`GET /v1/competitions/{id}`", again, trivial, "ms", database)
    yield Row("Its first page", "its first leaderboard", page, cold, column=database)


def rows() -> list[Row]:
    expected = mean_scores()
    return [row for database in workload.DATABASES for row in measure(database, expected)]


if __name__ == "__main__":
    show(rows())
