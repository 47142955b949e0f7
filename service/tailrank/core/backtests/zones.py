"""The traffic light's zones: binomial for one-day forecasts, and simulated for those that overlap."""

from bisect import bisect_left
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, ndtri

from tailrank.core import work

Light = Literal["green", "amber", "red"]

LIGHTS: tuple[Light, ...] = ("green", "amber", "red")
AMBER_FROM, RED_FROM = 0.95, 0.9999

_SEED = 42
_CHUNK = 2**18
_MOST_STEPS, _ENOUGH_EXCEPTIONS = 25_000_000, 250_000
# Far beyond any window, all its days are exceptions together, or none is.
_LONGEST_OVERLAP = 20_000


def cumulative_probability(count: int, days: int, chance: float, overlap: int = 1) -> float:
    """The probability that a correct model has at most `count` exceptions in `days`."""
    if overlap <= 1 or count >= days:
        return float(bdtr(count, days, chance))
    return 1 - _share_with_more(count, days, chance, min(overlap, _LONGEST_OVERLAP))


@lru_cache(maxsize=4096)
def zone_limits(days: int, chance: float, overlap: int = 1) -> tuple[int, int]:
    """The least numbers of exceptions that are amber and red. No exception is always green."""
    amber, red = (
        bisect_left(range(days + 1), edge, key=lambda count: cumulative_probability(count, days, chance, overlap))
        for edge in (AMBER_FROM, RED_FROM)
    )
    return max(amber, 1), max(red, 1)


def zone_of(count: int, days: int, chance: float, overlap: int = 1) -> Light:
    amber, red = zone_limits(days, chance, overlap)
    return LIGHTS[(count >= amber) + (count >= red)]


@lru_cache(maxsize=16384)
def _share_with_more(count: int, days: int, chance: float, overlap: int) -> float:
    """The share of a long path's windows that have more than `count` exceptions."""
    places = _simulated_exceptions(chance, overlap)
    if len(places) < count + 2:
        return 0.0
    work.charge(len(places) / 4, "zones for overlapping horizons")
    # The windows whose first exception is `first` start after the one before it, and must reach `count` further ones.
    before, first, reached = places[: -count - 1], places[1 : len(places) - count], places[count + 1 :]
    starts = np.maximum(first - np.maximum(before, reached - days), 0)
    return float(starts.sum() / (first[-1] - before[0]))


@lru_cache(maxsize=32)
def _simulated_exceptions(chance: float, overlap: int) -> NDArray[np.int32]:
    """The steps of one long path at which the sum of `overlap` standard normals passes its quantile.

    This is the Open Source Risk Engine's model. Every window of the path serves as a repetition.
    """
    steps = min(_MOST_STEPS, int(_ENOUGH_EXCEPTIONS / chance))
    work.charge(steps, "zones for overlapping horizons")
    rng, threshold = np.random.default_rng(_SEED), -np.sqrt(overlap) * ndtri(chance)
    walk, places = np.cumsum(rng.standard_normal(overlap)), []
    for start in range(0, steps, _CHUNK):
        walk = np.concatenate([walk[-overlap:], walk[-1] + np.cumsum(rng.standard_normal(_CHUNK))])
        places.append(start + np.flatnonzero(walk[overlap:] - walk[:-overlap] > threshold))
    return np.concatenate(places).astype(np.int32)
