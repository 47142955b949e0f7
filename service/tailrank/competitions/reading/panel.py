"""A selection of a competition as aligned arrays. Panels are shared between requests: never write to one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailrank.competitions.model.alignment import ROWS_FOR_ADVICE, Aligned
from tailrank.competitions.model.targets import SeriesNames, Targets
from tailrank.core import ragged
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice
from tailrank.core.joins import pair_keys, positions_in, starts_of_runs, values_at
from tailrank.core.ragged import Values

PER_TARGET = ("times", "series", "horizons", "outcomes")
"""A panel's arrays that have an element per target."""


@dataclass(frozen=True)
class Forecasts:
    """Some of one forecaster's forecasts, a row each. `targets` are rising positions in the panel's targets.

    `scores` are NaN where there is no outcome yet.
    """

    targets: Ints
    values: Values
    scores: Floats

    def __len__(self) -> int:
        return len(self.targets)

    def take(self, rows: Ints | Mask | slice) -> "Forecasts":
        return Forecasts(self.targets[rows], self.values[rows], self.scores[rows])


@dataclass(frozen=True)
class Observed:
    """Every outcome of the selection, forecast or not, in the order of time and series. NaN where none was sent."""

    times: Ints
    series: Ints
    horizons: Ints
    """`EVERY_HORIZON`, unless the competition has `outcome_per_horizon`."""
    outcome: Floats
    hypothetical: Floats
    risk_theoretical: Floats


@dataclass(frozen=True)
class Stream:
    """One forecaster's forecasts of one series at one horizon, in time order."""

    series: str
    series_id: int
    horizon: int
    forecasts: Forecasts


@dataclass(frozen=True)
class Panel:
    """The targets that anyone forecast, in the order of time, series id and horizon, with aligned values.

    `outcomes` are NaN if unknown. `forecasts` is sorted by name, and holds nobody without any.
    """

    definition: Definition
    times: Ints
    series: Ints
    horizons: Ints
    outcomes: Floats
    forecasts: Mapping[str, Forecasts]
    observed: Observed
    series_names: SeriesNames

    @cached_property
    def nbytes(self) -> int:
        holders: list[Any] = [self, self.observed, *self.forecasts.values()]
        arrays = (value for holder in holders for value in vars(holder).values() if isinstance(value, np.ndarray))
        return sum(ragged.size_in_bytes(array) for array in arrays) + 1000 * len(holders) + 200 * len(self.series_names)

    @property
    def targets(self) -> Targets:
        return Targets(self.times, self.series, self.horizons, self.series_names)

    def with_outcomes(self, forecasts: Forecasts) -> Aligned:
        return Aligned(self.definition, forecasts.values, self.outcomes[forecasts.targets])

    def streams(self, forecasts: Forecasts) -> Iterator[Stream]:
        """The forecasts of each lane, by series name and then horizon."""
        series, horizons = self.series[forecasts.targets], self.horizons[forecasts.targets]
        (lanes,) = pair_keys((series, horizons))
        order = np.argsort(lanes, kind="stable")
        groups = np.split(order, np.flatnonzero(starts_of_runs(lanes[order])))[1:]
        labelled = [(self.series_names[int(series[rows[0]])], int(horizons[rows[0]]), rows) for rows in groups]
        for name, horizon, rows in sorted(labelled, key=lambda lane: lane[:2]):
            yield Stream(name, int(series[rows[0]]), horizon, forecasts.take(rows))

    def advice(self) -> list[Notice]:
        """Warnings on how well the score suits this data, such as `score_scale`."""
        step = sum(map(len, self.forecasts.values())) // ROWS_FOR_ADVICE | 1
        parts = [own.take(slice(None, None, step)) for own in self.forecasts.values()]
        if not parts:
            return list(self.definition.functional.advice())
        outcomes = self.outcomes[np.concatenate([part.targets for part in parts])]
        return Aligned(self.definition, ragged.stacked([part.values for part in parts]), outcomes).advice()

    def on_hypothetical(self, *, by_horizon: bool) -> "Panel":
        """The panel with hypothetical P&L as its outcomes. Its scores are still those of the actual."""
        seen, columns = self.observed, 3 if by_horizon else 2
        known, wanted = (seen.times, seen.series, seen.horizons), (self.times, self.series, self.horizons)
        return replace(self, outcomes=values_at(seen.hypothetical, positions_in(known[:columns], wanted[:columns])))

    def without(self, dropped: Mapping[str, Mask]) -> "Panel":
        """The panel as if these forecasters had not forecast those targets."""
        if not dropped:
            return self
        left, kept = {}, np.zeros(len(self.times), dtype=bool)
        for name, own in self.forecasts.items():
            left[name] = own.take(~dropped[name][own.targets]) if name in dropped else own
            kept[left[name].targets] = True
        positions = np.cumsum(kept) - 1
        forecasts = {name: replace(own, targets=positions[own.targets]) for name, own in left.items() if len(own)}
        return replace(self, **{name: getattr(self, name)[kept] for name in PER_TARGET}, forecasts=forecasts)
