"""The pass that a browser keeps in a cookie. It is signed with a key's hash and holds no key, so it can't write."""

import hmac
import re
from datetime import UTC, datetime, timedelta

from tailrank.auth.callers import OPERATOR, Caller, hash_key, holder_of
from tailrank.refusals import Unauthorized
from tailrank.settings import Settings
from tailrank.store import keys
from tailrank.store.session import Session

LIFETIME = timedelta(hours=12)

_PASS = re.compile(r"(?P<key_id>[\w-]{1,64})\.(?P<until>[0-9]{1,12})\.[0-9a-f]{64}", re.ASCII)


def issue(secret: str, caller: Caller, now: datetime) -> str:
    return _signed(hash_key(secret), caller.key_id, int((now + LIFETIME).timestamp()))


def holder(session: Session, settings: Settings, text: str) -> Caller | None:
    """The caller behind a pass; None once it has run out, or its key has expired or been revoked."""
    now, parts = datetime.now(UTC), _PASS.fullmatch(text)
    if parts is None or int(parts["until"]) <= now.timestamp():
        return None
    key_id = parts["key_id"]
    if key_id == OPERATOR.key_id and settings.admin_key:
        caller, key_hash = OPERATOR, hash_key(settings.admin_key.get_secret_value().strip())
    else:
        key = keys.find(session, key_id)
        if key is None:
            return None
        try:
            caller, key_hash = holder_of(key), key.hash
        except Unauthorized:
            return None
    return caller if hmac.compare_digest(text, _signed(key_hash, key_id, int(parts["until"]))) else None


def _signed(key_hash: str, key_id: str, until: int) -> str:
    claim = f"{key_id}.{until}"
    return f"{claim}.{hmac.digest(key_hash.encode(), f'pages {claim}'.encode(), 'sha256').hex()}"
