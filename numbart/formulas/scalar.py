"""The operations of `steps.OPERATIONS` that compiled formulas cannot write as one Python operator."""

from __future__ import annotations

import math

import numpy as np

from numbart.runtime.jit import inline


@inline
def power(base: float, exponent: float) -> float:
    # The exponent is data, so the compiler cannot pick these cases. The processor predicts them.
    if exponent == 2.0:
        return base * base
    if exponent == 0.5:
        return math.sqrt(base)
    if 2.0 * exponent != np.floor(2.0 * exponent):
        return base**exponent
    if exponent == 1.0:
        return base
    if exponent == 3.0:
        return base * base * base
    if exponent == 4.0:
        return (base * base) * (base * base)
    if exponent == -1.0:
        return 1.0 / base
    if exponent == -2.0:
        return 1.0 / (base * base)
    if exponent == -0.5:
        return 1.0 / math.sqrt(base)
    if exponent == 1.5:
        return base * math.sqrt(base)
    if exponent == 2.5:
        return base * base * math.sqrt(base)
    return base**exponent


@inline
def power_slope(base: float, exponent: float, value: float) -> float:
    """The derivative by the base, from `value` = base ** exponent wherever that has kept its digits."""
    if exponent == 2.0:
        return 2.0 * base
    if exponent == 0.0:
        return 0.0
    if 1e-300 < abs(value) < 1e300 and abs(base) > 1e-300:
        return value * (exponent / base)  # this division need not wait for the power
    if base == 0.0 and exponent > 1.0:
        return 0.0
    return exponent * base ** (exponent - 1.0)


@inline
def chain(a: float, b: float) -> float:
    product = a * b
    if product != product and (a == 0.0 or b == 0.0):
        return 0.0
    return product


@inline
def truth(holds: bool, a: float, b: float) -> float:
    return math.nan if a != a or b != b else 1.0 if holds else 0.0


@inline
def select(test: float, yes: float, no: float) -> float:
    return test if test != test else yes if test != 0.0 else no


@inline
def smaller(a: float, b: float) -> float:
    return b if b < a or b != b else a


@inline
def larger(a: float, b: float) -> float:
    return b if b > a or b != b else a


@inline
def sign(a: float) -> float:
    return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
