"""METEO.IN: a station's records, and the crop that grows under them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numbart.readers.hydrus.atmosphere import Records, read_records
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.report import Report

POTENTIAL, SOLAR, NET = range(3)  # the kinds of radiation
BARE, CONSTANT, TABLE, DAILY = range(4)  # the ways to give the crop
_CROP = "CropHeight Albedo LAI RootDepth"


def read_meteo(file: InputFile, start: float, end: float, report: Report) -> Records:
    """However the crop is given, it becomes four more columns."""
    file.text()
    keys = file.row("MaxAL Radiation Hargreaves") | {"Altitude": 0.0, "iLai": 0.0, "Interception": 0.0}
    if file.version > 3:
        keys |= file.row("lEnBal lDaily")
        if keys["lEnBal"]:
            report.refuse("evaporation from the surface's energy balance, which needs heat transport (lEnBal)")
        if keys["lDaily"]:
            report.refuse("weather within the day that is generated from daily records (lDaily in METEO.IN)")
    if file.count(keys["Radiation"], "Radiation", 0, 2) != NET:
        for names in ("Latitude Altitude", "ShortA ShortB", "LongA LongB", "LongA1 LongB1"):
            keys |= file.row(names)
    elif keys["Hargreaves"]:
        raise file.mistake("Hargreaves's formula needs a latitude, which net radiation leaves out; set Radiation to 0")
    keys |= file.row("WindHeight TempHeight") | file.row("iCrop SunShine RelativeHum")
    way = file.count(keys["iCrop"], "iCrop", 0, 3)
    if file.count(keys["SunShine"], "SunShine", 0, 3) == 3:
        if keys["Radiation"] == POTENTIAL and not keys["Hargreaves"]:
            raise file.mistake("SunShine = 3 takes the clouds from measured radiation; set Radiation to 1")
        keys |= file.row("CloudA CloudB") if keys["Radiation"] == SOLAR else {}
    if way == BARE:
        growth = [dict.fromkeys(_CROP.split(), 0.0) | file.row("Albedo")]
    else:
        keys |= file.row("iLai rExtinct") | file.row("Interception")
        growth = [file.row(_CROP)] if way == CONSTANT else []
        if way == TABLE:
            growth = file.table(f"Time {_CROP}", file.count(file.row("nGrowth")["nGrowth"], "nGrowth", 1))
            if (np.diff([row["Time"] for row in growth]) < 0).any():
                raise file.mistake("the times of the crop's growth must not fall; sort the rows")
        keys |= file.row("aInterc") if keys["Interception"] == 1 else {}
    file.next += 2
    columns = f"t Rad TMax TMin RHMean Wind SunHours {_CROP if way == DAILY else ''}".split()
    records = read_records(file, keys, columns, len(columns), start, end, report)
    if records.edges[-1] < end:
        raise file.mistake(f"the records end at {records['t'][-1]:g}, before the run's end at {end:g}; add more")
    times = [row.get("Time", 0.0) for row in growth]
    crop = {name: np.interp(records["t"], times, [row[name] for row in growth]) for name in _CROP.split() if growth}
    return replace(records, columns=records.columns | crop)
