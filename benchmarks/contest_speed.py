"""A contest's public board: first from the database, then after one more submission.

Loading 1,000 teams takes minutes, so `make bench` takes 100, whose ratio is the worse one. For the whole contest, run
`python -m benchmarks.contest_speed 1000`.
"""

import statistics
import sys

import httpx
import numpy as np

from benchmarks import workload
from benchmarks.harness import RUNS, Row, show, timed
from tests.support.servers import Server

DAYS, PUBLIC_DAYS = 300, 90


def measure(database: str, teams: int) -> Row:
    outcomes, path = workload.outcomes(0, DAYS), "/v1/competitions/contest"
    public = np.array(outcomes["outcome"][: PUBLIC_DAYS * workload.SERIES])
    holdout = {"from": outcomes["time"][len(public)], "reveal_at": "2990-01-01T00:00:00Z"}
    with workload.database_urls(database) as (url, _), Server(url) as server:

        def submit(team: int, mean: float) -> None:
            table = {"series": outcomes["series"], "time": outcomes["time"], "mean": [mean] * len(outcomes["time"])}
            workload.send(server, "POST", f"{path}/submissions", {"forecaster": f"team-{team}", "forecasts": table})

        def scores() -> dict[str, float]:
            board = visitor.get(f"{server.url}{path}/leaderboard").raise_for_status().json()
            return {entry["forecaster"]: entry["score"] for entry in board["entries"]}

        contest = {"id": "contest", "functional": "mean", "holdout": holdout, "public": True}
        workload.send(server, "POST", "/v1/competitions", contest)
        workload.send(server, "POST", f"{path}/outcomes", {"outcomes": outcomes})
        for team in range(teams):
            submit(team, team / teams)
        with httpx.Client(timeout=1800, trust_env=False) as visitor:
            first, later = timed(scores)[0], []
            for run in range(RUNS):
                submit(0, 2.0 + run)
                seconds, found = timed(scores)
                later.append(seconds)
                assert (len(found), found["team-0"]) == (teams, float(f"{np.mean((public - 2 - run) ** 2):.4g}"))
    work = f"Public board of {teams:,} teams and 30,000 targets, after a submission"
    return Row(work, "the first", statistics.median(later), first, column=database)


def rows(teams: int = 100) -> list[Row]:
    return [measure(database, teams) for database in workload.DATABASES]


if __name__ == "__main__":
    show(rows(*map(int, sys.argv[1:])))
