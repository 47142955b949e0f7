"""`tailrank serve` as a real process."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx

ADMIN_KEY = "an-admin-key-for-tests-only"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    """The developer's own TAILRANK_* variables must not reach a test."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TAILRANK_")}
    given = {f"TAILRANK_{name.upper()}": str(value) for name, value in settings.items() if value is not None}
    return inherited | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | given


class Server:
    """A context manager. Keyword arguments are settings: `max_rows=5` is TAILRANK_MAX_ROWS."""

    def __init__(self, database_url, *, arguments=("serve",), admin_key=ADMIN_KEY, **settings):
        self.database_url = database_url
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.command = [sys.executable, "-m", "tailrank", *arguments, "--port", str(self.port)]
        self.environment = environment(database_url=database_url, admin_key=admin_key, **settings)
        self.process = None
        descriptor, name = tempfile.mkstemp(prefix="tailrank-", suffix=".log")
        os.close(descriptor)
        self._log = Path(name)

    def __enter__(self):
        try:
            return self.start().wait_until_ready()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log, start_new_session=True
            )
        return self

    def restart(self):
        self.kill()
        self._log.write_text("")
        return self.start().wait_until_ready()

    def wait_until_ready(self, patience=180):
        deadline = time.monotonic() + patience
        with httpx.Client(trust_env=False) as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.TransportError):
                    if client.get(f"{self.url}/readyz").status_code == 200:
                        return self
                time.sleep(0.05)
        raise RuntimeError(f"The server did not start:\n{self.log}")

    def kill(self):
        """kill -9, of the process and its workers."""
        if self.process is not None and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def close(self):
        if self.process is not None and self.process.poll() is None:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(10)
        self.kill()
        self._log.unlink(missing_ok=True)
