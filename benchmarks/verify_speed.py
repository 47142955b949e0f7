"""How the time and memory of `tailrank verify` grow with the rows and with the number of revisions. Linux only."""

import subprocess
import sys

from benchmarks import workload
from benchmarks.harness import Row, show
from tests.support.servers import Server

_MEASURED = """
import sys, time
from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
with existing(sys.argv[1]) as database:
    started = time.perf_counter()
    assert not verify(database, sys.argv[2:]).tampered
print(time.perf_counter() - started, open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def measure(server: Server, path: str) -> tuple[float, float]:
    """Seconds and MiB, in a process of its own."""
    command = [sys.executable, "-c", _MEASURED, server.database_url, path.rpartition("/")[2]]
    seconds, kibibytes = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return float(seconds), int(kibibytes) / 1024


def large_writes(server: Server, count: int) -> str:
    """Of 50,000 rows each."""
    workload.load(server, path := workload.create(server), count - 1, 0, 500)
    return path


def small_writes(server: Server, count: int) -> str:
    """Each replaces the one before, which is the most versions that a target can have."""
    path, connection = workload.create(server), workload.Connection(server.port)
    bodies = {
        "submissions": b'{"forecaster": "a", "forecasts": [{"time": "2024-01-02", "var": -2, "es": -3}]}',
        "outcomes": b'{"outcomes": [{"time": "2024-01-02", "outcome": 1}]}',
    }
    for route, body in list(bodies.items()) * (count // 2):
        connection.send("POST", f"{path}/{route}", body)
    return path


def rows() -> list[Row]:
    found = []
    for database in workload.DATABASES:
        with workload.database_urls(database) as (url, _), Server(url, log_level="warning") as server:
            few, many = (measure(server, large_writes(server, count)) for count in (5, 20))
            found.append(Row("`verify`, 1,000,000 rows", "a quarter", many[0], few[0], "s", database))
            found.append(Row("Its peak memory", "a quarter", many[1], few[1], "MiB", database))
            few, many = (measure(server, small_writes(server, count)) for count in (1000, 4000))
            found.append(Row("`verify`, 4,000 revisions of one target", "a quarter", many[0], few[0], "s", database))
    return found


if __name__ == "__main__":
    show(rows())
