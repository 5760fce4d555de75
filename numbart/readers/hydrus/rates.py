"""The rain, evaporation and transpiration that reach the soil, after HYDRUS's treatment of its records."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.errors import InputError
from numbart.readers.hydrus.atmosphere import Records
from numbart.readers.hydrus.evapotranspiration import cover, demand, leaf_area
from numbart.readers.hydrus.records import MOST_ROWS
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.steps import Steps

_DAWN, _DUSK, _NIGHT, _NOON = 0.264, 0.736, 0.24, 2.75  # shares of the day, and factors on the day's mean demand
_DAYLIGHT_PARTS, _SHOWER_PARTS = 8, 12


class Rates(NamedTuple):
    rain: Steps
    evaporation: Steps
    transpiration: Steps


def surface_rates(
    atmosphere: Records, meteo: Records | None, cm: float | None, day: float | None, report: Report
) -> Rates:
    keys, rain = atmosphere.keys, Steps(atmosphere.edges, np.abs(atmosphere["Prec"]))
    if (atmosphere["Prec"] < 0).any() or (meteo is None and (atmosphere["rSoil"] < 0).any()):
        report.note("ATMOSPH.IN has negative Prec or rSoil; as in HYDRUS, their signs are dropped.")
    if (meteo is not None and not (cm and day)) or (keys["DailyVar"] and not day):
        raise InputError(f"{atmosphere.file.path.parent}: daily weather needs known units; correct LUnit and TUnit")
    if meteo is not None and cm and day:
        report.note("evaporation and transpiration were worked out from METEO.IN by HYDRUS's formulas.")
        rain, millimetres = rain.cut(meteo.edges), 0.1 * cm / day
        total, leaves = (
            Steps(meteo.edges, values).at(rain.middles)
            for values in (millimetres * demand(meteo, cm, day), leaf_area(meteo, cm))
        )
        if meteo.keys["iCrop"] == 1 and (meteo.keys["iLai"] == 3 or meteo["CropHeight"][0] <= 0):
            report.note("the crop stays as METEO.IN gives it; HYDRUS 4.08 alters this one after the first record.")
        canopy = meteo.keys.get("aInterc", 0.0) * millimetres * leaves
        rates = _parted(rain, total, cover(leaves, meteo.keys.get("rExtinct", 0.0)), canopy, report)
    elif keys["lLAI"]:
        report.note("evaporation and transpiration were parted by the leaf area index, as HYDRUS does.")
        leaves = np.maximum(atmosphere["rRoot"], 0)
        share = cover(leaves, keys["rExtinct"])
        rates = _parted(rain, np.abs(atmosphere["rSoil"]), share, keys.get("aInterc", 0.0) * leaves, report)
    else:
        if keys.get("aInterc"):
            report.refuse("interception without a leaf area index (lInterc)")
        rates = Rates(rain, *(Steps(rain.edges, np.abs(atmosphere[name])) for name in ("rSoil", "rRoot")))
    if keys["DailyVar"] and day:
        report.note(f"the daily course of the demand is written as {_DAYLIGHT_PARTS + 1} steps a day, with its totals.")
        rates = Rates(rates.rain, *(_over_the_day(each, day, atmosphere) for each in rates[1:]))
    if keys["SinusVar"]:
        report.note(f"each record's sinusoidal rain is written as {_SHOWER_PARTS} steps, with its total.")
        rates = rates._replace(rain=_in_showers(rates.rain, atmosphere))
    return rates


def _parted(rain: Steps, total: np.ndarray, share: np.ndarray, capacity: np.ndarray, report: Report) -> Rates:
    """The leaves get `share` of the demand. Rain that they catch (von Hoyningen-Huene) meets it first, or is held."""
    through, transpiration, held = rain.values.copy(), share * total, 0.0
    if (capacity > 0).any():
        report.note("rain is what the leaves let through, and transpiration what is left once they have dried.")
        for k, (rate, covered, most) in enumerate(zip(rain.values.tolist(), share.tolist(), capacity.tolist())):
            caught = min(most * covered * rate / (most + covered * rate), most - held) if most > 0 else 0.0
            through[k], wet = rate - caught, held + caught
            held, transpiration[k] = max(wet - transpiration[k], 0.0), max(transpiration[k] - wet, 0.0)
    return Rates(*(Steps(rain.edges, values) for values in (through, (1 - share) * total, transpiration)))


def _check_size(rows: float, atmosphere: Records) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{atmosphere.file.path}: its variation in time needs over {MOST_ROWS:,} rows; shorten the run"
        )


def _over_the_day(rate: Steps, day: float, atmosphere: Records) -> Steps:
    first, last = rate.edges[[0, -1]] / day
    _check_size((last - first + 1) * (_DAYLIGHT_PARTS + 1), atmosphere)
    cuts = np.arange(np.floor(first), last)[:, None] + np.linspace(_DAWN, _DUSK, _DAYLIGHT_PARTS + 1)
    rate = rate.cut(day * cuts.ravel())
    angles, hour = 2 * np.pi * rate.edges / day, rate.middles / day % 1
    daylight = -_NOON * np.diff(np.sin(angles)) / np.diff(angles)
    return Steps(rate.edges, rate.values * np.where((hour > _DAWN) & (hour < _DUSK), daylight, _NIGHT))


def _in_showers(rain: Steps, atmosphere: Records) -> Steps:
    """Each record's rain is multiplied by 1 − cos 2πs, where s goes from 0 to 1 over the record."""
    wet, edges = atmosphere["Prec"] != 0, atmosphere.edges
    _check_size(wet.sum() * _SHOWER_PARTS, atmosphere)
    shares = np.arange(1, _SHOWER_PARTS) / _SHOWER_PARTS
    rain = rain.cut((edges[:-1][wet, None] + np.diff(edges)[wet, None] * shares).ravel())
    angles = 2 * np.pi * np.interp(rain.edges, edges, np.arange(len(edges)))
    return Steps(rain.edges, rain.values * np.maximum(1 - np.diff(np.sin(angles)) / np.diff(angles), 0))
