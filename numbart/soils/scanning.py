"""The law of a soil with hysteresis: S(p) through the last accepted state, and K(S).

Each piece of that curve is a main curve M, stretched:  S = offset + scale M(p),  1 − S = rest + scale (1 − M(p)).

A pair's history is a stack of points. Point 0 is dry soil and point 1 saturated soil, the reversals follow, and the
`top` is the furthest point of the present movement. Branch k leaves point k for point k − 1, and wets if k is even.

- By scaling (Parker and Lenhard 1987), the soil is on branch top − 1 if it goes on, and on branch top if it turns back.
  Passing point k − 1 closes a loop, and branch k − 2 takes over. This S is the apparent one, which counts trapped air
  as water. From branch 2 on, the true one is stretched about point 2 so that it ends short of 1.
- With open loops (Kool and Parker 1987), every branch heads for dry or for saturated soil, and only two are kept.
- By play (Beliaev and Hassanizadeh 2001), branch top is all but level, and is cut off by the two main curves.

These laws only read the history. `water/reversals.py` writes it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.runtime.intrinsics import call, pointer, stack
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, any_of, largest_of, load, stack_of_lanes, store, where
from numbart.soils.response import PAIR

# A point: its p, S and 1 − S; the main curve by which it was reached, and 1 less that; and the branch that leaves it.
FIELDS = ("p", "saturation", "deficit", "main", "main_deficit", "offset", "scale", "rest")
P, S, DEFICIT, MAIN, MAIN_DEFICIT, OFFSET, SCALE, REST, WIDTH = range(9)
TRAP_FIELDS = (
    "offset",
    "scale",
    "rest",
    "k_offset",
    "k_scale",
)  # from the apparent S, and from its K, to the true ones
TRAP_WIDTH = len(TRAP_FIELDS)
_TRAP_ROOM = LANES * TRAP_WIDTH

# The laws' numbers. Addresses: of the history, the soil's own law and its numbers for both curves, and its K(S).
POINTS, TOPS, TRAPS, LAW, DRYING, WETTING, K_LAW, LAW_IN_LANES, K_LAW_IN_LANES = range(9)
# TRAPPED and K_LOST are the shares of the pores and of Ks that the main wetting curve ends short of.
PAIRS, ENTRY, THIN_ZONE, TRAPPED, K_LOST, HAS_KS, PLAYS, IS_OPEN, NUMBERS = range(9, 18)

TIE = 1 + 4e-15  # a point that is on a main curve but for round-off takes that curve's slope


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
def is_past(level: int, p: float, mark: float) -> bool:
    """Whether branch `level` has got as far as `mark`."""
    return p <= mark if level & 1 else p >= mark


@inline
def branch_at(numbers: Any, pair: int, p: float) -> int:
    level = top_of(numbers, pair)
    if numbers[PLAYS]:
        return level
    if is_past(level - 1, p, point_of(numbers, pair, level)[P]):
        level -= 1
    while level > 2 and is_past(level, p, point_of(numbers, pair, level - 1)[P]):
        level -= 2
    return level


@inline
def main_curve(law: int, numbers: Any, which: int, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any]:
    """M, 1 − M and dM/dp. Within `response.THIN` of saturation, they are those at that distance."""
    here[0] = min(p, numbers[ENTRY] - numbers[THIN_ZONE])
    call(law, here, int(numbers[which]), out)
    return out[0], out[1], out[2]


@inline
def _is_wetter(saturation: Any, deficit: Any, other: Any, other_deficit: Any) -> Any:
    return where(other < 0.5, TIE * saturation - other, TIE * other_deficit - deficit) >= 0.0


@inline
def _stretched(
    law: int, numbers: Any, wets: Any, branch: Any, p: Any, here: Any, out: Any
) -> tuple[Any, Any, Any, Any]:
    """By scaling: S, 1 − S, dS/dp and the branch's `rest`. `wets` is 1 on a wetting branch, and 0 on a drying one."""
    offset, scale, rest = branch
    main = deficit = slope = 0.0
    if any_of(wets > 0.0):
        main, deficit, slope = main_curve(law, numbers, WETTING, p, here, out)
    if any_of(wets == 0.0):
        drying, drying_deficit, drying_slope = main_curve(law, numbers, DRYING, p, here, out)
        main, deficit = where(wets > 0.0, main, drying), where(wets > 0.0, deficit, drying_deficit)
        slope = where(wets > 0.0, slope, drying_slope)
    return offset + scale * main, rest + scale * deficit, scale * slope, rest


@inline
def _cut_off(law: int, numbers: Any, branch: Any, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any, Any]:
    """The same by play. Where the main curves cross, the drying one holds."""
    (offset, scale, rest), trapped = branch, numbers[TRAPPED]
    main, deficit, slope = main_curve(law, numbers, WETTING, p, here, out)
    wetting, wetting_deficit = (1 - trapped) * main, trapped + (1 - trapped) * deficit
    fills = _is_wetter(wetting, wetting_deficit, offset + scale * main, rest + scale * deficit)
    offset, scale, rest = where(fills, 0.0, offset), where(fills, 1 - trapped, scale), where(fills, trapped, rest)
    saturation, deficit, slope = offset + scale * main, rest + scale * deficit, scale * slope
    drying, drying_deficit, drying_slope = main_curve(law, numbers, DRYING, p, here, out)
    drains = _is_wetter(saturation, deficit, drying, drying_deficit)
    saturation, deficit = where(drains, drying, saturation), where(drains, drying_deficit, deficit)
    return saturation, deficit, where(drains, drying_slope, slope), where(drains, 0.0, rest)


@inline
def _less_air(law: int, numbers: Any, trap: Any, apparent: tuple[Any, Any], here: Any, out: Any) -> Any:
    """S, 1 − S, K and its slope by the apparent S; and the 1 − S that K was taken at."""
    offset, scale, rest, k_offset, k_scale = trap
    saturation, deficit = offset + scale * apparent[0], rest + scale * apparent[1]
    here[0], here[1], rate = saturation, deficit, scale
    if numbers[HAS_KS]:
        here[0], here[1], rate = apparent[0], apparent[1], k_scale
    call(law, here, int(numbers[DRYING]), out)
    return saturation, deficit, k_offset + k_scale * out[0], rate * out[1], here[1]


@inline
def _respond(laws: tuple[int, int], numbers: Any, wets: Any, branch: Any, trap: Any, here: Any, out: Any) -> None:
    """For one pair, or a lane each."""
    p = here[0]
    if numbers[PLAYS]:
        apparent, deficit, slope, rest = _cut_off(laws[0], numbers, branch, p, here, out)
    else:
        apparent, deficit, slope, rest = _stretched(laws[0], numbers, wets, branch, p, here, out)
    saturation, deficit, k, k_slope, _ = _less_air(laws[1], numbers, trap, (apparent, max(deficit, 0.0)), here, out)
    slope, k_slope = trap[1] * slope, k_slope * slope
    full = p >= numbers[ENTRY] - numbers[THIN_ZONE]
    if any_of(full):
        most, air, k_most, _, k_air = _less_air(laws[1], numbers, trap, (1 - rest, rest), here, out)
        saturation, deficit, slope = where(full, most, saturation), where(full, air, deficit), where(full, 0.0, slope)
        ramp = where((p < numbers[ENTRY]) & (k_air == 0.0), (k_most - k) / numbers[THIN_ZONE], 0.0)
        k, k_slope = where(full, k_most - ramp * (numbers[ENTRY] - p), k), where(full, ramp, k_slope)
    out[0], out[1], out[2], out[3], out[4] = saturation, deficit, slope, k, k_slope


@inline
def trap_at(numbers: Any, pair: int, level: int) -> tuple[float, float, float, float, float]:
    if not numbers[TRAPS] or (level < 2 and not numbers[IS_OPEN]):
        return 0.0, 1.0, 0.0, 0.0, 1.0
    trap = trap_of(numbers, pair, level)
    return trap[0], trap[1], trap[2], trap[3], trap[4]


def scanning_law(inputs: Any, numbers: Any, out: Any) -> None:
    """A `Law` for any p. `inputs[PAIR]` says whose history it follows."""
    pair = int(inputs[PAIR])
    level = branch_at(numbers, pair, min(inputs[0], numbers[ENTRY]))
    point, laws = point_of(numbers, pair, level), (int(numbers[LAW]), int(numbers[K_LAW]))
    branch = point[OFFSET], point[SCALE], point[REST]
    _respond(laws, numbers, 1.0 - (level & 1), branch, trap_at(numbers, pair, level), inputs, out)


def scanning_law_in_lanes(inputs: Any, numbers: Any, out: Any) -> None:
    """`inputs[PAIR]` is the first of consecutive pairs."""
    p, wets, offset, scale, rest = stack(LANES), stack(LANES), stack(LANES), stack(LANES), stack(LANES)
    first, here, traps = int(largest_of(inputs[PAIR])), stack_of_lanes(2), stack(_TRAP_ROOM)
    store(p, 0, min(inputs[0], numbers[ENTRY]))
    for lane in range(LANES):
        level = branch_at(numbers, first + lane, p[lane])
        point, wets[lane] = point_of(numbers, first + lane, level), 1.0 - (level & 1)
        offset[lane], scale[lane], rest[lane] = point[OFFSET], point[SCALE], point[REST]
        if numbers[TRAPS]:
            for field, value in enumerate(trap_at(numbers, first + lane, level)):
                traps[LANES * field + lane] = value
    here[0], laws = inputs[0], (int(numbers[LAW_IN_LANES]), int(numbers[K_LAW_IN_LANES]))
    shift, stretch, air, k_shift, k_stretch = 0.0, 1.0, 0.0, 0.0, 1.0
    if numbers[TRAPS]:
        shift, stretch, air = load(traps, 0), load(traps, LANES), load(traps, 2 * LANES)
        k_shift, k_stretch = load(traps, 3 * LANES), load(traps, 4 * LANES)
    trap = shift, stretch, air, k_shift, k_stretch
    _respond(laws, numbers, load(wets, 0), (load(offset, 0), load(scale, 0), load(rest, 0)), trap, here, out)
