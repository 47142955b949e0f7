"""Estimates, regressions and allocations, from a sample that is not stored."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from tailrank.core.arrays import Floats
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.core.estimation.allocation import Allocation, allocate
from tailrank.core.estimation.checks import point_components
from tailrank.core.estimation.estimates import Estimates, estimate, score_to_sweep
from tailrank.core.estimation.regression import MAX_COVARIATES, Regression, regress
from tailrank.core.parsing import parse_functional
from tailrank.ingest.names import require_name
from tailrank.ingest.raw import RawTable, check_size, json_table, pointer_to
from tailrank.ingest.reader import TableReader
from tailrank.ingest.requests import DefinitionBody, Table
from tailrank.refusals import TooLarge
from tailrank.settings import Limits

MAX_POSITIONS = 5000
MAX_SWEEP = 1000

# The table reader checks long lists, faster than a model would and with the faults of a table.
Numbers = Annotated[Any, WithJsonSchema({"type": "array", "items": {"type": "number"}, "minItems": 1})]
Sweep = Annotated[list[float], Field(min_length=1, max_length=MAX_SWEEP)]


class _PointRequest(DefinitionBody):
    def definition(self, limits: Limits) -> Definition:
        """The definition, refused before the data is read if its functional is nothing to estimate."""
        definition = super().definition(limits)
        point_components(definition)
        return definition


class EstimatesRequest(_PointRequest):
    sample: Numbers
    """Outcomes, as the convention writes them."""
    weights: Numbers | None = None
    """One per outcome, 0 or more. They need not add up to 1."""
    epsilons: Sweep = [0.0]  # noqa: RUF012
    """Radii of the Kullback-Leibler ball. 0 gives the plain estimate."""
    degrees: Sweep | None = None
    """Degrees of the functional's homogeneous score, each tried at every radius."""
    sensitivity_at: Numbers | None = None
    """Outcomes at which to give the sensitivity curve."""
    include_weights: bool | None = None
    """Whether to list the worst-case weights. By default they are listed up to 100,000 numbers in all."""

    def definition(self, limits: Limits) -> Definition:
        if self.degrees is None:
            return super().definition(limits)
        self.check_levels(limits)
        functional, _ = parse_functional(self.functional, self.convention)
        return Definition.parse(self.functional, score_to_sweep(functional, self.score), self.convention)


class RegressionRequest(_PointRequest):
    data: Table
    """The covariates, and `outcome`."""
    covariates: list[str] = Field(max_length=MAX_COVARIATES)
    """Column names. An intercept is always fitted."""
    epsilon: float = 0.0
    """The radius of the Kullback-Leibler ball. 0 gives the plain regression."""


class AllocationRequest(_PointRequest):
    positions: Table
    """A column per position and a row per scenario, as the convention writes outcomes."""


def estimates(request: EstimatesRequest, limits: Limits) -> Estimates:
    """A sample's functional: plain, or against the worst distribution close to it."""
    return estimate(
        request.definition(limits),
        _numbers(request.sample, "sample", limits),
        None if request.weights is None else _numbers(request.weights, "weights", limits),
        epsilons=request.epsilons,
        degrees=request.degrees,
        sensitivity_at=None
        if request.sensitivity_at is None
        else _numbers(request.sensitivity_at, "sensitivity_at", limits),
        include_weights=request.include_weights,
    )


def regressions(request: RegressionRequest, limits: Limits) -> Regression:
    """Each component as a linear function of covariates."""
    definition = request.definition(limits)
    _check_covariates(request.covariates, limits)
    reader = TableReader(json_table(request.data, "data", limits), limits)
    reader.ignore("series", "time", "horizon")
    covariates = _columns(reader, request.covariates, limits)
    result = regress(definition, covariates, reader.numbers("outcome"), epsilon=request.epsilon, faults=reader.faults)
    return replace(result, warnings=[*reader.notices(), *result.warnings])


def allocations(request: AllocationRequest, limits: Limits) -> Allocation:
    """Each position's Euler contribution to a portfolio's risk."""
    definition = request.definition(limits)
    table = json_table(request.positions, "positions", limits)
    if len(table.columns) > MAX_POSITIONS:
        detail = f"There are {len(table.columns):,} positions, and the limit is {MAX_POSITIONS:,}. Add some together."
        raise TooLarge("too_many_positions", detail, pointer=table.pointer)
    names = [require_name(name, "a position", limits, pointer=table.pointer) for name in table.columns]
    reader = TableReader(table, limits)
    return allocate(definition, _columns(reader, names, limits), faults=reader.faults)


def _numbers(values: object, field: str, limits: Limits) -> Floats:
    if not isinstance(values, list):
        detail = f"'{field}' must be a list of numbers, got {shown(values)}."
        raise TailrankError("invalid_request", detail, pointer=pointer_to(field))
    check_size(len(values), limits, pointer_to(field))
    reader = TableReader(RawTable({field: values}, len(values), lambda row, _: (pointer_to(field, row), None)), limits)
    numbers = reader.numbers(field)
    reader.faults.raise_if_any()
    return numbers


def _columns(reader: TableReader, names: list[str], limits: Limits) -> dict[str, Floats]:
    if reader.size * len(names) > limits.max_values:
        detail = f"{reader.size:,} rows of {len(names):,} columns are too many; {limits.named('max_values')}."
        raise TooLarge("too_many_values", detail)
    return {name: reader.numbers(name) for name in names}


def _check_covariates(names: list[str], limits: Limits) -> None:
    for index, name in enumerate(names):
        pointer = pointer_to("covariates", index)
        require_name(name, "a covariate", limits, pointer=pointer)
        if name == "outcome" or name in names[:index]:
            cause = "is what is being fitted" if name == "outcome" else "is listed twice, and collinear with itself"
            raise TailrankError("invalid_covariates", f"The covariate {shown(name)} {cause}.", pointer=pointer)
