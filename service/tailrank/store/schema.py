"""The tables, as the newest migration leaves them. docs/storage.md explains them."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa


class Moment(sa.TypeDecorator[datetime]):
    """A timestamp that is always UTC. SQLite would drop an offset without converting."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        moment: datetime = value
        return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


# SQLite numbers rows by itself only under the type name INTEGER, which has 64 bits there.
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

EVERY_HORIZON = -(2**31)
"""The horizon of an outcome that all horizons share."""

_IS_NOTE = sa.text("kind = 'note'")

metadata = sa.MetaData()

competitions = sa.Table(
    "competitions",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("definition", sa.Text, nullable=False),
    sa.Column("time_type", sa.Text, nullable=False),
    sa.Column("settings", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("updated_at", Moment, nullable=False),
)

revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("competition", sa.BigInteger, sa.ForeignKey("competitions.number"), primary_key=True),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("received_at", Moment, nullable=False),
    sa.Column("key_id", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("forecaster", sa.Text),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("first_time", sa.BigInteger),
    sa.Column("last_time", sa.BigInteger),
    sa.Column("salt", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("withdrawn_by", sa.BigInteger),
    sa.Column("author", sa.Text),
    sa.Index("ix_revisions_notes", "competition", "first_time", sqlite_where=_IS_NOTE, postgresql_where=_IS_NOTE),
    sqlite_with_rowid=False,
)

series = sa.Table(
    "series",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("competition", sa.BigInteger, sa.ForeignKey("competitions.number"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("retired", sa.BigInteger),
    sa.Column("added", sa.BigInteger),
    sa.UniqueConstraint("competition", "name"),
    sa.Index("ix_series_in_use", "competition", "retired"),
)

streams = sa.Table(
    "streams",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("series", sa.BigInteger, sa.ForeignKey("series.id"), nullable=False),
    sa.Column("forecaster", sa.Text, nullable=False, index=True),
    sa.Column("horizon", sa.BigInteger, nullable=False),
    sa.Column("retired", sa.BigInteger),
    sa.UniqueConstraint("series", "forecaster", "horizon"),
)

# The two large tables have one index and no foreign keys: either would be paid for on every row.
forecasts = sa.Table(
    "forecasts",
    metadata,
    sa.Column("stream", sa.BigInteger, primary_key=True),
    sa.Column("time", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    sa.Column("ended", sa.BigInteger),
    sa.Column("restores", sa.BigInteger),
    sa.Column("late", sa.BigInteger),
    sa.Column("value1", sa.Double),
    sa.Column("value2", sa.Double),
    sa.Column("value3", sa.Double),
    sa.Column("score", sa.Double),
    sa.Column("value_list", sa.Text),
    sqlite_with_rowid=False,
)

outcomes = sa.Table(
    "outcomes",
    metadata,
    sa.Column("series", sa.BigInteger),
    sa.Column("time", sa.BigInteger),
    sa.Column("revision", sa.BigInteger),
    sa.Column("ended", sa.BigInteger),
    sa.Column("outcome", sa.Double, nullable=False),
    sa.Column("hypothetical", sa.Double),
    sa.Column("risk_theoretical", sa.Double),
    sa.Column("horizon", sa.BigInteger, server_default=sa.text(str(EVERY_HORIZON))),
    sa.Column("as_of", sa.BigInteger),
    sa.PrimaryKeyConstraint("series", "time", "horizon", "revision"),
    sqlite_with_rowid=False,
)

model_streams = sa.Table(
    "model_streams",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("competition", sa.BigInteger, sa.ForeignKey("competitions.number"), nullable=False),
    sa.Column("forecaster", sa.Text, nullable=False),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("horizon", sa.BigInteger, nullable=False),
    sa.UniqueConstraint("competition", "forecaster", "series", "horizon"),
)

model_outcomes = sa.Table(
    "model_outcomes",
    metadata,
    sa.Column("stream", sa.BigInteger, primary_key=True),
    sa.Column("time", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    sa.Column("ended", sa.BigInteger),
    sa.Column("risk_theoretical", sa.Double),
    sa.Column("pit", sa.Double),
    sqlite_with_rowid=False,
)

keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("hash", sa.Text, nullable=False, unique=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("competition", sa.Text, sa.ForeignKey("competitions.id")),
    sa.Column("forecaster", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("expires_at", Moment),
    sa.Column("revoked_at", Moment),
    sa.Column("name", sa.Text),
    sa.Column("series", sa.Text),
    sa.Column("made_by", sa.Text),
)

grants = sa.Table(
    "grants",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("subject", sa.Text, index=True),
    sa.Column("group_name", sa.Text, index=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("competition", sa.Text, sa.ForeignKey("competitions.id")),
    sa.Column("forecaster", sa.Text),
    sa.Column("series", sa.Text),
    sa.Column("made_by", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("expires_at", Moment),
    sa.Column("revoked_at", Moment),
)

people = sa.Table(
    "people",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("group_names", sa.Text, nullable=False),
    sa.Column("issued_at", sa.BigInteger, nullable=False),
)

# Browsers that are signed in. Like jobs, they are no part of the record.
passes = sa.Table(
    "passes",
    metadata,
    sa.Column("hash", sa.Text, primary_key=True),
    sa.Column("expires_at", Moment, nullable=False, index=True),
)

answers = sa.Table(
    "idempotent_answers",
    metadata,
    sa.Column("key_id", sa.Text, primary_key=True),
    sa.Column("idempotency_key", sa.Text, primary_key=True),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False, index=True),
    sa.Column("competition", sa.Text),
)

# `key_id` refers to no table, since not every caller has a stored key.
webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("competition", sa.Text, sa.ForeignKey("competitions.id"), nullable=False, index=True),
    sa.Column("key_id", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("events", sa.Text, nullable=False),
    sa.Column("grace", sa.Text),
    sa.Column("secret", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("leased_until", Moment, nullable=False),
    sa.Column("look_at", Moment),
    sa.Column("late", sa.Text, nullable=False),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("stopped", sa.Text),
)

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("webhook", sa.Text, sa.ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("due_at", Moment, nullable=False),
    sa.Column("attempted_at", Moment),
    sa.Column("response_status", sa.Integer),
    sa.Column("error", sa.Text),
    sa.Index("ix_deliveries_due", "webhook", "status", "due_at", "number"),
    sa.Index("ix_deliveries_listed", "webhook", "number"),
)

# Jobs are passing work, and no part of the record.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("key_id", sa.Text, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("expires_at", Moment, nullable=False, index=True),
    sa.Column("started_at", Moment),
    sa.Column("finished_at", Moment),
    sa.Column("leased_until", Moment),
    sa.Column("answer", sa.LargeBinary),
    sa.Column("turn", sa.Integer, nullable=False, server_default="0"),
)

# Apart, since SQLite would write large options again with each report of progress.
job_calls = sa.Table(
    "job_calls",
    metadata,
    sa.Column("job", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("analysis", sa.Text, nullable=False),
    sa.Column("competition", sa.Text),
    sa.Column("options", sa.LargeBinary, nullable=False),
)
