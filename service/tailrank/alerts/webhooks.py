"""Creating, listing and deleting webhooks, and listing their deliveries."""

import base64
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, cast

import orjson
from pydantic import Field

from tailrank.alerts.events import EventType, why_never
from tailrank.alerts.exchange import permitted
from tailrank.alerts.lateness import parse_grace
from tailrank.auth.callers import Caller, enter, holder_of_id
from tailrank.auth.rights import new_id
from tailrank.auth.sight import Sight
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.writing.receipts import Write
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.validation import StrictModel
from tailrank.paging import Paging, decode_cursor, split_page
from tailrank.refusals import Conflict, Forbidden, NotFound, Unauthorized
from tailrank.settings import Settings
from tailrank.store import webhooks as stored
from tailrank.store.session import Session
from tailrank.store.webhooks import DeliveryRow, WebhookRow

MOST_PER_KEY = 50

DeliveryStatus = Literal["pending", "succeeded", "failed"]


class WebhookRequest(StrictModel):
    url: str = Field(max_length=2000)
    """Its host must be in TAILRANK_WEBHOOK_HOSTS."""
    events: list[EventType] = Field(min_length=1, max_length=100)
    grace: str | None = None
    """For `feed_late`: how long after its day has ended a figure may still come, such as PT9H."""


@dataclass(frozen=True)
class Webhook:
    """A URL that is told of a competition's events, as far as the key `key_id` may read them.

    The messages of every write up to `revision` have been made, and `pending` of them wait to be sent. `stopped` says
    why nothing more will be.
    """

    id: str
    url: str
    events: list[EventType]
    grace: str | None
    key_id: str
    created_at: datetime
    revision: int
    pending: int
    stopped: str | None
    warnings: list[Notice]


@dataclass(frozen=True)
class NewWebhook(Webhook):
    """A webhook with the `secret` that signs its messages. No other answer has it."""

    secret: str


@dataclass(frozen=True)
class WebhookPage:
    items: list[Webhook]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Delivery:
    """One attempt at a message. `id` is its `webhook-id`, which every attempt shares.

    A pending attempt will be made at `due_at`. `response_status` is null if no answer came.
    """

    id: str
    type: EventType
    attempt: int
    status: DeliveryStatus
    due_at: datetime | None
    attempted_at: datetime | None
    response_status: int | None
    error: str | None
    payload: dict[str, Any]


@dataclass(frozen=True)
class DeliveryPage:
    """A page of attempts, newest first."""

    items: list[Delivery]
    next_cursor: str | None
    warnings: list[Notice]


def create(session: Session, write: Write, request: WebhookRequest, settings: Settings) -> NewWebhook:
    """Store a webhook for every later write. The competition's lock leaves none in between."""
    permitted(request.url, settings)
    try:
        parse_grace(request.grace)
    except ValueError as error:
        raise TailrankError("invalid_request", f"'grace': {error}", pointer="#/grace") from None
    competition, key_id, now = write.lock(session), write.caller.key_id, datetime.now(UTC)
    if len(stored.page(session, competition.id, key_id, "", MOST_PER_KEY)) == MOST_PER_KEY:
        raise Conflict("too_many_webhooks", f"A key may have {MOST_PER_KEY} webhooks in a competition. Delete one.")
    row = WebhookRow(
        id=new_id(),
        competition=competition.id,
        key_id=key_id,
        url=request.url,
        events=orjson.dumps(list(dict.fromkeys(request.events))).decode(),
        grace=request.grace,
        secret=f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}",
        created_at=now,
        revision=competition.revision,
        leased_until=now,
        look_at=now if "feed_late" in request.events else None,
    )
    stored.insert(session, row)
    return NewWebhook(**vars(_described(session, competition, row, settings)), secret=row.secret)


def list_webhooks(session: Session, sight: Sight, paging: Paging, settings: Settings) -> WebhookPage:
    (after,) = decode_cursor(paging.cursor, str) or ("",)
    rows = stored.page(session, sight.competition.id, _only_key(sight), after, paging.limit + 1)
    rows, cursor = split_page(rows, paging.limit, lambda row: [row.id])
    return WebhookPage([_described(session, sight.competition, row, settings) for row in rows], cursor)


def delete(session: Session, sight: Sight, webhook_id: str, settings: Settings) -> Webhook:
    """Remove a webhook with its deliveries. Returns it as it was."""
    described = _described(session, sight.competition, _find(session, sight, webhook_id), settings)
    stored.delete(session, webhook_id)
    return described


def list_deliveries(
    session: Session, sight: Sight, webhook_id: str, paging: Paging, settings: Settings
) -> DeliveryPage:
    webhook = _described(session, sight.competition, _find(session, sight, webhook_id), settings)
    (before,) = decode_cursor(paging.cursor, int) or (2**62,)
    rows = stored.attempts_of(session, webhook.id, before, paging.limit + 1)
    rows, cursor = split_page(rows, paging.limit, lambda row: [row.number])
    warnings = list(webhook.warnings)
    if webhook.stopped:
        warnings.append(Notice("stopped", f"This webhook has stopped. {webhook.stopped}"))
    elif (queued := sight.competition.revision - webhook.revision) > 0:
        warnings.append(Notice("queued", f"The messages of {queued:,} write(s) are queued, and not listed yet."))
    return DeliveryPage(list(map(_delivery, rows)), cursor, warnings)


class Ended(Exception):
    """A webhook's maker may no longer read its competition."""


def maker_of(session: Session, row: WebhookRow) -> tuple[Caller, Competition]:
    """Who made a webhook, with the rights that they have now, and its competition. Raises `Ended` if they have none."""
    try:
        caller = holder_of_id(session, row.key_id)
        return caller, enter(session, caller, row.competition, None)
    except (Unauthorized, Forbidden, NotFound) as refusal:
        raise Ended(f"Its maker's access has ended. {refusal.detail}") from None


def _only_key(sight: Sight) -> str | None:
    """The key whose webhooks the caller may manage; None for all, since nothing is hidden from such a caller."""
    return None if sight.caller.organises(sight.competition.id) and sight.series is None else sight.caller.key_id


def _find(session: Session, sight: Sight, webhook_id: str) -> WebhookRow:
    row = stored.find(session, webhook_id) if webhook_id.isascii() and webhook_id.isalnum() else None
    if row is None or row.competition != sight.competition.id or _only_key(sight) not in (None, row.key_id):
        raise NotFound("unknown_webhook", f"There is no webhook {shown(webhook_id)} that this key may manage.")
    return row


def _described(session: Session, competition: Competition, row: WebhookRow, settings: Settings) -> Webhook:
    events, stopped = orjson.loads(row.events), row.stopped
    reasons = ((kind, why_never(competition, kind)) for kind in events)
    warnings = [Notice("never_fires", f"There will be no {kind}: {reason}.") for kind, reason in reasons if reason]
    try:
        permitted(row.url, settings)
        maker_of(session, row)
    except Ended as ending:
        stopped = stopped or str(ending)
    except TailrankError as refusal:
        warnings.append(Notice(refusal.code, refusal.detail))
    progress = row.revision, stored.count_pending(session, row.id), stopped
    return Webhook(row.id, row.url, events, row.grace, row.key_id, row.created_at, *progress, warnings)


def _delivery(row: DeliveryRow) -> Delivery:
    return Delivery(
        id=row.message,
        type=cast(EventType, row.type),
        attempt=row.attempt,
        status=cast(DeliveryStatus, row.status),
        due_at=row.due_at if row.status == "pending" else None,
        attempted_at=row.attempted_at,
        response_status=row.response_status,
        error=row.error,
        payload=orjson.loads(row.body),
    )
