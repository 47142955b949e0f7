"""One backtest of many series. Those of one time miss together, so the tests count times, not targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, stdtr

from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests import coverage, pit
from tailrank.core.backtests.battery import LEAST_DAYS, Check
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.explanations import exception_count
from tailrank.core.backtests.history import History
from tailrank.core.comparison.diebold_mariano import default_lags, standard_error
from tailrank.core.components import Category, Component, Probability, Quantile, Threshold
from tailrank.core.contracts import Functional
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice
from tailrank.core.joins import starts_of_runs

POOLED = "*"
"""In place of a series' name."""

# A sample shows the variance of a rare event only once it has seen enough of them.
_LEAST_EXPECTED = 10
_LEAST_EXPECTED_IN_A_TAIL_MEAN = 30
_PIT_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class Pool:
    """The times of a history's rows, which are sorted; how many successive ones share an error; and the weights."""

    times: Ints
    overlap: int
    weights: Floats | None = None

    def by_time(self, values: Floats) -> Floats:
        """Sums within each time, scaled so that their mean is that of the values."""
        starts = np.flatnonzero(starts_of_runs(self.times))
        weighted = values if self.weights is None else values * self.weights / self.weights.mean()
        return np.asarray(np.add.reduceat(weighted.astype(float), starts) * len(starts) / len(values))

    @property
    def independent_times(self) -> float:
        return np.count_nonzero(starts_of_runs(self.times)) / self.overlap

    def test_of_excess(self, values: Floats, *, most_variance: Floats | None = None) -> tuple[float, float]:
        """The statistic and one-sided p-value against a mean of 0 or less.

        With each row's `most_variance`, the p-value also holds if all rows of `overlap` times move as one.
        """
        totals = self.by_time(values)
        n, mean = len(totals), float(totals.mean())
        lags = default_lags(n, self.overlap)
        # No series are less variable than independent ones would be.
        error = max(float(standard_error(totals, lags)), math.sqrt(float(np.mean(values**2.0)) / len(values)))
        statistic = mean / error if error else 0.0
        # A long-run variance has fewer degrees of freedom than there are times.
        p_value = float(stdtr(min(n - 1, 1.5 * n / (lags + 1)), -statistic))
        if most_variance is not None and (spread := math.sqrt(np.mean(self.by_time(np.sqrt(most_variance)) ** 2))):
            p_value = max(p_value, float(ndtr(-mean * math.sqrt(self.independent_times) / spread)))
        return statistic, p_value


def diagnose_pooled(definition: Definition, history: History, pool: Pool, points: int) -> SeriesBacktest:
    """The counts, curves and decomposition of all rows together, with a verdict on each component's mean error."""
    checks = list(_checks(definition.functional, pool))
    result = diagnose(definition, replace(history, stated_overlap=1), POOLED, points, checks)
    detail = (
        "Series may miss together, so the tests take each time as one observation, and only of mean errors. Faults "
        "of single series can cancel or hide here: see their own results too."
    )
    return replace(
        result,
        summary=result.summary.replace(" days", " targets").replace("the series has", "there are"),
        pit=result.pit and replace(result.pit, correlograms=[]),
        warnings=[Notice("pooled", detail)],
    )


def _checks(functional: Functional, pool: Pool) -> Iterator[Check]:
    if not (functional.is_point or functional.components_of(Category)):
        yield Check("pit_levels", partial(_enough, pool, partial(_pit_levels, functional, pool)), _misplaced)
        return
    thresholds = functional.components_of(Threshold)
    for part in thresholds:
        own = part.name if len(thresholds) > 1 else None
        test = partial(_enough, pool, partial(_exceptions, part, pool))
        yield Check("exception_rate", test, partial(exception_count, part, own is not None), own)
        if isinstance(part, Quantile):
            yield Check("kupiec", partial(_for_reference, part), None, own)
    if others := [part for part in functional.components if part not in thresholds]:
        yield Check("identification", partial(_enough, pool, partial(_means, others, thresholds, pool)), _biased)
    if len(thresholds) > 1:
        yield Check("exception_rate", partial(_enough, pool, partial(_all_exceptions, thresholds, pool)))


def _enough(pool: Pool, test: "partial[Evidence]", history: History) -> Evidence:
    if (count := round(pool.independent_times * pool.overlap)) < (need := max(LEAST_DAYS, 5 * pool.overlap)):
        return Evidence(method="asymptotic", reason=f"A pooled test needs {need:,} times, and there are {count:,}.")
    return test(history)


def _for_reference(part: Quantile, history: History) -> Evidence:
    return coverage.kupiec(part, history).withheld("It takes the series to be independent. Use exception_rate.")


def _rate(pool: Pool, surely: Floats, possibly: Floats, chance: Floats) -> Evidence:
    """The test that events happen with this chance. A tie counts as `possibly`, in the forecaster's favour."""
    share, variance = float(chance.mean()), chance * (1 - chance)
    rare = min(share, 1 - share) * pool.independent_times < _LEAST_EXPECTED
    many = pool.test_of_excess(surely - chance, most_variance=variance if rare and share > 0.5 else None)
    few = pool.test_of_excess(chance - possibly, most_variance=variance if rare and share < 0.5 else None)
    statistic, p_value = many if many[1] <= few[1] else (-few[0], few[1])
    estimate = float(pool.by_time(surely).mean())
    return Evidence(statistic=statistic, p_value=min(2 * p_value, 1.0), method="asymptotic", estimate=estimate)


def _exceptions(part: Threshold, pool: Pool, history: History) -> Evidence:
    beyond = history.exceptions(part).astype(float)
    return _rate(pool, beyond, beyond + history.ties(part), part.exception_probabilities(history.forecast))


def _all_exceptions(parts: tuple[Threshold, ...], pool: Pool, history: History) -> Evidence:
    return _worst([_exceptions(part, pool, history) for part in parts])


def _pit_levels(functional: Functional, pool: Pool, history: History) -> Evidence:
    values = pit.transform(history, functional)
    below = {level: (values < level).astype(float) for level in _PIT_LEVELS}
    return _worst([_rate(pool, own, own, np.full(len(own), level)) for level, own in below.items()])


def _means(parts: list[Component], thresholds: tuple[Threshold, ...], pool: Pool, history: History) -> Evidence:
    for threshold in thresholds:
        chance = float(threshold.exception_probabilities(history.forecast).mean())
        if (expected := min(chance, 1 - chance) * pool.independent_times) < _LEAST_EXPECTED_IN_A_TAIL_MEAN:
            need = f"times enough for {_LEAST_EXPECTED_IN_A_TAIL_MEAN} exceptions of {threshold.name} in one series"
            return Evidence(method="asymptotic", reason=f"This test needs {need}; here it is {expected:.3g}.")
    tests = []
    for part in parts:
        errors = part.identification(history.forecast, history.outcome)
        if isinstance(part, Probability | Category):
            stated = part.of(history.forecast)
            tests.append(_rate(pool, stated - errors, stated - errors, stated))
        else:
            statistic, p_value = pool.test_of_excess(errors / (np.abs(errors).max() or 1.0))
            tests.append(Evidence(statistic=statistic, p_value=2 * min(p_value, 1 - p_value), method="asymptotic"))
    return _worst(tests)


def _worst(tests: list[Evidence]) -> Evidence:
    """The test with the least p-value, charged for being the least of them all."""
    worst = min(tests, key=lambda test: test.p_value or 0.0)
    return replace(worst, p_value=min(len(tests) * (worst.p_value or 0.0), 1.0))


def _misplaced(history: History, _: Evidence) -> str:
    return "outcomes fall in the wrong parts of the forecast distributions"


def _biased(history: History, _: Evidence) -> str:
    return "the forecasts are off on average"
