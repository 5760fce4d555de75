"""Where a soil with hysteresis keeps its history, and the numbers that its laws are called with.

A pair's history is a stack of points. Point 0 is dry soil and point 1 saturated soil, the reversals follow, and the
`top` is the furthest point of the present movement. Branch k leaves point k for point k − 1, and wets if k is even.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.runtime.intrinsics import call, pointer
from numbart.runtime.jit import inline
from numbart.runtime.lanes import where

MOST_REVERSALS = 20  # that are open at once, each inside the last. One more, and the loop before it is forgotten
LEVELS = MOST_REVERSALS + 3
FAR = 1e300  # the p of dry soil, and less that of saturated soil: neither is ever passed

# A point: its p, S and 1 − S; the main curve by which it was reached, and 1 less that; and the branch that leaves it.
FIELDS = ("p", "saturation", "deficit", "main", "main_deficit", "offset", "scale", "rest")
P, S, DEFICIT, MAIN, MAIN_DEFICIT, OFFSET, SCALE, REST, WIDTH = range(9)
# From the apparent S, and from its K, to the true ones.
TRAP_FIELDS = ("offset", "scale", "rest", "k_offset", "k_scale")
TRAP_WIDTH = len(TRAP_FIELDS)

# The laws' numbers. Addresses: of the history, and of the soil's own law and its numbers for both main curves. The
# law by S gives K for scaling, and the head for play.
POINTS, TOPS, TRAPS, LAW, DRYING, WETTING, LAW_BY_S, LAW_IN_LANES, LAW_BY_S_IN_LANES = range(9)
# ENTRY is the wetting curve's. RATIO is r where that curve is the drying one at r p, and otherwise 0.
PAIRS, ENTRY, DRYING_ENTRY, THIN_ZONE, RATIO = range(9, 14)
# TRAPPED and K_LOST are the shares of the pores and of Ks that the main wetting curve ends short of.
KS, TRAPPED, K_LOST, HAS_KS, PLAYS, IS_OPEN, NUMBERS = range(14, 21)


@inline
def point_of(numbers: Any, pair: int, level: int) -> Any:
    return pointer(int(numbers[POINTS]) + 8 * WIDTH * (level * int(numbers[PAIRS]) + pair), np.float64)


@inline
def trap_of(numbers: Any, pair: int, level: int) -> Any:
    """With open loops each direction has its own."""
    return pointer(int(numbers[TRAPS]) + 8 * TRAP_WIDTH * (2 * pair + (level & int(numbers[IS_OPEN]))), np.float64)


@inline
def top_of(numbers: Any, pair: int) -> int:
    return int(pointer(int(numbers[TOPS]), np.int64)[pair])


@inline
def short_of_entry(numbers: Any, p: Any) -> Any:
    """Within `response.THIN` of saturation, the main curves are read at that distance."""
    return min(p, numbers[ENTRY] - numbers[THIN_ZONE])


@inline
def main_curve(law: int, numbers: Any, which: int, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any]:
    """M, 1 − M and dM/dp of the `DRYING` or the `WETTING` curve. K and its slope are left in `out`."""
    entry = numbers[DRYING_ENTRY] if which == DRYING else numbers[ENTRY]
    here[0] = min(p, entry - numbers[THIN_ZONE])
    call(law, here, int(numbers[which]), out)
    return out[0], out[1], where(p > entry, 0.0, out[2])
