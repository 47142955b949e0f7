"""Kills amid writes that cause alerts, and the audit of what a receiver then holds."""

from collections import Counter

from tests.faults import scenarios
from tests.faults.traffic import WRITERS, Traffic, value_of
from tests.support.api import Api, Contest
from tests.support.receivers import Receiver

SETTINGS = {"webhook_hosts": "127.0.0.1"}
_VAR = {"functional": {"type": "var", "level": 0.95}, "convention": "loss"}


class AlertingTraffic(Traffic):
    """Traffic of VaR forecasts and losses. Each write is an alert, and so is each loss above its forecast."""

    definition, column = _VAR, "var"

    def score(self, forecast, outcome):
        return ((outcome <= forecast) - 0.95) * (forecast - outcome)

    def expected(self):
        alerts = Counter(("revision", receipt["revision"]) for receipt in self.receipts.values())
        for (writer, time), _ in self._pairs():
            if value_of("outcomes", time) > value_of(writer, time):
                revisions = (self.receipts[name, time // self.rows]["revision"] for name in (writer, WRITERS[0]))
                alerts["exception", max(revisions), writer, time] += 1
        return alerts


def kill_amid_alerts(server, kills, seed):
    """The traffic, the number of alerts that it must cause, and the losses among writes and alerts together.

    An alert that came under two ids counts as stored twice, and a repeat under its own id as replayed.
    """
    # The first step then holds an exception.
    traffic = AlertingTraffic(server, rows=11)
    with Receiver() as receiver, Api(server.url) as api:
        receiver.subscribe(Contest(api, traffic.id), "revision", "exception")
        scenarios.kill_amid(traffic, kills, seed)
        told = Counter(map(_alert, receiver.settled(patience=600)))
    expected, losses = traffic.expected(), traffic.losses()
    traffic.seen["replayed"] += len(receiver.calls) - told.total()
    lost, twice = (expected - told).total(), (told - expected).total()
    return traffic, expected.total(), losses._replace(lost=losses.lost + lost, stored_twice=losses.stored_twice + twice)


def _alert(message):
    kind, data = message["type"], message["data"]
    return kind, data["revision"], *((data["forecaster"], data["time"]) if kind == "exception" else ())
