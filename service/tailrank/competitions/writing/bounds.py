"""`minimum` and `maximum`: values that can't be meant are row errors."""

from collections.abc import Iterator, Mapping

import numpy as np

from tailrank.competitions.model.terms import Terms
from tailrank.core.arrays import Floats
from tailrank.core.components import Expectile, RangeMean, Shortfall, Threshold
from tailrank.core.contracts import Functional
from tailrank.core.domains import Breach
from tailrank.core.errors import shown
from tailrank.ingest.raw import Coded

# A variance or a distribution's parameter is no possible outcome, so the bounds say nothing of it.
_LIKE_OUTCOMES = (Threshold, Expectile, Shortfall, RangeMean)


def bounded_columns(functional: Functional, forecast: Floats) -> dict[str, Floats]:
    """The parts of the forecasts that are values which an outcome could take, as a matrix each."""
    if functional.is_list:
        return {functional.names[0]: forecast}
    parts = (part for part in functional.components if isinstance(part, _LIKE_OUTCOMES) and part.unit_power == 1)
    return {part.name: part.of(forecast)[:, None] for part in parts}


def out_of_bounds(terms: Terms, series: Coded, columns: Mapping[str, Floats]) -> Iterator[Breach]:
    for name, given, sign in (("minimum", terms.minimum, -1.0), ("maximum", terms.maximum, 1.0)):
        if given is not None:
            each = [given.get(one, sign * np.inf) if isinstance(given, dict) else given for one in series.values]
            bounds = np.array(each)[series.codes]
            yield from (_beyond(name, sign, bounds, series, field, values) for field, values in columns.items())


def _beyond(name: str, sign: float, bounds: Floats, series: Coded, field: str, values: Floats) -> Breach:
    farthest = sign * np.fmax.reduce(sign * values, axis=1)

    def describe(row: int) -> str:
        need = f"Need {field} {'<=' if sign > 0 else '>='} {shown(float(bounds[row]))}"
        return f"{need}, the competition's {name} for {shown(series[row])}, got {shown(float(farthest[row]))}."

    return Breach(sign * farthest > sign * bounds, field, "out_of_range", describe)
