"""The operations of `steps.OPERATIONS` that compiled formulas cannot write as one Python operator.

Each takes plain numbers or `runtime.lanes`.
"""

from __future__ import annotations

from math import nan, sqrt

from numbart.runtime.elementary import pow
from numbart.runtime.jit import inline
from numbart.runtime.lanes import any_of, where

_ROUNDER = 1.5 * 2.0**51  # adding it rounds to a multiple of a half


@inline
def _is(value: float, number: float) -> bool:
    return not any_of(value != number)


@inline
def power(base: float, exponent: float) -> float:
    # The exponent is data, so the compiler cannot pick these cases. The processor predicts them.
    if _is(exponent, 2.0):
        return base * base
    if _is(exponent, 0.5):
        return sqrt(base)
    if _is(exponent, (exponent + _ROUNDER) - _ROUNDER):
        if _is(exponent, 1.0):
            return base
        if _is(exponent, 3.0):
            return base * base * base
        if _is(exponent, 4.0):
            return (base * base) * (base * base)
        if _is(exponent, -1.0):
            return 1.0 / base
        if _is(exponent, -2.0):
            return 1.0 / (base * base)
        if _is(exponent, -0.5):
            return 1.0 / sqrt(base)
        if _is(exponent, 1.5):
            return base * sqrt(base)
        if _is(exponent, 2.5):
            return base * base * sqrt(base)
    return pow(base, exponent)


@inline
def power_slope(base: float, exponent: float, value: float) -> float:
    """The derivative by the base, from `value` = base ** exponent wherever that has kept its digits."""
    if _is(exponent, 2.0):
        return 2.0 * base
    slope = value * (exponent / base)  # this division need not wait for the power
    lost = (min(abs(value), abs(base)) <= 1e-300) | (abs(value) >= 1e300) | (value != value)
    if any_of(lost):
        slope = where(lost, 0.0, slope)
        lost = where(lost, where(exponent > 1.0, base, 1.0), 0.0) != 0.0  # but for a base of 0, where the slope is 0
        if any_of(lost):
            slope = where(lost, exponent * pow(base, exponent - 1.0), slope)
    return where(exponent == 0.0, 0.0, slope)


@inline
def chain(a: float, b: float) -> float:
    product = a * b
    if any_of(product != product):
        return where(product == product, product, where(a == 0.0, 0.0, where(b == 0.0, 0.0, product)))
    return product


@inline
def truth(holds: bool, a: float, b: float) -> float:
    return where(a != a, nan, where(b != b, nan, where(holds, 1.0, 0.0)))


@inline
def select(test: float, yes: float, no: float) -> float:
    return where(test != test, test, where(test != 0.0, yes, no))


@inline
def smaller(a: float, b: float) -> float:
    return where(b != b, b, where(b < a, b, a))


@inline
def larger(a: float, b: float) -> float:
    return where(b != b, b, where(b > a, b, a))


@inline
def sign(a: float) -> float:
    return where(a > 0.0, 1.0, where(a < 0.0, -1.0, a))
