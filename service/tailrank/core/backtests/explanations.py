"""What a rejection means, in words: a clause for each primary test."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from tailrank.core.backtests import pit, ties
from tailrank.core.backtests.coverage import count_range
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.range import Depths
from tailrank.core.backtests.shortfall import excess_ratios
from tailrank.core.components import Component, Quantile, RangeMean, Shortfall, TailComponent, Threshold
from tailrank.core.contracts import Functional


def expected_exceptions(threshold: Threshold, history: History) -> float:
    return float(f"{threshold.exception_probabilities(history.forecast).sum():.12g}")


def tally(threshold: Threshold, history: History) -> str:
    expected = expected_exceptions(threshold, history)
    shown = f"{expected:.3g}" if expected < 100 else f"{expected:,.0f}"
    return f"{int(history.exceptions(threshold).sum()):,} against {shown} expected"


def exception_count(threshold: Threshold, named: bool, history: History, _: Evidence) -> str:
    amount = "many" if history.exceptions(threshold).sum() > expected_exceptions(threshold, history) else "few"
    return f"too {amount} exceptions{f' of {threshold.name}' if named else ''}: {tally(threshold, history)}"


def clustering(quantile: Quantile, named: bool, history: History, evidence: Evidence) -> str:
    if ties.are_many(quantile, history):
        side = "above" if ties.rarer_side_is_beyond(quantile) == quantile.upper else "below"
        return f"outcomes lie {side} {quantile.name} on two days running too often"
    repeats = (evidence.estimate or 0.0) > history.exceptions(quantile).mean()
    pattern = "cluster" if repeats else "follow each other too seldom"
    return f"the exceptions{f' of {quantile.name}' if named else ''} {pattern}"


def cells(quantiles: Sequence[Quantile], history: History, _: Evidence) -> str:
    def surprise(part: Quantile) -> float:
        chance, (count, with_ties) = part.tail_probability, count_range(part, history)
        expected = len(history) * chance
        return max(count - expected, expected - with_ties) / math.sqrt(chance * (1 - chance))

    worst = max(quantiles, key=surprise)
    too_high = (history.exceptions(worst).mean() > worst.tail_probability) != worst.upper
    return (
        f"outcomes fall between the quantiles in the wrong shares (most of all, {worst.name} is too "
        f"{'high' if too_high else 'low'}, with exceptions {tally(worst, history)})"
    )


def understated(risk: Shortfall, history: History, evidence: Evidence) -> str:
    if evidence.statistic is None:
        return f"{risk.name} understates the risk: it allowed for no exception on a day that had one"
    ratio = float(excess_ratios(risk, history).mean())
    beyond = risk.quantiles[0].name if len(risk.quantiles) == 1 else "the quantiles"
    return f"{risk.name} understates the risk: losses beyond {beyond} add up to {ratio:.3g} times what it allows"


def range_depth(part: RangeMean, history: History, _: Evidence) -> str:
    depths = Depths.of(part, history)
    above = (depths.outcome.sum() > depths.expected.sum()) == part.low.upper
    return (
        f"{part.name} is too {'low' if above else 'high'}: outcomes lie {'above' if above else 'below'} what it implies"
    )


def bias(functional: Functional, history: History, _: Evidence) -> str:
    def lean(part: Component) -> float:
        """The t statistic of the identification function, positive if the forecast is too high."""
        values = part.identification(history.forecast, history.outcome)
        values = values / (np.abs(values).max() or 1.0)
        sign = part.sign if isinstance(part, TailComponent) else 1.0
        return sign * float(values.sum() / (np.linalg.norm(values) or 1.0))

    worst = max(functional.components, key=lambda part: abs(lean(part)))
    return f"the forecasts are biased: {worst.name} is too {'high' if lean(worst) > 0 else 'low'} on average"


def _stated(functional: Functional) -> str:
    return "the samples" if functional.is_list else "the distributions"


def _pit_faults(functional: Functional, history: History) -> list[tuple[float, str]]:
    """The place, the spread and the memory of the normal scores of the PIT, each with its size in standard errors."""
    z, root = ndtri(pit.transform(history, functional)), math.sqrt(len(history))
    centred, spread = z - z.mean(), max(float(z.std()), 1e-9)
    stated = _stated(functional)
    return [
        (root * abs(z.mean()), f"{stated} are too {'low' if (z.mean() > 0) != functional.upper else 'high'}"),
        (root * abs(math.log(spread)) * math.sqrt(2), f"{stated} are too {'narrow' if spread > 1 else 'wide'}"),
        (abs(float(centred[1:] @ centred[:-1])) / spread**2 / root, _dependence(functional)),
    ]


def _dependence(functional: Functional) -> str:
    where = "among the samples" if functional.is_list else "in their distributions"
    return f"the outcomes' ranks {where} depend on those of earlier days"


def pit_shape(functional: Functional, history: History, _: Evidence) -> str:
    size, words = max(_pit_faults(functional, history)[:2])
    return words if size > 2 else f"{_stated(functional)} have the wrong shape"


def pit_normality(functional: Functional, history: History, _: Evidence) -> str:
    return max(_pit_faults(functional, history))[1]


def pit_dependence(functional: Functional, _history: History, _: Evidence) -> str:
    return _dependence(functional)
