import numpy as np
import pytest
from scipy import stats

from tailrank.core.backtests.attribution import attribute
from tailrank.core.backtests.basel import Rules, desk_backtest
from tailrank.core.backtests.desk_days import DeskDays
from tailrank.core.backtests.desk_standing import DeskStanding, carried, depends_on_earlier
from tailrank.core.backtests.rule_books import RULE_BOOKS
from tailrank.core.backtests.zones import cumulative_probability, zone_limits
from tests.core.backtests.series import defined, hits_on

VAR = defined("var", level=0.01).functional


def losses(days, n=250):
    return np.where(hits_on(days, n), -2.0, 0.0)


def desk(actual, hypothetical=None, functional=VAR, var=(-1.0,), points=0):
    unsent = np.full(len(actual), np.nan)
    days = DeskDays(np.tile(var, (len(actual), 1)), actual, unsent if hypothetical is None else hypothetical, unsent)
    return desk_backtest(Rules(functional), days, points=points)


@pytest.mark.parametrize(
    ("count", "zone", "plus", "multiplier"),
    [
        (0, "green", 0, 1.5),
        (4, "green", 0, 1.5),
        (5, "amber", 0.4, 1.7),
        (6, "amber", 0.5, 1.76),
        (7, "amber", 0.65, 1.83),
        (8, "amber", 0.75, 1.88),
        (9, "amber", 0.85, 1.92),
        (10, "red", 1, 2),
        (250, "red", 1, 2),
    ],
)
def test_the_table(count, zone, plus, multiplier):
    (light,) = desk(losses(range(count))).levels
    assert (light.level, light.zone, light.plus_factor, light.multiplier) == (0.99, zone, plus, multiplier)
    assert light.cumulative_probability == pytest.approx(stats.binom.cdf(count, 250, 0.01))


def test_other_sizes_have_zones_but_no_factors():
    lights = [desk(losses(range(count), 100)).levels[0] for count in (2, 3, 5, 6)]
    assert [light.zone for light in lights] == ["green", "amber", "amber", "red"]
    assert {(light.plus_factor, light.multiplier) for light in lights} == {(None, None)}


def test_no_exception_is_green_however_short_the_history():
    assert desk(losses([], 2)).levels[0].zone == "green"


@pytest.mark.parametrize(("severe", "mild", "passes"), [(12, 18, True), (13, 0, False), (12, 19, False)])
def test_desk_limits(severe, mild, passes):
    actual = np.repeat([-3.0, -1.5, 0.0], [severe, mild, 250 - severe - mild])
    result = desk(actual, functional=defined("quantiles", levels=[0.01, 0.025, 0.5]).functional, var=(-2.0, -1.0, 0.0))
    assert [(light.level, light.exceptions) for light in result.levels] == [(0.99, severe), (0.975, severe + mild)]
    assert (result.desk_passes, result.warnings) == (passes, [])


def test_other_levels_have_no_desk_limit():
    result = desk(losses([]), functional=defined("var", level=0.05).functional)
    assert result.desk_passes is None
    assert "97.5%" in result.reason


def test_the_greater_count_governs_and_the_two_are_not_added():
    (light,) = desk(losses([1, 2, 3]), losses([3, 4, 5, 6, 7])).levels
    assert (light.actual, light.hypothetical, light.exceptions, light.zone) == (3, 5, 5, "amber")


def test_hypothetical_counts_from_the_day_it_is_first_sent():
    hypothetical = losses([200])
    hypothetical[[*range(100), 150, 151]] = np.nan
    result = desk(losses([]), hypothetical)
    assert (result.levels[0].actual, result.levels[0].hypothetical) == (0, 3)
    assert "hypothetical_missing" in [notice.code for notice in result.warnings]


def test_the_history_is_the_result_at_each_end_date():
    rng = np.random.default_rng(0)
    actual, hypothetical = (np.where(rng.random(700) < 0.025, -2.0, 0.0) for _ in range(2))
    history = desk(actual, hypothetical, points=30).levels[0].history
    assert len(history.time) == 30
    for end, count, zone in zip(history.time, history.exceptions, history.zone, strict=True):
        window = slice(max(end - 249, 0), end + 1)
        assert count == max(np.sum(actual[window] < -1), np.sum(hypothetical[window] < -1))
        assert zone == desk(actual[window], hypothetical[window]).levels[0].zone


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_ks_is_counted_in_whole_days(shift, zone):
    found = attribute(np.arange(250.0), np.arange(250.0) + shift)
    assert (found.spearman, found.ks, found.zone) == (1, shift / 250, zone)


@pytest.mark.parametrize(
    ("order", "spearman", "zone"),
    [([1, 0, 2, 4, 3], 0.8, "amber"), ([1, 2, 0, 3, 4], 0.7, "amber"), ([2, 1, 0, 3, 4], 0.6, "red")],
)
def test_the_spearman_bounds_are_strict(order, spearman, zone):
    found = attribute(np.arange(5.0), np.array(order, dtype=float))
    assert (found.spearman, found.zone) == (spearman, zone)


def test_attribution_with_ties_against_scipy():
    rng = np.random.default_rng(0)
    a = rng.normal(size=250).round(1)
    b = (a + rng.normal(0, 0.5, 250)).round(1)
    found = attribute(a, b)
    assert (found.spearman, found.ks) == pytest.approx(
        (stats.spearmanr(a, b).statistic, stats.ks_2samp(a, b).statistic)
    )


def test_a_constant_pnl_has_no_correlation():
    found = attribute(np.zeros(10), np.zeros(10))
    assert (found.spearman, found.ks, found.zone) == (None, 0, None)
    assert "same on every day" in found.reason


def test_the_whole_factor_of_each_rule_book():
    old = (3, 3.4, 3.5, 3.65, 3.75, 3.85, 4)
    new = (1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2)
    expected = {"basel_1996": old, "basel_frtb": new, "eu_crr_366": old, "eu_frtb": new, "us_217": old}
    assert {name: book.multipliers[4:] for name, book in RULE_BOOKS.items() if name} == expected


@pytest.mark.parametrize(("days", "last_green", "last_amber"), [(250, 8, 24), (1000, 21, 44)])
def test_ten_day_zones_are_those_of_the_open_source_risk_engine(days, last_green, last_amber):
    assert zone_limits(days, 0.01, 10) == (last_green + 1, last_amber + 1)


def test_overlapping_counts_against_separate_paths():
    walks = np.random.default_rng(1).standard_normal((40_000, 33)).cumsum(axis=1)
    counts = (walks[:, 3:] - walks[:, :-3] > np.sqrt(3) * stats.norm.ppf(0.9)).sum(axis=1)
    for count in (0, 1, 3, 8):
        assert cumulative_probability(count, 30, 0.1, 3) == pytest.approx(np.mean(counts <= count), abs=0.008)


@pytest.mark.parametrize(
    ("book", "earlier", "tested", "zone"),
    [
        ("basel_frtb", ("red", True), ("amber", True), "red"),
        ("basel_frtb", ("red", True), ("green", False), "red"),
        ("basel_frtb", ("red", True), ("green", True), "green"),
        ("basel_frtb", ("red", True), (None, True), "red"),
        ("basel_frtb", ("amber", True), ("green", False), "amber"),
        ("basel_frtb", ("amber", True), ("red", True), "red"),
        ("basel_frtb", ("green", False), ("amber", True), "amber"),
        ("eu_frtb", ("green", False), ("amber", True), "orange"),
        ("eu_frtb", ("orange", True), ("amber", True), "orange"),
        ("eu_frtb", ("yellow", True), ("amber", True), "yellow"),
        ("eu_frtb", ("red", True), ("green", False), "green"),
    ],
)
def test_the_memory(book, earlier, tested, zone):
    rules, now = RULE_BOOKS[book], DeskStanding(*tested)
    assert carried(rules, now, DeskStanding(*earlier)).zone == zone
    assert depends_on_earlier(rules, now) or carried(rules, now, DeskStanding()).zone == zone


def test_attribution_takes_the_days_that_have_both_figures():
    hypothetical, theoretical = np.array([1, 2, np.nan, 4.0]), np.array([1, 3, 2, np.nan])
    found = attribute(hypothetical, theoretical)
    assert (found.days, found.spearman, found.ks, found.zone) == (2, 1, 0.5, "red")
    found = attribute(hypothetical[1:], theoretical[1:])
    assert (found.days, found.ks, "has 1" in found.reason) == (1, None, True)


@pytest.mark.parametrize(("moved", "zone"), [(12, None), (13, "red")])
def test_one_constant_pnl_leaves_the_distance_to_judge_by(moved, zone):
    found = attribute(np.zeros(100), losses(range(moved), 100))
    assert (found.days, found.spearman, found.ks, found.zone) == (100, None, moved / 100, zone)


def test_a_distance_of_exactly_nine_percent_is_not_green():
    assert [attribute(np.arange(100.0), np.arange(100.0) + shift).zone for shift in (8, 9)] == ["green", "amber"]


@pytest.mark.parametrize("book", RULE_BOOKS)
def test_relief_and_missing_days_count_within_the_window_alone(book):
    pnl = losses([10, 100, 101, 102, 103, 104], 300)
    pnl[[20, 60]] = np.nan
    relief = {0.99: {10: "other", 100: "other", 101: None}, 0.975: {102: "other"}}
    days = DeskDays(np.full((300, 1), -1.0), pnl, pnl, pnl, relief=relief)
    (light,) = desk_backtest(Rules(VAR, RULE_BOOKS[book], "firm"), days, points=0).levels
    assert (light.exceptions, light.zone, light.missing, light.disregarded) == (4, "green", 1, 2)
    assert (light.before_relief.exceptions, light.before_relief.zone) == (6, "amber")
    assert light.before_relief.multiplier > light.multiplier
    assert (light.amber_from, light.red_from, light.reason) == (5, 10, None)


def test_relief_can_be_limited_to_some_causes():
    days = DeskDays(np.zeros((3, 1)), *np.zeros((3, 3)), relief={0.99: {0: "data", 2: "other"}})
    assert days.disregarded(0.99, ("data",)).tolist() == [True, False, False]
    assert days.first(2).disregarded(0.99).tolist() == [True, False]


def test_uniformity_against_scipy_near_the_usual_significance():
    pit = np.append(np.ones(50), np.linspace(0, 0.92, 250))
    pit[60] = np.nan
    days = DeskDays(np.full((300, 1), -1.0), *np.zeros((3, 300)), pit=pit)
    found, expected = desk_backtest(Rules(VAR), days).pit, stats.kstest(np.delete(pit, 60)[50:], "uniform")
    assert (found.days, found.ks) == (249, pytest.approx(expected.statistic))
    assert found.p_value == pytest.approx(expected.pvalue, rel=0.02)
    assert 0.01 < expected.pvalue < 0.2


def test_a_late_feed_says_when_it_last_came():
    forecast, actual, hypothetical = np.full((300, 1), -1.0), np.zeros(300), np.zeros(300)
    actual[297:], hypothetical[40:] = np.nan, np.nan
    days = DeskDays(forecast, actual, hypothetical, np.full(300, np.nan))

    def late(role):
        found = desk_backtest(Rules(VAR, RULE_BOOKS["eu_frtb"], role), days).late_feeds
        return [(each.feed, each.last, each.days) for each in found]

    assert late("firm") == [("actual", 296, 3), ("hypothetical", None, 250)]
    assert late("desk") == [*late("firm"), ("risk_theoretical", None, 250)]
