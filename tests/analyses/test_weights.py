"""A series with weight 3 counts as three copies of it would."""

import numpy as np
import pytest

from tests.support.api import ok

QUANTILES = {"functional": {"type": "quantiles", "levels": [0.25, 0.5, 0.75]}, "score": "wis", "time_type": "index"}
EXPECTILE = {"functional": {"type": "expectiles", "levels": [0.25, 0.5, 0.75]}, "time_type": "index"}


def filled(api, definition, copies, **terms):
    rng, contest = np.random.default_rng(1), api.create(definition, min_coverage=0, baseline="base", **terms)
    names = contest.read("")["components"]
    for series, aliases in copies.items():
        outcome = rng.normal(size=20) * (1 if series == "big" else 4)
        centres = {
            name: rng.normal(size=size)
            for name, size in {"base": 20, "a": 20, "b": 14 if series == "big" else 20}.items()
        }
        for alias in aliases:
            ok(contest.outcomes({"series": [alias] * 20, "time": np.arange(20), "outcome": outcome}))
            for name, centre in centres.items():
                values = {column: centre + step for step, column in enumerate(names)}
                ok(contest.submit(name, {"series": [alias] * len(centre), "time": np.arange(len(centre)), **values}))
    return contest


@pytest.mark.parametrize("definition", [QUANTILES, EXPECTILE], ids=["quantiles", "expectiles"])
def test_a_weight_is_as_good_as_copies(stateless, definition):
    weighted = filled(stateless, definition, {"big": ["big"], "small": ["small"]}, weights={"big": 3})
    copied = filled(stateless, definition, {"big": ["big", "big 2", "big 3"], "small": ["small"]})

    def figures(contest):
        found = []
        for query in ({"missing": "common"}, {"missing": "baseline"}, {"missing": "pairwise"}, {"epsilon": 0.1}):
            for entry in contest.read("leaderboard", **query)["entries"]:
                found += [entry["score"], entry["relative_skill"], entry["gap"]["estimate"], *entry["parts"].values()]
                found.append(entry["gap"]["p_value"] or 0)
        found += [pair["mean_difference"] for pair in contest.read("comparisons")["pairs"]]
        for component in contest.read("murphy", a="a", b="b", threshold=[-2, 0, 1.5])["components"]:
            found += [*component["curves"]["a"], *component["difference"]["low"]]
        return found

    assert figures(weighted) == pytest.approx(figures(copied), rel=1e-8, abs=1e-12)
