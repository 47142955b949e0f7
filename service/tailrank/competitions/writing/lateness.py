"""Which of a live competition's targets no longer take forecasts."""

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.settlement import stored_outcomes
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing.receipts import Write
from tailrank.core.domains import Breach
from tailrank.ingest.times import TimeType, microseconds, show_moment
from tailrank.store.session import Session


def closed_targets(session: Session, competition: Competition, write: Write, targets: Targets) -> Breach:
    """The targets that take no more forecasts. An outcome closes its target for good, even if it is retracted."""
    times, deadlines = targets.times, competition.deadlines.of(targets)
    overdue = deadlines < microseconds(write.arrived_at)
    known = stored_outcomes(session, competition, targets, None)[1] >= 0

    def describe(row: int) -> str:
        target = competition.time_type.show(times[row])
        if known[row]:
            return f"The outcome of {target} has been stored, so its forecasts are closed."
        (deadline,) = TimeType.DATETIME.show_all(deadlines[row : row + 1])
        return f"Forecasts for {target} closed at {deadline}; this arrived at {show_moment(write.arrived_at)}."

    return Breach(overdue | known, "time", "late", describe)
