"""The annex: a second process with the same application, for work on large bodies.

Parsing, checking and storing a million rows takes calls that hold Python's interpreter for up to seconds each. In a
thread they would stall every other request; here they stall only each other.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import recv_handle, send_handle
from multiprocessing.util import Finalize
from typing import Any, TypeVar

from anyio.from_thread import BlockingPortal, start_blocking_portal
from fastapi import FastAPI

from tailrank.refusals import Unavailable

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_SECONDS_BETWEEN_CHECKS = 0.1


@dataclass(frozen=True)
class Inside:
    """What a task finds in the annex. `portal` runs coroutines; `unwanted` says that the caller would have it stop."""

    app: FastAPI
    portal: BlockingPortal
    payload: bytes
    unwanted: Callable[[], bool]


class Annex:
    """The serving process's handle on its annex, which is started when it is needed, and again if it has died."""

    def __init__(self, application: Callable[[], FastAPI]) -> None:
        self._application = application
        self._lock = threading.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None

    def fork(self) -> None:
        """Start it now, where that is safe. A fork shares the imported modules, which spares seconds and memory."""
        if sys.platform == "linux" and threading.active_count() == 1:
            self._start("fork")

    def call(self, task: Callable[[Inside], Result], payload: bytes, unwanted: Callable[[], bool]) -> Result:
        """The result of a task. Both are pickled; `payload` is not, which would hold the interpreter."""
        near, far = multiprocessing.Pipe()
        try:
            with near:
                with far, self._lock:
                    process, door = self._running if self._running and self._running[0].is_alive() else self._start()
                    send_handle(door, far.fileno(), process.pid)
                near.send(task)
                near.send_bytes(payload)
                while not near.poll(_SECONDS_BETWEEN_CHECKS):
                    if unwanted():
                        with suppress(OSError):
                            near.send(None)
                        break
                result: Result = near.recv()
                return result
        except (EOFError, OSError) as error:
            logger.error("The process for large bodies gave no answer; it may have run out of memory: %r", error)
            detail = (
                "The process that reads large bodies failed; the server's log has more. "
                "Repeat the request, and a write under the same Idempotency-Key."
            )
            raise Unavailable("worker_lost", detail) from None

    def _start(self, method: str = "spawn") -> tuple[BaseProcess, Connection]:
        door, inner = multiprocessing.Pipe()
        context: Any = multiprocessing.get_context(method)
        process = context.Process(target=_serve, args=(self._application, inner, door))
        with inner:
            process.start()
        self._running = process, door
        # Before multiprocessing's own handler, which would wait for the annex for ever.
        Finalize(self, process.kill, exitpriority=0)
        return self._running


def _serve(application: Callable[[], FastAPI], door: Connection, outer: Connection) -> None:
    """The annex's life: a thread for each connection that is handed in, until the serving process has gone."""
    outer.close()
    # A signal to the whole group must leave the serving process time to finish its requests.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    app = cache(application)
    with start_blocking_portal() as portal:
        try:
            while True:
                connection = type(door)(recv_handle(door))
                threading.Thread(target=_perform, args=(app(), portal, connection), daemon=True).start()
        except (EOFError, ConnectionError):
            os._exit(0)
        except Exception:
            logger.exception("The process for large bodies failed")
            os._exit(1)


def _perform(app: FastAPI, portal: BlockingPortal, connection: Connection) -> None:
    with connection:
        try:
            task = connection.recv()
            connection.send(task(Inside(app, portal, connection.recv_bytes(), connection.poll)))
        except Exception:
            logger.exception("The work on a large body failed")
