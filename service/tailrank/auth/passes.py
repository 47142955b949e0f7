"""The pass that a browser keeps in a cookie: a key's id and 256 random bits.

It holds no key, so it can't write. The database has only its hash, so reading that gives nobody a pass.
"""

import hmac
import re
import secrets
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from tailrank.auth.callers import OPERATOR, Caller, hash_key, holder_of_id
from tailrank.refusals import Unauthorized
from tailrank.settings import Settings
from tailrank.store import passes
from tailrank.store.session import Session

LIFETIME = timedelta(hours=12)

_PASS = re.compile(r"(?P<key_id>[\w-]{1,64})\.[0-9a-f]{64}", re.ASCII)


def issue(session: Session, settings: Settings, caller: Caller, now: datetime) -> str:
    """A new pass for a key's holder."""
    text = f"{caller.key_id}.{secrets.token_hex(32)}"
    if session.try_lock("forgetting passes"):
        passes.forget_expired(session, now)
    passes.insert(session, _hashed(text, settings), now + LIFETIME)
    return text


def holder(session: Session, settings: Settings, text: str) -> Caller | None:
    """Whose pass it is; None once it has run out or been given back, or its key has expired or been revoked."""
    if (parts := _PASS.fullmatch(text)) and passes.holds(session, _hashed(text, settings), datetime.now(UTC)):
        with suppress(Unauthorized):
            return holder_of_id(session, parts["key_id"])
    return None


def give_back(session: Session, settings: Settings, text: str) -> None:
    """End a pass, and so every copy of its cookie."""
    passes.delete(session, _hashed(text, settings))


def _hashed(text: str, settings: Settings) -> str:
    """What is stored of a pass. The operator's depends on TAILRANK_ADMIN_KEY, and so ends when that is changed."""
    if text.startswith(f"{OPERATOR.key_id}.") and settings.admin_key:
        return hmac.digest(settings.admin_key.get_secret_value().strip().encode(), text.encode(), "sha256").hex()
    return hash_key(text)
