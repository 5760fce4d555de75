"""What a run gives back, whether it is held in memory or in a folder."""

from __future__ import annotations

import operator
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from numbart.errors import InputError
from numbart.storage.labels import Labels
from numbart.storage.snapshot import solute_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Source(Protocol):
    """Where a result's arrays come from. All are in the numbering of the user's mesh."""

    def points(self) -> np.ndarray: ...

    def cells(self) -> np.ndarray: ...

    def field(self, name: str, index: int) -> np.ndarray:
        """A new array of one field at one saved time."""


class SavedField(NDArrayOperatorsMixin, Sequence[np.ndarray]):
    """A field at every saved time. It is indexed like an array of (time, node), and reads only the times asked for."""

    def __init__(self, source: Source, name: str, count: int) -> None:
        self._source, self._name, self._count = source, name, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, key: Any) -> Any:
        when, *within = key if isinstance(key, tuple) else (key,)
        if when is Ellipsis or when is None:
            return np.asarray(self)[key]
        if isinstance(when, slice) or np.ndim(when):
            chosen = np.arange(self._count)[when]
            if not isinstance(when, slice):  # NumPy pairs index arrays with each other
                return np.array([self[k] for k in chosen])[(np.arange(len(chosen)), *within)]
            return np.array([np.array(self[k][tuple(within)]) for k in chosen])
        index = operator.index(when)
        if not -self._count <= index < self._count:
            raise IndexError(f"index {index} is out of range for {self._count} saved times")
        values = self._source.field(self._name, index % self._count)
        return values[tuple(within)] if within else values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keys: Any) -> Any:
        written = (*keys.get("out", ()), *(inputs[:1] if method == "at" else ()))
        if any(isinstance(target, SavedField) for target in written):
            raise TypeError("a result cannot be changed; work on a copy, from np.asarray")
        arrays = (np.asarray(values) if isinstance(values, SavedField) else values for values in inputs)
        return getattr(ufunc, method)(*arrays, **keys)

    def __repr__(self) -> str:
        return f"<{self._name} at {self._count} saved times>"


class Result:
    """The fields, budget and probes of a run, in the case's units and in the numbering of its mesh.

    `head[k]`, `theta[k]` and `concentration[name][k]` are nodal arrays at `times[k]`; `flux[k]` is the Darcy flux of
    each cell. `budget` and `probes` map a column's name to one value for the start and one per accepted step.
    """

    def __init__(
        self, source: Source, labels: Labels, times: Sequence[float], rows: np.ndarray, summary: dict[str, Any]
    ) -> None:
        self._source, self._labels = source, labels
        self.times: np.ndarray = np.array(times, dtype=float)
        self.head = SavedField(source, "head", len(times))
        self.theta = SavedField(source, "theta", len(times))
        self.flux = SavedField(source, "flux", len(times))
        self.concentration: Mapping[str, SavedField] = {
            name: SavedField(source, solute_key(name), len(times)) for name in labels.solutes
        }
        columns = rows.T.copy()
        probes = [columns[0].copy(), *columns[len(labels.budget_columns) :]]
        self.budget: Mapping[str, np.ndarray] = dict(zip(labels.budget_columns, columns))
        self.probes: Mapping[str, np.ndarray] = dict(zip(labels.probe_columns, probes))
        self.summary: Mapping[str, Any] = summary

    @cached_property
    def points(self) -> np.ndarray:
        """(nodes, d) coordinates, the last one upward."""
        return self._source.points()

    @cached_property
    def cells(self) -> np.ndarray:
        """(cells, d + 1) node numbers."""
        return self._source.cells()

    def sample(self, field: str, points: ArrayLike, time: float | None = None) -> np.ndarray:
        """`field` ("head", "theta", "flux" or a solute) at each of `points`, (k, d), at `time` or the last one.

        Values are linear within a cell, and between the two saved times on either side of `time`.
        """
        from numbart.storage.sample import sample

        fields = {"head": self.head, "theta": self.theta, "flux": self.flux, **self.concentration}
        if field not in fields:
            raise InputError(f"sample: there is no field {field!r}. Choose from {', '.join(fields)}.")
        return sample(self, fields[field], points, time)

    def plot(
        self,
        what: str = "overview",
        time: float | None = None,
        *,
        plane: str | None = None,
        output: str | os.PathLike[str] | None = None,
    ) -> Figure:
        """Draw "overview", "fields", "budget", "probes", or one field: "head", "theta" or a solute.

        `time` picks one saved time. `plane`, such as "y=2.5", places the slice through a 3D mesh. With `output` the
        figure is also saved there; a name that ends in .gif gives an animation over the saved times.
        """
        from numbart.plots.figure import plot

        return plot(self, self._labels, what, time, plane, output)

    def __repr__(self) -> str:
        status, steps = self.summary["status"], self.summary["steps"]
        return f"<Result: {status} at t = {self.times[-1]:g} after {steps} steps, {len(self.times)} saved times>"
