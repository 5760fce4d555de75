"""Dates with or without time zones, and the date that is a run's time 0."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_SUMMER = np.timedelta64(1, "h")
_SECOND = np.timedelta64(1, "s")


def as_date(value: Any) -> datetime | None:
    """A date of Python, NumPy or pandas, or one in ISO 8601 text, with a fixed offset if it has a zone; else None."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif isinstance(value, str) and _ISO.match(value.strip()):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            return None
    if not isinstance(value, date) or value != value:  # pandas's NaT is a date
        return None
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    offset = value.utcoffset()
    return datetime.combine(value.date(), value.time(), None if offset is None else timezone(offset))


def spelled(moment: np.datetime64) -> str:
    return str(np.datetime_as_string(moment, unit="auto")).replace("T", " ")


class Dates(NamedTuple):
    """Dates as a wall clock shows them (datetime64[us]), and how far each is ahead of UTC if they have zones."""

    local: np.ndarray
    offsets: np.ndarray | None = None

    @classmethod
    def of(cls, moments: Sequence[datetime]) -> Dates:
        local = np.array([moment.replace(tzinfo=None) for moment in moments], "datetime64[us]")
        offsets = [moment.utcoffset() for moment in moments]
        if None not in offsets:
            return cls(local, np.array(offsets, "timedelta64[us]"))
        if any(offset is not None for offset in offsets):
            raise ValueError("some times have a time zone and some none; give it for all")
        return cls(local)

    def zone_at(self, moment: np.datetime64 | None = None) -> timedelta | None:
        """The offset in force when the wall clock shows `moment`; by default, that of the first date."""
        if self.offsets is None:
            return None
        row = 0 if moment is None else max(int(np.count_nonzero(self.local <= moment)) - 1, 0)
        return self.offsets[row].item()

    def steady(self, epoch: Epoch | None = None) -> np.ndarray:
        """The dates on one clock that has no summer time: that of `epoch`, or else of the first date.

        Daily rows keep their local dates, so that every day has 24 hours; finer rows go by elapsed time.
        """
        if self.offsets is None:
            return self.local
        own = self.zone_at(epoch.date if epoch else None)
        zone = np.timedelta64(own if epoch is None or epoch.zone is None else epoch.zone, "us")
        steps = np.diff(self.local)
        daily = (steps > 0 * _SECOND).all() and not (steps % np.timedelta64(1, "D")).any()
        if daily and np.ptp(self.offsets) <= _SUMMER:
            return self.local + (zone - np.timedelta64(own, "us"))
        return self.local + (zone - self.offsets)


class Epoch(NamedTuple):
    """The `date` of time 0 on the run's wall clock, which is `zone` ahead of UTC if any date had a zone."""

    date: np.datetime64
    zone: timedelta | None = None

    def __str__(self) -> str:
        return spelled(self.date) + ("" if self.zone is None else f" {timezone(self.zone)}")

    def coincides(self, other: Epoch) -> bool:
        if self.zone is None or other.zone is None:
            return bool(self.date == other.date)
        return bool(self.date - np.timedelta64(self.zone) == other.date - np.timedelta64(other.zone))

    def times_of(self, dates: np.ndarray, seconds: float) -> np.ndarray:
        """Dates on this clock as times, in a unit of so many `seconds`."""
        return (dates - self.date) / _SECOND / seconds

    def dates_of(self, times: Any, seconds: float) -> np.ndarray:
        """The dates of some times, to the millisecond, which a double holds through any span of history."""
        return self.date + np.round(np.asarray(times) * seconds * 1e3).astype("timedelta64[ms]")

    def time_of(self, moment: datetime, seconds: float) -> float:
        """One date as a time. A date without a zone is on this clock."""
        local, offset = np.datetime64(moment.replace(tzinfo=None), "us"), moment.utcoffset()
        if offset is not None:
            if self.zone is None:
                raise ValueError(f"{moment} has a time zone and the start has none; give it for both or neither")
            local += np.timedelta64(self.zone - offset)
        return float(self.times_of(np.asarray(local), seconds))
