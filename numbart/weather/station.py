"""A weather station's table, in a station's units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from numbart.mistakes import shown
from numbart.values.kinds import schema_of
from numbart.values.numbers import FilePath, is_number, number
from numbart.values.series import ColumnNames, Marks, Series, is_pandas
from numbart.values.table import Table

CLIMATE = (*(name + end for name in ("temperature", "humidity") for end in ("", "_max", "_min")), "radiation", "wind")
QUANTITIES = ("rain", "reference", *CLIMATE)
# Of each inner tuple, one is needed.
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "penman-monteith": [("latitude",), ("elevation",), ("humidity_max", "humidity"), ("radiation",), ("wind",)],
    "hargreaves": [("latitude",)],
    "makkink": [("radiation",)],
}


class Column(Table):
    """A column of the station's file. `scale` turns it into the unit that its key asks for."""

    column: str
    scale: float = Field(default=1.0, gt=0)
    replace: Marks | None = None


def _reading(value: Any) -> Column | Series | float:
    if is_number(value):
        return number(value)
    if is_pandas(value) or isinstance(value, Series):
        return value if isinstance(value, Series) else Series(values=value)
    if not isinstance(value, str | Mapping | Column):
        raise ValueError(f'must name a column, as in {{column = "rain", scale = 0.1}}, not {shown(value)}')
    return Column(column=value) if isinstance(value, str) else Column.of(value)


Reading = Annotated[Column | Series | float, PlainValidator(_reading), schema_of("Column", "string", "number")]


class Weather(Table):
    """A station's rows: rain and `reference` in mm per row, °C, %, radiation in MJ/m² per row, wind in m/s at 2 m.

    Each is a column of `file`, a pandas Series, or one number for all rows. `elevation` is in metres.

    >>> Weather(file="station.csv", time="date", rain="prcp", reference={"column": "EV24", "scale": 0.1}).rain.column
    'prcp'
    """

    file: FilePath | None = None
    time: ColumnNames | None = None
    date_format: str | None = None
    method: Literal["penman-monteith", "hargreaves", "makkink"] | None = None
    latitude: float | None = Field(default=None, ge=-90, le=90)
    elevation: float | None = Field(default=None, ge=-450, le=9000)
    rain: Reading | None = None
    reference: Reading | None = None
    temperature: Reading | None = None
    temperature_max: Reading | None = None
    temperature_min: Reading | None = None
    humidity: Reading | None = None
    humidity_max: Reading | None = None
    humidity_min: Reading | None = None
    radiation: Reading | None = None
    wind: Reading | None = None

    @property
    def readings(self) -> dict[str, Any]:
        return {key: value for key in QUANTITIES if (value := getattr(self, key)) is not None}

    @property
    def formula(self) -> str | None:
        """The method that gives the demand, if one does."""
        implied = self.reference is None and not self.readings.keys().isdisjoint(CLIMATE)
        return self.method or ("penman-monteith" if implied else None)

    def with_series(self) -> Self:
        """The table with each of its columns as a series to be read."""
        source = {"file": self.file, "time": self.time, "date_format": self.date_format}
        columns = {key: value for key, value in self.readings.items() if isinstance(value, Column)}
        return self.model_copy(update={key: Series(**source, **value.given()) for key, value in columns.items()})

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        kinds = set(map(type, self.readings.values()))
        if not kinds & {Column, Series}:
            raise ValueError('name at least one column, as in rain = {column = "rain"}')
        if Column in kinds and (self.file is None or self.time is None):
            raise ValueError("its columns need a file, and the name of that file's column of time")
        if Column not in kinds and (self.file or self.time or self.date_format):
            raise ValueError("no column is read from the file; leave out file, time and date_format")
        return self

    @model_validator(mode="after")
    def _has_what_its_method_needs(self) -> Self:
        if self.method and self.reference is not None:
            raise ValueError("give a method to work out the demand, or a column reference that holds it, not both")
        if (self.temperature_max is None) != (self.temperature_min is None):
            raise ValueError("give both temperature_max and temperature_min, or else temperature alone")
        if self.humidity_min is not None and self.humidity_max is None:
            raise ValueError("humidity_min needs humidity_max; or give the mean, humidity")
        if method := self.formula:
            needs = [("temperature_max", "temperature"), *_NEEDS[method]]
            if lacking := [" or ".join(keys) for keys in needs if all(getattr(self, key) is None for key in keys)]:
                others = '; "hargreaves" needs only latitude and temperatures' * (method != "hargreaves")
                raise ValueError(f"{method} also needs {', '.join(lacking)}{others}")
        return self
