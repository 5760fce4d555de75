"""A formula as a flat list of steps, and what each operation means in NumPy.

A step's arguments are positions of earlier steps, so nothing that walks a formula recurses. Truth is 1.0 or 0.0. A test
of NaN gives NaN, so that a value out of a function's domain cannot pass for "false".
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    operation: str  # "number", "variable" or a key of OPERATIONS
    arguments: tuple[int, ...] = ()
    leaf: Any = None  # the number, or the variable's name


def pruned(steps: Sequence[Step], outputs: Sequence[int]) -> tuple[list[Step], list[int]]:
    """Only the steps that `outputs` need, and where those now stand."""
    needed = set(outputs)
    for position in range(len(steps) - 1, -1, -1):
        if position in needed:
            needed.update(steps[position].arguments)
    moved = {old: new for new, old in enumerate(sorted(needed))}
    kept = [Step(steps[old].operation, tuple(moved[k] for k in steps[old].arguments), steps[old].leaf) for old in moved]
    return kept, [moved[k] for k in outputs]


def merged(steps: Sequence[Step], outputs: Sequence[int]) -> tuple[list[Step], list[int]]:
    """The same formula with each repeated part worked out once."""
    found: dict[Step, int] = {}
    moved: list[int] = []
    for operation, arguments, leaf in steps:
        moved.append(found.setdefault(Step(operation, tuple(moved[k] for k in arguments), leaf), len(found)))
    return pruned(list(found), [moved[k] for k in outputs])


def registers(steps: Sequence[Step], outputs: Sequence[int], keep_leaves: bool) -> list[int]:
    """A slot for each step's value, reused once nothing more reads it. With `keep_leaves`, leaves have their own."""
    reusable = [bool(step.arguments) or not keep_leaves for step in steps]
    last_reader = {k: position for position, step in enumerate(steps) for k in step.arguments}
    last_reader.update(dict.fromkeys(outputs, len(steps)))
    slots: list[int] = []
    free: list[int] = []
    count = 0
    for position, step in enumerate(steps):
        free += [slots[k] for k in set(step.arguments) if last_reader[k] == position and reusable[k]]
        if free and reusable[position]:
            slots.append(free.pop())
        else:
            slots.append(count)
            count += 1
    return slots


def _where(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test, yes, no) if test.ndim else yes if test else no


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: _where((a != a) | (b != b), _NAN, _where(compare(a, b), _ONE, _ZERO))


def _select(test: Any, yes: Any, no: Any) -> Any:
    return _where(test != test, _NAN, _where(test != 0, yes, no))


def _chain(a: Any, b: Any) -> Any:
    return _where((a == 0) | (b == 0), _ZERO, a * b)


def _power_slope(base: Any, exponent: Any, _: Any) -> Any:
    return _chain(exponent, base ** (exponent - 1))


_ZERO, _ONE, _NAN = np.float64(0), np.float64(1), np.float64("nan")

# Operators, not ufuncs, where there is one: on NumPy's scalars they are ten times as quick.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "abs": operator.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "min": lambda a, b: _where((b < a) | (b != b), b, a),
    "max": lambda a, b: _where((b > a) | (b != b), b, a),
    "less": _comparison(operator.lt),
    "at_most": _comparison(operator.le),
    "equal": _comparison(operator.eq),
    "unequal": _comparison(operator.ne),
    "select": _select,
    # Only derivatives use these.
    "sign": np.sign,
    "chain": _chain,
    "power_slope": _power_slope,
}
