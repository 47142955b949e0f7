"""Taking a submission back, so that what it replaced or cleared counts again."""

import numpy as np

from tailrank.auth.sight import Sight
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.exclusions import excluded
from tailrank.competitions.model.history import Counts
from tailrank.competitions.model.settlement import outcomes_at
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing import ledger
from tailrank.competitions.writing.clearing import cleared_by
from tailrank.competitions.writing.contest_rules import check_unrevealed
from tailrank.competitions.writing.lateness import closed_targets
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.own_rows import OwnStreams
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.core import ragged
from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import Notice
from tailrank.core.joins import distinct, pair_keys, starts_of_runs
from tailrank.refusals import Conflict, Forbidden
from tailrank.store import retirement, revisions
from tailrank.store import rows as stored
from tailrank.store.revisions import RevisionRow
from tailrank.store.rows import ForecastRows
from tailrank.store.session import Session


def withdraw(session: Session, write: Write, revision: int) -> Receipt:
    competition = write.lock(session)
    sight = Sight(write.caller, competition, write.arrived_at)
    submission = sight.submission(session, revision, competition.revision)
    if not sight.sees_whole(submission):
        detail = f"Revision {revision} was sent with rights to other series too, which its withdrawal needs as well."
        raise Forbidden("forbidden", detail)
    own = OwnStreams.find(session, competition, write.caller.acting_as(submission.forecaster))
    if submission.withdrawn_by is not None:
        raise Conflict("already_withdrawn", f"Revision {submission.withdrawn_by} withdrew this submission.")
    history = own.read(session, submission.span, None, "revision", "ended", "restores", "late")
    touched, restored = _aftermath(session, competition, own, history, submission)
    notices = check_unrevealed(competition, write) + _check_open(session, competition, write, own.targets(touched))

    removed = history.take((history["ended"] == 0) & (history.submissions() == revision))
    removed.end(session, competition.revision + 1)
    revisions.mark_withdrawn(session, competition.number, revision, competition.revision + 1)
    scored = sum(_store_again(session, competition, own, part) for part in restored.parts())
    retirement.review(session, distinct(touched["stream"]).tolist(), competition.revision + 1)

    counts = Counts(removed=len(removed), restored=len(restored), scored=scored, pending=len(restored) - scored)
    columns = restored["stream"], restored["time"], restored["late"], restored["revision"]
    content = ledger.forecast_content(own.labels, *columns, *ragged.flattened(restored.values()))
    change = Change("withdrawal", counts, submission.span, content, own.forecaster, {"withdraws": revision})
    return conclude(session, competition, write, change, notices)


def _aftermath(
    session: Session, competition: Competition, own: OwnStreams, history: ForecastRows, submission: RevisionRow
) -> tuple[ForecastRows, ForecastRows]:
    """A row for each target that the submission sent or cleared, and the rows that count again without it.

    What counts for a target is the last word of the submissions that still stand: a row, or that it is cleared.
    """
    sent = history.take(history["restores"] == 0)
    (targets,) = pair_keys((sent["stream"], sent["time"]))
    withdrawn = revisions.withdrawn_among(session, competition.number, distinct(sent["revision"]).tolist())
    standing, touched = ~np.isin(sent["revision"], withdrawn), sent["revision"] == submission.revision
    before, after = standing.copy(), standing & ~touched
    for clearing, rows in cleared_by(session, competition, own, sent, submission.span):
        earlier = rows[sent["revision"][rows] < clearing]
        before[earlier] = False
        if clearing == submission.revision:
            touched[earlier] = True
        else:
            after[earlier] = False

    def latest(candidates: Mask) -> Ints:
        rows = np.flatnonzero(candidates)
        return rows[starts_of_runs(targets[rows][::-1])[::-1]]

    counting = latest(after)
    changed = ~np.isin(counting, latest(before)) & np.isin(targets[counting], targets[touched])
    return sent.take(latest(touched)), sent.take(counting[changed])


def _check_open(session: Session, competition: Competition, write: Write, targets: Targets) -> list[Notice]:
    """Refuse a forecaster's withdrawal once a target has closed. An organiser gets a warning."""
    if not (competition.is_live and len(targets.times)):
        return []
    closed = closed_targets(session, competition, write, targets)
    if not closed.rows.any():
        return []
    detail = (
        f"{closed.rows.sum()} of the submission's targets have closed. {closed.describe(int(closed.rows.argmax()))}"
    )
    if not write.caller.organises(competition.id):
        raise Conflict("late", f"It is too late to withdraw: {detail}")
    return [Notice("late", detail)]


def _store_again(session: Session, competition: Competition, own: OwnStreams, rows: ForecastRows) -> int:
    """Store the rows anew, so that each counts over one unbroken span of revisions. Returns how many were scored."""
    targets, values = own.targets(rows), rows.values()
    outcomes = outcomes_at(session, competition, targets, competition.revision)
    stored.insert_forecasts(
        session,
        competition.definition.functional,
        values,
        rows["late"] > 0,
        stream=rows["stream"],
        time=rows["time"],
        revision=np.full(len(rows), competition.revision + 1),
        restores=rows["revision"],
        score=competition.alignment(targets.series, targets.names).both(values, outcomes).scores(),
    )
    return int(np.count_nonzero(~np.isnan(outcomes) & ~excluded(competition.terms, competition.time_type, targets)))
