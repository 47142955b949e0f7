"""An interval for a mean difference that holds however often one looks: an asymptotic confidence sequence.

It is Robbins's normal mixture boundary, with the long-run variance in place of a known one.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.diebold_mariano import SIGNIFICANCE, DifferenceTest, long_run_deviation
from tailrank.core.comparison.scoreboard import Rounds, Units

_LEAST_TIMES = 100
_TIMES_PER_STEP = 20
_LEAST_TAIL_EVENTS = 10


@dataclass(frozen=True)
class Anytime:
    """A 95% interval that holds at all times at once, for one pair and a `from` that was fixed in advance.

    `decided` is true if it excludes 0. It is null under `unit=series`, where the pair has a `reason`, and until there
    are 100 times, 20 per step of the horizon, and enough to expect 10 outcomes in the tail.
    """

    low: float | None = None
    high: float | None = None
    decided: bool = False


def first_look(horizon: int, level: float) -> int:
    """The number of times from which there is an interval: enough to trust their variance."""
    return max(_LEAST_TIMES, _TIMES_PER_STEP * horizon, math.ceil(round(_LEAST_TAIL_EVENTS / level, 6)))


def margin(differences: Floats, horizon: int, level: float) -> Floats:
    """The half-width of the interval about the mean of each column of differences, which have a row per time."""
    n, prior = len(differences), 4 * first_look(horizon, level)
    deviation = long_run_deviation(differences, max(math.isqrt(n), 3 * horizon) - 1)
    return deviation * math.sqrt((n + prior) * math.log((1 + n / prior) / SIGNIFICANCE**2)) / n


def anytime(test: DifferenceTest, units: Units, level: float) -> Anytime:
    """The interval of a pair that has had its `test`. `level` is the functional's `central_level`."""
    if units.unit == "series" or test.mean is None or test.reason or test.n < first_look(units.horizon, level):
        return Anytime()
    width = 0.0 if test.note else float(margin(test.differences, units.horizon, level))
    return Anytime(test.mean - width, test.mean + width, abs(test.mean) > width)


def anytime_path(differences: Floats, rounds: Rounds, level: float, points: int) -> tuple[Ints, Floats, Floats]:
    """At most `points` times from the first look on, with the mean difference and the margin as they stood then.

    `differences` has one per target of `rounds`.
    """
    first, totals = first_look(rounds.horizon, level), np.add.reduceat(differences, rounds.starts)
    counts = np.unique(np.linspace(first, len(rounds), points if len(rounds) >= first else 0).round().astype(np.int64))
    work.charge(len(counts) * (len(rounds) + 5000), f"anytime intervals at {len(counts)} times")
    targets = rounds.reached[counts - 1]
    margins = np.array([margin(totals[:count], rounds.horizon, level) for count in counts])
    return rounds.times[counts - 1], np.cumsum(totals)[counts - 1] / targets, margins * counts / targets
