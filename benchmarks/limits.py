"""Oversized requests against the default limits, with the server's memory and each request's time capped. Linux only.

python -m benchmarks.limits
"""

import gzip
import json
import resource
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from benchmarks.workload import peak_bytes, processes
from tests.support.api import VAR, Api
from tests.support.jobs import LONG_ESTIMATES
from tests.support.servers import ADMIN_KEY, Server

MIB = 2**20
MEMORY_CAP = 4096 * MIB
SECONDS_CAP = 120
ZIPPED, CSV = {"Content-Encoding": "gzip"}, {"Content-Type": "text/csv"}


def scoring(data):
    return json.dumps(VAR).encode()[:-1] + b', "data": ' + data + b"}"


def columns(count, length):
    return scoring(b"{%s}" % b",".join(b'"c%d":[%s0]' % (column, b"0.5," * (length - 1)) for column in range(count)))


def forecasts(rows):
    return b'{"forecaster": "a", "forecasts": [%s]}' % b",".join(b'{"time":%d,"var":-1.5}' % row for row in range(rows))


def cases(submit):
    """What is sent, how many at once, the path, headers, the body, and the statuses allowed."""
    bomb = gzip.compress(b" " * (64 * MIB)) * 16
    upload = f"{submit}?forecaster=a"
    yield "129 MiB, declared", 1, "/v1/score", {}, b" " * (129 * MIB), {413}
    yield "512 MiB, chunked", 1, "/v1/score", {}, [b" " * MIB] * 512, {413}
    yield "1 GiB, as 1 MiB of gzip", 1, "/v1/score", ZIPPED, bomb, {413}
    yield "The same as a gzip file", 1, upload, CSV, bomb, {413}
    yield "1,000,001 rows of JSON", 1, submit, {}, forecasts(1_000_001), {413}
    yield "30 million rows of CSV", 1, upload, CSV, b"time,var\n" + b"1,1\n" * 30_000_000, {413}
    yield "40 million empty rows", 1, "/v1/score", {}, scoring(b"[" + b"{}," * 40_000_000 + b"{}]"), {413}
    yield "A column of 24 million values", 1, "/v1/score", {}, columns(1, 24_000_000), {413}
    yield "26 columns of a million values", 1, "/v1/score", {}, columns(26, 1_000_000), {413}
    yield "JSON 100 million deep", 1, "/v1/score", {}, b"[" * 100_000_000, {422}
    yield "A name of 100 MB", 1, submit, {}, forecasts(1).replace(b'"a"', b'"%s"' % (b"a" * 10**8)), {422}
    levels = b'{"functional": {"type": "quantiles", "levels": [' + b"0.5," * 10_000_000 + b"0.5]}}"
    yield "10 million levels", 1, "/v1/consistency", {}, levels, {413}
    yield "50,000 robust estimates", 1, "/v1/estimates", {}, json.dumps(LONG_ESTIMATES).encode(), {422}
    yield "Within the limits: 1,000,000 rows of JSON", 1, submit, {}, forecasts(1_000_000), {201}
    yield "Within the limits: 24 unknown columns of a million", 1, "/v1/score", {}, columns(24, 1_000_000), {422}
    yield "1 GiB, as gzip", 40, "/v1/score", ZIPPED, bomb, {413, 503}
    yield "1,000,001 rows of JSON", 24, submit, {}, forecasts(1_000_001), {413, 503}


def attempt(server, count, path, headers, body):
    """The statuses, the seconds until the last, the server's peak memory, and the slowest /readyz meanwhile."""
    for process in processes(server):
        Path(f"/proc/{process}/clear_refs").write_text("5")
    headers = {"Authorization": f"Bearer {ADMIN_KEY}", **headers}
    if isinstance(body, bytes):
        # Given it whole, httpx would copy the rest after each send, and delay this process's own probes.
        headers["Content-Length"] = str(len(body))
        body = [body[start : start + MIB] for start in range(0, len(body), MIB)]
    with (
        httpx.Client(base_url=server.url, timeout=SECONDS_CAP, trust_env=False) as client,
        ThreadPoolExecutor(count) as pool,
    ):
        started, slowest = time.perf_counter(), 0.0
        requests = [pool.submit(client.post, path, content=body, headers=headers) for _ in range(count)]
        while not all(request.done() for request in requests):
            slowest = max(slowest, client.get("/readyz").raise_for_status().elapsed.total_seconds())
            time.sleep(0.02)
        seconds = time.perf_counter() - started
    peak = peak_bytes(server) / MIB
    return Counter(request.result().status_code for request in requests), seconds, peak, slowest


def main():
    print("| request | at once | answers | seconds | peak MiB | slowest `/readyz`, s |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/limits.db") as server:
        for process in processes(server):
            resource.prlimit(process, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        contest = Api(server.url).create(time_type="index")
        for name, count, path, headers, body, allowed in cases(f"{contest.path}/submissions"):
            statuses, seconds, peak, slowest = attempt(server, count, path, headers, body)
            answers = ", ".join(
                f"{n} × {status}" if count > 1 else str(status) for status, n in sorted(statuses.items())
            )
            print(f"| {name} | {count} | {answers} | {seconds:.1f} | {peak:,.0f} | {slowest:.2f} |", flush=True)
            if not set(statuses) <= allowed:
                raise SystemExit(f"Expected {allowed}.\n{server.log[-3000:]}")


if __name__ == "__main__":
    main()
