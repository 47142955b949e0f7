"""One file's rows: the series, time and horizon of each, and the columns that are left to be understood."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Ints
from tailrank.core.errors import TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.joins import distinct, pair_keys
from tailrank.ingest.clock import Clock
from tailrank.ingest.discovery.inputs import FILE, Loaded
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.vocabulary import FORECAST_ROLES, KEYS, OpenVocabulary
from tailrank.ingest.files.cell_values import WHOLE_NUMBER, read_values
from tailrank.ingest.files.cells import Arrow, Cells, encoded, first, mask, matches, on_lines, some
from tailrank.ingest.files.headers import UNNAMED
from tailrank.ingest.files.headings import key, take_apart
from tailrank.ingest.files.numerals import is_missing, share_of_numbers
from tailrank.ingest.files.old_hubs import in_todays_layout
from tailrank.ingest.files.reading import raw_table
from tailrank.ingest.files.row_filters import choose, count_skipped
from tailrank.ingest.raw import Coded, nothing_left
from tailrank.ingest.reader import TableReader
from tailrank.ingest.targets import read_targets
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits

_NO_DATA = (*KEYS, FILE)
_GLANCE = 200
_MOST_LABELS = 12
_DATE = (
    r"(?i)\s*(?:\d{1,4}[-/.年]\d\d?[-/.月]\d{1,4}|\d\d?[-. ]*[^ -@]{3,9}\.?[- ]\d{2,4}|[^ -@]{3,9}\.? \d\d?\w*,? \d{4}"
    r"|\d{4}-\d\d$|\d{4}[- ]?Q[1-4]).*"
)
_TIME = rf"{_DATE}|[\d\W]*\d[\d\W]*|.*\d{{4}}.*"
_COMPACT_DATE = r"\s*(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\.0+)?\s*"
_SERIAL_DATE = r"\s*[3-5]\d{4}(?:[.,]\d+)?\s*"
_IDS = re.compile(r"id$|^(series|location|forecaster)$")
_STEPS = r"^\s*(?:[hHtT]\+?)?(-?\d+) ?(?:d|days?|D)?\s*$"


@dataclass(frozen=True)
class Table:
    """A file's rows. `times` and `horizons` are None where it has none, and `faults` are those of its keys.

    `numeric` names the cells' columns of numbers, `splits` those that say whose or which forecast a row holds, and
    `headers` gives each its header.
    """

    source: Loaded
    cells: Cells
    headers: dict[str, str]
    numeric: list[str]
    splits: list[str]
    series: Coded | None
    times: Ints | None
    horizons: Ints | None
    time_type: TimeType
    faults: RowFaults


def read_table(source: Loaded, options: DiscoveryOptions, limits: Limits) -> Table:
    columns = _Columns(*_as_a_hubs(source, options), options)
    cells = _without_footer(columns.cells)
    if options.target is not None:
        if "target" not in cells.columns:
            raise TailrankError("missing_column", "The file has no column 'target'.", parameter="target")
        cells = choose(cells, "target", options.target)
    columns.cells = cells
    columns.tell_rows_apart()
    return _with_keys(source, columns, options, limits)


def _as_a_hubs(source: Loaded, options: DiscoveryOptions) -> tuple[Cells, dict[str, str]]:
    """The cells and their headers; of a hub's file, in today's layout and without what can't be scored."""
    cells, headers = source.cells, dict(source.headers)
    if cells.columns.keys() >= {"type", "level", "target"}:
        cells = in_todays_layout(cells, options.target)
        headers = {name: headers.get(name, name) for name in cells.columns if name != FILE}
    if "output_type" in cells.columns:
        unscored = matches(cells.text("output_type"), r"(?i)\s*(?:pmf|cdf|point)\s*")
        count_skipped(cells, {"of the output types pmf, cdf and point": unscored.sum()})
        if unscored.all():
            raise nothing_left(cells.notices, "a forecast that can be scored")
        cells = cells.where(~unscored)
    return cells, headers


class _Columns:
    """Corrects what the headers said by what the cells hold."""

    def __init__(self, cells: Cells, headers: dict[str, str], options: DiscoveryOptions) -> None:
        self.cells, self.headers = cells, headers
        chosen = {key(re.split("[:=]", pair)[0]) for pair in options.column}
        for name in [name for name in KEYS if name in headers and name not in chosen and not self._is_key(name)]:
            self._rename(name, f"{headers[name]} ")
        if "time" not in chosen:
            self._join_date()
            self._find_time()
        others = [name for name in self.cells.columns if name not in _NO_DATA]
        self.numeric = [name for name in others if _is_numeric(self.cells.columns[name], self.headers[name])]
        self.splits: list[str] = [
            name for name in ("forecaster", "output_type", "level", "sample_id") if name in self.headers
        ]

    def _is_key(self, name: str) -> bool:
        """Whether a column holds what its header suggests: `Portfolio` may well hold returns, and `target` outcomes."""
        sample = _sample(self.cells.text(name))
        if not len(sample):
            return False
        whole = matches(sample, WHOLE_NUMBER).all()
        if name == "level":
            return "output_type" in self.headers or self._gives_levels(pc.unique(sample).to_pylist(), len(sample))
        if name == "horizon":
            return bool(matches(sample, _STEPS).any() or whole)
        if name in ("time", "origin"):
            return bool(matches(sample, r".*\d.*").any())
        repeats = len(pc.unique(sample)) <= max(len(sample) // 2, 1)
        is_label = whole and name != "target" and (repeats or _IDS.search(key(self.headers[name])))
        return share_of_numbers(sample) < 0.5 or bool(is_label)

    def _gives_levels(self, values: list[str], count: int) -> bool:
        """Whether these are the levels of another column's forecasts, and no parameter such as a GARCH's alpha."""
        if "quantile" in key(self.headers["level"]):
            return len(values) <= max(count // 2, 1) or all(take_apart(f"q {own}").level for own in values)
        roles = {heading.role for heading in map(take_apart, self.headers.values()) if heading.level is None}
        kind = "var" if roles & {"var", "es"} else "q" if roles & {"lower", "upper", "value"} else None
        return kind is not None and all(take_apart(f"{kind} {own}").level for own in values)

    def _join_date(self) -> None:
        """Makes the time of the columns year, month and day."""
        names = {key(header): name for name, header in self.headers.items()}
        if names.get("day") == "time" and names.keys() >= {"year", "month"}:
            parts = [self.cells.text(names[part]) for part in ("year", "month", "day")]
            others = {
                name: own for name, own in self.cells.columns.items() if name not in (names["year"], names["month"])
            }
            self.cells = replace(self.cells, columns=others | {"time": pc.binary_join_element_wise(*parts, "-")})

    def _rename(self, old: str, new: str) -> None:
        self.headers[new] = self.headers.pop(old)
        columns = {new if name == old else name: column for name, column in self.cells.columns.items()}
        self.cells = replace(self.cells, columns=columns)

    def _find_time(self) -> None:
        """Takes a column of dates, under whatever header, for the time. One whose header comes twice must agree."""
        if "time" in self.cells.columns:
            self._refuse_second_time()
            return
        others = (
            name
            for name in self.cells.columns
            if name not in _NO_DATA and not pa.types.is_list(self.cells.columns[name].type)
        )
        samples = {name: _sample(self.cells.text(name)) for name in others}
        dated = [
            name for name, own in samples.items() if len(own) and matches(own, f"{_DATE}|{_COMPACT_DATE}").mean() > 0.5
        ]
        dated = [name for name in dated if not samples[name].equals(samples[dated[0]]) or name == dated[0]]
        dated = dated or [name for name in list(samples)[:1] if _are_serials(self.cells.text(name))]
        if len(dated) > 1:
            detail = f"The columns {some(dated)} all hold dates. Choose one, as in column=time:{dated[0][:60]}."
            raise TailrankError("ambiguous_column", detail, parameter="column")
        if dated:
            self.cells.warn("assumed_columns", f"{shown(dated[0])} as the time")
            self._rename(dated[0], "time")
            self.cells.columns["time"] = self.cells.text("time")

    def _refuse_second_time(self) -> None:
        """Refuses two tables side by side, whose rows are not of the same days."""
        header, times = key(self.headers["time"]), self.cells.text("time")
        for name in self.cells.columns.keys() - {"time", FILE}:
            if key(self.headers[name]).removesuffix(".1") == header:
                other = self.cells.text(name)
                if (differ := mask(pc.not_equal(other, times)) & ~is_missing(other)).any():
                    detail = f"There are two columns of times, and {self.cells.quote(name, first(differ))} differs. "
                    raise self.cells.refusal(
                        "duplicate_column", f"{detail}Save each table by itself.", name, first(differ)
                    )

    def tell_rows_apart(self) -> None:
        """Where rows share a time, finds the columns in which they differ: a model's name, or part of the series'."""
        if "time" not in self.cells.columns:
            return
        groups = np.zeros(self.cells.size, dtype=np.int64)
        for name in ("time", "series", "horizon", "origin", *self.splits):
            if name in self.cells.columns and (name != "origin" or "horizon" not in self.cells.columns):
                groups = _crossed(groups, self._codes(name))
        labels = None
        while (count := len(distinct(groups))) < self.cells.size:
            labels = dict(self._labels()) if labels is None else labels
            counts = {name: len(distinct(_crossed(groups, codes))) for name, codes in labels.items()}
            best = max(counts, key=counts.__getitem__, default=None)
            # A column that differs in a few rows only is a remark on a row that came twice.
            if best is None or counts[best] < 1.3 * count:
                return
            self._take_label(best, groups)
            groups = _crossed(groups, labels.pop(best))

    def _codes(self, name: str) -> Ints:
        column = self.cells.columns[name]
        if pa.types.is_list(column.type):
            return np.arange(self.cells.size)
        return encoded(column.fill_null(np.nan) if column.null_count else column)[1]

    def _labels(self) -> Iterator[tuple[str, Ints]]:
        """The columns that may name something: text first, then whole numbers."""
        others = [name for name in self.cells.columns if name not in _NO_DATA or name == "target"]
        texts = [name for name in others if name not in self.numeric and self.cells.columns[name].type == pa.string()]
        counts = [
            name
            for name in self.numeric
            if take_apart(self.headers[name]).role in (None, "bystander")
            and not UNNAMED.fullmatch(key(self.headers[name]))
            and not pa.types.is_list(self.cells.columns[name].type)
            and matches(_sample(self.cells.text(name)), WHOLE_NUMBER).all()
        ]
        if self.cells.columns.keys() & {"origin", "horizon"}:
            texts = [name for name in texts if not matches(_sample(self.cells.text(name)), _DATE).any()]
        # Several vintages of an outcome are no forecasts from several origins.
        texts = [name for name in texts if key(name) != "as_of"]
        for name in [*texts, *counts][:_MOST_LABELS]:
            if (codes := self._codes(name)).max() < max(self.cells.size // 2, 2):
                yield name, codes

    def _take_label(self, name: str, groups: Ints) -> None:
        """Rows that share their outcome are several models' forecasts of it. Otherwise they are of several series."""
        if matches(_sample(self.cells.text(name)), _DATE).mean() > 0.5:
            self.cells.warn("assumed_columns", f"{shown(self.headers[name])} as the origin")
            self._rename(name, "origin")
            return
        roles = {other: take_apart(self.headers[other]).role for other in self.numeric if other != name}
        outcomes = [other for other, role in roles.items() if role == "outcome"]
        values = self.cells.distinct(name).values[:_GLANCE]
        if outcomes:
            is_split = len(distinct(_crossed(groups, self._codes(outcomes[0])))) == len(distinct(groups))
        else:
            is_split = any(take_apart(value).role in ("var", "es", "quantile", "outcome") for value in values)
            is_split |= key(self.headers[name]) in ("method", "variable", "approach", "algorithm", "name")
        self.numeric = list(roles)
        self.cells.warn(
            "assumed_columns", f"{shown(self.headers[name])} as {'the model' if is_split else 'the series'}"
        )
        if is_split:
            self.splits.append(name)
        elif "series" in self.cells.columns:
            joined = pc.binary_join_element_wise(self.cells.text("series"), self.cells.text(name), "/")
            self.cells = replace(self.cells, columns=self.cells.columns | {"series": joined})
            del self.cells.columns[name]
        else:
            self._rename(name, "series")


def _with_keys(source: Loaded, columns: _Columns, options: DiscoveryOptions, limits: Limits) -> Table:
    cells, vocabulary = columns.cells, OpenVocabulary(options)
    wanted = ("series", "horizon", *("time", "origin") * ("time" in cells.columns))
    keys = {name: cells.text(name) for name in wanted if name in cells.columns}
    if "horizon" in keys and not matches(_sample(keys["horizon"]), WHOLE_NUMBER).all():
        keys["horizon"] = pc.replace_substring_regex(keys["horizon"], _STEPS, r"\1")
    if "time" in keys and _is_dated(keys["time"]):
        vocabulary.layout = replace(vocabulary.layout, time_type=TimeType.DATE)
    own = replace(cells, columns=keys, unused=[], units={})
    table = raw_table(read_values(own, vocabulary, options, limits), own)
    reader = TableReader(replace(table, shift=options.shift), limits)
    time_type, times, horizons = TimeType.INDEX, None, None
    if "time" in keys:
        time_type = reader.time_type()
        times, horizons = read_targets(reader, Clock(time_type), 1, stored=False)
    elif "horizon" in keys:
        horizons = reader.horizons(1)
    series = reader.series() if "series" in keys else None
    # Only a competition has a step to set.
    said = (replace(notice, detail=notice.detail.partition(" 'step' says")[0]) for notice in reader.notices())
    cells.notices[:] = [notice for notice in said if notice.code != "ignored_columns"]
    horizons = horizons if keys.keys() & {"horizon", "origin"} else None
    found = (columns.headers, columns.numeric, columns.splits, series, times, horizons, time_type)
    return Table(replace(source, cells=cells), cells, *found, reader.faults)


def _is_dated(text: Arrow) -> bool:
    """Whether a column of integers holds dates: 20240131, or a spreadsheet's count of days."""
    sample = _sample(text)
    if not len(sample) or not matches(sample, WHOLE_NUMBER).any():
        return False
    return bool(matches(sample, _SERIAL_DATE).all() or matches(sample, _COMPACT_DATE).mean() > 0.5)


def _are_serials(text: Arrow) -> bool:
    """Whether a column starts as a spreadsheet's count of days would: from 1982 to 2064, and rising by little."""
    head = text[:_GLANCE]
    if len(head) < 3 or not matches(head, r"[3-5]\d{4}").all():
        return False
    return bool(np.isin(np.diff(head.cast(pa.int64()).to_numpy()), range(1, 8)).all())


def _without_footer(cells: Cells) -> Cells:
    """The rows less those below the last time, where a sheet counts its exceptions or takes means."""
    if "time" not in cells.columns or cells.lines is None:
        return cells
    if matches(cells.text("time")[-1:], _TIME)[0] or not len(
        timed := np.flatnonzero(matches(cells.text("time"), _TIME))
    ):
        return cells
    count = cells.size - 1 - int(timed[-1])
    cells.warn("skipped_lines", f"Skipped {on_lines(cells.lines[-count:])}, below the last row with a time.")
    return cells.where(np.arange(cells.size) < cells.size - count)


def _is_numeric(column: Arrow, header: str) -> bool:
    """Whether a column holds numbers, or by its header and its digits was meant to."""
    if column.type != pa.string():
        return True
    if not len(sample := _sample(column)):
        return False
    if share_of_numbers(sample) >= 0.5 or matches(sample, r"\s*\[[-\d].*\]\s*").all():
        return True
    is_meant = take_apart(header).role in (*FORECAST_ROLES, "outcome") and matches(sample, r"\W*\d.*").all()
    return bool(is_meant and not matches(sample, _DATE).any())


def _sample(text: Arrow) -> Arrow:
    """Some filled cells from all over a column. A spreadsheet's errors show nothing of what it holds."""
    sample = text.take(np.linspace(0, len(text) - 1, min(len(text), _GLANCE)).astype(np.int64))
    sample = sample.filter(~(is_missing(sample) | matches(sample, r"#.*[!?]|\s*-+\s*")))
    return sample if len(sample) or len(text) <= _GLANCE else text.filter(~is_missing(text))[:_GLANCE]


def _crossed(groups: Ints, codes: Ints) -> Ints:
    return pair_keys((groups, codes))[0]
