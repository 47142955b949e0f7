"""Whatever the table and however it is saved, it is read as it was or refused as ambiguous."""

import csv
import io
import os
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tailrank.core.errors import TailrankError
from tailrank.ingest.files.csv_output import csv_pieces
from tailrank.ingest.files.labels import guarded, restored
from tests.ingest.files.reading import DISTRIBUTION, MEAN, QUARTILES, as_parquet, as_xlsx, places, read, refusal

# Set FILE_EXAMPLES for a longer search.
EXAMPLES = int(os.environ.get("FILE_EXAMPLES", "40"))
seeded = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

floats = st.floats(allow_nan=False, allow_infinity=False)
amounts = st.builds(
    lambda units, places: Decimal(units).scaleb(-places), st.integers(-(10**7), 10**7), st.integers(0, 4)
)
days = st.dates(date(1970, 1, 1), date(2060, 1, 1))
plain_names = st.sampled_from(["01", "1", "NA", "Zürich", "a,b;c", 'say "x"', "Total", "# 1", "'t Hooft", "1.234"])
any_names = st.one_of(
    st.text("='+-@\"; ,a1\u0301\xa0＝", min_size=1, max_size=6),
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1, max_size=8),
).filter(str.strip)
tables = st.lists(st.tuples(plain_names, days, amounts), min_size=1, max_size=6)
DATE_FORMATS = {
    "%Y-%m-%d": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%Y": "dmy",
    "%d-%b-%y": None,
    "%Y%m%d": None,
}


@st.composite
def savers(draw):
    """A way of saving rows, written with the standard library, and the options that describe it."""
    mark, group = draw(st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]))
    negative = draw(st.sampled_from(["-{}", "({})", "{}-"]))
    pattern = draw(st.sampled_from(list(DATE_FORMATS)))
    # Between commas, 1.234 is taken as programs write it.
    delimiter = draw(st.sampled_from(";\t" if group == "." else ",;\t"))
    dialect = {"quoting": draw(st.sampled_from([0, 1])), "lineterminator": draw(st.sampled_from(["\n", "\r\n", "\r"]))}
    codec = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    title, gaps = draw(st.sampled_from([[], [["Report, daily"], []]])), draw(st.sampled_from([[], [[]], [[" "]]]))
    order = draw(st.permutations(range(3)))

    def number(amount):
        text = f"{abs(amount):,f}".translate({ord(","): group, ord("."): mark})
        return negative.format(text) if amount < 0 else text

    def save(rows):
        cells = [
            [name, day.strftime(pattern), value if isinstance(value, str) else number(value)]
            for name, day, value in rows
        ]
        file, lines = io.StringIO(), list(title)
        for row in [["Series", "Date", " PnL"], *cells]:
            lines += [[row[position] for position in order], *gaps]
        csv.writer(file, delimiter=delimiter, **dialect).writerows(lines)
        return file.getvalue().encode(codec), [len(title) + (row + 1) * (1 + len(gaps)) + 1 for row in range(len(rows))]

    return save, {"decimal": mark, "date_order": DATE_FORMATS[pattern]}


def expected(rows):
    names, times, values = zip(*rows, strict=True)
    return {"series": list(names), "time": [day.isoformat() for day in times], "outcome": list(map(float, values))}


@seeded
@given(tables, savers())
def test_a_csv_is_read_right_or_refused_as_ambiguous(rows, saver):
    save, options = saver
    body, _ = save(rows)
    assert read(body, **options) == expected(rows)
    try:
        outcome = read(body)
    except TailrankError as error:
        outcome = error.code
    assert outcome in (expected(rows), "ambiguous_number", "ambiguous_date")


@seeded
@given(tables, savers(), st.data())
def test_a_bad_cell_is_found_on_its_line(rows, saver, data):
    save, options = saver
    row = data.draw(st.integers(0, len(rows) - 1))
    rows[row] = (*rows[row][:2], "oops")
    body, lines = save(rows)
    assert places(refusal(body, **options)) == [(lines[row], "outcome", "invalid_type")]


@seeded
@given(st.lists(st.tuples(any_names, days, floats), min_size=1, max_size=6))
def test_parquet_is_exact(rows):
    assert read(as_parquet(dict(zip(["series", "time", "outcome"], zip(*rows, strict=True), strict=True)))) == expected(
        rows
    )


@settings(seeded, max_examples=EXAMPLES // 20)
@given(st.lists(st.tuples(plain_names, days, amounts.map(float)), min_size=1, max_size=30))
def test_xlsx_is_exact(rows):
    assert read(as_xlsx(Data=[["series", "time", "outcome"], *rows])) == expected(rows)


@seeded
@given(
    st.dictionaries(st.tuples(plain_names, st.integers(-3, 3)), st.tuples(floats, floats, floats), min_size=1),
    st.data(),
)
def test_a_long_file_in_any_order_equals_the_wide_one(forecasts, data):
    rows = [
        [name, 1, horizon, "quantile", level, value]
        for (name, horizon), values in forecasts.items()
        for level, value in zip((0.25, 0.5, 0.75), values, strict=True)
    ]
    file = io.StringIO()
    header = ["location", "target_end_date", "horizon", "output_type", "output_type_id", "value"]
    csv.writer(file).writerows([header, *data.draw(st.permutations(rows))])
    table = read(file.getvalue(), "forecasts", QUARTILES, "index")
    targets = zip(table["series"], table["horizon"], strict=True)
    assert dict(zip(targets, map(tuple, table["forecast"]), strict=True)) == forecasts


def exported(columns):
    table = pa.table(columns)
    return list(csv_pieces(table.schema, table.to_batches(2)))


@seeded
@given(st.lists(st.tuples(any_names, floats, st.lists(floats, min_size=2, max_size=4)), min_size=1, max_size=5))
def test_an_export_reads_back_as_it_was(rows):
    names, outcomes, samples = map(list, zip(*rows, strict=True))
    body = b"".join(exported({"series": names, "outcome": outcomes, "samples": samples}))
    table = read(body, "data", DISTRIBUTION)
    assert (table["series"], table["outcome"], table["forecast"]) == (names, outcomes, samples)


@settings(seeded, max_examples=5 * EXAMPLES)
@given(any_names)
def test_a_name_never_becomes_a_formula(name):
    assert restored(guarded(name)) == name
    line = exported({"forecaster": ["first"], "series": [name]})[1].decode()
    for delimiter in ",;":
        (cells,) = csv.reader(io.StringIO(line), delimiter=delimiter)
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


PIECES = [
    *["time", "outcome", "mean", "samples", "series", "horizon", "output_type", "level", "value", "as_of", "target"],
    *["quantile", "sample", "0.5", "1", "1,234", "(2)", "03/04/2024", "2024-01-31", "31.12.99", "45322", "NA", "Total"],
    *[
        "0001-01-01 00:00",
        "9999-12-31 23:59",
        "25:61",
        "[1,2]",
        "1e999",
        "",
        " ",
        '"',
        "\n",
        "\0",
        "\x1c",
        "é",
        "٣",
        "# ",
    ],
]
HEADERS = [
    "time,outcome,mean,samples,q0.25,q0.5,q0.75",
    "time,outcome,output_type,level,value,horizon,as_of",
    "time,outcome,level,value,series,target,forecaster",
]
grids = st.builds(
    lambda header, rows: "\n".join([header, *map(",".join, rows)]).encode(),
    st.sampled_from([*HEADERS, ""]),
    st.lists(st.lists(st.sampled_from(PIECES), min_size=7, max_size=7), max_size=4),
)
PARQUET = as_parquet(
    {"series": ["a", "b"], "time": [1, 2], "outcome": [1.5, 2], "mean": [1, 2], "samples": [[1, 2]] * 2}
)
damaged = st.dictionaries(st.integers(4, len(PARQUET) - 5), st.integers(0, 255), max_size=3).map(
    lambda changes: bytes(changes.get(position, byte) for position, byte in enumerate(PARQUET))
)
noise = st.builds(
    bytes.__add__, st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\3\4", b"PAR1", b'[{"']), st.binary()
)


@pytest.mark.parametrize("bodies", [grids, damaged, noise], ids=["grids", "damaged", "noise"])
@settings(seeded, max_examples=2 * EXAMPLES)
@given(data=st.data())
def test_any_file_is_read_or_refused_with_a_cause(bodies, data):
    layout = [
        data.draw(st.sampled_from(choices))
        for choices in (
            ["outcomes", "forecasts", "data"],
            [MEAN, QUARTILES, DISTRIBUTION],
            ["date", "datetime", "index", None],
        )
    ]
    options = data.draw(
        st.fixed_dictionaries({}, optional={"timezone": st.just("Asia/Tokyo"), "format": st.just("hubverse")})
    )
    try:
        answer = read(data.draw(bodies), *layout, **options)["series"]
    except TailrankError as error:
        # The message must survive being sent as UTF-8.
        answer = error.detail.encode()
    assert answer
