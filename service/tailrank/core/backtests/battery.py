"""Which tests apply to a functional, which of them decide its verdict, and how overlapping horizons are tested."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from tailrank.core import work
from tailrank.core.backtests import conditional, coverage, events, explanations, pit, shortfall, ties, transitions
from tailrank.core.backtests.duration import duration, time_between_failures
from tailrank.core.backtests.dynamic_quantile import dynamic_quantile
from tailrank.core.backtests.es_regression import es_regression
from tailrank.core.backtests.evidence import SIGNIFICANCE, Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.identification import identification
from tailrank.core.backtests.nulls import FINEST_SIMULATED
from tailrank.core.backtests.range import range_test
from tailrank.core.components import (
    Category,
    Expectile,
    LambdaQuantile,
    Probability,
    Quantile,
    RangeMean,
    Shortfall,
    Threshold,
)
from tailrank.core.contracts import Functional

LEAST_DAYS = 10

_CALL_COST = 20_000


@dataclass(frozen=True)
class Check:
    """A test, bound to what it tests. `component` is set where each of several quantiles has its own.

    A primary test, one that decides the verdict, has a `finding`: what its rejection means, in words.
    """

    name: str
    test: Callable[[History], Evidence]
    finding: Callable[[History, Evidence], str] | None = None
    component: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} of {self.component}" if self.component else self.name

    def run(self, history: History) -> Evidence:
        n, overlap = len(history), history.overlap
        if n == 0:
            return Evidence(method="exact", reason="No forecast has an outcome yet.")
        enough = n >= LEAST_DAYS * overlap
        work.charge(10 * n + _CALL_COST * (overlap if enough else 1), f"the {self.name} test of {n:,} days")
        if enough:
            return self.test(history) if overlap == 1 else _bonferroni(list(map(self.test, history.interleaved())))
        evidence = self.test(history)
        need = f"Errors overlap for {overlap} steps, so a test needs" if overlap > 1 else "A test needs"
        reason = f"{need} {LEAST_DAYS * overlap:,} days, and the series has {n:,}."
        return evidence if evidence.p_value is None else evidence.withheld(reason)


def _bonferroni(parts: list[Evidence]) -> Evidence:
    """The sub-series with the least p-value, charged for being the least of them all."""

    def least(values: Iterator[float | None]) -> float | None:
        return min((min(len(parts) * value, 1.0) for value in values if value is not None), default=None)

    worst = min(parts, key=lambda part: (part.p_value is None, part.p_value or 0.0, part.statistic is None))
    combined = replace(
        worst,
        p_value=least(part.p_value for part in parts),
        asymptotic_p_value=least(part.asymptotic_p_value for part in parts),
        reason=worst.reason and f"In one of {len(parts)} interleaved sub-series: {worst.reason}",
    )
    simulated = worst.method in ("monte_carlo", "bootstrap")
    if simulated and worst.p_value and worst.p_value <= FINEST_SIMULATED and len(parts) * worst.p_value > SIGNIFICANCE:
        return combined.withheld(
            f"One of {len(parts)} interleaved sub-series is as extreme as the simulation can show, and with so many "
            "that is not enough to decide. Suspect the forecasts, and see asymptotic_p_value."
        )
    return combined


def battery(functional: Functional) -> list[Check]:
    if isinstance(functional.components[0], Probability | Category):
        return [
            Check("identification", partial(events.frequency, functional), partial(events.miscounted, functional)),
            Check("conditional_calibration", partial(events.calibration, functional), conditional.reaction),
        ]
    if not functional.is_point:
        return list(_distribution_checks(functional))
    checks = list(_quantile_checks(functional.components_of(Quantile)))
    tested = len(functional.components_of(Quantile))
    for part in functional.components:
        own: list[Check] = []
        if isinstance(part, LambdaQuantile):
            own = [Check("davis", partial(coverage.davis, part), partial(explanations.exception_count, part, False))]
        elif isinstance(part, RangeMean):
            own = [Check("range", partial(range_test, part), partial(explanations.range_depth, part))]
        elif isinstance(part, Shortfall) and not part.mean_weight:
            own = list(_shortfall_checks(part))
        checks += own
        tested += bool(own)
    # The Wald test is the weakest, so it decides only where a component has no test of its own.
    bias = partial(explanations.bias, functional) if tested < len(functional.components) else None
    wald = partial(ties.unless_many, functional.components_of(Threshold), partial(identification, functional))
    checks.append(Check("identification", wald, bias))
    if functional.components_of(Expectile) == functional.components:
        given_forecast = partial(conditional.conditional_calibration, functional)
        checks.append(Check("conditional_calibration", given_forecast, conditional.reaction))
    return checks


def _quantile_checks(quantiles: tuple[Quantile, ...]) -> Iterator[Check]:
    several = len(quantiles) > 1
    outermost = max(quantiles, key=lambda part: (round(abs(part.level - 0.5), 9), -part.tail_probability), default=None)
    for part in quantiles:
        own, primary = part.name if several else None, part is outermost
        count, clustering = (
            partial(explanations.exception_count, part, several),
            partial(explanations.clustering, part, several),
        )
        yield Check("kupiec", partial(coverage.kupiec, part), count if primary else None, own)
        yield Check("independence", partial(ties.independence, part), clustering if primary else None, own)
        for test in (transitions.conditional_coverage, duration, dynamic_quantile, time_between_failures):
            yield Check(test.__name__, partial(ties.unless_many, [part], partial(test, part)), None, own)
    if several:
        yield Check("multinomial", partial(coverage.multinomial, quantiles), partial(explanations.cells, quantiles))


def _shortfall_checks(risk: Shortfall) -> Iterator[Check]:
    yield Check("shortfall", partial(shortfall.shortfall, risk), partial(explanations.understated, risk))
    if len(risk.quantiles) == 1:
        for test in (shortfall.exceedance_residuals, shortfall.acerbi_szekely, es_regression):
            yield Check(test.__name__, partial(ties.unless_many, risk.quantiles, partial(test, risk)))


def _distribution_checks(functional: Functional) -> Iterator[Check]:
    yield Check("pit_uniformity", partial(pit.uniformity, functional), partial(explanations.pit_shape, functional))
    yield Check(
        "pit_independence", partial(pit.independence, functional), partial(explanations.pit_dependence, functional)
    )
    yield Check("berkowitz", partial(pit.berkowitz, functional), partial(explanations.pit_normality, functional))
    yield Check("du_escanciano", partial(pit.du_escanciano, functional))
    yield Check("spectral", partial(pit.spectral, functional))
