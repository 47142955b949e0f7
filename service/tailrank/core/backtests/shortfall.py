"""Tests of how large the exceptions are, against the Expected Shortfall or a spectral measure."""

import math

import numpy as np
from scipy.special import gammaincc, ndtr, stdtr

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests import ties
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import binomial_probabilities, generator, replications, simulated_p_value
from tailrank.core.backtests.paths import exception_paths
from tailrank.core.components import Shortfall

# With fewer, most resamples repeat one or two values.
LEAST_RESIDUALS = 5
# Of the Pareto tail that exceedance residuals are also held against: that of Student's t with 5 degrees of freedom.
TAIL_INDEX = 5
# Stands for an infinite ratio, and leaves room to sum and square it.
BOUNDLESS = 1e100


def excess_ratios(risk: Shortfall, history: History) -> Floats:
    """(x - y)⁺/(a(x - r)), mixed over the levels: never negative, and of mean 1 if the forecasts are right.

    A risk forecast that is not beyond its quantiles rules out any exception, so one is BOUNDLESS.
    """
    excess, room = np.zeros(len(history)), np.zeros(len(history))
    for quantile, weight in zip(risk.quantiles, risk.weights, strict=True):
        x = quantile.of(history.forecast)
        excess += weight / quantile.tail_probability * np.maximum(risk.sign * (x - history.outcome), 0)
        room += weight * risk.sign * (x - risk.of(history.forecast))
    bounded = room > excess / BOUNDLESS
    return np.divide(excess, room, out=np.where(excess > 0, BOUNDLESS, 0.0), where=bounded)


def _gamma_mixture_tail(total: float, n: int, chance: float) -> float:
    """The chance that a Binomial(n, chance) number of unit exponentials add up to `total` or more."""
    if total == 0:
        return 1.0
    reach = 40 * math.sqrt(n * chance) + 200
    counts = np.arange(max(1, int(n * chance - reach)), min(n, int(n * chance + reach)) + 1)
    return min(float(binomial_probabilities(counts, n, chance) @ gammaincc(counts, total)), 1.0)


def _spectral_null(n: int, chances: tuple[float, ...], weights: tuple[float, ...]) -> Floats:
    """The statistic of correct forecasts of a spectral measure.

    Beyond the innermost quantile the tail is exponential, which places the others in it.
    """
    widest = max(chances)
    paths = exception_paths(n, widest)
    work.charge(paths.hits.nnz * len(chances), f"the shortfall test of {len(chances)} levels")
    terms = np.zeros(paths.hits.nnz)
    for chance, weight in zip(chances, weights, strict=True):
        terms += weight * widest / chance * np.maximum(paths.excesses.data - math.log(widest / chance), 0)
    return paths.totals(terms)


def _lumpiness(risk: Shortfall, history: History, ratios: Floats) -> float:
    """How many times rarer, and as many times larger, the null's exceptions must be to vary as much as these.

    Many ties take the place of exceptions, and leave the same mean excess to fewer and larger ones. Otherwise it is 1.
    """
    if not ratios.any() or not any(ties.are_many(quantile, history) for quantile in risk.quantiles):
        return 1.0
    chances = np.array([quantile.tail_probability for quantile in risk.quantiles])
    mean_square = 1 + _exponential_variance(chances, np.array(risk.weights))
    return max(1.0, float(ratios @ ratios / ratios.sum()) / mean_square)


def shortfall(risk: Shortfall, history: History) -> Evidence:
    """The one-sided test: are the losses beyond the quantiles larger in all than the risk forecast allows?"""
    n, chances = len(history), tuple(quantile.tail_probability for quantile in risk.quantiles)
    ratios, widest = excess_ratios(risk, history), max(chances)
    if ratios.max() >= BOUNDLESS:
        reason = f"The statistic is infinite: there is an exception on a day when {risk.name} allowed for none."
        return Evidence(p_value=0.0, method="exact", reason=reason)
    statistic = widest * float(ratios.sum())
    deviation = widest * math.sqrt(n * _exponential_variance(np.array(chances), np.array(risk.weights)))
    asymptotic = float(ndtr((n * widest - statistic) / deviation))
    lumpiness = _lumpiness(risk, history, ratios)
    rarer, smaller = tuple(chance / lumpiness for chance in chances), statistic / lumpiness
    simulated = len(chances) > 1 and replications(n * widest) > 0
    if simulated:
        p_value = simulated_p_value(history.nulls.shared(_spectral_null, n, rarer, risk.weights), smaller)
    else:
        p_value = _gamma_mixture_tail(smaller, n, max(rarer)) if len(chances) == 1 else asymptotic
    return Evidence(
        statistic=statistic,
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        method="monte_carlo" if simulated else "exact" if len(chances) == 1 else "asymptotic",
        estimate=float(ratios.mean()),
    )


def _exponential_variance(chances: Floats, weights: Floats) -> float:
    """The variance of one day's excess ratio, when the tail is exponential."""
    inner, outer = np.maximum.outer(chances, chances), np.minimum.outer(chances, chances)
    return float(weights @ ((2 + np.log(inner / outer)) / inner) @ weights - 1)


def acerbi_szekely(risk: Shortfall, history: History) -> Evidence:
    """Z₂, one-sided, under the null of `shortfall`."""
    (var,) = risk.quantiles
    n, chance, hits = len(history), var.tail_probability, history.exceptions(var)
    x, r, y = (risk.sign * values for values in (var.of(history.forecast), risk.of(history.forecast), history.outcome))
    if not np.all(-r > np.maximum(np.abs(x), np.abs(y)) / BOUNDLESS):
        return Evidence(method="monte_carlo", reason=f"Z₂ divides by {risk.name}, which must be a loss on every day.")
    realised, share = float(np.sum(y[hits] / r[hits])), x / r
    variance = chance * float(np.sum(1 - chance + (1 - share) ** 2))
    p_value = asymptotic = float(ndtr((n * chance - realised) / math.sqrt(variance)))
    if simulated := replications(n * chance) > 0:
        paths = history.nulls.shared(exception_paths, n, chance)
        work.charge(paths.hits.nnz, f"the test of Acerbi and Székely on {n:,} days")
        p_value = simulated_p_value(paths.hits @ share + paths.excesses @ (1 - share), realised)
    return Evidence(
        statistic=1 - realised / (n * chance),
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        method="monte_carlo" if simulated else "asymptotic",
    )


def _t_statistics(rows: Floats) -> Floats:
    """The t statistic of each row's mean; infinite for a row without spread."""
    spread = rows.std(axis=-1, ddof=1) / math.sqrt(rows.shape[-1])
    statistics = np.full(spread.shape, np.inf)
    np.divide(rows.mean(axis=-1), spread, out=statistics, where=spread > 1e-14)
    return statistics


def _resample_rows(count: int) -> Ints:
    return generator().integers(count, size=(replications(count), count))


def _pareto_null(count: int) -> Floats:
    runs = replications(count)
    work.charge(5 * runs * count, f"simulating {count:,} exceptions")
    return _t_statistics(1 / (TAIL_INDEX - 1) - generator().pareto(TAIL_INDEX, (runs, count)))


def exceedance_residuals(risk: Shortfall, history: History) -> Evidence:
    """The second step of Emmer, Kratz and Tasche: with the VaR taken as given, is y - r centred on exception days?

    A few exceptions often miss the far tail, and then so does their bootstrap: it rejects 10% of correct Student t₅
    forecasts. So the p-value is the larger of the bootstrap's and that under a Pareto tail.
    """
    residuals = risk.sign * (history.outcome - risk.of(history.forecast))[history.exceptions(risk.quantiles[0])]
    count = len(residuals)
    if count < 2:
        return Evidence(method="bootstrap", reason=f"A t statistic needs 2 exceptions, and the series has {count}.")
    scaled = residuals / (np.abs(residuals).max() or 1.0)
    statistic = float(_t_statistics(scaled))
    if math.isinf(statistic):
        return Evidence(method="bootstrap", reason="Every exception has the same residual, so there is no variance.")
    p_value = asymptotic = float(2 * stdtr(count - 1, -abs(statistic)))
    if runs := replications(count):
        work.charge(2 * runs * count, f"a bootstrap of {count:,} exceptions")
        resamples = (scaled - scaled.mean())[history.nulls.shared(_resample_rows, count)]
        pareto = math.copysign(1.0, statistic) * history.nulls.shared(_pareto_null, count)
        bootstrapped = simulated_p_value(np.abs(_t_statistics(resamples)), abs(statistic))
        p_value = max(bootstrapped, min(2 * simulated_p_value(pareto, abs(statistic)), 1.0))
    evidence = Evidence(
        statistic=statistic,
        p_value=p_value,
        asymptotic_p_value=asymptotic,
        method="bootstrap" if runs else "asymptotic",
        estimate=float(residuals.mean()),
    )
    if count < LEAST_RESIDUALS:
        return evidence.withheld(f"A bootstrap needs {LEAST_RESIDUALS} exceptions, and the series has {count}.")
    return evidence
