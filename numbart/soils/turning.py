"""Write one pair's history for `scanning.py`: add each accepted point, and stretch the branch that would leave it."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.runtime.intrinsics import call, pointer
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.soils.history import (
    DEFICIT,
    DRYING,
    ENTRY,
    FAR,
    HAS_KS,
    IS_OPEN,
    K_LOST,
    LAW,
    LAW_BY_S,
    LEVELS,
    MAIN,
    MAIN_DEFICIT,
    OFFSET,
    REST,
    SCALE,
    TRAPPED,
    TRAPS,
    WETTING,
    P,
    S,
    main_curve,
    point_of,
    top_of,
    trap_of,
)
from numbart.soils.response import wetting
from numbart.soils.scanning import branch_at, trap_at

LEAST_TURN = 1e-6  # of |p| + the soil's scale; a smaller turn is followed, but not remembered


@routine
def begin_scaling(soil: Any, pair: int, is_wetting: bool, here: Any, out: Any) -> None:
    """Put a pair on a main curve. Its top is then 2."""
    numbers = pointer(soil.curve_numbers, np.float64)
    for level in range(3):
        point, full = point_of(numbers, pair, level), 1.0 if level == 1 or (level == 2 and not is_wetting) else 0.0
        point[P] = FAR if level == 1 else soil.entry if full else -FAR
        point[S], point[DEFICIT], point[MAIN], point[MAIN_DEFICIT] = full, 1 - full, full, 1 - full
        point[OFFSET], point[SCALE], point[REST] = (0.0, 1.0, 0.0) if level == 1 else (full, 0.0, 1 - full)
    _join(numbers, pair, 2, point_of(numbers, pair, 2), point_of(numbers, pair, 2), here, out)
    if numbers[TRAPS]:
        trap = trap_of(numbers, pair, 1)
        trap[0], trap[1], trap[2], trap[3], trap[4] = 0.0, 1.0, 0.0, 0.0, 1.0
        _set_trap(soil, pair, 2, here, out)


@routine
def arrive_by_scaling(soil: Any, pair: int, state: tuple[float, float, float], here: Any, out: Any) -> int:
    """Add a point, of p, S and 1 − S, to a pair's history. Returns the new top."""
    numbers = pointer(soil.curve_numbers, np.float64)
    p, top = min(state[0], soil.entry), top_of(numbers, pair)
    furthest = point_of(numbers, pair, top)[P]
    if p == furthest:
        return top
    level = branch_at(numbers, pair, p) + 1
    if level > top and abs(p - furthest) <= LEAST_TURN * (abs(p) + soil.scale):
        return top
    saturation, deficit = state[1], state[2]
    if numbers[TRAPS] and (level > 2 or numbers[IS_OPEN]):
        # The apparent ones, which the state has too few digits to give.
        main, main_deficit = _main_at(numbers, level - 1, p, here, out)
        branch = point_of(numbers, pair, level - 1)
        saturation, deficit = (
            branch[OFFSET] + branch[SCALE] * main,
            max(branch[REST] + branch[SCALE] * main_deficit, 0.0),
        )
    if numbers[IS_OPEN] and level > top:
        level = _open_loop(numbers, pair, level)
    forgets = level == LEVELS
    level -= 2 * forgets
    point, behind = point_of(numbers, pair, level), point_of(numbers, pair, level - 1)
    point[P], point[S], point[DEFICIT] = p, saturation, deficit
    if level > top or forgets:  # a reversal
        behind[MAIN], behind[MAIN_DEFICIT] = _main_at(numbers, level, behind[P], here, out)
    if forgets:  # the outer branch goes on from here
        _join(numbers, pair, level - 1, point, behind, here, out)
    _join(numbers, pair, level, point, point, here, out)
    if numbers[TRAPS] and (level == 2 or numbers[IS_OPEN]):
        _set_trap(soil, pair, level, here, out)
    return level


@inline
def _main_at(numbers: Any, level: int, p: float, here: Any, out: Any) -> tuple[float, float]:
    """M and 1 − M for the direction of branch `level`."""
    if p >= numbers[ENTRY]:
        return 1.0, 0.0
    if p == -FAR:
        return 0.0, 1.0
    main, deficit, _ = main_curve(int(numbers[LAW]), numbers, DRYING if level & 1 else WETTING, p, here, out)
    return main, deficit


@inline
def _join(numbers: Any, pair: int, level: int, start: Any, branch: Any, here: Any, out: Any) -> None:
    """Stretch a main curve from the point `start` to point `level` − 1, and write it into the point `branch`."""
    main, main_deficit = _main_at(numbers, level, start[P], here, out)
    end = point_of(numbers, pair, level - 1)
    saturation, deficit = end[S], end[DEFICIT]
    rise = wetting(saturation, deficit, start[S], start[DEFICIT])
    run = wetting(end[MAIN], end[MAIN_DEFICIT], main, main_deficit)
    branch[SCALE] = scale = max(rise / run, 0.0) if run != 0 else 0.0
    if level & 1:  # each from the end at which it is small
        branch[OFFSET], branch[REST] = saturation - scale * end[MAIN], start[DEFICIT] - scale * main_deficit
    else:
        branch[OFFSET], branch[REST] = start[S] - scale * main, deficit - scale * end[MAIN_DEFICIT]


@inline
def _regained(lost: float, most: float) -> float:
    """Land's (1968) rule: the share of a loss that wetting makes good, where `most` of a total loss would remain."""
    return (1 - most) * lost / (most + (1 - most) * lost) if most > 0 else 1.0


@routine
def _set_trap(soil: Any, pair: int, level: int, here: Any, out: Any) -> None:
    """Let the true S and K of branch `level` go on from those of the branch before.

    The further a soil has drained, the more air it traps. With `wetting_ks`, K follows the same rule.
    """
    numbers = pointer(soil.curve_numbers, np.float64)
    point, trap = point_of(numbers, pair, level), trap_of(numbers, pair, level)
    here[0], here[1], out[0] = point[S], point[DEFICIT], 0.0
    if point[S] > 0 and numbers[HAS_KS]:
        call(int(numbers[LAW_BY_S]), here, int(numbers[DRYING]), out)
    offset, scale, rest, k_offset, k_scale = trap_at(numbers, pair, level - 1)
    saturation, deficit, k = offset + scale * point[S], rest + scale * point[DEFICIT], k_offset + k_scale * out[0]
    if level & 1:
        scale, k_scale = saturation / point[S] if point[S] > 0 else 1.0, k / out[0] if out[0] > 0 else 1.0
    else:  # at most 1, or rewetting would drive out air
        loss, apparent_loss = max(1 - k / soil.ks, 0.0), 1 - out[0] / soil.ks
        gain, k_gain = _regained(deficit, numbers[TRAPPED]) * deficit, _regained(loss, numbers[K_LOST]) * loss
        scale = gain / point[DEFICIT] if gain < point[DEFICIT] else 1.0
        k_scale = k_gain / apparent_loss if k_gain < apparent_loss else 1.0
    trap[0], trap[1], trap[2] = saturation - scale * point[S], scale, max(deficit - scale * point[DEFICIT], 0.0)
    trap[3], trap[4] = k - k_scale * out[0], k_scale
    if level & 1:  # exactly, for dry soil
        trap[0] = trap[3] = 0.0


@inline
def _open_loop(numbers: Any, pair: int, level: int) -> int:
    """Forget all before the reversal that a new point at `level` shows. Returns that point's level instead."""
    if level == 3:
        point = point_of(numbers, pair, 2)
        point[P], point[S], point[DEFICIT] = -FAR, 0.0, 1.0
        return level
    first, last = point_of(numbers, pair, 1), point_of(numbers, pair, 3)
    first[OFFSET], first[SCALE], first[REST] = last[OFFSET], last[SCALE], last[REST]
    return 2
