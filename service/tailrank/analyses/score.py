"""Forecasts beside their outcomes in one table, judged without storing anything."""

from dataclasses import dataclass

from tailrank.core.arrays import Floats
from tailrank.core.definition import Definition, Order
from tailrank.core.errors import Notice
from tailrank.ingest.reader import TableReader


@dataclass(frozen=True)
class Sample:
    """Checked values, as they were sent."""

    forecasts: Floats
    outcomes: Floats
    notices: list[Notice]


@dataclass(frozen=True)
class ScoredSample:
    """`parts` are the means of the terms that add up to the score, where it has a customary split."""

    n: int
    mean_score: float
    scores: list[float]
    parts: dict[str, float]
    warnings: list[Notice]


def read_sample(definition: Definition, reader: TableReader, order: Order = "enforce") -> Sample:
    """Read any other columns first: this raises all the reader's faults, and warns of the columns that are left."""
    forecasts, outcomes = reader.forecasts(definition.functional), reader.numbers("outcome")
    notices = [*reader.notices(), *definition.check_forecasts(forecasts, reader.faults, order)]
    definition.check_outcomes(outcomes, reader.faults)
    reader.faults.raise_if_any(notices)
    return Sample(forecasts, outcomes, notices)


def score_sample(definition: Definition, sample: Sample) -> ScoredSample:
    scores = definition.evaluate(sample.forecasts, sample.outcomes)
    terms = definition.score.parts(sample.forecasts, definition.convention.own_axis(sample.outcomes))
    parts = {name: float(term.mean()) for name, term in terms.items()}
    warnings = [*sample.notices, *definition.advice(sample.forecasts, sample.outcomes)]
    return ScoredSample(len(scores), float(scores.mean()), scores.tolist(), parts, warnings)
