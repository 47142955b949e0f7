"""A leaderboard is the same from sums as from single targets, from pieces as from the whole, and after any write."""

import sys
from contextlib import ExitStack, closing

import numpy as np
import orjson
import pytest

from tailrank.analyses.leaderboard import LeaderboardQuery, leaderboard
from tailrank.analyses.tally import tally
from tailrank.competitions.reading import loading, thinning
from tailrank.competitions.service import Service
from tailrank.serialising import to_json
from tailrank.settings import Settings
from tests.support.api import codes, ok
from tests.support.views import view_of

LEVELS, SERIES, HORIZONS, DAYS = np.array([0.25, 0.5, 0.75]), list("uvwxyz"), [1, 2], 60
QUANTILES = {"functional": {"type": "quantiles", "levels": LEVELS.tolist()}, "score": "wis", "time_type": "index"}
SHARES = {"base": 1, "whole": 1, "patchy": 0.8, "sparse": 0.6}
WEIGHTS = {"u": 3, "z": 0.25}
QUERIES = [
    {"missing": "common"},
    {"missing": "pairwise"},
    {"missing": "baseline"},
    {"missing": "pairwise", "by": "horizon"},
    {"missing": "common", "block": 3},
]


class Field:
    """A competition with gaps, and a record of what was sent to it."""

    def __init__(self, api, **terms):
        self.contest = api.create(QUANTILES, horizons=HORIZONS, min_coverage=0, baseline="base", **terms)
        self.random, self.outcomes, self.forecasts = np.random.default_rng(0), {}, {name: {} for name in SHARES}
        self.observe(range(DAYS - 2))
        for name in SHARES:
            self.submit(name, range(DAYS))

    def observe(self, days, series=SERIES):
        sent = {(name, day): self.random.normal() for name in series for day in days}
        ok(self.contest.outcomes([{"series": name, "time": day, "outcome": y} for (name, day), y in sent.items()]))
        self.outcomes |= sent

    def submit(self, forecaster, days):
        targets = [(name, day, horizon) for name in SERIES for day in days for horizon in HORIZONS]
        sent = {
            each: np.sort(self.random.normal(size=3)) for each in targets if self.random.random() < SHARES[forecaster]
        }
        columns = dict(zip(("series", "time", "horizon"), zip(*sent, strict=True), strict=True))
        columns |= dict(zip(("q0.25", "q0.5", "q0.75"), np.array(list(sent.values())).T, strict=True))
        self.forecasts[forecaster] |= sent
        return ok(self.contest.submit(forecaster, columns))["revision"]

    def means(self, forecaster, weights):
        """The count, the weighted interval score (twice the mean pinball loss), the median's error and the coverage."""
        rows, sizes = [], []
        for (name, day, _), quantiles in self.forecasts[forecaster].items():
            if (y := self.outcomes.get((name, day))) is not None:
                score = 2 * np.mean(((y <= quantiles) - LEVELS) * (quantiles - y))
                rows.append([score, abs(quantiles[1] - y), quantiles[0] <= y <= quantiles[2]])
                sizes.append(weights.get(name, 1))
        return [len(rows), *np.average(rows, axis=0, weights=sizes)]


@pytest.fixture
def reader(server, monkeypatch):
    """Makes services on the server's database, whose pieces and samples are small enough for little data."""
    monkeypatch.setattr(loading, "PIECE_BYTES", 1)
    monkeypatch.setattr(loading, "_LEAST_PER_STREAM", 5)
    monkeypatch.setattr(thinning, "_TARGETS", 1)
    monkeypatch.setattr(thinning, "_LEAST_PER_LANE", 8)
    with ExitStack() as stack:

        def create(**settings):
            service = Service(Settings(database_url=server.database_url, **settings))
            stack.enter_context(closing(service.database))
            return service

        yield create


def board(service, contest, **query):
    return orjson.loads(to_json(leaderboard(view_of(service, contest), LeaderboardQuery(**query))))


def nearly(answer):
    if isinstance(answer, dict):
        return {name: nearly(each) for name, each in answer.items()}
    if isinstance(answer, list):
        return list(map(nearly, answer))
    return pytest.approx(answer, rel=1e-9, abs=1e-12) if isinstance(answer, float) else answer


@pytest.mark.parametrize("weights", [{}, WEIGHTS], ids=["plain", "weighted"])
def test_sums_say_what_single_targets_do(api, reader, monkeypatch, weights):
    field, service = Field(api, weights=weights or None), reader()
    assert tally(view_of(service, field.contest), merged=True).counts.max() > 1
    from_sums = [board(service, field.contest, **query) for query in QUERIES]
    entries = {entry["forecaster"]: entry for entry in from_sums[1]["entries"]}
    for name in SHARES:
        found = [entries[name][each] for each in ("n", "score", "median_error")]
        assert [*found, *entries[name]["interval_coverage"].values()] == pytest.approx(field.means(name, weights))

    monkeypatch.setattr(sys.modules[leaderboard.__module__], "_tally", lambda view, _: tally(view, merged=False))
    assert from_sums == nearly([board(service, field.contest, **query) for query in QUERIES])


def test_pieces_give_the_answer_of_the_whole_without_loading_it(api, reader):
    field, small = Field(api, weights=WEIGHTS), reader(cache_bytes=0)
    pieces = list(view_of(small, field.contest).pieces())
    assert len(pieces) > 4
    assert np.concatenate([piece.times for piece in pieces]).tolist() == np.repeat(range(DAYS), 12).tolist()
    large = reader()
    assert len(view_of(large, field.contest).panel.times) == 12 * DAYS
    for query in (*QUERIES, {"by": "series"}, {"epsilon": 0.1}):
        assert board(small, field.contest, **query) == board(large, field.contest, **query)


def test_a_kept_tally_follows_every_kind_of_write(api, reader):
    field, kept, fresh = Field(api), reader(), reader(cache_bytes=0)
    contest, newcomer = field.contest, {"series": "t", "time": 3, "horizon": 1, "q0.25": 0, "q0.5": 1, "q0.75": 2}
    writes = [
        lambda: field.observe([DAYS - 2]),
        lambda: field.submit("whole", [DAYS]),
        lambda: field.observe([7, 9], "w"),
        lambda: ok(contest.withdraw(field.submit("sparse", range(20, 30)))),
        lambda: ok(contest.retract(series="u", time=0)),
        lambda: ok(contest.submit("new", [newcomer])),
        lambda: ok(contest.amend(weights=WEIGHTS)),
        lambda: ok(contest.amend(disqualified=["patchy"])),
        lambda: ok(contest.withdraw(3)),
    ]
    seen = [board(kept, contest, missing="pairwise")]
    for write in writes:
        write()
        seen.append(board(kept, contest, missing="pairwise"))
        assert seen[-1] == board(fresh, contest, missing="pairwise")
    assert seen[1]["n_eligible"] == seen[0]["n_eligible"] + 12


def test_a_sample_still_shows_the_series_whose_unit_decides(api, reader):
    field = Field(api)
    assert "mixed_units" not in codes(board(reader(cache_bytes=0), field.contest))
    ok(field.contest.outcomes([{"series": "v", "time": day, "outcome": 1e4} for day in range(DAYS)]))
    assert "mixed_units" in codes(board(reader(cache_bytes=0), field.contest))
