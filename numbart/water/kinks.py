"""Newton's step across a kink of hysteresis, just below saturation.

There a clay's balance is one of conductivities. Between the main curves K hardly answers to the head, so the step is
far too long for the curve beyond them. It is cut to where K has changed by as much as the step was meant to change it.
"""

from __future__ import annotations

from typing import Any

from numbart.runtime.routines import feature
from numbart.soils.response import lowered_by, lowering, retention

OVERSHOOT = 10.0  # times the intended change of K, from which a step is cut
CLOSE = 1.5  # times that change, to which it is


@feature
def cut_at_kink(soil: Any, p: float, step: float, new: float, here: Any, out: Any) -> float:
    """`new` is where `step` would take p. This only chooses an iterate, so the halving need not finish."""
    _, _, _, k, k_slope = retention(soil, p, here, out)
    meant, near, far = abs(k_slope * step), lowering(soil, p)[0], lowering(soil, new)[0]
    change = abs(retention(soil, new, here, out)[3] - k)
    for _ in range(50 if change > OVERSHOOT * meant > 0 else 0):
        middle = 0.5 * (near + far)
        change = abs(retention(soil, lowered_by(soil, middle), here, out)[3] - k)
        near, far, new = (middle, far, new) if change < meant else (near, middle, lowered_by(soil, middle))
        if meant <= change <= CLOSE * meant:
            break
    return new
