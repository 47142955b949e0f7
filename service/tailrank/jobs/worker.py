"""A Procrastinate worker, which outlives a restart of PostgreSQL."""

import asyncio
import logging
import signal
from contextlib import suppress

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException

from tailrank.jobs.background import attending
from tailrank.jobs.queue import QUEUE, TASK
from tailrank.jobs.running import Runner
from tailrank.refusals import Unavailable
from tailrank.store.procrastinate import WORKER_SILENCE

logger = logging.getLogger(__name__)

_SECONDS_TO_RECONNECT = 2


def work(runner: Runner) -> None:
    """Until SIGTERM or SIGINT."""
    with attending(runner):
        asyncio.run(_keep_working(runner))


async def _keep_working(runner: Runner) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    while not stopping.is_set():
        shift = asyncio.create_task(_work_until_outage(runner))
        stop = asyncio.create_task(stopping.wait())
        await asyncio.wait([shift, stop], return_when=asyncio.FIRST_COMPLETED)
        for task in (shift, stop):
            task.cancel()
        with suppress(asyncio.CancelledError):
            await shift


async def _work_until_outage(runner: Runner) -> None:
    app, settings = _application(runner), runner.board.settings
    try:
        async with app.open_async():
            logger.info("The worker is ready")
            await app.run_worker_async(
                queues=[QUEUE],
                concurrency=settings.job_threads,
                delete_jobs="always",
                install_signal_handlers=False,
                shutdown_graceful_timeout=0,
                stalled_worker_timeout=WORKER_SILENCE,
            )
    except (ConnectorException, psycopg.OperationalError) as error:
        logger.error("The worker lost the database, and will reconnect: %s", error.__cause__ or error)
    await asyncio.sleep(_SECONDS_TO_RECONNECT)


def _application(runner: Runner) -> procrastinate.App:
    engine = runner.board.database.engine
    parameters = engine.dialect.create_connect_args(engine.url)[1]
    connection = {"connect_timeout": 5} | {name: value for name, value in parameters.items() if name != "context"}
    app = procrastinate.App(connector=procrastinate.PsycopgConnector(kwargs=connection, min_size=1, max_size=4))
    retry = procrastinate.RetryStrategy(wait=_SECONDS_TO_RECONNECT, retry_exceptions=[Unavailable])

    @app.task(name=TASK, queue=QUEUE, pass_context=True, retry=retry)
    def run_job(context: procrastinate.JobContext, job_id: str) -> None:
        runner.run(job_id, context.should_abort)

    # Procrastinate notices that its heartbeat or listener has failed only while it has a periodic task.
    @app.periodic(cron="* * * * *")
    @app.task(name="tailrank.rescue_entries", queue=QUEUE)
    async def rescue_entries(timestamp: int) -> None:
        """A worker may die between taking an entry and claiming its job. An entry too many finds nothing to claim."""
        for entry in await app.job_manager.get_stalled_jobs(queue=QUEUE, seconds_since_heartbeat=WORKER_SILENCE):
            await app.job_manager.retry_job(entry)

    return app
