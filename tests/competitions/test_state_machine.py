"""Any sequence of writes, read at any revision, against a model that replays a list of events."""

from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tailrank import Definition
from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
from tests.support.api import ok, refused
from tests.support.effort import EFFORT

UNITS = {"x": 1, "y": 4}
# One of each way to store values: columns, a list, and lists of any length.
FUNCTIONALS = [{"type": "mean"}, {"type": "quantiles", "levels": [0.1, 0.4, 0.6, 0.9]}, {"type": "distribution"}]

series, times, horizons = st.sampled_from(list(UNITS)), st.integers(0, 3), st.sampled_from([1, 1, 2])
numbers = st.integers(-3, 3).map(lambda number: number / 2)
tables = st.dictionaries(st.tuples(series, horizons, times), numbers, min_size=1, max_size=10)
outcome_tables = st.dictionaries(st.tuples(series, times), numbers, min_size=1, max_size=6)
# Few scopes, so that each is read again and again from the cache.
scopes = st.sampled_from([{}, {}, {"series": "y"}, {"from": 1, "to": 2}, {"horizon": 1}])


@dataclass
class State:
    """Values with their revisions: forecasts by forecaster, series, horizon and time; outcomes by series and time."""

    forecasts: dict = field(default_factory=dict)
    outcomes: dict = field(default_factory=dict)
    withdrawn: set = field(default_factory=set)
    terms: dict = field(default_factory=lambda: {"missing": "common", "min_coverage": 0.5})


def replay(events):
    state = State(withdrawn={what for kind, what in events if kind == "withdrawal"})
    for revision, (kind, what) in enumerate(events):
        if kind == "submission" and revision not in state.withdrawn:
            state.forecasts |= {target: (values, revision) for target, values in what.items()}
        elif kind == "outcomes":
            state.outcomes |= {target: (outcome, revision) for target, outcome in what.items()}
        elif kind == "retraction":
            del state.outcomes[what]
        elif kind == "amendment":
            state.terms |= what
    return state


def selected(scope, name, time, horizon=None):
    in_horizon = horizon is None or scope.get("horizon", horizon) == horizon
    return scope.get("series", name) == name and scope.get("from", time) <= time <= scope.get("to", time) and in_horizon


def ranking(scores, missing, min_coverage):
    """Each ranked forecaster's number of targets and mean score."""
    covered = {}
    for forecaster, *target in scores:
        covered.setdefault(forecaster, set()).add(tuple(target))
    eligible = set().union(*covered.values())
    ranked = {name: own for name, own in covered.items() if len(own) >= min_coverage * len(eligible)}
    if missing == "common":
        ranked = dict.fromkeys(ranked, eligible.intersection(*ranked.values()))
    means = {name: (len(own), fmean(scores[name, *target] for target in own)) for name, own in ranked.items() if own}
    return len(eligible), means


class Competition(RuleBasedStateMachine):
    def __init__(self, api, database):
        super().__init__()
        self.api, self.database = api, database
        self.events = [("creation", None)]

    @property
    def now(self):
        return replay(self.events)

    def submissions(self):
        return [revision for revision, (kind, _) in enumerate(self.events) if kind == "submission"]

    def record(self, response, kind, what, **counts):
        expected = {"revision": len(self.events), **counts}
        receipt = ok(response)
        assert {name: receipt[name] for name in expected} == expected
        self.events.append((kind, what))

    @initialize(functional=st.sampled_from(FUNCTIONALS), sent=st.tuples(tables, tables, tables), known=outcome_tables)
    def create(self, functional, sent, known):
        """With submissions that overlap, so that even a short run has something to restore and to rank."""
        self.definition = Definition.parse(functional)
        self.contest = self.api.create(
            {"functional": functional}, time_type="index", horizons=[1, 2], series_scale=UNITS
        )
        shared = {("y", 1, 1): 0.5}
        self.submit("a", shared | sent[0], dry_run=False)
        self.send_outcomes({("y", 1): 1.0} | known)
        self.submit("b", shared | sent[0] | sent[1], dry_run=False)
        self.submit("a", shared | sent[2], dry_run=False)

    @rule(
        forecaster=st.sampled_from("aab"),
        middles=tables,
        dry_run=st.integers(0, 5).map(lambda draw: draw == 5),
    )
    def submit(self, forecaster, middles, dry_run):
        sent, rows, functional, state = {}, [], self.definition.functional, self.now
        for (name, horizon, time), middle in middles.items():
            width = 2 + int(abs(middle) * 2) if functional.is_list else len(functional.names)
            sent[forecaster, name, horizon, time] = values = [middle + step for step in range(width)]
            cells = zip(functional.names, [values] if functional.is_list else values, strict=True)
            rows.append({"series": name, "horizon": horizon, "time": time, **dict(cells)})
        response = self.contest.submit(forecaster, rows, dry_run=dry_run)
        if dry_run:
            assert ok(response)["revision"] is None
            return
        scored = sum((name, time) in state.outcomes for _, name, _, time in sent)
        counts = self.changes(sent, state.forecasts) | {"scored": scored, "pending": len(sent) - scored}
        self.record(response, "submission", sent, **counts)

    @rule(sent=outcome_tables)
    def send_outcomes(self, sent):
        state = self.now
        rows = [{"series": name, "time": time, "outcome": outcome} for (name, time), outcome in sent.items()]
        settled = [(name, time) for _, name, _, time in state.forecasts if (name, time) in sent]
        counts = self.changes(sent, state.outcomes) | {"scored": len(settled), "pending": len(sent.keys() - settled)}
        self.record(self.contest.outcomes(rows), "outcomes", sent, **counts)

    @rule(data=st.data())
    def withdraw(self, data):
        revision, before = data.draw(st.sampled_from(self.submissions()[::-1])), self.now
        response = self.contest.withdraw(revision)
        if revision in before.withdrawn:
            refused(response, 409, "already_withdrawn")
            return
        removed = {target for target, (_, sent) in before.forecasts.items() if sent == revision}
        restored = removed & replay([*self.events, ("withdrawal", revision)]).forecasts.keys()
        self.record(response, "withdrawal", revision, removed=len(removed), restored=len(restored))

    @precondition(lambda self: self.now.outcomes)
    @rule(data=st.data())
    def retract(self, data):
        name, time = data.draw(st.sampled_from(sorted(self.now.outcomes)) | st.tuples(series, times))
        response = self.contest.retract(series=name, time=time)
        if (name, time) in self.now.outcomes:
            self.record(response, "retraction", (name, time), removed=1)
        else:
            refused(response, 404, "unknown_outcome")

    @rule(missing=st.sampled_from(["pairwise", "common"]), min_coverage=st.sampled_from([0, 0.25, 0.5, 1]))
    def amend(self, missing, min_coverage):
        terms = {"missing": missing, "min_coverage": min_coverage}
        if terms != self.now.terms:
            self.record(self.contest.amend(**terms), "amendment", terms)

    @rule(data=st.data(), scope=scopes)
    def read_the_past(self, data, scope):
        """Twice, so that a cached panel moves backwards, and forwards to a revision that is not the newest."""
        for _ in range(2):
            revision = data.draw(st.sampled_from(range(len(self.events))[::-1]))
            self.compare(replay(self.events[: revision + 1]), scope | {"as_of": revision})

    @invariant()
    def the_present_is_as_modelled(self):
        self.compare(self.now, {})

    @invariant()
    def the_record_verifies(self):
        result = verify(self.database, [self.contest.id])
        assert (result.tampered, result.revisions) == ([], len(self.events))

    @staticmethod
    def changes(sent, known):
        same = [known[target][0] == values for target, values in sent.items() if target in known]
        return {"accepted": len(sent), "unchanged": same.count(True), "replaced": same.count(False)}

    def compare(self, state, query):
        forecasts = {key: each for key, each in state.forecasts.items() if selected(query, key[1], key[3], key[2])}
        outcomes = {key: each for key, each in state.outcomes.items() if selected(query, *key)}
        scores = {
            (forecaster, name, horizon, time): self.score(values, outcomes[name, time][0], UNITS[name])
            for (forecaster, name, horizon, time), (values, _) in sorted(forecasts.items())
            if (name, time) in outcomes
        }

        def listed(route, key, value):
            return [
                (tuple(row[name] for name in key), value(row)) for row in self.contest.read(route, **query)["items"]
            ]

        def values_of(row):
            return np.ravel([row[name] for name in self.definition.components]).tolist(), row["revision"]

        key = ("forecaster", "series", "horizon", "time")
        assert listed("forecasts", key, values_of) == sorted(forecasts.items())
        assert listed("outcomes", key[1::2], lambda row: (row["outcome"], row["revision"])) == sorted(outcomes.items())
        assert listed("scores", key, lambda row: pytest.approx(row["score"])) == list(scores.items())

        board = self.contest.read("leaderboard", **query)
        entries = {entry["forecaster"]: (entry["n"], pytest.approx(entry["score"])) for entry in board["entries"]}
        assert (board["n_eligible"], entries) == ranking(scores, **state.terms)

    def score(self, values, outcome, unit):
        return float(self.definition.scores(np.array([values]) / unit, [outcome / unit])[0])


def test_the_service_agrees_with_the_model(api, server):
    chosen = settings(
        max_examples=6 * EFFORT,
        stateful_step_count=12,
        derandomize=EFFORT == 1,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    with existing(server.database_url) as database:
        run_state_machine_as_test(lambda: Competition(api, database), settings=chosen)
