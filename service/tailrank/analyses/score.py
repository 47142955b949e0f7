"""Forecasts beside their outcomes in one table, judged without storing anything."""

from dataclasses import dataclass

from tailrank.competitions.model.alignment import Aligned, Alignment
from tailrank.core.definition import Definition, Order
from tailrank.core.errors import Notice
from tailrank.ingest.reader import TableReader
from tailrank.ingest.requests import DefinitionBody, Table, table_reader
from tailrank.settings import Limits


class ScoreRequest(DefinitionBody):
    data: Table
    """The functional's components, and `outcome`."""
    order: Order = "enforce"
    """`warn` accepts forecasts that break only an order constraint."""


@dataclass(frozen=True)
class ScoredSample:
    """A table's scores. `parts` are the means of the terms that add up to the score, where it has a customary split.

    `capped` counts the scores at the cap, for a score that has one.
    """

    n: int
    mean_score: float
    scores: list[float]
    parts: dict[str, float]
    capped: int | None
    warnings: list[Notice]


def score(request: ScoreRequest, limits: Limits) -> ScoredSample:
    """Each row's score, and their mean."""
    definition, reader = request.definition(limits), table_reader(request.data, "data", limits)
    reader.ignore("series", "origin", "time", "horizon")
    aligned, notices = read_aligned(definition, reader, request.order)
    scores, parts = aligned.scores(), {name: float(term.mean()) for name, term in aligned.parts().items()}
    advice = definition.on_own_axis.advice(aligned.forecast, aligned.outcome)
    at_cap = definition.score.capped(scores)
    capped = None if at_cap is None else int(at_cap.sum())
    warnings = [*notices, *advice, *capped_advice(capped)]
    return ScoredSample(len(scores), float(scores.mean()), scores.tolist(), parts, capped, warnings)


def capped_advice(count: int | None) -> list[Notice]:
    detail = (
        f"{count} score(s) are at the cap: what happened was given almost no probability. The mean depends on 'cap'."
    )
    return [Notice("capped_scores", detail)] if count else []


def read_aligned(definition: Definition, reader: TableReader, order: Order) -> tuple[Aligned, list[Notice]]:
    """A table's checked forecasts and outcomes, and its warnings.

    Read any other columns first: this raises all the reader's faults, and warns of the columns that are left.
    """
    forecasts, outcomes = reader.forecasts(definition.functional), reader.outcomes(definition.functional)
    notices = [*reader.notices(), *definition.check_forecasts(forecasts, reader.faults, order)]
    definition.check_outcomes(outcomes, reader.faults)
    reader.faults.raise_if_any(notices)
    return Alignment(definition).both(forecasts, outcomes), notices
