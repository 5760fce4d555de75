"""The saved fields as an xarray Dataset."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from numbart.mesh.geometry import AXIS_NAMES
from numbart.results.run_arrays import RunArrays
from numbart.results.saved_field import SavedField
from numbart.storage.labels import speed_unit
from numbart.version import __version__

_READ_AT_ONCE = 1 << 26  # bytes; larger runs are read as they are indexed


def as_dataset(result: RunArrays) -> xr.Dataset:
    """See `Result.to_xarray`."""
    dataset = xr.open_dataset(result, engine=_Backend)  # type: ignore[arg-type]
    return dataset.load() if dataset.nbytes <= _READ_AT_ONCE else dataset


class _Backend(BackendEntrypoint):
    """Through a backend, xarray itself looks after caching, and copies a field before anything writes to it."""

    def open_dataset(self, result: Any, *, drop_variables: Any = None) -> xr.Dataset:
        labels, axes = result._labels, AXIS_NAMES[result._labels.dimension]
        length, node = labels.length_unit, "z" if labels.dimension == 1 else "node"
        coordinates = _times(result) | {
            axis: xr.Variable(node, result.points[:, k].copy(), _described(axis, length)) for k, axis in enumerate(axes)
        }
        coordinates["axis"] = xr.Variable("axis", list(axes))
        coordinates["cells"] = xr.Variable(
            ("cell", "corner"), result.cells.copy(), {"long_name": "node numbers, from 0"}
        )
        speed = speed_unit(length, labels.time_unit)
        flux = _lazy(result.flux, (len(result.cells), len(axes)))
        fields = {"flux": xr.Variable(("time", "cell", "axis"), flux, _described("Darcy flux", speed))}
        meanings = {name: (f"concentration of {name}", labels.concentration_unit) for name in labels.solutes}
        meanings |= {"head": ("pressure head", length), "theta": ("water content", "1")}
        for name, field in result._fields.items():
            free = _free_name(name, {*fields, *coordinates, "node", "cell", "corner"}, set(result._fields))
            values = _lazy(field, (len(result.points),))
            fields[free] = xr.Variable(("time", node), values, _described(*meanings.get(name, (name, ""))))
        about = {"title": labels.title, "source": f"numbart {__version__}", "axisymmetric": int(labels.axisymmetric)}
        about |= {key: result.summary[key] for key in ("status", "message") if key in result.summary}
        return xr.Dataset(fields, coordinates, {key: value for key, value in about.items() if value != ""})


def _times(result: RunArrays) -> dict[str, xr.Variable]:
    """With dates as `time`, the run's own clock is `t`."""
    labels = result._labels
    clock = xr.Variable("time", result.times.copy(), _described("time", labels.time_unit))
    if labels.calendar is None:
        return {"time": clock}
    encoding = {"units": f"seconds since {labels.calendar.stamps([0])[0]}", "dtype": "float64"}
    return {"time": xr.Variable("time", labels.calendar.dates(result.times), encoding=encoding), "t": clock}


def _described(name: str, unit: str) -> dict[str, str]:
    return {"long_name": name} | ({"units": unit} if unit else {})


def _free_name(name: str, taken: set[str], others: set[str]) -> str:
    """NetCDF allows no slash in a name, and no punctuation at its start."""
    free = re.sub(r"^\W|/", "_", name)
    while free in taken or (free != name and free in others):
        free += "_"
    return free


def _lazy(field: SavedField, shape: tuple[int, ...]) -> Any:
    return indexing.LazilyIndexedArray(_Field(field, shape))


class _Field(BackendArray):
    def __init__(self, field: SavedField, shape: tuple[int, ...]) -> None:
        self._field, self.shape, self.dtype = field, (len(field), *shape), np.dtype(float)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        when, within = np.arange(self.shape[0])[key[0]], key[1:]
        values = np.empty((*when.shape, *np.broadcast_to(0.0, self.shape[1:])[within].shape))
        for place in np.ndindex(when.shape):
            values[place] = self._field[when[place]][within]
        return values
