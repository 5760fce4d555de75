"""A formula: an expression in Python's notation that can reach nothing but its listed names."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

from numbart.errors import InputError
from numbart.formulas.evaluate import Plan
from numbart.formulas.grammar import CALLS, CONSTANTS, KEYWORDS, read_steps, snippet

FUNCTIONS = frozenset({*CALLS, *CONSTANTS, *KEYWORDS} - {"E"})
"""The names that no variable may take. A solute may be called E so long as no formula has to tell the two apart."""


@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    """Read a formula, or raise an InputError that says where in the text it is wrong."""
    return Formula(text)


class Formula:
    """`names` are the variables that it uses; `steps` are its operations in order, the last giving its value."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.steps, self._constants = read_steps(text)
        self.names = frozenset(step.leaf for step in self.steps if step.operation == "variable")

    def __repr__(self) -> str:
        return f"Formula({snippet(self.text)})"

    def check_names(self, allowed: Iterable[str]) -> None:
        """Raise an InputError if it uses a variable that is not in `allowed`."""
        known = sorted(set(allowed))
        if "E" in self._constants and "E" in known:
            raise InputError(f"formula {snippet(self.text)}: E could be the solute or exp(1); rename the solute")
        unknown = sorted(self.names.difference(known))
        if not unknown:
            return
        by_case = {name.lower(): name for name in [*known, "pi"]}
        near = get_close_matches(unknown[0][:40].lower(), by_case, 1)
        guess = f" (did you mean {by_case[near[0]]!r}?)" if near else ""
        names = ", ".join(snippet(name, width=30) for name in unknown[:4]) + ", ..." * (len(unknown) > 4)
        raise InputError(
            f"formula {snippet(self.text, self.text.find(unknown[0]))}: unknown name {names}{guess}; "
            f"here it may use {', '.join(known)[:400] or 'no variables'}"
        )

    def evaluate(self, variables: Mapping[str, Any]) -> Any:
        """Its value: a float if every variable that it uses is a number, else a new array. It may be NaN or inf."""
        return self._plan(variables)[0]

    def switch_times(self) -> tuple[float, ...]:
        """The times, in order, at which a comparison that is linear in `t` alone changes its answer."""
        lines: list[tuple[float, float] | None] = []  # each step as offset + rate * t, where it is that
        times = set()
        for operation, arguments, leaf in self.steps:
            inputs = [line for k in arguments if (line := lines[k])]
            if not arguments:
                lines.append((leaf, 0.0) if operation == "number" else (0.0, 1.0) if leaf == "t" else None)
            elif len(inputs) < len(arguments):
                lines.append(None)
            else:
                lines.append(_line(operation, inputs))
                if operation in ("less", "at_most") and inputs[0][1] != inputs[1][1]:
                    times.add((inputs[1][0] - inputs[0][0]) / (inputs[0][1] - inputs[1][1]) + 0.0)
        return tuple(sorted(filter(math.isfinite, times)))

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.steps, [len(self.steps) - 1])


def _line(operation: str, inputs: list[tuple[float, float]]) -> tuple[float, float] | None:
    (a, a_rate), (b, b_rate) = inputs[0], inputs[-1]
    match operation:
        case "negative":
            return -a, -a_rate
        case "add":
            return a + b, a_rate + b_rate
        case "subtract":
            return a - b, a_rate - b_rate
        case "multiply" if not (a_rate and b_rate):
            return a * b, a_rate * b + a * b_rate
        case "divide" if b and not b_rate:
            return a / b, a_rate / b
    return None
