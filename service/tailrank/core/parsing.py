"""From the JSON forms of functionals and scores to objects, or to a refusal that says what to use."""

from tailrank.core.contracts import Functional, Score
from tailrank.core.conventions import Convention
from tailrank.core.errors import TailrankError, shown
from tailrank.core.functionals import FUNCTIONALS, NOT_ELICITABLE
from tailrank.core.parameters import build, split_type
from tailrank.core.scores.plain import PLAIN_ERRORS, PlainError


def parse_functional(spec: object, convention: str | None) -> tuple[Functional, Convention]:
    name, given = split_type(spec, "#/functional")
    if name in NOT_ELICITABLE:
        joint = FUNCTIONALS[NOT_ELICITABLE[name]]
        detail = (
            f"{name} is not elicitable: no score is minimised by its true value. "
            f"Use {joint.type}, which forecasts it together with {joint.properties.elicitable_with}."
        )
        raise TailrankError("not_elicitable", detail, pointer="#/functional/type")
    if name not in FUNCTIONALS:
        detail = f"Unknown functional {shown(name)}. Choose one of {', '.join(FUNCTIONALS)}."
        raise TailrankError("unknown_functional", detail, pointer="#/functional/type")
    signs = _convention(convention, FUNCTIONALS[name])
    functional: Functional = build(FUNCTIONALS[name], given, "#/functional", upper=signs.upper_tail)
    _check_tail(functional, signs)
    return functional, signs


def parse_score(functional: Functional, spec: object) -> Score:
    """One of the functional's scores or a plain error, whether or not it is consistent."""
    name, given = split_type(functional.default_score.type if spec is None else spec, "#/score")
    # A functional's own `squared` comes before the plain one.
    for candidate in (*functional.scores, *PLAIN_ERRORS):
        if candidate.type == name:
            score: Score = build(candidate, given, "#/score", functional=functional)
            _check_all_used(score)
            return score
    if owners := [other.type for other in FUNCTIONALS.values() if any(name == own.type for own in other.scores)]:
        listed = ", ".join([*owners[:-2], " and ".join(owners[-2:])])
        detail = f"{name} is a score for {listed}, not for {functional.type}. {_offer(functional)}"
        raise TailrankError("inconsistent_score", detail, pointer="#/score")
    raise TailrankError("unknown_score", f"Unknown score {shown(name)}. {_offer(functional)}", pointer="#/score")


def consistent_score(functional: Functional, spec: object) -> Score:
    """A score that forecasters may be ranked by."""
    score = parse_score(functional, spec)
    broken = [condition for condition in score.conditions() if not condition.holds]
    if isinstance(score, PlainError):
        if not broken:
            detail = f"{score.type} ranks these forecasts as {functional.default_score.type} does: use that."
            raise TailrankError("unknown_score", detail, pointer="#/score")
        reason = f"it rewards forecasting {score.rewards}"
    elif broken:
        reason = "; ".join(f"'{condition.name}' fails by {-condition.margin:.6g}" for condition in broken[:3])
    else:
        return score
    detail = (
        f"This {score.type} score is not consistent for {functional.type}, so a false forecast can beat the truth: "
        f"{reason}. {_offer(functional)} POST /v1/consistency looks for a case that it gets wrong."
    )
    raise TailrankError("inconsistent_score", detail, pointer="#/score")


def _check_all_used(score: Score) -> None:
    used = {component.name for component in score.used}
    if ignored := ", ".join(name for name in score.functional.names if name not in used):
        detail = f"The {score.type} score ignores {ignored} of {score.functional.type}, so any value would do there."
        raise TailrankError("inconsistent_score", detail, pointer="#/score")


def _offer(functional: Functional) -> str:
    return f"Use one of {', '.join(score.type for score in functional.scores)}."


def _convention(name: str | None, functional: type[Functional]) -> Convention:
    choices = (
        "pnl (gains positive, forecasts on the same axis), loss (losses positive) "
        "or bank (P&L outcomes, forecasts as positive losses)"
    )
    if name is None:
        if functional.needs_convention:
            detail = f"{functional.type} needs a sign convention: {choices}."
            raise TailrankError("convention_required", detail, pointer="#/convention")
        return Convention.PNL
    if name == Convention.BANK and not functional.has_unit:
        detail = f"The bank convention negates outcomes, and those of {functional.type} have no sign. Leave it out."
        raise TailrankError("invalid_convention", detail, pointer="#/convention")
    try:
        return Convention(name)
    except ValueError:
        detail = f"Unknown convention {shown(name)}. Choose {choices}."
        raise TailrankError("unknown_convention", detail, pointer="#/convention") from None


def _check_tail(functional: Functional, convention: Convention) -> None:
    levels = list(functional.tail_levels())
    if levels and (max(levels) < 0.5 if convention.upper_tail else min(levels) > 0.5):
        tail, fits = ("upper", "pnl") if convention.upper_tail else ("lower", "loss or bank")
        detail = (
            f"The {convention} convention watches the {tail} tail, but level {levels[0]:g} lies in the other. "
            f"Use the {fits} convention, or level {1 - levels[0]:g}."
        )
        raise TailrankError("wrong_tail", detail, pointer="#/convention")
