"""Storing and retracting outcomes, and scoring the forecasts that they settle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tailrank.competitions.model.alignment import Aligned
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.exclusions import excluded
from tailrank.competitions.model.history import Counts
from tailrank.competitions.model.settlement import outcome_horizons, outcome_key, stored_outcomes
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.writing import batches, ledger
from tailrank.competitions.writing.batches import Batch
from tailrank.competitions.writing.bounds import out_of_bounds
from tailrank.competitions.writing.doubts import outlying_outcomes, passed_over
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.one_target import hub_target_detail
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.competitions.writing.series import ensure_series
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.joins import distinct, positions_in, same_rows, values_at
from tailrank.ingest.times import NO_TIME
from tailrank.refusals import NotFound
from tailrank.store import retirement, streams
from tailrank.store import rows as stored
from tailrank.store.rows import OUTCOME_FIELDS, ForecastRows, Rows
from tailrank.store.session import Session, Span
from tailrank.store.streams import StreamIndex

# Streams are rescored some at a time, to bound the memory of a long history.
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class _Update:
    """A write's outcomes in the order of their key, beside those stored for the same targets at `positions`.

    `values` and `earlier` have a column for each stored field. A vintage is an `as_of`, and 0 where there is none.
    """

    targets: Targets
    values: Floats
    vintages: Ints
    stored: Rows
    positions: Ints
    earlier: Floats
    earlier_vintages: Ints

    @classmethod
    def of(cls, session: Session, competition: Competition, batch: Batch, rows: Ints, targets: Targets) -> Self:
        fields = ("revision", "as_of", *OUTCOME_FIELDS)
        found, positions = stored_outcomes(session, competition, targets, competition.revision, *fields)
        earlier = values_at(np.column_stack([found[name] for name in OUTCOME_FIELDS]), positions)
        earlier_vintages = np.append(found["as_of"], 0)[positions]
        # What is not sent keeps its value: correcting the actual P&L must not erase the hypothetical.
        values = earlier.copy()
        values[:, [OUTCOME_FIELDS.index(name) for name in batch.fields]] = batch.values[rows]
        vintages = np.where(batch.as_of[rows] == NO_TIME, earlier_vintages, batch.as_of[rows])
        return cls(targets, values, vintages, found, positions, earlier, earlier_vintages)

    @property
    def is_older(self) -> Mask:
        older: Mask = (self.vintages < self.earlier_vintages) & (self.earlier_vintages != 0)
        return older


def record_outcomes(session: Session, write: Write, batch: Batch) -> Receipt:
    competition = write.lock(session)
    detail = hub_target_detail(session, competition, batch)
    if not len(batch):
        # Every row was an unfinished count.
        return conclude(session, competition, write, Change("outcomes", Counts(), detail=detail), batch.notices)
    _check(competition, batch, write)
    valid = batches.valid_rows(batch, write, batch.notices)
    ids, doubts = ensure_series(session, competition, write, batch.series_in(valid))
    horizons, names = outcome_horizons(competition, batch.horizons), {number: name for name, number in ids.items()}
    targets = Targets(batch.times, batch.series_ids(ids), horizons, names)
    rows = valid[np.lexsort((horizons[valid], batch.times[valid], targets.series[valid]))]
    update = _Update.of(session, competition, batch, rows, targets.take(rows))

    stale = update.is_older & (batch.release is None)
    unchanged = same_rows(update.values, update.earlier) & ~stale
    replacing = (update.positions >= 0) & ~unchanged & ~stale
    # A later vintage of the same value is stored: it keeps the vintages in between from replacing it.
    kept = ~stale & ~(unchanged & (update.vintages == update.earlier_vintages) & write.skip_unchanged)
    change, advice = _store(session, competition, update, kept)
    counts = replace(
        change.counts or Counts(),
        accepted=int(np.count_nonzero(~stale)),
        replaced=int(np.count_nonzero(replacing)),
        unchanged=int(np.count_nonzero(unchanged)),
        skipped=len(batch) - len(rows),
    )
    notices = [*batch.notices, *doubts, *batches.unit_advice(competition, list(ids)), *advice]
    notices += [*outlying_outcomes(competition, batch, rows, kept), *_overwriting(competition, batch, counts, stale)]
    # Outcomes that all met a forecast are dated as the forecasts are, so there is no need to look.
    if counts.pending:
        notices += passed_over(session, competition, update.targets, write.caller.series)
    change = replace(change, counts=counts, detail={**change.detail, **detail})
    return conclude(session, competition, write, change, notices, batch.faults)


def retract(session: Session, write: Write, series: str, time: int, horizon: int | None = None) -> Receipt:
    """Take back an outcome; with `outcome_per_horizon` and no `horizon`, those of all horizons."""
    competition = write.lock(session)
    write.caller.require_series([series])
    if horizon is not None and not competition.terms.outcome_per_horizon:
        raise TailrankError("invalid_parameter", "This competition's outcomes have no horizon.", parameter="horizon")
    ids = list(streams.find_series(session, competition.number, [series]).values())
    span, label = Span(time, time), competition.time_type.show(time)
    current = stored.read_outcomes(session, ids, span, competition.revision, "horizon", "revision", horizon=horizon)
    if not len(current):
        raise NotFound("unknown_outcome", f"Series {shown(series)} has no outcome at {label}.")
    current.end(session, competition.revision + 1)
    pending, targets = 0, Targets(current["time"], current["series"], current["horizon"], {ids[0]: series})
    for forecasts, _ in _forecasts_of(session, competition, targets):
        forecasts.update(session, "score", np.full(len(forecasts), np.nan))
        pending += len(forecasts)
    retirement.review_series(session, ids, competition.revision + 1)
    detail: dict[str, object] = {"series": series, "time": label}
    if competition.terms.outcome_per_horizon:
        detail["horizons"] = current["horizon"].tolist()
    change = Change("retraction", Counts(removed=len(current), pending=pending), span, detail=detail)
    return conclude(session, competition, write, change, [])


def _check(competition: Competition, batch: Batch, write: Write) -> None:
    batch.alignment(competition).check_outcomes(batch.values[:, 0], batch.faults)
    for name, column in zip(batch.fields[1:], batch.values.T[1:], strict=True):
        batches.check_unscored_pnl(batch, name, column)
    columns = {name: column[:, None] for name, column in zip(batch.fields, batch.values.T, strict=True)}
    batch.faults.add_if_valid(out_of_bounds(competition.terms, batch.series, columns))
    batches.check_targets(competition, batch, write, by_horizon=competition.terms.outcome_per_horizon)


def _store(session: Session, competition: Competition, update: _Update, kept: Mask) -> tuple[Change, list[Notice]]:
    """Store these of the rows, and score their forecasts. Returns what the revision is to record, and warnings."""
    if not kept.any():
        return Change("outcomes", Counts()), []
    targets, values, vintages = update.targets.take(kept), update.values[kept], update.vintages[kept]
    update.stored.take(update.positions[kept & (update.positions >= 0)]).end(session, competition.revision + 1)
    columns = {
        "series": targets.series,
        "time": targets.times,
        "revision": np.full(len(values), competition.revision + 1),
    }
    columns |= {"horizon": targets.horizons} if competition.terms.outcome_per_horizon else {}
    columns |= {"as_of": vintages} if vintages.any() else {}
    stored.insert_outcomes(session, **columns, **dict(zip(OUTCOME_FIELDS, values.T, strict=True)))
    counts, notices = _rescore(session, competition, targets, values[:, 0], update.earlier[kept, 0])
    content = ledger.outcome_content(targets.names, targets.series, targets.times, targets.horizons, vintages, values)
    return Change("outcomes", counts, Span.of(targets.times), content), notices


def _overwriting(competition: Competition, batch: Batch, counts: Counts, stale: Mask) -> Iterator[Notice]:
    """Warnings about stored outcomes that the write did or did not replace."""
    if stale.any():
        yield Notice(
            "skipped_rows",
            f"Skipped {stale.sum():,} row(s) with an older as_of than the stored outcome's; see 'release'.",
        )
    if counts.replaced and batch.has_horizons and not competition.terms.outcome_per_horizon:
        detail = (
            f"These outcomes come with a horizon, and replaced {counts.replaced:,} other value(s): this competition "
            "keeps one outcome per series and time, and scores every horizon against it. If each horizon has its own, "
            "as a 10-day P&L does, send the earlier values again and create a competition with outcome_per_horizon."
        )
        yield Notice("outcome_horizon", detail)


def _rescore(
    session: Session, competition: Competition, targets: Targets, outcomes: Floats, earlier: Floats
) -> tuple[Counts, list[Notice]]:
    """How many forecasts the outcomes score and how many outcomes have none, with advice on the score."""
    alignment = competition.alignment(targets.series, targets.names)
    counted = ~excluded(competition.terms, competition.time_type, targets)
    scored, waiting = 0, counted.copy()
    notices: dict[str, Notice] = {}
    for forecasts, positions in _forecasts_of(session, competition, targets):
        aligned = alignment.take(positions).both(forecasts.values(), outcomes[positions])
        changed = outcomes[positions] != earlier[positions]
        forecasts.take(changed).update(session, "score", aligned.scores()[changed])
        scored += int(np.count_nonzero(counted[positions]))
        waiting[positions] = False
        for notice in aligned.advice():
            notices.setdefault(notice.code, notice)
    counts = Counts(scored=scored, pending=int(np.count_nonzero(waiting)))
    if not scored:
        no_forecasts = np.empty((0, len(competition.definition.components)))
        return counts, Aligned(competition.definition, no_forecasts, alignment.outcomes(outcomes)).advice()
    return counts, list(notices.values())


def _forecasts_of(session: Session, competition: Competition, targets: Targets) -> Iterator[tuple[ForecastRows, Ints]]:
    """The current forecasts of these sorted targets, in parts, with each forecast's position among the targets."""
    owners, times = distinct(targets.series).tolist(), targets.times
    key = outcome_key(competition, targets.series, times, targets.horizons)
    index, functional = (
        StreamIndex.of(streams.find_streams(session, owners, in_use_at=competition.revision)),
        competition.definition.functional,
    )
    step = max(1, _ROWS_AT_ONCE * len(owners) // (len(times) * len(functional.names)))
    for start in range(0, len(index.ids), step):
        chosen = index.ids[start : start + step].tolist()
        found = stored.read_forecasts(session, functional, chosen, Span.of(times), competition.revision, "revision")
        ids = found["stream"]
        positions = positions_in(
            key, outcome_key(competition, index.series_of(ids), found["time"], index.horizons_of(ids))
        )
        for part in found.beside("target", positions).take(positions >= 0).parts():
            yield part, part["target"]
