"""A score refuses a functional of which it would ignore a component."""

from dataclasses import dataclass

import pytest

from tailrank.core.components import Mean, Quantile, RangeMean, Shortfall
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError
from tailrank.core.parsing import parse_score
from tailrank.core.scores.expectile import Squared
from tailrank.core.scores.quantile import Pinball
from tailrank.core.scores.range import TanhRange
from tailrank.core.scores.shortfall import Fz0


@dataclass(frozen=True, kw_only=True)
class Everything(Functional):
    type = "everything"
    scores = (Fz0, Pinball, Squared, TanhRange)

    def build_components(self):
        low, high = Quantile("low", 0, False, 0.01), Quantile("high", 1, False, 0.025)
        return low, high, Shortfall("es", 2, False, (high,), (1.0,)), RangeMean("rvar", 3, low, high), Mean("mean", 4)


@pytest.mark.parametrize(
    ("score", "ignored"),
    [
        ("fz0", "low, rvar, mean"),
        ("pinball", "es, rvar, mean"),
        ("squared", "low, high, es, rvar"),
        ("tanh", "es, mean"),
    ],
)
def test_a_score_names_the_components_that_it_would_ignore(score, ignored):
    with pytest.raises(TailrankError, match=f"ignores {ignored} of everything") as refusal:
        parse_score(Everything(), score)
    assert refusal.value.code == "inconsistent_score"
