"""Outcomes per horizon and with a vintage; when series and streams are in use; whose answers a deletion ends."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

SHARED = "series, time, revision, ended, outcome, hypothetical, risk_theoretical"

READABLE_TIME = {
    "sqlite": """CASE c.time_type
        WHEN 'index' THEN CAST(f.time AS TEXT)
        WHEN 'datetime' THEN
            strftime('%Y-%m-%dT%H:%M:%S', (f.time - (f.time % 1000000 + 1000000) % 1000000) / 1000000, 'unixepoch')
            || printf('.%06dZ', (f.time % 1000000 + 1000000) % 1000000)
        ELSE date(f.time * 86400, 'unixepoch') END""",
    "postgresql": """CASE c.time_type
        WHEN 'index' THEN CAST(f.time AS text)
        WHEN 'datetime' THEN to_char(
            TIMESTAMP '1970-01-01' + CAST(f.time || ' microseconds' AS interval), 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')
        ELSE to_char(DATE '1970-01-01' + CAST(f.time AS integer), 'YYYY-MM-DD') END""",
}

# It keeps its columns, so that PostgreSQL can replace it under the views and grants that users have made.
CURRENT_SCORES = """{create} VIEW current_scores AS
    SELECT c.id AS competition, t.forecaster, s.name AS series, {time} AS time, t.horizon,
        f.value1, f.value2, f.value3, f.value_list, o.outcome, f.score, coalesce(f.late, 0) AS late, f.revision
    FROM competitions c
    JOIN series s ON s.competition = c.number
    JOIN streams t ON t.series = s.id
    JOIN forecasts f ON f.stream = t.id AND f.ended IS NULL
    JOIN outcomes o ON o.series = s.id AND o.time = f.time AND o.ended IS NULL AND o.horizon IN (t.horizon, {every})"""

EVERY_HORIZON = -(2**31)

DATE_SERIES = """UPDATE series SET added = (SELECT min(revision) FROM (
    SELECT revision FROM outcomes WHERE outcomes.series = series.id UNION ALL
    SELECT revision FROM forecasts WHERE stream IN (SELECT id FROM streams WHERE streams.series = series.id)) AS own)"""
RETIRE_STREAMS = """UPDATE streams SET retired = (SELECT max(ended) FROM forecasts WHERE stream = streams.id)
    WHERE NOT EXISTS (SELECT 1 FROM forecasts WHERE stream = streams.id AND ended IS NULL)"""
RETIRE_SERIES = """UPDATE series SET retired = (SELECT revision FROM competitions WHERE number = series.competition)
    WHERE NOT EXISTS (SELECT 1 FROM streams WHERE streams.series = series.id AND streams.retired IS NULL)
    AND NOT EXISTS (SELECT 1 FROM outcomes WHERE outcomes.series = series.id AND ended IS NULL)"""


def upgrade() -> None:
    backend = op.get_bind().dialect.name
    if backend == "sqlite":
        _rebuild_outcomes()
    else:
        op.add_column("outcomes", _horizon())
        op.add_column("outcomes", sa.Column("as_of", sa.BigInteger))
        op.drop_constraint(sa.inspect(op.get_bind()).get_pk_constraint("outcomes")["name"] or "", "outcomes")
        op.create_primary_key("outcomes_pkey", "outcomes", ["series", "time", "horizon", "revision"])
    create = "CREATE" if backend == "sqlite" else "CREATE OR REPLACE"
    view = CURRENT_SCORES.format(create=create, time=READABLE_TIME[backend], every=EVERY_HORIZON)
    op.execute(sa.text(view.replace(":", r"\:")))

    op.add_column("series", sa.Column("retired", sa.BigInteger))
    op.add_column("series", sa.Column("added", sa.BigInteger))
    op.add_column("streams", sa.Column("retired", sa.BigInteger))
    op.execute(DATE_SERIES)
    op.execute(RETIRE_STREAMS)
    op.execute(RETIRE_SERIES)
    op.create_index("ix_series_in_use", "series", ["competition", "retired"])
    op.create_index("ix_streams_forecaster", "streams", ["forecaster"])
    op.add_column("idempotent_answers", sa.Column("competition", sa.Text))


def _horizon() -> sa.Column[int]:
    return sa.Column("horizon", sa.BigInteger, nullable=False, server_default=sa.text(str(EVERY_HORIZON)))


def _rebuild_outcomes() -> None:
    """SQLite can't change a primary key. Renaming a table would also redirect, or trip over, users' own views."""
    op.execute("DROP VIEW current_scores")
    op.execute("CREATE TABLE old_outcomes AS SELECT * FROM outcomes")
    op.drop_table("outcomes")
    op.create_table(
        "outcomes",
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("series", "time", "revision")),
        sa.Column("ended", sa.BigInteger),
        sa.Column("outcome", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("hypothetical", "risk_theoretical")),
        _horizon(),
        sa.Column("as_of", sa.BigInteger),
        sa.PrimaryKeyConstraint("series", "time", "horizon", "revision"),
        sqlite_with_rowid=False,
    )
    op.execute(f"INSERT INTO outcomes ({SHARED}) SELECT {SHARED} FROM old_outcomes")
    op.drop_table("old_outcomes")
