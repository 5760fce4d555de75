"""The demand that HYDRUS derives from METEO.IN, in mm/day.

Its Penman-Monteith is that of the FAO's report of 1990, for the crop's own height and leaf area, as section 2.7 of
HYDRUS-1D's manual gives it. That is not FAO-56's reference grass, so `[weather]` would give other numbers.
"""

from __future__ import annotations

import numpy as np

from numbart.readers.hydrus.atmosphere import Records
from numbart.readers.hydrus.meteo import NET, POTENTIAL

_SOLAR_CONSTANT = 118.08  # MJ/m²/day
_BARE_HEIGHT = 0.1  # cm


def cover(leaf_area: np.ndarray, extinction: float) -> np.ndarray:
    """The share of the demand that falls on the leaves, by Beer's law."""
    return -np.expm1(-max(extinction, 0.1) * np.maximum(leaf_area, 0))


def leaf_area(meteo: Records, cm: float) -> np.ndarray:
    """As given, from the height of grass or alfalfa, or from the share of the ground that is covered."""
    height, given, way = meteo["CropHeight"] / cm, meteo["LAI"], meteo.keys["iLai"]
    if way == 3:
        given = np.where(given < 1, -np.log1p(-given) / max(meteo.keys["rExtinct"], 0.1), 10.0)
    found = 0.24 * height if way == 1 else 5.5 + 1.5 * np.log(height) if way == 2 else given
    return np.where(height > 0, np.maximum(found, 0), 0.0)


def demand(meteo: Records, cm: float, day: float) -> np.ndarray:
    high, low = meteo["TMax"], meteo["TMin"]
    if meteo.keys["Hargreaves"]:
        found = 0.0023 * 0.408 * Sun(meteo, day).daily * (0.5 * (high + low) + 17.8) * np.sqrt(high - low)
    else:
        found = _penman_monteith(meteo, cm, day)
    if (wrong := ~np.isfinite(found)).any():
        cure = "check that TMax is at least TMin, and that the crop is lower than the instruments"
        raise meteo.file.mistake(f"the record for {meteo['t'][wrong][0]:g} gives no demand; {cure}", meteo.first_line)
    return np.maximum(found, 0)


class Sun:
    """Its path on each record's day. The latitude's decimals are minutes of arc."""

    def __init__(self, meteo: Records, day: float) -> None:
        minutes, degrees = np.modf(meteo.keys["Latitude"])
        latitude = np.radians(degrees + minutes / 0.6)
        self.days = np.fmod(meteo["t"] / day, 365)
        season = 2 * np.pi * self.days / 365
        declination = 0.4093 * np.sin(season - 1.39)
        self._level, self._swing = np.sin(declination) * np.sin(latitude), np.cos(declination) * np.cos(latitude)
        sunset = np.arccos(np.clip(-self._level / self._swing, -1, 1))
        self.hours = 24 * sunset / np.pi
        mean_height = (sunset * self._level + np.sin(sunset) * self._swing) / np.pi
        self.daily = _SOLAR_CONSTANT * (1 + 0.033 * np.cos(season)) * mean_height

    def height(self, hour: np.ndarray | int) -> np.ndarray:
        return np.maximum(self._level + self._swing * np.cos(np.pi * (hour - 12) / 12), 0)


def _net_radiation(meteo: Records, vapor: np.ndarray, day: float) -> np.ndarray:
    keys, sun, given = meteo.keys, Sun(meteo, day), meteo["SunHours"]
    if keys["SunShine"] == 3:
        clear = sun.daily * (keys["ShortA"] + keys["ShortB"])
        solar, clearness = meteo["Rad"], meteo["Rad"] / clear
        if meteo.edges[1] - meteo.edges[0] <= 0.9999 * day:
            clear *= sun.height(24 * (sun.days % 1)) / np.mean([sun.height(hour) for hour in range(24)], axis=0)
            clearness = np.where(clear > 1e-4, np.minimum(solar / clear, 1), 0.6)
            openness = np.maximum(keys["CloudA"] * clearness + keys["CloudB"], 0.01)
        else:
            openness = keys["CloudA"] * clearness + keys["CloudB"]
    else:
        sunshine = (
            np.minimum(given / np.maximum(sun.hours, 1e-9), 1),  # from hours of sun
            (given - keys["LongB"]) / (keys["LongA"] or np.nan),  # from the factor for clouds itself
            1 - np.clip(2.33 - 3.33 * given, 1e-4, 1),  # from the air's transmission
        )[int(keys["SunShine"])]
        openness = keys["LongB"] + keys["LongA"] * sunshine
        estimated = sun.daily * (keys["ShortA"] + keys["ShortB"] * sunshine)
        solar = estimated if keys["Radiation"] == POTENTIAL else meteo["Rad"]
    black_body = 2.45e-9 * ((meteo["TMax"] + 273.16) ** 4 + (meteo["TMin"] + 273.16) ** 4)
    return (1 - meteo["Albedo"]) * solar - openness * (keys["LongA1"] + keys["LongB1"] * np.sqrt(vapor)) * black_body


def _penman_monteith(meteo: Records, cm: float, day: float) -> np.ndarray:
    keys, extremes = meteo.keys, np.array([meteo["TMax"], meteo["TMin"]])
    mean, wind = extremes.mean(axis=0), meteo["Wind"] / 86.4
    saturated = 0.6108 * np.exp(17.27 * extremes / (extremes + 237.3))  # kPa
    vapor = meteo["RHMean"] if keys["RelativeHum"] else meteo["RHMean"] / (50 / saturated).sum(axis=0)
    slope = (2049 * saturated / (extremes + 237.3) ** 2).sum(axis=0)
    latent_heat = 2.501 - 0.002361 * mean
    psychrometric = 0.0016286 * 101.3 * np.power(1 - 0.0065 * keys["Altitude"] / 293, 5.253) / latent_heat

    height, leaves = np.where(meteo["CropHeight"] > 0, meteo["CropHeight"] / cm, _BARE_HEIGHT), leaf_area(meteo, cm)
    for_momentum = np.log((keys["WindHeight"] - 0.667 * height) / (0.123 * height))
    for_heat = np.log((keys["TempHeight"] - 0.667 * height) / (0.0123 * height))
    conductance = 0.41**2 * wind / (for_momentum * for_heat)  # of the air, m/s
    canopy = np.where(leaves > 0, 200 / leaves, 0.0)  # its resistance, s/m

    radiation = meteo["Rad"] if keys["Radiation"] == NET else _net_radiation(meteo, vapor, day)
    drying = 86400 * 0.622 * 3.486 / (1.01 * (mean + 273)) * conductance * (saturated.mean(axis=0) - vapor)
    mass = (slope * radiation / latent_heat + psychrometric * drying) / (
        slope + psychrometric * (1 + canopy * conductance)
    )
    return mass / (1 - 7.37e-6 * (mean - 4) ** 2 + 3.79e-8 * (mean - 4) ** 3)
