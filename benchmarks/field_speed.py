"""Leaderboards of 1,000 forecasters, with their confidence sets, within the default work budget."""

import statistics
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks import workload
from benchmarks.harness import Row, show, timed
from tailrank.core.arrays import Ints
from tests.support.servers import Server

RUNS = 3


def field(server: Server, forecasters: int, days: int) -> str:
    """The path of a competition between about equally good forecasters of one series."""
    path, random = workload.create(server), np.random.default_rng(0)
    times = {"time": day(np.arange(days)).tolist()}
    outcomes = times | {"outcome": random.standard_normal(days).tolist()}
    workload.send(server, "POST", f"{path}/outcomes", {"outcomes": outcomes})
    for model, scale in enumerate(random.uniform(0.8, 1.2, (forecasters, days))):
        forecasts = times | {"var": (-1.96 * scale).tolist(), "es": (-2.34 * scale).tolist()}
        workload.send(server, "POST", f"{path}/submissions", {"forecaster": f"model-{model}", "forecasts": forecasts})
    return path


def day(number: Ints | int) -> NDArray[np.str_]:
    return np.datetime_as_string(np.datetime64("2000-01-01") + number)


def seconds(server: Server, path: str, days: int) -> float:
    """The median time of a leaderboard of the first days. Each selection differs, so that none is remembered."""
    times = []
    for run in range(RUNS):
        taken, board = timed(partial(workload.send, server, "GET", f"{path}/leaderboard?to={day(days - 1 + run)}"))
        assert all(entry["rank_interval"] for entry in board["entries"])
        times.append(taken)
    return statistics.median(times)


def rows() -> list[Row]:
    with workload.database_urls("SQLite") as (url, _), Server(url) as server:
        small, large = field(server, 100, 250 + RUNS), field(server, 1000, 2500 + RUNS)
        hundred, year, decade = seconds(server, small, 250), seconds(server, large, 250), seconds(server, large, 2500)
    return [
        Row("leaderboard of 1,000 forecasters, 250 days", "100 forecasters", year, hundred),
        Row("leaderboard of 1,000 forecasters, 2,500 days", "250 days", decade, year),
    ]


if __name__ == "__main__":
    show(rows())
