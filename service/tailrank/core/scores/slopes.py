"""The consistency conditions of `piecewise` scores, and their warning."""

from collections.abc import Iterator

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component
from tailrank.core.contracts import Condition
from tailrank.core.errors import Notice
from tailrank.core.piecewise import Knotted, Polyline, Transform

# A score that sits exactly on the border must not be refused for the rounding of a slope.
_ROUNDING = 1e-12

EXAMPLE_G = [[-2, -3], [0, 0], [1, 1]]
EXAMPLE_PSI = [[-3, -0.8], [-1, 0.2], [1, 0.9]]


def slopes_at_least(g: Transform, bound: float, name: str, component: Component, sign: float = 1.0) -> Condition:
    """The condition that no slope of g is below `bound`. `sign` is -1 if the knots are on the negated axis."""
    least, span = _least_slope(g, sign)
    margin = 0.0 if abs(least - bound) <= _ROUNDING * abs(bound) else least - bound
    return Condition(name, margin, margin > 0, component, span)


def psi_rises(psi: Polyline, component: Component, sign: float = 1.0) -> Condition:
    """The condition that ψ never falls. It is never strict, as ψ is flat beyond its knots."""
    least, span = _least_slope(psi, sign) if len(psi.slopes) else (0.0, (0.0, 1.0))
    return Condition("psi is non-decreasing", least, False, component, span)


def flat_advice(psi: Polyline, forecasts: Floats, name: str) -> Iterator[Notice]:
    """A warning if most `forecasts`, which are on the axis of the knots, lie where ψ is flat."""
    first, last = psi.positions[[0, -1]]
    if 2 * np.count_nonzero((forecasts < first) | (forecasts > last)) > forecasts.size:
        yield Notice(
            "score_scale",
            f"Most forecasts lie beyond the knots of psi ({first:g} to {last:g}), where it is flat, so the score "
            f"can't tell one {name} from another. On the knots' axis they run from {forecasts.min():.6g} to "
            f"{forecasts.max():.6g}. Fix knots that cover such values in advance.",
        )


def _least_slope(function: Knotted, sign: float) -> tuple[float, tuple[float, float]]:
    index = int(np.argmin(function.slopes))
    low, high = sorted((sign * function.positions[index : index + 2]).tolist())
    return float(function.slopes[index]), (low, high)
