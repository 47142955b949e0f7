"""A bank for tests. Its VaR is 100 at 99% and 80 at 97.5%, and a quiet day loses at most 50."""

import numpy as np

from tests.support.api import Contest, ok

LEVELS = {"functional": {"type": "quantiles", "levels": [0.975, 0.99]}, "convention": "bank"}
SEVERE, MILD = -150.0, -90.0


def weekdays(count, last="2024-12-31"):
    return np.busday_offset(last, np.arange(1 - count, 1)).astype(str).tolist()


def pnl(count, severe=(), mild=()):
    """Distinct quiet days, with losses beyond both levels, and beyond 97.5% alone, at these rows."""
    values = np.random.default_rng(0).uniform(-50, 50, count)
    values[list(severe)], values[list(mild)] = SEVERE, MILD
    return values


class Bank(Contest):
    @classmethod
    def open(cls, api, roles=None, definition=LEVELS, **terms):
        """`roles` gives a series' role, or all of its series_info."""
        info = {name: {"role": own} if isinstance(own, str) else own for name, own in (roles or {}).items()}
        terms = {"rule_book": "basel_frtb", "calendar": "weekdays", "series_info": info or None} | terms
        return cls(api, api.create(definition, **terms).id)

    def with_key(self, key):
        return Bank(self.api.with_key(key), self.id)

    def var(self, series, days, scale=1, forecaster="model", **columns):
        levels = {"q0.975": [80 * scale] * len(days), "q0.99": [100 * scale] * len(days)}
        return ok(self.submit(forecaster, {"series": [series] * len(days), "time": days} | levels | columns))

    def pnl(self, series, days, actual, **columns):
        """Hypothetical and risk-theoretical P&L are the actual unless given; None leaves the column out."""
        columns = {"outcome": actual, "hypothetical": actual} | columns
        columns.setdefault("risk_theoretical", columns["hypothetical"])
        sent = {name: values for name, values in columns.items() if values is not None}
        return ok(self.outcomes({"series": [series] * len(days), "time": days} | sent))

    def feed(self, series, days, actual, **columns):
        self.var(series, days)
        return self.pnl(series, days, actual, **columns)

    def model_outcomes(self, forecaster, table, **query):
        return self._post("model-outcomes", {"forecaster": forecaster, "outcomes": table}, None, query)

    def results(self, **query):
        return {result["series"]: result for result in self.read("basel", **query)["results"]}

    def light(self, series="firm", **query):
        """The light at 99%."""
        return self.results(**query)[series]["levels"][0]

    def exceptions(self, **query):
        return self.read("exceptions", **{"level": 0.99} | query)["items"]

    def note(self, exception, action, headers=None, **fields):
        return self._post(f"exceptions/{exception['id']}/notes", {"action": action, **fields}, headers, {})

    def disregard(self, exception, cause="non_modellable"):
        ok(self.note(exception, "disregard", cause=cause), 201)
        return ok(self.as_role("organiser").note(exception, "approve"), 201)
