"""A station's rows as arrays, held to what weather can be. A number outside that is mostly in another unit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from numbart.mistakes import Findings, Mistakes
from numbart.text.zones import Epoch
from numbart.values.series import Origin, Series
from numbart.weather.fao56 import extraterrestrial_radiation
from numbart.weather.station import Weather

_MOST_RADIATION = 48.5  # MJ/m² in a day above the atmosphere, at the south pole's midsummer
_TENTHS = "if it is in tenths, give scale = 0.1"
_RADIATION_UNITS = (
    "it must be in MJ/m² per row: from J/cm², scale = 0.01; from kWh/m², 3.6; from a mean in W/m², {:.3g}"
)
# The least and the greatest believable value, and the likely cause of another.
_TEMPERATURE = (-90, 60, "°C", f"{_TENTHS}; convert kelvins and °F in the table")
_HUMIDITY = (1, 110, "%", "if it is a fraction, give scale = 100; if in tenths, 0.1")
_RANGES = {
    **dict.fromkeys(("temperature", "temperature_max", "temperature_min"), _TEMPERATURE),
    **dict.fromkeys(("humidity", "humidity_max", "humidity_min"), _HUMIDITY),
    "wind": (0, 60, "m/s", f"from km/day, give scale = 0.011574; from km/h, 0.27778; {_TENTHS}"),
    "rain": (0, np.inf, "mm", 'if it is a mark, say what it stands for, as in replace = {"-1" = 0}'),
}


@dataclass(frozen=True)
class Record:
    """Row k holds from `edges[k]` to the next, for `days[k]`. With dates, `day_of_year` is that of its middle."""

    edges: np.ndarray
    days: np.ndarray
    day_of_year: np.ndarray | None
    columns: dict[str, np.ndarray]
    origins: dict[str, Origin]
    origin: Origin

    def refuse(self, key: str, wrong: np.ndarray, unit: str, fault: str) -> None:
        if wrong.any():
            row, more = int(wrong.argmax()), int(wrong.sum()) - 1
            place = f"{origin.place(row)}: " if (origin := self.origins.get(key)) else ""
            others = f" (and on {more:,} more rows)" * bool(more and place)
            raise Mistakes([(key, f"{place}{self.columns[key][row]:.6g} {unit}{others} {fault}")])


def read_record(weather: Weather, day: float, epoch: Epoch | None) -> Record:
    """`weather` has its series loaded and on the run's clock, whose unit is such that a day is `day`."""
    series = {key: value for key, value in weather.readings.items() if isinstance(value, Series)}
    (name, first), found = next(iter(series.items())), Findings()
    for key, value in series.items():
        if value._origin.until == np.inf or value.interpolate != "step":
            found.add(key, "must be a table's rows: a column of the file, or a pandas Series")
        elif not np.array_equal(np.asarray(value.times), np.asarray(first.times)):
            found.add(key, f"has other times than {name}; give all of them the same rows")
    found.raise_any()
    edges = np.append(np.asarray(first.times), first._origin.until)
    day_of_year = None
    if epoch is not None:
        dates = epoch.dates_of((edges[1:] + edges[:-1]) / 2, 86400 / day)
        day_of_year = (dates.astype("datetime64[D]") - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    columns = {key: np.full(len(edges) - 1, getattr(value, "values", value)) for key, value in weather.readings.items()}
    origins = {key: value._origin for key, value in series.items()}
    doubts = tuple(doubt for origin in origins.values() for doubt in origin.doubts)
    record = Record(edges, np.diff(edges) / day, day_of_year, columns, origins, replace(first._origin, doubts=doubts))
    for key in columns:
        with found.at(""):
            _check(record, key, weather.latitude)
    found.raise_any()
    return record


def _check(record: Record, key: str, latitude: float | None) -> None:
    values = record.columns[key]
    if key == "radiation":
        _check_radiation(record, latitude)
    elif key == "reference":
        fault = f"is more than any weather evaporates; it must be in mm per row: {_TENTHS}"
        record.refuse(key, values > 25 * record.days + 2 * (record.days < 0.99), "mm", fault)
        record.refuse(
            key, values < -2 * np.maximum(record.days, 1), "mm", "is more than any dew; evaporation is positive"
        )
    else:
        low, high, unit, cause = _RANGES[key]
        record.refuse(key, (values < low) | (values > high), unit, f"is not believable; {cause}")
        if key == "wind" and len(values) > 1 and np.median(values) > 15 and record.days.sum() > 5:
            record.refuse(key, values > 15, unit, f"is a gale, and so are most rows; {cause}")
        if unit == "%" and values.max() < 1.5:
            record.refuse(key, values < 1.5, unit, f"is not believable; {cause}")
    if key.endswith("_min"):
        highest = key.replace("min", "max")
        record.refuse(key, values > record.columns[highest], unit, f"is above {highest}; are the two swapped?")


def _check_radiation(record: Record, latitude: float | None) -> None:
    values, days = record.columns["radiation"], record.days
    cause, above = _RADIATION_UNITS.format(0.0864 * np.median(days)), np.full(len(days), _MOST_RADIATION)
    if located := latitude is not None and record.day_of_year is not None:
        above = extraterrestrial_radiation(float(latitude or 0), np.asarray(record.day_of_year))
    # In a short row the sun may stand at its height throughout, and gives 122 MJ/m² a day. Twilight adds a little.
    most = np.where(days < 0.99, np.minimum(122 * days, above + 1), (1.1 * above + 1) * days)
    sign = "; or is the latitude's sign wrong?" * located
    record.refuse("radiation", values > most, "MJ/m²", f"is more than the sun gives; {cause}{sign}")
    record.refuse("radiation", values < -2 * days, "MJ/m²", "is negative; give the incoming short waves, not the net")
    sunny = above > 10
    span, share = days[sunny].sum(), values[sunny].sum() / max((above * days)[sunny].sum(), 1e-300)
    # The dullest places get a quarter of what is above them over a year, and the dullest days a fiftieth.
    least = (0.2 if span > 150 else 0.02 if span >= 3 else 0) if located else 0.1 if span > 360 else 0
    if share < least:
        record.refuse(
            "radiation", values == values.max(), "MJ/m²", f"is the most of any row, and far too little; {cause}"
        )
