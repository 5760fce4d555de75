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
    """A column of the station's file that needs more than its name."""

    column: str
    """Its name."""
    scale: float = Field(default=1.0, gt=0)
    """A factor that turns it into the unit that its key asks for."""
    replace: Marks | None = None
    """What its marks stand for, as for a series."""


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
    """A station's table, in a station's units. Each key from `rain` on is a column of `file`, or one number for all
    rows. From Python it may be a pandas Series, and then no file is needed.

    >>> Weather(file="station.csv", time="date", rain="prcp", reference={"column": "EV24", "scale": 0.1}).rain.column
    'prcp'
    """

    file: FilePath | None = None
    """A text table. Each row holds from its time to the next."""
    time: ColumnNames | None = None
    """Its column of dates, or a list of the columns that a date is split over."""
    date_format: str | None = None
    """The dates' spelling, if it is not clear."""
    method: Literal["penman-monteith", "hargreaves", "makkink"] | None = None
    """How the demand is worked out. Without it or `reference`, `penman-monteith`, if a column of climate is given."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """In degrees, negative in the south."""
    elevation: float | None = Field(default=None, ge=-450, le=9000)
    """In metres."""
    rain: Reading | None = None
    """In mm per row."""
    reference: Reading | None = None
    """The station's own reference evapotranspiration in mm per row, in place of a method."""
    temperature: Reading | None = None
    """The row's mean, in °C."""
    temperature_max: Reading | None = None
    """The day's highest, in °C."""
    temperature_min: Reading | None = None
    """The day's lowest, in °C."""
    humidity: Reading | None = None
    """The row's mean, in %."""
    humidity_max: Reading | None = None
    """The day's highest, in %. It is used before the mean, also without `humidity_min`."""
    humidity_min: Reading | None = None
    """The day's lowest, in %."""
    radiation: Reading | None = None
    """Incoming short waves, in MJ/m² per row."""
    wind: Reading | None = None
    """In m/s at 2 m. From 10 m, scale it by 0.748; from 3 m, by 0.921."""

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
