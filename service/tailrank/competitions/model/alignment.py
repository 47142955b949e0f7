"""The one place where signs and `series_scale` are applied to a table's values.

An *aligned* value is divided by its series' unit and lies on the forecast's axis. Everything is judged on those.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from tailrank.competitions.model.targets import SeriesNames
from tailrank.competitions.model.terms import Terms
from tailrank.core import ragged
from tailrank.core.arrays import Floats, Ints
from tailrank.core.definition import Definition, Order
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice
from tailrank.core.faults import RowFaults
from tailrank.core.ragged import Values

ROWS_FOR_ADVICE = 20_000


@dataclass(frozen=True)
class Aligned:
    """Aligned forecasts beside their outcomes, which are NaN where unknown."""

    definition: Definition
    forecast: Values
    outcome: Floats

    def scores(self) -> Floats:
        """A score per row; NaN where the outcome is. The values must have passed the checks."""
        evaluate, known = self.definition.on_own_axis.evaluate, ~np.isnan(self.outcome)
        if len(known) and known.all():
            return ragged.by_row(evaluate, self.forecast, self.outcome)
        scores = np.full(len(known), np.nan)
        if known.any():
            scores[known] = ragged.by_row(evaluate, self.forecast[known], self.outcome[known])
        return scores

    def parts(self) -> dict[str, Floats]:
        """The terms that add up to each score, where it has a customary split."""
        if self.forecast.ndim == 2:
            return self.definition.score.parts(self.forecast, self.outcome)
        parts: dict[str, Floats] = {}
        for rows, block in ragged.blocks(self.forecast):
            for name, terms in self.definition.score.parts(block, self.outcome[rows]).items():
                parts.setdefault(name, np.empty(len(self.outcome)))[rows] = terms
        return parts

    def advice(self) -> list[Notice]:
        """Warnings on how well the score suits the data, judged from rows spread evenly through it."""
        # An odd step does not fall into step with two alternating series.
        rows = slice(None, None, len(self.forecast) // ROWS_FOR_ADVICE | 1)
        outcome = self.outcome[rows]
        return self.definition.on_own_axis.advice(
            ragged.largest_block(self.forecast[rows]), outcome[~np.isnan(outcome)]
        )

    def faults(self) -> RowFaults:
        """The rows with an outcome that the score can't take."""
        known = ~np.isnan(self.outcome)
        faults = RowFaults(int(known.sum()))
        self.definition.check_forecasts(ragged.extremes(self.forecast[known]), faults, "warn")
        self.definition.check_outcomes(self.definition.convention.own_axis(self.outcome[known]), faults)
        return faults


@dataclass(frozen=True)
class Alignment:
    """How to align some rows. `units` has one per row, or is None where all are 1."""

    definition: Definition
    units: Floats | None = None

    @classmethod
    def of(cls, definition: Definition, terms: Terms, series: Ints, names: SeriesNames) -> "Alignment":
        if not (scale := terms.series_scale):
            return cls(definition)
        ids = sorted(names)
        units = np.array([scale.get(names[number], 1.0) for number in ids])
        return cls(definition, units[np.searchsorted(ids, series)])

    def take(self, rows: Ints) -> "Alignment":
        return self if self.units is None else Alignment(self.definition, self.units[rows])

    def forecasts(self, sent: Values) -> Values:
        if self.units is None:
            return sent
        if sent.ndim == 1:
            return sent / self.units
        with np.errstate(all="ignore"):
            return self.definition.functional.in_units(sent, self.units)

    def outcomes(self, sent: Floats) -> Floats:
        return self.definition.convention.own_axis(sent if self.units is None else sent / self.units)

    def both(self, forecasts: Values, outcomes: Floats) -> Aligned:
        return Aligned(self.definition, self.forecasts(forecasts), self.outcomes(outcomes))

    def check_forecasts(self, sent: Floats, faults: RowFaults, order: Order) -> list[Notice]:
        """Add the rows outside the domain, as sent or once aligned, to `faults`. Returns warnings."""
        notices = self.definition.check_forecasts(sent, faults, order)
        if self.units is not None:
            with _in_units(faults) as scaled:
                self.definition.check_forecasts(self.forecasts(sent), scaled, "warn")
        return notices

    def check_outcomes(self, sent: Floats, faults: RowFaults) -> None:
        self.definition.check_outcomes(sent, faults)
        if self.units is not None:
            with _in_units(faults) as scaled:
                self.definition.check_outcomes(sent / self.units, scaled)


@contextmanager
def _in_units(faults: RowFaults) -> Iterator[RowFaults]:
    """A place for the faults of values that were divided by their unit, whose messages then say so."""

    def explained(breach: Breach) -> Breach:
        return replace(breach, describe=lambda row: f"Divided by the series' unit: {breach.describe(row)}")

    scaled = RowFaults(len(faults.invalid))
    with np.errstate(all="ignore"):
        yield scaled
    faults.add_if_valid(map(explained, scaled.breaches))
