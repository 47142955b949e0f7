"""Every version of a competition's forecasts and outcomes, in the order of writing, with what each is checked against.

The database sorts, on disk if it must, so no more than a batch is in memory.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from tailrank.store import schema
from tailrank.store.rows import MODEL_FIELDS, Rows
from tailrank.store.snapshot import Snapshot

NEVER = 2**62
"""Stands for NULL where a column names a later revision."""

_ROWS_PER_BATCH = 20_000
_SQLITE_TYPES = {sa.BigInteger: "integer", sa.Double: "real", sa.Text: "text"}
_FLOATS = frozenset(("value1", "value2", "value3", "score", "outcome", "hypothetical", "risk_theoretical", "pit"))

# A subquery that mentioned `settled` could be no key, so each forecast would try every version of its outcome.
_OUTCOME_HORIZON = f"""coalesce((
    SELECT horizon FROM outcomes
    WHERE series = streams.series AND time = own.time AND horizon = {schema.EVERY_HORIZON} LIMIT 1), streams.horizon)"""
_WITH_OUTCOME = f"""
    LEFT JOIN outcomes AS settled ON settled.series = streams.series AND settled.time = own.time
    AND settled.horizon = {_OUTCOME_HORIZON} AND settled.revision = (
        SELECT max(revision) FROM outcomes
        WHERE series = streams.series AND time = own.time AND horizon = {_OUTCOME_HORIZON}
        AND revision < coalesce(own.ended, {NEVER}))"""
_OUTCOME_ENDED = f"settled.ended < coalesce(own.ended, {NEVER})"

_ORPHANS = {
    "revisions": ("competition", "SELECT number FROM competitions"),
    "series": ("competition", "SELECT number FROM competitions"),
    "streams": ("series", "SELECT id FROM series"),
    "forecasts": ("stream", "SELECT id FROM streams"),
    "outcomes": ("series", "SELECT id FROM series"),
    "model_streams": ("competition", "SELECT number FROM competitions"),
    "model_outcomes": ("stream", "SELECT id FROM model_streams"),
}


def forecast_versions(snapshot: Snapshot, streams: Sequence[int]) -> Iterator[Rows]:
    """With the last `outcome` that each had while it counted, and the revision that gave or took it, `settled_by`."""
    fields = {
        "restores": "coalesce(own.restores, 0)",
        "late": "coalesce(own.late, 0)",
        **{name: f"own.{name}" for name in ("value1", "value2", "value3", "value_list", "score")},
        "outcome": f"CASE WHEN {_OUTCOME_ENDED} THEN NULL ELSE settled.outcome END",
        "settled_by": f"CASE WHEN {_OUTCOME_ENDED} THEN settled.ended ELSE coalesce(settled.revision, 0) END",
    }
    longest = "SELECT max(length(value_list)) FROM forecasts WHERE stream {among}"
    size = snapshot.rows_that_fit(longest, _ROWS_PER_BATCH, streams)
    joins = f"LEFT JOIN streams ON streams.id = own.stream {_WITH_OUTCOME}"
    return _versions(snapshot, schema.forecasts, streams, fields, joins, size)


def outcome_versions(snapshot: Snapshot, series: Sequence[int]) -> Iterator[Rows]:
    fields = {name: f"own.{name}" for name in ("outcome", "hypothetical", "risk_theoretical")}
    fields["as_of"] = "coalesce(own.as_of, 0)"
    return _versions(snapshot, schema.outcomes, series, fields, "", _ROWS_PER_BATCH)


def model_outcome_versions(snapshot: Snapshot, streams: Sequence[int]) -> Iterator[Rows]:
    fields = {name: f"own.{name}" for name in MODEL_FIELDS}
    return _versions(snapshot, schema.model_outcomes, streams, fields, "", _ROWS_PER_BATCH)


def tables_with_orphans(snapshot: Snapshot) -> list[str]:
    """Those with a row that belongs to no competition."""
    return [
        table
        for table, (owner, known) in _ORPHANS.items()
        if list(snapshot.rows(f"SELECT {owner} FROM {table} GROUP BY {owner} EXCEPT {known} LIMIT 1"))
    ]


def _versions(
    snapshot: Snapshot, table: sa.Table, owners: Sequence[int], extra: Mapping[str, str], joins: str, size: int
) -> Iterator[Rows]:
    """`successor` is the revision of the target's next version. `malformed` marks what no write could have stored."""
    *target, _ = key = table.primary_key.columns.keys()
    fields = {
        **{name: f"own.{name}" for name in key},
        "ended": f"coalesce(own.ended, {NEVER})",
        "successor": f"""coalesce((SELECT min(revision) FROM {table.name}
            WHERE {" AND ".join(f"{name} = own.{name}" for name in target)} AND revision > own.revision), {NEVER})""",
        "malformed": f"CASE WHEN {' OR '.join(_malformations(snapshot, table))} THEN 1 ELSE 0 END",
        **extra,
    }
    layout = np.dtype([(name, _dtype(name)) for name in fields])
    if snapshot.is_sqlite:
        casts = {"i": "INTEGER", "f": "REAL", "O": "TEXT"}
        fields = {name: f"CAST({value} AS {casts[layout[name].kind]})" for name, value in fields.items()}
    query = (
        f"SELECT {', '.join(fields.values())} FROM {table.name} AS own {joins} "
        f"WHERE own.{key[0]} {{among}} ORDER BY {len(key)}, {', '.join(map(str, range(1, len(key))))}"
    )
    for batch in snapshot.batches(query, size, owners):
        rows = np.array(batch, dtype=layout)
        yield Rows(table, {name: rows[name].copy() for name in fields})


def _malformations(snapshot: Snapshot, table: sa.Table) -> Iterator[str]:
    yield f"own.ended >= {NEVER}"
    if snapshot.is_sqlite:
        # SQLite stores any type in any column.
        for column in table.columns:
            yield f"own.{column.name} IS NOT NULL AND typeof(own.{column.name}) <> '{_SQLITE_TYPES[type(column.type)]}'"


def _dtype(field: str) -> Any:
    return object if field == "value_list" else np.float64 if field in _FLOATS else np.int64
