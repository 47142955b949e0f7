"""Settles the sign convention of a field's VaR, and with it the level."""

from dataclasses import replace

from tailrank.core.conventions import Convention, snap
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.discovery.entries import Field
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.placing import Targets
from tailrank.ingest.files.cells import some

_MEANINGS = {
    Convention.PNL: "VaR is negative, and losses are negative in {}",
    Convention.BANK: "VaR is a positive amount of loss, and losses are negative in {}",
    Convention.LOSS: "VaR bounds {} from above",
}


def with_signs(
    field: Field, targets: Targets, options: DiscoveryOptions, notices: list[Notice]
) -> tuple[Field, Definition]:
    """The field with one sign for all its models, and its definition."""
    if field.functional["type"] not in ("var", "var_es"):
        return field, Definition.parse(field.functional, options.score_spec, options.convention)
    measures = [own for parts in field.models.values() for own in parts.values()]
    convention = (
        Convention(options.convention) if options.convention else _convention(field, measures, targets, notices)
    )
    wanted = 1 if convention.upper_tail else -1
    is_sure = any(own.sign == wanted for own in measures) or (convention, field.outcome.heading.amount) == (
        "loss",
        "loss",
    )
    if is_sure and (negated := [own for own in measures if own.sign == -wanted]):
        detail = f"Negated {some(own.label for own in negated)}, whose sign is not that of the {convention} convention."
        notices.append(Notice("mixed_signs", detail))
        models = {
            name: {
                part: replace(own, values=0.0 - own.values) if own in negated else own for part, own in parts.items()
            }
            for name, parts in field.models.items()
        }
        field = replace(field, models=models)
    tail = field.functional["level"]
    functional = field.functional | {"level": snap(1 - tail) if convention.upper_tail else tail}
    return field, Definition.parse(functional, options.score_spec, convention.value)


def _convention(field: Field, measures: list[Measure], targets: Targets, notices: list[Notice]) -> Convention:
    outcome = field.outcome
    signs = [own.sign for own in measures if own.sign]
    if not signs:
        detail = (
            f"{shown(measures[0].label)} is neither mostly positive nor mostly negative, so its signs are unclear. "
            "Name them with convention=pnl, convention=bank or convention=loss."
        )
        raise TailrankError("convention_required", detail, parameter="convention")
    is_negative, amount = (sum(signs) or signs[0]) < 0, outcome.heading.amount
    if is_negative and amount == "loss" and not outcome.sign:
        detail = (
            f"{shown(measures[0].label)} is negative, but {shown(outcome.label)} may count losses as positive. "
            "If it does, say convention=loss; if they are negative, convention=pnl."
        )
        raise TailrankError("convention_required", detail, parameter="convention")
    are_losses = outcome.sign >= 0 if amount == "loss" else amount is None and outcome.sample.min(initial=0) >= 0
    if is_negative:
        convention = Convention.LOSS if are_losses and amount else Convention.PNL
    else:
        convention = Convention.LOSS if are_losses or field.gains else Convention.BANK
    detail = f"Took the convention to be {convention}: {_MEANINGS[convention].format(shown(outcome.label))}."
    if convention is not Convention.LOSS and amount in (None, "loss"):
        x, y = targets.pairs(next(own for own in measures if own.sign), outcome)
        below, above = (y < -abs(x)).sum(), (y > abs(x)).sum()
        detail += f" In {len(x):,} rows that gives {below:,} exception(s), and {above:,} if losses are positive."
    notices.append(Notice("assumed_convention", f"{detail} If not, name convention=."))
    return convention
