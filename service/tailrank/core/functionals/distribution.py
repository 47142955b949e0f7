from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Samples
from tailrank.core.contracts import Condition, Functional, Properties, Score
from tailrank.core.domains import ACTION_DOMAIN, Breach
from tailrank.core.errors import Notice
from tailrank.core.parameters import NUMBER, ParameterError, parameter


@dataclass(frozen=True, kw_only=True)
class Crps(Score):
    """The continuous ranked probability score, mean|s - y| - mean|s - s'|/2.

    Computed as twice the mean pinball loss of the sorted samples, which has no cancellation.
    """

    type = "crps"

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        gaps = np.subtract(forecast, outcome[:, None], order="C")
        gaps.sort(axis=1)
        if not np.isnan(gaps[:, -1:]).any():
            return self._from_sorted_gaps(gaps)
        # Rows are summed without their padding, so a score doesn't depend on the rows beside it.
        total, counts = np.empty(len(gaps)), np.count_nonzero(~np.isnan(gaps), axis=1)
        for count in np.unique(counts):
            rows = counts == count
            total[rows] = self._from_sorted_gaps(gaps[rows, :count])
        return total

    def levels(self, count: int) -> Floats:
        """The level at which each of the sorted samples is scored."""
        return (np.arange(count) + 0.5) / count

    def _from_sorted_gaps(self, gaps: Floats) -> Floats:
        losses: Floats = np.subtract(gaps > 0, self.levels(gaps.shape[1]))
        losses *= gaps
        return np.asarray(2 * losses.sum(axis=1) / max(gaps.shape[1], 1))

    @property
    def homogeneity(self) -> float | None:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class FairCrps(Crps):
    """The CRPS over pairs of different samples, so that a small ensemble of random draws is not penalised."""

    type = "fair_crps"

    def levels(self, count: int) -> Floats:
        return np.linspace(0, 1, count)

    def conditions(self) -> list[Condition]:
        return [Condition("the samples are independent draws from the forecast", 0.0, strict=False, assumed=True)]

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        yield Notice(
            "independent_samples",
            "fair_crps is fair only to samples drawn at random. Chosen ones can beat the truth: two that lie far "
            "apart always score 0. Where forecasters compete, use crps.",
        )


@dataclass(frozen=True, kw_only=True)
class ThresholdCrps(Crps):
    """The CRPS of one side of a threshold: samples and outcomes on the other side count as lying on it."""

    type = "threshold_crps"
    examples = ({"below": -1}, {"above": 0.5})

    above: float | None = parameter(NUMBER, "Score only what lies above this, on the forecast's own axis.", None)
    below: float | None = parameter(NUMBER, "Score only what lies below this, on the forecast's own axis.", None)

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise ParameterError("", "threshold_crps needs either 'above' or 'below': the side that counts.")

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return super().__call__(np.clip(forecast, self.above, self.below), np.clip(outcome, self.above, self.below))

    @property
    def homogeneity(self) -> None:
        return None

    def conditions(self) -> list[Condition]:
        return [Condition("the weight is never negative (it is 0 on one side of the threshold)", 0.0, strict=False)]


@dataclass(frozen=True, kw_only=True)
class Distribution(Functional):
    """The whole distribution, as a list of samples."""

    type = "distribution"
    scores = (Crps, FairCrps, ThresholdCrps)
    domain = "2 or more samples"
    properties = Properties(
        coherent=False,
        comonotonic_additive=False,
        robust=False,
        elicitable_with="itself",
        note="Not a risk measure: every risk measure can be read from it.",
    )

    def build_components(self) -> tuple[Component, ...]:
        return (Samples("samples", 0),)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        absent = np.isnan(forecast)
        if forecast.shape[1] >= 2 and not absent.any():
            return
        holes = np.asarray((absent[:, :-1] & ~absent[:, 1:]).any(axis=1))
        yield Breach(holes, "samples", "out_of_range", lambda row: "Need finite numbers for samples, got nan.")
        counts = np.count_nonzero(~absent, axis=1)
        yield Breach(counts < 2, "samples", ACTION_DOMAIN, lambda row: f"Need 2 or more samples, got {counts[row]}.")
