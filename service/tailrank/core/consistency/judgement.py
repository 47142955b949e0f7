"""The verdict on a score. It comes from the theorem's conditions; a counterexample only illustrates it."""

from dataclasses import dataclass
from typing import Any, Literal

from tailrank.core import parsing
from tailrank.core.consistency.search import Counterexample, find_counterexample
from tailrank.core.contracts import Condition
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice

Verdict = Literal["strictly_consistent", "consistent", "inconsistent"]

_MOST_SEARCHES = 3


@dataclass(frozen=True)
class ConditionCheck:
    """A condition of the consistency theorem. It holds if `margin` >= 0; `strict` says that it rules out ties too."""

    name: str
    margin: float
    holds: bool
    strict: bool


@dataclass(frozen=True)
class Consistency:
    """Whether the true value has the lowest expected score under every distribution.

    `counterexample` is given for an inconsistent score; if the search finds none, `reason` says so.
    `limitation` is the like for a score that is consistent only for some distributions: one of the others.
    """

    verdict: Verdict
    summary: str
    conditions: list[ConditionCheck]
    counterexample: Counterexample | None
    reason: str | None
    limitation: Counterexample | None
    definition: dict[str, Any]
    warnings: list[Notice]


def judge_consistency(functional: object, score: object = None, convention: str | None = None) -> Consistency:
    """The verdict on a score, from the JSON forms that `Definition.parse` takes, and those that it refuses."""
    built, signs = parsing.parse_functional(functional, convention)
    definition = Definition(built, parsing.parse_score(built, score), signs)
    conditions = definition.score.conditions()
    broken = [condition for condition in conditions if not condition.holds]
    counterexample = _first_counterexample(definition, broken)
    verdict, summary = _verdict(definition, conditions, broken)
    reason = None
    if broken and counterexample is None:
        reason = "No counterexample was found: a false forecast gains too little to show in floating point."
    return Consistency(
        verdict=verdict,
        summary=summary,
        conditions=[ConditionCheck(c.name, c.margin + 0.0, c.holds, c.strict) for c in conditions],
        counterexample=counterexample,
        reason=reason,
        limitation=_first_counterexample(definition, [condition for condition in conditions if condition.assumed]),
        definition=definition.spec(),
        warnings=list(built.advice()),
    )


def _first_counterexample(definition: Definition, conditions: list[Condition]) -> Counterexample | None:
    worst = sorted(conditions, key=lambda condition: condition.margin)[:_MOST_SEARCHES]
    return next(filter(None, (find_counterexample(definition, condition) for condition in worst)), None)


def _verdict(definition: Definition, conditions: list[Condition], broken: list[Condition]) -> tuple[Verdict, str]:
    functional = definition.functional
    subject = f"This {definition.score.type} score is"
    if broken:
        return "inconsistent", (
            f"{subject} not consistent for {functional.type}: a false forecast can beat the truth. It fails the "
            f"condition '{broken[0].name}'. Use {functional.default_score.type}."
        )
    if assumed := [condition.name for condition in conditions if condition.assumed]:
        return "consistent", f"{subject} consistent for {functional.type} only if {' and '.join(assumed)}."
    if all(condition.strict for condition in conditions):
        return "strictly_consistent", (
            f"{subject} strictly consistent for {functional.type}: only a true value has the lowest expected score."
        )
    return "consistent", (
        f"{subject} consistent for {functional.type}, but not strictly: no forecast beats the truth, "
        "and some false ones tie with it."
    )
