"""Forward-mode differentiation: append the steps of a formula's derivatives to its own.

Every product of the chain rule is a "chain" step, in which 0 * inf is 0. So the infinite slope of a root at zero does
no harm where its argument does not move, or where a vanishing factor multiplies it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from numbart.formulas.steps import Step

_FLAT = frozenset({"less", "at_most", "equal", "unequal", "floor_divide"})


def with_derivatives(steps: Sequence[Step], names: Sequence[str]) -> tuple[list[Step], list[int]]:
    """Longer steps, and the positions in them of the value and of its derivative by each name."""
    writer = _Writer()
    moved: list[int] = []
    slopes: list[dict[str, int]] = []  # a name is missing where the derivative is zero by construction
    for operation, arguments, leaf in steps:
        # A derivative follows its value at once, so that few values are alive at any time.
        inputs = [moved[k] for k in arguments]
        moved.append(writer.add(operation, *inputs) if arguments else writer.leaf(operation, leaf))
        if operation == "variable" and leaf in names:
            slopes.append({leaf: writer.one})
            continue
        inner = [slopes[k] for k in arguments]
        moving = [] if operation in _FLAT else [name for name in names if any(name in each for each in inner)]
        slopes.append(
            {
                name: writer.slope(operation, inputs, moved[-1], [each.get(name, writer.zero) for each in inner])
                for name in moving
            }
        )
    return writer.steps, [moved[-1], *(slopes[-1].get(name, writer.zero) for name in names)]


class _Writer:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.known: dict[Step, int] = {}
        self.zero, self.one, self.half, self.log10_e = (
            self.leaf("number", value) for value in (0.0, 1.0, 0.5, math.log10(math.e))
        )

    def leaf(self, operation: str, leaf: float | str) -> int:
        if operation == "variable":
            return self.shared(Step(operation, (), leaf))
        self.steps.append(Step(operation, (), leaf))  # equal numbers stay apart: the structure may not depend on them
        return len(self.steps) - 1

    def add(self, operation: str, *arguments: int) -> int:
        return self.shared(Step(operation, arguments))

    def shared(self, step: Step) -> int:
        if step not in self.known:
            self.known[step] = len(self.steps)
            self.steps.append(step)
        return self.known[step]

    def times(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        return a if b == self.one else b if a == self.one else self.add("chain", a, b)

    def plus(self, a: int, b: int) -> int:
        return a if b == self.zero else b if a == self.zero else self.add("add", a, b)

    def minus(self, a: int, b: int) -> int:
        return a if b == self.zero else self.add("negative", b) if a == self.zero else self.add("subtract", a, b)

    def choose(self, test: int, yes: int, no: int) -> int:
        return yes if yes == no else self.add("select", test, yes, no)

    def slope(self, operation: str, inputs: list[int], value: int, inner: list[int]) -> int:
        """The derivative of one step, from the derivatives `inner` of its inputs."""
        add, times = self.add, self.times
        if operation == "select":
            return self.choose(inputs[0], inner[1], inner[2])
        if operation == "negative":
            return self.minus(self.zero, inner[0])
        if len(inputs) == 1:
            return times(self.outer(operation, inputs[0], value), inner[0])
        (a, b), (da, db) = inputs, inner
        match operation:
            case "add":
                return self.plus(da, db)
            case "subtract":
                return self.minus(da, db)
            case "multiply":
                return self.plus(times(da, b), times(a, db))
            case "divide":
                return times(self.minus(da, times(value, db)), add("divide", self.one, b))
            case "remainder":
                return self.minus(da, times(add("floor_divide", a, b), db))
            case "power":
                by_base = times(add("power_slope", a, b, value), da)
                return self.plus(by_base, times(times(value, add("log", a)), db))
            case "min":
                return self.choose(add("less", b, a), db, da)
        return self.choose(add("less", a, b), db, da)

    def outer(self, function: str, a: int, value: int) -> int:
        add = self.add
        match function:
            case "exp":
                return value
            case "log":
                return add("divide", self.one, a)
            case "log10":
                return add("divide", self.log10_e, a)
            case "sqrt":
                return add("divide", self.half, value)
            case "sin":
                return add("cos", a)
            case "cos":
                return add("negative", add("sin", a))
            case "tan":
                return add("add", self.one, add("multiply", value, value))
            case "tanh":
                return add("subtract", self.one, add("multiply", value, value))
        return add("sign", a)
