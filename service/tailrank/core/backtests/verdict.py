"""The verdict of the primary tests after Holm's weighted adjustment, and its summary in words."""

from dataclasses import dataclass
from typing import Literal

from tailrank.core.backtests import explanations
from tailrank.core.backtests.battery import Check
from tailrank.core.backtests.evidence import SIGNIFICANCE, Evidence
from tailrank.core.backtests.history import History
from tailrank.core.comparison.holm import holm
from tailrank.core.components import Threshold
from tailrank.core.contracts import Functional

Verdict = Literal["pass", "fail", "too_few_data"]

# With fewer expected, even twice the stated rate of exceptions mostly passes.
_FEW_EXCEPTIONS = 2
# By functional and test, where it is not 1. Understated risk is the fault that matters, and shortfall sees it best.
_WEIGHTS = {"var_es": {"shortfall": 8}}


@dataclass(frozen=True)
class Judgement:
    """A verdict. `p_value` is the least adjusted one, and `failed` names the primary tests that reject."""

    verdict: Verdict
    summary: str
    p_value: float | None
    failed: list[str]


def judge(functional: Functional, history: History, results: list[tuple[Check, Evidence]]) -> Judgement:
    primary = [(check, check.finding, evidence) for check, evidence in results if check.finding]
    if all(evidence.p_value is None for _, _, evidence in primary):
        return Judgement("too_few_data", f"Too few data for a verdict. {primary[0][2].reason}", None, [])
    # A test that can't be computed still counts: whether it can depends on the outcomes.
    p_values = [1.0 if evidence.p_value is None else evidence.p_value for _, _, evidence in primary]
    weights = _WEIGHTS.get(functional.type, {})
    adjusted = holm(p_values, [weights.get(check.name, 1) for check, _, _ in primary])
    failed = [entry for entry, p_value in zip(primary, adjusted, strict=True) if p_value <= SIGNIFICANCE]
    if not failed:
        untested = [check.label for check, _, evidence in primary if evidence.p_value is None]
        return Judgement("pass", _passing(functional, history, untested), float(adjusted.min()), [])
    *others, last = dict.fromkeys(finding(history, evidence) for _, finding, evidence in failed)
    clauses = f"{', '.join(others)}, and {last}" if others else last
    labels = [check.label for check, _, _ in failed]
    return Judgement("fail", f"Fails over {len(history):,} days: {clauses}.", float(adjusted.min()), labels)


def _passing(functional: Functional, history: History, untested: list[str]) -> str:
    summary = f"No primary test rejects the forecasts over {len(history):,} days."
    thresholds = functional.components_of(Threshold)
    if len(thresholds) == 1:
        summary += f" Exceptions: {explanations.tally(thresholds[0], history)}."
    if untested:
        summary += f" Not tested: {', '.join(untested)}."
    expected = [explanations.expected_exceptions(threshold, history) for threshold in thresholds]
    if expected and max(min(count, len(history) - count) for count in expected) < _FEW_EXCEPTIONS * history.overlap:
        summary += " So short a history says little about so rare an event."
    return summary
