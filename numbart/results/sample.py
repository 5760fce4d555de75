"""Interpolate a saved field in space and time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from numbart.errors import InputError
from numbart.mesh.locate import locate
from numbart.results.moments import Moment, one_time, within
from numbart.storage.calendar import Calendar

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from numbart.results.run_arrays import RunArrays
    from numbart.results.saved_field import SavedField


def sample(result: RunArrays, field: SavedField, points: ArrayLike, time: Moment | None) -> np.ndarray:
    where = _as_points(points, result.points.shape[1])
    shares = _shares(result.times, time, result._labels.calendar)
    cell, weights = locate(result.points, result.cells, where)
    if (cell < 0).any():
        outside = where[cell < 0]
        raise InputError(
            f"sample: {len(outside)} of the points lie outside the mesh, the first at {outside[0].tolist()}. "
            f"The mesh spans {result.points.min(axis=0).tolist()} to {result.points.max(axis=0).tolist()}."
        )
    values = np.sum([share * field[index] for index, share in shares.items()], axis=0)
    if field is result.flux:
        return values[cell]
    return (values[result.cells[cell]] * weights).sum(axis=1)


def _as_points(points: ArrayLike, dimension: int) -> np.ndarray:
    wanted = f"sample: each point must be {dimension} finite number{'s' * (dimension > 1)}"
    try:
        where = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}.") from None
    if where.ndim < 2 and (dimension == 1 or where.size in (0, dimension)):
        where = where.reshape(-1, dimension)
    if where.ndim != 2 or where.shape[1] != dimension or not np.isfinite(where).all():
        raise InputError(f"{wanted}; got an array of shape {where.shape}.")
    return where


def _shares(times: np.ndarray, moment: Moment | None, calendar: Calendar | None) -> dict[int, float]:
    """The weight of each saved time in the value at `time`."""
    if moment is None:
        return {len(times) - 1: 1.0}
    time = float(within(np.array([one_time(moment, calendar, "sample")]), times, calendar, "sample")[0])
    nearest = int(np.abs(times - time).argmin())
    if abs(times[nearest] - time) <= 1e-12 * np.abs(times).max():
        return {nearest: 1.0}
    after = int(np.searchsorted(times, time))
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return {after - 1: 1 - share, after: share}
