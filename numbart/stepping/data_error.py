"""Make adaptive steps follow the formulas and functions of time.

They are read only at a stage's end, so the state need not show that a step has passed over a change in them. Each is
therefore sampled ahead, finely, at a few of its points.
"""

from __future__ import annotations

import numpy as np

from numbart.assembly.loads import Expression
from numbart.formulas.parse import Formula
from numbart.mesh.geometry import AXES
from numbart.runtime.intrinsics import call, stack
from numbart.runtime.routines import feature, interpreted
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import Workers, largest
from numbart.values.field import Field
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing

FORMULA_SAMPLES, FUNCTION_SAMPLES = 4000, 400  # from the start to the next output
POINTS = 48
_GOLDEN = 0.6180339887498949  # its multiples fall evenly, and in step with no period


class Trace(Struct):
    """A formula or a field, at a few of its points."""

    expression: Expression | None
    inputs: Table  # the formula's at each point, the time first
    times: Doubles
    samples: Table  # (times, points)
    range: float
    own: Table  # at the start, the middle and the end of a step

    def __init__(self, source: Formula | Field, points: np.ndarray, scale: float) -> None:
        self.source, self.count, self.expression = source, FUNCTION_SAMPLES, None
        if isinstance(source, Formula):
            names = ["t", *sorted(source.names - {"t"})]
            self.expression, self.count = Expression(source, names), FORMULA_SAMPLES
            self.variables = _variables(source, points, scale)
            self.inputs = np.stack([self.variables[name] for name in names], axis=1)
        self.own = np.zeros((3, len(self.inputs if self.expression else _few(len(points)))))

    def at(self, times: np.ndarray) -> np.ndarray:
        if isinstance(self.source, Formula):
            return _of_formula(self.source, self.variables, times)
        return _of_field(self.source, times)


class DataError(Struct):
    workers: Workers
    traces: tuple[Trace, ...]
    tolerance: float
    order: int
    horizon: float

    def __init__(self, domain: Domain, forcing: Forcing, tolerance: float, order: int) -> None:
        sources: list[tuple[Formula | Field, np.ndarray]] = [
            *forcing.formulas,
            *((field, field.points) for field in forcing.functions),
        ]
        super().__init__(domain.workers, tuple(Trace(*each, domain.scale) for each in sources), tolerance, order)
        self._start = domain.problem.time.start

    def look_ahead(self, last_output: float, next_output: float) -> None:
        """Sample between two output times. The run's end plays no part, so an extended run steps like a whole one."""
        self.horizon, span, ranks = next_output - self._start, next_output - last_output, self.workers.ranks
        ranges = np.zeros(len(self.traces))
        with ranks.together():
            for index, trace in enumerate(self.traces):
                trace.times = last_output + span * _spread(max(3, round(trace.count * span / self.horizon)))
                trace.samples, earlier = trace.at(trace.times), trace.at(self._start + self.horizon * _spread(12))
                ranges[index] = np.ptp(np.concatenate([trace.samples, earlier]), axis=0).max(initial=0)
        for trace, found in zip(self.traces, ranks.max(ranges)):
            trace.range = found


@feature
def error_of_data(data: DataError, start: float, end: float) -> float:
    """As a multiple of what the tolerance allows."""
    times, out, part = (start + 1e-6 * (end - start), 0.5 * (start + end), end - 1e-6 * (end - start)), stack(1), 0.0
    for trace in data.traces:
        own, moved = trace.own, 0.0
        if trace.expression:
            for point in range(len(trace.inputs)):
                for k in range(3):
                    trace.inputs[point, 0] = times[k]
                    call(trace.expression.address, trace.inputs[point], trace.expression.numbers, out)
                    own[k, point] = out[0] if abs(out[0]) < np.inf else 0.0
        else:
            _sample_field(data, trace, times)
        first, last = np.searchsorted(trace.times, times[0]), np.searchsorted(trace.times, times[2])
        for point in range(own.shape[1]):
            moved = max(moved, abs(own[0, point] - own[2, point]), abs(own[1, point] - own[2, point]))
            for sample in range(first, last):
                moved = max(moved, abs(trace.samples[sample, point] - own[2, point]))
        moved = largest(data.workers, moved)
        part = max(part, moved / max(trace.range, moved, 1e-300))
    brief = (end - start) / data.horizon * 100  # lets a step get across a jump
    return min(part ** (data.order + 1) / 4, part * brief) / data.tolerance


@interpreted
def _sample_field(data: DataError, trace: Trace, times: tuple[float, float, float]) -> None:
    with data.workers.ranks.together():
        trace.own[:] = trace.at(np.array(times))


def _spread(count: int) -> np.ndarray:
    return np.sort(np.arange(1, count + 1) * _GOLDEN % 1)


def _few(count: int) -> np.ndarray:
    return np.arange(count) if count <= POINTS else (count * _spread(POINTS)).astype(int)


def _variables(formula: Formula, points: np.ndarray, scale: float) -> dict[str, np.ndarray]:
    """Coordinates at a few points. Any state of the soil serves, since only the change in time matters."""
    points = np.tile(points[_few(len(points))][: None if formula.names & {*"xyz"} else 1], (2, 1))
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
    return np.array([field.at(time)[chosen] for time in times.tolist()]).reshape(len(times), len(chosen))
