"""A selection of a competition as aligned arrays. Panels are shared between requests: never write to one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tailrank.competitions.model.alignment import ROWS_FOR_ADVICE, Aligned
from tailrank.competitions.model.targets import SeriesNames, Targets
from tailrank.core import ragged
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice
from tailrank.core.joins import pair_keys, positions_in, starts_of_runs, values_at
from tailrank.core.ragged import Values
from tailrank.store.session import Span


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

    def take(self, rows: Ints | Mask | slice) -> "Observed":
        return Observed(**{name: column[rows] for name, column in vars(self).items()})


@dataclass(frozen=True)
class Stream:
    """One forecaster's forecasts of one series at one horizon, in time order."""

    series: str
    series_id: int
    horizon: int
    forecasts: Forecasts


@dataclass(frozen=True)
class Timeline:
    """Targets in the order of time, and each forecaster's rows on some of them. Every array has an element per target.

    `forecasts` is sorted by name, and holds nobody without any.
    """

    times: Ints
    series: Ints
    horizons: Ints
    forecasts: Mapping[str, Forecasts]
    series_names: SeriesNames

    @property
    def targets(self) -> Targets:
        return Targets(self.times, self.series, self.horizons, self.series_names)

    @property
    def nbytes(self) -> int:
        holders = [self, *self.forecasts.values()]
        arrays = (array for holder in holders for array in _arrays(holder).values())
        return sum(map(ragged.size_in_bytes, arrays)) + 1000 * len(holders) + 200 * len(self.series_names)

    def only(self, kept: Mask) -> Self:
        """Cut down to these targets."""
        positions, forecasts = np.cumsum(kept) - 1, {}
        for name, own in self.forecasts.items():
            if len(rows := np.flatnonzero(kept[own.targets])):
                part = own if len(rows) == len(own) else own.take(rows)
                forecasts[name] = replace(part, targets=positions[part.targets])
        return replace(self, **{name: array[kept] for name, array in _arrays(self).items()}, forecasts=forecasts)

    def during(self, span: Span) -> Self:
        rows = _rows_during(self.times, span)
        forecasts = {}
        for name, own in self.forecasts.items():
            if len(part := own.take(slice(*np.searchsorted(own.targets, [rows.start, rows.stop])))):
                forecasts[name] = replace(part, targets=part.targets - rows.start) if rows.start else part
        return replace(self, **{name: array[rows] for name, array in _arrays(self).items()}, forecasts=forecasts)

    def followed_by(self, later: Sequence[Self]) -> Self:
        """This and the later ones as one. All else, such as the names, is this one's."""
        parts, start = [self, *later], 0
        rows: dict[str, list[Forecasts]] = {}
        for part in parts:
            for name, own in part.forecasts.items():
                rows.setdefault(name, []).append(replace(own, targets=own.targets + start) if start else own)
            start += len(part.times)
        forecasts = {
            name: Forecasts(
                np.concatenate([each.targets for each in own]),
                ragged.stacked([each.values for each in own]),
                np.concatenate([each.scores for each in own]),
            )
            for name, own in sorted(rows.items())
        }
        return replace(self, **_concatenated(parts), forecasts=forecasts)

    def spliced(self, span: Span, fresh: Self) -> Self:
        """With the times in `span` replaced by `fresh`, which holds just those, and whose names are taken."""
        before, after = self.during(Span(last=span.first - 1)), self.during(Span(first=span.last + 1))
        return replace(before.followed_by([fresh, after]), series_names=fresh.series_names)


@dataclass(frozen=True)
class Panel(Timeline):
    """The targets that anyone forecast, in the order of time, series id and horizon, with aligned values.

    `outcomes` are NaN if unknown.
    """

    definition: Definition
    outcomes: Floats
    observed: Observed

    @property
    def nbytes(self) -> int:
        return super().nbytes + sum(array.nbytes for array in _arrays(self.observed).values())

    @property
    def scored_targets(self) -> Targets:
        return self.targets.take(~np.isnan(self.outcomes))

    def during(self, span: Span) -> Self:
        return replace(super().during(span), observed=self.observed.take(_rows_during(self.observed.times, span)))

    def followed_by(self, later: Sequence[Self]) -> Self:
        observed = Observed(**_concatenated([part.observed for part in (self, *later)]))
        return replace(super().followed_by(later), observed=observed)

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
        return replace(self, forecasts=left).only(kept)


def _arrays(holder: object) -> dict[str, Any]:
    return {name: value for name, value in vars(holder).items() if isinstance(value, np.ndarray)}


def _concatenated(holders: Sequence[object]) -> dict[str, Any]:
    return {name: np.concatenate([getattr(each, name) for each in holders]) for name in _arrays(holders[0])}


def _rows_during(times: Ints, span: Span) -> slice:
    return slice(int(np.searchsorted(times, span.first)), int(np.searchsorted(times, span.last, side="right")))
