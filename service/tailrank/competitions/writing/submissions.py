"""Storing a forecaster's forecasts, and scoring those whose outcome is known."""

from dataclasses import replace

import numpy as np

from tailrank.auth.sight import Sight
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.exclusions import excluded
from tailrank.competitions.model.history import Counts
from tailrank.competitions.model.settlement import outcomes_at
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing import batches, ledger
from tailrank.competitions.writing.batches import Batch
from tailrank.competitions.writing.bounds import bounded_columns, out_of_bounds
from tailrank.competitions.writing.clearing import clear_origins
from tailrank.competitions.writing.contest_rules import check_daily_limit, check_unrevealed
from tailrank.competitions.writing.doubts import unmatched_forecasts
from tailrank.competitions.writing.lateness import closed_targets
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.one_target import hub_target_detail
from tailrank.competitions.writing.own_rows import OwnStreams
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.competitions.writing.series import ensure_series
from tailrank.core import ragged
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.errors import Notice
from tailrank.core.joins import (
    distinct,
    pair_keys,
    pair_order,
    positions_in,
    same_rows,
    starts_of_runs,
)
from tailrank.store import rows as stored
from tailrank.store import streams
from tailrank.store.session import Session, Span


def submit(session: Session, write: Write, forecaster: str, batch: Batch) -> Receipt:
    competition = write.lock(session)
    detail = hub_target_detail(session, competition, batch)
    check_daily_limit(session, competition, write, forecaster)
    notices = [*batch.notices, *check_unrevealed(competition, write), *_check(competition, batch, write)]
    repeated, late = _repeated_and_late(session, competition, write, forecaster, batch)
    rows = batches.valid_rows(batch, write, notices)
    ids, doubts = ensure_series(session, competition, write, batch.series_in(rows))
    notices += [*doubts, *batches.unit_advice(competition, list(ids))]

    targets, fresh = _targets(batch, ids), rows[~repeated[rows]]
    change, sight = (
        Change("submission", Counts(), forecaster=forecaster),
        Sight(write.caller, competition, write.arrived_at),
    )
    if len(fresh):
        change, advice = _store(session, sight, forecaster, targets.take(fresh), batch.values[fresh], late[fresh])
        notices += advice
    if write.replace_origins:
        change, advice = clear_origins(session, competition, write, change, targets.take(rows))
        notices += advice
    unchanged = (counts := change.counts or Counts()).unchanged + len(rows) - len(fresh)
    counts = replace(counts, accepted=len(rows), unchanged=unchanged, skipped=len(batch) - len(rows))
    change = replace(change, counts=counts, detail={**change.detail, **detail})
    return conclude(session, competition, write, change, notices, batch.faults)


def _store(
    session: Session, sight: Sight, forecaster: str, targets: Targets, values: Floats, late: Mask
) -> tuple[Change, list[Notice]]:
    """Store and score valid rows. Returns what the revision is to record, and warnings."""
    competition = sight.competition
    stream_ids, labels = _streams(session, competition, forecaster, targets)
    # In the order of the table's key, which is the quickest to insert and the one that the digest uses.
    order = pair_order(stream_ids, targets.times)
    stream_ids, targets, values, late = stream_ids[order], targets.take(order), values[order], late[order]
    times, revision = targets.times, np.full(len(order), competition.revision + 1)

    replaced, unchanged = _end_earlier(session, competition, stream_ids, times, values)
    outcomes = outcomes_at(session, competition, targets, competition.revision)
    aligned = competition.alignment(targets.series, targets.names).both(values, outcomes)
    columns = {"stream": stream_ids, "time": times, "revision": revision, "score": aligned.scores()}
    stored.insert_forecasts(session, competition.definition.functional, values, late, **columns)

    counted = ~excluded(competition.terms, competition.time_type, targets)
    pending = np.isnan(outcomes) & counted
    counts = Counts(
        replaced=replaced,
        unchanged=unchanged,
        scored=int(np.count_nonzero(counted & ~pending)),
        pending=int(np.count_nonzero(pending)),
        late=int(np.count_nonzero(late)),
    )
    seen = replace(aligned, outcome=np.full(len(times), np.nan)) if sight.is_sealed else aligned
    notices = [*seen.advice(), *unmatched_forecasts(session, competition, targets.take(pending), sight.series)]
    if counts.late:
        notices.append(Notice("late", f"{counts.late} forecast(s) came after their target closed, and are flagged."))
    content = ledger.forecast_content(labels, stream_ids, times, late, np.zeros_like(times), *ragged.flattened(values))
    return Change("submission", counts, Span.of(times), content, forecaster), notices


def _check(competition: Competition, batch: Batch, write: Write) -> list[Notice]:
    terms = competition.terms
    notices = batch.alignment(competition).check_forecasts(batch.values, batch.faults, terms.order)
    columns = bounded_columns(competition.definition.functional, batch.values)
    batch.faults.add_if_valid(out_of_bounds(terms, batch.series, columns))
    batches.check_targets(competition, batch, write)
    return notices


def _repeated_and_late(
    session: Session, competition: Competition, write: Write, forecaster: str, batch: Batch
) -> tuple[Mask, Mask]:
    """Which rows `unchanged=skip` leaves out, and which of the others came after their target closed.

    A forecaster's late rows become faults; an organiser's are only flagged.
    """
    repeated, late = np.zeros((2, len(batch)), dtype=bool)
    if not (write.skip_unchanged or competition.is_live):
        return repeated, late
    known = streams.find_series(session, competition.number, batch.series.values)
    targets = _targets(batch, {name: known.get(name, -place) for place, name in enumerate(batch.series.values, 1)})
    if write.skip_unchanged:
        own = OwnStreams.find(session, competition, forecaster)
        current = own.read(session, Span.of(batch.times), competition.revision)
        current = current.beside("row", positions := own.positions(current, targets)).take(positions >= 0)
        for part in current.parts():
            repeated[part["row"]] = same_rows(part.values(), batch.values[part["row"]])
    if competition.is_live:
        closed = closed_targets(session, competition, write, targets)
        late = closed.rows & ~repeated
        if not write.caller.organises(competition.id):
            batch.faults.add_if_valid([replace(closed, rows=late)])
    return repeated, late


def _targets(batch: Batch, ids: dict[str, int]) -> Targets:
    return Targets(batch.times, batch.series_ids(ids), batch.horizons, {number: name for name, number in ids.items()})


def _streams(
    session: Session, competition: Competition, forecaster: str, targets: Targets
) -> tuple[Ints, dict[int, tuple[str, str, int]]]:
    """Each row's stream, and each stream's label."""
    series, horizons = targets.series, targets.horizons
    (keys,) = pair_keys((series, horizons))
    lanes = np.searchsorted(distinct(keys), keys)
    example = np.empty(int(lanes.max()) + 1, dtype=np.int64)
    example[lanes] = np.arange(len(lanes))
    pairs = list(zip(series[example].tolist(), horizons[example].tolist(), strict=True))
    found = streams.ensure_streams(session, forecaster, pairs, competition.revision)
    labels = {stream.id: (forecaster, targets.names[stream.series], stream.horizon) for stream in found}
    return np.array([stream.id for stream in found])[lanes], labels


def _end_earlier(
    session: Session, competition: Competition, stream_ids: Ints, times: Ints, values: Floats
) -> tuple[int, int]:
    """How many earlier forecasts are replaced, and how many only repeated.

    Unless `unchanged=skip`, a repeat is stored too, so that it still counts if the earlier submission is withdrawn.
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
