"""Puts the application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from tailrank import __version__
from tailrank.alerts.threads import alerting
from tailrank.api import gateway, handover, openapi, problems, tokens
from tailrank.api.admission.capacity import Capacity
from tailrank.api.admission.metering import Metering
from tailrank.api.admission.rates import Rates
from tailrank.api.annex import Annex
from tailrank.api.metrics import Metrics
from tailrank.api.observing import Observing
from tailrank.api.routes import router
from tailrank.competitions.service import Service
from tailrank.jobs.board import JobBoard
from tailrank.jobs.threads import attending
from tailrank.settings import Settings
from tailrank.store.database import Database

_DESCRIPTION = """Scores, ranks and backtests risk forecasts. Lower scores are better.

Send a key, or an OpenID Connect token, as `Authorization: Bearer <key>`. Errors are problem details (RFC 9457)
with a stable `code`. Unknown body fields and query parameters are refused."""

# FastAPI would export traces, with URLs and errors in them, wherever OpenTelemetry's variables point.
_NO_TELEMETRY = dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)
_SECTIONS = (
    "Competitions",
    "Writing",
    "Analyses",
    "Reading",
    "Without storing",
    "Keys",
    "Webhooks",
    "Jobs",
    "Operations",
)
_PROBE_TIMEOUT = 5.0


def create_app(settings: Settings, annex: Annex | None = None, *, in_annex: bool = False) -> FastAPI:
    """The API. It does not touch the database until it is started, and does not migrate it.

    Without an `annex` it reads large bodies itself. `in_annex`, it leaves the log and the gateway to the other process.
    """
    app = FastAPIOffline(
        title="Tailrank",
        version=__version__,
        description=_DESCRIPTION,
        openapi_tags=[{"name": name} for name in _SECTIONS],
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
        telemetry=_NO_TELEMETRY,
    )
    state = app.state
    state.service = Service(settings)
    keys, visitors = Capacity(settings), Capacity(settings, for_visitors=True)
    state.threads = keys.threads + visitors.threads
    state.rates = Rates(settings)
    state.registrations = Rates(settings, setting="max_registrations_per_hour", seconds=3600)
    # Probes have connections and threads of their own, so that they answer when all others are taken.
    state.probe_database = Database(settings.database_url, _PROBE_TIMEOUT, settings.silence_timeout, serving=True)
    state.probe_threads = CapacityLimiter(2)
    state.metrics = Metrics(state.probe_database, settings.job_lease)
    state.jobs = JobBoard(state.service)

    app.openapi = partial(openapi.document, app)  # type: ignore[method-assign]
    app.add_middleware(Metering, settings=settings, keys=keys, visitors=visitors)
    if not in_annex:
        app.add_middleware(Observing, metrics=state.metrics)
        gateway.install(app, settings)
    tokens.install(app, settings)
    handover.install(app, annex)
    problems.install_handlers(app)
    app.include_router(router)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    to_thread.current_default_thread_limiter().total_tokens = state.threads
    jobs = attending(state.jobs, partial(handover.run_job, state.annex))
    with closing(state.service.database), closing(state.probe_database), jobs, alerting(state.service):
        yield
