from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from tailrank.alerts import webhooks
from tailrank.alerts.webhooks import DeliveryPage, NewWebhook, Webhook, WebhookPage, WebhookRequest
from tailrank.api.access import COMPETITION, CompetitionAccess, Member
from tailrank.api.bodies import Body
from tailrank.api.openapi import takes
from tailrank.api.responses import respond_tagged
from tailrank.api.transactions import IDEMPOTENT, answer, store, writes
from tailrank.auth.sight import Sight
from tailrank.competitions.writing.receipts import Write
from tailrank.paging import Paging

router = APIRouter(prefix=f"{COMPETITION}/webhooks", tags=["Webhooks"])

_EXAMPLE = {"url": "https://alerts.example.com/tailrank", "events": ["exception", "feed_late"]}

WebhookId = Annotated[str, Path(alias="webhook")]


@router.post("", status_code=201, response_model=NewWebhook, openapi_extra=takes(WebhookRequest, _EXAMPLE) | IDEMPOTENT)
@writes()
def create_webhook(access: Member, body: Body) -> Response:
    """Have a URL told of events from now on, as far as this key may read them. Only this answer holds the secret."""
    request, write = body.parse(WebhookRequest), Write(access.competition, access.caller, body.arrived_at)
    response = answer(store(access, webhooks.create, write, request, access.service.settings), 201)
    response.headers["Cache-Control"] = "no-store"
    return response


@router.get("", response_model=WebhookPage)
def list_webhooks(access: Member, query: Annotated[Paging, Query()]) -> Response:
    """The key's own webhooks. An organiser sees everyone's."""
    with access.service.database.reading() as session:
        page = webhooks.list_webhooks(session, _sight(access), query, access.service.settings)
    return respond_tagged(access.request, page)


@router.delete("/{webhook}", response_model=Webhook, openapi_extra=IDEMPOTENT)
@writes()
def delete_webhook(access: Member, webhook_id: WebhookId) -> Response:
    """What was not sent yet never will be."""
    return answer(store(access, webhooks.delete, _sight(access), webhook_id, access.service.settings))


@router.get("/{webhook}/deliveries", response_model=DeliveryPage)
def list_deliveries(access: Member, webhook_id: WebhookId, query: Annotated[Paging, Query()]) -> Response:
    """The attempts of the last 30 days and those still to come, newest first."""
    with access.service.database.reading() as session:
        page = webhooks.list_deliveries(session, _sight(access), webhook_id, query, access.service.settings)
    return respond_tagged(access.request, page)


def _sight(access: CompetitionAccess) -> Sight:
    return Sight(access.caller, access.competition, datetime.now(UTC))
