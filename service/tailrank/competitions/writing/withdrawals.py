"""Taking a submission back, so that what it replaced counts again."""

import numpy as np

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts, find_submission
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing import ledger
from tailrank.competitions.writing.lateness import closed_targets
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.competitions.writing.submissions import current_outcomes
from tailrank.core.errors import Notice
from tailrank.core.joins import distinct, pair_keys, positions_in, starts_of_runs
from tailrank.refusals import Conflict
from tailrank.store import revisions, streams
from tailrank.store import rows as stored
from tailrank.store.rows import ForecastRows
from tailrank.store.session import Session
from tailrank.store.streams import StreamIndex


def withdraw(session: Session, write: Write, revision: int) -> Receipt:
    competition = competitions.lock(session, write.competition_id)
    submission = find_submission(session, competition, revision, competition.revision)
    forecaster = write.caller.acting_as(submission.forecaster)
    if submission.withdrawn_by is not None:
        raise Conflict("already_withdrawn", f"Revision {submission.withdrawn_by} withdrew this submission.")

    names = {number: name for name, number in streams.find_series(session, competition.number).items()}
    own = streams.find_streams(session, list(names), forecaster)
    index, functional = StreamIndex.of(own), competition.definition.functional
    fields = ("revision", "ended", "restores", "late")
    history = stored.read_forecasts(session, functional, index.ids.tolist(), submission.span, None, *fields)
    notices = _check_open(session, competition, write, history.take(history["revision"] == revision), index, names)

    removed = history.take((history["ended"] == 0) & (history.submissions() == revision))
    removed.end(session, competition.revision + 1)
    revisions.mark_withdrawn(session, competition.number, revision, competition.revision + 1)
    restored = _predecessors(session, competition, history, removed)
    scored = sum(_store_again(session, competition, part, index, names) for part in restored.parts())

    counts = Counts(removed=len(removed), restored=len(restored), scored=scored, pending=len(restored) - scored)
    labels = {stream.id: (forecaster, names[stream.series], stream.horizon) for stream in own}
    content = ledger.forecast_content(
        labels, restored["stream"], restored["time"], restored.values(), restored["late"] > 0, restored["revision"]
    )
    change = Change("withdrawal", counts, submission.span, content, forecaster, {"withdraws": revision})
    return conclude(session, competition, write, change, notices)


def _check_open(
    session: Session,
    competition: Competition,
    write: Write,
    sent: ForecastRows,
    index: StreamIndex,
    names: dict[int, str],
) -> list[Notice]:
    """Refuse a forecaster's withdrawal once a target has closed.

    An organiser may still withdraw, as when disqualifying an entry.
    """
    if not competition.is_live:
        return []
    series, horizons = index.series_of(sent["stream"]), index.horizons_of(sent["stream"])
    closed = closed_targets(session, competition, write, Targets(sent["time"], series, horizons, names))
    if not closed.rows.any():
        return []
    detail = (
        f"{closed.rows.sum()} of the submission's targets have closed. {closed.describe(int(closed.rows.argmax()))}"
    )
    if not write.caller.organises(competition.id):
        raise Conflict("late", f"It is too late to withdraw: {detail}")
    return [Notice("late", detail)]


def _predecessors(
    session: Session, competition: Competition, history: ForecastRows, removed: ForecastRows
) -> ForecastRows:
    """For each removed target, the row of the latest submission that still stands."""
    affected = positions_in((removed["stream"], removed["time"]), (history["stream"], history["time"])) >= 0
    sent = history.take(affected & (history["restores"] == 0))
    withdrawn = revisions.withdrawn_among(session, competition.number, distinct(sent["revision"]).tolist())
    standing = sent.take(~np.isin(sent["revision"], withdrawn))
    (targets,) = pair_keys((standing["stream"], standing["time"]))
    return standing.take(starts_of_runs(targets[::-1])[::-1])


def _store_again(
    session: Session, competition: Competition, rows: ForecastRows, index: StreamIndex, names: dict[int, str]
) -> int:
    """Store the rows anew, so that each counts over one unbroken span of revisions. Returns how many were scored."""
    series, values = index.series_of(rows["stream"]), rows.values()
    outcomes = current_outcomes(session, competition, series, rows["time"])
    stored.insert_forecasts(
        session,
        competition.definition.functional,
        values,
        rows["late"] > 0,
        stream=rows["stream"],
        time=rows["time"],
        revision=np.full(len(rows), competition.revision + 1),
        restores=rows["revision"],
        score=competition.alignment(series, names).both(values, outcomes).scores(),
    )
    return int(np.count_nonzero(~np.isnan(outcomes)))
