"""The page of a competition's webhooks."""

from fastapi import APIRouter, Response

from tailrank.alerts.webhooks import list_deliveries, list_webhooks
from tailrank.auth.callers import require_key
from tailrank.competitions.reading.selection import Selection
from tailrank.paging import Paging
from tailrank.web.addresses import Links
from tailrank.web.rendering import page
from tailrank.web.visitors import CompetitionVisit

_WEBHOOKS, _ATTEMPTS = Paging(limit=100), Paging(limit=10)

router = APIRouter(include_in_schema=False)


@router.get("/competitions/{id}/alerts")
def alerts_page(visit: CompetitionVisit) -> Response:
    """Each webhook that the visitor may manage, with its latest attempts."""
    require_key(visit.caller)
    view, settings = visit.view(Selection()), visit.service.settings
    with visit.service.database.reading() as session:
        webhooks = list_webhooks(session, view.sight, _WEBHOOKS, settings)
        attempts = {
            each.id: list_deliveries(session, view.sight, each.id, _ATTEMPTS, settings) for each in webhooks.items
        }
    links = Links.of(visit.request, view.competition.id)
    return page(visit.request, "alerts.html", view=view, links=links, webhooks=webhooks, attempts=attempts)
