"""Regression: each component linear in the covariates, with the lowest mean or worst-case score."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from tailrank.core import inputs, work
from tailrank.core.components import Quantile
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.estimation.checks import check_epsilon, checked_columns, point_components
from tailrank.core.estimation.design import INTERCEPT, Design
from tailrank.core.estimation.linear_search import LinearSearch, residual_power
from tailrank.core.estimation.optimum import worst_of
from tailrank.core.estimation.surface import Surface, component_units, scoring_cost, working_unit
from tailrank.core.faults import RowFaults

MAX_COVARIATES = 200
# A search keeps a square matrix of its coefficients, and several copies of the fitted values.
MAX_SEARCHED_COEFFICIENTS = 500
MAX_FITTED_VALUES = 20_000_000
# A short search scores the rows this often per coefficient.
_SCORINGS = 20


@dataclass(frozen=True, kw_only=True)
class Regression:
    """A fitted regression: per component, an intercept and a slope for each covariate.

    `objective`: the mean score of the fit, or its worst case within `epsilon`.
    `converged`: no nearby fit is better. With squared error or the pinball loss, no fit at all is.
    `degenerate`: the worst case is the largest score, so this is the minimax fit.
    `outside_action_domain`: how many fitted rows break an order constraint, such as crossing quantiles.
    """

    n: int
    epsilon: float
    coefficients: dict[str, dict[str, float]]
    objective: float | None
    converged: bool
    degenerate: bool
    outside_action_domain: int
    reason: str | None
    warnings: list[Notice]


def regress(
    definition: Definition,
    covariates: Mapping[str, ArrayLike],
    outcome: ArrayLike,
    *,
    epsilon: float = 0.0,
    faults: RowFaults | None = None,
) -> Regression:
    """The linear forecast with the lowest mean score, or the lowest worst case within `epsilon`.

    `outcome` is as the convention writes it. `faults` locates bad rows in the table that they came from.
    """
    components = point_components(definition)
    check_epsilon(epsilon, "#/epsilon")
    stated = inputs.vector(outcome, "outcome")
    faults = RowFaults(len(stated)) if faults is None else faults
    columns = checked_columns(covariates, faults)
    definition.check_outcomes(stated, faults)
    faults.raise_if_any()
    _check_size(definition, list(columns), len(stated), epsilon)
    surface = _prepaid_surface(definition, len(stated), len(columns) + 1, epsilon)

    design, y = Design.of(columns, len(stated)), definition.convention.own_axis(stated)
    unit = working_unit(definition.score, y)
    units = component_units(components, unit)
    search = LinearSearch(surface, design.basis, y / unit, epsilon)
    found = search.solve()
    if found is None:
        cause = surface.refusal(search.constant[:1] * units) or "It overflows."
        detail = f"The score can't take this data's fit. {cause} Use another score, or shift the outcomes."
        raise TailrankError("score_domain", detail, pointer="#/score")
    fit, converged = found
    position, weights = design.basis @ fit, surface.forecast(fit)
    worst = worst_of(surface, position, design.basis @ search.start, y, unit, epsilon)
    objective, degenerate = (worst.value, worst.degenerate) if worst else (None, False)
    outside = int(surface.outside_action_domain(position).sum())
    advice = _advice(definition, design, converged=converged, degenerate=degenerate, outside=outside)
    return Regression(
        n=len(y),
        epsilon=float(epsilon),
        coefficients={
            part.name: design.coefficients(weights[:, part.column], units[part.column]) for part in components
        },
        objective=objective,
        converged=bool(converged),
        degenerate=degenerate,
        outside_action_domain=outside,
        reason="The score overflows at this unit." if objective is None else None,
        warnings=[*definition.advice(surface.forecast(position) * units, stated), *advice],
    )


def _is_searched(definition: Definition, epsilon: float) -> bool:
    return epsilon > 0 or residual_power(definition.score) is None


def _check_size(definition: Definition, names: list[str], rows: int, epsilon: float) -> None:
    if INTERCEPT in names:
        detail = f"No covariate may be named '{INTERCEPT}': one is always fitted."
        raise TailrankError("invalid_covariates", detail, pointer=f"#/covariates/{names.index(INTERCEPT)}")
    width, components = len(names) + 1, len(definition.components)
    searched = width * components if _is_searched(definition, epsilon) else 0
    for count, most, what in (
        (len(names), MAX_COVARIATES, "covariates"),
        (searched, MAX_SEARCHED_COEFFICIENTS, "coefficients in a robust or joint fit"),
        (rows * components, MAX_FITTED_VALUES, "fitted values (rows times components)"),
    ):
        if count > most:
            raise TailrankError("regression_too_large", f"A regression takes at most {most:,} {what}, got {count:,}.")
    # Levels that are fitted one by one don't share the rows out between them.
    needed = width if residual_power(definition.score) else width * components
    if rows <= needed:
        detail = f"Need more than {needed} rows to fit {needed} coefficient(s), got {rows}."
        raise TailrankError("too_few_data", detail, pointer="#/data")


def _prepaid_surface(definition: Definition, rows: int, width: int, epsilon: float) -> Surface:
    components, what = len(definition.components), f"{rows} rows and {width - 1} covariate(s)"
    scorings = _SCORINGS * width * components if _is_searched(definition, epsilon) else 0
    prepaid = scorings * scoring_cost(rows, components, worst_case=epsilon > 0)
    work.charge(prepaid + rows * (width * (5 + width / 10) + 20 * components), what)
    return Surface(definition.score, what, prepaid)


def _advice(
    definition: Definition, design: Design, *, converged: bool, degenerate: bool, outside: int
) -> Iterator[Notice]:
    rows, width = design.basis.shape
    if not converged:
        yield Notice(
            "not_converged",
            "These are the best coefficients found, but not a minimum. The fit may have run to the edge of the "
            "score's domain, where the score can fall without bound: try another score, or shift the outcomes.",
        )
    if outside:
        yield Notice(
            "order", f"{outside} of {rows} fitted rows leave the action domain: {definition.functional.domain}."
        )
    if degenerate:
        yield Notice("degenerate", "The worst case is the largest score, so the fit rests on a few extreme rows.")
    tails = {part.name: min(part.level, 1 - part.level) for part in definition.functional.components_of(Quantile)}
    if tails and rows * min(tails.values()) < width:
        name = min(tails, key=tails.__getitem__)
        yield Notice(
            "thin_tail",
            f"Only {rows * tails[name]:.3g} rows are expected beyond {name}, fewer than its {width} coefficient(s). "
            "The fit follows the edge of the data. Use more rows or a less extreme level.",
        )
