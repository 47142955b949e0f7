"""The leaderboard's first sentence, and the chart of intervals that allow daily looks."""

import numpy as np
import pytest

from tests.support.api import codes
from tests.support.fields import MEAN, filled
from tests.web.documents import visit, words

NOISE = np.random.default_rng(1).chisquare(2, (3, 300))
NOISE -= NOISE.mean(axis=1, keepdims=True) - 3
BEST, CLOSE, NARROW, POOR = NOISE[1], NOISE[2] + 0.05, NOISE[0] + 0.33, NOISE[0] + 2
DRIFT = np.sin(np.arange(30) / 4)


def contest_of(api, **scores):
    errors = {name: [score and score**0.5 for score in own] for name, own in scores.items()}
    return filled(api, MEAN, np.zeros(len(errors["a"])), errors)


def headline(page):
    return words(page.all("section[@id='leaderboard']/p")[0]).partition(". ")[0]


@pytest.mark.parametrize(
    ("scores", "query", "sentence"),
    [
        ({"a": BEST, "b": POOR}, {}, "a leads, ahead of the other forecaster by more than chance"),
        (
            {"a": BEST, "b": CLOSE, "c": POOR},
            {},
            "a leads, but against 1 of the 2 others the data leave the lead undecided",
        ),
        (
            {"a": BEST, "b": NOISE[0] + 0.45},
            {},
            "a leads, ahead of the other forecaster by more than chance at a single look, though not yet if you look "
            "every day",
        ),
        ({"a": BEST, "b": BEST}, {}, "2 forecasters share the lead"),
        ({"a": BEST, "b": POOR}, {"epsilon": 0.01}, "a leads by worst-case score, which has no test"),
        ({"a": BEST[:5], "b": POOR[:5] + 9}, {}, "a leads, but the lead can't be tested against the whole field"),
        (
            {"a": 2 + DRIFT, "b": 6 - DRIFT},
            {},
            "a leads and seems to be ahead of the other forecaster, but the history is too short to be sure",
        ),
        (
            {"a": [*(BEST[:150] + 1.2), *(BEST[150:] / 50)], "b": CLOSE, "c": [*(POOR[:150] + 9), *[None] * 150]},
            {"missing": "pairwise"},
            "a leads, but not on the targets that all cover, so the lead is undecided",
        ),
    ],
    ids=lambda value: value[8:40] if isinstance(value, str) else "",
)
def test_it_says_what_the_evidence_supports(stateless, scores, query, sentence):
    assert headline(visit(contest_of(stateless, **scores), **query)) == sentence


def test_a_narrow_exclusion_is_undecided_in_the_headline_the_table_and_the_warning(stateless):
    contest = contest_of(stateless, a=BEST, b=NARROW)
    assert codes(contest.read("leaderboard", block=17)) == ["narrowly_excluded"]
    page = visit(contest, block=17)
    assert headline(page) == "a leads, but against the other forecaster the data leave the lead undecided"
    assert "narrowly out" in page.rows("leaderboard")[1][6]
    assert "Read that as undecided" in page.text


def test_the_anytime_chart_narrows_to_the_interval_of_the_answer(stateless):
    contest = contest_of(stateless, a=BEST, b=POOR)
    page, now = visit(contest), contest.read("leaderboard")["entries"][1]["gap"]["anytime"]
    low, high = (page.charts["Rank 2 less the leader"][name] for name in ("lower bound", "upper bound"))
    assert (low["x"][0], low["x"][-1]) == (99, 299)
    assert (low["y"][-1], high["y"][-1]) == pytest.approx((now["low"], now["high"]), rel=1e-6)
    assert high["y"][0] - low["y"][0] > 2 * (now["high"] - now["low"])
    assert page.rows("leaderboard")[1][7:9] == ["2", "behind"]
    assert "needs more than 100 times" in visit(contest, to=50).text


def test_the_form_chooses_the_unit_and_the_headline_allows_for_it(stateless):
    contest = filled(stateless, MEAN, np.zeros(300), {"a": BEST**0.5, "b": POOR**0.5}, n_series=50)
    page = visit(contest, unit="series")
    assert [words(each) for each in page.all("select[@name='unit']/option") if "selected" in each.attrib] == ["Series"]
    assert headline(page).endswith("but that may hold for these dates only")
    assert page.rows("compact pairs")[0][1] == "50"
