"""Storing a forecaster's forecasts, and scoring those whose outcome is known."""

import numpy as np

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing import batches, ledger
from tailrank.competitions.writing.batches import Batch
from tailrank.competitions.writing.doubts import unmatched_forecasts
from tailrank.competitions.writing.lateness import closed_targets
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice
from tailrank.core.joins import (
    distinct,
    pair_keys,
    pair_order,
    positions_in,
    same_rows,
    starts_of_runs,
    values_at,
)
from tailrank.store import rows as stored
from tailrank.store import streams
from tailrank.store.session import Session, Span


def submit(session: Session, write: Write, forecaster: str, batch: Batch) -> Receipt:
    competition = competitions.lock(session, write.competition_id)
    definition, revision = competition.definition, competition.revision + 1
    notices = [*batch.notices, *_check(competition, batch, write)]
    late = _late(session, competition, batch, write)
    rows = batches.valid_rows(batch, write, notices)

    names = batch.series_in(rows)
    ids, doubts = batches.ensure_series(session, competition, names)
    series = batch.series_ids(ids)
    stream_ids, labels = _streams(session, forecaster, ids, series[rows], batch.horizons[rows])
    # In the order of the table's key, which is the quickest to insert and the one that the digest uses.
    order = pair_order(stream_ids, batch.times[rows])
    rows, stream_ids = rows[order], stream_ids[order]
    times, values, late = batch.times[rows], batch.values[rows], late[rows]

    replaced, unchanged = _end_earlier(session, competition, stream_ids, times, values)
    outcomes = current_outcomes(session, competition, series[rows], times)
    aligned = batch.alignment(competition).take(rows).both(values, outcomes)
    columns = {"stream": stream_ids, "time": times, "revision": np.full(len(rows), revision), "score": aligned.scores()}
    stored.insert_forecasts(session, definition.functional, values, late, **columns)

    pending = int(np.count_nonzero(np.isnan(outcomes)))
    counts = Counts(
        accepted=len(rows),
        replaced=replaced,
        unchanged=unchanged,
        skipped=len(batch) - len(rows),
        scored=len(rows) - pending,
        pending=pending,
        late=int(np.count_nonzero(late)),
    )
    content = ledger.forecast_content(labels, stream_ids, times, values, late, np.zeros_like(times))
    change = Change("submission", counts, Span.of(times), content, forecaster)
    notices += [*doubts, *batches.unit_advice(competition, names), *aligned.advice()]
    if pending:
        waiting = rows[np.isnan(outcomes)]
        by_id = {number: name for name, number in ids.items()}
        targets = Targets(batch.times[waiting], series[waiting], batch.horizons[waiting], by_id)
        notices += unmatched_forecasts(session, competition, targets)
    if counts.late:
        notices.append(Notice("late", f"{counts.late} forecast(s) came after their target closed, and are flagged."))
    return conclude(session, competition, write, change, notices, batch.faults)


def current_outcomes(session: Session, competition: Competition, series: Ints, times: Ints) -> Floats:
    """The outcome that counts now for each target; NaN if it has none."""
    known = stored.read_outcomes(session, distinct(series).tolist(), Span.of(times), competition.revision, "outcome")
    return values_at(known["outcome"], positions_in((known["series"], known["time"]), (series, times)))


def _check(competition: Competition, batch: Batch, write: Write) -> list[Notice]:
    terms = competition.terms
    notices = batch.alignment(competition).check_forecasts(batch.values, batch.faults, terms.order)
    if not set(distinct(batch.horizons).tolist()) <= set(terms.horizons):
        rows = ~np.isin(batch.horizons, terms.horizons) & ~batch.faults.rows_of("horizon")
        need = f"Need one of the horizons {', '.join(map(str, terms.horizons[:20]))}"
        batch.faults.add(
            [Breach(rows, "horizon", "unknown_horizon", lambda row: f"{need}, got {batch.horizons[row]}.")]
        )
    batches.check_targets(competition, batch, write)
    return notices


def _late(session: Session, competition: Competition, batch: Batch, write: Write) -> Mask:
    """Which rows came after their target closed.

    A forecaster's late rows become faults; an organiser's are only flagged.
    """
    if not competition.is_live:
        return np.zeros(len(batch), dtype=bool)
    known = streams.find_series(session, competition.number, batch.series.values)
    ids = {name: known.get(name, -position) for position, name in enumerate(batch.series.values, start=1)}
    names = {number: name for name, number in ids.items()}
    closed = closed_targets(
        session, competition, write, Targets(batch.times, batch.series_ids(ids), batch.horizons, names)
    )
    if not write.caller.organises(competition.id):
        batch.faults.add_if_valid([closed])
    return closed.rows


def _streams(
    session: Session, forecaster: str, ids: dict[str, int], series: Ints, horizons: Ints
) -> tuple[Ints, dict[int, tuple[str, str, int]]]:
    """Each row's stream, and each stream's label."""
    (keys,) = pair_keys((series, horizons))
    lanes = np.searchsorted(distinct(keys), keys)
    example = np.empty(int(lanes.max()) + 1, dtype=np.int64)
    example[lanes] = np.arange(len(lanes))
    pairs = list(zip(series[example].tolist(), horizons[example].tolist(), strict=True))
    found = streams.ensure_streams(session, forecaster, pairs)
    names = {number: name for name, number in ids.items()}
    labels = {stream.id: (forecaster, names[stream.series], stream.horizon) for stream in found}
    return np.array([stream.id for stream in found])[lanes], labels


def _end_earlier(
    session: Session, competition: Competition, stream_ids: Ints, times: Ints, values: Floats
) -> tuple[int, int]:
    """How many earlier forecasts are replaced, and how many only repeated.

    A repeat is stored too, so that it still counts if the earlier submission is withdrawn.
    """
    owners = stream_ids[starts_of_runs(stream_ids)].tolist()
    functional = competition.definition.functional
    earlier = stored.read_forecasts(session, functional, owners, Span.of(times), competition.revision, "revision")
    if not len(earlier):
        return 0, 0
    positions = positions_in((stream_ids, times), (earlier["stream"], earlier["time"]))
    earlier = earlier.beside("successor", positions).take(positions >= 0)
    earlier.end(session, competition.revision + 1)
    unchanged = sum(int(same_rows(part.values(), values[part["successor"]]).sum()) for part in earlier.parts())
    return len(earlier) - unchanged, unchanged
