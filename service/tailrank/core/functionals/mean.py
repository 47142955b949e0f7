from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Mean
from tailrank.core.contracts import Functional, Properties, Score
from tailrank.core.domains import Breach, require
from tailrank.core.scores import expectile


@dataclass(frozen=True, kw_only=True)
class Qlike(Score):
    """y/x + ln x, for forecasts of a variance. It ranks as patton at degree 0 does, and takes outcomes of 0."""

    type = "qlike"
    domain = "forecasts > 0 and outcomes >= 0"
    non_negative = False
    homogeneity = 0.0

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.asarray(outcome / forecast[:, 0] + np.log(forecast[:, 0]))

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        return self.away_from_zero(forecast[:, 0], "mean")

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        yield require(outcome >= 0, "outcome", outcome, "outcome >= 0 for the qlike score")


@dataclass(frozen=True, kw_only=True)
class MeanFunctional(Functional):
    """The expected value."""

    type = "mean"
    scores = (*expectile.SCORES, Qlike)
    properties = Properties(coherent=True, comonotonic_additive=True, robust=False, elicitable_with="itself")

    def build_components(self) -> tuple[Component, ...]:
        return (Mean("mean", 0),)
