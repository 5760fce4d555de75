"""A value bound to points of the mesh, ready to be read at any time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.formulas.parse import parse
from numbart.mesh.geometry import AXES
from numbart.mistakes import hint, shown
from numbart.values.profile import Data, Profile
from numbart.values.series import Series


class Field:
    """A value at fixed points. This base is the one that is steady. Callers never write to what it returns."""

    varies = False
    uses_head = False
    jumps: np.ndarray = np.empty(0)

    def __init__(self, place: str, points: np.ndarray, low: float | None, high: float | None) -> None:
        self.place, self.points = place, points
        biggest = np.finfo(float).max
        self.low, self.high = -biggest if low is None else low, biggest if high is None else high
        self._values = np.empty(0)

    def at(self, time: float) -> np.ndarray:
        return self._values

    def _spread(self, values: Any) -> np.ndarray:
        spread = np.empty(len(self.points))
        spread[:] = values
        return spread

    def _checked(self, values: Any, time: float | None = None) -> np.ndarray:
        if isinstance(values, float) and self.low <= values <= self.high:
            return self._spread(values)
        values = self._spread(values)
        if values.size and not (self.low <= values.min() and values.max() <= self.high):
            index = np.argmin((values >= self.low) & (values <= self.high))
            names = {1: "z", 2: "xz", 3: "xyz"}[self.points.shape[1]]
            where = ", ".join(f"{name} = {x:.10g}" for name, x in zip(names, self.points[index]))
            self._refuse(values[index], where if time is None else f"{where}, t = {time:.10g}")
        return values

    def _refuse(self, value: float, where: str) -> None:
        if not np.isfinite(value):
            raise InputError(f"{self.place} is {value} at {where}; it must be a finite number there")
        bound = f"at least {self.low:g}" if value < self.low else f"at most {self.high:g}"
        raise InputError(f"{self.place} is {value:.10g} at {where}; it must be {bound}")


class FormulaField(Field):
    def __init__(self, text: str, *where: Any) -> None:
        super().__init__(*where)
        self.formula = parse(text)
        axes, names = AXES[self.points.shape[1]], self.formula.names
        try:
            self.formula.check_names([*axes, "t", "head"])
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        self._variables = {name: np.ascontiguousarray(self.points[:, axes[name]]) for name in axes if name in names}
        self.varies, self.uses_head = "t" in names, "head" in names
        self._time: float | None = None
        if not self.varies and not self.uses_head:
            self._values = self._checked(self.formula.evaluate(self._variables))

    def at(self, time: float) -> np.ndarray:
        if self.uses_head:
            raise InputError(f"{self.place}: this formula cannot use head")
        if self.varies and time != self._time:
            self._values = self._checked(self.formula.evaluate({**self._variables, "t": time}), time)
            self._time = time
        return self._values


class _FunctionField(Field):
    varies = True

    def __init__(self, function: Any, *where: Any) -> None:
        super().__init__(*where)
        self._function = function
        self._time: float | None = None
        self.points = self.points.view()
        self.points.flags.writeable = False

    def at(self, time: float) -> np.ndarray:
        if time != self._time and len(self.points):
            returned = self._function(self.points, time)
            values, count = np.asarray(returned), len(self.points)
            if values.dtype.kind not in "biuf" or values.shape not in ((), (count,), (count, 1)):
                got = f"an array of shape {values.shape}" if values.ndim else shown(returned)
                raise InputError(f"{self.place}: the function returned {got}; it must return 1 or {count} numbers")
            self._values, self._time = self._checked(values.reshape(-1), time), time
        return self._values


class SeriesField(Field):
    """`times` and `levels` are its points, less those at which nothing changes. The first level holds before them."""

    def __init__(self, series: Series, *where: Any) -> None:
        super().__init__(*where)
        if series.times is None or series.times.dtype.kind != "f" or series.scale != 1:
            from numbart.values.timeline import loaded

            series = loaded(series, Path(), None)
        times, values = np.asarray(series.times), np.asarray(series.values)
        if (wrong := np.flatnonzero((values < self.low) | (values > self.high))).size:
            self._refuse(values[wrong[0]], f"t = {times[wrong[0]]:.10g}")
        self.is_linear = series.interpolate == "linear"
        if self.is_linear:
            slopes = np.concatenate([[0.0], np.diff(values) / np.diff(times), [0.0]])
            changes = np.abs(np.diff(slopes)) > 1e-12 * np.abs(slopes[1:])
        else:
            changes = np.concatenate([[False], np.diff(values) != 0])
        self.jumps = times[changes]
        self.varies = bool(self.jumps.size)
        changes[0] = True
        self.times, self.levels = times[changes], values[changes]

    def at(self, time: float) -> np.ndarray:
        if self.is_linear:
            return self._spread(np.interp(time, self.times, self.levels))
        return self._spread(self.levels[max(int(np.searchsorted(self.times, time)) - 1, 0)])


def bind(
    value: Any,
    place: str,
    points: np.ndarray,
    *,
    ids: np.ndarray | None = None,
    count: int | None = None,
    data: Mapping[str, np.ndarray] | None = None,
    rows: Any = slice(None),
    low: float | None = None,
    high: float | None = None,
) -> Field:
    """Bind a checked value to `points`, which are numbers `ids` of the mesh's `count` nodes or cells.

    `data` holds this rank's share of the mesh's named arrays, and the points are its `rows`. A value outside
    [low, high] is an InputError that names `place`.
    """
    where = place, np.asarray(points, dtype=np.float64), low, high
    if isinstance(value, str):
        return FormulaField(value, *where)
    if isinstance(value, Series):
        return SeriesField(value, *where)
    if callable(value):
        return _FunctionField(value, *where)
    if isinstance(value, Profile):
        value = value.loaded(Path()).at(where[1][:, -1])
    elif isinstance(value, Data):
        value = _named_array(value.data, place, data or {})[rows]
    elif isinstance(value, np.ndarray):
        if len(value) != (needed := len(points) if ids is None else count):
            raise InputError(f"{place} has {len(value)} values, but the mesh needs {needed}")
        value = value.reshape(-1) if ids is None else value.reshape(-1)[ids]
    field = Field(*where)
    field._values = field._checked(value)
    return field


def _named_array(name: str, place: str, data: Mapping[str, np.ndarray]) -> np.ndarray:
    if name not in data:
        raise InputError(f"{place}: the mesh has no array {shown(name)} of the kind needed; {hint(name, data)}")
    if data[name].size != len(data[name]):
        raise InputError(f"{place}: the mesh's array {shown(name)} has several components; it must have one")
    return data[name].reshape(-1)
