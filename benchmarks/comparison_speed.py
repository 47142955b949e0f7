"""Murphy curves and the confidence set beside their peers: `python -m benchmarks.comparison_speed`."""

from functools import partial

import numpy as np
import xarray as xr
from arch.bootstrap import MCS
from scores.continuous import murphy_score

from benchmarks.harness import Row, compare, show
from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.comparison.bootstrap import REPLICATIONS
from tailrank.core.comparison.confidence_set import SIGNIFICANCE, by_bootstrap, by_sign_flips
from tailrank.core.comparison.murphy import murphy_curves, scorers_of


def murphy_row(kind: str, level: float) -> Row:
    forecast, noise = np.random.default_rng(1).standard_normal((2, 20_000))
    outcome, thresholds = forecast + noise, np.linspace(-4, 4, 1000)
    definition = Definition.parse({"type": f"{kind}s", "levels": [level]})

    def ours() -> list[float]:
        scorers = scorers_of(definition, {"model": forecast[:, None]}, outcome)
        return murphy_curves(scorers, definition.components, thresholds)[0].curves["model"]

    def theirs() -> Floats:
        arrays = xr.DataArray(forecast), xr.DataArray(outcome)
        return np.asarray(murphy_score(*arrays, thresholds.tolist(), functional=kind, alpha=level)["total"])

    return compare(
        f"Murphy curve ({kind}), 20,000 points at 1,000 thresholds",
        "`scores`",
        ours=ours,
        theirs=theirs,
        check=lambda found, expected: np.testing.assert_allclose(found, expected, rtol=1e-9),
    )


def confidence_set_rows() -> list[Row]:
    scores = np.random.default_rng(1).chisquare(2, (2500, 50)) + np.linspace(0, 0.3, 50)

    def theirs() -> Floats:
        reference = MCS(scores, SIGNIFICANCE, reps=REPLICATIONS, block_size=50, seed=1)
        reference.compute()
        return np.asarray(reference.pvalues.sort_index()["Pvalue"])

    def same_sets(found: Floats, expected: Floats) -> None:
        """Sign flips are another test, so only clear cases must agree."""
        assert np.all(found[expected > 0.5] >= SIGNIFICANCE)
        assert np.all(found[expected < 0.001] < SIGNIFICANCE)

    work = "confidence set, 2,500 days, 50 models"
    return [
        compare(work, "`arch`", ours=lambda: by_sign_flips(scores, 25).p_values, theirs=theirs, check=same_sets),
        compare(
            f"{work}, with `block`",
            "`arch`",
            ours=lambda: by_bootstrap(scores, 50).p_values,
            theirs=theirs,
            # Each side draws its own resamples: this is four standard errors of their difference at p = 1/2.
            check=partial(np.testing.assert_allclose, atol=4 * (0.5 / REPLICATIONS) ** 0.5),
        ),
    ]


def rows() -> list[Row]:
    return [murphy_row("quantile", 0.025), murphy_row("expectile", 0.9), *confidence_set_rows()]


if __name__ == "__main__":
    show(rows())
