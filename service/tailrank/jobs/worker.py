"""A Procrastinate worker, which outlives a restart of PostgreSQL."""

import asyncio
import logging
import signal
from contextlib import suppress

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException, JobAborted

from tailrank.jobs.board import JobBoard
from tailrank.jobs.running import HandedBack, run
from tailrank.refusals import Unavailable
from tailrank.store.connections import QueueConnection
from tailrank.store.postgres import connection_parameters
from tailrank.store.procrastinate import QUEUE, TASK, defer, jobs_without_entry

logger = logging.getLogger(__name__)

_SECONDS_TO_RECONNECT = 2


def work(board: JobBoard) -> None:
    """Run jobs until SIGTERM or SIGINT."""
    asyncio.run(_keep_working(board))


async def _keep_working(board: JobBoard) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    while not stopping.is_set():
        shift = asyncio.create_task(_work_until_outage(board))
        stop = asyncio.create_task(stopping.wait())
        await asyncio.wait([shift, stop], return_when=asyncio.FIRST_COMPLETED)
        for task in (shift, stop):
            task.cancel()
        with suppress(asyncio.CancelledError):
            await shift


async def _work_until_outage(board: JobBoard) -> None:
    app, silence = _application(board), board.settings.job_lease
    try:
        async with app.open_async():
            logger.info("The worker is ready")
            rescue = asyncio.create_task(_retry_stalled(app, silence))
            try:
                await app.run_worker_async(
                    queues=[QUEUE],
                    concurrency=board.settings.job_threads,
                    delete_jobs="always",
                    install_signal_handlers=False,
                    shutdown_graceful_timeout=0,
                    update_heartbeat_interval=silence / 3,
                    stalled_worker_timeout=silence,
                )
            finally:
                rescue.cancel()
    except (ConnectorException, psycopg.OperationalError) as error:
        logger.error("The worker lost the database, and will reconnect: %s", error.__cause__ or error)
    await asyncio.sleep(_SECONDS_TO_RECONNECT)


async def _retry_stalled(app: procrastinate.App, silence: float) -> None:
    """Hand out again the jobs of workers that have fallen silent."""
    while True:
        # An outage ends the worker's shift anyway, and another worker may retry an entry first.
        with suppress(ConnectorException):
            for entry in await app.job_manager.get_stalled_jobs(queue=QUEUE, seconds_since_heartbeat=silence):
                logger.warning(
                    "The job's worker fell silent", extra={"fields": {"job": entry.task_kwargs.get("job_id")}}
                )
                await app.job_manager.retry_job(entry)
        await asyncio.sleep(silence / 3)


def _application(board: JobBoard) -> procrastinate.App:
    # Half, since the pool may try several dead connections in turn.
    silence = board.settings.silence_timeout / 2
    parameters = connection_parameters(board.database.engine, silence) | {"silence": silence}
    connector = procrastinate.PsycopgConnector(
        connection_class=QueueConnection, kwargs=parameters, min_size=1, max_size=4
    )
    app = procrastinate.App(connector=connector)
    retry = procrastinate.RetryStrategy(wait=_SECONDS_TO_RECONNECT, retry_exceptions=[Unavailable, JobAborted])

    @app.task(name=TASK, queue=QUEUE, pass_context=True, retry=retry)
    def run_job(context: procrastinate.JobContext, job_id: str) -> None:
        try:
            run(board, job_id, context.should_abort)
        except HandedBack:
            raise JobAborted from None

    # Procrastinate notices that its heartbeat or listener has failed only while it has a periodic task.
    @app.periodic(cron="* * * * *")
    @app.task(name="tailrank.rescue_entries", queue=QUEUE)
    def rescue_entries(timestamp: int) -> None:
        """Queue the open jobs that have no entry: a worker that was taken for dead ends its successor's."""
        with suppress(Unavailable), board.database.writing() as session:
            for job_id in jobs_without_entry(session):
                defer(session, job_id)

    return app
