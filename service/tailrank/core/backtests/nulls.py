"""Null distributions, and their sharing between the series of one analysis."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from tailrank.core.arrays import Floats, Ints

SEED = 0
MOST_REPLICATIONS = 1999
LEAST_REPLICATIONS = 199
# The least two-sided p-value.
FINEST_SIMULATED = 2 / (MOST_REPLICATIONS + 1)
# Neither Fourier transforms nor truncated sums resolve smaller probabilities.
FINEST_EXACT = 1e-12

_USUAL_DRAWS = 1_000_000
_MOST_DRAWS = 4_000_000
_MOST_BYTES = 128 << 20
# Statistics that are equal on paper must tie here too.
_TIE = 1e-9


def generator() -> np.random.Generator:
    return np.random.default_rng(SEED)


def replications(draws_each: float) -> int:
    """The number of runs to simulate: as many as are affordable, and 0 if too few are.

    It is one less than a multiple of a hundred, so that 5% is attained.
    """
    if draws_each * LEAST_REPLICATIONS > _MOST_DRAWS:
        return 0
    hundreds = int(_USUAL_DRAWS / max(draws_each, 1) / 100)
    return min(max(100 * hundreds - 1, LEAST_REPLICATIONS), MOST_REPLICATIONS)


def pivotal_length(n: int, longest: int) -> int:
    """The length at which to simulate a statistic whose null settles as n grows, so that near lengths share it."""
    return n if n < 100 else n // 10 * 10 if n < 1000 else min(n // 250 * 250, longest)


def binomial_probabilities(counts: Ints, n: int, chance: float) -> Floats:
    return np.asarray(np.exp(log_choose(n, counts) + xlogy(counts, chance) + xlog1py(n - counts, -chance)))


def log_choose(n: Ints | int, k: Ints | int) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def simulated_p_value(simulated: Floats, statistic: float) -> float:
    """The share of statistics that are as large, the observed one included: never 0."""
    return (int(np.count_nonzero(simulated >= _just_below(statistic))) + 1) / (len(simulated) + 1)


def two_sided(lower_tail: float, upper_tail: float) -> float:
    return min(1.0, 2 * min(lower_tail, upper_tail))


def _just_below(statistic: float) -> float:
    return statistic - _TIE * max(1.0, abs(statistic))


@dataclass(frozen=True)
class ExactNull:
    """The values of a statistic in rising order, and the probability of each or more."""

    values: Floats
    tails: Floats

    @classmethod
    def of(cls, values: Floats, probabilities: Floats, left_out: float = 0.0) -> Self:
        """The null of a statistic that takes these values with these probabilities.

        `left_out` bounds the probability of the values not listed, and is added to every p-value.
        """
        order = np.argsort(values)
        tails = np.append(np.cumsum(probabilities[order][::-1])[::-1], 0.0)
        return cls(values[order], np.minimum(tails / tails[0] + left_out, 1.0))

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.tails.nbytes

    def p_value(self, statistic: float) -> float:
        return float(self.tails[np.searchsorted(self.values, _just_below(statistic))])


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class Nulls:
    """The nulls of one analysis, built once each within a memory bound. Seeded, so sharing changes no number."""

    def __init__(self) -> None:
        self._built: dict[Hashable, _Sized] = {}
        self._bytes = 0

    def shared(self, build: Callable[..., T], *arguments: Any) -> T:
        key = (build, arguments)
        null = self._built.pop(key, None)
        if null is None:
            null = build(*arguments)
            self._bytes += null.nbytes
            while self._built and self._bytes > _MOST_BYTES:
                self._bytes -= self._built.pop(next(iter(self._built))).nbytes
        self._built[key] = null
        return cast(T, null)
