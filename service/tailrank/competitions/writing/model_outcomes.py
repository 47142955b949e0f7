"""Storing the outcomes that belong to one model: its risk-theoretical P&L, and its PIT."""

import numpy as np

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts
from tailrank.competitions.writing import batches, ledger
from tailrank.competitions.writing.batches import Batch
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import pair_keys, pair_order, positions_in, same_rows, values_at
from tailrank.store import streams
from tailrank.store.model_streams import ModelStream, ensure_model_streams
from tailrank.store.rows import MODEL_FIELDS, insert_model_outcomes, read_model_outcomes
from tailrank.store.session import Session, Span


def record_model_outcomes(session: Session, write: Write, forecaster: str, batch: Batch) -> Receipt:
    """Store a model's outcomes. A column that is not sent keeps its values, and null clears one."""
    competition = write.lock(session)
    _check(competition, batch, write)
    rows = batches.valid_rows(batch, write, batch.notices)

    _, heads, places = np.unique(
        pair_keys((batch.series.codes[rows], batch.horizons[rows]))[0], return_index=True, return_inverse=True
    )
    wanted = [ModelStream(forecaster, batch.series[row], int(batch.horizons[row])) for row in rows[heads].tolist()]
    ids = ensure_model_streams(session, competition.number, wanted)
    owners = np.array(list(ids.values()))[places]
    order = pair_order(owners, batch.times[rows])
    rows, owners, times = rows[order], owners[order], batch.times[rows[order]]

    stored = read_model_outcomes(session, ids.values(), Span.of(times), competition.revision)
    positions = positions_in((stored["stream"], stored["time"]), (owners, times))
    earlier = values_at(np.column_stack([stored[name] for name in MODEL_FIELDS]), positions)
    values = earlier.copy()
    values[:, [MODEL_FIELDS.index(name) for name in batch.fields]] = batch.values[rows]
    same = same_rows(values, earlier) & (positions >= 0)
    counts = Counts(
        accepted=len(rows),
        replaced=int(np.count_nonzero((positions >= 0) & ~same)),
        unchanged=int(np.count_nonzero(same)),
        skipped=len(batch) - len(rows),
    )

    if write.skip_unchanged:
        owners, times, values, positions = owners[~same], times[~same], values[~same], positions[~same]
    stored.take(positions[positions >= 0]).end(session, competition.revision + 1)
    key = {"stream": owners, "time": times, "revision": np.full(len(times), competition.revision + 1)}
    insert_model_outcomes(session, **key, **dict(zip(MODEL_FIELDS, values.T, strict=True)))
    content = ledger.model_outcome_content(
        {number: tuple(label) for label, number in ids.items()}, owners, times, values
    )
    change = Change("model_outcomes", counts, Span.of(times) if len(times) else None, content, forecaster)
    return conclude(
        session, competition, write, change, [*batch.notices, *_doubts(session, competition, wanted)], batch.faults
    )


def _check(competition: Competition, batch: Batch, write: Write) -> None:
    columns = dict(zip(batch.fields, batch.values.T, strict=True))
    if (pnl := columns.get("risk_theoretical")) is not None:
        batches.check_unscored_pnl(batch, "risk_theoretical", pnl)
    if (pit := columns.get("pit")) is not None:
        need = "Need a pit from 0 to 1, got {}."
        outside = (pit < 0) | (pit > 1)
        batch.faults.add_if_valid([Breach(outside, "pit", "out_of_range", lambda row: need.format(shown(pit[row])))])
    batches.check_targets(competition, batch, write)


def _doubts(session: Session, competition: Competition, sent: list[ModelStream]) -> list[Notice]:
    """A warning if the model has no forecasts that these outcomes could be of: a name may be misspelt."""
    ids = streams.find_series(session, competition.number, sorted({stream.series for stream in sent}))
    forecast = {
        (each.series, each.horizon) for each in streams.find_streams(session, list(ids.values()), sent[0].forecaster)
    }
    if not (alone := [stream for stream in sent if (ids.get(stream.series), stream.horizon) not in forecast]):
        return []
    name, series, _ = alone[0]
    detail = f"{shown(name)} has no forecast yet for {len(alone)} of these series, such as {shown(series)}."
    return [Notice("no_forecasts", detail)]
