"""Every route of the API."""

from fastapi import APIRouter

from tailrank.api.routes import (
    analyses,
    comparing,
    competitions,
    functionals,
    health,
    jobs,
    keys,
    reading,
    registrations,
    regulatory,
    tables,
    webhooks,
    writing,
)

# Routes are tried in turn. With the writes last, that search would be a tenth of a small one's work.
_MODULES = (
    writing,
    analyses,
    competitions,
    reading,
    regulatory,
    tables,
    comparing,
    functionals,
    keys,
    registrations,
    webhooks,
    jobs,
    health,
)

router = APIRouter(routes=[route for module in _MODULES for route in module.router.routes])
