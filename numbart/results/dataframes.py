"""The budget and the probes as pandas tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.results.between_steps import interpolate
from numbart.results.budget_terms import running_totals
from numbart.results.moments import NO_DATES
from numbart.results.run_arrays import RunArrays

_PERIODS = {"day": "datetime64[D]", "month": "datetime64[M]", "year": "datetime64[Y]"}


def by_step(result: RunArrays) -> pd.DataFrame:
    """See `Result.to_pandas`."""
    columns, labels = result._columns(), result._labels
    if labels.calendar is None:
        return pd.DataFrame(columns).set_index("time")
    return pd.DataFrame(columns, _dates(labels.calendar.dates(columns["time"]), labels.date_column))


def by_period(result: RunArrays, period: str) -> pd.DataFrame:
    """See `Result.totals`."""
    labels, ends = result._labels, result.budget["time"]
    if not isinstance(period, str) or period not in _PERIODS:
        raise InputError(f'totals: the period must be "day", "month" or "year", not {shown(period)}.')
    if labels.calendar is None:
        raise InputError(f"totals: {NO_DATES}. For other intervals, take differences of result.at(column, times).")
    first, last = labels.calendar.dates(ends[[0, -1]])
    starts = np.arange(first.astype(_PERIODS[period]), last.astype(_PERIODS[period]) + 1).astype(first.dtype)
    starts = starts[: max(np.count_nonzero(starts < last), 1)]
    cuts = np.concatenate([ends[:1], labels.calendar.times(starts[1:]), ends[-1:]])
    amounts = {
        name: np.diff(interpolate(ends, result.budget[name], result._jumps, cuts))
        for name in running_totals(labels.budget_columns, labels.solutes)
    }
    return pd.DataFrame(amounts, _dates(starts, labels.date_column))


def _dates(dates: np.ndarray, name: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(dates, name=name)
