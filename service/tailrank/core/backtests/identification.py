"""The Wald test that the identification function has mean zero, and that function's running mean."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests.coverage import cell_probabilities
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History, Moment, spread_rows
from tailrank.core.backtests.nulls import (
    LEAST_REPLICATIONS,
    Nulls,
    generator,
    pivotal_length,
    replications,
    simulated_p_value,
)
from tailrank.core.backtests.projection import explained
from tailrank.core.components import Quantile, Threshold
from tailrank.core.contracts import Functional
from tailrank.core.empirical import Empirical
from tailrank.core.functionals.moment_ratio import Ratio

LEAST_EXPECTED_EXCEPTIONS = 100
LEAST_EXPECTED_BETWEEN_LEVELS = 30
REFERENCE_DEGREES = 4

_REFERENCE_POINTS = 1 << 15
_SINGULAR = 1e-11
_LONGEST_SIMULATED = 5000
_BOOTSTRAP_RUNS = 499


@dataclass(frozen=True)
class RunningCalibration:
    """The mean so far of each component's identification function. It tends to 0 for correct forecasts."""

    time: list[Moment]
    means: dict[str, list[float]]


def _identification(functional: Functional, forecast: Floats, outcome: Floats) -> Floats:
    """The identification function on each day, a row per component."""
    return np.array([component.identification(forecast, outcome) for component in functional.components])


def running_calibration(functional: Functional, history: History, points: int) -> RunningCalibration:
    rows = spread_rows(len(history), points)
    means = {
        part.name: (np.cumsum(part.identification(history.forecast, history.outcome))[rows] / (rows + 1)).tolist()
        for part in functional.components
    }
    return RunningCalibration(history.dates(rows), means)


def of_size_one(values: Floats) -> Floats:
    size = np.abs(values).max(axis=-1, keepdims=True)
    return np.asarray(values / np.where(size > 0, size, 1.0))


def _signed_wald(gram: Floats) -> tuple[Floats, Ints]:
    """n V̄′Ω⁻¹V̄ with the sign of the last component's mean, and the rank of Ω.

    The statistic is what V explains of a constant, which comes last in `gram`.
    """
    last_total = gram[-2, -1].copy()
    statistics, rank = explained(gram, _SINGULAR * np.einsum("iik->ik", gram)[:-1])
    return np.copysign(statistics, last_total), rank


def _with_constant(values: Floats, centred: bool) -> Floats:
    shifted = values - values.mean(axis=1, keepdims=True) if centred else values
    return np.vstack([shifted, np.ones(values.shape[1])])


def _affordable_runs(n: int, width: int) -> int:
    return max(replications(width * (n / 20 + width**2 / 10)), LEAST_REPLICATIONS)


def _resample_counts(n: int) -> Floats:
    """How often each bootstrap sample draws each day, a column per sample."""
    runs = min(replications(n), _BOOTSTRAP_RUNS)
    work.charge(2 * runs * n, f"a bootstrap of {n:,} days")
    cells = generator().integers(n, size=(runs, n)) + n * np.arange(runs)[:, None]
    return np.bincount(cells.ravel(), minlength=runs * n).reshape(runs, n).T.astype(float)


def bootstrap_null(values: Floats, nulls: Nulls) -> Floats:
    width, n = values.shape
    counts = nulls.shared(_resample_counts, n)[:, : _affordable_runs(n, width)]
    work.charge(counts.shape[1] * (width + 1) ** 2 * (n / 20 + width / 5), f"a bootstrap of {width} component(s)")
    rows = _with_constant(values, centred=True)
    gram = np.zeros((width + 1, width + 1, counts.shape[1]))
    for index, row in enumerate(rows[:-1]):
        gram[index, index:] = (row * rows[index:]) @ counts
    return _signed_wald(gram)[0]


def _heavy_tailed_null(functional: Functional, n: int) -> Floats:
    """The statistic of correct forecasts of Student t outcomes."""
    width = len(functional.components)
    runs, random = _affordable_runs(n, width), generator()
    units = _REFERENCE_POINTS * (50 + 5 * width) + runs * (width + 1) * (n * (1 + width / 50) + width**2 / 5)
    work.charge(units, f"the identification test of {width} component(s)")
    outcome = stdtrit(REFERENCE_DEGREES, (np.arange(_REFERENCE_POINTS) + 0.5) / _REFERENCE_POINTS)
    if functional.components_of(Ratio):
        # Positive, with the same tail.
        outcome = np.hypot(outcome, 0.5)
    sample = Empirical.of(outcome)
    truth = np.array([component.estimate(sample) for component in functional.components])
    # Mirrored for an upper tail, so that every convention draws the same days.
    outcome = outcome[::-1] if functional.upper and functional.components_of(Threshold) else outcome
    values = _identification(functional, np.broadcast_to(truth, (len(outcome), width)), outcome)
    population = np.ascontiguousarray(_with_constant(of_size_one(values), centred=True).T)
    samples = (population.take(random.integers(len(population), size=n), axis=0) for _ in range(runs))
    return _signed_wald(np.stack([days.T @ days for days in samples], axis=2))[0]


def _unbounded_p_value(functional: Functional, values: Floats, signed: float, nulls: Nulls) -> float:
    """The larger p-value of the heavy-tailed null and the bootstrap.

    Each side is judged on its own, as skew makes one of them far longer than the other.
    """
    n, side = values.shape[1], math.copysign(1.0, signed)
    heavy = nulls.shared(_heavy_tailed_null, functional, pivotal_length(n, _LONGEST_SIMULATED))
    one_sided = simulated_p_value(side * heavy, abs(signed))
    if replications(n):
        one_sided = max(one_sided, float(np.mean(side * bootstrap_null(values, nulls) >= abs(signed))))
    return min(2 * one_sided, 1.0)


def _obstacle(functional: Functional, history: History) -> str | None:
    """Why the days are too few for the tail that the functional looks at."""
    for threshold in functional.components_of(Threshold):
        expected = float(threshold.exception_probabilities(history.forecast).sum())
        rarer = min(expected, len(history) - expected)
        if round(rarer, 6) < LEAST_EXPECTED_EXCEPTIONS:
            return (
                f"This test rejects too many correct forecasts until {LEAST_EXPECTED_EXCEPTIONS} outcomes are "
                f"expected on each side of {threshold.name}; here it is {rarer:.4g}."
            )
    between = len(history) * float(cell_probabilities(functional.components_of(Quantile)).min())
    if len(functional.components_of(Quantile)) > 1 and between < LEAST_EXPECTED_BETWEEN_LEVELS:
        return (
            f"This test needs {LEAST_EXPECTED_BETWEEN_LEVELS} outcomes expected between any two levels; "
            f"here it is {between:.4g}. Use multinomial."
        )
    if len(history) <= 2 * len(functional.components):
        return f"This test needs more than two days per component, and the series has {len(history)}."
    return None


def identification(functional: Functional, history: History) -> Evidence:
    """The Wald test that the identification function has mean zero.

    χ² is too lenient where the values are skewed, and a bootstrap where the sample has missed their tail. So for
    unbounded values the p-value is the largest of χ², the bootstrap and a heavy-tailed null.
    """
    n, width = len(history), len(functional.components)
    work.charge(n * width * (2 + width / 50), f"the identification test of {n:,} days")
    values = of_size_one(_identification(functional, history.forecast, history.outcome))
    rows = _with_constant(values, centred=False)
    (signed,), (rank,) = _signed_wald((rows @ rows.T)[:, :, None])
    statistic = abs(float(signed))
    asymptotic = chi_squared_tail(statistic, max(rank, 1))
    bounded = len(functional.components_of(Threshold)) == width
    p_value, reason = None, _obstacle(functional, history)
    if reason is None:
        p_value = max(asymptotic, 0.0 if bounded else _unbounded_p_value(functional, values, signed, history.nulls))
    return Evidence(
        statistic=statistic,
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        method="asymptotic" if bounded else "monte_carlo",
        reason=reason,
    )
