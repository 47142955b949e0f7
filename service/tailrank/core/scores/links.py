"""Bounded links ψ(t) = k((t - center)/scale), and their Bregman divergences.

Each k is odd and rises from -1 to 1. All is computed from 1 - k, which keeps its digits where k saturates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailrank.core.arrays import Floats
from tailrank.core.errors import Notice
from tailrank.core.piecewise import Polyline

# Below this step the closed form cancels, and four Gauss-Legendre points are exact to rounding.
_SHORT_STEP = 0.02
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SATURATED = 0.01
_FLAT = 0.01


@dataclass(frozen=True)
class Link(ABC):
    center: float
    scale: float

    @abstractmethod
    def headroom(self, u: Floats) -> Floats:
        """The link's distance from its upper bound, 1 - k(u)."""

    @abstractmethod
    def bregman(self, x: Floats, y: Floats) -> Floats: ...

    def standard(self, t: Floats) -> Floats:
        return (t - self.center) / self.scale

    def one_minus(self, t: Floats) -> Floats:
        return self.headroom(self.standard(t))

    def one_plus(self, t: Floats) -> Floats:
        return self.headroom(-self.standard(t))


class SmoothLink(Link):
    @abstractmethod
    def headroom_integral(self, u: Floats) -> Floats: ...

    @abstractmethod
    def density(self, u: Floats) -> Floats:
        """The link's slope, k'(u)."""

    def bend(self, u: Floats) -> Floats | float:
        """How fast the density changes at u >= 0, relative to its size."""
        return 1.0

    def bregman(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(x, y)
        side = np.where(x < self.center, -1.0, 1.0)
        u, w, step = side * self.standard(x), side * self.standard(y), side * (y - x) / self.scale
        divergence = self.headroom(u) * step - (self.headroom_integral(w) - self.headroom_integral(u))
        short = np.abs(step) < _SHORT_STEP / self.bend(u)
        if short.any():
            divergence[short] = self._by_quadrature(u[short], step[short])
        return self.scale * np.maximum(divergence, 0)

    def _by_quadrature(self, u: Floats, step: Floats) -> Floats:
        densities = self.density(u + step * (1 + _NODES[:, None]) / 2)
        return np.asarray(step * step * sum((_WEIGHTS * (1 - _NODES) / 4)[:, None] * densities))


class Tanh(SmoothLink):
    def headroom(self, u: Floats) -> Floats:
        return np.asarray(2 * special.expit(-2 * u))

    def headroom_integral(self, u: Floats) -> Floats:
        return -np.logaddexp(0, -2 * u)

    def density(self, u: Floats) -> Floats:
        return self.headroom(u) * self.headroom(-u)


class Arctan(SmoothLink):
    def headroom(self, u: Floats) -> Floats:
        return 2 / np.pi * np.arctan2(1, u)

    def headroom_integral(self, u: Floats) -> Floats:
        return u * self.headroom(u) + 2 / np.pi * np.log(np.hypot(1, u))

    def density(self, u: Floats) -> Floats:
        return 2 / np.pi / (1 + u * u)

    def bend(self, u: Floats) -> Floats:
        return 1 / (1 + u)


class Normal(SmoothLink):
    def headroom(self, u: Floats) -> Floats:
        return np.asarray(2 * special.ndtr(-u))

    def headroom_integral(self, u: Floats) -> Floats:
        return u * self.headroom(u) - self.density(u)

    def density(self, u: Floats) -> Floats:
        return np.asarray(np.sqrt(2 / np.pi) * np.exp(-u * u / 2))

    def bend(self, u: Floats) -> Floats:
        return 1 + u


class Huber(Link):
    def headroom(self, u: Floats) -> Floats:
        return 1 - np.clip(u, -1, 1)

    def bregman(self, x: Floats, y: Floats) -> Floats:
        ramp = Polyline(((-self.scale, -1.0), (self.scale, 1.0)))
        return ramp.bregman(x - self.center, y - self.center)


def scale_advice(link: Link, scale: float, forecasts: Floats, outcomes: Floats) -> Iterator[Notice]:
    """A warning if the link is saturated or flat on this data, so that the score ignores a component."""
    spread = float(np.std(outcomes - outcomes[0])) if len(outcomes) > 2 else 0.0
    saturated = link.headroom(np.abs(link.standard(forecasts))) < _SATURATED
    if 2 * np.count_nonzero(saturated) > len(forecasts):
        cause = "The score's link is saturated at most forecasts, so the score ignores part of each forecast."
    elif 0 < spread < _FLAT * scale:
        cause = (
            f"The outcomes' standard deviation ({spread:.3g}) is under 1% of the score's scale ({scale:.3g}), "
            "so the score all but ignores the last component."
        )
    else:
        return
    center = float(np.median(forecasts if len(forecasts) else outcomes))
    suggested = spread or float(np.max(np.abs(forecasts))) or scale
    # The center needs as many digits as place it within a small part of the scale.
    digits = 3 + max(0, int(np.log10(max(abs(center), suggested)) - np.log10(suggested)))
    yield Notice(
        "score_scale",
        f"{cause} For data of this size try center {center:.{min(digits, 17)}g} and scale {suggested:.3g}. "
        "Fix them in advance: tuning them on the data being scored breaks consistency.",
    )
