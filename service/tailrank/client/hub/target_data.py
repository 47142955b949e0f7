"""Finds a target's observations among a hub's target data, in the hubverse's layouts or an older one."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tailrank.client.hub.config import TIMES, HubTarget
from tailrank.client.hub.tables import SUFFIXES, UNREADABLE, Labels, as_text, files_in, read_table
from tailrank.core.errors import TailrankError, shown

_VALUES = ("oracle_value", "observation", "value")
_OLD_TIMES = ("truth_date", "time_idx", "time", "week_end_date", "week_ending_date")
_ABSENT = pa.array(["", "NA"])
_ROWS_AT_ONCE = 400_000


@dataclass(frozen=True)
class Observations:
    """A target's rows in some files, as text under the service's names, beside each one's `file` and `line`.

    `named` says whether the files show which target their rows are of. The `unread` ones are left to the service.
    """

    paths: list[Path]
    table: Any = None
    named: bool = True
    unread: list[Path] = field(default_factory=list)

    @property
    def reach(self) -> list[str]:
        """The last time and the last vintage."""
        return [""] if self.table is None else [pc.max(self.table[name]).as_py() for name in ("time", "as_of")]

    def differ_by_horizon(self, *, unless_shown: bool) -> bool:
        """Whether a time has another outcome at another horizon; `unless_shown`, also if none has two horizons yet."""
        if self.table is None:
            return False
        dated = self.table.filter(pc.invert(pc.is_in(self.table["horizon"], _ABSENT)))
        counts = dated.group_by(["series", "time", "as_of", "output_type_id"]).aggregate(
            [("outcome", "count_distinct"), ("horizon", "count_distinct")]
        )
        outcomes, horizons = (counts[f"{name}_count_distinct"].to_numpy() for name in ("outcome", "horizon"))
        return bool(((outcomes > 1) & (horizons > 1)).any() or (unless_shown and len(dated) and horizons.max() == 1))

    def parts(self, horizons: Sequence[int] | None) -> Iterator[tuple[bytes, Any]]:
        """CSV files of whole series, small enough for a write, with their rows. `horizons` keeps each one's apart."""
        table = self.table
        if horizons is not None:
            table = table.filter(pc.is_in(table["horizon"], pa.array(map(str, horizons))))
        optional = [name for name in ("as_of", "output_type", "output_type_id") if pc.max(table[name]).as_py()]
        columns = ["series", "time", "outcome", *optional, *["horizon"] * (horizons is not None)]
        series = Labels.of(table["series"]).codes
        part = (np.cumsum(np.bincount(series)) // _ROWS_AT_ONCE)[series]
        for number in np.unique(part):
            rows, file = table.filter(part == number), io.BytesIO()
            pyarrow.csv.write_csv(rows.select(columns), file)
            yield file.getvalue(), rows


def find_observations(hub: HubTarget, given: Path | None, *, vintages: bool) -> Observations:
    """The observations in the `given` file or folder, or else those by which the hub scores the target.

    Those are its oracle output, unless `vintages` are to be chosen from; then its time series; then any other file.
    """
    folder = hub.folder / "target-data"
    if given is not None:
        if not given.exists():
            raise TailrankError("unreadable_file", f"There is no file or folder {shown(str(given), 300)}.")
        if found := _read(hub, list(files_in(given)) if given.is_dir() else [given]):
            return found
        raise TailrankError("no_target_data", f"{given} has no observation of {shown(hub.name)}.")
    files = [path for path in files_in(folder) if path.suffix.lower() in SUFFIXES]
    unnamed: list[Observations] = []
    for kind in ("oracle-output", "time-series")[:: -1 if vintages else 1]:
        sources: dict[str, list[Path]] = {}
        for path in files:
            top = path.relative_to(folder).parts[0]
            if top.partition(".")[0].replace("_", "-") == kind:
                sources.setdefault(top, []).append(path)
        files = [path for path in files if path.relative_to(folder).parts[0] not in sources]
        read = [found for paths in sources.values() if (found := _read(hub, paths))]
        if fitting := [found for found in read if found.named or not hub.rivals or hub.output_type == "pmf"]:
            return max(fitting, key=lambda found: found.reach)
        unnamed += read
    # Folders further down hold snapshots of the files above them.
    for depth in sorted({len(path.parts) for path in files}):
        read = [
            found for path in files if len(path.parts) == depth and (found := _read(hub, [path], may_be_other=True))
        ]
        if named := [found.paths[0] for found in read if found.named and not found.unread]:
            return _read(hub, named) or Observations([])
        unnamed += read
        if unnamed:
            break
    return _by_name(hub, unnamed)


def _by_name(hub: HubTarget, unnamed: list[Observations]) -> Observations:
    """The one source that is of this target, among some whose rows don't say."""

    def words(text: str) -> set[str]:
        return set(re.findall(r"[^\W_]{2,}", text.casefold()))

    def mentions(found: Observations, some: set[str]) -> bool:
        return any(word.startswith(tuple(some)) for word in words(found.paths[0].stem))

    own, others = words(hub.name), words(" ".join(hub.rivals))
    fitting = unnamed
    if hub.rivals or len(unnamed) > 1:
        fitting = [found for found in unnamed if mentions(found, own - others) and not mentions(found, others - own)]
    if len(fitting) == 1:
        return fitting[0]
    detail = f"No file in {hub.folder / 'target-data'} shows that it has observations of {shown(hub.name)}."
    if unnamed:
        names = ", ".join(found.paths[0].name for found in unnamed[:10])
        raise TailrankError("ambiguous_target", f"{detail} If one of {names} has, name it with target_data=FILE.")
    raise TailrankError("no_target_data", f"{detail} If another file has, name it with target_data=FILE.")


def _read(hub: HubTarget, paths: list[Path], *, may_be_other: bool = False) -> Observations | None:
    """The target's rows in these files; None if they have none. Those that `may_be_other` tables can be passed over."""
    tables, unread, named = [], [], True
    roles = [*_times(hub), *_VALUES, "as_of", "horizon", "output_type", "output_type_id", "target"]
    types = dict.fromkeys([*roles, *hub.keys, *hub.series, *hub.constants], pa.string())
    for number, path in enumerate(paths):
        try:
            table = read_table(path, types)
            present = set(table.column_names)
            if not (may_be_other or (present & {*_VALUES} and present & {*_times(hub), "horizon"})):
                unread.append(path)
            elif (own := _own_rows(hub, table)) is not None:
                tables.append(own.append_column("file", pa.repeat(number, len(own))))
                named &= hub.keys.keys() <= set(table.column_names)
        except UNREADABLE:
            unread.append(path)
    return (
        Observations(paths, pa.concat_tables(tables) if tables else None, named, unread) if tables or unread else None
    )


def _times(hub: HubTarget) -> list[str]:
    return [name for name in (hub.date_column, hub.time, *TIMES, *_OLD_TIMES) if name]


def _own_rows(hub: HubTarget, table: Any) -> Any:
    """The table's observations of the target, as `Observations` holds them; None if it has none."""
    present = set(table.column_names)
    time, value = (next((name for name in names if name in present), None) for names in (_times(hub), _VALUES))
    series = [name for name, own in hub.series.items() if name in present or len(own) > 1]
    is_pmf = hub.output_type == "pmf"
    if not (time and value and present.issuperset(series)) or (is_pmf and "output_type_id" not in present):
        return None
    rows = np.ones(len(table), dtype=bool)
    for column, key in (hub.keys | hub.constants).items():
        if column in present:
            rows &= Labels.of(table[column]).rows_of(key)
    if "output_type" in present:
        kinds = Labels.of(table["output_type"])
        own = rows & kinds.rows_of(hub.output_type)
        rows = own if own.any() or is_pmf else rows & ~kinds.rows_of("pmf", "cdf")
    if not rows.any():
        return None
    table = table.filter(rows)

    def text(name: str, otherwise: str = "") -> Any:
        return as_text(table[name]) if name in present else pa.repeat(otherwise, len(table))

    names = [text(name, min(own)) for name, own in hub.series.items()] or [text("", "default")]
    columns = {"series": pc.binary_join_element_wise(*names, "/"), "time": text(time), "outcome": text(value)}
    columns |= {name: text(name) for name in ("as_of", "horizon")}
    columns |= {"output_type": text("", "pmf" * is_pmf), "output_type_id": text("output_type_id" * is_pmf)}
    return pa.table(columns | {"line": np.flatnonzero(rows) + 2})
