"""Where a rising function changes sign, be it by a root or by a jump."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize

from tailrank.core.arrays import Floats

T = TypeVar("T")

_BRACKET_STEPS = 60


@dataclass(frozen=True)
class Side(Generic[T]):
    at: float
    value: float
    found: T


class Crossing(Generic[T]):
    """A search for a change of sign, which keeps the closest visit on each side.

    `function` gives a value and what goes with it; None outside its domain.
    """

    def __init__(self, function: Callable[[float], tuple[float, T] | None]) -> None:
        self._function = function
        self._below: Side[T] | None = None
        self._above: Side[T] | None = None

    def search(self, start: float, step: Callable[[T], float], jumps: Floats | None = None) -> list[tuple[float, T]]:
        """The sides, with the shares that mix their values to 0. One side if it is a root, or the domain ends there.

        `step` gives the length of the first step. `jumps` are sorted places where the function may jump.
        """
        self._visit(start)
        first = self._below or self._above
        if first is None:
            return []
        if first.value != 0:
            self._bracket(start, -math.copysign(max(step(first.found), 4 * math.ulp(start)), first.value))
        self._close_in(np.empty(0) if jumps is None else jumps)
        below, above = self._below, self._above
        if below is None or above is None or below is above:
            return [(1.0, (below or above or first).found)]
        share = above.value / (above.value - below.value)
        return [(share, below.found), (1 - share, above.found)]

    def _visit(self, at: float) -> float:
        for side in (self._below, self._above):
            if side and side.at == at:
                return side.value
        result = self._function(at)
        if result is None or not math.isfinite(result[0]):
            return math.nan
        side = Side(at, *result)
        if side.value <= 0:
            self._below = side
        if side.value >= 0:
            self._above = side
        return side.value

    def _bracket(self, at: float, step: float) -> None:
        for _ in range(_BRACKET_STEPS):
            if math.isnan(self._visit(at + step)):
                step /= 4
            elif self._below and self._above:
                return
            else:
                at, step = at + step, 2 * step

    def _close_in(self, jumps: Floats) -> None:
        while self._below and self._above and self._below is not self._above:
            low, high = self._below.at, self._above.at
            inside = jumps[np.searchsorted(jumps, low, side="right") : np.searchsorted(jumps, high)]
            if not len(inside):
                self._brent(low, high, max(-self._below.value, self._above.value))
                return
            if math.isnan(self._visit(float(inside[len(inside) // 2]))):
                return

    def _brent(self, low: float, high: float, height: float) -> None:
        # Brent's method multiplies values and steps, so both are scaled. A hole in the domain ends it.
        unit = math.ldexp(1.0, math.frexp(high - low)[1])

        def scaled(at: float) -> float:
            value = self._visit(at * unit) / height
            return 0.0 if math.isnan(value) else value

        if scaled(low / unit) < 0 < scaled(high / unit):
            optimize.brentq(scaled, low / unit, high / unit, xtol=1e-30, maxiter=200, disp=False)
