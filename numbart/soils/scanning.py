"""The law of a soil with hysteresis by scaling: S(p) through the last accepted state, and K(S).

Each piece of that curve is a main curve M, stretched:  S = offset + scale M(p),  1 − S = rest + scale (1 − M(p)).

- With closed loops (Parker and Lenhard 1987), the soil is on branch top − 1 if it goes on, and on branch top if it
  turns back. Passing point k − 1 closes a loop, and branch k − 2 takes over. This S is the apparent one, which counts
  trapped air as water. From branch 2 on, the true one is stretched about point 2 so that it ends short of 1.
- With open loops (Kool and Parker 1987), every branch heads for dry or for saturated soil, and only two are kept.

This law only reads the history. `turning.py` writes it.
"""

from __future__ import annotations

from typing import Any

from numbart.runtime.intrinsics import call, stack
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, any_of, largest_of, load, stack_of_lanes, store, where
from numbart.soils.history import (
    DRYING,
    ENTRY,
    HAS_KS,
    IS_OPEN,
    LAW,
    LAW_BY_S,
    LAW_BY_S_IN_LANES,
    LAW_IN_LANES,
    OFFSET,
    RATIO,
    REST,
    SCALE,
    THIN_ZONE,
    TRAP_WIDTH,
    TRAPS,
    WETTING,
    P,
    main_curve,
    point_of,
    short_of_entry,
    top_of,
    trap_of,
)
from numbart.soils.response import PAIR

_TRAP_ROOM = LANES * TRAP_WIDTH


@inline
def _is_past(level: int, p: float, mark: float) -> bool:
    """Whether branch `level` has got as far as `mark`."""
    return p <= mark if level & 1 else p >= mark


@inline
def branch_at(numbers: Any, pair: int, p: float) -> int:
    level = top_of(numbers, pair)
    if _is_past(level - 1, p, point_of(numbers, pair, level)[P]):
        level -= 1
    while level > 2 and _is_past(level, p, point_of(numbers, pair, level - 1)[P]):
        level -= 2
    return level


@inline
def _main_curves(law: int, numbers: Any, wets: Any, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any]:
    """M, 1 − M and dM/dp. `wets` is 1 on a wetting branch, and 0 on a drying one."""
    if numbers[RATIO]:  # one call serves both
        ratio = where(wets > 0.0, numbers[RATIO], 1.0)
        both, both_deficit, both_slope = main_curve(law, numbers, DRYING, ratio * short_of_entry(numbers, p), here, out)
        return both, both_deficit, ratio * both_slope
    main = deficit = slope = 0.0 * wets
    if any_of(wets > 0.0):
        main, deficit, slope = main_curve(law, numbers, WETTING, p, here, out)
    if any_of(wets == 0.0):
        drying, drying_deficit, drying_slope = main_curve(law, numbers, DRYING, p, here, out)
        main, deficit = where(wets > 0.0, main, drying), where(wets > 0.0, deficit, drying_deficit)
        slope = where(wets > 0.0, slope, drying_slope)
    return main, deficit, slope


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
    p, (offset, scale, rest) = here[0], branch
    main, deficit, slope = _main_curves(laws[0], numbers, wets, p, here, out)
    apparent, deficit, slope = offset + scale * main, rest + scale * deficit, scale * slope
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
    point, laws = point_of(numbers, pair, level), (int(numbers[LAW]), int(numbers[LAW_BY_S]))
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
    here[0], laws = inputs[0], (int(numbers[LAW_IN_LANES]), int(numbers[LAW_BY_S_IN_LANES]))
    shift, stretch, air, k_shift, k_stretch = 0.0, 1.0, 0.0, 0.0, 1.0
    if numbers[TRAPS]:
        shift, stretch, air = load(traps, 0), load(traps, LANES), load(traps, 2 * LANES)
        k_shift, k_stretch = load(traps, 3 * LANES), load(traps, 4 * LANES)
    trap = shift, stretch, air, k_shift, k_stretch
    _respond(laws, numbers, load(wets, 0), (load(offset, 0), load(scale, 0), load(rest, 0)), trap, here, out)
