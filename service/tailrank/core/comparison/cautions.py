"""Warnings for the cases where `python -m benchmarks.size` finds p-values to be too small."""

from dataclasses import dataclass, field

from tailrank.core.arrays import Floats
from tailrank.core.comparison import confidence_set
from tailrank.core.comparison.diebold_mariano import DifferenceTest
from tailrank.core.comparison.persistence import batches_are_short
from tailrank.core.comparison.scoreboard import Scoreboard, Units
from tailrank.core.components import Expectile, LambdaQuantile, Quantile, Threshold
from tailrank.core.contracts import Functional
from tailrank.core.errors import Notice

FEW_TIMES = 100
FEW_TAIL_EVENTS = 12
TIMES_PER_OVERLAPPING_STEP = 100
CLEAR_P_VALUE = 0.01


def tail_probability(functional: Functional) -> float:
    """The share of outcomes beyond the functional's most central threshold; 1/2 if it has none."""
    levels = [quantile.level for quantile in functional.components_of(Quantile)]
    for quantile in functional.components_of(LambdaQuantile):
        levels += quantile.level_at.heights.tolist()
    return max((min(level, 1 - level) for level in levels), default=0.5)


def central_level(functional: Functional) -> float:
    """The largest min(level, 1 - level) of the functional's levels; 1/2 if it has none."""
    if functional.components_of(Threshold):
        return tail_probability(functional)
    return max((min(part.level, 1 - part.level) for part in functional.components_of(Expectile)), default=0.5)


def is_narrowly_excluded(p_value: float) -> bool:
    """Whether the bootstrap's confidence set leaves a forecaster out by less than its own error."""
    return CLEAR_P_VALUE <= p_value < confidence_set.SIGNIFICANCE


@dataclass
class Cautions:
    """The warnings from the tests in an answer, one of each kind."""

    tail_probability: float = 0.5
    details: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, board: Scoreboard) -> "Cautions":
        cautions = cls(board.tail_probability)
        if board.unit == "series":
            cautions.details["series_as_units"] = (
                "The tests count each series as an independent case. Series that move together are not, so the result "
                "holds for these dates, and may not for others."
            )
        return cautions

    def notices(self) -> list[Notice]:
        return [Notice(code, detail) for code, detail in self.details.items()]

    def add_sample(self, units: Units) -> None:
        if units.unit == "series":
            return
        n, horizon = len(units), units.horizon
        if n < FEW_TIMES:
            self.details["few_times"] = (
                f"A test rests on only {n} times. With fewer than {FEW_TIMES}, p-values tend to be too small and "
                "intervals too narrow, so read a narrow result as undecided."
            )
        if horizon > 1 and n < TIMES_PER_OVERLAPPING_STEP * horizon:
            self.details["overlapping_horizons"] = (
                f"Errors overlap for {horizon:,} steps, so {n:,} times hold as little as {max(n // horizon, 1):,} "
                "independent ones. Equally good forecasters are then told apart more often than the p-values say. "
                f"Ask for p below {CLEAR_P_VALUE}, or gather {TIMES_PER_OVERLAPPING_STEP * horizon:,} times."
            )

    def add_test(self, test: DifferenceTest, units: Units) -> None:
        if test.p_value is None or test.note is not None:
            return
        self.add_sample(units)
        expected = units.n_targets * self.tail_probability
        if test.zone != "yellow" and self.tail_probability < 0.5 and expected < FEW_TAIL_EVENTS:
            self.details["few_tail_events"] = (
                f"Only {expected:.2g} outcomes are expected in the tail of {units.n_targets:,} targets. In so short a "
                "sample a quiet spell favours the forecaster with the smaller risk figures, more often than p says."
            )
        if test.doubting_lags is not None:
            self.details["persistent_differences"] = (
                f"Score differences persist beyond {test.lags} lags, and a difference that is significant with that "
                f"many is not with {test.doubting_lags}. Read it as undecided."
            )

    def add_batches(self, totals: Floats, batches: int, units: Units) -> None:
        """Warns if the batches of a confidence set are too short. `totals` has a row per unit."""
        if units.unit == "time" and batches_are_short(totals, batches, units.horizon):
            self.details["short_history"] = (
                f"{len(units):,} times are few for differences in score that last as long as these. The confidence set "
                "and the rank intervals then tell equally good forecasters apart too often, so read them as a hint."
            )

    def add_bootstrap(self, p_values: list[float]) -> None:
        narrowly_out = sum(map(is_narrowly_excluded, p_values))
        if narrowly_out:
            who = "One forecaster is" if narrowly_out == 1 else f"{narrowly_out} forecasters are"
            self.details["narrowly_excluded"] = (
                f"{who} only narrowly outside the confidence set, with a p-value of {CLEAR_P_VALUE} or more. Read "
                "that as undecided: the bootstrap drops equally good forecasters too often, above all in short samples."
            )
