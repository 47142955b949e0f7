"""A model's files, turned from a row per level into a row per target, so that a season travels in one write.

Only a file that is plainly right is turned. Any other is sent as it is: the service alone says what is a fault.
"""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from tailrank.client.hub.config import HubTarget
from tailrank.client.hub.tables import TEXT, UNREADABLE, Labels, read_table
from tailrank.client.shapes import Json
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.errors import Notice, shown
from tailrank.ingest.clock import Clock
from tailrank.ingest.times import TimeType

_EPOCH = date(1970, 1, 1).toordinal()
_OLD_NAMES = {"type": "output_type", "type_id": "output_type_id"}

Rows = dict[tuple[str, int, int], bytes]
"""Forecasts' values by series, time and horizon."""


@dataclass(frozen=True)
class Forecasts:
    """Some of a model's forecasts, a row per target. Times and origins are days since 1970."""

    series: list[str]
    times: Ints
    horizons: Ints
    origins: Ints
    values: Floats

    def by_origin(self) -> dict[int, Rows]:
        rows: dict[int, Rows] = defaultdict(dict)
        targets = zip(self.series, self.times.tolist(), self.horizons.tolist(), strict=True)
        # Adding zero makes -0.0 the same bytes as 0.0.
        for origin, target, values in zip(self.origins.tolist(), targets, self.values + 0.0, strict=True):
            rows[origin][target] = values.tobytes()
        return rows


@dataclass
class ModelFile:
    """One file of model output. Without `forecasts`, the service has to read it, if it `has_target`."""

    path: Path
    forecasts: Forecasts | None = None
    has_target: bool = True
    notices: list[Notice] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    """How the service is to read it, as the file option `column`."""


class ModelReader:
    """Reads a hub's model output for the competition with this description."""

    def __init__(self, hub: HubTarget, competition: Json) -> None:
        self._hub, self._components = hub, competition["components"]
        self._clock = Clock(TimeType.DATE, step=Clock(TimeType.DATE).as_step(competition["step"]))
        functional = competition["functional"]
        self._ids = functional.get("levels") or functional.get("categories") or []
        self._slots: dict[str, int] = {}
        texts = [*hub.keys, *hub.series, hub.origin, hub.time, "horizon", *_OLD_NAMES, *_OLD_NAMES.values()]
        self._types = dict.fromkeys(filter(None, texts), TEXT) | {"value": pa.float64()}

    def read(self, path: Path) -> ModelFile:
        hub, file = self._hub, ModelFile(path)
        file.columns = [f"series:{name}" for name in hub.series]
        try:
            table = read_table(path, self._types)
            names = table.column_names
            roles = {"origin": hub.origin, "time": hub.time, "output_type": "type", "level": "type_id"}
            file.columns += [f"{role}:{name}" for role, name in roles.items() if name in names]
            table = table.rename_columns([_OLD_NAMES.get(name, name) for name in names])
            rows = Labels.of(table["output_type"]).rows_of(hub.output_type)
            for column, key in hub.keys.items():
                rows &= Labels.of(table[column]).rows_of(key)
            file.has_target = bool(rows.any())
            if file.has_target:
                self._turn(file, table, np.flatnonzero(rows))
        except (*UNREADABLE, OverflowError):
            file.forecasts = None
        return file

    def as_parquet(self, parts: Sequence[Forecasts]) -> bytes:
        """The forecasts as one file for the service."""
        columns: dict[str, Any] = {"series": [name for part in parts for name in part.series]}
        columns["time"] = pa.array(np.concatenate([part.times for part in parts]).astype(np.int32), pa.date32())
        columns["horizon"] = np.concatenate([part.horizons for part in parts])
        columns |= dict(zip(self._components, np.concatenate([part.values for part in parts]).T, strict=True))
        file = io.BytesIO()
        options = {"compression": "none", "use_dictionary": ["series"], "write_statistics": False}
        pyarrow.parquet.write_table(pa.table(columns), file, **options)
        return file.getvalue()

    def exported(self, export: bytes) -> dict[int, Rows]:
        """The forecasts in the service's CSV export, by origin."""
        types = {"series": pa.string(), "time": pa.date32(), "horizon": pa.int64()}
        types |= dict.fromkeys(self._components, pa.float64())
        table = pyarrow.csv.read_csv(io.BytesIO(export), convert_options=pyarrow.csv.ConvertOptions(column_types=types))
        times, horizons = table["time"].cast(pa.int32()).to_numpy().astype(np.int64), table["horizon"].to_numpy()
        values = np.column_stack([table[name].to_numpy() for name in self._components])
        origins = self._clock.origins(times, horizons)
        return Forecasts(table["series"].to_pylist(), times, horizons, origins, values).by_origin()

    def _turn(self, file: ModelFile, table: Any, rows: Ints) -> None:
        """Gives the file its forecasts and warnings, if each target in these rows has each component once."""
        hub = self._hub
        dated = (name for name in (hub.origin, hub.time, "horizon") if name in table.column_names)
        labels = {name: Labels.of(table[name]) for name in (*hub.series, *dated) if name}
        slots = self._slots_of(table, rows)
        if (slots < 0).any():
            file.notices.append(Notice("skipped_rows", "Skipped the rows of levels that are not scored here."))
            rows, slots = rows[slots >= 0], slots[slots >= 0]
        shape = [len(own.texts) for own in labels.values()]
        keys = np.ravel_multi_index([own.codes.take(rows) for own in labels.values()], shape)
        targets, target = np.unique(keys, return_inverse=True)
        codes = dict(zip(labels, np.unravel_index(targets, shape), strict=True))
        cells = {name: Labels(own.texts, codes[name]) for name, own in labels.items()}
        times, horizons = self._times(file, cells)
        numbers = table["value"].cast(pa.float64()).to_numpy().take(rows)
        file.notices += self._doubts(file.path, numbers, rows, cells)
        values = np.full((len(targets), len(self._components)), np.nan)
        values[target, slots] = numbers
        if hub.output_type != "sample" and 0 < values.size == len(rows) and np.isfinite(values).all():
            parts = [[cells[name].texts[code] for code in codes[name].tolist()] for name in hub.series]
            series = list(map("/".join, zip(*parts, strict=True))) if parts else ["default"] * len(targets)
            file.forecasts = Forecasts(series, times, horizons, self._clock.origins(times, horizons), values)
            if hub.output_type == "quantile" and (falling := values[:, 1:] < values[:, :-1]).any():
                at, slot = np.argwhere(falling)[0]
                where = _place(file.path, rows[(target == at) & (slots == slot + 1)][0])
                count = falling.any(axis=1).sum()
                file.notices.append(
                    Notice("order", f"{where}: Took {count:,} forecast(s) with quantiles out of order.")
                )

    def _slots_of(self, table: Any, rows: Ints) -> Ints:
        """The component that each of the rows gives; -1 for a level that is not scored."""
        if self._hub.output_type not in ("quantile", "pmf"):
            return np.zeros(len(rows), dtype=np.int64)
        ids = Labels.of(table["output_type_id"])
        return _parsed(Labels(ids.texts, ids.codes.take(rows)), self._slot)

    def _slot(self, text: str) -> int:
        if text not in self._slots:
            if self._hub.output_type == "pmf":
                self._slots[text] = self._ids.index(text)
            elif 0 <= (level := float(text)) <= 1:
                near = (slot for slot, own in enumerate(self._ids) if abs(own - level) <= LEVEL_TOLERANCE)
                self._slots[text] = next(near, -1)
        return self._slots[text]

    def _times(self, file: ModelFile, cells: dict[str, Labels]) -> tuple[Ints, Ints]:
        """Each target's time and horizon. Raises ValueError if they don't fit its origin."""
        hub, clock = self._hub, self._clock
        origins, times = (_parsed(cells[name], _day) if name in cells else None for name in (hub.origin, hub.time))
        if "horizon" in cells:
            horizons = _parsed(cells["horizon"], int)
        elif origins is not None and times is not None:
            horizons = clock.horizons(origins, times)
        else:
            raise ValueError
        if origins is None:
            return _parsed(cells[hub.time or ""], _day), horizons
        reached = clock.times(origins, horizons)
        if times is None:
            return reached, horizons
        # Some hubs date a round by its deadline, a few days off the weeks that they forecast.
        if (offsets := times - reached).any() and not clock.agree(origins, times, horizons).all():
            if np.ptp(offsets):
                raise ValueError
            file.columns[file.columns.index(f"origin:{hub.origin}")] = "origin:"
            detail = f"An origin here is {hub.time} less the horizon, which is {hub.origin} {offsets[0]:+} day(s)."
            file.notices.append(Notice("other_origin", detail))
        return times, horizons

    def _doubts(self, path: Path, numbers: Floats, rows: Ints, cells: dict[str, Labels]) -> Iterator[Notice]:
        """Warnings on what the hub has merged against its own rules."""
        hub = self._hub
        for side, bound, sign in (("below the hub's minimum", hub.minimum, -1), ("above its maximum", hub.maximum, 1)):
            beyond: Mask | None = None if bound is None else sign * numbers > sign * bound
            if beyond is not None and beyond.any():
                first = beyond.argmax()
                detail = f"Took {beyond.sum():,} value(s) {side} of {bound:g}, such as {numbers[first]:g}."
                yield Notice("out_of_range", f"{_place(path, rows[first])}: {detail}")
        for name, accepted in hub.series.items():
            if unknown := {cells[name].texts[code] for code in set(cells[name].codes.tolist())} - accepted:
                yield Notice(
                    "unknown_series", f"Took the {name} {shown(min(unknown))}, which tasks.json does not list."
                )


def _parsed(labels: Labels, parse: Any) -> Ints:
    """Each row's text as an integer. Texts that only other rows have are not looked at."""
    numbers = np.zeros(len(labels.texts), dtype=np.int64)
    used = np.flatnonzero(np.bincount(labels.codes)).tolist()
    numbers[used] = [parse(labels.texts[code]) for code in used]
    return numbers.take(labels.codes)


def _day(text: str) -> int:
    return date.fromisoformat(text).toordinal() - _EPOCH


def _place(path: Path, row: int) -> str:
    return f"line {row + 2}" if path.suffix.lower() == ".csv" else f"row {row + 1}"
