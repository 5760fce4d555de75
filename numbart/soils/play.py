"""Hysteresis by play (Beliaev and Hassanizadeh 2001): θ stands still between the main curves.

K depends on θ alone, so the soil is its drying curve at the head q at which that holds the same water. From the last
point (p₀, q₀) on a main curve,

    q = q₀ + GIVE (p − p₀),  but at least the wetting curve's q, and at most p.

Where the main curves cross, the drying one holds. That last point is point 2 of the history if it lay on the drying
curve, and otherwise point 3.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.runtime.intrinsics import call, pointer, stack
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, any_of, largest_of, load, stack_of_lanes, where
from numbart.runtime.routines import routine
from numbart.soils.history import (
    DRYING,
    DRYING_ENTRY,
    ENTRY,
    FAR,
    KS,
    LAW,
    LAW_BY_S,
    LAW_BY_S_IN_LANES,
    LAW_IN_LANES,
    MAIN,
    RATIO,
    THIN_ZONE,
    TRAPPED,
    WETTING,
    P,
    main_curve,
    point_of,
    short_of_entry,
    top_of,
)
from numbart.soils.response import PAIR

GIVE = 1e-4  # the slope between the main curves, against the drying curve's at that θ. With none, heads have no inertia
Q = MAIN  # the field of a point that holds q


@inline
def _drying_head(laws: tuple[int, int], numbers: Any, last: Any, p: Any, here: Any, out: Any) -> Any:
    """q, and dq/dp. On a wetting curve whose q must be found from S, that is 0 and the third is dS/dp."""
    last_p, last_q = last
    q, rate, gain = last_q + GIVE * (p - last_p), GIVE + 0.0 * p, 0.0 * p
    rises = (p > last_p) | ((p == last_p) & (last_q < last_p))
    if any_of(rises):
        least, least_rate, least_gain = numbers[RATIO] * p, numbers[RATIO], 0.0 * p
        if numbers[TRAPPED] or not numbers[RATIO]:
            main, deficit, slope = main_curve(laws[0], numbers, WETTING, p, here, out)
            filled = 1 - numbers[TRAPPED]
            here[0], here[1] = filled * main, numbers[TRAPPED] + filled * max(deficit, 0.0)
            call(laws[1], here, int(numbers[DRYING]), out)
            least, least_rate, least_gain = out[0], 0.0, filled * slope
        fills = rises & ((least >= q) | (last_q < last_p))
        q, rate, gain = where(fills, least, q), where(fills, least_rate, rate), where(fills, least_gain, gain)
    return min(q, p), where(q >= p, 1.0, rate), where(q >= p, 0.0, gain)


@inline
def _respond(laws: tuple[int, int], numbers: Any, last: Any, here: Any, out: Any) -> None:
    """For one pair, or a lane each."""
    p = here[0]
    short = short_of_entry(numbers, p)
    q, rate, gain = _drying_head(laws, numbers, last, short, here, out)
    saturation, deficit, slope = main_curve(laws[0], numbers, DRYING, q, here, out)
    if any_of(gain > 0.0):
        rate = where((gain > 0.0) & (slope > 0.0), gain / slope, rate)
    slope, k, k_slope = rate * slope, out[3], where(q > numbers[DRYING_ENTRY], 0.0, rate * out[4])
    full = p >= numbers[ENTRY] - numbers[THIN_ZONE]
    if any_of(full):
        airless = full & (numbers[TRAPPED] * (short - q) == 0.0)
        ramp = where(airless & (p < numbers[ENTRY]), (numbers[KS] - k) / numbers[THIN_ZONE], 0.0)
        saturation, deficit = where(airless, 1.0, saturation), where(airless, 0.0, deficit)
        k = where(airless, numbers[KS] - ramp * (numbers[ENTRY] - p), k)
        slope, k_slope = where(full, 0.0, slope), where(full, ramp, k_slope)
    out[0], out[1], out[2], out[3], out[4] = saturation, deficit, slope, k, k_slope


@inline
def _last_point(numbers: Any, pair: int) -> tuple[float, float]:
    point = point_of(numbers, pair, top_of(numbers, pair))
    return point[P], point[Q]


def play_law(inputs: Any, numbers: Any, out: Any) -> None:
    """A `Law` for any p. `inputs[PAIR]` says whose history it follows."""
    laws = int(numbers[LAW]), int(numbers[LAW_BY_S])
    _respond(laws, numbers, _last_point(numbers, int(inputs[PAIR])), inputs, out)


def play_law_in_lanes(inputs: Any, numbers: Any, out: Any) -> None:
    """`inputs[PAIR]` is the first of consecutive pairs."""
    first, here, p, q = int(largest_of(inputs[PAIR])), stack_of_lanes(2), stack(LANES), stack(LANES)
    for lane in range(LANES):
        p[lane], q[lane] = _last_point(numbers, first + lane)
    here[0], laws = inputs[0], (int(numbers[LAW_IN_LANES]), int(numbers[LAW_BY_S_IN_LANES]))
    _respond(laws, numbers, (load(p, 0), load(q, 0)), here, out)


@inline
def begin_play(soil: Any, pair: int, is_wetting: bool) -> None:
    """Put a pair on a main curve. Its top is then 2."""
    point = point_of(pointer(soil.curve_numbers, np.float64), pair, 2)
    point[P] = point[Q] = -FAR if is_wetting else soil.entry


@routine
def arrive_by_play(soil: Any, pair: int, p: float, here: Any, out: Any) -> int:
    """Note a pair's new p, if that is on a main curve. Returns the new top."""
    numbers = pointer(soil.curve_numbers, np.float64)
    p, laws = short_of_entry(numbers, p), (int(numbers[LAW]), int(numbers[LAW_BY_S]))
    q, rate, _ = _drying_head(laws, numbers, _last_point(numbers, pair), p, here, out)
    if rate == GIVE:
        return top_of(numbers, pair)
    level = 3 if q < p else 2
    point_of(numbers, pair, 2)[P] = -FAR
    point = point_of(numbers, pair, level)
    point[P], point[Q] = p, q
    return level
