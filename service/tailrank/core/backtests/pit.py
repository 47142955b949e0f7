"""Tests of a distribution forecast, on the probability integral transform (PIT).

The randomised rank of an outcome among its samples is exactly uniform when they share a distribution,
however few they are; so is a parametric distribution function at the outcome.
Every statistic here takes a row of such values per replication.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import kolmogorov, ndtr, ndtri

from tailrank.core import ragged, work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import generator, pivotal_length, replications, simulated_p_value
from tailrank.core.contracts import Functional
from tailrank.core.functionals.parametric import Parametric

POWERS = 4
LAGS = 5
BINS = 10
TAIL = 0.025
# The spectral test weighs the levels between these.
WINDOW = (0.005, 0.05)

_EDGE = 1e-15
_LONGEST_SIMULATED = 1000


@dataclass(frozen=True)
class PitChart:
    """The PIT, ready to plot.

    `histogram` counts the PIT in equal bins. `correlograms` has a row per power from 1, and a column per lag.
    """

    histogram: list[int]
    correlograms: list[list[float]]


def transform(history: History, functional: Functional) -> Floats:
    """The PIT counted from the convention's tail: a bad outcome is near 0."""
    upper = functional.upper
    if isinstance(functional, Parametric):
        return functional.distributions(history.forecast).beyond(history.outcome, upper).clip(_EDGE, 1 - _EDGE)

    def counts(samples: Floats, outcome: Floats) -> Floats:
        kinds = samples > outcome if upper else samples < outcome, samples == outcome, ~np.isnan(samples)
        return np.column_stack([np.count_nonzero(kind, axis=1) for kind in kinds])

    worse, tied, drawn = ragged.by_row(counts, history.forecast, history.outcome[:, None]).T
    # Seeded by the ranks: one fixed sequence would add the same flaw to every series.
    jitter = np.random.default_rng(zlib.crc32(worse.astype("<i8").tobytes())).random(len(worse))
    return np.asarray(np.clip((worse + jitter * (tied + 1)) / (drawn + 1), _EDGE, 1 - _EDGE))


def pit_chart(history: History, functional: Functional) -> PitChart:
    """The histogram and the correlograms of the PIT, on the forecast's own axis."""
    pit = transform(history, functional)
    pit = 1 - pit if functional.upper else pit
    return PitChart(np.histogram(pit, BINS, (0, 1))[0].tolist(), _correlograms(pit[None])[:, :, 0].tolist())


def _correlograms(pit: Floats) -> Floats:
    """The autocorrelations of the centred PIT, by power, lag and row."""
    centred = pit - pit.mean(axis=1, keepdims=True)
    correlations = np.zeros((POWERS, min(LAGS, pit.shape[1] - 1), len(pit)))
    raised = np.ones_like(pit)
    for by_lag in correlations:
        raised *= centred
        values = raised - raised.mean(axis=1, keepdims=True)
        total = np.maximum(np.einsum("ij,ij->i", values, values), np.finfo(float).tiny)
        for lag in range(1, len(by_lag) + 1):
            by_lag[lag - 1] = np.einsum("ij,ij->i", values[:, lag:], values[:, :-lag]) / total
    return correlations


def _kolmogorov(pit: Floats) -> Floats:
    n = pit.shape[1]
    return np.asarray(math.sqrt(n) * (np.abs(np.sort(pit) - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n))


def _ljung_box(pit: Floats) -> Floats:
    """The largest Ljung–Box statistic over the powers."""
    n = pit.shape[1]
    weights = n * (n + 2) / (n - np.arange(1, LAGS + 1))
    return np.asarray((weights @ _correlograms(pit) ** 2).max(axis=0))


def _berkowitz(pit: Floats) -> Floats:
    """The likelihood ratio of a Gaussian AR(1) against independent standard normals, given the first day."""
    z = ndtri(pit)
    before, after = (part - part.mean(axis=1, keepdims=True) for part in (z[:, :-1], z[:, 1:]))
    explained = np.sum(before * after, axis=1) ** 2 / np.maximum(np.sum(before**2, axis=1), _EDGE)
    n = after.shape[1]
    variance = np.maximum((np.sum(after**2, axis=1) - explained) / n, _EDGE)
    return np.asarray(np.maximum(np.sum(z[:, 1:] ** 2, axis=1) - n * (1 + np.log(variance)), 0.0))


def _cumulative_violations(pit: Floats) -> Floats:
    violations = np.maximum(TAIL - pit, 0) / TAIL
    return np.asarray((violations.mean(axis=1) - TAIL / 2) * math.sqrt(pit.shape[1] / (TAIL * (1 / 3 - TAIL / 4))))


def _bispectral(pit: Floats) -> Floats:
    """Gordy and McNeil's statistic: a Wald test of the means of v and v², where v is the PIT's depth in WINDOW."""
    outer, inner = WINDOW
    depth = np.clip((inner - pit) / (inner - outer), 0, 1)
    first, second, third, fourth = outer + (inner - outer) / np.arange(2, 6)
    covariance = np.array([[second, third], [third, fourth]]) - np.outer([first, second], [first, second])
    errors = np.array([depth.mean(axis=1) - first, np.mean(depth**2, axis=1) - second])
    return np.asarray(pit.shape[1] * np.sum(errors * np.linalg.solve(covariance, errors), axis=0))


def _null(statistic: Callable[[Floats], Floats], n: int) -> Floats:
    runs = replications(n)
    work.charge(4 * runs * n, f"a test of the PIT on {n:,} days")
    return np.abs(statistic(generator().uniform(_EDGE, 1 - _EDGE, (runs, n))))


@dataclass(frozen=True)
class PitTest:
    statistic: Callable[[Floats], Floats]
    asymptotic: Callable[[float], float]
    least_days: int = 1

    def __call__(self, functional: Functional, history: History) -> Evidence:
        n = len(history)
        if n < self.least_days:
            reason = f"This statistic needs {self.least_days} days, and the series has {n}."
            return Evidence(method="monte_carlo", reason=reason)
        statistic = float(self.statistic(transform(history, functional)[None])[0])
        null = history.nulls.shared(_null, self.statistic, pivotal_length(n, _LONGEST_SIMULATED))
        return Evidence(
            statistic=statistic,
            p_value=simulated_p_value(null, abs(statistic)),
            asymptotic_p_value=float(self.asymptotic(statistic)),
            method="monte_carlo",
        )


uniformity = PitTest(_kolmogorov, kolmogorov)
independence = PitTest(_ljung_box, lambda value: min(POWERS * chi_squared_tail(value, LAGS), 1.0), LAGS + 2)
berkowitz = PitTest(_berkowitz, lambda value: chi_squared_tail(value, 3), 5)
du_escanciano = PitTest(_cumulative_violations, lambda value: 2 * ndtr(-abs(value)))
spectral = PitTest(_bispectral, lambda value: chi_squared_tail(value, 2))
