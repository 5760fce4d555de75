"""One kernel that runs any formula from a table of its steps, for formulas too long to be worth compiling.

Numba's time grows with the square of a function's length: some thousand steps take it half a minute.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.formulas.scalar import chain, larger, power, power_slope, select, sign, smaller, truth
from numbart.formulas.steps import OPERATIONS, Step, registers
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline

SLOTS = 16_384  # values alive at once, on the stack
_CODES = {name: code for code, name in enumerate(["number", "variable", "output", *OPERATIONS])}


def tabulate(steps: Sequence[Step], outputs: Sequence[int], variables: Sequence[str]) -> np.ndarray:
    """The `numbers` of `interpret`: a count, then so many rows of a code, a slot to write and three arguments."""
    slots = registers(steps, outputs, keep_leaves=False)
    if max(slots) >= SLOTS:
        raise InputError(f"the formula is too long to differentiate: it needs more than {SLOTS:,} values at once")
    rows = np.zeros((len(steps) + len(outputs), 5))
    for row, slot, (operation, arguments, leaf) in zip(rows, slots, steps):
        given = [slots[k] for k in arguments] or [leaf if operation == "number" else variables.index(leaf)]
        row[:] = _CODES[operation], slot, *(given * 3)[:3]
    rows[len(steps) :, :3] = [(_CODES["output"], k, slots[position]) for k, position in enumerate(outputs)]
    return np.concatenate([[len(rows)], rows.reshape(-1)])


def interpret(inputs: Any, numbers: Any, outputs: Any) -> None:
    values: Any = stack(SLOTS)  # type: ignore[call-arg]
    for row in range(1, 5 * int(numbers[0]), 5):
        code, slot, first = int(numbers[row]), int(numbers[row + 1]), numbers[row + 2]
        if code == 0:
            values[slot] = first
        elif code == 1:
            values[slot] = inputs[int(first)]
        elif code == 2:
            outputs[slot] = values[int(first)]
        else:
            b, c = values[int(numbers[row + 3])], values[int(numbers[row + 4])]
            values[slot] = _apply(code - 3, values[int(first)], b, c)


@inline
def _apply(code: int, a: float, b: float, c: float) -> float:
    """The operation at position `code` of `steps.OPERATIONS`."""
    if code == 0:
        return a + b
    if code == 1:
        return a - b
    if code == 2:
        return a * b
    if code == 3:
        return a / b
    if code == 4:
        return a // b
    if code == 5:
        return a % b
    if code == 6:
        return power(a, b)
    if code == 7:
        return -a
    if code == 8:
        return abs(a)
    if code == 9:
        return math.exp(a)
    if code == 10:
        return math.log(a)
    if code == 11:
        return math.log10(a)
    if code == 12:
        return math.sqrt(a)
    if code == 13:
        return math.sin(a)
    if code == 14:
        return math.cos(a)
    if code == 15:
        return math.tan(a)
    if code == 16:
        return math.tanh(a)
    if code == 17:
        return smaller(a, b)
    if code == 18:
        return larger(a, b)
    if code == 19:
        return truth(a < b, a, b)
    if code == 20:
        return truth(a <= b, a, b)
    if code == 21:
        return truth(a == b, a, b)
    if code == 22:
        return truth(a != b, a, b)
    if code == 23:
        return select(a, b, c)
    if code == 24:
        return sign(a)
    if code == 25:
        return chain(a, b)
    return power_slope(a, b, c)
