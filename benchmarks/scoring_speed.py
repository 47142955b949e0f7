"""Scoring large arrays, with every check, beside the faster of scoringrules and scores.

Run with `python -m benchmarks.scoring_speed`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scoringrules
import xarray as xr
from scores.continuous import quantile_score
from scores.probability import crps_for_ensemble

from benchmarks.harness import RUNS, Row, compare, show, timed
from tailrank import Definition

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# The estimator of scoringrules that gives the same number as Tailrank's CRPS without forming all pairs.
SORTING_ESTIMATOR = "qd"


def against_the_faster(work: str, ours: Callable[[], Any], rivals: dict[str, Callable[[], Any]]) -> Row:
    fastest = min(rivals, key=lambda name: min(timed(rivals[name])[0] for _ in range(RUNS)))
    return compare(
        work,
        fastest,
        ours=ours,
        theirs=rivals[fastest],
        check=lambda our, their: np.testing.assert_allclose(our, their, rtol=1e-9),
    )


def pinball_at_one_level(rng: np.random.Generator, size: int) -> Row:
    forecast, outcome = rng.normal(-2, 0.3, size), rng.normal(size=size)
    labelled = xr.DataArray(forecast, dims="row"), xr.DataArray(outcome, dims="row")
    definition = Definition.parse({"type": "var", "level": 0.025}, "pinball", "pnl")
    return against_the_faster(
        f"pinball, {size:,} rows",
        lambda: definition.scores(forecast, outcome),
        {
            "scoringrules": lambda: scoringrules.quantile_score(outcome, forecast, 0.025),
            "scores": lambda: quantile_score(*labelled, 0.025, preserve_dims="all"),
        },
    )


def pinball_at_many_levels(rng: np.random.Generator, size: int) -> Row:
    forecast, outcome = np.sort(rng.normal(size=(size, len(HUB_LEVELS)))), rng.normal(size=size)
    labelled, observed = xr.DataArray(forecast, dims=["row", "level"]), xr.DataArray(outcome, dims="row")
    definition = Definition.parse({"type": "quantiles", "levels": HUB_LEVELS})

    def level_by_level() -> Any:
        losses = (quantile_score(labelled[:, i], observed, a, preserve_dims="all") for i, a in enumerate(HUB_LEVELS))
        return sum(losses) / len(HUB_LEVELS)

    return against_the_faster(
        f"pinball, {size:,} rows of {len(HUB_LEVELS)} levels",
        lambda: definition.scores(forecast, outcome),
        {
            "scoringrules": lambda: scoringrules.quantile_score(outcome[:, None], forecast, HUB_LEVELS).mean(axis=1),
            "scores": level_by_level,
        },
    )


def crps(rng: np.random.Generator, size: int, samples: int) -> Row:
    forecast, outcome = rng.normal(size=(size, samples)), rng.normal(size=size)
    labelled = xr.DataArray(forecast, dims=["row", "sample"]), xr.DataArray(outcome, dims="row")
    definition = Definition.parse("distribution")
    return against_the_faster(
        f"CRPS, {size:,} rows of {samples:,} samples",
        lambda: definition.scores(forecast, outcome),
        {
            "scoringrules": lambda: scoringrules.crps_ensemble(outcome, forecast, estimator=SORTING_ESTIMATOR),
            "scores": lambda: crps_for_ensemble(*labelled, "sample", method="ecdf", preserve_dims="all"),
        },
    )


def rows() -> list[Row]:
    rng = np.random.default_rng(0)
    return [
        pinball_at_one_level(rng, 1_000_000),
        pinball_at_one_level(rng, 10_000_000),
        pinball_at_many_levels(rng, 200_000),
        crps(rng, 100_000, 50),
        crps(rng, 5_000, 1_000),
    ]


if __name__ == "__main__":
    show(rows())
