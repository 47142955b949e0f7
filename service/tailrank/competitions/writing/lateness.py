"""Which of a live competition's targets no longer take forecasts."""

import numpy as np

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing.receipts import Write
from tailrank.core.domains import Breach
from tailrank.core.joins import positions_in
from tailrank.ingest.times import TimeType, microseconds, show_moment
from tailrank.store.rows import read_outcomes
from tailrank.store.session import Session, Span


def closed_targets(session: Session, competition: Competition, write: Write, targets: Targets) -> Breach:
    """The targets that take no more forecasts. An outcome closes its target for good, even if it is retracted."""
    series, times, deadlines = targets.series, targets.times, competition.deadlines.of(targets)
    overdue = deadlines < microseconds(write.arrived_at)
    ever = read_outcomes(session, np.unique(series).tolist(), Span.of(times), None)
    known = positions_in((ever["series"], ever["time"]), (series, times)) >= 0

    def describe(row: int) -> str:
        target = competition.time_type.show(times[row])
        if known[row]:
            return f"The outcome of {target} has been stored, so its forecasts are closed."
        (deadline,) = TimeType.DATETIME.show_all(deadlines[row : row + 1])
        return f"Forecasts for {target} closed at {deadline}; this arrived at {show_moment(write.arrived_at)}."

    return Breach(overdue | known, "time", "late", describe)
