"""The medians and central intervals that forecasts state or imply."""

from collections.abc import Sequence

import numpy as np

from tailrank.core import ragged
from tailrank.core.arrays import Floats
from tailrank.core.components import Quantile
from tailrank.core.contracts import Functional
from tailrank.core.functionals.parametric import Parametric
from tailrank.core.ragged import Values

_OF_DISTRIBUTIONS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
_DIGITS = 9


def quantiles_by_level(functional: Functional, forecast: Values) -> dict[float, Floats]:
    """The quantiles that the forecasts state; of whole distributions, the customary ones."""
    if isinstance(functional, Parametric):
        family = functional.distributions(forecast)
        return {level: family.quantile(level) for level in _OF_DISTRIBUTIONS}
    if functional.is_list:
        columns = ragged.by_row(lambda samples: _of_samples(samples, _OF_DISTRIBUTIONS), forecast).T
        return dict(zip(_OF_DISTRIBUTIONS, columns, strict=True))
    return {round(part.level, _DIGITS): part.of(forecast) for part in functional.components_of(Quantile)}


def central_intervals(quantiles: dict[float, Floats]) -> dict[float, tuple[Floats, Floats]]:
    """The lower and upper ends of each central interval by its probability, the narrowest first."""
    ends = ((low, round(1 - low, _DIGITS)) for low in sorted(quantiles, reverse=True) if low < 0.5)
    return {round(high - low, _DIGITS): (quantiles[low], quantiles[high]) for low, high in ends if high in quantiles}


def _of_samples(samples: Floats, levels: Sequence[float]) -> Floats:
    """Each padded row's quantiles, interpolated as numpy and R do by default. `np.nanquantile` would loop over rows."""
    ordered = np.sort(samples, axis=1)
    places = np.outer(np.count_nonzero(~np.isnan(samples), axis=1) - 1, levels)
    below, above = (np.take_along_axis(ordered, side(places).astype(np.int64), axis=1) for side in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (places % 1))
