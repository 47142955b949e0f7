"""All that the backtests say about one series."""

from dataclasses import dataclass, field, replace

from tailrank.core import work
from tailrank.core.backtests import events, four_quantiles, ties
from tailrank.core.backtests.battery import Check, battery
from tailrank.core.backtests.decomposition import ReliabilityCurve, ScoreDecomposition, decompose, recalibrations
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.explanations import expected_exceptions
from tailrank.core.backtests.history import DEFAULT_POINTS, POINT_COST, History
from tailrank.core.backtests.identification import RunningCalibration, running_calibration
from tailrank.core.backtests.pit import PitChart, pit_chart
from tailrank.core.backtests.plausibility import doubts
from tailrank.core.backtests.verdict import Verdict, judge
from tailrank.core.components import Category, Quantile, Threshold
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice


@dataclass(frozen=True)
class QuantileBacktest:
    exceptions: int
    expected_exceptions: float
    tests: dict[str, Evidence]


@dataclass(frozen=True, kw_only=True)
class SeriesBacktest:
    """The backtest of one series at one horizon.

    `verdict` is `fail` if one of `primary_tests` rejects at 5% after Holm's adjustment; `adjusted_p_value` is the
    least of those. With several quantiles, their exceptions and their own tests are under `components`.
    What does not apply to the functional is null or empty.
    """

    series: str
    horizon: int
    n: int
    verdict: Verdict
    summary: str
    adjusted_p_value: float | None
    primary_tests: list[str]
    failed_tests: list[str]
    exceptions: int | None
    expected_exceptions: float | None
    tests: dict[str, Evidence]
    components: dict[str, QuantileBacktest]
    decomposition: ScoreDecomposition | None = None
    es_approximation: float | None = None
    es_tail: four_quantiles.FourQuantileTail | None = None
    calibration: RunningCalibration | None = None
    reliability: dict[str, ReliabilityCurve] = field(default_factory=dict)
    pit: PitChart | None = None
    warnings: list[Notice]


def verdict_only(
    definition: Definition, history: History, series: str = "default", checks: list[Check] | None = None
) -> SeriesBacktest:
    """The verdict of `diagnose`, from the primary tests alone."""
    primary = [check for check in checks or battery(definition.functional) if check.finding]
    return _tested(definition, history, series, primary)


def diagnose(
    definition: Definition,
    history: History,
    series: str = "default",
    points: int = DEFAULT_POINTS,
    checks: list[Check] | None = None,
) -> SeriesBacktest:
    """Every test of one series, with its verdict, decomposition and curves.

    Each curve has at most `points` points, and 0 leaves the curves out. `checks` take the place of the usual tests.
    """
    functional = definition.functional
    result = _tested(definition, history, series, checks or battery(functional))
    if not len(history):
        return result
    terms: ScoreDecomposition | None
    if functional.components_of(Category):
        fits, terms = events.by_category(definition.score, history)
    elif functional.is_point:
        fits = recalibrations(functional, history)
        terms = decompose(definition.score, history, fits)
    else:
        return replace(result, pit=pit_chart(history, functional))
    result = replace(result, decomposition=terms)
    if four := four_quantiles.supporting(functional.components_of(Quantile)):
        approximation, tail = four_quantiles.approximate(four, history, definition.convention)
        result = replace(result, es_approximation=approximation, es_tail=tail)
    if not points:
        return result
    work.charge(POINT_COST * min(points, len(history)) * (len(functional.components) + 1), f"{points} points a curve")
    return replace(
        result,
        calibration=running_calibration(functional, history, points),
        reliability={name: fit.curve(points) for name, fit in fits.items()},
    )


def _tested(definition: Definition, history: History, series: str, checks: list[Check]) -> SeriesBacktest:
    work.charge(3 * history.forecast.size, f"backtesting {len(history):,} days")
    results = [(check, check.run(history)) for check in checks]
    judgement = judge(definition.functional, history, results)
    tests: dict[str | None, dict[str, Evidence]] = {}
    for check, evidence in results:
        tests.setdefault(check.component, {})[check.name] = evidence
    thresholds = definition.functional.components_of(Threshold)
    counted = {
        part.name: QuantileBacktest(
            int(history.exceptions(part).sum()), expected_exceptions(part, history), tests.get(part.name, {})
        )
        for part in thresholds
    }
    only = counted.popitem()[1] if len(counted) == 1 else None
    return SeriesBacktest(
        series=series,
        horizon=history.horizon,
        n=len(history),
        verdict=judgement.verdict,
        summary=judgement.summary,
        adjusted_p_value=judgement.p_value,
        primary_tests=[check.label for check in checks if check.finding],
        failed_tests=judgement.failed,
        exceptions=only.exceptions if only else None,
        expected_exceptions=only.expected_exceptions if only else None,
        tests=tests[None],
        components=counted,
        warnings=[
            *doubts(definition.functional, history),
            *_overlap_advice(history),
            *_tie_advice(thresholds, history),
        ],
    )


def _overlap_advice(history: History) -> list[Notice]:
    if history.overlap == 1:
        return []
    detail = (
        f"Errors overlap for {history.overlap} steps, so each test runs on {history.overlap} interleaved "
        f"sub-series. Its statistic is that of the worst, and its p-value is multiplied by {history.overlap}."
    )
    return [Notice("overlapping_horizons", detail)]


def _tie_advice(thresholds: tuple[Threshold, ...], history: History) -> list[Notice]:
    for part in thresholds:
        if ties.are_many(part, history):
            detail = (
                f"{history.ties(part).sum():,} outcomes equal {part.name}, and none of them is an exception. The tests "
                "give the forecaster the benefit of each tie, so they are cautious and a pass says less than usual. "
                "Those that can't allow for ties have no p-value."
            )
            return [Notice("ties", detail)]
    return []
