"""The planes on which a formula's comparisons can change their answer, where those are flat."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

from numbart.formulas.steps import Step

Linear = tuple[float, ...]  # a factor for each axis, then a constant
_MOST_PIECES = 64  # of one value; a formula with more counts as curved


def switching_planes(steps: Sequence[Step], axes: Mapping[str, int]) -> list[Linear]:
    """Each plane is where its linear form is 0. `axes` numbers the coordinates, and may give one two names.

    `abs`, `min`, `max` and conditionals are linear in pieces; a plane then comes whole, though only a part counts.
    """
    count = max(axes.values()) + 1
    pieces: list[list[Linear]] = []
    planes: list[Linear] = []
    for operation, arguments, leaf in steps:
        inputs = [pieces[k] for k in arguments]
        if operation == "number":
            forms = [(*[0.0] * count, leaf)]
        elif operation == "variable":
            forms = [tuple(float(k == axes[leaf]) for k in range(count + 1))]
        elif operation in ("less", "at_most"):
            planes += [form for form in _combined("subtract", *inputs) if any(form[:-1])]
            forms = [(*[0.0] * count, truth) for truth in (0.0, 1.0)]
        elif operation in ("negative", "abs"):
            forms = [_scaled(form, -1.0) for form in inputs[0]] + (inputs[0] if operation == "abs" else [])
        elif operation in ("min", "max", "select"):
            forms = inputs[-2] + inputs[-1]
        else:
            forms = _combined(operation, *inputs) if len(inputs) == 2 else []
        forms = list(dict.fromkeys(forms))
        pieces.append(forms if len(forms) <= _MOST_PIECES else [])
    return list(dict.fromkeys(planes))


def _scaled(form: Linear, factor: float) -> Linear:
    return tuple(factor * part for part in form)


def _combined(operation: str, firsts: list[Linear], seconds: list[Linear]) -> list[Linear]:
    forms = []
    for a, b in product(firsts, seconds):
        if operation in ("add", "subtract"):
            forms.append(tuple(p + q if operation == "add" else p - q for p, q in zip(a, b)))
        elif operation == "multiply" and not (any(a[:-1]) and any(b[:-1])):
            forms.append(_scaled(b, a[-1]) if any(b[:-1]) else _scaled(a, b[-1]))
        elif operation == "divide" and b[-1] and not any(b[:-1]):
            forms.append(tuple(part / b[-1] for part in a))
    return forms
