import pytest
from pydantic import ValidationError

from tailrank.ingest.files import FileOptions
from tests.ingest.files.reading import places, read, refusal


def numbers(*cells, sign=";"):
    return f"time{sign}outcome\n" + "".join(f'2024-01-{day:02}{sign}"{cell}"\n' for day, cell in enumerate(cells, 1))


def times(*cells):
    return "time;outcome\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize("sign", ",;\t")
@pytest.mark.parametrize(
    "cell",
    [
        *["-1234.5", "-1234,5", "-1,234.5", "-1.234,50", "-1 234,5", "-1\u202f234,5", "-1'234.5", "-1’234.5"],
        *["(1,234.50)", "( 1.234,5 )", "1234.5-", "−1234.5", "- 1234.5", " -1234.5 ", "－１２３４．５", "'-1234.5"],
        *["-$1,234.50", "$-1234.5", "($1,234.50)", "$ (1,234.50)", "-1.234,50\xa0€", "-1.2345E+03", "-1,2345e3"],
        "-123450%",
    ],
)
def test_spellings_of_one_number(cell, sign):
    assert read(numbers(cell, sign=sign))["outcome"] == [-1234.5]


def test_groups_show_the_mark():
    assert read(numbers("12,34,567", "1,234"))["outcome"] == [1234567, 1234]
    assert read(numbers("1.234.567", "1.234"))["outcome"] == [1234567, 1234]


def test_a_percentage_is_a_fraction_and_that_is_said():
    table = read(numbers("1.1%"))
    assert (table["outcome"], list(table.warnings)) == ([0.011], ["percentages"])


@pytest.mark.parametrize(("cell", "sign", "point", "comma"), [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234)])
def test_an_ambiguous_mark_is_refused_until_it_is_named(cell, sign, point, comma):
    body = numbers("7", cell, sign=sign)
    error = refusal(body)
    assert (error.code, error.errors[0].line, error.errors[0].parameter) == ("ambiguous_number", 3, "decimal")
    assert read(body, decimal="point")["outcome"] == [7, point]
    assert read(body, decimal=",")["outcome"] == [7, comma]


@pytest.mark.parametrize(
    ("other", "value"), [("0,125", 1.234), ("1234,567", 1.234), ("2.5", 1234), ("1,000,000", 1234)]
)
def test_another_cell_settles_the_mark(other, value):
    assert read(numbers("1,234", other))["outcome"][0] == value
    assert read(f"mean;outcome\n{other};1,234", "data")["outcome"] == [value]


def test_evidence_far_down_a_column_counts():
    body = "mean;outcome\n" + "1;1.234\n" * 5000 + "1;2,5"
    assert read(body, "data")["outcome"][0] == 1234


def test_between_commas_a_point_is_decimal():
    assert read(numbers("1.234", sign=","))["outcome"] == [1.234]
    assert read('mean,outcome\n"2,5",1.234', "data")["outcome"] == [1234]


def test_both_marks_in_a_column_are_refused():
    body = numbers("1.5", "2,5")
    assert refusal(body).code == "ambiguous_number"
    assert places(refusal(body, decimal="point")) == [(3, "outcome", "invalid_type")]


@pytest.mark.parametrize(
    "cell",
    [
        "about 5",
        "5k",
        "10²",
        "½",
        "0x10",
        "1_000",
        "1,23,4",
        "(-5)",
        "-5-",
        "--5",
        "5 6",
        "$5€",
        "TRUE",
        "#DIV/0!",
    ],
)
def test_what_is_no_number_is_a_row_error(cell):
    assert places(refusal(numbers("1.5", cell))) == [(3, "outcome", "invalid_type")]


@pytest.mark.parametrize(
    ("cell", "code"),
    [("", "missing_value"), ("NA", "missing_value"), ("NaN", "missing_value"), ("1e999", "out_of_range")],
)
@pytest.mark.parametrize("other", ["1.5", "1,5"])
def test_missing_and_infinite_numbers(cell, code, other):
    assert places(refusal(numbers(other, cell))) == [(3, "outcome", code)]


def test_whole_numbers_may_be_written_as_floats():
    table = read('time,horizon,mean\n1.000,-1.0,0.5\n"2,000",(2),1\n1e+05,0,1', "forecasts", times="index")
    assert (table["time"], table["horizon"]) == ([1, 2000, 100_000], [-1, -2, 0])


@pytest.mark.parametrize("cell", ["1.5", "2024-01-31", "9007199254740993", "1e999"])
def test_what_is_no_index(cell):
    assert places(refusal(times("1", cell), times="index")) == [(3, "time", "invalid_time")]


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "2024-01-31",
            "2024/1/31",
            "2024.01.31",
            "20240131",
            "2024年1月31日",
            "31/01/2024",
            "1/31/2024",
            "31-01-2024",
        ],
        *["31.01.2024", "31. 1. 2024", "1/31/24", "31.01.24", "31 Jan 2024", "31-Jan-24", "31JAN2024", "2024-Jan-31"],
        *["January 31st, 2024", "Wednesday, January 31, 2024", "31. Januar 2024", "31 de enero de 2024", "45322"],
        *["2024-01-31T00:00:00", "2024-01-31 00:00:00.000000000", "1/31/2024 12:00:00 AM", "31/01/2024 0:00"],
        *["2024-01-31 00:00:00+01:00", " 2024-01-31 "],
    ],
)
def test_spellings_of_one_date(cell):
    assert read(times(cell))["time"] == ["2024-01-31"]


@pytest.mark.parametrize(
    ("cell", "readings"),
    [
        ("03/04/2024", {"dmy": "2024-04-03", "mdy": "2024-03-04"}),
        ("24/01/15", {"dmy": "2015-01-24", "ymd": "2024-01-15"}),
    ],
)
def test_an_ambiguous_date_is_refused_until_its_order_is_named(cell, readings):
    error = refusal(times("2024-01-01", cell))
    assert (error.code, error.errors[0].line, error.errors[0].parameter) == ("ambiguous_date", 3, "date_order")
    for order, day in readings.items():
        assert day in error.detail
        assert read(times(cell), date_order=order)["time"] == [day]


@pytest.mark.parametrize(
    ("others", "day"),
    [(["13/04/2024"], "2024-04-03"), (["04/13/2024"], "2024-03-04"), (["13/04/2024", "04/04/2024"], "2024-04-03")],
)
def test_another_date_settles_the_order(others, day):
    assert read(times("03/04/2024", *others))["time"][0] == day


def test_an_impossible_date_settles_nothing():
    assert refusal(times("03/04/2024", "31/04/2024")).code == "ambiguous_date"


def test_dates_in_both_orders_are_refused():
    body = times("13/04/2024", "04/14/2024")
    assert "'13/04/2024' (time on line 2) is not month first" in refusal(body).detail
    assert places(refusal(body, date_order="dmy")) == [(3, "time", "invalid_time")]


@pytest.mark.parametrize(
    ("cells", "day"),
    [(["03.04.2024"], "2024-04-03"), (["45385"], "2024-04-03"), (["12/04/24", "13/04/24", "14/04/24"], "2024-04-12")],
)
def test_a_customary_reading_is_said(cells, day):
    table = read(times(*cells))
    assert table["time"][0] == day
    assert day in table.warnings["assumed_dates"]


@pytest.mark.parametrize("cell", ["2024-02-30", "2024-01", "Jan 2024", "2024Q1", "19753", "1/31/2024 16:00", "soon"])
def test_what_is_no_date(cell):
    assert places(refusal(times("2024-01-01", cell))) == [(3, "time", "invalid_time")]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-07-31T14:30:00Z",
        "2024-07-31 16:30+02",
        "2024-07-31 20:00:00 +0530",
        "7/31/2024 2:30 PM UTC",
        "31.07.2024 16:30",
    ],
)
def test_spellings_of_one_moment(cell):
    assert read(times(cell), times="datetime", timezone="Europe/Zurich")["time"] == ["2024-07-31T14:30:00Z"]


def test_a_time_of_day_in_its_own_column():
    table = read("Date,Time,outcome\n2024-01-31,16:30,1", times="datetime", timezone="-05:00")
    assert table["time"] == ["2024-01-31T21:30:00Z"]


def test_a_time_without_an_offset_needs_a_zone():
    body = times("2024-01-31 16:30", "2024-02-01")
    error = refusal(body, times="datetime")
    assert (error.code, error.errors[0].line, error.errors[0].parameter) == ("ambiguous_time", 2, "timezone")
    assert read(body, times="datetime", timezone=" 01:00")["time"] == ["2024-01-31T15:30:00Z", "2024-01-31T23:00:00Z"]


def test_times_that_the_clocks_skip_or_repeat():
    body = times("2024-03-31 02:30", "2024-06-01 02:30", "2024-10-27 02:30")
    error = refusal(body, times="datetime", timezone="Europe/Zurich")
    assert places(error) == [(2, "time", "invalid_time"), (4, "time", "invalid_time")]


@pytest.mark.parametrize(
    ("cell", "time"), [("7", 7), ("31/01/2024 00:00", "2024-01-31"), ("2024-01-31 16:30", "2024-01-31T16:30:00Z")]
)
def test_without_a_competition_the_times_show_their_type(cell, time):
    assert read(times(cell), times=None)["time"] == [time]


@pytest.mark.parametrize(
    "options",
    [{"timezone": zone} for zone in ("Mars/Olympus", "../a", "Europe", "", "a\0")]
    + [{"encoding": codec} for codec in ("hex", "punycode", "nonesuch", "a\0")]
    + [{"column": ["time"]}],
    ids=ascii,
)
def test_invalid_options(options):
    with pytest.raises(ValidationError):
        FileOptions(**options)
