"""Euler allocation of a portfolio's risk to its positions; Emmer, Kratz and Tasche, section 4.

Each measure is a weighted sum of the portfolio's scenarios. The same weights, applied to a position, give its
contribution.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core import inputs, work
from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Expectile, Quantile, RangeMean, Shortfall, Variance
from tailrank.core.definition import Definition
from tailrank.core.empirical import Empirical
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.estimation.checks import checked_columns, point_components
from tailrank.core.estimation.surface import unit_of
from tailrank.core.faults import RowFaults

_PRECISION = float(np.finfo(float).eps)
# Relative to the positions' sizes, a sum of risks this small is rounding.
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, kw_only=True)
class PositionRisk:
    """One position's risk: `standalone` if held alone, its `contribution`, and that over `standalone`."""

    standalone: float
    contribution: float
    marginal_index: float | None
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """The risk of the positions' sum, on the forecast's axis. The contributions add up to it.

    `measure`: the component that `risk` is, or `standard_deviation`.
    `diversification_index`: risk over the sum of the standalone risks.
    `diversification_benefit`: 1 minus that ratio, with each risk measured from its mean.
    `subadditive`: the portfolio is no riskier than its positions apart.
    """

    n: int
    measure: str
    risk: float
    diversification_index: float | None
    diversification_benefit: float | None
    subadditive: bool
    positions: dict[str, PositionRisk]
    reason: str | None
    warnings: list[Notice]


def allocate(
    definition: Definition, positions: Mapping[str, ArrayLike], *, faults: RowFaults | None = None
) -> Allocation:
    """The risk of a portfolio, and each position's share of it.

    `positions` holds each one's outcome in equally likely scenarios, as the convention writes outcomes.
    """
    measure = point_components(definition)[-1]
    if not definition.functional.has_unit:
        detail = f"The outcomes of {definition.functional.type} are no amounts, so positions don't add up."
        raise TailrankError("not_allocatable", detail, pointer="#/functional")
    if not isinstance(measure, Quantile | Expectile | Shortfall | RangeMean | Variance):
        detail = f"{definition.functional.type} is no weighted mean of scenarios, so it has no Euler allocation."
        raise TailrankError("not_allocatable", detail, pointer="#/functional")
    names = list(positions)
    if not names:
        raise TailrankError("too_few_data", "Need at least one position.", pointer="#/positions")
    rows = len(inputs.vector(positions[names[0]], names[0]))
    cost = (len(names) + 1) * (rows + 1500) * (20 + 2 * len(definition.components))
    work.charge(cost, f"{len(names)} position(s) in {rows} scenarios")
    faults = RowFaults(rows) if faults is None else faults
    outcomes = definition.convention.own_axis(np.array(list(checked_columns(positions, faults).values())))
    faults.raise_if_any()

    # A deviation is measured from the mean already; every other measure moves with it.
    is_deviation = isinstance(measure, Variance)
    means = np.zeros(len(names)) if is_deviation else outcomes.mean(axis=1)
    risk, contributions = _deviation(outcomes) if is_deviation else _weighted_mean(measure, outcomes)
    standalone = np.empty(len(names))
    for index, row in enumerate(outcomes):
        work.progress(index, len(names))
        standalone[index] = _deviation(row[None])[0] if is_deviation else measure.estimate(Empirical.of(row))

    noise = _NEGLIGIBLE * np.abs(outcomes).mean(axis=1)
    apart, slack = math.fsum(standalone), float(noise.sum() + _NEGLIGIBLE * np.abs(standalone).sum())
    index_of_whole = _ratio(risk, apart, slack)
    capital_ratio = _ratio(risk - math.fsum(means), math.fsum(standalone - means), slack)
    subadditive = _bad_side(measure, definition) * (risk - apart) <= slack
    return Allocation(
        n=rows,
        measure="standard_deviation" if is_deviation else measure.name,
        risk=risk,
        diversification_index=index_of_whole,
        diversification_benefit=None if capital_ratio is None else 1 - capital_ratio,
        subadditive=subadditive,
        positions=dict(zip(names, map(_position, standalone.tolist(), contributions.tolist(), noise), strict=True)),
        reason=" ".join(_reasons(index_of_whole, capital_ratio)) or None,
        warnings=[] if subadditive else [_not_subadditive(measure, risk, apart)],
    )


def _weighted_mean(measure: Component, outcomes: Floats) -> tuple[float, Floats]:
    totals = _tied_totals(outcomes)
    portfolio = Empirical.of(totals)
    per_scenario = _value_weights(measure, portfolio) / np.rint(portfolio.probabilities * len(totals))
    return measure.estimate(portfolio) + 0.0, outcomes @ per_scenario[np.searchsorted(portfolio.values, totals)]


def _tied_totals(outcomes: Floats) -> Floats:
    """The portfolio's outcomes. Those that differ only by rounding, as 0.1 + 0.2 and 0.3 do, are made equal."""
    totals = outcomes.sum(axis=0)
    order = np.argsort(totals)
    ranked, errors = totals[order], (_PRECISION * np.abs(outcomes).sum(axis=0))[order]
    starts = np.append(True, np.diff(ranked) > errors[1:] + errors[:-1])
    totals[order] = ranked[starts][np.cumsum(starts) - 1]
    return np.asarray(totals)


def _value_weights(measure: Component, sample: Empirical) -> Floats:
    """The measure as weights on the sample's distinct values."""
    if isinstance(measure, Shortfall):
        return measure.scenario_weights(sample)
    if isinstance(measure, RangeMean):
        # The Range VaR that a forecast implies is linear in its components; solve that for the last one.
        shares = measure.rvar(np.eye(measure.column + 1))
        ends = sum(shares[end.column] * _value_weights(end, sample) for end in (measure.low, measure.high))
        return np.asarray((sample.range_weights(measure.low.level, measure.high.level) - ends) / shares[-1])
    value = measure.estimate(sample)
    if isinstance(measure, Expectile):
        at_or_below = sample.values <= value + 8 * _PRECISION * sample.expect(np.abs(sample.values))
        weights = sample.probabilities * np.where(at_or_below, 1 - measure.level, measure.level)
        return np.asarray(weights / weights.sum())
    return np.asarray(sample.values == value, dtype=float)


def _deviation(outcomes: Floats) -> tuple[float, Floats]:
    """The portfolio's standard deviation, and each position's covariance with the portfolio divided by it."""
    centred = outcomes - outcomes.mean(axis=1, keepdims=True)
    portfolio = centred.sum(axis=0)
    if np.ptp(portfolio) == 0 or np.ptp(_tied_totals(outcomes)) == 0:
        return 0.0, np.zeros(len(outcomes))
    unit = unit_of(portfolio)
    scaled = portfolio / unit - np.mean(portfolio / unit)
    deviation = math.sqrt(np.mean(scaled**2))
    return unit * deviation, centred @ (scaled / deviation) / len(scaled)


def _bad_side(measure: Component, definition: Definition) -> float:
    """The riskier side: 1 for higher values, -1 for lower. A level says which tail is meant, unless it is 1/2."""
    if isinstance(measure, Variance):
        return 1.0
    level = measure.level if isinstance(measure, Quantile | Expectile) else 0.5
    if isinstance(measure, RangeMean):
        level = (measure.low.level + measure.high.level) / 2
    upper = definition.convention.upper_tail if math.isclose(level, 0.5) else level > 0.5
    return 1.0 if upper else -1.0


def _ratio(top: float, bottom: float, noise: float) -> float | None:
    ratio = top / bottom if abs(bottom) > noise else math.nan
    return ratio + 0.0 if math.isfinite(ratio) else None


def _position(standalone: float, contribution: float, noise: float) -> PositionRisk:
    index = _ratio(contribution, standalone, noise)
    reason = "The standalone risk is 0, so there is no marginal index." if index is None else None
    return PositionRisk(
        standalone=standalone + 0.0, contribution=contribution + 0.0, marginal_index=index, reason=reason
    )


def _reasons(index: float | None, capital_ratio: float | None) -> Iterator[str]:
    if index is None:
        yield "The standalone risks add up to 0, so there is no diversification index."
    if capital_ratio is None:
        yield "Measured from their means the standalone risks add up to 0, so there is no diversification benefit."


def _not_subadditive(measure: Component, risk: float, apart: float) -> Notice:
    return Notice(
        "not_subadditive",
        f"The portfolio's {measure.name} of {risk:.6g} is riskier than its positions' sum of {apart:.6g}: "
        "this measure penalises diversification here. Expected Shortfall (var_es) never does.",
    )
