"""The way back in for an operator who has lost the admin key."""

from datetime import UTC, datetime

from tailrank.auth.keys import issue_admin
from tailrank.store import keys
from tailrank.store.database import Database
from tailrank.store.migrate import check_schema


def replace_admin_key(database: Database, *, revoke_others: bool) -> tuple[str, list[str]]:
    """Create an admin key. Returns it, and the ids of the other admin keys that were valid."""
    now = datetime.now(UTC)
    with database.writing() as session:
        check_schema(session)
        others = keys.valid_admin_ids(session, now)
        if revoke_others:
            for key_id in others:
                keys.revoke(session, key_id, now)
        return issue_admin(session), others
