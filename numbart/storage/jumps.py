"""The times at which a problem's series jump. Rates jump with them, so nothing may be interpolated across one."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from numbart.problem.problem import Problem, as_tables
from numbart.problem.walk import each_value
from numbart.values.series import Series


def jump_times(problem: Problem) -> np.ndarray:
    jumps = [np.empty(0)]
    tables = as_tables(problem) | {"weather": None, "crop": None}  # they act through the series that they gave
    for _, value in each_value(SimpleNamespace(**tables)):
        if isinstance(value, Series) and value.interpolate == "step":
            jumps.append(np.asarray(value.times)[1:][np.diff(np.asarray(value.values)) != 0])
    return np.unique(np.concatenate(jumps))
