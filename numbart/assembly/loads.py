"""A prescribed value that changes in time, written into the array that the equations read.

Series and formulas are read by compiled code. Only a user's function, or a value that is refused, goes to Python.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from numbart.formulas.derive import with_derivatives
from numbart.formulas.interpret import interpret, tabulate
from numbart.formulas.parse import Formula
from numbart.formulas.steps import pruned
from numbart.mesh.geometry import AXES
from numbart.runtime.intrinsics import call, stack
from numbart.runtime.jit import address_of, inline
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Doubles, Ints, Struct, Table
from numbart.runtime.workers import Workers, anywhere
from numbart.values.field import Field, FormulaField, SeriesField

X, Y, Z, T, HEAD = range(5)


class Expression(Struct):
    """A formula as a table for `formulas.interpret`, so that a new one compiles nothing."""

    address: int  # for `intrinsics.call`; it writes the value, then the slope by each of `slopes`
    numbers: Doubles

    def __init__(self, formula: Formula, variables: Sequence[str], slopes: Sequence[str] = ()) -> None:
        self.address = address_of(interpret)
        self.numbers = tabulate(*pruned(*with_derivatives(formula.steps, slopes)), variables)


class Timeline(Struct):
    times: Doubles
    levels: Doubles
    is_linear: bool
    piece: int  # the one last read
    level: float  # and its value, which the target holds


class Load(Struct):
    """`target[where] = weight * value + offset`, from a `series`, a `formula` or else a function."""

    target: Doubles
    where: Ints
    weight: Doubles
    offset: Doubles
    is_rate: bool  # then a series is read so that its total is exact
    moves_water: bool
    varies: bool
    series: Timeline | None
    formula: Expression | None
    points: Table  # x, y and z; no rows for a formula that reads none of them
    low: float
    high: float

    def __init__(self, field: Field, target: np.ndarray, where: Any, weight: Any, offset: Any, **flags: bool) -> None:
        super().__init__(target=target, varies=field.varies, low=field.low, high=field.high, **flags)
        self.field, self.where = field, np.arange(len(target))[where]
        self.weight, self.offset = (np.array(np.broadcast_to(v, len(self.where)), float) for v in (weight, offset))
        if isinstance(field, SeriesField):
            self.series = Timeline(field.times, field.levels, field.is_linear, 0, np.nan)

    def compile(self) -> None:
        """Apart from the rest, since checking a case compiles nothing."""
        if isinstance(field := self.field, FormulaField):
            self.formula = Expression(field.formula, ("x", "y", "z", "t", "head"), ["head"] * field.uses_head)
            axes, points = AXES[field.points.shape[1]], field.points[: None if field.formula.names & {*"xyz"} else 0]
            self.points = np.ascontiguousarray(points[:, [axes.get(name, 0) for name in "xyz"]])


@routine
def read_load(workers: Workers, load: Load, within: float, time: float, rate_time: float) -> bool:
    """Read it for a stage that ends at `time`, in a step that holds `within`. Returns whether it has changed."""
    series = load.series
    if not series:
        return _read_formula(workers, load, load.formula, time) if load.formula else _read_field(workers, load, time)
    level = _level(series, within, rate_time if load.is_rate else time)
    if level == series.level:
        return False
    series.level = level
    for k in range(len(load.where)):
        load.target[load.where[k]] = load.weight[k] * level + load.offset[k]
    return True


@inline
def _level(series: Timeline, within: float, time: float) -> float:
    times, levels, piece = series.times, series.levels, series.piece
    while piece + 1 < len(times) and times[piece + 1] <= within:
        piece += 1
    while piece > 0 and times[piece] > within:
        piece -= 1
    series.piece = piece
    if not series.is_linear or piece + 1 == len(times) or time <= times[piece]:
        return levels[piece]
    share = min((time - times[piece]) / (times[piece + 1] - times[piece]), 1.0)
    return (1 - share) * levels[piece] + share * levels[piece + 1]


@inline
def evaluate_at(load: Load, formula: Expression, point: int, here: Any, out: Any) -> None:
    """`here` holds the time, and the head if the formula reads it."""
    if len(load.points):
        here[X], here[Y], here[Z] = load.points[point, X], load.points[point, Y], load.points[point, Z]
    call(formula.address, here, formula.numbers, out)


@feature
def _read_formula(workers: Workers, load: Load, formula: Expression, time: float) -> bool:
    here, out, changed, refused = stack(5), stack(2), False, False
    here[T] = time
    for k in range(len(load.where)):
        if k == 0 or len(load.points):
            evaluate_at(load, formula, k, here, out)
            refused |= not load.low <= out[0] <= load.high
        value = load.weight[k] * out[0] + load.offset[k]
        changed |= load.target[load.where[k]] != value
        load.target[load.where[k]] = value
    return (_read_field(workers, load, time) or changed) if anywhere(workers, refused) else changed


@interpreted
def _read_field(workers: Workers, load: Load, time: float) -> bool:
    with workers.ranks.together():
        values = load.weight * load.field.at(time) + load.offset
    changed = bool((load.target[load.where] != values).any())
    load.target[load.where] = values
    return changed
