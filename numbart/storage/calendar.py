"""A run's times as dates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numbart.text.zones import Epoch

if TYPE_CHECKING:
    from numbart.problem.problem import Problem

_YEARS = np.array(["0001-01-01", "9999-01-01"], "datetime64[us]")  # what Python, spreadsheets and Matplotlib can show


class Calendar(NamedTuple):
    """Dates are on the wall clock of time 0, which has no summer time. The unit of time has so many `seconds`."""

    epoch: Epoch
    seconds: float

    @classmethod
    def of(cls, problem: Problem) -> Calendar | None:
        """None if the problem has no dates, or runs past the year 9998."""
        epoch, seconds = problem.__dict__["_epoch"], problem.units and problem.units.seconds
        if epoch is None or not seconds:
            return None
        first, last = epoch.times_of(_YEARS, seconds)
        return cls(epoch, seconds) if first <= problem.time.start and problem.time.end <= last else None

    def dates(self, times: Any) -> np.ndarray:
        return self.epoch.dates_of(times, self.seconds)

    def times(self, dates: np.ndarray) -> np.ndarray:
        return self.epoch.times_of(dates, self.seconds)

    def stamps(self, times: Any) -> list[str]:
        """To the nearest second, in the one spelling that spreadsheets and pandas all read."""
        seconds = (self.dates(times) + np.timedelta64(500, "ms")).astype("datetime64[s]")
        return [text.replace("T", " ") for text in np.datetime_as_string(seconds).tolist()]

    def spelled(self, time: float) -> str:
        """One date, without the seconds or the time of day where those are zero."""
        return self.stamps([time])[0].removesuffix(":00").removesuffix(" 00:00")
