"""Checks when each stored row ends and what it scored, and hashes the rows of each revision as its write did."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, groupby, pairwise
from operator import itemgetter

import numpy as np
import orjson

from tailrank.competitions.model.alignment import Alignment
from tailrank.competitions.writing import ledger
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import shown
from tailrank.core.joins import distinct, starts_of_runs
from tailrank.maintenance.findings import Findings, first_affected, named
from tailrank.maintenance.revision_log import UNREADABLE, Log
from tailrank.maintenance.score_checks import wrong_scores
from tailrank.store.rows import MODEL_FIELDS, NUMBER_FIELDS, OUTCOME_FIELDS, Rows, value_fields
from tailrank.store.snapshot import Snapshot
from tailrank.store.versions import NEVER, forecast_versions, model_outcome_versions, outcome_versions

_Contents = Iterator[tuple[int, str]]
"""Each revision that has rows, in order, with their hash."""


class RowCheck:
    """The checks of one competition's rows, which run as the contents are read."""

    def __init__(self, snapshot: Snapshot, competition: int, log: Log, findings: Findings) -> None:
        self._snapshot, self._log, self._findings = snapshot, log, findings
        self.rows = self.scores = 0
        names = list(
            snapshot.rows("SELECT id, name, added, retired FROM series WHERE competition = :number", number=competition)
        )
        self._series: dict[int, str] = {number: _text(name) for number, name, *_ in names}
        query = "SELECT id, forecaster, series, horizon, retired FROM streams WHERE series {among} ORDER BY id"
        streams = list(snapshot.rows(query, list(self._series)))
        self._labels = {
            number: (_text(name), self._series[series], horizon if type(horizon) is int else NEVER)
            for number, name, series, horizon, _ in streams
        }
        of_series = {number: _revision(retired) for number, *_, retired in names}
        self._added = {number: added for number, _, added, _ in names}
        self._first_rows: dict[int, int] = {}
        self._series_ids = _lookup({stream[0]: stream[2] for stream in streams})
        of_streams = {number: min(_revision(retired), of_series[series]) for number, _, series, _, retired in streams}
        self._retired = {"series": _lookup(of_series), "stream": _lookup(of_streams)}
        self._series_of_stream = {stream: series for stream, (_, series, _) in self._labels.items()}
        self._unused_streams = set(self._labels)
        query = "SELECT id, forecaster, series, horizon FROM model_streams WHERE competition = :number"
        self._model_labels = {
            number: (_text(name), _text(series), horizon if type(horizon) is int else NEVER)
            for number, name, series, horizon in snapshot.rows(query, number=competition)
        }
        self._withdrawals = _lookup(log.withdrawals)
        self._ending_times = _lookup({target[-1]: 0 for target in log.endings})

    def forecast_contents(self, definition: Definition) -> _Contents:
        batches = forecast_versions(self._snapshot, list(self._labels))
        checked = (self._checked_forecasts(definition, rows) for rows in batches)
        for revision, columns in _by_revision(checked):
            yield revision, ledger.forecast_content(self._labels, *columns)

    def outcome_contents(self) -> _Contents:
        checked = map(self._checked_outcomes, outcome_versions(self._snapshot, list(self._series)))
        for revision, columns in _by_revision(checked):
            yield revision, ledger.outcome_content(self._series, *columns)

    def model_outcome_contents(self) -> _Contents:
        checked = map(self._checked_model_outcomes, model_outcome_versions(self._snapshot, list(self._model_labels)))
        for revision, columns in _by_revision(checked):
            yield revision, ledger.model_outcome_content(self._model_labels, *columns)

    def check_names(self) -> None:
        """Report names without a row, once the contents have been read. No write stores one."""
        for stream in self._unused_streams:
            self._findings.add(None, f"The forecaster {shown(self._labels[stream][0])} has a stream without forecasts.")
        for series, name in self._series.items():
            if series not in self._first_rows:
                self._findings.add(None, f"The series {shown(name)} has no forecast and no outcome.")
            elif self._added[series] != self._first_rows[series]:
                self._findings.add(None, f"The series {shown(name)} is not marked as added with its first row.")

    def _checked_forecasts(self, definition: Definition, rows: Rows) -> "_Pieces":
        self._unused_streams.difference_update(distinct(rows["stream"]).tolist())
        sent = np.where(rows["restores"] > 0, rows["restores"], rows["revision"])
        counts, numbers, stray = _values(definition, rows)
        malformed = (rows["malformed"] > 0) | stray
        sound = self._check_rows(rows, malformed, np.minimum(self._ends(rows), self._withdrawals(sent)))

        alignment = Alignment.of(definition, self._log.terms, rows["stream"], self._series_of_stream)
        wrong, expected = wrong_scores(alignment, counts, numbers, sound, rows["outcome"], rows["score"])
        self.scores += int(np.count_nonzero(~np.isnan(rows["score"])))

        def describe(row: int) -> str:
            stored, right = ("none" if np.isnan(side[row]) else repr(float(side[row])) for side in both)
            return f"has the score {stored}, but its values give {right}"

        both = (rows["score"], expected)
        self._report(rows, wrong, np.maximum(rows["revision"], rows["settled_by"]), describe, derived=True)
        columns = [rows["stream"], rows["time"], rows["late"], rows["restores"], counts]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        for revision, start, stop in _runs(rows["revision"]):
            yield revision, [*(column[start:stop] for column in columns), numbers[offsets[start] : offsets[stop]]]

    def _checked_outcomes(self, rows: Rows) -> "_Pieces":
        if not self._check_rows(rows, rows["malformed"] > 0, self._ends(rows)).all():
            self._findings.basis_sound = False
        columns = [
            *(rows[name] for name in ("series", "time", "horizon", "as_of")),
            np.column_stack([rows[name] for name in OUTCOME_FIELDS]),
        ]
        for revision, start, stop in _runs(rows["revision"]):
            yield revision, [column[start:stop] for column in columns]

    def _checked_model_outcomes(self, rows: Rows) -> "_Pieces":
        self._check_rows(rows, rows["malformed"] > 0, rows["successor"])
        columns = [rows["stream"], rows["time"], np.column_stack([rows[name] for name in MODEL_FIELDS])]
        for revision, start, stop in _runs(rows["revision"]):
            yield revision, [column[start:stop] for column in columns]

    def _ends(self, rows: Rows) -> Ints:
        """The revision that replaced, cleared or retracted each row."""
        ends: Ints = rows["successor"].copy()
        for row in np.flatnonzero(self._ending_times(rows["time"]) == 0):
            if "stream" in rows.columns:
                lane: tuple[str | None, str, int] = self._labels[rows["stream"][row]]
            else:
                lane = None, self._series[rows["series"][row]], rows["horizon"][row]
            endings = self._log.endings.get((*lane, rows["time"][row]), [])
            if (later := bisect_right(endings, rows["revision"][row])) < len(endings):
                ends[row] = min(ends[row], endings[later])
        return ends

    def _check_rows(self, rows: Rows, malformed: Mask, ends: Ints) -> Mask:
        """The rows that pass."""
        self.rows += len(rows)
        written, ended = rows["revision"], rows["ended"]
        self._report(rows, malformed, written, lambda _: "holds something that no write stores")
        wrong = (ended != ends) & ~malformed
        self._report(
            rows,
            wrong,
            first_affected(written, ended, ends, self._log.newest),
            lambda row: f"is stored as ended by {named(ended[row])}, but {named(ends[row])} ends it",
        )
        sound: Mask = ~(malformed | wrong)
        if "pit" not in rows.columns:
            self._check_in_use(rows, sound)
        return sound

    def _check_in_use(self, rows: Rows, sound: Mask) -> None:
        """Note each series' first revision, and report rows that count while their owner is marked as out of use."""
        owner, written, ended = rows.table.columns[0].name, rows["revision"], rows["ended"]
        series, firsts = np.unique(
            rows[owner] if owner == "series" else self._series_ids(rows[owner]), return_index=True
        )
        for number, revision in zip(series.tolist(), written[firsts].tolist(), strict=True):
            self._first_rows[number] = min(self._first_rows.get(number, NEVER), revision)
        overlooked = (self._retired[owner](rows[owner]) < ended) & sound
        self._report(rows, overlooked, written, lambda _: f"still counted when its {owner} is marked as out of use")

    def _report(
        self, rows: Rows, wrong: Mask, blamed: Ints, describe: Callable[[int], str], *, derived: bool = False
    ) -> None:
        if wrong.any():
            row = int(np.flatnonzero(wrong)[blamed[wrong].argmin()])
            self._findings.add(int(blamed[row]), f"{self._name(rows, row)} {describe(row)}.", derived=derived)

    def _name(self, rows: Rows, row: int) -> str:
        try:
            time = self._log.time_type.show(int(rows["time"][row]))
        except UNREADABLE:
            time = int(rows["time"][row])
        if "pit" in rows.columns:
            forecaster, series, _ = self._model_labels[rows["stream"][row]]
            what = f"model outcome of {shown(forecaster)} for {shown(series)} at {time}"
        elif "stream" in rows.columns:
            forecaster, series, horizon = self._labels[rows["stream"][row]]
            what = f"forecast by {shown(forecaster)} of {shown(series)} at {time}, horizon {horizon},"
        else:
            what = f"outcome of {shown(self._series[rows['series'][row]])} at {time}"
        return f"The {what} from revision {rows['revision'][row]}"


_Pieces = Iterator[tuple[int, list[np.ndarray]]]
"""The columns of each revision in a batch."""


def _by_revision(batches: Iterable[_Pieces]) -> _Pieces:
    """Joins the pieces of a revision that spans batches. The limits on a write bound its size."""
    for revision, group in groupby(chain.from_iterable(batches), itemgetter(0)):
        pieces = [columns for _, columns in group]
        yield revision, pieces[0] if len(pieces) == 1 else list(map(np.concatenate, zip(*pieces, strict=True)))


def _runs(revisions: Ints) -> Iterator[tuple[int, int, int]]:
    edges = [*np.flatnonzero(starts_of_runs(revisions)).tolist(), len(revisions)]
    return ((int(revisions[start]), start, stop) for start, stop in pairwise(edges))


def _values(definition: Definition, rows: Rows) -> tuple[Ints, Floats, Mask]:
    """How many values each row has, all of them in a row, and which rows do not have the definition's layout."""
    functional = definition.functional
    matrix = np.column_stack([rows[name] for name in NUMBER_FIELDS])
    filled = ~np.isnan(matrix)
    if "value_list" not in value_fields(functional):
        stray = (filled != (np.arange(len(NUMBER_FIELDS)) < len(functional.names))).any(axis=1)
        return filled.sum(axis=1), matrix[filled], stray | (rows["value_list"] != np.array(None))
    lists = list(map(_numbers_in, rows["value_list"]))
    counts = np.array(list(map(len, lists)), dtype=np.int64)
    misshapen = counts == 0 if functional.is_list else counts != len(functional.names)
    return counts, np.fromiter(chain.from_iterable(lists), float, counts.sum()), misshapen | filled.any(axis=1)


def _numbers_in(text: str | None) -> list[float]:
    """The numbers of a stored list; none if it is anything else."""
    try:
        found = orjson.loads(text or "")
    except orjson.JSONDecodeError:
        return []
    return found if type(found) is list and set(map(type, found)) <= {float, int} else []


def _text(name: object) -> str:
    return name if isinstance(name, str) else repr(name)


def _revision(stored: object) -> int:
    return NEVER if stored is None else stored if type(stored) is int else -1


def _lookup(table: Mapping[int, int]) -> Callable[[Ints], Ints]:
    """A function that looks up many keys at once, and gives NEVER for those that the table lacks."""
    keys, values = np.array([*sorted(table.items()), (2**63 - 1, NEVER)], dtype=np.int64).T.copy()

    def find(wanted: Ints) -> Ints:
        places = np.searchsorted(keys, wanted)
        return np.where(keys[places] == wanted, values[places], NEVER)

    return find
