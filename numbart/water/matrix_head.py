"""A matrix with a van Genuchten curve, and so a head of its own:

∂t θ_im = exchange ½ (k(Ψ) + k(Ψ_im)) (Ψ − Ψ_im),    with k its relative conductivity by Mualem.
"""

from __future__ import annotations

from math import exp, expm1, log1p, nan, sqrt
from typing import NamedTuple

import numpy as np

from numbart.runtime.jit import inline
from numbart.runtime.routines import feature

WETTEST, DRIEST = 1e-14, 1e14  # α times the suction, beyond which the curve is level
RAMP = 1e-3  # and below which k is a straight line: for n near 1 it all but jumps at saturation
NEWTON_STEPS, HALVINGS = 20, 60  # those close any bracket to round-off, where Newton's steps have crept or cycled


class _Curve(NamedTuple):
    saturation: float
    slope: float
    k: float
    k_slope: float


@inline
def _curve(shape: np.ndarray, head: float) -> _Curve:
    alpha, n, l = shape[0], shape[1], shape[2]
    scaled = min(-alpha * head, DRIEST)
    if scaled <= WETTEST:
        return _Curve(1.0, 0.0, 1.0, 0.0)
    m, y = 1 - 1 / n, scaled**n
    saturation = exp(-m * log1p(y))
    slope = saturation * m * n * alpha * y / (scaled * (1 + y))
    y = max(y, RAMP**n)
    filled = -expm1(-m * log1p(1 / y))
    k = exp(-m * l * log1p(y)) * filled * filled
    if scaled < RAMP:
        return _Curve(saturation, slope, 1 - (1 - k) * scaled / RAMP, (1 - k) * alpha / RAMP)
    return _Curve(saturation, slope, k, k * m * n * alpha / (scaled * (1 + y)) * (l * y + 2 * (1 - filled) / filled))


def saturation_at(alpha: np.ndarray, n: np.ndarray, head: np.ndarray) -> np.ndarray:
    return (1 + np.clip(-alpha * head, 0, DRIEST) ** n) ** (1 / n - 1)


@feature
def follow_head(shape: np.ndarray, old: float, head: float, reach: float) -> tuple[float, float]:
    """S_im after a backward Euler step from `old`, and its slope by the head. `reach` is Δt exchange / (2 span)."""
    alpha, n, pores = shape[0], shape[1], _curve(shape, head)
    if 1 - old <= reach * (pores.k + 1) * head:
        return 1.0, 0.0
    if reach == 0:
        return old, 0.0
    # Newton's method on the suction, which lies between the old one and the pores'.
    least, most = WETTEST / alpha, DRIEST / alpha
    suction = min(max((max(old, 1e-300) ** (n / (1 - n)) - 1 if old < 1 else 0.0) ** (1 / n) / alpha, least), most)
    low, high = max(min(suction, -head), least), min(max(suction, -head), most)
    low = least if old >= 1 else low
    for attempt in range(NEWTON_STEPS + HALVINGS):
        own, drop = _curve(shape, -suction), head + suction
        excess = own.saturation - old - reach * (pores.k + own.k) * drop
        stiffness = own.slope + reach * (pores.k + own.k - own.k_slope * drop)
        low, high = (suction, high) if excess > 0 else (low, suction)
        saturation, step = own.saturation, excess / stiffness if stiffness > 0 else high
        slope = own.slope * reach * (pores.k + own.k + pores.k_slope * drop) / stiffness if stiffness > 0 else 0.0
        if abs(step) <= 1e-9 * suction:
            return min(saturation - own.slope * step, 1.0), max(slope, 0.0)
        if high - low <= 1e-15 * high:
            return saturation, max(slope, 0.0)
        suction = suction + step if attempt < NEWTON_STEPS and low < suction + step < high else sqrt(low * high)
    return nan, nan
