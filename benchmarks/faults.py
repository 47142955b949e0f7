"""Kills, restarts, races, full disks and silent replicas amid writes, at default settings. Fails if anything is lost.

python -m benchmarks.faults [--kills 1000] [--seed 0] [--database sqlite] [--only-alerts]
"""

import argparse
import itertools
import statistics
import sys
import tempfile
from contextlib import ExitStack

from tests.faults import alerts, scenarios
from tests.faults.traffic import Losses
from tests.support.databases import BACKENDS, own_postgres
from tests.support.forks import QuickServer, QuickWorker
from tests.support.network import Network
from tests.support.servers import Server

SETTINGS = {"log_level": "error"}
EVENTS = ("cut off", 503, 409, "replayed")
RESTARTS, ROUNDS, REPEATS, KILLS_AMID_ALERTS = 20, 300, 3, 100


def runs(backend, kills, seed, only_alerts):
    """Each fault's name, its acknowledged writes or jobs, what the clients saw, the losses, and the recoveries."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        postgres = stack.enter_context(own_postgres()) if backend == "postgres" else None
        url = postgres.create_database() if postgres else f"sqlite:///{folder}/tailrank.db"
        yield alerting(url, seed)
        if only_alerts:
            return
        # The full disk needs a database that is still small.
        url = postgres.create_database() if postgres else f"sqlite:///{folder}/writes.db"
        server = stack.enter_context(QuickServer(url, **SETTINGS))

        yield audited("a full disk", scenarios.fill_the_disk(server, postgres))
        if postgres:
            yield from silences(server, postgres)
            yield audited(f"{RESTARTS} restarts", scenarios.restart_postgres(server, postgres, RESTARTS, seed))
        with Server(url, **SETTINGS) as other:
            yield audited("racing on two replicas", scenarios.race_forecasts_and_outcomes([server, other], ROUNDS))
            yield audited("one key to two replicas", scenarios.race_one_key([server, other], ROUNDS))
            yield audited(f"{REPEATS} × `kill -9`, started afresh", scenarios.kill_amid_writes(other, REPEATS, seed))
        with ExitStack() as workers:
            worker = workers.enter_context(QuickWorker(url)) if postgres else server
            wrong, recoveries = scenarios.kill_amid_jobs(server, worker, REPEATS)
            yield f"{REPEATS} killed workers", REPEATS, {}, Losses(lost=wrong), summary(recoveries)
        yield audited(f"{kills} × `kill -9`, started by a fork", scenarios.kill_amid_writes(server, kills, seed))


def alerting(url, seed):
    """With short leases. The usual ones would outlast dozens of kills, and few would strike an alert under way."""
    with QuickServer(url, **SETTINGS, **alerts.SETTINGS, job_lease=0.3, webhook_timeout=1) as server:
        traffic, count, losses = alerts.kill_amid_alerts(server, KILLS_AMID_ALERTS, seed)
    name = f"{KILLS_AMID_ALERTS} × `kill -9` amid {count} alerts"
    return name, len(traffic.receipts), traffic.seen, losses, summary(traffic.recoveries)


def silences(server, postgres):
    for frozen, moment in itertools.product((True, False), scenarios.MOMENTS):
        with Network(postgres, server.database_url) as network, QuickServer(network.url, **SETTINGS) as silent:
            traffic = scenarios.silence_a_replica(server, silent, network, moment, frozen=frozen)
        *row, _ = audited(f"a replica {'frozen' if frozen else 'cut off'} {moment}", traffic)
        yield *row, "competition {:.1f}, replica {:.1f}".format(*traffic.recoveries)
    with Network(postgres, server.database_url) as network, QuickWorker(network.url):
        yield "a worker cut off", 2, {}, Losses(), summary([scenarios.cut_off_a_worker(server, network)])


def audited(name, traffic):
    return name, len(traffic.receipts), traffic.seen, traffic.losses(), summary(traffic.recoveries)


def summary(seconds):
    return f"median {statistics.median(seconds):.1f}, longest {max(seconds):.1f}" if seconds else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000, help="on each database")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--database", choices=BACKENDS, help="both, if left out")
    parser.add_argument("--only-alerts", action="store_true", help="only the kills amid alerts")
    options = parser.parse_args()

    def show(*cells):
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    kinds = (name.replace("_", " ") for name in Losses._fields)
    columns = ("database", "fault", "acknowledged", *EVENTS, *kinds, "seconds to recover")
    show(*columns)
    show(*["---"] * len(columns))
    failed = False
    for backend in [options.database] if options.database else BACKENDS:
        for name, acknowledged, seen, losses, recovery in runs(
            backend, options.kills, options.seed, options.only_alerts
        ):
            show(backend, name, acknowledged, *(seen.get(event, 0) for event in EVENTS), *losses, recovery)
            failed |= any(losses)
    sys.exit(failed)


if __name__ == "__main__":
    main()
