"""Tests of how many exceptions there are.

An outcome that equals the forecast is no exception, but a correct forecast of counts has such ties in place of some
exceptions. So each `p_value` counts the ties in the way that suits the forecaster best. The other figures don't.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import ndtr, rel_entr

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import (
    FINEST_EXACT,
    ExactNull,
    binomial_probabilities,
    generator,
    simulated_p_value,
    two_sided,
)
from tailrank.core.components import Quantile, Threshold

_MULTINOMIAL_REPLICATIONS = 4999


def rate_ratio(count: ArrayLike, n: Ints | int, chance: float) -> Floats:
    """Twice the log likelihood ratio of the observed rate against `chance`."""
    k = np.asarray(count, dtype=float)
    return np.asarray(np.maximum(2 * (rel_entr(k, n * chance) + rel_entr(n - k, n * (1 - chance))), 0.0))


def _rate_null(n: int, chance: float) -> ExactNull:
    work.charge(20 * n, f"the binomial distribution of {n:,} days")
    counts = np.arange(n + 1)
    return ExactNull.of(rate_ratio(counts, n, chance), binomial_probabilities(counts, n, chance))


def count_range(threshold: Threshold, history: History) -> tuple[int, int]:
    """The number of exceptions, and that of exceptions and ties."""
    count = int(history.exceptions(threshold).sum())
    return count, count + int(history.ties(threshold).sum())


def kupiec(quantile: Quantile, history: History) -> Evidence:
    n, chance = len(history), quantile.tail_probability
    count, with_ties = count_range(quantile, history)
    ratios = rate_ratio(np.arange(count, with_ties + 1), n, chance)
    statistic = float(ratios[0])
    return Evidence(
        statistic=statistic,
        p_value=history.nulls.shared(_rate_null, n, chance).p_value(float(ratios.min())),
        asymptotic_p_value=chi_squared_tail(statistic, 1),
        method="exact",
        estimate=count / n,
    )


def cell_probabilities(quantiles: Sequence[Quantile]) -> Floats:
    """The chance that a day is an exception at none of the levels, at one, at two and so on."""
    return np.diff([0.0, *sorted(quantile.tail_probability for quantile in quantiles), 1.0])[::-1]


def _cell_ratio(counts: Ints | Floats, expected: Floats) -> Floats:
    return np.asarray(np.maximum(2 * rel_entr(counts, expected).sum(axis=-1), 0.0))


def _cell_null(n: int, cells: tuple[float, ...]) -> Floats:
    work.charge(10 * _MULTINOMIAL_REPLICATIONS * len(cells), f"the multinomial test of {len(cells) - 1} levels")
    return _cell_ratio(generator().multinomial(n, cells, _MULTINOMIAL_REPLICATIONS), n * np.array(cells))


def taut_string(places: Floats, low: Floats, high: Floats) -> Floats:
    """The heights at rising `places` of the shortest line that stays between `low` and `high`, which meet at the ends.

    Its slopes are as even as the bounds allow, so it minimises every convex function of them.
    """
    heights, stretches = low.copy(), [(0, len(places) - 1)]
    while stretches:
        first, last = stretches.pop()
        inside = slice(first + 1, last)
        line = np.interp(places[inside], places[[first, last]], heights[[first, last]])
        heights[inside] = np.clip(line, low[inside], high[inside])
        if (misses := np.abs(heights[inside] - line)).any():
            pinned = first + 1 + int(misses.argmax())
            stretches += [(first, pinned), (pinned, last)]
    return heights


def _kindest_counts(cells: Floats, counts: Ints, with_ties: Ints) -> Floats:
    """The counts per cell with the least ratio, where a tie may lie on either side of its quantile."""
    places, high, low = (np.append(0.0, np.cumsum(each)) for each in (cells, counts, with_ties))
    work.charge(3000 * len(cells), f"the ties of {len(cells) - 1} levels")
    return np.maximum(np.diff(taut_string(places, low, high)), 0.0)


def multinomial(quantiles: Sequence[Quantile], history: History) -> Evidence:
    n, cells = len(history), cell_probabilities(quantiles)
    passed, tied = np.zeros((2, n), dtype=np.int64)
    for quantile in quantiles:
        passed += history.exceptions(quantile)
        tied += history.ties(quantile)
    counts, with_ties = (np.bincount(each, minlength=len(cells)) for each in (passed, passed + tied))
    statistic = float(_cell_ratio(counts, n * cells))
    least = float(_cell_ratio(_kindest_counts(cells, counts, with_ties), n * cells)) if tied.any() else statistic
    return Evidence(
        statistic=statistic,
        p_value=simulated_p_value(history.nulls.shared(_cell_null, n, tuple(cells)), least),
        asymptotic_p_value=chi_squared_tail(statistic, len(quantiles)),
        method="monte_carlo",
    )


def poisson_binomial(chances: Floats) -> Floats:
    """The distribution of the number of successes: the product of the polynomials 1 - p + p t, taken in pairs."""
    work.charge(100 * len(chances), f"the Poisson-binomial distribution of {len(chances):,} days")
    padded = np.zeros(1 << (len(chances) - 1).bit_length())
    padded[: len(chances)] = chances
    factors = np.column_stack([1 - padded, padded])
    while len(factors) > 1:
        terms = 2 * factors.shape[1] - 1
        size = fft.next_fast_len(terms, real=True)
        spectra = fft.rfft(factors, size)
        factors = fft.irfft(spectra[::2] * spectra[1::2], size)[:, :terms]
    return factors[0, : len(chances) + 1]


def davis(threshold: Threshold, history: History) -> Evidence:
    n, chances = len(history), threshold.exception_probabilities(history.forecast)
    count, with_ties = count_range(threshold, history)
    probabilities, surplus = poisson_binomial(chances), float(chances.sum()) - count
    p_value = two_sided(float(probabilities[: with_ties + 1].sum()), float(probabilities[count:].sum()))
    return Evidence(
        statistic=surplus / n,
        p_value=max(p_value, FINEST_EXACT),
        asymptotic_p_value=float(2 * ndtr(-abs(surplus) / np.sqrt(np.sum(chances * (1 - chances))))),
        method="exact",
        estimate=count / n,
    )
