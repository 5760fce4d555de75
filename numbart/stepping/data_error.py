"""Make adaptive steps follow the formulas and functions of time.

They are read only at a step's end, so the state need not show that a step has passed over a change in them. Each is
therefore sampled ahead, finely, at a few of its points.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from numbart.formulas.parse import Formula
from numbart.values.field import AXES, Field
from numbart.water.domain import Domain

FORMULA_SAMPLES, FUNCTION_SAMPLES = 4000, 400  # from the start to the next output
POINTS = 48
_GOLDEN = 0.6180339887498949  # its multiples fall evenly, and in step with no period

Trace = Callable[[np.ndarray], np.ndarray]
"""The values at some points, as (times, points)."""


class DataError:
    def __init__(self, domain: Domain, tolerance: float) -> None:
        self._ranks, self._start, self._tolerance = domain.ranks, domain.problem.time.start, tolerance
        self._traces: list[tuple[Trace, int]] = [
            (partial(_of_formula, formula, _variables(formula, points, domain.scale)), FORMULA_SAMPLES)
            for formula, points in domain.forcing.formulas
        ]
        self._traces += [(partial(_of_field, field), FUNCTION_SAMPLES) for field in domain.forcing.functions]
        self._horizon = 0.0

    def look_ahead(self, last_output: float, next_output: float) -> None:
        """Sample between two output times. The run's end plays no part, so an extended run steps like a whole one."""
        self._horizon, span = next_output - self._start, next_output - last_output
        self._samples, ranges = [], np.zeros(len(self._traces))
        with self._ranks.together():
            for index, (trace, count) in enumerate(self._traces):
                times = last_output + span * _spread(max(3, round(count * span / self._horizon)))
                values, earlier = trace(times), trace(self._start + self._horizon * _spread(12))
                self._samples.append((times, values))
                ranges[index] = np.ptp(np.concatenate([values, earlier]), axis=0).max(initial=0)
        self._ranges = self._ranks.max(ranges)

    def of_step(self, start: float, end: float) -> float:
        """As a multiple of what the tolerance allows."""
        if not self._traces:
            return 0.0
        moved, own = np.zeros(len(self._traces)), start + (end - start) * np.array([1e-6, 0.5, 1 - 1e-6])
        with self._ranks.together():
            for index, ((trace, _), (times, values)) in enumerate(zip(self._traces, self._samples)):
                seen = np.concatenate([values[slice(*np.searchsorted(times, own[::2]))], trace(own)])
                moved[index] = np.abs(seen - seen[-1]).max(initial=0)
        moved = self._ranks.max(moved)
        part = float(np.max(moved / np.maximum(np.maximum(self._ranges, moved), 1e-300)))
        brief = (end - start) / self._horizon * 100  # lets a step get across a jump
        return min(part**2 / 4, part * brief) / self._tolerance


def _spread(count: int) -> np.ndarray:
    return np.sort(np.arange(1, count + 1) * _GOLDEN % 1)


def _few(count: int) -> np.ndarray:
    return np.arange(count) if count <= POINTS else (count * _spread(POINTS)).astype(int)


def _variables(formula: Formula, points: np.ndarray, scale: float) -> dict[str, np.ndarray]:
    """Coordinates at a few points. Any state of the soil serves, since only the change in time matters."""
    points = np.tile(points[_few(len(points))], (2, 1))
    wet = np.arange(len(points)) >= len(points) / 2
    variables = {name: np.where(wet, 1.0, 0.2) for name in formula.names} | {"head": np.where(wet, scale, -scale)}
    variables |= {name: points[:, axis] for name, axis in AXES[points.shape[1]].items()}
    return {name: values if formula.names - {"t", *"xyz"} else values[wet] for name, values in variables.items()}


def _of_formula(formula: Formula, variables: dict[str, np.ndarray], times: np.ndarray) -> np.ndarray:
    shape = len(times), len(variables["z"])
    grid = {name: np.tile(variables[name], len(times)) for name in formula.names - {"t"}}
    values = np.broadcast_to(formula.evaluate(grid | {"t": np.repeat(times, shape[1])}), shape[0] * shape[1])
    return np.where(np.isfinite(values), values, 0.0).reshape(shape)  # the step that reads such a value reports it


def _of_field(field: Field, times: np.ndarray) -> np.ndarray:
    chosen = _few(len(field.points))
    return np.array([field.at(time)[chosen] for time in times.tolist()])
