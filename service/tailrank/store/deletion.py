"""Removes a competition with all that belongs to it."""

import sqlalchemy as sa

from tailrank.store.session import Session

_SERIES = "SELECT id FROM series WHERE competition = :number"
_KEYS = "SELECT id FROM api_keys WHERE competition = :id"
# Each table before those that it refers to.
_BELONGINGS = {
    "forecasts": f"stream IN (SELECT id FROM streams WHERE series IN ({_SERIES}))",
    "outcomes": f"series IN ({_SERIES})",
    "streams": f"series IN ({_SERIES})",
    "model_outcomes": "stream IN (SELECT id FROM model_streams WHERE competition = :number)",
    "model_streams": "competition = :number",
    "series": "competition = :number",
    "revisions": "competition = :number",
    "jobs": f"key_id IN ({_KEYS}) OR id IN (SELECT job FROM job_calls WHERE competition = :id)",
    # A kept answer would tell a client that a later competition of this id has stored what it has not.
    "idempotent_answers": f"competition = :id OR key_id IN ({_KEYS})",
    "grants": "competition = :id",
    "webhooks": "competition = :id",
    "api_keys": "competition = :id",
    "competitions": "number = :number",
}


def delete_competition(session: Session, number: int, competition_id: str) -> None:
    for table, condition in _BELONGINGS.items():
        session.execute(sa.text(f"DELETE FROM {table} WHERE {condition}"), number=number, id=competition_id)
