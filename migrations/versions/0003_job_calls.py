"""A job is the call of a named analysis, where it was an HTTP request. Only SQLite still has leases."""

import json
from urllib.parse import parse_qs

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    # SQLite drops a column by making the table anew, which would delete the rows that refer to it.
    op.execute("CREATE TABLE open_requests AS SELECT * FROM job_requests")
    op.drop_table("job_requests")
    with op.batch_alter_table("jobs") as jobs:
        jobs.drop_column("lease")
    calls = op.create_table(
        "job_calls",
        sa.Column("job", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("analysis", sa.Text, nullable=False),
        sa.Column("competition", sa.Text),
        sa.Column("options", sa.LargeBinary, nullable=False),
    )
    op.execute("INSERT INTO job_calls SELECT job, substr(path, 5), NULL, body FROM open_requests WHERE method = 'POST'")
    reads = op.get_bind().execute(sa.text("SELECT job, path, query FROM open_requests WHERE method = 'GET'"))
    for job, path, query in reads.all():
        competition, analysis = path.split("/")[-2:]
        lists = ("series", "forecaster", "threshold") if analysis == "murphy" else ("series",)
        options = {name: values if name in lists else values[0] for name, values in parse_qs(query).items()}
        row = {"job": job, "analysis": analysis, "competition": competition, "options": json.dumps(options).encode()}
        op.execute(sa.insert(calls).values(row))
    op.drop_table("open_requests")
