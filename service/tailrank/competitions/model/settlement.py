"""Which outcome settles which target: the one of its series and time, and with `outcome_per_horizon` its horizon."""

import numpy as np

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.targets import Targets
from tailrank.core.arrays import Floats, Ints
from tailrank.core.joins import distinct, positions_in, values_at
from tailrank.store import rows as stored
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.session import Session, Span


def outcome_horizons(competition: Competition, horizons: Ints) -> Ints:
    """The horizons under which the outcomes of targets with these horizons are stored."""
    return horizons if competition.terms.outcome_per_horizon else np.full(len(horizons), EVERY_HORIZON)


def outcome_key(competition: Competition, series: Ints, times: Ints, horizons: Ints) -> tuple[Ints, ...]:
    """The columns by which targets and outcomes are joined, in the order in which outcomes are stored."""
    return (series, times, horizons) if competition.terms.outcome_per_horizon else (series, times)


def stored_outcomes(
    session: Session, competition: Competition, targets: Targets, as_of: int | None, *fields: str
) -> tuple[stored.Rows, Ints]:
    """Stored outcomes with these fields, and each target's position among them; -1 if it has none."""
    rows = stored.read_outcomes(
        session, distinct(targets.series).tolist(), Span.of(targets.times), as_of, "horizon", *fields
    )
    known = outcome_key(competition, rows["series"], rows["time"], rows["horizon"])
    return rows, positions_in(known, outcome_key(competition, targets.series, targets.times, targets.horizons))


def outcomes_at(session: Session, competition: Competition, targets: Targets, revision: int) -> Floats:
    """The outcome that counts for each target at a revision; NaN if it has none."""
    rows, positions = stored_outcomes(session, competition, targets, revision, "outcome")
    return values_at(rows["outcome"], positions)
