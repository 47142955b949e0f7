"""When a contest takes no more from a forecaster: after the reveal, and past the daily limit."""

import math
from datetime import UTC, timedelta

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.holdout import is_revealed
from tailrank.competitions.writing.receipts import Write
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.refusals import Conflict
from tailrank.store import revisions
from tailrank.store.session import Session


class DailyLimit(TailrankError):
    status = 429

    def __init__(self, detail: str, seconds: int) -> None:
        super().__init__("daily_limit", detail)
        self.headers = {"Retry-After": str(seconds)}


def check_unrevealed(competition: Competition, write: Write) -> list[Notice]:
    """Refuse a change of forecasts once the outcomes are revealed. An organiser gets a warning."""
    if (holdout := competition.terms.holdout) is None or not is_revealed(holdout, write.arrived_at):
        return []
    detail = f"Submissions closed at {holdout.reveal_at}, when the outcomes were revealed."
    if not write.caller.organises(competition.id):
        raise Conflict("late", detail)
    return [Notice("late", detail)]


def check_daily_limit(session: Session, competition: Competition, write: Write, forecaster: str) -> None:
    """Refuse one submission too many. Those that were withdrawn count, since their scores have been seen."""
    if (limit := competition.terms.submissions_per_day) is None or write.dry_run:
        return
    midnight = write.arrived_at.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    if revisions.submissions_since(session, competition.number, forecaster, midnight) >= limit:
        detail = (
            f"{shown(forecaster)} has made the {limit:,} submission(s) that a day allows. The next can follow at "
            "00:00 UTC; a dry run checks a file for free."
        )
        raise DailyLimit(detail, math.ceil((midnight + timedelta(days=1) - write.arrived_at).total_seconds()))
