"""Measurements to fit: of a probe or a total in time, or of a soil's curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr, WithJsonSchema, model_validator

from numbart.mistakes import shown
from numbart.text.columns import Columns, TableFiles
from numbart.text.dates import read_dates
from numbart.text.missing import stand_ins
from numbart.text.zones import Dates, as_date
from numbart.values.numbers import NUMBER_LIST, FilePath, array, is_number, number
from numbart.values.series import ColumnNames, Origin, is_pandas
from numbart.values.table import Table

MOST_POINTS = 1_000_000
CURVES = ("theta", "conductivity")
_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}


def _items(value: Any) -> list[Any]:
    if not (isinstance(value, tuple) or np.ndim(value) == 1):
        return [value]
    if len(value) > MOST_POINTS:
        raise ValueError(f"has {len(value):,} entries; average them to {MOST_POINTS:,} or fewer")
    return value.tolist() if isinstance(value, np.ndarray) and value.dtype.kind == "f" else list(value)


def _times(value: Any) -> np.ndarray | tuple[datetime, ...]:
    """Numbers, or dates that keep their zones."""
    items = _items(value)
    if not items or as_date(items[0]) is None:
        return array(items)
    dates = list(map(as_date, items))
    if None in dates:
        raise ValueError(
            f"entry {dates.index(None)} must be a date like the first, not {shown(items[dates.index(None)])}"
        )
    return tuple(filter(None, dates))


def _measured(value: Any) -> np.ndarray | str:
    """A column's name, or numbers with NaN at each gap."""
    if isinstance(value, str):
        return value
    if is_pandas(value) and value.dtype.kind in "iuf":
        value = value.to_numpy(dtype=float, na_value=np.nan)
    elif np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    items = _items(value)
    gaps = np.array([item is None or (isinstance(item, float | np.floating) and np.isnan(item)) for item in items])
    return np.where(gaps, np.nan, array([0.0 if gap else item for gap, item in zip(gaps, items)]))


def _error(value: Any) -> float | np.ndarray | str:
    return number(value) if is_number(value) else _measured(value)


def _marks(value: Any) -> tuple[str | float, ...]:
    return tuple(
        mark if isinstance(mark, str) else number(mark) for mark in (value if isinstance(value, tuple) else [value])
    )


_COLUMN = {"anyOf": [NUMBER_LIST, {"type": "string"}]}
Measured = Annotated[np.ndarray | str, PlainValidator(_measured), WithJsonSchema(_COLUMN)]


class Observation(Table):
    """Measurements for a fit, up to 1,000,000 in all. Give `times`, `time` or `head`. Times may repeat, and be in any
    order. A value that is NaN, or a cell that is empty, `NA` or `-`, is a gap.

    >>> Observation(column="theta:sensor", times=[1, 2], values=[0.31, 0.27], error=0.01).values
    array([0.31, 0.27])
    """

    column: str
    """A column of the probes or the budget, such as `theta:sensor` or `water_in:top`. With `head`, it is `theta` or
    `conductivity`.
    """
    values: Measured
    """The measurements. A pandas Series brings its own times."""
    times: Annotated[Any, PlainValidator(_times), WithJsonSchema({"type": "array"})] | None = None
    """Their times or dates."""
    error: Annotated[Any, PlainValidator(_error), WithJsonSchema({"anyOf": [{"type": "number"}, _COLUMN]})] = 1.0
    """Their standard deviation: one number, or one for each."""
    head: Measured | None = None
    """For points of a soil's curve, their heads."""
    soil: str | int | None = None
    """That soil's name or position, if there are several."""
    rate: bool = False
    """`true` if the column's rate of change was measured, such as an outflow per time."""
    log: bool = False
    """`true` to compare decimal logarithms, as suits conductivities. `error` is then in decades."""
    file: FilePath | None = None
    """A text table. Then `values`, `head` and `error` name its columns, though `error` may stay a number."""
    time: ColumnNames | None = None
    """The table's column of times or dates, as for a series."""
    date_format: str | None = None
    """The dates' spelling, as for a series."""
    missing: Annotated[tuple[Any, ...], PlainValidator(_marks), WithJsonSchema({"type": "array"})] = ()
    """Other marks for a gap, such as `[-9999, "ERR"]`."""
    scale: float = 1.0
    """A factor on `values`, and on `error` unless `log` is on."""

    _origin: Origin | None = PrivateAttr(default=None)  # of rows that came from a file

    def __init__(self, /, **keys: Any) -> None:
        if is_pandas(keys.get("values")) and keys.get("times") is None and keys.get("head") is None:
            keys["times"] = keys["values"].index
        super().__init__(**keys)

    @model_validator(mode="after")
    def _is_in_time_or_on_a_curve(self) -> Self:
        if sum(getattr(self, key) is not None for key in ("times", "time", "head")) != 1:
            raise ValueError("give times, or time as a column of a file, or head for points of a soil's curve")
        if self.head is not None and (self.column not in CURVES or self.rate):
            raise ValueError('with head, column is "theta" or "conductivity", and there is no rate')
        if self.head is None and self.soil is not None:
            raise ValueError("soil is for points of a curve, which have head in the place of times")
        return self

    @model_validator(mode="after")
    def _is_listed_or_in_a_file(self) -> Self:
        named = [key for key in ("values", "head", "error") if isinstance(getattr(self, key), str)]
        if self.file is not None:
            if self.times is not None or any(
                isinstance(each, np.ndarray) for each in (self.values, self.head, self.error)
            ):
                raise ValueError("with a file, values and time or head are the names of its columns")
            return self
        if extra := named + [key for key in ("time", "date_format", "missing") if getattr(self, key)]:
            raise ValueError(f"{extra[0]} = {shown(getattr(self, extra[0]))} is for a table; give its file too")
        values = np.asarray(self.values)
        for key in ("times", "head", "error"):
            if isinstance(other := getattr(self, key), tuple | np.ndarray) and len(other) != len(values):
                raise ValueError(f"{key} has {len(other)} entries and values has {len(values)}; give one each")
        if np.isnan(values).all():
            raise ValueError("every value is a gap")
        _check_rows(vars(self), lambda row, fault: ValueError(f"row {row + 1}: {fault}"))
        if self.head is not None and not (np.asarray(self.head) < 0).any() and np.any(self.head):
            raise ValueError("heads are negative in unsaturated soil; if these are suctions, change their sign")
        return self

    def _place(self, row: int) -> str:
        return self._origin.place(row) if self._origin else f"row {row + 1}"

    def loaded(self, files: TableFiles) -> Observation:
        """The same with its rows listed."""
        if self.file is None:
            return self
        names = {key: name for key in ("head", "error", "values") if isinstance(name := getattr(self, key), str)}
        first = len(self.time or ())
        columns = files.columns(self.file, [*(self.time or ()), *names.values()], MOST_POINTS)
        rows: dict[str, Any] = {key: _with_gaps(columns, k, self.missing) for k, key in enumerate(names, first)}
        if self.time:
            dates = read_dates(columns, first, self.date_format)
            rows["times"] = columns.numbers(0) if dates is None else _as_listed(dates)
        kept = {
            key: value for key, value in self.given().items() if key not in ("file", "time", "date_format", "missing")
        }
        columns.warn()
        _check_rows(vars(self) | rows, columns.mistake)
        listed = Observation(**kept | rows)
        listed._origin = Origin(columns.name, lines=columns.lines)
        return listed


def _check_rows(keys: Mapping[str, Any], mistake: Callable[[int, str], ValueError]) -> None:
    values = keys["scale"] * np.asarray(keys["values"])
    for wrong, fault in (
        (np.isnan(keys["error"]), "error is a gap where there is a value"),
        (np.asarray(keys["error"]) <= 0, "error must be above 0"),
        (keys["log"] & ~(values > 0), "log = true needs values above 0"),
        (keys["head"] is not None and np.isnan(keys["head"]), "head is a gap where there is a value"),
    ):
        if (rows := np.flatnonzero(wrong & ~np.isnan(values))).size:
            raise mistake(int(rows[0]), fault)


def _with_gaps(columns: Columns, column: int, missing: Sequence[str | float]) -> np.ndarray:
    marks = _GAPS | {mark.strip().lower() for mark in missing if isinstance(mark, str)}
    cells = np.array(columns.cells[column], object)
    filled = np.array([cell.strip().lower() not in marks for cell in cells])
    values = np.full(len(cells), np.nan)
    if filled.any():
        rest = replace(
            columns, titles=[columns.titles[column]], cells=[list(cells[filled])], lines=columns.lines[filled]
        )
        values[filled] = rest.numbers(0)
    values[np.isin(values, [mark for mark in missing if not isinstance(mark, str)])] = np.nan
    for code in stand_ins(values[np.isfinite(values)])[0]:
        fault = f"{columns.titles[column]} {code:.12g} looks like a mark for no data"
        raise columns.mistake(int(np.argmax(values == code)), f"{fault}; if it is, say missing = [{code:.12g}]")
    return values


def _as_listed(dates: Dates) -> list[datetime]:
    if dates.offsets is None:
        return dates.local.tolist()
    return [date.replace(tzinfo=timezone(offset)) for date, offset in zip(dates.local.tolist(), dates.offsets.tolist())]
