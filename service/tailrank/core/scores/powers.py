"""Differences of powers that keep their digits for close arguments and for degrees near 0 and 1."""

import numpy as np
from scipy import special

from tailrank.core.arrays import Floats

_SERIES_BELOW = 0.05
_SERIES_TERMS = 12


def log_ratio(top: Floats, bottom: Floats) -> Floats:
    """The logarithm of top/bottom, for positive values."""
    close = np.abs(top - bottom) < bottom / 2
    near = np.log1p(np.where(close, top - bottom, 0) / bottom)
    return np.where(close, near, np.log(top) - np.log(bottom))


def power_difference(x: Floats, y: Floats, degree: float) -> Floats:
    """The difference g(x) - g(y), where g(t) is sign(t)|t|^b for b > 0, ln t for b = 0 and -t^b for b < 0."""
    if degree == 0:
        return log_ratio(x, y)
    same_side = np.sign(x) * np.sign(y) > 0
    exponent = degree * log_ratio(np.where(same_side, np.abs(x), 1), np.where(same_side, np.abs(y), 1))
    power_x, power_y = np.sign(x) * np.abs(x) ** degree, np.sign(y) * np.abs(y) ** degree
    close = same_side & (np.abs(exponent) < 1)
    difference = np.where(close, power_y * np.expm1(np.where(close, exponent, 0)), power_x - power_y)
    return difference if degree > 0 else -difference


def patton(x: Floats, y: Floats, degree: float) -> Floats:
    """The Bregman divergence of t^b/(b(b - 1)), for x > 0 and y > 0. If b > 0, y may be 0, and then x too."""
    log = log_ratio(np.where(y > 0, y, 1), np.where(y > 0, x, 1))

    def growth(rate: float) -> Floats:
        return np.asarray(log * special.exprel(rate * log))

    # Two forms of one expression: each divides by a number that is far from zero.
    if degree < 0.5:
        relative = (growth(degree) - growth(1)) / (degree - 1)
    else:
        relative = (np.exp(log) * growth(degree - 1) - growth(1)) / degree
    close = np.abs(log) * max(1, abs(degree)) < _SERIES_BELOW
    relative[close] = _patton_series(log[close], degree)
    if degree > 0:
        relative = np.where(y > 0, relative, 1 / degree)
    return np.asarray(x**degree * relative)


def _patton_series(log: Floats, degree: float) -> Floats:
    total, term, coefficient = np.zeros_like(log), log, 0.0
    for order in range(2, _SERIES_TERMS):
        term = term * log / order
        coefficient = coefficient * degree + 1
        total += coefficient * term
    return total
