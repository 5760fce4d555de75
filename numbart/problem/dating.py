"""Choose the date of time 0, and turn every date of a case into a time."""

from __future__ import annotations

from datetime import datetime
from types import SimpleNamespace
from typing import Any

import numpy as np

from numbart.mistakes import Findings
from numbart.problem.settings import Output, Time
from numbart.problem.walk import change_values, each_value
from numbart.text.zones import Epoch
from numbart.values.series import Origin, Series
from numbart.values.timeline import NEEDS_A_UNIT, laid_against


def seconds_of(case: SimpleNamespace) -> float | None:
    """The unit of time. Where [units] is itself wrong, any serves for the checks that follow."""
    return getattr(case.units, "seconds", 86400.0) if case.units is not None else None


def put_dates_on_clock(case: SimpleNamespace, found: Findings) -> Epoch | None:
    """Afterwards the series, [time] and [output] hold plain times."""
    start, seconds = getattr(case.time, "start", None), seconds_of(case)
    series = {key: value for key, value in each_value(case) if isinstance(value, Series) and value._origin.epoch}
    origins = {key: value._origin for key, value in series.items()}
    epoch = _from_start(start, origins, found) if isinstance(start, datetime) else _from_series(origins, found)
    if (zero := epoch) is not None and seconds is not None:
        change_values(case, lambda value, key: laid_against(value, zero, seconds) if key in series else value)
    case.time = _undated(case.time, "time", ("start", "end"), epoch, seconds, found)
    case.output = _undated(case.output, "output", ("times",), epoch, seconds, found)
    return epoch


def _from_start(start: datetime, origins: dict[str, Origin], found: Findings) -> Epoch:
    date = np.datetime64(start.replace(tzinfo=None), "us")
    if start.tzinfo is not None:
        return Epoch(date, start.utcoffset())
    zones = {zone: key for key, origin in origins.items() if (zone := origin.zone_at(date)) is not None}
    if len(zones) > 1:
        cure = f"give it one, as in {start:%Y-%m-%dT%H:%M:%S}Z"
        found.add("time.start", f"has no time zone, and {' and '.join([*zones.values()][:2])} differ in theirs; {cure}")
    return Epoch(date, next(iter(zones), None))


def _from_series(origins: dict[str, Origin], found: Findings) -> Epoch | None:
    """Without a dated start the first row is time 0, so all tables must have the same."""
    epochs = {key: origin.epoch for key, origin in origins.items() if origin.epoch}
    if not epochs:
        return None
    first = min(epochs, key=lambda key: epochs[key].zone is None)
    zones = {epoch.zone for epoch in epochs.values()} - {None}
    for key, epoch in epochs.items():
        if not epoch.coincides(epochs[first]):
            clash = f"begins on {epoch} and {first} on {epochs[first]}, but dates count from the first row"
            found.add(key, f"{clash}; give time.start a date, or trim the tables so that they begin together")
        elif epoch.zone is None and len(zones) > 1:
            found.add(key, "has no time zone, and other series differ in theirs; give time.start a date with its zone")
    return epochs[first]


def _undated(
    table: Time | Output, name: str, keys: tuple[str, ...], epoch: Epoch | None, seconds: float | None, found: Findings
) -> Any:
    def time_of(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(time_of, value))
        if not isinstance(value, datetime):
            return value
        if seconds is None:
            raise ValueError(f"is a date, {NEEDS_A_UNIT}")
        if epoch is None:
            raise ValueError("is a date, but no date is time 0; give time.start a date too")
        return epoch.time_of(value, seconds)

    times, before = {}, len(found)
    for key in keys:
        with found.at(f"{name}.{key}"):
            if (time := time_of(value := getattr(table, key, None))) != value:
                times[key] = time
    if not times and len(found) == before:
        return table
    if len(found) == before and set(vars(table)) == set(type(table).model_fields):
        with found.at(name):
            type(table)(**table.given() | times)  # Its rules on spans and steps needed numbers.
            return table.resolved(**times)
    return SimpleNamespace()
