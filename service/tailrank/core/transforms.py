"""Rising functions that are applied to forecasts and outcomes alike, so that errors count in proportion."""

from typing import Literal

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.components import Quantile
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError
from tailrank.core.ragged import Values

Transform = Literal["log1p", "sqrt"]

DOMAINS = {"log1p": "above -1", "sqrt": "of 0 or more"}


def is_transformable(functional: Functional) -> bool:
    """Whether a rising function carries the forecast along, as it does a quantile or a sample."""
    return functional.is_list or functional.components_of(Quantile) == functional.components


def check_transformable(functional: Functional) -> None:
    if not is_transformable(functional):
        detail = f"'transform' is for quantiles and samples. Transformed, {functional.type} would forecast nothing."
        raise TailrankError("invalid_parameter", detail, parameter="transform")


def outside(transform: Transform, values: Floats) -> Mask:
    return values <= -1 if transform == "log1p" else values < 0


def transformed(transform: Transform, values: Values) -> Values:
    """The function of each value; 0 for one that is `outside` its domain, which the caller must not score."""
    if values.dtype == object:
        return np.fromiter((transformed(transform, row) for row in values), object, len(values))
    if (wrong := outside(transform, values)).any():
        values = np.where(wrong, 0.0, values)
    return np.log1p(values) if transform == "log1p" else np.sqrt(values)
