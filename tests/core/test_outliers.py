import numpy as np

from tailrank.core.outliers import outlying


def test_the_rows_are_those_of_the_rule_applied_to_each_series_alone():
    random = np.random.default_rng(0)
    series = random.integers(60, size=2400)
    values = (
        random.standard_cauchy(2400) ** 3 * 10.0 ** (series % 5) * random.choice([1, 1, 1, 1, 1, 1, 0, np.nan], 2400)
    )
    expected = {}
    for number in range(60):
        rows = np.flatnonzero((series == number) & (np.abs(values) > 0))
        usual = np.percentile(np.abs(values[rows]), 95)
        expected |= {row: usual for row in rows if len(rows) >= 30 and abs(values[row]) > 20 * usual}
    rows, usual = outlying(series, values)
    assert rows.tolist() == sorted(expected)
    assert len(rows) > 5
    np.testing.assert_allclose(usual, [expected[row] for row in rows])


def test_ordinary_values_and_short_series_have_none():
    for values in (np.arange(100.0), np.append(np.ones(28), -99999), np.zeros(50), np.empty(0)):
        assert not len(outlying(np.zeros(len(values), dtype=np.int64), values)[0])


def test_a_long_series_needs_a_larger_factor():
    for length, factor in ((800, 20), (6400, 40)):
        values = np.append([0.99 * factor, -1.01 * factor], np.ones(length - 2))
        assert outlying(np.zeros(length, dtype=np.int64), values)[0].tolist() == [1]


def test_thirty_values_are_enough_and_the_factor_itself_is_not_beyond():
    for last, expected in ((20, []), (20.01, [29])):
        assert outlying(np.zeros(30, dtype=np.int64), np.append(np.ones(29), last))[0].tolist() == expected
