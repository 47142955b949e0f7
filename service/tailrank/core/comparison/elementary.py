"""Elementary scores, of which every consistent score is a mixture; Ehm, Gneiting, Jordan and Krüger.

Each has one shape, a sum of terms that are never negative. At a threshold v it is a weight if v lies between
the forecast x and the outcome y (for some, times |v - y|), plus a constant on either side of x.
"""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Expectile, LambdaQuantile, Quantile, RangeMean, Shortfall
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError
from tailrank.core.piecewise import Polyline


@dataclass(frozen=True, kw_only=True)
class Elementary:
    """One component's elementary scores, for many targets."""

    x: Floats
    y: Floats
    # The weights for y <= v < x and for x <= v < y; or Λ, when they are 1 - Λ(v) and Λ(v).
    weights: tuple[float, float] | Polyline
    times_distance: bool = False
    # Added for v < x, and for the other v.
    below: Floats | None = None
    above: Floats | None = None
    # Whether v = x counts as below x, and likewise for y.
    inclusive: bool = False
    # Each target's weight in the curve, if they differ. Their mean is 1.
    mass: Floats | None = None

    def breaks(self) -> Floats:
        """The thresholds at which the mean curve can bend or jump. Between two of them it is linear."""
        knots = [self.weights.positions] if isinstance(self.weights, Polyline) else []
        return np.concatenate([self.x, self.y, *knots])


def elementary(functional: Functional, component: Component, forecast: Floats, outcome: Floats) -> Elementary:
    """One component's elementary scores. `outcome` is on the forecast's axis, as thresholds are."""
    scores = _elementary(component, forecast, outcome)
    # The quantiles of an upper-tail shortfall are scored on the negated axis, where v < x reads v > x.
    mirrored = any(risk.upper and component in risk.quantiles for risk in functional.components_of(Shortfall))
    return replace(scores, inclusive=True) if mirrored else scores


def has_elementary_scores(functional: Functional) -> bool:
    return all(_elementary.dispatch(type(part)) is not _elementary.dispatch(object) for part in functional.components)


def require_elementary_scores(functional: Functional) -> None:
    if not has_elementary_scores(functional):
        detail = f"There are no Murphy curves for {functional.type}. Compare with /leaderboard or /comparisons."
        raise TailrankError("no_murphy_curves", detail)


@singledispatch
def _elementary(component: Component, forecast: Floats, outcome: Floats) -> Elementary:
    raise TypeError(f"{component.name} has no elementary scores.")


@_elementary.register
def _(component: Quantile, forecast: Floats, outcome: Floats) -> Elementary:
    return Elementary(x=component.of(forecast), y=outcome, weights=(1 - component.level, component.level))


@_elementary.register
def _(component: LambdaQuantile, forecast: Floats, outcome: Floats) -> Elementary:
    return Elementary(x=component.of(forecast), y=outcome, weights=component.level_at)


@_elementary.register
def _(component: Expectile, forecast: Floats, outcome: Floats) -> Elementary:
    weights = (1 - component.level, component.level)
    return Elementary(x=component.of(forecast), y=outcome, weights=weights, times_distance=True)


@_elementary.register
def _(component: Shortfall, forecast: Floats, outcome: Floats) -> Elementary:
    """1{v <= r}(v - z) + (y - v)⁺, which is 1{v <= r}(y - z) plus |v - y| between r and y."""
    tail = np.zeros(len(outcome))
    for quantile, weight in zip(component.quantiles, component.weights, strict=True):
        tail += weight / quantile.tail_probability * quantile.loss(forecast, outcome)
    between = Elementary(x=component.of(forecast), y=outcome, weights=(1, 1), times_distance=True)
    return replace(between, above=tail) if component.upper else replace(between, below=tail, inclusive=True)


@_elementary.register
def _(component: RangeMean, forecast: Floats, outcome: Floats) -> Elementary:
    return Elementary(
        x=component.rvar(forecast),
        y=outcome,
        weights=(1, 1),
        times_distance=True,
        below=component.high.loss(forecast, outcome) / component.width,
        above=component.low.loss(forecast, outcome) / component.width,
        inclusive=True,
    )
