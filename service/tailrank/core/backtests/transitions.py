"""Christoffersen's tests, on the transitions between days with and without an exception.

Their statistics depend only on the number of exceptions, the number of runs of them, and the first and
last day. Counting the sequences that share these gives the exact null.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.backtests.coverage import rate_ratio
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import FINEST_EXACT, ExactNull, log_choose
from tailrank.core.components import Quantile

# Counts are listed this far from their mean, in deviations plus a margin for skew. Less than FINEST_EXACT lies beyond.
_DEVIATIONS, _MARGIN = 7.5, 15
# With this many of the rarest transition expected, χ² is as good as the exact null, which grows costly.
_AMPLE_TRANSITIONS = 100


@dataclass(frozen=True)
class Patterns:
    """Kinds of sequence of n days. `first` and `last` are 1 where that day is an exception."""

    n: int
    count: Ints
    runs: Ints
    first: Ints
    last: Ints

    @classmethod
    def observed(cls, exceptions: Mask) -> Self:
        count = exceptions.sum()
        runs = count - np.count_nonzero(exceptions[1:] & exceptions[:-1])
        return cls(len(exceptions), *np.array([[count], [runs], [exceptions[0]], [exceptions[-1]]], dtype=np.int64))

    @classmethod
    def likely(cls, n: int, counts: Ints) -> Self:
        """The patterns with one of these counts, but for numbers of runs that are all but impossible."""
        share = counts / n
        reach = _reach(math.sqrt(n) * float(np.max(share * (1 - share))))
        work.charge(250 * len(counts) * reach, f"the exact test of transitions in {n:,} days")
        usual = np.rint(share * (n - counts + 1)).astype(np.int64)
        index, offset, first, last = np.indices((len(counts), 2 * reach + 1, 2, 2)).reshape(4, -1)
        count, runs = counts[index], usual[index] + offset - reach
        possible = _can_split(count, runs) & _can_split(n - count, runs + 1 - first - last)
        return cls(n, count[possible], runs[possible], first[possible], last[possible])

    def log_sequences(self) -> Floats:
        quiet_runs = self.runs + 1 - self.first - self.last
        return _log_splits(self.count, self.runs) + _log_splits(self.n - self.count, quiet_runs)

    def independence_ratio(self) -> Floats:
        repeats, starts, ends = self.count - self.runs, self.runs - self.first, self.runs - self.last
        quiet = self.n - 1 - repeats - starts - ends
        markov = _log_likelihood(starts, quiet) + _log_likelihood(repeats, ends)
        return np.maximum(2 * (markov - _log_likelihood(starts + repeats, quiet + ends)), 0.0)

    def coverage_ratio(self, chance: float) -> Floats:
        return rate_ratio(self.count, self.n, chance) + self.independence_ratio()


def _reach(deviation: float) -> int:
    return math.ceil(_DEVIATIONS * deviation) + _MARGIN


def _can_split(days: Ints, runs: Ints) -> Mask:
    return (runs <= days) & (runs >= np.minimum(days, 1))


def _log_splits(days: Ints, runs: Ints) -> Floats:
    return log_choose(np.maximum(days - 1, 0), np.maximum(runs - 1, 0))


def _log_likelihood(successes: Ints, failures: Ints) -> Floats:
    trials = np.maximum(successes + failures, 1)
    return np.asarray(xlogy(successes, successes / trials) + xlogy(failures, failures / trials))


def _independence_null(n: int, count: int) -> ExactNull:
    patterns = Patterns.likely(n, np.array([count]))
    probabilities = np.exp(patterns.log_sequences() - log_choose(n, count))
    return ExactNull.of(patterns.independence_ratio(), probabilities, FINEST_EXACT)


def _coverage_null(n: int, chance: float) -> ExactNull:
    usual, reach = round(n * chance), _reach(math.sqrt(n * chance * (1 - chance)))
    patterns = Patterns.likely(n, np.arange(max(usual - reach, 0), min(usual + reach, n) + 1))
    each = patterns.count * math.log(chance) + (n - patterns.count) * math.log1p(-chance)
    return ExactNull.of(patterns.coverage_ratio(chance), np.exp(patterns.log_sequences() + each), FINEST_EXACT)


def independence(quantile: Quantile, history: History) -> Evidence:
    """The test for clustering, given the number of exceptions, so that a wrong rate alone does not fail it."""
    seen = Patterns.observed(history.exceptions(quantile))
    count = int(seen.count[0])
    if count in (0, seen.n):
        state = "There is no exception" if count == 0 else "Every day is an exception"
        return Evidence(method="exact", reason=f"{state}, so there is no clustering to test.")
    statistic, followed = float(seen.independence_ratio()[0]), count - int(seen.last[0])
    return Evidence(
        statistic=statistic,
        p_value=history.nulls.shared(_independence_null, seen.n, count).p_value(statistic),
        asymptotic_p_value=chi_squared_tail(statistic, 1),
        method="exact",
        estimate=(count - int(seen.runs[0])) / max(followed, 1),
    )


def conditional_coverage(quantile: Quantile, history: History) -> Evidence:
    n, chance = len(history), quantile.tail_probability
    statistic = float(Patterns.observed(history.exceptions(quantile)).coverage_ratio(chance)[0])
    asymptotic = chi_squared_tail(statistic, 2)
    ample = n * (chance * (1 - chance)) ** 2 >= _AMPLE_TRANSITIONS
    return Evidence(
        statistic=statistic,
        p_value=asymptotic if ample else history.nulls.shared(_coverage_null, n, chance).p_value(statistic),
        asymptotic_p_value=asymptotic,
        method="asymptotic" if ample else "exact",
    )
