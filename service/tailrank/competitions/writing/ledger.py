"""Each write is a revision, whose digest chains it to the one before. docs/storage.md gives the recipe."""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import WITHIN, Counts, RevisionKind
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.ingest.times import microseconds
from tailrank.store import revisions
from tailrank.store.revisions import RevisionRow
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.session import Session, Span


@dataclass(frozen=True)
class Change:
    """What a revision records. `content` is the hash of the rows that it wrote, and `span` holds their times."""

    kind: RevisionKind
    counts: Counts | None = None
    span: Span | None = None
    content: str = ""
    forecaster: str | None = None
    detail: Mapping[str, Any] = field(default_factory=dict)


def record(session: Session, competition: Competition, caller: Caller, change: Change) -> RevisionRow:
    """Append the next revision of a locked competition."""
    kind, span = change.kind, change.span
    # The chain vouches for `created_at` by giving that moment to the first revision.
    now = competition.created_at if kind == "creation" else datetime.now(UTC)
    counts = vars(change.counts) if change.counts else {}
    within = {} if caller.series is None else {WITHIN: sorted(caller.series)}
    row = RevisionRow(
        competition=competition.number,
        revision=competition.revision + 1,
        kind=kind,
        # Never before the last, whatever a replica's clock says: `as_of` a moment must name one revision.
        received_at=max(now, competition.updated_at),
        key_id=caller.key_id,
        role=caller.role,
        forecaster=change.forecaster,
        detail=orjson.dumps({**counts, **change.detail, **within}).decode(),
        first_time=span.first if span else None,
        last_time=span.last if span else None,
        salt=secrets.token_hex(16),
        digest="",
        author=caller.author,
    )
    row = row._replace(digest=digest_of(competition.id, competition.digest, row, change.content))
    revisions.append(session, row)
    return row


def digest_of(competition_id: str, previous: str, row: RevisionRow, content: str) -> str:
    """A revision's digest. Without the salt, a rival could find a hidden forecast by guessing."""
    who = [row.key_id, row.role, row.forecaster]
    what = [row.kind, row.detail, row.first_time, row.last_time, content]
    header = [previous, row.salt, competition_id, row.revision, microseconds(row.received_at)]
    # Without an author, the digest is the one that the first release's chains hold.
    author = [] if row.author is None else [row.author]
    return hashlib.sha256(orjson.dumps([*header, *who, *what, *author])).hexdigest()


def forecast_content(
    labels: Mapping[int, tuple[str, str, int]],
    streams: Ints,
    times: Ints,
    late: Mask | Ints,
    restores: Ints,
    counts: Ints,
    numbers: Floats,
) -> str:
    """The hash of rows in order of stream and time, each with `counts` of the `numbers`.

    `labels` gives each stream's forecaster, series and horizon.
    """
    return _content(labels, streams, [times, late, restores, counts], numbers)


def outcome_content(
    names: Mapping[int, str], series: Ints, times: Ints, horizons: Ints, vintages: Ints, values: Floats
) -> str:
    """The hash of rows in the order of their key, with a column of `values` for each stored field."""
    filled = ~np.isnan(values)
    # Without either, the hash is the one that the first release's chains hold.
    dated = [horizons, vintages] if vintages.any() or (horizons != EVERY_HORIZON).any() else []
    return _content(names, series, [times, filled, *dated], values[filled])


def model_outcome_content(labels: Mapping[int, Any], streams: Ints, times: Ints, values: Floats) -> str:
    """The hash of rows in order of stream and time. `labels` gives each stream's forecaster, series and horizon."""
    filled = ~np.isnan(values)
    return _content(labels, streams, [times, filled], values[filled])


def _content(labels: Mapping[int, Any], owners: Ints, integers: list[Any], numbers: Floats) -> str:
    if not len(owners):
        return ""
    starts = np.concatenate([[0], np.flatnonzero(owners[1:] != owners[:-1]) + 1])
    runs = [[start, labels[owner]] for start, owner in zip(starts.tolist(), owners[starts].tolist(), strict=True)]
    content = hashlib.sha256(orjson.dumps([len(owners), runs]))
    for column in integers:
        content.update(np.ascontiguousarray(column, dtype="<i8").data)
    content.update(np.ascontiguousarray(numbers, dtype="<f8").data)
    return content.hexdigest()
