"""Where each owner's rows begin and end at a revision. Each answer is a look-up in the table's key."""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa

from tailrank.store import schema
from tailrank.store.session import Session, Span

_OWNERS = {schema.forecasts: "streams", schema.outcomes: "series", schema.model_outcomes: "model_streams"}


def edge_times(
    session: Session,
    table: sa.Table,
    owners: Sequence[int],
    revision: int,
    edge: Literal["first", "last"],
    *,
    horizon: int | None = None,
    having: str | None = None,
    until: int = Span().last,
    skip: int = 0,
) -> dict[int, int]:
    """Each owner's first or last time up to `until`, after `skip` rows from that edge; nothing if it has too few.

    Only rows count that serve `horizon`, for outcomes, and that have a value in the column `having`.
    """
    conditions = [f"own.{table.columns[0].name} = owner.id", "time <= :until", "revision <= :revision"]
    conditions.append("(ended IS NULL OR ended > :revision)")
    if horizon is not None:
        conditions.append(f"own.horizon IN (:horizon, {schema.EVERY_HORIZON})")
    if having is not None:
        conditions.append(f"{having} IS NOT NULL")
    query = (
        f"SELECT id, (SELECT time FROM {table.name} AS own WHERE {' AND '.join(conditions)} "
        f"ORDER BY time {'DESC' if edge == 'last' else ''} LIMIT 1 OFFSET :skip) "
        f"FROM {_OWNERS[table]} AS owner WHERE id {{among}}"
    )
    found = (
        session.select_among(query, owners, revision=revision, horizon=horizon, until=until, skip=skip)
        if owners
        else []
    )
    return {owner: time for owner, time in found if time is not None}
