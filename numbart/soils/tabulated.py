"""A soil from measured points. Between them, θ and ln K are monotone cubics in x = ln |p| (Fritsch and Butland 1984).

Past the driest point, S and K fall as powers of the suction. Between the wettest point and a head of 0, so do 1 − S and
ln(Ks / K). Slopes are continuous throughout, except at an air entry.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from numbart.soils.soil import Law, LawSoil, Positive, Shape
from numbart.values.numbers import NUMBER_LIST, FilePath, array

MOST_ROWS = 10_000
_TILT = 1e-10  # S falls by at least this from row to row, so that each saturation has one head
_COLUMNS = ("head", "theta", "conductivity")

Column = Annotated[
    np.ndarray | str,
    PlainValidator(lambda value: value if isinstance(value, str) else array(value)),
    WithJsonSchema({"anyOf": [NUMBER_LIST, {"type": "string"}]}),
]


class Knots(NamedTuple):
    """The points from wet to dry, without the one at a head of 0, and slopes by x."""

    x: np.ndarray
    deficit: np.ndarray  # 1 − S
    deficit_slope: np.ndarray
    loss: np.ndarray  # ln(Ks / K)
    loss_slope: np.ndarray


class TableSoil(LawSoil):
    """From 3 to 10,000 measured points, from wet to dry or the other way. θ and K may not rise as the soil dries.
    Between points, θ and ln K are monotone cubics in ln |Ψ|. Past the driest, θ − θ_r and K fall on as powers of the
    suction.

    >>> TableSoil(head=[0, -10, -100], theta=[0.43, 0.41, 0.24], conductivity=[25, 5.4, 0.03]).loaded(Path()).ks
    25.0
    """

    model: Literal["table"] = "table"
    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The residual water content."""
    theta_s: Annotated[float, Field(gt=0, le=1)] | None = None  # type: ignore[assignment]  # `loaded` fills it in
    """The water content at a head of 0. Without it and `ks`, the soil is saturated from the wettest row's head up."""
    ks: Positive | None = None  # type: ignore[assignment]
    """The conductivity (L/T) at a head of 0. Without it, the wettest row's."""
    head: Column
    """The heads (L), 0 or negative, or the name of their column in `file`."""
    theta: Column
    """The water contents, or the name of their column."""
    conductivity: Column
    """The conductivities (L/T), all above 0, or the name of their column."""
    file: FilePath | None = None
    """A text table of the points."""

    @model_validator(mode="after")
    def _holds_water(self) -> Self:
        named = [isinstance(getattr(self, key), str) for key in _COLUMNS]
        if named != [self.file is not None] * 3:
            raise ValueError("give head, theta and conductivity as three lists, or as the names of columns in a file")
        if self.file is None:
            self._check(
                [getattr(self, key) for key in _COLUMNS], lambda row, text: ValueError(f"row {row + 1}: {text}")
            )
        return self

    def loaded(self, folder: Path) -> TableSoil:
        """The same soil with its points listed, and with `theta_s` and `ks`."""
        columns = [getattr(self, key) for key in _COLUMNS]
        if self.file is not None:
            from numbart.text.columns import read_columns

            table = read_columns(folder, self.file, columns, MOST_ROWS)
            columns = [array(table.numbers(k)) for k in range(3)]
            table.warn()
            self._check(columns, table.mistake)
        wettest = {"theta_s": self.theta_s or float(columns[1].max()), "ks": self.ks or float(columns[2].max())}
        return self.model_copy(update=dict(zip(_COLUMNS, columns), file=None, **wettest))

    def _check(self, columns: list[np.ndarray], mistake: Callable[[int, str], ValueError]) -> None:
        head, theta, k = columns
        if not len(head) == len(theta) == len(k):
            raise ValueError(
                f"head has {len(head)} entries, theta {len(theta)} and conductivity {len(k)}; give one each"
            )
        if not 3 <= len(head) <= MOST_ROWS:
            raise ValueError(f"a table needs from 3 to {MOST_ROWS:,} rows, not {len(head):,}")
        for name, values, wrong, cure in (
            (
                "head",
                head,
                head > 0,
                "heads are negative in unsaturated soil; if these are suctions, change their sign",
            ),
            ("theta", theta, (theta < 0) | (theta > 1), "it is a volume fraction from 0 to 1; divide per cents by 100"),
            ("theta", theta, theta < self.theta_r, f"that is below theta_r = {self.theta_r:g}; lower theta_r"),
            ("conductivity", k, k <= 0, "it must be above 0; give the value and not its logarithm, or drop the row"),
        ):
            if wrong.any():
                raise mistake(int(wrong.argmax()), f"{name} is {values[wrong.argmax()]:g}, but {cure}")
        wetting = np.sign(head[-1] - head[0])
        if (rows := np.flatnonzero(wetting * np.diff(np.log(np.maximum(-head, 1e-300))) >= 0) + 1).size:
            order = f"head {head[rows[0]]:g} follows {head[rows[0] - 1]:g}"
            raise mistake(rows[0], f"{order}; sort the rows by head, and average those that repeat one")
        wettest = int(head.argmax())
        for name, values, key, full in (("theta", theta, "theta_s", self.theta_s), ("conductivity", k, "ks", self.ks)):
            if (rows := np.flatnonzero(wetting * np.diff(values) < 0) + 1).size:
                pair = " and ".join(f"{values[row]:g} at head {head[row]:g}" for row in (rows[0] - 1, rows[0]))
                cure = "correct or drop a row, or fit a model to scattered points"
                raise mistake(rows[0], f"{name} must not rise as the soil dries, but it is {pair}; {cure}")
            if full is not None and (full < values[wettest] if head[wettest] else full != values[wettest]):
                fault = f"{name} is {values[wettest]:.12g} at head {head[wettest]:g}, but {key} = {full:.12g}"
                raise mistake(wettest, f"{fault}; correct one, or leave {key} out")
        if len({*theta.tolist(), self.theta_s or theta[wettest]}) < 3:
            raise ValueError("theta has fewer than 3 different values, which make no curve; add rows")

    def _knots(self) -> tuple[Knots, float]:
        """And the air entry: the driest head at which both θ and K are still those of saturation."""
        order = np.argsort(self.head)[::-1]
        head, theta, k = (np.asarray(getattr(self, key))[order] for key in _COLUMNS)
        theta_s, ks = self.theta_s or theta[0], self.ks or k[0]
        deficit, loss = (theta_s - theta) / (theta_s - self.theta_r), np.log(ks / k)
        full = int(np.count_nonzero((deficit == 0) & (loss == 0)))
        entry = float(head[full - 1]) if full else 0.0
        first = full - 1 if entry else full
        x, deficit, loss = np.log(-head[first:]), deficit[first:], loss[first:]
        tilt = _TILT * (np.arange(len(x)) + (not entry))
        deficit = np.maximum.accumulate(deficit - tilt).clip(0) + tilt
        deficit = np.minimum(deficit, 1 - _TILT * np.arange(len(x), 0, -1))
        knots = Knots(x, deficit, _slopes(x, deficit), loss, _slopes(x, loss))
        knots.deficit_slope[-1] = min(knots.deficit_slope[-1], 4 * (1 - deficit[-1]))
        if not entry:
            for values, slopes, least, most in ((deficit, knots.deficit_slope, 1, 6), (loss, knots.loss_slope, 0.1, 1)):
                power = np.log(values[1] / values[0]) / (x[1] - x[0]) if values[0] else most
                slopes[0] = min(np.clip(power, least, most) * values[0], 3 * slopes[0])
        return knots, entry

    def law(self) -> tuple[Law, tuple[float, ...]]:
        knots, _ = self._knots()
        return _law, (self.ks or 0.0, len(knots.x), *_wet_powers(knots), *np.column_stack(knots).ravel().tolist())

    def shape(self) -> Shape:
        knots, entry = self._knots()
        suction = np.exp(knots.x)
        steepest = suction[np.argmax(knots.deficit_slope / suction)]
        scale = np.interp(0.2 * knots.deficit[-1], knots.deficit, suction)
        return Shape(float(scale), entry, -float(steepest), 1.0 if entry else _wet_powers(knots)[1])


def _slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Slopes that keep a cubic through rising points monotone: a weighted harmonic mean of the chords on each side."""
    width = np.diff(x)
    chord = np.diff(y) / width
    before, after = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
    with np.errstate(divide="ignore"):
        return np.concatenate([chord[:1], (before + after) / (before / chord[:-1] + after / chord[1:]), chord[-1:]])


def _wet_powers(knots: Knots) -> tuple[float, float]:
    """The powers of suction by which 1 − S and ln(Ks / K) leave 0."""
    deficit, loss = knots.deficit[0], knots.loss[0]
    return (
        max(knots.deficit_slope[0] / deficit, 1.0) if deficit else 1.0,
        min(max(knots.loss_slope[0] / loss, 0.1), 1.0) if loss else 1.0,
    )


_X, _DEFICIT, _LOSS, _ROW = 0, 1, 3, 5  # places in a row of `Knots`; each value's slope follows it
_FIRST = 4  # where the rows begin among the law's numbers


def _law(inputs: Any, numbers: Any, out: Any) -> None:
    def cubic(at: int, width: float, t: float) -> tuple[float, float]:
        start, end, rise = width * numbers[at + 1], width * numbers[at + _ROW + 1], numbers[at + _ROW] - numbers[at]
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
        return t * (start + t * (square + t * cube)), max(start + t * (2 * square + 3 * t * cube), 0.0) / width

    suction = -inputs[0]
    x, low, high = log(suction), 0, int(numbers[1]) - 1
    last = _FIRST + _ROW * high
    if x <= numbers[_FIRST + _X]:
        deficit = numbers[_FIRST + _DEFICIT] * exp(numbers[2] * (x - numbers[_FIRST + _X]))
        loss = numbers[_FIRST + _LOSS] * exp(numbers[3] * (x - numbers[_FIRST + _X]))
        saturation, slope, loss_slope = 1 - deficit, numbers[2] * deficit, numbers[3] * loss
    elif x >= numbers[last + _X]:
        saturation, loss_slope = 1 - numbers[last + _DEFICIT], numbers[last + _LOSS + 1]
        power = max(numbers[last + _DEFICIT + 1] / saturation, 0.01)
        saturation *= exp(-power * (x - numbers[last + _X]))
        deficit, slope = 1 - saturation, power * saturation
        loss = numbers[last + _LOSS] + loss_slope * (x - numbers[last + _X])
    else:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if numbers[_FIRST + _ROW * middle + _X] <= x else (low, middle)
        row = _FIRST + _ROW * low
        width = numbers[row + _ROW + _X] - numbers[row + _X]
        t = (x - numbers[row + _X]) / width
        drained, slope = cubic(row + _DEFICIT, width, t)
        lost, loss_slope = cubic(row + _LOSS, width, t)
        saturation, deficit = (1 - numbers[row + _DEFICIT]) - drained, numbers[row + _DEFICIT] + drained
        loss = numbers[row + _LOSS] + lost
    out[0] = saturation
    out[1] = deficit
    out[2] = slope / suction
    out[3] = numbers[0] * exp(-loss)
    out[4] = out[3] * loss_slope / suction
