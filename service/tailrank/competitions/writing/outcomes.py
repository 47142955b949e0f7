"""Storing and retracting outcomes, and scoring the forecasts that they settle."""

from collections.abc import Iterator

import numpy as np

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.alignment import Aligned
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts
from tailrank.competitions.writing import batches, ledger
from tailrank.competitions.writing.batches import Batch
from tailrank.competitions.writing.doubts import outlying_outcomes
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import within
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import distinct, pair_order, positions_in, same_rows, values_at
from tailrank.refusals import NotFound
from tailrank.store import rows as stored
from tailrank.store import streams
from tailrank.store.rows import OUTCOME_FIELDS, ForecastRows
from tailrank.store.session import Session, Span
from tailrank.store.streams import StreamIndex

_LARGEST_PNL = 1e100
# Streams are rescored some at a time, to bound the memory of a long history.
_ROWS_AT_ONCE = 500_000


def record_outcomes(session: Session, write: Write, batch: Batch) -> Receipt:
    competition = competitions.lock(session, write.competition_id)
    _check(competition, batch, write)
    rows = batches.valid_rows(batch, write, batch.notices)

    ids, doubts = batches.ensure_series(session, competition, batch.series_in(rows))
    names = {number: name for name, number in ids.items()}
    series = batch.series_ids(ids)
    rows = rows[pair_order(series[rows], batch.times[rows])]
    series, times = series[rows], batch.times[rows]

    earlier, existed = _end_earlier(session, competition, series, times)
    # A column that is not sent keeps its values: correcting the actual P&L must not erase the hypothetical.
    values = earlier.copy()
    values[:, [OUTCOME_FIELDS.index(name) for name in batch.fields]] = batch.values[rows]
    revision = np.full(len(rows), competition.revision + 1)
    fields = dict(zip(OUTCOME_FIELDS, values.T, strict=True))
    stored.insert_outcomes(session, series=series, time=times, revision=revision, **fields)

    scored, awaited, notices = _rescore(session, competition, names, series, times, values[:, 0], earlier[:, 0])
    unchanged = int(np.count_nonzero(same_rows(values, earlier)))
    counts = Counts(
        accepted=len(rows),
        replaced=existed - unchanged,
        unchanged=unchanged,
        skipped=len(batch) - len(rows),
        scored=scored,
        pending=int(np.count_nonzero(~awaited)),
    )
    change = Change("outcomes", counts, Span.of(times), ledger.outcome_content(names, series, times, values))
    notices = [*batch.notices, *doubts, *batches.unit_advice(competition, list(ids)), *notices]
    notices += outlying_outcomes(competition, batch, rows)
    return conclude(session, competition, write, change, notices, batch.faults)


def retract(session: Session, write: Write, series: str, time: int) -> Receipt:
    competition = competitions.lock(session, write.competition_id)
    ids = list(streams.find_series(session, competition.number, [series]).values())
    span, label = Span(time, time), competition.time_type.show(time)
    current = stored.read_outcomes(session, ids, span, competition.revision, "revision")
    if not len(current):
        raise NotFound("unknown_outcome", f"Series {shown(series)} has no outcome at {label}.")
    current.end(session, competition.revision + 1)
    pending = 0
    for forecasts, _ in _forecasts_of(session, competition, current["series"], current["time"]):
        forecasts.update(session, "score", np.full(len(forecasts), np.nan))
        pending += len(forecasts)
    change = Change("retraction", Counts(removed=1, pending=pending), span, detail={"series": series, "time": label})
    return conclude(session, competition, write, change, [])


def _check(competition: Competition, batch: Batch, write: Write) -> None:
    batch.alignment(competition).check_outcomes(batch.values[:, 0], batch.faults)
    for name, column in zip(batch.fields[1:], batch.values.T[1:], strict=True):
        batch.faults.add_if_valid([within(np.where(np.isnan(column), 0.0, column), name, _LARGEST_PNL)])
    batches.check_targets(competition, batch, write)


def _end_earlier(session: Session, competition: Competition, series: Ints, times: Ints) -> tuple[Floats, int]:
    """Each target's earlier values, NaN if it had none, and how many had some."""
    fields = ("revision", *OUTCOME_FIELDS)
    earlier = stored.read_outcomes(session, distinct(series).tolist(), Span.of(times), competition.revision, *fields)
    positions = positions_in((earlier["series"], earlier["time"]), (series, times))
    replaced = earlier.take(positions[positions >= 0])
    replaced.end(session, competition.revision + 1)
    return values_at(np.column_stack([earlier[name] for name in OUTCOME_FIELDS]), positions), len(replaced)


def _rescore(
    session: Session,
    competition: Competition,
    names: dict[int, str],
    series: Ints,
    times: Ints,
    outcomes: Floats,
    earlier: Floats,
) -> tuple[int, Mask, list[Notice]]:
    """How many forecasts the outcomes score, which outcomes have any, and advice on the score."""
    alignment = competition.alignment(series, names)
    scored, awaited = 0, np.zeros(len(times), dtype=bool)
    notices: dict[str, Notice] = {}
    for forecasts, positions in _forecasts_of(session, competition, series, times):
        aligned = alignment.take(positions).both(forecasts.values(), outcomes[positions])
        changed = outcomes[positions] != earlier[positions]
        forecasts.take(changed).update(session, "score", aligned.scores()[changed])
        scored += len(forecasts)
        awaited[positions] = True
        for notice in aligned.advice():
            notices.setdefault(notice.code, notice)
    if not scored:
        no_forecasts = np.empty((0, len(competition.definition.components)))
        return 0, awaited, Aligned(competition.definition, no_forecasts, alignment.outcomes(outcomes)).advice()
    return scored, awaited, list(notices.values())


def _forecasts_of(
    session: Session, competition: Competition, series: Ints, times: Ints
) -> Iterator[tuple[ForecastRows, Ints]]:
    """The current forecasts of these sorted targets, in parts, with each forecast's position among the targets."""
    owners = distinct(series).tolist()
    index, functional = StreamIndex.of(streams.find_streams(session, owners)), competition.definition.functional
    step = max(1, _ROWS_AT_ONCE * len(owners) // (len(times) * len(functional.names)))
    for start in range(0, len(index.ids), step):
        chosen = index.ids[start : start + step].tolist()
        found = stored.read_forecasts(session, functional, chosen, Span.of(times), competition.revision, "revision")
        positions = positions_in((series, times), (index.series_of(found["stream"]), found["time"]))
        for part in found.beside("target", positions).take(positions >= 0).parts():
            yield part, part["target"]
