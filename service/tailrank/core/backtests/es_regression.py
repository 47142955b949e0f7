"""Bayer and Dimitriadis's test that the true ES is γ₀ + γ₁r with γ = (0, 1), for the forecast r.

Their quantile equation is held at the VaR forecast. The fit then has a closed form, and won't match their software.
"""

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import replications, simulated_p_value
from tailrank.core.backtests.paths import ExceptionPaths, exception_paths
from tailrank.core.backtests.shortfall import TAIL_INDEX, excess_ratios
from tailrank.core.components import Shortfall

LEAST_EXPECTED_EXCEPTIONS = 5

# A direction this much shorter than the longest is rounding.
_COLLINEAR = 1e-10


def _basis(room: Floats, es: Floats) -> Floats:
    """Orthonormal columns that span 1/room and es/room: one, if the ES is constant."""
    weights = room.min() / room
    columns = np.column_stack([weights, weights * (es / (np.abs(es).max() or 1.0))])
    sizes = np.abs(columns).max(axis=0)
    directions, lengths, _ = np.linalg.svd(columns / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    return np.asarray(directions[:, lengths > _COLLINEAR * lengths[0]])


def _pareto_paths(n: int, chance: float) -> ExceptionPaths:
    """Paths whose `excesses` are the excess ratios of correct forecasts of a Pareto tail."""
    paths = exception_paths(n, chance)
    return ExceptionPaths(paths.hits, (paths.excesses / TAIL_INDEX).expm1() * ((TAIL_INDEX - 1) / chance))


def es_regression(risk: Shortfall, history: History) -> Evidence:
    """The regression of the excess ratio, less its mean of 1, on 1/(x - r) and r/(x - r). The null keeps x and r."""
    (var,) = risk.quantiles
    n, chance, es = len(history), var.tail_probability, risk.of(history.forecast)
    room = risk.sign * (var.of(history.forecast) - es)
    if room.min() <= 0:
        return Evidence(method="monte_carlo", reason=f"This test needs {risk.name} beyond {var.name} on every day.")
    basis = _basis(room, es)

    def statistics(projections: Floats) -> Floats:
        return np.asarray(np.sum((projections - basis.sum(axis=0)) ** 2, axis=-1) / (2 / chance - 1))

    statistic = float(statistics(excess_ratios(risk, history) @ basis))
    asymptotic = chi_squared_tail(statistic, basis.shape[1])
    if round(n * chance, 6) < LEAST_EXPECTED_EXCEPTIONS:
        reason = f"This test needs {LEAST_EXPECTED_EXCEPTIONS} exceptions expected; here it is {n * chance:.4g}."
        return Evidence(statistic=statistic, asymptotic_p_value=asymptotic, method="monte_carlo", reason=reason)
    if not replications(n * chance):
        return Evidence(statistic=statistic, p_value=asymptotic, asymptotic_p_value=asymptotic, method="asymptotic")
    ratios = history.nulls.shared(_pareto_paths, n, chance).excesses
    work.charge(ratios.nnz, f"the ES regression of {n:,} days")
    return Evidence(
        statistic=statistic,
        p_value=simulated_p_value(statistics(ratios @ basis), statistic),
        asymptotic_p_value=asymptotic,
        method="monte_carlo",
    )
