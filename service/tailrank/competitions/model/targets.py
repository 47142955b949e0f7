"""Targets: what a forecast is of."""

from collections.abc import Mapping
from dataclasses import dataclass

from tailrank.core.arrays import Ints, Mask

SeriesNames = Mapping[int, str]
"""Series' names by id."""


@dataclass(frozen=True)
class Targets:
    """A time, a series and a horizon per row. `series` holds keys of `names`."""

    times: Ints
    series: Ints
    horizons: Ints
    names: SeriesNames

    def take(self, rows: Ints | Mask) -> "Targets":
        return Targets(self.times[rows], self.series[rows], self.horizons[rows], self.names)
