"""Starts the service, and the worker."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from math import ceil

import uvicorn
from fastapi import FastAPI

from tailrank import logs, web
from tailrank.api.admission.connections import BoundedConnection
from tailrank.api.annex import Annex
from tailrank.api.app import create_app
from tailrank.api.metrics import SHARED_FOLDER
from tailrank.auth.keys import issue_first_admin
from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError
from tailrank.jobs.board import JobBoard
from tailrank.settings import Settings, misspelt_variables
from tailrank.store.migrate import migrate

logger = logging.getLogger(__name__)

# Longer than a proxy's usual 60 s, or the proxy would send a request down a connection that is just closing.
_KEEP_ALIVE_SECONDS = 75
# A large answer may hold the interpreter for seconds. That process is busy, and must not be killed as hung.
_HUNG_SECONDS = 120
_SHORTEST_SOUND_KEY = 20


def require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, UnicodeError) as error:
        detail = f"Can't listen on {host}:{port}: {error}. Choose another --host or --port."
        raise TailrankError("port_in_use", detail) from None


def prepare(settings: Settings) -> str | None:
    """Migrate. Returns the admin key if this start had to create one."""
    _start_logging(settings)
    with closing(Service(settings).database) as database:
        migrate(database)
        logger.info("The database is ready", extra={"fields": {"database": str(database)}})
        if settings.admin_key is not None:
            return None
        with database.writing() as session:
            return issue_first_admin(session)


def application(annex: Annex | None = None, *, in_annex: bool = False) -> FastAPI:
    """The API with the pages. It needs no database until it is started."""
    app = create_app(Settings(), annex, in_annex=in_annex)
    web.install(app)
    return app


def serve(host: str, port: int, workers: int) -> None:
    """Answer requests until SIGTERM or SIGINT, and then those under way."""
    # Uvicorn raises the signal again once it has drained. That is a clean exit, and no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    factory: Callable[[], FastAPI] | str = f"{__name__}:_serving_application"
    if workers == 1:
        annex = Annex(_annex_application)
        # Now, while this process has no sockets or threads to pass on.
        gc.freeze()
        annex.fork()
        factory = partial(_serving_application, annex)
    with _shared_metrics(workers):
        uvicorn.run(
            factory,
            factory=True,
            host=host,
            port=port,
            workers=workers,
            http=BoundedConnection,
            ws="none",
            server_header=False,
            log_config=None,
            access_log=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=ceil(Settings().shutdown_timeout),
            timeout_worker_healthcheck=_HUNG_SECONDS,
        )


def work(settings: Settings) -> None:
    """Migrate, then run jobs. It creates no admin key, which nobody would look for in a worker's output."""
    _start_logging(settings)
    service = Service(settings)
    with closing(service.database) as database:
        if database.is_sqlite:
            detail = (
                "On SQLite, `tailrank serve` runs the jobs itself. A worker needs a PostgreSQL TAILRANK_DATABASE_URL."
            )
            raise TailrankError("worker_not_needed", detail)
        migrate(database)
        from tailrank.jobs import worker

        gc.freeze()
        worker.work(JobBoard(service))


def _serving_application(annex: Annex | None = None) -> FastAPI:
    """What each serving process runs."""
    logs.configure(Settings())
    if (parent := multiprocessing.parent_process()) is not None:
        threading.Thread(target=_stop_after, args=(parent,), daemon=True).start()
    app = application(annex or Annex(_annex_application))
    gc.freeze()
    return app


def _annex_application() -> FastAPI:
    logs.configure(Settings())
    app = application(in_annex=True)
    # A large JSON body sets off many collections, which need not look at all the imported modules each time.
    gc.freeze()
    return app


def _stop_after(parent: multiprocessing.process.BaseProcess) -> None:
    """End this process when its parent ends. Orphans would keep the port from the next start."""
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)


def _start_logging(settings: Settings) -> None:
    logs.configure(settings)
    for name, meant in misspelt_variables().items():
        logger.warning("%s is not a setting, and is ignored. Did you mean %s?", name, meant)
    if settings.admin_key is not None and len(settings.admin_key) < _SHORTEST_SOUND_KEY:
        logger.warning("TAILRANK_ADMIN_KEY is short enough to guess. Use 32 random characters or more.")


@contextmanager
def _shared_metrics(workers: int) -> Iterator[None]:
    """Give the processes a folder for their counts. A scrape reaches one process, which must report for all."""
    if workers == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="tailrank-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        yield
