"""The speed of the backtests: a whole bank in one call, and the quantile decomposition beside model-diagnostics."""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from model_diagnostics import scoring

from benchmarks.harness import Row, compare, show, timed
from tailrank.core.backtests.decomposition import decompose, recalibrations
from tailrank.core.backtests.history import History
from tailrank.core.definition import Definition
from tests.support.api import VAR_ES, Api, ok
from tests.support.servers import Server

RUNS = 3
SERIES, DAYS, MISSING_SHARE = 500, 250, 0.01
LEVEL = 0.025
POINTS = 20_000
TERMS = ("miscalibration", "discrimination", "uncertainty")


def decomposition_row() -> Row:
    random = np.random.default_rng(0)
    volatility = np.exp(0.4 * random.standard_normal(POINTS))
    forecast, outcome = -1.9 * volatility, volatility * random.standard_normal(POINTS)
    definition, history = (
        Definition.parse({"type": "var", "level": LEVEL}, None, "pnl"),
        History(forecast[:, None], outcome),
    )

    def ours() -> list[float]:
        found = decompose(definition.score, history, recalibrations(definition.functional, history))
        return [getattr(found, term) for term in TERMS]

    return compare(
        f"quantile decomposition, {POINTS:,} points",
        "`model-diagnostics`",
        ours=ours,
        theirs=lambda: (
            scoring.decompose(outcome, forecast, scoring_function=scoring.PinballLoss(LEVEL)).select(TERMS).row(0)
        ),
        check=lambda found, expected: np.testing.assert_allclose(found, expected, rtol=1e-9),
        runs=RUNS,
    )


def bank_rows() -> Iterator[Row]:
    """Over HTTP, with every test and curve. The stored series have gaps, so that fewer of them share a null."""
    random = np.random.default_rng(0)
    volatility = np.exp(0.3 * random.standard_normal(SERIES * DAYS))
    targets = {
        "series": np.repeat([f"desk {n}" for n in range(SERIES)], DAYS),
        "time": np.tile(np.arange(DAYS), SERIES),
    }
    forecasts = targets | {"var": -1.96 * volatility, "es": -2.338 * volatility}
    outcomes = targets | {"outcome": volatility * random.standard_normal(len(volatility))}
    table = {name: column.tolist() for name, column in (forecasts | outcomes).items()}
    sent = random.random(len(volatility)) > MISSING_SHARE
    with TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/bank.db") as server, Api(server.url) as api:
        # The test client's check against the schema is no part of the work.
        api.event_hooks = {}
        contest = api.create(VAR_ES, time_type="index")
        ok(contest.submit("model", {name: column[sent] for name, column in forecasts.items()}))
        ok(contest.outcomes(outcomes))
        calls = {"POST /v1/backtest": partial(api.post, "/v1/backtest", json={**VAR_ES, "data": table})}
        ends = itertools.count(DAYS)

        def read(route: str) -> Any:
            """Each selection differs, so that none is remembered."""
            return contest.get(route, to=next(ends))

        calls |= {f"GET /{route}": partial(read, route) for route in ("diagnostics", "monitor", "basel")}
        for name, call in calls.items():
            seconds, answers = zip(*(timed(call) for _ in range(RUNS)), strict=True)
            assert all(len(ok(answer)["results"]) == SERIES for answer in answers)
            work = f"`{name}`, {SERIES} series of {DAYS} days"
            yield Row(work, "", statistics.median(seconds))


def rows() -> list[Row]:
    return [decomposition_row(), *bank_rows()]


if __name__ == "__main__":
    show(rows())
