"""Compile a formula and its derivatives to machine code that kernels call by its address.

The generated source is built from the templates below and from positions in arrays. No name or number of the user's is
in it, so it is safe to run, and formulas that differ only in their numbers share one build.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from numbart.formulas.derive import with_derivatives
from numbart.formulas.parse import Formula
from numbart.formulas.steps import Step, pruned
from numbart.runtime.cache import cache_folder
from numbart.runtime.jit import address_of

_HEADER = """\
import math

from numbart.formulas.scalar import chain, larger, power, power_slope, select, sign, smaller, truth
from numbart.runtime.lanes import any_of


def formula(inputs, numbers, outputs):
"""
_TEMPLATES = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "floor_divide": "{0} // {1}",
    "remainder": "{0} % {1}",
    "power": "power({0}, {1})",
    "negative": "-{0}",
    "abs": "abs({0})",
    **{name: f"math.{name}({{0}})" for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")},
    "min": "smaller({0}, {1})",
    "max": "larger({0}, {1})",
    "less": "truth({0} < {1}, {0}, {1})",
    "at_most": "truth({0} <= {1}, {0}, {1})",
    "equal": "truth({0} == {1}, {0}, {1})",
    "unequal": "truth({0} != {1}, {0}, {1})",
    "select": "select({0}, {1}, {2})",
    "sign": "sign({0})",
    "chain": "chain({0}, {1})",
    "power_slope": "power_slope({0}, {1}, {2})",
}
_MOST_STEPS = 800  # with derivatives; Numba would take more than a few seconds over a longer function
_COSTLY = frozenset({"power", "exp", "log", "log10", "sin", "cos", "tan", "tanh"})
_NOT_IN_LANES = frozenset({"floor_divide", "remainder", "log10", "sin", "cos", "tan", "tanh"})


class Compiled(NamedTuple):
    """For `intrinsics.call(address, inputs, numbers, outputs)`."""

    address: int
    numbers: np.ndarray


def compile_formula(formula: Formula, variables: Sequence[str]) -> Compiled:
    """`inputs[k]` is `variables[k]`; `outputs[0]` gets the value, `outputs[1 + k]` its derivative by `variables[k]`."""
    formula.check_names(variables)
    steps, outputs = pruned(*with_derivatives(formula.steps, variables))
    if len(steps) > _MOST_STEPS:
        from numbart.formulas.interpret import interpret, tabulate

        return Compiled(address_of(interpret), tabulate(steps, outputs, variables))
    numbers = np.array([step.leaf for step in steps if step.operation == "number"], dtype=np.float64)
    return Compiled(address_of(_load(_source(steps, outputs, variables))), numbers)


def address_in_lanes(formula: Formula, variables: Sequence[str]) -> int:
    """The same function for `runtime.lanes`, with the same numbers, or 0 if this formula has no such form."""
    steps, outputs = pruned(*with_derivatives(formula.steps, variables))
    if len(steps) > _MOST_STEPS or any(step.operation in _NOT_IN_LANES for step in steps):
        return 0
    return address_of(_load(_source(steps, outputs, variables)), in_lanes=True)


def _source(steps: list[Step], outputs: list[int], variables: Sequence[str]) -> str:
    lines = []
    count = 0
    shapes: list[int] = []  # equal for steps that differ only in their numbers
    shape_ids: dict[Step, int] = {}
    latest: dict[int, int] = {}
    for position, (operation, arguments, leaf) in enumerate(steps):
        shape = Step(operation, tuple(shapes[k] for k in arguments), leaf if operation == "variable" else None)
        shapes.append(shape_ids.setdefault(shape, len(shape_ids)))
        if operation == "number":
            value = f"numbers[{count}]"
            count += 1
        elif operation == "variable":
            value = f"inputs[{variables.index(leaf)}]"
        else:
            value = _TEMPLATES[operation].format(*(f"v{k}" for k in arguments))
        if operation in _COSTLY:
            # Laws repeat parts such as (alpha * h)**n. Whether two are the same shows only once the numbers are known.
            if (twin := latest.get(shapes[-1])) is not None:
                differ = " | ".join(f"any_of(v{a} != v{b})" for a, b in zip(arguments, steps[twin].arguments))
                value = f"{value} if {differ} else v{twin}"
            latest[shapes[-1]] = position
        lines.append(f"v{position} = {value}")
    lines += [f"outputs[{k}] = v{position}" for k, position in enumerate(outputs)]
    return _HEADER + "".join(f"    {line}\n" for line in lines)


@cache
def _load(source: str) -> Callable[..., None]:
    """The function that `source` defines. Numba caches only what has a file, and a module that it can find again."""
    name = "numbart_formula_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    path = cache_folder() / "formulas" / f"{name}.py"
    with suppress(OSError):  # then it is compiled in each run
        if not path.is_file() or path.read_bytes() != source.encode():
            _write(path, source)
    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, path, "exec"), module.__dict__)
    return module.formula


def _write(path: Path, source: str) -> None:
    path.parent.mkdir(exist_ok=True)
    handle, temporary = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(handle, "w") as file:
            file.write(source)
        # Numba keys on the time stamp, which must not change when several processes write the same file.
        os.utime(temporary, (1e9, 1e9))
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
