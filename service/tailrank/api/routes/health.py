import hmac
from dataclasses import dataclass

from anyio import move_on_after, to_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from tailrank import __version__
from tailrank.api.access import admit_key, service_of
from tailrank.api.tokens import Credentials
from tailrank.auth.callers import hash_key
from tailrank.refusals import Unavailable
from tailrank.store.migrate import check_ready

router = APIRouter(tags=["Operations"])

# So that a probe which waits for 5 s gets its 503.
_SECONDS_TO_ANSWER = 4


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
    with move_on_after(_SECONDS_TO_ANSWER):
        await to_thread.run_sync(check_ready, state.probe_database, limiter=state.probe_threads, abandon_on_cancel=True)
        return Health("ok", __version__)
    raise Unavailable("database_unavailable", f"The database did not answer within {_SECONDS_TO_ANSWER} s.")


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request, credentials: Credentials) -> Response:
    """For Prometheus. It takes an admin key, or TAILRANK_METRICS_KEY, which opens nothing else."""
    own_key = service_of(request).settings.metrics_key
    if not (own_key and isinstance(credentials, str) and _same(credentials, own_key.get_secret_value())):
        admit_key(request, credentials, ("admin",))
    return PlainTextResponse(request.app.state.metrics.exposition(), media_type="text/plain; version=0.0.4")


def _same(given: str, known: str) -> bool:
    return hmac.compare_digest(hash_key(given.strip()), hash_key(known.strip()))
