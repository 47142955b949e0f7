"""A selection of a competition as aligned arrays. Panels are shared between requests: never write to one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tailrank.competitions.model import alignment as scoring
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.store.rows import stack_padded

_ROWS_FOR_ADVICE = 20_000


@dataclass(frozen=True)
class Track:
    """One forecaster's forecasts. `targets` are rising positions in the panel's targets.

    `values` are as sent, a row each. `scores` are in the series' unit, and NaN where there is no outcome yet.
    """

    targets: Ints
    values: Floats
    scores: Floats

    def __len__(self) -> int:
        return len(self.targets)

    def take(self, rows: Ints | Mask | slice) -> "Track":
        return Track(self.targets[rows], self.values[rows], self.scores[rows])


@dataclass(frozen=True)
class Observed:
    """Every outcome of the selection, forecast or not, in the order of time and series. NaN where none was sent."""

    times: Ints
    series: Ints
    outcome: Floats
    hypothetical: Floats
    risk_theoretical: Floats


@dataclass(frozen=True)
class Run:
    """One forecaster's forecasts of one series at one horizon, in time order."""

    series: str
    series_id: int
    horizon: int
    track: Track


@dataclass(frozen=True)
class Panel:
    """The targets are those that anyone forecast, in the order of time, series id and horizon.

    `outcomes` are as sent (`definition.convention.own_axis` puts them on the forecasts' axis), and NaN if unknown.
    `units` is each target's `series_scale`, or None. `tracks` is sorted by name, and holds no empty track.
    """

    definition: Definition
    times: Ints
    series: Ints
    horizons: Ints
    outcomes: Floats
    units: Floats | None
    tracks: Mapping[str, Track]
    observed: Observed
    series_names: Mapping[int, str]

    @cached_property
    def nbytes(self) -> int:
        holders: list[Any] = [self, self.observed, *self.tracks.values()]
        arrays = (value for holder in holders for value in vars(holder).values() if isinstance(value, np.ndarray))
        return sum(array.nbytes for array in arrays) + 1000 * len(holders) + 200 * len(self.series_names)

    def in_units(self, track: Track) -> tuple[Floats, Floats]:
        """The forecasts and outcomes that the track's scores are of."""
        return scoring.in_units(self.definition, track.values, self.outcomes[track.targets], self.units_of(track))

    def units_of(self, track: Track) -> Floats | None:
        return None if self.units is None else self.units[track.targets]

    def runs(self, track: Track) -> Iterator[Run]:
        """By series name, then horizon."""
        series, horizons = self.series[track.targets], self.horizons[track.targets]
        (lanes,) = pair_keys((series, horizons))
        order = np.argsort(lanes, kind="stable")
        groups = np.split(order, np.flatnonzero(starts_of_runs(lanes[order])))[1:]
        labelled = [(self.series_names[int(series[rows[0]])], int(horizons[rows[0]]), rows) for rows in groups]
        for name, horizon, rows in sorted(labelled, key=lambda run: run[:2]):
            yield Run(name, int(series[rows[0]]), horizon, track.take(rows))

    def advice(self) -> list[Notice]:
        """How well the score suits this data, such as `score_scale`."""
        step = sum(map(len, self.tracks.values())) // _ROWS_FOR_ADVICE | 1
        parts = [self.in_units(track.take(slice(None, None, step))) for track in self.tracks.values()]
        if not parts:
            return list(self.definition.functional.advice())
        values, outcomes = stack_padded([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        return scoring.advise(self.definition, values, outcomes, None)

    def hiding(self, secret: Mask, author: str | None) -> "Panel":
        """As if nobody but the author had forecast the secret targets."""
        kept = ~secret
        if author is not None and author in self.tracks:
            kept[self.tracks[author].targets] = True
        positions = np.cumsum(kept) - 1
        tracks = {}
        for name, track in self.tracks.items():
            visible = track if name == author else track.take(~secret[track.targets])
            if len(visible):
                tracks[name] = replace(visible, targets=positions[visible.targets])
        targets = {name: getattr(self, name)[kept] for name in ("times", "series", "horizons", "outcomes")}
        return replace(self, **targets, units=None if self.units is None else self.units[kept], tracks=tracks)
