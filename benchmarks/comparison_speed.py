"""Murphy curves and the confidence set beside their peers: `python -m benchmarks.comparison_speed`."""

import numpy as np
import xarray as xr
from arch.bootstrap import MCS
from scores.continuous import murphy_score

from benchmarks.harness import Row, compare, show
from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.comparison.bootstrap import REPLICATIONS, default_block
from tailrank.core.comparison.confidence_set import SIGNIFICANCE, confidence_set_p_values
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


def confidence_set_row() -> Row:
    days, models = 2500, 50
    scores = np.random.default_rng(1).chisquare(2, (days, models)) + np.linspace(0, 0.3, models)

    def theirs() -> Floats:
        reference = MCS(scores, SIGNIFICANCE, reps=REPLICATIONS, block_size=default_block(days), seed=1)
        reference.compute()
        return np.asarray(reference.pvalues.sort_index()["Pvalue"])

    return compare(
        "confidence set, 2,500 days, 50 models, 1,000 replications",
        "`arch`",
        ours=lambda: confidence_set_p_values(scores, default_block(days)),
        theirs=theirs,
        # Each side draws its own resamples: this is four standard errors of their difference at p = 1/2.
        check=lambda found, expected: np.testing.assert_allclose(found, expected, atol=4 * (0.5 / REPLICATIONS) ** 0.5),
    )


def rows() -> list[Row]:
    return [murphy_row("quantile", 0.025), murphy_row("expectile", 0.9), confidence_set_row()]


if __name__ == "__main__":
    show(rows())
