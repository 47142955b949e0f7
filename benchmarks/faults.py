"""Kills, restarts, races and full disks amid writes, on both databases. Fails if anything is lost.

python -m benchmarks.faults [--kills 100] [--seed 0] [--database sqlite]
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack

from tests.faults import scenarios
from tests.faults.traffic import Losses
from tests.support.databases import BACKENDS, own_postgres
from tests.support.forks import QuickServer, QuickWorker

SETTINGS = {"log_level": "error", "job_lease": 2}
EVENTS = ("cut off", 503, 409, "replayed")


def runs(backend, kills, seed):
    """Each fault's name, its number of acknowledged writes or jobs, what the clients saw, and the losses."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        postgres = stack.enter_context(own_postgres()) if backend == "postgres" else None
        url = postgres.create_database() if postgres else f"sqlite:///{folder}/tailrank.db"
        server = stack.enter_context(QuickServer(url, **SETTINGS))

        def audited(name, traffic):
            return name, len(traffic.receipts), traffic.seen, traffic.losses()

        yield audited("a full disk", scenarios.fill_the_disk(server, postgres))
        yield audited(f"{kills} × `kill -9`", scenarios.kill_amid_writes(server, kills, seed))
        if postgres:
            restarts = max(kills // 5, 2)
            yield audited(f"{restarts} restarts", scenarios.restart_postgres(server, postgres, restarts, seed))
        with QuickServer(url, **SETTINGS) as other:
            replicas, rounds = [server, other], 3 * kills
            yield audited("racing on two replicas", scenarios.race_forecasts_and_outcomes(replicas, rounds))
            yield audited("one key to two replicas", scenarios.race_one_key(replicas, rounds))
        worker = stack.enter_context(QuickWorker(url, job_lease=2)) if postgres else server
        jobs = max(kills // 20, 1)
        yield f"{jobs} killed workers", jobs, {}, Losses(lost=scenarios.kill_amid_jobs(server, worker, jobs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--database", choices=BACKENDS, help="both, if left out")
    options = parser.parse_args()

    def show(*cells):
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    columns = ("database", "fault", "acknowledged", *EVENTS, *(name.replace("_", " ") for name in Losses._fields))
    show(*columns)
    show(*["---"] * len(columns))
    failed = False
    for backend in [options.database] if options.database else BACKENDS:
        for name, acknowledged, seen, losses in runs(backend, options.kills, options.seed):
            show(backend, name, acknowledged, *(seen.get(event, 0) for event in EVENTS), *losses)
            failed |= any(losses)
    sys.exit(failed)


if __name__ == "__main__":
    main()
