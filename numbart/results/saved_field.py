"""A field at every saved time, read as it is asked for."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from numbart.storage.stored_run import Source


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
            if not len(chosen):
                return self[0][None][(chosen if np.ndim(when) else slice(0), *within)]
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
