import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.components import Component, Probability
from tailrank.core.contracts import Condition, Functional, Properties, Score
from tailrank.core.domains import ACTION_DOMAIN, Breach, require
from tailrank.core.parameters import POSITIVE, parameter

NO_RISK_MEASURE = Properties(
    coherent=False, comonotonic_additive=False, robust=True, elicitable_with="itself", note="Not a risk measure."
)


def from_0_to_1(values: Floats, field: str) -> Breach:
    return require((values >= 0) & (values <= 1), field, values, f"0 <= {field} <= 1", ACTION_DOMAIN)


@dataclass(frozen=True, kw_only=True)
class CappedLog(Score):
    """A log score of probabilities, kept finite by a cap."""

    type = "log"

    cap: float = parameter(POSITIVE, "The highest score, so that a probability of 0 is no infinity.", 10.0)

    def capped(self, scores: Floats) -> Mask:
        return scores >= self.cap

    def conditions(self) -> list[Condition]:
        # Calling a probability q zero costs q (cap + ln q), and saves almost q on the other outcomes.
        rare = min(math.exp(1 - self.cap), 1.0)
        name = f"no true probability lies between 0 and {rare:.3g}, which the cap makes it pay to call 0"
        return [Condition(name, 0.0, False, self.functional.components[-1], (0.0, rare), assumed=True)]


@dataclass(frozen=True, kw_only=True)
class EventScore(Score):
    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        yield from_0_to_1(outcome, "outcome")


@dataclass(frozen=True, kw_only=True)
class Brier(EventScore):
    """The Brier score, (p - y)²."""

    type = "brier"

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return (forecast[:, 0] - outcome) ** 2


@dataclass(frozen=True, kw_only=True)
class EventLog(CappedLog, EventScore):
    """Minus the logarithm of the probability of what happened, up to a cap.

    An outcome between 0 and 1 weighs the scores of the two.
    """

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            if_so, if_not = np.minimum([-np.log(forecast[:, 0]), -np.log1p(-forecast[:, 0])], self.cap)
        return np.asarray(outcome * if_so + (1 - outcome) * if_not)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        return self.functional.forecast_rules(forecast)


@dataclass(frozen=True, kw_only=True)
class EventProbability(Functional):
    """The probability of an event. The outcome is 1 if it happens and 0 if not, or the share that does."""

    type = "probability"
    scores = (Brier, EventLog)
    domain = "probability and outcome from 0 to 1"
    has_unit = False
    properties = NO_RISK_MEASURE

    def build_components(self) -> tuple[Component, ...]:
        return (Probability("probability", 0),)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from_0_to_1(forecast[:, 0], "probability")
