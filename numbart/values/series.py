"""A value that changes in time: listed, in a text file, or a pandas Series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr, WithJsonSchema, model_validator

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.text.zones import Dates, Epoch, as_date
from numbart.values.numbers import Array, FilePath, array, number
from numbart.values.table import Table


def is_pandas(value: Any) -> bool:
    return hasattr(value, "to_numpy") and hasattr(value, "index")


def _dates_in(value: Any) -> Dates | None:
    """The dates of a list, an array or a pandas index; None if it holds something else."""
    if hasattr(value, "to_timestamp") and hasattr(value, "freq") and not hasattr(value, "tz"):
        value = value.to_timestamp()
    if hasattr(getattr(value, "dt", None), "tz"):
        value = value.array
    if getattr(value, "tz", None) is not None and hasattr(value, "__array__"):
        local, utc = (np.asarray(v, "datetime64[us]") for v in (value.tz_localize(None), value.tz_convert(None)))
        return Dates(local, local - utc)
    kind = np.asarray(value).dtype.kind if hasattr(value, "__array__") else "O"
    if kind == "M":
        return Dates(np.array(value, "datetime64[us]"))
    listed = isinstance(value, tuple | list) or (hasattr(value, "__array__") and np.ndim(value) == 1)
    if kind not in "OU" or not listed or as_date(next(iter(value), None)) is None:
        return None
    moments = []
    for index, item in enumerate(value):
        if (moment := as_date(item)) is None:
            raise ValueError(f"entry {index} must be a date like the first, not {shown(item)}")
        moments.append(moment)
    return Dates.of(moments)


def _times(value: Any) -> np.ndarray:
    """Numbers as float64, dates as datetime64 and durations as timedelta64."""
    kind = np.asarray(value).dtype.kind if hasattr(value, "__array__") else ""
    dates = _dates_in(value)
    if dates is None and kind != "m":
        return array(list(value) if kind == "O" and np.ndim(value) == 1 else value)
    times = np.array(value, "timedelta64[us]") if dates is None else dates.local
    if times.ndim != 1 or not times.size or np.isnat(times).any():
        raise ValueError("must be a flat list of dates with none missing")
    times = times if dates is None else dates.steady()
    times.flags.writeable = False
    return times


def _column_names(value: Any) -> tuple[str, ...]:
    names = (value,) if isinstance(value, str) else value
    if not (isinstance(names, tuple) and 1 <= len(names) <= 6 and all(isinstance(name, str) for name in names)):
        raise ValueError(f"must name a column, or list those of the year, month and day, not {shown(value)}")
    return names


def _marks(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table such as {{Ip = 0}}, not {shown(value)}")
    return {str(mark): number(meaning) for mark, meaning in value.items()}


ColumnNames = Annotated[tuple[str, ...], PlainValidator(_column_names), WithJsonSchema({"type": ["string", "array"]})]
Marks = Annotated[dict[str, float], PlainValidator(_marks), WithJsonSchema({"type": "object"})]


@dataclass(frozen=True)
class Origin:
    """Where a series came from: a `name` and `lines` for messages, and the time `until` which it holds.

    If it had `dates`, `epoch` is the one that its times now count from. `doubts` are warnings about its rows.
    """

    name: str = ""
    until: float = np.inf
    epoch: Epoch | None = None
    dates: Dates | None = field(default=None, compare=False)
    lines: np.ndarray | None = field(default=None, compare=False)
    doubts: tuple[str, ...] = ()

    def zone_at(self, date: np.datetime64) -> timedelta | None:
        return self.dates.zone_at(date) if self.dates else self.epoch.zone if self.epoch else None

    def place(self, row: int) -> str:
        return f"{self.name}, entry {row}" if self.lines is None else f"{self.name}, line {self.lines[row]}"


class Series(Table):
    """A value that changes in time: two lists, two columns of a text table, or a pandas Series.

    >>> Series(times=[0, 0.25], values=[100, 0]).interpolate
    'step'
    """

    times: Annotated[np.ndarray, PlainValidator(_times), WithJsonSchema({"type": "array"})] | None = None
    """Rising numbers, or dates."""
    values: Array | None = None
    """One value for each time. From Python it may be a pandas Series, whose index then gives the times."""
    file: FilePath | None = None
    """A text table, in place of the lists."""
    time: ColumnNames | None = None
    """The table's column of times or dates, or a list of the columns that a date is split over."""
    column: str | None = None
    """The table's column of values."""
    scale: float = 1.0
    """A factor on the values: 0.1 turns mm/day into cm/day."""
    interpolate: Literal["step", "linear"] = "step"
    """With `step`, a value holds from its time to the next."""
    date_format: str | None = None
    """The dates' spelling in `strptime` codes, such as `"%d/%m/%Y"`. Split columns are joined by spaces first."""
    replace: Marks | None = None
    """What the file's marks stand for, before scaling: `{ Ip = 0, "-1" = 0, "" = 0 }`."""

    _origin: Origin = PrivateAttr(default=Origin())

    def __init__(self, /, **keys: Any) -> None:
        if is_pandas(keys.get("values")) and np.ndim(keys["values"]) != 1:
            raise InputError("a series takes one column of a DataFrame, as in frame['rain'], not the whole")
        indexed = is_pandas(keys.get("values")) and keys.get("times") is None
        if indexed:
            keys["times"] = keys["values"].index
        if is_pandas(keys.get("values")) and keys["values"].dtype.kind in "iuf":
            keys["values"] = keys["values"].to_numpy(dtype=float, na_value=np.nan)
        super().__init__(**keys)
        dated = self.times is not None and self.times.dtype.kind == "M"
        if indexed or dated:
            self._origin = Origin("the pandas Series" * indexed, dates=_dates_in(keys["times"]) if dated else None)

    @model_validator(mode="after")
    def _is_listed_or_in_a_file(self) -> Self:
        if self.file is not None:
            if self.time is None or self.column is None or self.times is not None or self.values is not None:
                raise ValueError("a series from a file takes column names, time and column, and no times or values")
        elif self.times is None or self.values is None:
            raise ValueError("a series is {times = [...], values = [...]}, or {file, time, column}")
        elif extra := [key for key in ("time", "column", "date_format", "replace") if getattr(self, key) is not None]:
            raise ValueError(f"{extra[0]} is only for a series from a file")
        elif len(self.times) != len(self.values):
            raise ValueError(f"times has {len(self.times)} entries and values has {len(self.values)}; give one each")
        elif (wrong := np.flatnonzero(self.times[1:] <= self.times[:-1])).size:
            before, after = self.times[wrong[0] : wrong[0] + 2]
            raise ValueError(f"times must increase, but {after} follows {before}; sort them and drop repeats")
        return self
