"""Run a formula's steps with NumPy, a block of points at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from numbart.formulas.steps import OPERATIONS, Step, merged, registers

_SCRATCH = 8_000_000  # doubles alive at once, however long the formula and however large the mesh
_BLOCK = 16_384  # points: enough to hide Python's overhead, few enough to stay in the cache


class Plan:
    """Calling it with the variables gives a list with one float or new array for each output."""

    def __init__(self, steps: Sequence[Step], outputs: Sequence[int]) -> None:
        steps, outputs = merged(steps, outputs)
        slots = registers(steps, outputs, keep_leaves=True)
        self._start: list[Any] = [None] * (max(slots) + 1)
        self._variables: list[tuple[int, str]] = []
        self._work = []
        for slot, (operation, arguments, leaf) in zip(slots, steps):
            if operation == "number":
                self._start[slot] = np.float64(leaf)
            elif operation == "variable":
                self._variables.append((slot, leaf))
            else:
                self._work.append((slot, OPERATIONS[operation], [slots[k] for k in arguments]))
        self._outputs = [slots[k] for k in outputs]
        alive = len({slot for slot, _, _ in self._work})
        self._block = max(16, min(_BLOCK, _SCRATCH // (alive + 1)))

    @np.errstate(all="ignore")
    def __call__(self, variables: Mapping[str, Any]) -> list[Any]:
        values = self._start.copy()
        arrays = {}
        for slot, name in self._variables:
            value = variables[name]
            if isinstance(value, float) or np.ndim(value) == 0:
                values[slot] = np.float64(value)
            else:
                arrays[slot] = np.asarray(value, dtype=np.float64)
        if not arrays:
            return [float(value) for value in self._run(values)]

        shapes = {array.shape for array in arrays.values()}
        if len(shapes) == 1:
            (shape,) = shapes
        else:
            shape = np.broadcast_shapes(*shapes)
            arrays = {slot: np.broadcast_to(array, shape) for slot, array in arrays.items()}
        arrays = {slot: array.reshape(-1) for slot, array in arrays.items()}
        size = math.prod(shape)
        results = [np.empty(size) for _ in self._outputs]
        for start in range(0, size, self._block):
            block = slice(start, start + self._block)
            for slot, array in arrays.items():
                values[slot] = array[block]
            for result, value in zip(results, self._run(values)):
                result[block] = value
        return [result.reshape(shape) for result in results]

    def _run(self, values: list[Any]) -> list[Any]:
        for slot, function, inputs in self._work:
            if len(inputs) == 2:
                values[slot] = function(values[inputs[0]], values[inputs[1]])
            else:
                values[slot] = function(*[values[k] for k in inputs])
        return [values[slot] for slot in self._outputs]
