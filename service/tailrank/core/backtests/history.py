"""The input of every test, and the choice of points to plot from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.components import Threshold

Moment: TypeAlias = str | int
# Names the rows at these positions, as results should show them.
Dating: TypeAlias = Callable[[Ints], list[Moment]]

DEFAULT_POINTS = 100
# Every number in an answer costs memory and bytes on the wire, as well as time.
POINT_COST = 300


def row_numbers(rows: Ints) -> list[Moment]:
    return list(rows.tolist())


def spread_rows(n: int, points: int) -> Ints:
    """At most `points` of n rows, evenly spaced, with the last among them."""
    return np.linspace(n - 1, 0, min(n, points)).round().astype(np.int64)[::-1]


@dataclass(frozen=True)
class History:
    """One series at one horizon: forecasts and outcomes in time order, on the forecast's own axis.

    `stated_overlap` takes the horizon's place in the tests.
    """

    forecast: Floats
    outcome: Floats
    horizon: int = 1
    dates: Dating = row_numbers
    nulls: Nulls = field(default_factory=Nulls)
    stated_overlap: int | None = None

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def overlap(self) -> int:
        """The distance in rows from which forecasts share no unknown outcome."""
        return self.stated_overlap or max(self.horizon, 1)

    def exceptions(self, threshold: Threshold) -> Mask:
        return threshold.exceptions(self.forecast, self.outcome)

    def ties(self, threshold: Threshold) -> Mask:
        return np.asarray(threshold.of(self.forecast) == self.outcome)

    def interleaved(self) -> list[Self]:
        """Sub-series within which forecasts don't overlap."""
        step = self.overlap
        return [
            replace(self, forecast=self.forecast[first::step], outcome=self.outcome[first::step], stated_overlap=1)
            for first in range(step)
        ]
