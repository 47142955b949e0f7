"""From what a Python caller passes (lists, arrays, dicts, data frames) to arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core.arrays import Floats
from tailrank.core.components import Probability
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError, shown


def vector(values: ArrayLike, name: str, *, flags: bool = False) -> Floats:
    numbers = np.atleast_1d(_numbers(values, name, flags))
    if numbers.ndim != 1 or not len(numbers):
        raise TailrankError("invalid_shape", f"'{name}' must be a list of one or more numbers.")
    return numbers


def outcome_vector(functional: Functional, values: ArrayLike) -> Floats:
    """The outcomes as numbers: for one that is a name, its position. An event may be true or false."""
    if not functional.outcome_names:
        return vector(values, "outcome", flags=bool(functional.components_of(Probability)))
    cells = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    try:
        return vector([position_of(cell, functional.outcome_names) for cell in cells], "outcome")
    except ValueError as error:
        raise TailrankError("unknown_category", str(error)) from None


def position_of(outcome: Any, names: Sequence[str]) -> int:
    """The position of an outcome among the names, or a ValueError. The number 3 stands for the name "3"."""
    is_number = isinstance(outcome, int | float | np.integer) and not isinstance(outcome, bool)
    name = str(int(outcome)) if is_number and abs(outcome) < 1e15 and not outcome % 1 else outcome
    if not isinstance(name, str) or name not in names:
        listed = ", ".join(map(shown, names[:12])) + ", …" * (len(names) > 12)
        raise ValueError(f"Need one of the categories {listed}; got {shown(outcome)}.")
    return names.index(name)


def forecast_matrix(functional: Functional, forecast: Any, rows: int) -> Floats:
    """The forecasts as a row per outcome and a column per component, not copied where the input allows."""
    if _is_keyed(functional, forecast):
        columns = _columns(functional, forecast)
        forecast = columns[0] if functional.is_list else _side_by_side(functional, columns)
    x = np.atleast_1d(_numbers(_padded(forecast) if functional.is_list else forecast, "forecast"))
    width = x.shape[-1] if functional.is_list else len(functional.names)
    if x.ndim == 1:
        x = x[:, None] if width == 1 else x[None, :]
    if x.ndim != 2 or x.shape[1] != width or len(x) not in (1, rows):
        detail = f"Need {rows} forecasts of {', '.join(functional.names)}, got the shape {x.shape}."
        raise TailrankError("invalid_shape", detail)
    return x if len(x) == rows else np.broadcast_to(x, (rows, width))


def _is_keyed(functional: Functional, forecast: Any) -> bool:
    """Whether the forecast is columns by name. A pandas Series for one component is that column, despite its keys."""
    if not hasattr(forecast, "keys"):
        return False
    return getattr(forecast, "ndim", 2) != 1 or len(functional.names) > 1 or functional.names[0] in forecast


def _columns(functional: Functional, table: Any) -> list[Any]:
    found: dict[str, Any] = {}
    for column in list(table.keys()):
        if (name := functional.component_named(str(column))) is not None:
            if name in found:
                raise TailrankError("duplicate_column", f"Two columns of the forecast stand for {name}.")
            found[name] = table[column]
    if missing := [name for name in functional.names if name not in found]:
        raise TailrankError("missing_column", f"The forecast lacks {', '.join(missing)}.")
    return [found[name] for name in functional.names]


def _side_by_side(functional: Functional, columns: list[Any]) -> Floats:
    vectors = [vector(column, name) for name, column in zip(functional.names, columns, strict=True)]
    if len(lengths := {len(column) for column in vectors}) > 1:
        raise TailrankError("invalid_shape", f"The forecast's columns differ in length: {sorted(lengths)}.")
    return vectors[0][:, None] if len(vectors) == 1 else np.array(vectors).T


def _padded(samples: Any) -> Any:
    """Lists of samples as a matrix, the shorter ones filled up with NaN. Anything else comes back as it is."""
    if getattr(samples, "dtype", None) == np.dtype(object):
        samples = list(samples)
    if not isinstance(samples, list | tuple) or not samples or not hasattr(samples[0], "__len__"):
        return samples
    rows = [vector(row, "samples") for row in samples]
    matrix = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row
    return matrix


def _numbers(values: Any, name: str, flags: bool = False) -> Floats:
    try:
        # Converting a masked array would bring back the values under its mask.
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        if array.dtype.kind not in "fiuO" + "b" * flags:
            raise TypeError(f"got {array.dtype.name}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise TailrankError("invalid_shape", f"'{name}' must be an array of numbers: {error}") from None
