"""Rules on forecasts and outcomes, checked on whole arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.errors import shown

ACTION_DOMAIN = "action_domain"
SCORE_DOMAIN = "score_domain"
# Relative slack for a bound that is itself computed, so that a forecast exactly on it passes.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Breach:
    """The rows that break one rule. Messages are made only for the rows that get listed."""

    rows: Mask
    field: str
    code: str
    describe: Callable[[int], str]
    order_only: bool = False


def require(holds: Mask, field: str, values: Floats, need: str, code: str = SCORE_DOMAIN) -> Breach:
    return Breach(~holds, field, code, lambda row: f"Need {need}, got {shown(values[row])}.")


def ordered(names: Sequence[str], columns: Sequence[Floats], field: str, sign: str = "<=") -> Breach:
    """The rule that the columns don't fall from left to right (or rise, with `sign` ">=")."""
    wrong = np.greater if sign == "<=" else np.less
    rows = reduce(np.logical_or, (wrong(left, right) for left, right in pairwise(columns)))

    def describe(row: int) -> str:
        got = f" {sign} ".join(shown(column[row]) for column in columns)
        return f"Need {f' {sign} '.join(names)}, got {got}."

    return Breach(rows, field, ACTION_DOMAIN, describe, order_only=True)


def non_decreasing(names: Sequence[str], forecast: Floats) -> Iterator[Breach]:
    """The rules that no column lies below the one before it: one per pair, so that a message names both."""
    if len(names) < 2 or not (forecast[:, 1 : len(names)] < forecast[:, : len(names) - 1]).any():
        return
    for index in range(1, len(names)):
        pair = slice(index - 1, index + 1)
        yield ordered(names[pair], list(forecast.T[pair]), names[index])


def all_within(values: Floats, largest: float) -> bool:
    """Whether no value is larger in size than `largest`, or NaN: the quick form of `within`."""
    return not values.size or bool(values.min() >= -largest and values.max() <= largest)


def within(values: Floats, field: str, largest: float) -> Breach:
    """The rule that each value is finite, and small enough that no score of it can overflow."""

    def describe(row: int) -> str:
        if np.isfinite(values[row]):
            return f"Need |{field}| <= {largest:g}, or the score could overflow; got {shown(values[row])}."
        return f"Need a finite number for {field}, got {shown(values[row])}."

    return Breach(~(np.abs(values) <= largest), field, "out_of_range", describe)
