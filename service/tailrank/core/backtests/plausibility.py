"""Warnings that forecasts are not what they were meant to be: in another unit, or made after their outcome.

benchmarks/warning_rates.py measures how often each is raised, rightly and wrongly.
"""

import math

import numpy as np

from tailrank.core import ragged, work
from tailrank.core.arrays import Floats, Mask
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import log_choose
from tailrank.core.components import DistributionPart, Expectile, Quantile, RangeMean, Shortfall, Threshold, Variance
from tailrank.core.contracts import Functional
from tailrank.core.errors import Notice

GISTS = {
    "forecast_scale": "forecasts and outcomes seem to be in different units",
    "look_ahead": "forecasts seem to have seen their own day's outcome",
}

_SCALE_FACTOR = 30
_LEAST_OUTCOMES = 5
_SIZED = (Threshold, Expectile, Shortfall, RangeMean, Variance, DistributionPart)

_LEAST_DAYS = 30
_LEAST_CORRELATION = 0.3
_LEAST_STANDARD_ERRORS = 4
_COINCIDENCE = 0.005
# An honest model may take this many days beyond its horizon to react to an exception.
_REACTION_DAYS = 2
# An interpolated quantile also moves for a loss that falls short of it by up to about this share.
_NEAR_MISS = 0.2


def doubts(functional: Functional, history: History) -> list[Notice]:
    """The warnings that one stream's forecasts and outcomes call for."""
    work.charge(history.forecast.size + 20 * len(history), f"checking {len(history):,} days")
    var = _value_at_risk(functional)
    found = [_forecast_scale(functional, var, history), _look_ahead(var, history) if var else None]
    return [notice for notice in found if notice]


def _value_at_risk(functional: Functional) -> Threshold | None:
    """The first VaR of a tail functional; None for any other."""
    if functional.needs_convention:
        return next(iter(functional.components_of(Threshold)), None)
    for part in functional.components_of(RangeMean):
        if part.high.level < 0.5 or part.low.level > 0.5:
            inner = part.high if part.high.level < 0.5 else part.low
            return Quantile(inner.name, inner.column, inner.level > 0.5, inner.level)
    return None


def _forecast_scale(functional: Functional, var: Threshold | None, history: History) -> Notice | None:
    # A zero is the same in every unit, so it says nothing of which was used.
    sizes = np.abs(history.outcome[history.outcome != 0])
    parts = [part for part in functional.components if isinstance(part, _SIZED) and part.unit_power]
    if len(sizes) < _LEAST_OUTCOMES or not parts:
        return None
    columns = (
        ragged.largest_block(history.forecast)
        if functional.is_list
        else history.forecast[:, [part.column for part in parts]]
    )
    stated = np.abs(columns) ** np.array([1 / part.unit_power for part in parts])
    stated, usual = stated[~np.isnan(stated)], float(sizes.mean())
    if stated.max() > _SCALE_FACTOR * usual and (typical := np.median(stated)) > _SCALE_FACTOR * usual:
        seen = (
            f"The forecasts' median size is {typical:.3g}, over {_SCALE_FACTOR} times the outcomes' mean size "
            f"of {usual:.3g}"
        )
    elif var and (small := _too_small(var, history)):
        seen = small
    else:
        return None
    detail = (
        f"{seen}. They may be in different units, such as percent and decimals, and then no score or test "
        "means anything. Send both in one unit; series_scale can't mend this, as it divides both."
    )
    return Notice("forecast_scale", detail)


def _too_small(var: Threshold, history: History) -> str | None:
    """The sign of a VaR that is tiny beside the outcomes, in words; None if it is absent."""
    stated, usual = np.abs(var.of(history.forecast)), np.abs(history.outcome).mean()
    # In an epidemic a few large weeks make the mean. An honest VaR then has a large mean too.
    if stated.mean() * _SCALE_FACTOR >= 3 * usual:
        return None
    level = 1 - var.exception_probabilities(history.forecast).mean()
    typical, tail = np.median(stated), abs(np.quantile(-var.sign * history.outcome, level))
    # A VaR near zero is right where the outcomes' tail is there too. One far out is held against that tail, since
    # a hundredth of it can still be over a 30th of the mean size.
    if tail <= usual / 2 or typical * _SCALE_FACTOR >= max(usual, tail):
        return None
    yardstick = f"mean size of {usual:.3g}" if typical * _SCALE_FACTOR < usual else f"own VaR of {tail:.3g}"
    return f"The VaR's median size is {typical:.3g}, under a {_SCALE_FACTOR}th of the outcomes' {yardstick}"


def _look_ahead(var: Threshold, history: History) -> Notice | None:
    if len(history) < _LEAST_DAYS:
        return None
    risk, loss = -var.sign * var.of(history.forecast), -var.sign * history.outcome
    seen = _follows_sizes(risk, loss) or _jumps_on_exceptions(risk, loss, history.overlap + _REACTION_DAYS)
    if seen is None:
        return None
    detail = (
        f"The forecasts move with their own day's outcome: {seen}. A forecast that has seen its outcome scores and "
        "backtests better than it could in use. Check that the model's window ends before the day forecast. If rows "
        "are dated by the day they were made, date them by the day they are for, or send them with shift."
    )
    return Notice("look_ahead", detail)


def _follows_sizes(risk: Floats, loss: Floats) -> str | None:
    """The sign of a volatility that includes its own day, in words; None if it is absent.

    Outcomes are measured in their own day's VaR, so risk that was rightly foreseen leaves no correlation.
    That holds only for gains and losses around zero.
    """
    if risk.min() <= 0 or min(np.mean(loss > 0), np.mean(loss < 0)) < 0.25:
        return None
    logs = np.log(risk)
    moves, sizes = _standard_ranks(np.diff(logs)), _standard_ranks(np.abs(loss[1:]) / risk[1:])
    own, earlier = float(moves @ sizes), float(moves[1:] @ sizes[:-1])
    if own < max(_LEAST_CORRELATION, _LEAST_STANDARD_ERRORS / math.sqrt(len(moves)), 2 * abs(earlier)):
        return None
    return f"the VaR's change has rank correlation {own:.2f} with that outcome's size ({earlier:.2f} with the last one)"


def _jumps_on_exceptions(risk: Floats, loss: Floats, reaction: int) -> str | None:
    """The sign of a historical simulation that includes its own day, in words; None if it is absent.

    Days soon after an exception are left out, since an honest VaR widens then and exceptions cluster.
    """
    reached = loss >= risk
    so_far = np.concatenate([[0], np.cumsum(reached)])
    days = np.arange(reaction, len(risk))
    near_miss = loss[days - 1] > risk[days - 1] - _NEAR_MISS * np.abs(risk[days - 1])
    calm = days[(so_far[days] == so_far[days - reaction]) & ~near_miss]
    widened, reached = risk[calm] > risk[calm - 1], reached[calm]
    both, moves = int(np.sum(widened & reached)), int(widened.sum())
    if not both or 2 * both < moves or 4 * both < 3 * reached.sum() or _chance(widened, reached) > _COINCIDENCE:
        return None
    return f"after calm days the VaR widened {moves:,} time(s), {both:,} of them on the very day of a tail loss"


def _chance(first: Mask, second: Mask) -> float:
    """The chance that unrelated events, as frequent as these, fall on the same day so often: Fisher's exact test."""
    n, a, b = len(first), int(first.sum()), int(second.sum())
    both = np.arange(np.sum(first & second), min(a, b) + 1)
    return float(np.exp(log_choose(a, both) + log_choose(n - a, b - both) - log_choose(n, b)).sum())


def _standard_ranks(values: Floats) -> Floats:
    """Ranks, shared among ties, with mean 0 and length 1; zeros if all are tied."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2 - len(values) / 2)[position]
    return np.asarray(ranks / (np.linalg.norm(ranks) or 1.0))
