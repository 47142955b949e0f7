"""Tests of a quantile that outcomes often equal, as counts and rounded values do.

A correct quantile x then has only P(y < x) ≤ level ≤ P(y ≤ x), so the chance of an exception is unknown, and may
change from day to day.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from tailrank.core import work
from tailrank.core.backtests import transitions
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import FINEST_EXACT, ExactNull
from tailrank.core.components import Quantile, Threshold

# Ties up to this share of the expected exceptions hardly move a test.
_HARMLESS_SHARE = 0.2


def are_many(threshold: Threshold, history: History) -> bool:
    """Whether there are enough ties to upset the tests that take no account of them."""
    ties = np.count_nonzero(history.ties(threshold))
    if ties <= 1:
        return False
    expected = float(threshold.exception_probabilities(history.forecast).sum())
    return bool(ties > round(_HARMLESS_SHARE * min(expected, len(history) - expected), 6))


def unless_many(thresholds: Sequence[Threshold], test: Callable[[History], Evidence], history: History) -> Evidence:
    """The evidence of a test that assumes no ties, without its p-value if any of the thresholds has many."""
    evidence = test(history)
    for part in thresholds:
        if are_many(part, history):
            count = np.count_nonzero(history.ties(part))
            return evidence.withheld(f"This test assumes no ties, and {count:,} outcomes equal {part.name}.")
    return evidence


def _repeats_null(n: int, chance: float) -> ExactNull:
    """The number of successive pairs of events, in n independent days that have one with this chance, at most 1/2.

    Its generating function obeys G(n) = (q + pz) G(n - 1) - pq(z - 1) G(n - 2), with G(0) = G(1) = 1. That is
    solved on the unit circle, where its two roots never meet, and transformed back.
    """
    work.charge(50 * n + 10_000, f"the exact test of successive days among {n:,}")
    size = fft.next_fast_len(n, real=True)
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    half_trace = (1 - chance + chance * z) / 2
    gap = np.sqrt(half_trace**2 - chance * (1 - chance) * (z - 1))
    first, second = half_trace + gap, half_trace - gap
    generating = ((1 - second) * first**n - (1 - first) * second**n) / (2 * gap)
    return ExactNull.of(np.arange(n, dtype=float), np.maximum(fft.irfft(generating, size)[:n], 0.0), FINEST_EXACT)


def rarer_side_is_beyond(quantile: Quantile) -> bool:
    """Whether exceptions are the rarer side of the quantile, as they are taken to be for the median."""
    return quantile.tail_probability <= 0.5


def independence(quantile: Quantile, history: History) -> Evidence:
    """Christoffersen's test, or with many ties, one of how often two days running are strictly on the rarer side.

    Such a day is at most as likely as the level says, so the p-value errs on the high side.
    """
    evidence = transitions.independence(quantile, history)
    if not are_many(quantile, history):
        return evidence
    beyond, chance = history.exceptions(quantile), quantile.tail_probability
    rare = beyond if rarer_side_is_beyond(quantile) else ~(beyond | history.ties(quantile))
    null = history.nulls.shared(_repeats_null, len(history), min(chance, 1 - chance))
    return replace(evidence, p_value=null.p_value(int(np.count_nonzero(rare[1:] & rare[:-1]))))
