"""How any soil responds at one point: equation (2) and the conductivity, as functions of one unknown p.

p is the equilibrium head in clean water (but see `formula.py`). From it follow S, K and the head

    Ψ = G(p, c) = −σ(c) p_cap + τ (θ − θ_old) / Δt.

These run inside kernels. `soil` is a `SOIL` record. `here` holds the point's values at the places named below, and is
what formulas read. `out` is scratch, where a formula leaves its value and then its slope by each entry of `here`.
"""

from __future__ import annotations

from math import inf, isfinite, nan, sqrt
from typing import Annotated, Any

import numpy as np

from numbart.runtime.intrinsics import call
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import array_of

VARIABLES = ("theta", "saturation", "head", "head_old")  # the solutes follow
THETA, SATURATION, HEAD, HEAD_OLD, SOLUTES = range(5)
OLD_SATURATION, OLD_DEFICIT, PER_STEP, PAIR = 28, 29, 30, 31
ROOM = 32

BUILT_IN, WATER_CONTENT, CAPILLARY_PRESSURE = range(3)
TINY = 1e-250  # in clay, K is still measurably below Ks at suctions of 1e-100
THIN = 1e-100  # of the scale. With n near 1, K would not reach Ks at any suction that a double can hold, so below this
# one a built-in law's K runs straight to Ks. No head can tell the difference.

_FUNCTIONS = ("curve", "conductivity", "tau", "tension")
SOIL = np.dtype(
    [("kind", "i8")]
    + [(name + suffix, "i8") for name in _FUNCTIONS for suffix in ("", "_numbers")]  # addresses, or 0
    + [("curve_lanes", "i8"), ("conductivity_lanes", "i8")]  # their builds for `runtime.lanes`, where those are used
    + [(name, "f8") for name in ("theta_r", "span", "ks", "tau_value", "tension_value", "storage")]
    + [(name, "f8") for name in ("scale", "entry", "inflection", "exponent")]  # its Shape
    + [("remembers", "i8")]  # its law is that of `scanning.py` or `play.py`
    + [("drop", "f8")]  # Ks − K at the suction THIN
    + [("softening", "f8")]  # a suction added just below saturation, on the way to a first guess; otherwise 0
    + [("driest", "f8")]  # p cannot reach this, where capillary pressure is infinite
    + [("l_slope", "f8"), ("l_bounded", "i8")]  # the L-scheme's bound on p_cap′; whether p_cap′ keeps to it
)
Soils = Annotated[np.ndarray, array_of(SOIL)]


@inline
def retention(soil: Any, p: float, here: Any, out: Any) -> tuple[float, float, float, float, float]:
    """S, 1 − S, dS/dp and, for a built-in law, K and dK/dp."""
    k = k_slope = 0.0
    if soil.kind == CAPILLARY_PRESSURE:
        deficit = min(max(-p / soil.scale, 0.0), 1.0)
        saturation, slope = 1 - deficit, 1 / soil.scale if 0 < deficit < 1 else 0.0
    elif soil.kind == WATER_CONTENT:
        saturation, slope = 1.0, 0.0
        if p < soil.entry:
            here[HEAD] = p
            call(soil.curve, here, soil.curve_numbers, out)
            saturation, slope = (out[0] - soil.theta_r) / soil.span, out[1 + HEAD] / soil.span
            if saturation > 1 or saturation < 0:
                saturation, slope = min(max(saturation, 0.0), 1.0), 0.0
        deficit = 1 - saturation
    elif p < soil.entry - THIN * soil.scale or soil.remembers:
        here[0] = p
        call(soil.curve, here, soil.curve_numbers, out)
        saturation, deficit, slope, k, k_slope = out[0], out[1], out[2], out[3], out[4]
    else:
        saturation, deficit, slope, k = 1.0, 0.0, 0.0, soil.ks
        if p < soil.entry:
            k_slope = soil.drop / (THIN * soil.scale)
            k -= k_slope * (soil.entry - p)
    here[THETA], here[SATURATION] = soil.theta_r + soil.span * saturation, saturation
    return saturation, deficit, slope, k, k_slope


@inline
def lowering(soil: Any, p: float) -> tuple[float, float]:
    """u = (suction / scale)^exponent, in which K is nearly linear just below saturation, and −du/dp."""
    depth = (soil.entry - p) / soil.scale
    if depth > (THIN if soil.kind == BUILT_IN else TINY):
        u = depth**soil.exponent
        return u, soil.exponent * u / (soil.entry - p)
    if depth > 0 and soil.drop > 0:
        return THIN ** (soil.exponent - 1) * depth, THIN ** (soil.exponent - 1) / soil.scale
    return 0.0, 0.0


@inline
def lowered_by(soil: Any, u: float) -> float:
    """The p at which `lowering` is u."""
    depth = u ** (1 / soil.exponent)
    return soil.entry - soil.scale * (u * THIN ** (1 - soil.exponent) if depth < THIN and soil.drop > 0 else depth)


@inline
def wetting(saturation: float, deficit: float, old_saturation: float, old_deficit: float) -> float:
    """S − S_old, from whichever end of the range keeps its digits."""
    return saturation - old_saturation if saturation < 0.5 else old_deficit - deficit


@inline
def chain(soil: Any, slope: float, out: Any) -> float:
    """d/dp of the formula last called, through θ and S."""
    return slope * (soil.span * out[1 + THETA] + out[1 + SATURATION]) if slope != 0 else 0.0


@inline
def pressure(soil: Any, p: float, deficit: float, slope: float, here: Any, out: Any) -> tuple[float, float, float]:
    """G, dG/dp and τ. Call `retention` first."""
    tension = soil.tension_value
    if soil.tension:
        call(soil.tension, here, soil.tension_numbers, out)
        tension = out[0] if out[0] > 0 else nan
    if soil.kind == CAPILLARY_PRESSURE:
        call(soil.curve, here, soil.curve_numbers, out)
        head = -tension * out[0] + max(p, 0.0) + min(p + soil.scale, 0.0)
        stiffness = -tension * chain(soil, slope, out) if slope != 0 else 1.0
    else:
        stiffness = tension if p < 0 else 1.0
        head = stiffness * p
    if soil.softening != 0:
        u, u_slope = lowering(soil, p)
        head -= soil.softening * u / (1 + u)
        stiffness += soil.softening * u_slope / (1 + u) ** 2
    tau, tau_slope = soil.tau_value, 0.0
    if soil.tau:
        call(soil.tau, here, soil.tau_numbers, out)
        tau, tau_slope = out[0] if out[0] >= 0 else nan, chain(soil, slope, out)
    if (tau != 0 or tau_slope != 0) and here[PER_STEP] != 0:
        change = wetting(here[SATURATION], deficit, here[OLD_SATURATION], here[OLD_DEFICIT])
        head += soil.span * here[PER_STEP] * tau * change
        stiffness += soil.span * here[PER_STEP] * (tau * slope + tau_slope * change)
    return head, stiffness, tau


@routine
def pressure_by_solute(soil: Any, p: float, solute: int, here: Any, out: Any) -> float:
    """∂G/∂c at fixed p. Call `retention` first."""
    tension, by_tension = soil.tension_value, 0.0
    if soil.tension:
        call(soil.tension, here, soil.tension_numbers, out)
        tension, by_tension = out[0], out[1 + SOLUTES + solute]
    if soil.kind != CAPILLARY_PRESSURE:
        return by_tension * min(p, 0.0)
    call(soil.curve, here, soil.curve_numbers, out)
    return -by_tension * out[0] - tension * out[1 + SOLUTES + solute]


@inline
def conductivity(soil: Any, p: float, head: float, slope: float, here: Any, out: Any) -> tuple[float, float, float]:
    """K, ∂K/∂p and ∂K/∂Ψ of a formula soil. Call `retention` first."""
    here[HEAD] = head if soil.kind == CAPILLARY_PRESSURE else min(p, soil.entry - TINY * soil.scale)
    call(soil.conductivity, here, soil.conductivity_numbers, out)
    k, by_p = out[0] if out[0] >= 0 else nan, chain(soil, slope, out)
    if soil.kind == CAPILLARY_PRESSURE:
        by_head = out[1 + HEAD]
    else:
        by_p, by_head = by_p + out[1 + HEAD] if p < soil.entry else 0.0, 0.0
    # Where θ rounds to an end of its range, a root in the formula has no slope.
    return k, by_p if isfinite(by_p) else 0.0, by_head if isfinite(by_head) else 0.0


@routine
def probe(soil: Any, p: float, here: Any, out: Any) -> tuple[float, float, float, float]:
    """S, dS/dp, G and dG/dp."""
    saturation, deficit, slope, _, _ = retention(soil, p, here, out)
    head, stiffness, _ = pressure(soil, p, deficit, slope, here, out)
    return saturation, slope, head, stiffness


@routine
def invert(
    soil: Any, weights: tuple[float, float], target: float, p: float, tolerance: float, here: Any, out: Any
) -> float:
    """The p at which `weights` · (S, G) = `target`, from a guess: Newton's method in a bracket."""
    low, high, tiny = soil.driest, inf, TINY * soil.scale
    previous = before = inf
    for attempt in range(200):
        saturation, slope, head, stiffness = probe(soil, p, here, out)
        excess, slope = weights[0] * saturation - target, weights[0] * slope
        if weights[1] != 0:
            excess, slope = excess + weights[1] * head, slope + weights[1] * stiffness
        if excess == 0:
            return p
        if excess > 0:
            high = p
        else:
            low = p
        new = p - excess / slope
        step = abs(new - p)
        if step <= tolerance * abs(p) + tiny and slope < inf:
            return new
        bracketed = low > -inf and high < inf
        if not (low < new < high and (step < 0.5 * before if bracketed else attempt < 8)):
            if high == inf:
                new = 0.0 if p < 0 else 4 * p + soil.scale
            elif low == -inf:
                new = 0.0 if p > 0 else 4 * p - soil.scale
            elif low < 0 < high:
                new = 0.0
            elif high <= 0 and low < 4 * high - 4 * tiny:
                new = -sqrt(-low) * sqrt(max(-high, tiny))
            else:
                new = 0.5 * (low + high)
            if high - low <= 4e-16 * abs(new) + 4 * tiny:
                return high
        before, previous, p = previous, abs(new - p), new
    return nan


@inline
def is_explicit(soil: Any) -> bool:
    """Whether the head is p itself, but for a constant surface tension."""
    return not (
        soil.kind == CAPILLARY_PRESSURE or soil.tau or soil.tau_value != 0 or soil.tension or soil.softening != 0
    )


@inline
def follow(soil: Any, head: float, p: float, here: Any, out: Any) -> float:
    """The p at which equation (2) gives this head."""
    if not is_explicit(soil):
        return invert(soil, (0.0, 1.0), head, p, 1e-9, here, out)
    return head / soil.tension_value if head < 0 else head
