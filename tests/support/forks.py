"""Servers and workers that start in a moment, since each is forked from a process that has done the imports."""

import multiprocessing
import os
import resource
import sys
from contextlib import contextmanager

from tests.support.jobs import Worker
from tests.support.servers import Server

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    [
        *("tailrank.cli", "tailrank.server", "tailrank.jobs.worker", "sqlalchemy.dialects.postgresql.psycopg"),
        __name__,
    ]
)


class _Fork(_forks.Process):
    """With the methods of `Popen` that `Server` uses."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        return self.exitcode


class _Forked:
    largest_file = None

    def start(self):
        arguments = self.command[self.command.index("tailrank") :]
        self.process = _Fork(target=_run, args=(arguments, self.environment, self._log, self.largest_file))
        self.process.start()
        return self


class QuickServer(_Forked, Server):
    pass


class QuickWorker(_Forked, Worker):
    pass


def _run(arguments, environment, log, largest_file):
    from tailrank.cli import main

    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments
    with log.open("a") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    with files_up_to(largest_file):
        main()


@contextmanager
def files_up_to(size):
    """For this process and those that it starts. Writing past the size fails, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size or before[0], before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
