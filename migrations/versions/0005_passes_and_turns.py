"""A browser's pass is stored, where it was signed with what the database holds. Keys' jobs take turns."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "passes",
        sa.Column("hash", sa.Text, primary_key=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False, index=True),
    )
    op.add_column("jobs", sa.Column("turn", sa.Integer, nullable=False, server_default="0"))
