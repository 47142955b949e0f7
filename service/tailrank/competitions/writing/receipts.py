"""What a write is asked under, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from tailrank.auth.callers import Caller
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts
from tailrank.competitions.writing.ledger import Change, record
from tailrank.core.errors import Fault, Notice, shown
from tailrank.core.faults import RowFaults
from tailrank.refusals import Conflict
from tailrank.store.session import Session


@dataclass(frozen=True)
class Write:
    """Who writes to which competition, and how.

    Deadlines go by `arrived_at`, when the body was complete: waiting behind another write makes nobody late.
    """

    competition: Competition
    """As it was when the request was let in."""
    caller: Caller
    arrived_at: datetime
    skip_invalid: bool = False
    dry_run: bool = False
    skip_unchanged: bool = False
    replace_origins: bool = False
    most_new_series: int | None = None

    def lock(self, session: Session) -> Competition:
        """The competition as it is now, locked; or a refusal if it takes no more writes."""
        locked = competitions.lock(session, self.competition.id)
        if locked.created_at != self.competition.created_at:
            # It was deleted meanwhile, and this is another with the same id.
            raise competitions.unknown_competition(locked.id)
        if locked.terms.archived:
            raise archived(locked)
        return locked


@dataclass(frozen=True, kw_only=True)
class Receipt(Counts):
    """What a write did.

    `revision` and `digest` are null for a dry run. `errors` lists the first of the skipped rows' faults.
    """

    revision: int | None
    received_at: datetime
    digest: str | None
    error_count: int
    errors: list[Fault]
    warnings: list[Notice]


def conclude(
    session: Session,
    competition: Competition,
    write: Write,
    change: Change,
    warnings: Sequence[Notice],
    faults: RowFaults | None = None,
) -> Receipt:
    """Record a write's revision, and return its receipt."""
    revision = record(session, competition, write.caller, change)
    return Receipt(
        **vars(change.counts or Counts()),
        revision=None if write.dry_run else revision.revision,
        received_at=revision.received_at,
        digest=None if write.dry_run else revision.digest,
        error_count=faults.count if faults else 0,
        errors=faults.listed() if faults else [],
        warnings=list(dict.fromkeys(warnings)),
    )


def archived(competition: Competition) -> Conflict:
    return Conflict(
        "archived", f"{shown(competition.id)} is archived, and takes no writes until 'archived' is amended to false."
    )
