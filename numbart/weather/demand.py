"""The reference demand of each row of a station's record."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from numbart.errors import InputError
from numbart.weather import fao56
from numbart.weather.record import Record
from numbart.weather.station import Weather


def reference_demand(weather: Weather, record: Record) -> np.ndarray | None:
    """In mm per day. Where a method or the station gives less than none, for dew, it is 0."""
    columns, method = record.columns, weather.formula
    if "reference" in columns:
        return np.maximum(columns["reference"], 0) / record.days
    if method is None:
        return None
    if method == "makkink":
        mean = columns.get("temperature")
        mean = (columns["temperature_max"] + columns["temperature_min"]) / 2 if mean is None else mean
        demand = fao56.makkink(mean, columns["radiation"] / record.days, weather.elevation or 0.0)
    elif record.day_of_year is None:
        raise InputError(f"{method} needs the season, and {record.origin.name} has no dates; give time.start a date")
    elif record.days.min() < 1 - 1e-6:
        demand = _through_the_day(weather, record, record.day_of_year)
    elif "temperature_max" not in columns:
        raise InputError(f"with rows of a day or more, {method} needs temperature_max and temperature_min")
    else:
        columns = columns | {"radiation": columns.get("radiation", 0.0) / record.days}
        demand = _daily(weather, columns, record.day_of_year, monthly=record.days.min() > 27)
    # Processors differ in the last bit of exp, and ranks on two kinds must hold the same problem.
    return np.round(np.maximum(demand, 0), 7)


def _daily(weather: Weather, columns: dict[str, np.ndarray], day_of_year: np.ndarray, monthly: bool) -> np.ndarray:
    """From a day's extremes, and its radiation."""
    assert weather.latitude is not None
    warmest, coldest = columns["temperature_max"], columns["temperature_min"]
    above = fao56.extraterrestrial_radiation(weather.latitude, day_of_year)
    if weather.formula == "hargreaves":
        return fao56.hargreaves(warmest, coldest, above)
    assert weather.elevation is not None
    by_day, by_night = fao56.saturation_pressure(warmest), fao56.saturation_pressure(coldest)
    if "humidity_min" in columns:  # FAO-56 (17)
        vapour = (by_night * columns["humidity_max"] + by_day * columns["humidity_min"]) / 200
    elif "humidity_max" in columns:  # (18)
        vapour = by_night * columns["humidity_max"] / 100
    else:  # (19)
        vapour = (by_night + by_day) * columns["humidity"] / 200
    energy = fao56.net_radiation(warmest, coldest, vapour, columns["radiation"], above, weather.elevation)
    if monthly:  # (43), (44): the ground takes up heat while the months grow warmer
        energy = energy - 0.14 * np.gradient((warmest + coldest) / 2)
    return fao56.penman_monteith(warmest, coldest, vapour, energy, columns["wind"], weather.elevation)


def _through_the_day(weather: Weather, record: Record, day_of_year: np.ndarray) -> np.ndarray:
    """Short rows: the demand of each 24 hours from the first row on, shared out as the radiation is."""
    count, per_day, columns = len(record.days), round(1 / record.days[0]), record.columns
    if count < per_day or np.abs(per_day * record.days - 1).max() > 1e-3:
        cure = 'or use method = "makkink" or a column reference'
        raise InputError(
            f"rows shorter than a day must be even, divide a day and fill one for {weather.formula}; {cure}"
        )
    firsts = np.minimum(np.arange(0, count, per_day), count - per_day)  # the last day may overlap the one before
    rows, day = firsts[:, None] + np.arange(per_day), np.arange(count) // per_day
    daily: dict[str, np.ndarray] = {}

    def gather(key: str, how: Callable[..., np.ndarray], *others: str) -> None:
        if source := next((name for name in (key, *others) if name in columns), None):
            daily[key] = how(columns[source][rows], axis=1)

    for quantity in ("temperature", "humidity"):
        gather(f"{quantity}_max", np.max, quantity)
        gather(f"{quantity}_min", np.min, quantity)
    gather("radiation", np.sum)
    gather("wind", np.mean)
    demand = _daily(weather, daily, day_of_year[firsts + per_day // 2], monthly=False)
    light = np.maximum(columns.get("radiation", np.zeros(count)), 0)
    mean_light = light[rows].mean(axis=1)[day]
    return demand[day] * np.divide(light, mean_light, out=np.ones(count), where=mean_light > 0)
