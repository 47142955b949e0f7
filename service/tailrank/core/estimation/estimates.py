"""Plain and robust estimates of a functional from one sample, over radii and degrees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core import inputs, work
from tailrank.core.arrays import Floats
from tailrank.core.components import Threshold
from tailrank.core.contracts import Functional
from tailrank.core.definition import Definition
from tailrank.core.empirical import Empirical
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.estimation.checks import check_epsilon, checked_weights, point_components
from tailrank.core.estimation.optimum import Worst, worst_of
from tailrank.core.estimation.robust import RobustSearch
from tailrank.core.estimation.surface import Surface, component_units, scoring_cost, working_unit
from tailrank.core.faults import RowFaults
from tailrank.core.parameters import spec_of

# Worst-case weights are listed unasked up to this many numbers in all.
LISTED_WEIGHTS = 100_000
# Listing a number costs more memory than time; this keeps an answer within the budget to about 100 MB.
_LISTED_NUMBER_COST = 1000


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The forecast with the lowest worst-case mean score, at one radius and degree.

    `degenerate`: the worst case is the largest score, so a larger radius changes nothing.
    `converged`: a lower bound shows that `value` is the minimum.
    `worst_case_weights`: the worst distribution, a probability per point of the sample.
    `sensitivity`: per component, n + 1 times the change from adding each point of `sensitivity_at`.
    """

    epsilon: float
    degree: float | None
    value: dict[str, float]
    worst_case_score: float | None
    degenerate: bool
    converged: bool
    worst_case_weights: list[float] | None
    sensitivity: dict[str, list[float]] | None
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """An estimate per degree and radius, in the order given, the radius changing fastest."""

    n: int
    estimates: list[Estimate]
    warnings: list[Notice]


def estimate(
    definition: Definition,
    sample: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    epsilons: Sequence[float] = (0.0,),
    degrees: Sequence[float] | None = None,
    sensitivity_at: ArrayLike | None = None,
    include_weights: bool | None = None,
) -> Estimates:
    """The functional of a sample, at each radius and degree.

    `sample` and `sensitivity_at` are outcomes as the convention writes them.
    """
    components = point_components(definition)
    for index, epsilon in enumerate(epsilons):
        check_epsilon(epsilon, f"#/epsilons/{index}")
    outcome = inputs.vector(sample, "sample")
    mass = checked_weights(weights, len(outcome))
    added = None if sensitivity_at is None else inputs.vector(sensitivity_at, "sensitivity_at")
    if len(epsilons) == 0 or (degrees is not None and len(degrees) == 0):
        field = "degrees" if len(epsilons) else "epsilons"
        raise TailrankError("invalid_parameter", f"'{field}' must not be empty.", pointer=f"#/{field}")
    count = len(epsilons) * (1 if degrees is None else len(degrees))
    listed = count * len(outcome) <= LISTED_WEIGHTS if include_weights is None else include_weights
    points = 0 if added is None else len(added)
    search = np.count_nonzero(epsilons) / len(epsilons) * _search_cost(len(outcome), len(components))
    cost = (1 + points) * ((len(outcome) + 3000) * (12 + 2 * len(components)) + search)
    cost += (listed * len(outcome) + points * len(components)) * _LISTED_NUMBER_COST
    work.charge(count * cost, f"{count} estimate(s) from {len(outcome)} points")

    variants = [definition] if degrees is None else list(_at_degrees(definition, degrees))
    for variant in variants:
        _check_outcomes(variant, outcome, "sample")
        if added is not None:
            _check_outcomes(variant, added, "sensitivity_at")
    own_axis = definition.convention.own_axis
    results: list[Estimate] = []
    for variant in variants:
        for epsilon in epsilons:
            work.progress(len(results), count)
            fit = _Fit(variant, own_axis(outcome), mass, float(epsilon))
            results.append(fit.report(listed, None if added is None else own_axis(added)))
    values = np.array([list(result.value.values()) for result in results])
    possible = outcome[mass > 0]
    suitability = dict.fromkeys(notice for variant in variants for notice in variant.advice(values, possible))
    warnings = [*suitability, *_advice(definition, results, own_axis(possible))]
    return Estimates(n=len(outcome), estimates=results, warnings=warnings)


def _search_cost(points: int, components: int) -> float:
    """The cost of a short search. A longer one charges the rest as it goes."""
    return 25 * components * min(components, 2) * scoring_cost(points, components, worst_case=True)


class _Fit:
    def __init__(self, definition: Definition, outcome: Floats, mass: Floats, epsilon: float) -> None:
        self._definition, self._outcome, self._mass, self._epsilon = definition, outcome, mass, epsilon
        prepaid = _search_cost(len(outcome), len(definition.components))
        self._surface = surface = Surface(definition.score, f"a robust estimate from {len(outcome)} points", prepaid)
        self._unit = working_unit(definition.score, outcome[mass > 0])
        sample = Empirical.of(outcome[mass > 0] / self._unit, mass[mass > 0])
        self._scaled, self.converged = np.array([part.estimate(sample) for part in surface.components]), True
        self._plain = self._scaled
        if epsilon > 0:
            self._search(sample)
        self.value = self._scaled * component_units(surface.components, self._unit) + 0.0

    def _search(self, sample: Empirical) -> None:
        found = RobustSearch(self._surface, sample, self._epsilon).solve()
        refusal = self._refusal(self._plain)
        if found is None or (refusal and not found[1]):
            detail = f"No robust estimate at epsilon {self._epsilon:g}. {refusal}"
            raise TailrankError("score_domain", detail, pointer="#/score")
        self._scaled, self.converged = self._surface.forecast(found[0].position), found[1]

    def _refusal(self, scaled: Floats) -> str | None:
        surface = self._surface
        if not surface.refusal(surface.position(scaled[None])):
            return None
        stated = surface.position(scaled * component_units(surface.components, self._unit))
        return f"The score can't take this sample's plain estimate. {surface.refusal(stated[None])} Use another score."

    def _worst(self) -> Worst | None:
        used, surface = self._mass > 0, self._surface
        probabilities = self._mass[used] / self._mass.sum()
        position, plain = surface.position(np.array([self._scaled, self._plain]))[:, None]
        return worst_of(surface, position, plain, self._outcome[used], self._unit, self._epsilon, probabilities)

    def _sensitivity(self, added: Floats) -> dict[str, list[float]]:
        """Each component's sensitivity curve. An added point has the mean weight of those that weigh anything."""
        n = np.count_nonzero(self._mass)
        mass = np.append(self._mass, self._mass.sum() / n)
        moved = [_Fit(self._definition, np.append(self._outcome, point), mass, self._epsilon).value for point in added]
        curves = (n + 1) * (np.reshape(moved, (len(added), len(self.value))) - self.value)
        return dict(zip(self._definition.components, curves.T.tolist(), strict=True))

    def report(self, with_weights: bool, added: Floats | None) -> Estimate:
        worst, weights = self._worst(), None
        if worst and with_weights:
            weights = np.zeros(len(self._mass))
            weights[self._mass > 0] = worst.weights
        score = worst.value if worst else None
        return Estimate(
            epsilon=self._epsilon,
            degree=spec_of(self._definition.score).get("degree"),
            value=dict(zip(self._definition.components, self.value.tolist(), strict=True)),
            worst_case_score=score,
            degenerate=bool(worst and worst.degenerate),
            converged=self.converged,
            worst_case_weights=None if weights is None else weights.tolist(),
            sensitivity=None if added is None else self._sensitivity(added),
            reason=(self._refusal(self._scaled) or "The score overflows at this unit.") if score is None else None,
        )


def score_to_sweep(functional: Functional, score: object) -> object:
    """The score whose degree a sweep varies. It may lack a degree or be None: a functional has one such family."""
    for family in functional.scores:
        if "degree" in family.examples[0] and score in (None, family.type, {"type": family.type}):
            return {"type": family.type, **family.examples[0]}
    return score


def _at_degrees(definition: Definition, degrees: Sequence[float]) -> Iterator[Definition]:
    spec = spec_of(definition.score)
    if "degree" not in spec:
        detail = f"The {definition.score.type} score has no degree to sweep."
        raise TailrankError("no_degree", detail, pointer="#/degrees")
    for index, degree in enumerate(degrees):
        try:
            yield definition.with_score(spec | {"degree": degree})
        except TailrankError as error:
            raise TailrankError(error.code, error.detail, pointer=f"#/degrees/{index}") from None


def _check_outcomes(definition: Definition, outcome: Floats, field: str) -> None:
    faults = RowFaults(len(outcome), lambda row, _: (f"#/{field}/{row}", None))
    definition.check_outcomes(outcome, faults)
    faults.raise_if_any()


def _advice(definition: Definition, results: list[Estimate], outcome: Floats) -> Iterator[Notice]:
    ends = (outcome.min(), outcome.max())
    thresholds = [part.name for part in definition.functional.components if isinstance(part, Threshold)]
    robust = [result for result in results if result.epsilon > 0]
    if reached := [(each.epsilon, name) for each in robust for name in thresholds if each.value[name] in ends]:
        epsilon, name = min(reached)
        yield Notice(
            "sample_extreme",
            f"At epsilon {epsilon:g}, {name} is the most extreme point of the sample. Reweighting can't reach "
            "beyond the sample, so this is no bound on the true risk. Use a smaller epsilon or more data.",
        )
    if radii := [result.epsilon for result in robust if result.degenerate]:
        yield Notice(
            "degenerate",
            f"At epsilon {min(radii):g} the worst case is the largest score, so the estimate rests on the "
            "sample's extremes alone.",
        )
    if radii := [result.epsilon for result in robust if not result.converged]:
        yield Notice(
            "not_converged",
            f"At epsilon {min(radii):g} the estimate is the best found, but not shown to be the minimum. "
            "The minimum may lie on the edge of the score's domain: try another score.",
        )
