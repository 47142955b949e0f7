from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Category, Component
from tailrank.core.contracts import Functional, Score
from tailrank.core.domains import ACTION_DOMAIN, Breach, require
from tailrank.core.functionals.probability import NO_RISK_MEASURE, CappedLog, from_0_to_1
from tailrank.core.parameters import FLAG, NAMES, ParameterError, parameter

# People round their probabilities. The last digits admit a sum that is 0.999 on paper.
SUM_TOLERANCE = 0.001 + 1e-12


@dataclass(frozen=True, kw_only=True)
class CategoryScore(Score):
    """A score of categories. An outcome reaches it as the position of its category."""

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        known = np.isin(outcome, np.arange(len(self.functional.components)))
        yield require(known, "outcome", outcome, "the position of a category", ACTION_DOMAIN)


@dataclass(frozen=True, kw_only=True)
class CategoryBrier(CategoryScore):
    """The Brier score, Σ (pₖ - 1{y = k})²."""

    type = "brier"

    def events(self, forecast: Floats, outcome: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The events whose Brier scores add up to this score: the probability of each, and 1 where it happened."""
        return ((part.of(forecast), part.happened(outcome)) for part in self.functional.components_of(Category))

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.asarray(sum((chance - happened) ** 2 for chance, happened in self.events(forecast, outcome)))


@dataclass(frozen=True, kw_only=True)
class RankedProbability(CategoryBrier):
    """The ranked probability score: the sum of the squared errors of the cumulative probabilities."""

    type = "rps"
    domain = "ordered categories"

    def __post_init__(self) -> None:
        if type(self) is not self.functional.default_score:
            detail = "rps needs categories with an order. Set 'ordered' to true, or use brier or log."
            raise ParameterError("", detail, "inconsistent_score")

    def events(self, forecast: Floats, outcome: Floats) -> Iterator[tuple[Floats, Floats]]:
        cumulative = np.cumsum(forecast, axis=1).T
        return ((chance, (outcome <= last).astype(float)) for last, chance in enumerate(cumulative))


@dataclass(frozen=True, kw_only=True)
class CategoryLog(CappedLog, CategoryScore):
    """Minus the logarithm of the probability of what happened, up to a cap."""

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        chance = sum(part.of(forecast) * part.happened(outcome) for part in self.functional.components_of(Category))
        with np.errstate(divide="ignore"):
            return np.asarray(np.minimum(-np.log(chance), self.cap))


@dataclass(frozen=True, kw_only=True)
class Categories(Functional):
    """A probability for each of several categories. The outcome is the name of one."""

    type = "categories"
    scores = (RankedProbability, CategoryBrier, CategoryLog)
    domain = "probabilities from 0 to 1 that sum to 1 within 0.001"
    example = {"categories": ["down", "stable", "up"], "ordered": True}
    has_unit = False
    properties = NO_RISK_MEASURE

    categories: tuple[str, ...] = parameter(NAMES, "Two or more names, in their order if they have one.")
    ordered: bool = parameter(FLAG, "Whether a near miss counts: the default score is then rps, else brier.", False)

    @property
    def default_score(self) -> object:
        return RankedProbability if self.ordered else CategoryBrier

    @property
    def outcome_names(self) -> tuple[str, ...]:
        return self.categories

    def build_components(self) -> tuple[Component, ...]:
        return tuple(Category(f"p_{name}", column) for column, name in enumerate(self.categories))

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        for part in self.components:
            yield from_0_to_1(part.of(forecast), part.name)
        total = forecast.sum(axis=1)
        yield Breach(
            ~(np.abs(total - 1) <= SUM_TOLERANCE),
            self.names[-1],
            ACTION_DOMAIN,
            lambda row: f"Need probabilities that sum to 1 within 0.001, got a sum of {total[row]:.12g}.",
        )
