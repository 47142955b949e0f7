"""From data frames, arrays and dates to JSON values. Their libraries are recognised by shape, and never imported."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

from tailrank.client.shapes import Json
from tailrank.core.errors import TailrankError, shown

Table: TypeAlias = Json | list[Any]
"""An object of columns, or a list of rows."""

_AS_THEY_ARE = {str, int, bool, type(None)}
_DATED = {"datetime64", "datetime", "date", "period"}
# An index with another name, such as forecast_date, may well not be the target's time.
_TIME_NAMES = {"none", "date", "datetime", "timestamp", "time"}


def to_json(document: Any) -> bytes:
    """A request's body.

    Infinity is sent as such, for the service to refuse with its row. As null it could pass for a gap.
    """
    return json.dumps(document, separators=(",", ":")).encode()


def plain(value: Any) -> Any:
    """The value in JSON's own types.

    NaN, NaT and NA become null, which the service refuses wherever it needs a value.
    """
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, float | Decimal):
        return None if value != value else float(value)
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(plain(name)): plain(member) for name, member in value.items()}
    if isinstance(value, str | int):
        return value
    if hasattr(value, "dtype"):
        return _from_array(value)
    if type(value).__name__ == "Period":
        return _from_period(value)
    if hasattr(value, "to_pylist"):
        return plain(value.to_pylist())
    # A set has no order to line up with the other columns.
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return _from_cells(list(value))
    raise _unsendable(value)


def table_of(data: Any, *, with_index: bool = True) -> Table:
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return _from_pandas(data, with_index)
    if hasattr(data, "to_pydict"):
        data = data.to_pydict()
    elif hasattr(data, "get_columns"):
        data = {column.name: column for column in data.get_columns()}
    elif names := getattr(getattr(data, "dtype", None), "names", None):
        data = {name: data[name] for name in names}
    if isinstance(data, Mapping):
        _check_aligned(data)
    elif isinstance(data, str) or not isinstance(data, Iterable) or hasattr(data, "dtype"):
        detail = f"Need a data frame, a list of rows or a dictionary of columns, got a {type(data).__name__}."
        raise TailrankError("invalid_table", detail)
    table: Table = plain(data)
    return table


def row_of(table: Table, row: int) -> Any:
    return table[row] if isinstance(table, list) else {name: column[row] for name, column in table.items()}


def _from_array(array: Any) -> Any:
    """An array, a pandas column or a numpy scalar in JSON's own types."""
    kind = getattr(array.dtype, "kind", None)
    if kind == "m":
        raise _unsendable(array)
    if kind == "M" and not hasattr(array, "to_list"):
        # numpy would turn nanoseconds into integers.
        texts = array.astype(str).tolist()
        return plain([None if text == "NaT" else text for text in texts] if array.ndim else texts)
    if kind == "f" and getattr(array.dtype, "itemsize", 0) > 8:
        array = array.astype(float)
    return plain(array.to_list() if hasattr(array, "to_list") else array.tolist())


def _from_period(period: Any) -> str:
    """A pandas period as text. A fiscal year's quarter goes by the calendar's name for it."""
    if not period.freqstr.startswith("Q"):
        return str(period)
    start = period.start_time
    if start.month % 3 != 1:
        raise TailrankError("invalid_time", f"The quarter {period} starts in {start:%B}. Send it as a date or a month.")
    return f"{start.year:04}Q{start.quarter}"


def _from_cells(cells: list[Any]) -> list[Any]:
    types = set(map(type, cells))
    if types <= _AS_THEY_ARE:
        return cells
    if types == {float}:
        return [None if cell != cell else cell for cell in cells]
    return list(map(plain, cells))


def _from_pandas(frame: Any, with_index: bool) -> Json:
    names = list(map(str, frame.columns))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise TailrankError("duplicate_column", f"The data frame has the column {shown(repeated[0])} twice.")
    columns = {str(name): column for name, column in frame.items()}
    for position, label in enumerate(frame.index.names if with_index else ()):
        level = frame.index.get_level_values(position)
        if "time" not in columns and level.inferred_type in _DATED and str(label).lower() in _TIME_NAMES:
            columns["time"] = level
        elif label is not None:
            columns.setdefault(str(label), level)
    return {name: _from_pandas_column(column) for name, column in columns.items()}


def _from_pandas_column(column: Any) -> Any:
    if column.dtype.kind != "M":
        return plain(column)
    # Timestamps are slow to make, and a table repeats its times. The code of a missing one is -1.
    codes, distinct = column.factorize()
    texts = [*plain(distinct), None]
    return [texts[code] for code in codes.tolist()]


def _check_aligned(columns: Mapping[Any, Any]) -> None:
    """Refuse pandas columns whose indexes differ: they are sent by position, where pandas would match by label."""
    indexed = [(name, column.index) for name, column in columns.items() if hasattr(column, "iloc")]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            detail = f"The columns {shown(indexed[0][0])} and {shown(name)} differ in their index. Send a data frame."
            raise TailrankError("invalid_table", detail)


def _unsendable(value: Any) -> TailrankError:
    return TailrankError("invalid_type", f"Need numbers, text, dates or lists of them, got {shown(value)}.")
