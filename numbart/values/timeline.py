"""Put a series on the run's clock, and check that it has no holes and covers the run."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import Findings
from numbart.text.columns import TableFiles
from numbart.text.dates import read_dates
from numbart.text.missing import stand_ins
from numbart.text.zones import Dates, Epoch, spelled
from numbart.values.series import Origin, Series

NEEDS_A_UNIT = 'so the unit of time is needed: give one in [units], as in time = "day"'


def loaded(
    series: Series, folder: Path, seconds: float | None, files: TableFiles | None = None, level: bool = False
) -> Series:
    """The series with its times and scaled values listed; dates count from its first. Time's unit has `seconds`.

    A `level`, such as a head, may be interpolated across a gap, where a rate may not. `files` saves reading one twice.
    """
    times, values, origin = np.asarray(series.times), np.asarray(series.values), series._origin
    if series.file is not None:
        times, values, origin = _read(series, files or TableFiles(folder), level)
    elif origin.name and origin.until == np.inf:
        times, origin = _with_end(times, origin, series.interpolate == "linear", level)
        for code in np.concatenate(stand_ins(values))[:1]:
            doubt = f"{origin.place(int(np.argmax(values == code)))}: {code:.12g} looks like a mark for no data"
            origin = replace(origin, doubts=(*origin.doubts, f"{doubt}; correct it if it is one"))
    elif times.dtype.kind == "f" and series.scale == 1:
        return series
    if times.dtype.kind != "f":
        if seconds is None:
            raise InputError(f"{origin.name or 'the series'} has dates, {NEEDS_A_UNIT}")
        if origin.dates is not None:
            origin = replace(origin, epoch=(epoch := Epoch(times[0], origin.dates.zone_at())))
            times = epoch.times_of(times, seconds)
        else:
            times = times / np.timedelta64(1, "s") / seconds
    with np.errstate(over="ignore"):
        return _listed(times, values * series.scale, series, origin)


def laid_against(series: Series, epoch: Epoch, seconds: float) -> Series:
    """A loaded series that had dates, with its times counted from `epoch`."""
    origin, times = series._origin, np.asarray(series.times)
    assert origin.epoch is not None
    if origin.epoch == epoch:
        return series
    dates = origin.dates
    if dates is None:  # A run's folder keeps only the times.
        local = origin.epoch.dates_of(np.append(times, origin.until) if origin.until < np.inf else times, seconds)
        zone = origin.epoch.zone
        dates = Dates(local, None if zone is None else np.full(len(local), np.timedelta64(zone, "us")))
    times = epoch.times_of(dates.steady(epoch), seconds)
    return _listed(times, np.asarray(series.values), series, replace(origin, epoch=epoch))


def _listed(times: np.ndarray, values: np.ndarray, like: Series, origin: Origin) -> Series:
    """A time more than there are values is the end of the last row."""
    if len(times) > len(values):
        times, origin = times[:-1], replace(origin, until=float(times[-1]))
    listed = Series(times=times, values=values, interpolate=like.interpolate)
    listed._origin = origin
    return listed


def check_covers(series: Series, start: float, end: float, seconds: float | None = None) -> None:
    """With `seconds`, the unit of time, the message speaks in dates."""
    origin, first = series._origin, np.asarray(series.times)[0]
    name, slack = origin.name or "the series", 1e-9 * (end - start)

    def told(time: float, both: bool = True) -> str:
        if origin.epoch is None or seconds is None or abs(time * seconds) > 1e11:
            return f"{time:.12g}"
        date = spelled(origin.epoch.dates_of([time], seconds)[0])
        return f"{time:.12g} ({date})" if both else date.replace(" ", "T")

    if first > start + slack:
        cure = f"add a value for that time, or set time.start = {told(first, False)}"
        if origin.lines is not None and first > 9999 and origin.epoch is None:
            cure = "if these are dates, give a date_format, or have the spreadsheet write them as dates"
        raise InputError(f"{name} begins at {told(first)}, after the run's start at {told(start)}; {cure}")
    if origin.until < end - slack:
        last = f" (line {origin.lines[-1]})" if origin.lines is not None else ""
        cure = f"add rows, or set time.end = {told(origin.until, False)}"
        raise InputError(f"{name} ends at {origin.until:.12g}{last}, before the run's end at {told(end)}; {cure}")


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
        raise InputError(f"{origin.place(row)}: the value is negative ({values[row]:g} once scaled){more}; {cure}")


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


def _read(series: Series, files: TableFiles, level: bool) -> tuple[np.ndarray, np.ndarray, Origin]:
    assert series.file is not None and series.time is not None and series.column is not None
    columns, found = files.columns(series.file, [*series.time, series.column]), Findings()
    with found.at(""):
        # Several columns of one file share its times, which cost the most to read.
        key = columns.name, series.time, series.date_format, columns.lines.tobytes()
        if key not in files.times:
            dates = read_dates(columns, len(series.time), series.date_format)
            files.times[key] = dates, columns.numbers(0) if dates is None else dates.steady()
        dates, times = files.times[key]
        origin = Origin(columns.name, dates=dates, lines=columns.lines)
        times, origin = _with_end(times, origin, series.interpolate == "linear", level)
    with found.at(""):
        values = columns.numbers(len(series.time), series.replace or {})
    found.raise_any()
    return times, values, replace(origin, doubts=(*origin.doubts, *columns.doubts))


def _with_end(times: np.ndarray, origin: Origin, bridged: bool, level: bool) -> tuple[np.ndarray, Origin]:
    """Check a table's times, and add the end of the interval for which its last row holds."""
    if len(times) < 2:
        raise InputError(f"{origin.name} has one row, which does not show how long it holds; give a number instead")
    if (wrong := np.flatnonzero(times[1:] <= times[:-1])).size:
        row = wrong[0] + 1
        time, before = _spelled(times[row]), _spelled(times[row - 1])
        fault = "is repeated; keep one row" if times[row] == times[row - 1] else f"follows {before}; sort the rows"
        raise InputError(f"{origin.place(row)}: the time {time} {fault}")
    with np.errstate(over="ignore"):
        ticks, end = times.astype(np.float64), times[-1] + (times[-1] - times[-2])
    if times.dtype.kind == "M" and np.diff(times).min() >= np.timedelta64(28, "D"):
        for shift in np.array([0, 1], "timedelta64[D]"):  # Rows on the same day of each month, or on its last.
            months = (times + shift).astype("datetime64[M]")
            if len(into := np.unique(times - months)) == 1:
                ticks, end = months.astype(np.float64), months[-1] + (months[-1] - months[-2]) + into[0]
    if not (bridged and level) and (late := first_gap(ticks, times.dtype.kind == "M")):
        gap = f"{origin.place(late)}: there is a gap between {_spelled(times[late - 1])} and {_spelled(times[late])}"
        if not bridged:
            cure = (
                'or bridge it by interpolate = "linear"' if level else "from a nearby record, or with 0 if that is true"
            )
            raise InputError(f"{gap}; add the missing rows, {cure}")
        origin = replace(origin, doubts=(f"{gap}; a rate interpolated across it is made up, so add the missing rows",))
    if dates := origin.dates:
        offsets = None if dates.offsets is None else np.append(dates.offsets, dates.offsets[-1])
        origin = replace(origin, dates=Dates(np.append(dates.local, dates.local[-1] + (end - times[-1])), offsets))
    return np.append(times, end), origin


def _spelled(time: np.generic) -> str:
    if isinstance(time, np.datetime64):
        return spelled(time)
    return str(time.item()) if isinstance(time, np.timedelta64) else f"{time:.12g}"
