"""One-day-ahead forecasts of returns. Each day's forecast uses only the returns before that day."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from tailrank.core.arrays import Floats

MODELS = ("historical", "ewma-normal", "garch-t", "filtered-historical")
WARM_UP = 1000
"""Days that are only learnt from. A model returns a forecast for each later day."""

_HISTORY = 250
_DECAY = 0.94
_DAYS_BETWEEN_FITS = 250


@dataclass(frozen=True)
class Tail:
    """Each day's lower tail, as functions of the level."""

    var: Callable[[float], Floats]
    es: Callable[[float], Floats]

    def rvar(self, alpha: float, beta: float) -> Floats:
        return (beta * self.es(beta) - alpha * self.es(alpha)) / (beta - alpha)

    def scaled(self, mean: Floats | float, volatility: Floats) -> "Tail":
        return Tail(lambda a: mean + volatility * self.var(a), lambda a: mean + volatility * self.es(a))


def forecast(returns: Floats) -> dict[str, Tail]:
    mean, volatility, freedom, residuals = _garch(returns)
    tails = (
        _empirical(sliding_window_view(returns[:-1], _HISTORY)[WARM_UP - _HISTORY :]),
        _normal().scaled(0.0, _ewma_volatility(returns)),
        _student(freedom).scaled(mean, volatility),
        _empirical(residuals).scaled(mean, volatility),
    )
    return dict(zip(MODELS, tails, strict=True))


def _empirical(windows: Floats) -> Tail:
    ordered, size = np.sort(windows, axis=1), windows.shape[1]

    def es(level: float) -> Floats:
        return np.asarray(ordered @ np.clip(level * size - np.arange(size), 0, 1) / (level * size))

    return Tail(lambda level: ordered[:, int(np.ceil(level * size - 1e-9)) - 1], es)


def _normal() -> Tail:
    return Tail(stats.norm.ppf, lambda level: -stats.norm.pdf(stats.norm.ppf(level)) / level)


def _student(freedom: Floats) -> Tail:
    """The tail of Student's t, scaled to variance 1."""

    def es(level: float) -> Floats:
        quantile = stats.t.ppf(level, freedom)
        return np.asarray(-stats.t.pdf(quantile, freedom) * (freedom + quantile**2) / ((freedom - 1) * level))

    return Tail(lambda level: stats.t.ppf(level, freedom), es).scaled(0.0, np.sqrt((freedom - 2) / freedom))


def _ewma_volatility(returns: Floats) -> Floats:
    return np.sqrt(_variances(returns, 0.0, 1 - _DECAY, _DECAY)[WARM_UP:])


def _variances(shocks: Floats, constant: float, reaction: float, persistence: float) -> Floats:
    """Each day's variance, from the shocks before it. The first is taken from the warm-up."""
    first = float(np.var(shocks[:WARM_UP]))
    later, _ = signal.lfilter([1], [1, -persistence], constant + reaction * shocks[:-1] ** 2, zi=[persistence * first])
    return np.concatenate([[first], later])


def _garch(returns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """GARCH(1, 1) with Student's t. Per day: mean, volatility, degrees of freedom, and the past residuals."""
    parts = []
    for start in range(WARM_UP, len(returns), _DAYS_BETWEEN_FITS):
        window = returns[start - WARM_UP : start + _DAYS_BETWEEN_FITS]
        fit = arch_model(window[:WARM_UP], dist="t", rescale=False).fit(disp="off")
        mean, constant, reaction, persistence, freedom = np.asarray(fit.params)
        volatility = np.sqrt(_variances(window - mean, constant, reaction, persistence))
        residuals = sliding_window_view(((window - mean) / volatility)[:-1], WARM_UP)
        days = len(residuals)
        parts.append((np.full(days, mean), volatility[WARM_UP:], np.full(days, freedom), residuals))
    means, volatilities, freedoms, histories = map(np.concatenate, zip(*parts, strict=True))
    return means, volatilities, freedoms, histories
