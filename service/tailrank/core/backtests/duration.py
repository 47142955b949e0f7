"""Tests of the spells between exceptions: Christoffersen and Pelletier's Weibull test, and Haas's mixed test."""

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.backtests.coverage import rate_ratio
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import generator, replications, simulated_p_value
from tailrank.core.backtests.paths import exception_paths
from tailrank.core.components import Quantile

LEAST_SHAPE, MOST_SHAPE = 0.001, 10.0

_MOST_STEPS = 60
_SHAPE_TOLERANCE = 1e-9


def spells(exceptions: Mask) -> Ints:
    """The days between exceptions. The first and the last spell are censored, and 0 where they are absent."""
    return _spells_of(np.diff(np.flatnonzero(exceptions), prepend=-1, append=len(exceptions)) - 1)


def _spells_of(quiet_days: Ints) -> Ints:
    lengths = quiet_days + 1
    lengths[..., 0] *= quiet_days[..., 0] > 0
    lengths[..., -1] -= 1
    return lengths


def weibull_fit(lengths: Ints) -> tuple[Floats, Floats]:
    """The likelihood ratio and the shape b, for each row of spells.

    With the scale profiled out, the log likelihood per complete spell is ln b - ln Σ dᵇ + b mean ln d.
    It is concave, and Newton's method runs on its slope inside a bracket.
    """
    present = lengths > 0
    logs = np.log(np.maximum(lengths, 1))
    logs -= logs[:, 1:-1].mean(axis=1, keepdims=True)
    shape = np.ones(len(logs))
    low, high = np.full(len(logs), LEAST_SHAPE), np.full(len(logs), np.inf)
    active = np.arange(len(logs))
    for _ in range(_MOST_STEPS):
        b, own = shape[active], logs[active]
        weights = np.exp(b[:, None] * own) * present[active]
        total = weights.sum(axis=1)
        mean = np.einsum("ij,ij->i", weights, own) / total
        variance = np.einsum("ij,ij,ij->i", weights, own, own) / total - mean**2
        slope = 1 / b - mean
        low[active], high[active] = np.where(slope > 0, b, low[active]), np.where(slope > 0, high[active], b)
        step = np.minimum(b + slope / (1 / b**2 + variance), MOST_SHAPE)
        inside = (step >= low[active]) & (step <= high[active])
        shape[active] = np.where(inside, step, (low[active] + high[active]) / 2)
        active = active[np.abs(shape[active] - b) > _SHAPE_TOLERANCE]
        if not len(active):
            break
    growth = np.sum(np.exp(shape[:, None] * logs) * present, axis=1) / np.sum(np.exp(logs) * present, axis=1)
    return np.maximum(2 * (lengths.shape[1] - 2) * np.log(shape / growth), 0.0), shape


def _null(n: int, count: int) -> Floats:
    runs = replications(count)
    work.charge(25 * runs * (count + 10), f"the duration test of {count:,} exceptions")
    random = generator()
    # A flat Dirichlet mixture of multinomials makes every placing of the exceptions equally likely.
    quiet_days = random.multinomial(n - count, random.dirichlet(np.ones(count + 1), runs))
    return weibull_fit(_spells_of(quiet_days))[0]


def duration(quantile: Quantile, history: History) -> Evidence:
    """The duration test, given the number of exceptions, so that a wrong rate alone does not fail it."""
    lengths = spells(history.exceptions(quantile))
    count = len(lengths) - 1
    if count < 2:
        return Evidence(method="monte_carlo", reason=f"A spell needs 2 exceptions, and the series has {count}.")
    statistic, shape = (float(value[0]) for value in weibull_fit(lengths[None]))
    null = history.nulls.shared(_null, len(history), count) if replications(count) else None
    return Evidence(
        statistic=statistic,
        p_value=None if null is None else simulated_p_value(null, statistic),
        asymptotic_p_value=chi_squared_tail(statistic, 1),
        method="monte_carlo",
        estimate=shape,
        reason=f"{count:,} exceptions are too many to simulate. Use independence." if null is None else None,
    )


def _mixed_null(n: int, chance: float) -> Floats:
    paths = exception_paths(n, chance)
    work.charge(3 * paths.hits.nnz, f"the times between failures in {n:,} days")
    days, counts = paths.hits.indices, np.diff(paths.hits.indptr)
    waits, firsts = np.diff(days, prepend=-1), paths.hits.indptr[:-1][counts > 0]
    waits[firsts] = days[firsts] + 1
    by_wait = rate_ratio(1, np.arange(1, waits.max(initial=0) + 1), chance)
    return rate_ratio(counts, n, chance) + paths.totals(by_wait[waits - 1])


def time_between_failures(quantile: Quantile, history: History) -> Evidence:
    """Haas's test: Kupiec's ratio for the whole history, plus that for each wait until an exception."""
    n, chance = len(history), quantile.tail_probability
    waits = np.diff(np.flatnonzero(history.exceptions(quantile)), prepend=-1)
    statistic = float(rate_ratio(len(waits), n, chance) + rate_ratio(1, waits, chance).sum())
    null = history.nulls.shared(_mixed_null, n, chance) if replications(n * chance) else None
    return Evidence(
        statistic=statistic,
        p_value=None if null is None else simulated_p_value(null, statistic),
        asymptotic_p_value=chi_squared_tail(statistic, len(waits) + 1),
        method="monte_carlo",
        reason=f"{n * chance:,.0f} exceptions are too many to simulate. Use kupiec." if null is None else None,
    )
