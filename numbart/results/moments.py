"""The times that a user asks a result about, given as numbers or as dates."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.storage.calendar import Calendar
from numbart.text.zones import as_date

Moment = float | str | date | np.datetime64

NO_DATES = "this run has no dates. Give time.start a date, and [units] a unit of time"


def as_times(given: Any, calendar: Calendar | None, place: str) -> np.ndarray:
    """Times on the run's clock, in the shape of `given`."""
    try:
        values = np.asarray(given)
        if values.dtype.kind in "iuf":
            return values.astype(float)
        if values.dtype.kind == "M":
            return np.asarray(_dated(calendar).times(values.astype("datetime64[us]")))
        items = np.asarray(given, object).ravel() if values.dtype.kind in "OU" else values.ravel()
        return np.array([_time(item, calendar) for item in items], float).reshape(values.shape)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{place}: {error}.") from None


def one_time(given: Any, calendar: Calendar | None, place: str) -> float:
    times = as_times(given, calendar, place)
    if times.size != 1:
        raise InputError(f"{place}: give one time or date, not {times.size}.")
    return float(times.item())


def within(times: np.ndarray, span: np.ndarray, calendar: Calendar | None, place: str) -> np.ndarray:
    """`times`, which must lie between the ends of `span` but for round-off, or the millisecond to which dates go."""
    first, last = span[0], span[-1]
    slack = max(
        1e-12 * max(abs(first), abs(last)), min(5e-4 / calendar.seconds, 1e-6 * (last - first)) if calendar else 0
    )
    if (outside := ~((first - slack <= times) & (times <= last + slack))).any():
        ends = f"{described(first, calendar)} to {described(last, calendar)}"
        raise InputError(f"{place}: {described(times[outside][0], calendar)} is outside the run, which spans {ends}.")
    return np.clip(times, first, last)


def described(time: float, calendar: Calendar | None) -> str:
    dated = calendar is not None and abs(time * calendar.seconds) < 1e12
    return f"t = {time:.10g}" + (f" ({calendar.spelled(time)})" if calendar and dated else "")


def _time(item: Any, calendar: Calendar | None) -> float:
    if (moment := as_date(item)) is not None:
        epoch, seconds = _dated(calendar)
        return epoch.time_of(moment, seconds)
    if not isinstance(item, int | float | np.integer | np.floating) or isinstance(item, bool | np.timedelta64):
        raise ValueError(f"expected a number, or a date such as 2020-02-20, not {shown(item)}")
    return float(item)


def _dated(calendar: Calendar | None) -> Calendar:
    if calendar is None:
        raise ValueError(NO_DATES)
    return calendar
