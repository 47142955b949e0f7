"""Checks that estimates, regressions and allocations share."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core import inputs
from tailrank.core.arrays import Floats
from tailrank.core.components import Component
from tailrank.core.definition import Definition
from tailrank.core.domains import Breach, require
from tailrank.core.errors import TailrankError, shown
from tailrank.core.faults import RowFaults

_LARGEST = 1e100


def point_components(definition: Definition) -> tuple[Component, ...]:
    if not definition.functional.is_point:
        detail = f"{definition.functional.type} is no single forecast. Choose a functional such as quantiles or var_es."
        raise TailrankError("not_a_point_functional", detail, pointer="#/functional")
    return definition.functional.components


def check_epsilon(epsilon: float, pointer: str) -> None:
    if not 0 <= epsilon < math.inf:
        raise TailrankError("invalid_epsilon", f"Need a finite epsilon of 0 or more, got {epsilon}.", pointer=pointer)


def checked_weights(weights: ArrayLike | None, size: int) -> Floats:
    """The weights, checked and scaled so that the largest is 1; all 1 if none are given."""
    if weights is None:
        return np.ones(size)
    mass = np.asarray(weights, dtype=float)
    if mass.shape != (size,):
        raise TailrankError("invalid_weights", f"Need {size} weights, got {mass.size}.", pointer="#/weights")
    faults = RowFaults(size, lambda row, _: (f"#/weights/{row}", None))
    faults.add([require((mass >= 0) & (mass < np.inf), "weights", mass, "a finite weight >= 0", "invalid_weights")])
    faults.raise_if_any()
    if not mass.any():
        raise TailrankError("invalid_weights", "Need a weight above 0.", pointer="#/weights")
    return np.asarray(mass / mass.max())


def checked_columns(table: Mapping[str, ArrayLike], faults: RowFaults) -> dict[str, Floats]:
    """Columns with a number for each of the `faults`' rows. Those that are too large are added to it."""
    columns = {name: inputs.vector(table[name], name) for name in table}
    for name, values in columns.items():
        if len(values) != len(faults.invalid):
            detail = f"Need {len(faults.invalid)} values of {shown(name)}, got {len(values)}."
            raise TailrankError("invalid_shape", detail)
    faults.add_if_valid(_bounded(name, values) for name, values in columns.items())
    return columns


def _bounded(name: str, values: Floats) -> Breach:
    need = f"a finite number of at most {_LARGEST:g} in size for {shown(name)}"
    return require(np.abs(values) <= _LARGEST, name, values, need, "out_of_range")
