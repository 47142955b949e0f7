"""`replace=origin`: a submission also ends its forecaster's other forecasts from the same origins.

The revision's detail lists those targets as `cleared`, by [series, horizon, times], even where an earlier write had
ended them. So they stay cleared while the submission stands, whichever others are withdrawn.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import orjson

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import CLEARED, Counts
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing.lateness import closed_targets
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.own_rows import OwnStreams
from tailrank.competitions.writing.receipts import Write
from tailrank.core.arrays import Ints
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.joins import distinct, pair_order, positions_in, starts_of_runs
from tailrank.store import retirement, revisions
from tailrank.store.rows import ForecastRows
from tailrank.store.session import Session, Span


def clear_origins(
    session: Session, competition: Competition, write: Write, change: Change, sent: Targets
) -> tuple[Change, list[Notice]]:
    """End the forecaster's forecasts from the origins of `sent` that are not among them, and add that to `change`."""
    own = OwnStreams.find(session, competition, change.forecaster or "")
    rows, notices = _left_out(session, competition, write, own, sent)
    if not len(rows):
        return change, notices
    removed = rows.take(rows["ended"] == 0)
    removed.end(session, competition.revision + 1)
    retirement.review(session, distinct(removed["stream"]).tolist(), competition.revision + 1)
    groups = np.split(np.arange(len(rows)), np.flatnonzero(starts_of_runs(rows["stream"])))[1:]
    lanes = [[*own.labels[rows["stream"][at[0]]][1:], distinct(rows["time"][at]).tolist()] for at in groups]
    span = Span.of(np.concatenate([rows["time"], sent.times]))
    counts = replace(change.counts or Counts(), removed=len(removed))
    return replace(change, counts=counts, span=span, detail={CLEARED: lanes}), notices


def _left_out(
    session: Session, competition: Competition, write: Write, own: OwnStreams, sent: Targets
) -> tuple[ForecastRows, list[Notice]]:
    """Every version of the forecaster's forecasts from the origins of `sent`, for targets that are not among them.

    Those of closed targets stay, unless an organiser writes. So do those of series that the caller does not have.
    """
    origins = distinct(_origins(competition, sent))
    history = own.read(session, _reach(competition, sent, own), None, "revision", "ended")
    from_origins = np.isin(_origins(competition, own.targets(history)), origins)
    history = history.take(from_origins & (own.positions(history, sent) < 0))
    if write.caller.series is not None:
        allowed = [stream for stream, (_, series, _) in own.labels.items() if series in write.caller.series]
        history = history.take(np.isin(history["stream"], allowed))
    if not (competition.is_live and len(history)):
        return history, []
    closed = closed_targets(session, competition, write, own.targets(history)).rows
    count, organises = int(np.count_nonzero(closed & (history["ended"] == 0))), write.caller.organises(competition.id)
    fate = "were withdrawn too" if organises else "stay"
    detail = f"{count:,} other forecast(s) from these origins are of closed targets, and {fate}."
    return history if organises else history.take(~closed), [Notice("late", detail)] if count else []


def cleared_by(
    session: Session, competition: Competition, own: OwnStreams, rows: ForecastRows, span: Span
) -> Iterator[tuple[int, Ints]]:
    """Each standing submission that cleared targets within the span, with the positions of their rows."""
    ids: Mapping[tuple[str, int], int] = {label[1:]: stream for stream, label in own.labels.items()}
    for revision, detail in revisions.standing_with(session, competition.number, own.forecaster, CLEARED, span):
        lanes = orjson.loads(detail)[CLEARED]
        streams = np.concatenate([np.full(len(times), ids[series, horizon]) for series, horizon, times in lanes])
        times = np.concatenate([times for _, _, times in lanes])
        order = pair_order(streams, times)
        yield (
            revision,
            np.flatnonzero(positions_in((streams[order], times[order]), (rows["stream"], rows["time"])) >= 0),
        )


def _origins(competition: Competition, targets: Targets) -> Ints:
    """Each target's origin. With a single horizon, its time tells the origins apart just as well."""
    if competition.terms.step is not None:
        return competition.clock.origins(targets.times, targets.horizons)
    if len(competition.terms.horizons) > 1:
        detail = "replace=origin needs the competition's 'step', to tell which forecasts share an origin."
        raise TailrankError("invalid_parameter", detail, parameter="replace")
    return targets.times


def _reach(competition: Competition, sent: Targets, own: OwnStreams) -> Span:
    """The times that the forecaster's horizons reach from these origins."""
    if competition.terms.step is None:
        return Span.of(sent.times)
    origins, horizons = _origins(competition, sent), np.concatenate([own.index.horizons, sent.horizons])
    ends = competition.clock.times(
        np.array([origins.min(), origins.max()]), np.array([horizons.min() - 1, horizons.max() + 1])
    )
    return Span.of(ends)
