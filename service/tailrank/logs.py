"""Logs: one JSON object to a line, on standard error, whichever library writes them."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from tailrank.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
"""The id of the request, or of the job, that is being served."""

_GENERATED_KEY = re.compile(r"trk_[\w-]{20,}")
# JSON lets these stand as they are, but terminals and log viewers obey them: controls, line breaks and text direction.
_OBEYED = re.compile("[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
# Hiding a shorter key wherever its letters occur would garble the log, and so give it away.
_SHORTEST_HIDDEN = 12


class JsonFormatter(logging.Formatter):
    """Formats a record as a line of JSON.

    A record's `fields` join the line. No key is logged on purpose; one that a caller puts in a path is hidden.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        keys = [key.get_secret_value().strip() for key in (settings.admin_key, settings.metrics_key) if key]
        self._secrets = [json.dumps(key)[1:-1] for key in keys if len(key) >= _SHORTEST_HIDDEN]

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            # Uvicorn gives this name to all its lines.
            "logger": "uvicorn" if record.name == "uvicorn.error" else record.name,
            "pid": record.process,
            "message": _encodable(record.getMessage()),
        }
        if (identifier := request_id.get()) is not None:
            line["request_id"] = identifier
        line |= getattr(record, "fields", {})
        if record.exc_info:
            line["exception"] = _encodable(self.formatException(record.exc_info))
        text = orjson.dumps(line, option=orjson.OPT_UTC_Z).decode()
        for secret in self._secrets:
            text = text.replace(secret, "[hidden]")
        return _OBEYED.sub(lambda found: f"\\u{ord(found[0]):04x}", _GENERATED_KEY.sub("[hidden]", text))


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(settings))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # Other libraries stay at warnings: below that they may quote requests and queries.
    for name in ("tailrank", "uvicorn"):
        logging.getLogger(name).setLevel(settings.log_level.upper())


def _encodable(text: str) -> str:
    """The text without lone surrogates."""
    return text.encode(errors="backslashreplace").decode()
