"""Put a series on the run's clock, and check that it has no holes and covers the run."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.values.series import Origin, Series


def loaded(series: Series, folder: Path, seconds: float | None) -> Series:
    """The series with its times and scaled values listed. The case's unit of time has `seconds` seconds."""
    times, values, origin = np.asarray(series.times), np.asarray(series.values), series._origin
    if series.file is not None:
        times, values, origin = _read(series, folder)
    elif times.dtype.kind == "f" and series.scale == 1 and (not origin.name or origin.until < np.inf):
        return series
    if origin.name:
        times = np.append(times, _end_of_table(times, origin, series.interpolate == "linear"))
    if times.dtype.kind != "f":
        if seconds is None:
            has = f"{origin.name or 'the series'} has dates"
            raise InputError(f'{has}, so the unit of time is needed: give one in [units], as in time = "day"')
        if times.dtype.kind == "M":
            origin = replace(origin, first_date=_spelled(times[0]))
            times = (times - times[0]) / np.timedelta64(1, "s") / seconds
        else:
            times = times / np.timedelta64(1, "s") / seconds
    if origin.name:
        times, origin = times[:-1], replace(origin, until=float(times[-1]))
    with np.errstate(over="ignore"):
        listed = Series(times=times, values=values * series.scale, interpolate=series.interpolate)
    listed._origin = origin
    return listed


def check_covers(series: Series, start: float, end: float) -> None:
    origin, first = series._origin, np.asarray(series.times)[0]
    name, slack = origin.name or "the series", 1e-9 * (end - start)
    if first > start + slack:
        cure = f"add a value for that time, or set time.start = {first:.12g}"
        if origin.lines is not None and first > 9999:
            cure = "if these are dates, give a date_format, or have the spreadsheet write them as dates"
        raise InputError(f"{name} begins at {first:.12g}, after the run's start at {start:.12g}; {cure}")
    if origin.until < end - slack:
        last = f" (line {origin.lines[-1]})" if origin.lines is not None else ""
        cure = f"add rows, or set time.end = {origin.until:.12g}"
        raise InputError(f"{name} ends at {origin.until:.12g}{last}, before the run's end at {end:.12g}; {cure}")


def check_not_negative(series: Series) -> None:
    values, origin = np.asarray(series.values), series._origin
    if (wrong := np.flatnonzero(values < 0)).size:
        row = wrong[0]
        if origin.lines is None:
            raise InputError(
                f"is negative, {values[row]:g}, at t = {np.asarray(series.times)[row]:g}; make it 0 or more"
            )
        more = f", as on {wrong.size - 1} more lines" if wrong.size > 1 else ""
        cure = 'correct it, or if it is a mark say what it stands for, as in replace = {"-1" = 0}'
        raise InputError(f"{_place(origin, row)}: the value is negative ({values[row]:g} once scaled){more}; {cure}")


def first_gap(times: np.ndarray, dated: bool = False) -> int | None:
    """The first row that comes two or more intervals late in a table that is otherwise evenly spaced."""
    steps = np.diff(times)
    with np.errstate(all="ignore"):
        ratios = steps / np.sort(steps)[(len(steps) - 1) // 2]
        even, late = np.abs(ratios - 1) < 0.05, ratios > 1.9
        multiples = (np.abs(ratios - np.round(ratios)) < 0.05 * ratios).all()
    # A short list of plain times may well be uneven on purpose, where a calendar is not.
    regular = 2 * even.sum() >= len(steps) if dated else multiples and 3 * even.sum() >= 2 * len(steps) + 1
    return int(np.argmax(late)) + 1 if regular and late.any() else None


def _read(series: Series, folder: Path) -> tuple[np.ndarray, np.ndarray, Origin]:
    from numbart.mistakes import Findings
    from numbart.text.columns import read_columns
    from numbart.text.dates import read_dates

    assert series.file is not None and series.time is not None and series.column is not None
    columns, found = read_columns(folder, series.file, [*series.time, series.column]), Findings()
    origin = Origin(columns.name, lines=columns.lines)
    with found.at(""):
        dates = read_dates(columns, len(series.time), series.date_format)
        times = columns.numbers(0) if dates is None else dates
        _end_of_table(times, origin, series.interpolate == "linear")
    with found.at(""):
        values = columns.numbers(len(series.time), series.replace or {})
    found.raise_any()
    return times, values, origin


def _end_of_table(times: np.ndarray, origin: Origin, bridged: bool) -> np.ndarray:
    """Check a table's times, and return the end of the interval for which its last row holds."""
    if len(times) < 2:
        raise InputError(f"{origin.name} has one row, which does not show how long it holds; give a number instead")
    if (wrong := np.flatnonzero(times[1:] <= times[:-1])).size:
        row = wrong[0] + 1
        time, before = _spelled(times[row]), _spelled(times[row - 1])
        fault = "is repeated; keep one row" if times[row] == times[row - 1] else f"follows {before}; sort the rows"
        raise InputError(f"{_place(origin, row)}: the time {time} {fault}")
    with np.errstate(over="ignore"):
        ticks, end = times.astype(np.float64), times[-1] + (times[-1] - times[-2])
    if times.dtype.kind == "M" and np.diff(times).min() >= np.timedelta64(28, "D"):
        for shift in np.array([0, 1], "timedelta64[D]"):  # Rows on the same day of each month, or on its last.
            months = (times + shift).astype("datetime64[M]")
            if len(into := np.unique(times - months)) == 1:
                ticks, end = months.astype(np.float64), months[-1] + (months[-1] - months[-2]) + into[0]
    if not bridged and (late := first_gap(ticks, times.dtype.kind == "M")):
        gap = f"there is a gap between {_spelled(times[late - 1])} and {_spelled(times[late])}"
        raise InputError(f'{_place(origin, late)}: {gap}; add the missing rows, or bridge it by interpolate = "linear"')
    return end


def _place(origin: Origin, row: int) -> str:
    return f"{origin.name}, entry {row}" if origin.lines is None else f"{origin.name}, line {origin.lines[row]}"


def _spelled(time: np.generic) -> str:
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="auto")).replace("T", " ")
    return str(time.item()) if isinstance(time, np.timedelta64) else f"{time:.12g}"
