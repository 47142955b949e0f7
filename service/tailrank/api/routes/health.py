import hmac
from dataclasses import dataclass

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from tailrank import __version__
from tailrank.api.access import Credentials, admit_key, service_of
from tailrank.auth.callers import hash_key
from tailrank.store.database import Database
from tailrank.store.migrate import check_schema

router = APIRouter(tags=["Operations"])


@dataclass(frozen=True)
class Health:
    status: str
    version: str


@router.get("/healthz")
async def health() -> Health:
    """The process is alive."""
    return Health("ok", __version__)


@router.get("/readyz")
async def readiness(request: Request) -> Health:
    """The database answers, and has this version's schema. Otherwise 503."""
    state = request.app.state
    await to_thread.run_sync(_check, state.probe_database, limiter=state.probe_threads)
    return Health("ok", __version__)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request, credentials: Credentials) -> Response:
    """For Prometheus. It takes an admin key, or TAILRANK_METRICS_KEY, which opens nothing else."""
    own_key = service_of(request).settings.metrics_key
    if not (own_key and credentials and _same(credentials.credentials, own_key.get_secret_value())):
        admit_key(request, credentials, ("admin",))
    return PlainTextResponse(request.app.state.metrics.exposition(), media_type="text/plain; version=0.0.4")


def _check(database: Database) -> None:
    with database.reading() as session:
        check_schema(session)


def _same(given: str, known: str) -> bool:
    return hmac.compare_digest(hash_key(given.strip()), hash_key(known.strip()))
