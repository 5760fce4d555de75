"""Read a formula's text into steps, by precedence climbing.

Python's own parser recurses once per term of a sum, and generated source terms have thousands.
"""

from __future__ import annotations

import math
import re
from difflib import get_close_matches
from typing import NoReturn

import numpy as np

from numbart.errors import InputError
from numbart.formulas.steps import OPERATIONS, Step, pruned

MAX_LENGTH = 2_000_000
MAX_NESTING = 200

CALLS = {name: name for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "abs", "min", "max")}
_LISTED = " ".join(CALLS)
CALLS |= {"Abs": "abs", "Min": "min", "Max": "max"}  # as SymPy prints them
CONSTANTS = {"pi": math.pi, "E": math.e, "True": 1.0, "False": 0.0}
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})

_TOKEN = re.compile(
    r"(?P<number>(?:D(?:\.(?:D)?)?|\.D)(?:[eE][-+]?D)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|//|[<>=!]=|\S)".replace(
        "D", "[0-9]+(?:_[0-9]+)*"
    )
)

_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_INFIX = {
    "if": (_IF, ""),
    "or": (_OR, ""),
    "and": (_AND, ""),
    "<": (_COMPARE, "less"),
    ">": (_COMPARE, "less"),
    "<=": (_COMPARE, "at_most"),
    ">=": (_COMPARE, "at_most"),
    "==": (_COMPARE, "equal"),
    "!=": (_COMPARE, "unequal"),
    "+": (_SUM, "add"),
    "-": (_SUM, "subtract"),
    "*": (_PRODUCT, "multiply"),
    "/": (_PRODUCT, "divide"),
    "//": (_PRODUCT, "floor_divide"),
    "%": (_PRODUCT, "remainder"),
    "**": (_POWER, "power"),
    "^": (_POWER, "power"),
}
_CURES = {
    ",": "decimals take a point",
    ".": "there are no attributes or modules: write exp(x), not np.exp(x)",
    "=": "write == to compare, and give only the right-hand side of an equation",
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "!": "write 'not'",
    "?": "write 'a if test else b'",
    "[": "use round brackets",
    "{": "use round brackets",
    "\N{MINUS SIGN}": "write a plain -",
    "\N{EN DASH}": "write a plain -",
}


def snippet(text: str, position: int = 0, width: int = 60) -> str:
    """A short quotation of `text` around `position`, safe to print."""
    start = max(0, min(position - width // 2, len(text) - width))
    return repr("..." * (start > 0) + text[start : start + width] + "..." * (start + width < len(text)))


def read_steps(text: str) -> tuple[list[Step], set[str]]:
    """The steps of a formula, the last of which is its value, and the named constants that it uses."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    if not text.strip():
        raise InputError("the formula is empty")
    reader = _Reader(text)
    with np.errstate(all="ignore"):
        value = reader.expression(_IF)
    if reader.kind != "end":
        reader.unexpected("an operator")
    return pruned(reader.steps, [value])[0], reader.constants


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.steps: list[Step] = []
        self.constants: set[str] = set()
        self.depth = 0
        self.matches = _TOKEN.finditer(text)
        self.kind, self.token, self.position = "", "", 0
        self.take()

    def take(self) -> str:
        """Move on, and return the token just passed."""
        passed, match = self.token, next(self.matches, None)
        if match:
            self.kind, self.token, self.position = str(match.lastgroup), match.group(), match.start()
        else:
            self.kind, self.token, self.position = "end", "", len(self.text)
        return passed

    def expect(self, token: str) -> None:
        if self.token != token:
            self.unexpected(repr(token))
        self.take()

    def expression(self, loosest: int) -> int:
        """Read as far as operators bind at least as tightly as `loosest`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested more than {MAX_NESTING} deep")
        left = self.operand(loosest)
        while self.token in _INFIX and _INFIX[self.token][0] >= loosest:
            level, operation = _INFIX[self.token]
            if level == _IF:
                left = self.conditional(left)
            elif level == _COMPARE:
                left = self.comparison(left)
            else:
                self.take()
                right = self.expression(_SIGN if level == _POWER else level + 1)
                if level == _AND:
                    left = self.add("select", left, right, left)
                elif level == _OR:
                    left = self.add("select", left, left, right)
                else:
                    left = self.add(operation, left, right)
        self.depth -= 1
        return left

    def conditional(self, value: int) -> int:
        branches = []
        while self.token == "if":  # in a loop, so that a table of many cases does not count as nesting
            self.take()
            branches.append((self.expression(_OR), value))
            self.expect("else")
            value = self.expression(_OR)
        for test, chosen in reversed(branches):
            value = self.add("select", test, chosen, value)
        return value

    def comparison(self, left: int) -> int:
        truth = None
        while self.token in _INFIX and _INFIX[self.token][0] == _COMPARE:
            sign = self.take()
            right = self.expression(_SUM)
            link = self.add(_INFIX[sign][1], *((right, left) if sign[0] == ">" else (left, right)))
            truth = link if truth is None else self.add("select", truth, link, truth)
            left = right
        return left if truth is None else truth

    def operand(self, loosest: int) -> int:
        if self.kind == "number":
            return self.number(float(self.take()))
        if self.token in ("-", "+"):
            sign, value = self.take(), self.expression(_SIGN)
            return self.add("negative", value) if sign == "-" else value
        if self.token == "not" and loosest <= _NOT:
            self.take()
            return self.add("equal", self.expression(_NOT), self.number(0.0))
        if self.token == "(":
            self.take()
            value = self.expression(_IF)
            self.expect(")")
            return value
        if self.kind != "name" or self.token in KEYWORDS:
            self.unexpected("a number, a name or '('")
        name = self.take()
        if name in CALLS:
            return self.call(name)
        if self.token == "(":
            near = ["log"] if name == "ln" else get_close_matches(name[:40].lower(), _LISTED.split(), 1)
            guess = f" (did you mean {near[0]!r}?)" if near else ""
            self.fail(f"{snippet(name)} is not a function{guess}; the functions are {_LISTED}, and a product needs *")
        if name in CONSTANTS:
            self.constants.add(name)
            return self.number(CONSTANTS[name])
        self.steps.append(Step("variable", (), name))
        return len(self.steps) - 1

    def call(self, name: str) -> int:
        operation = CALLS[name]
        if self.token != "(":
            self.fail(f"{name} is a function: write {name}(...)")
        self.take()
        value = self.expression(_IF)
        if operation in ("min", "max"):
            if self.token == ")":
                self.fail(f"{name} takes two or more arguments")
            while self.token == ",":
                self.take()
                value = self.add(operation, value, self.expression(_IF))
        elif self.token == ",":
            self.fail(f"{name} takes one argument, and decimals take a point")
        else:
            value = self.add(operation, value)
        self.expect(")")
        return value

    def add(self, operation: str, *arguments: int) -> int:
        steps = self.steps
        if all(steps[k].operation == "number" for k in arguments):
            return self.number(float(OPERATIONS[operation](*(np.float64(steps[k].leaf) for k in arguments))))
        steps.append(Step(operation, arguments))
        return len(steps) - 1

    def number(self, value: float) -> int:
        if not math.isfinite(value):
            self.fail(f"its numbers alone give {'NaN' if math.isnan(value) else 'infinity'}")
        self.steps.append(Step("number", (), value))
        return len(self.steps) - 1

    def unexpected(self, wanted: str) -> NoReturn:
        if self.kind == "end":
            self.fail(f"it ends where {wanted} should follow")
        cure = _CURES.get(self.token)
        if wanted in ("an operator", "')'") and (self.kind != "sign" or self.token == "("):
            cure = None if self.token in KEYWORDS else "a product needs *"
        self.fail(f"expected {wanted}, found {snippet(self.token, width=20)}" + (f"; {cure}" if cure else ""))

    def fail(self, reason: str) -> NoReturn:
        column = min(self.position + 1, len(self.text))
        raise InputError(f"formula {snippet(self.text, self.position)}, at character {column}: {reason}")
