"""The test of Range VaR, on where outcomes fall between its two quantiles."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from tailrank.core import work
from tailrank.core.arrays import Floats, Mask
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import generator, replications, simulated_p_value, two_sided
from tailrank.core.components import RangeMean

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Depths:
    """How far into the range values lie: 0 at its inner quantile, and 1 at the one in the tail.

    Only `usable` days are held: those whose Range VaR lies in a range of some width. That is known before
    the outcome, so leaving the others out biases nothing.
    """

    usable: Mask
    outcome: Floats
    forecast: Floats
    beyond: float
    width: float

    @classmethod
    def of(cls, part: RangeMean, history: History) -> Self:
        outer, inner = (part.high, part.low) if part.low.upper else (part.low, part.high)
        x1, x2, x3, y = (
            outer.sign * values
            for values in (
                outer.of(history.forecast),
                inner.of(history.forecast),
                part.rvar(history.forecast),
                history.outcome,
            )
        )
        slack = _ROUNDING * (x2 - x1)
        usable = (x1 < x2) & (x3 >= x1 - slack) & (x3 <= x2 + slack)
        x1, x2 = x1[usable], x2[usable]
        outcome, forecast = ((x2 - np.clip(values[usable], x1, x2)) / (x2 - x1) for values in (y, x3))
        return cls(usable, outcome, forecast, outer.tail_probability, part.width)

    @property
    def expected(self) -> Floats:
        return self.beyond + self.width * self.forecast


def _variance(depth: Floats | float, beyond: float, width: float) -> Floats:
    """The variance of an outcome's depth, which inside the range is Beta(2 depth, 2(1 - depth))."""
    return np.asarray(beyond + width * depth * (1 + 2 * depth) / 3 - (beyond + width * depth) ** 2)


def _null(n: int, beyond: float, width: float, depth: float) -> Floats:
    """The standardised statistic of correct forecasts."""
    runs, random = replications(n * width), generator()
    work.charge(10 * runs * (n * width + 5), f"the range test of {n:,} days")
    outside, inside, _ = random.multinomial(n, [beyond, width, max(1 - beyond - width, 0.0)], runs).T
    depths = random.beta(2 * depth, 2 * (1 - depth), inside.sum())
    totals = outside + np.bincount(np.repeat(np.arange(runs), inside), depths, runs)
    return np.asarray((totals - n * (beyond + width * depth)) / np.sqrt(n * _variance(depth, beyond, width)))


def range_test(part: RangeMean, history: History) -> Evidence:
    """The two-sided test that outcomes lie as deep in the range as the Range VaR implies.

    The null is drawn at the mean forecast depth, and scaled to the variance that the days' own give.
    """
    depths = Depths.of(part, history)
    n, unusable = len(depths.outcome), f"{part.name} does not lie in a range of positive width"
    if n == 0:
        return Evidence(method="monte_carlo", reason=f"On every day, {unusable}.")
    statistic = float(np.sum(depths.outcome - depths.expected))
    standardised = statistic / math.sqrt(_variance(depths.forecast, depths.beyond, depths.width).sum())
    p_value = asymptotic = float(2 * ndtr(-abs(standardised)))
    if simulated := replications(n * depths.width) > 0:
        depth = min(max(round(float(depths.forecast.mean()), 2), 0.01), 0.99)
        null = history.nulls.shared(_null, n, depths.beyond, depths.width, depth)
        p_value = two_sided(simulated_p_value(-null, -standardised), simulated_p_value(null, standardised))
    left_out = len(history) - n
    return Evidence(
        statistic=statistic,
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        method="monte_carlo" if simulated else "asymptotic",
        estimate=float(depths.outcome.sum() / depths.expected.sum()),
        reason=f"{left_out:,} day(s) are left out, on which {unusable}." if left_out else None,
    )
