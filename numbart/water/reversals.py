"""What soils with hysteresis remember: each pair's stack of reversal points, as `soils/scanning.py` describes it.

It is part of the state. Iterations only read it, so it has one copy, which `remember` moves on after an accepted step.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numbart.runtime.intrinsics import call, pointer, stack
from numbart.runtime.jit import address_of, inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Ints, Struct
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.response import PAIR, ROOM, THIN, retention, wetting
from numbart.soils.scanning import (
    DEFICIT,
    DRYING,
    ENTRY,
    FIELDS,
    HAS_KS,
    IS_OPEN,
    K_LAW,
    K_LAW_IN_LANES,
    K_LOST,
    LAW,
    LAW_IN_LANES,
    MAIN,
    MAIN_DEFICIT,
    NUMBERS,
    OFFSET,
    PAIRS,
    PLAYS,
    POINTS,
    REST,
    SCALE,
    THIN_ZONE,
    TOPS,
    TRAP_FIELDS,
    TRAP_WIDTH,
    TRAPPED,
    TRAPS,
    WETTING,
    WIDTH,
    P,
    S,
    branch_at,
    is_past,
    main_curve,
    point_of,
    scanning_law,
    scanning_law_in_lanes,
    top_of,
    trap_at,
    trap_of,
)
from numbart.water.domain import Domain
from numbart.water.laws import Water

MOST_REVERSALS = 20  # that are open at once, each inside the last. One more, and the loop before it is forgotten
LEVELS = MOST_REVERSALS + 3
LEAST_TURN = 1e-6  # of |p| + the soil's scale; a smaller turn is followed, but not remembered
GIVE = 1e-4  # by play, the slope between the main curves against the wetting curve's. With none, heads have no inertia
FAR = 1e300  # the p of dry soil, and less that of saturated soil: neither is ever passed


class Reversals(Struct):
    domain: Domain
    tops: Ints  # per pair; 0 in a soil without hysteresis

    def __init__(self, domain: Domain) -> None:
        """Every pair is on the main curve that its soil starts on, whichever way it moves, until `remember`."""
        pairs = len(domain.pairs.soil)
        self.domain, self.tops = domain, np.zeros(pairs, np.int64)
        self.points = np.zeros((LEVELS, pairs, WIDTH))  # levels that are never reached take no memory
        self.traps = np.zeros((pairs, 2, TRAP_WIDTH))
        self._numbers = [self._install(index) for index in domain.records.wetting]
        soils = domain.problem.soils
        starts = np.array([getattr(soil.hysteresis, "start", None) == "wetting" for soil in soils])
        opens = np.array([getattr(soil.hysteresis, "model", None) == "kool-parker" for soil in soils])
        self._is_open = opens[domain.pairs.soil]
        _begin(self, starts[domain.pairs.soil])

    def _install(self, index: int) -> np.ndarray:
        """Put the scanning law in the place of the soil's own."""
        soil: Any = self.domain.problem.soils[index]
        record, numbers = self.domain.soils[index], np.zeros(NUMBERS)
        numbers[POINTS], numbers[TOPS] = self.points.ctypes.data, self.tops.ctypes.data
        numbers[LAW], numbers[K_LAW] = record["curve"], address_of(soil.conductivity_law())
        numbers[DRYING] = record["curve_numbers"]
        numbers[WETTING] = self.domain.records.wetting[index].table[0]["curve_numbers"]
        numbers[PAIRS], numbers[PLAYS] = len(self.tops), soil.hysteresis.model == "play"
        numbers[IS_OPEN] = soil.hysteresis.model == "kool-parker"
        numbers[ENTRY], numbers[THIN_ZONE] = record["entry"], THIN * record["scale"]
        numbers[TRAPPED] = soil.hysteresis.trapped(soil.theta_r, soil.theta_s)
        if soil.hysteresis.wetting_ks is not None:
            numbers[HAS_KS], numbers[K_LOST] = True, 1 - soil.hysteresis.wetting_ks / soil.ks
        if not numbers[PLAYS] and (numbers[TRAPPED] or numbers[K_LOST]):
            numbers[TRAPS] = self.traps.ctypes.data
        if record["curve_lanes"]:
            numbers[LAW_IN_LANES] = record["curve_lanes"]
            numbers[K_LAW_IN_LANES] = address_of(soil.conductivity_law(), in_lanes=True)
            record["curve_lanes"] = address_of(scanning_law_in_lanes, in_lanes=True)
        record["curve"], record["curve_numbers"] = address_of(scanning_law), numbers.ctypes.data
        record["remembers"] = 1
        return numbers

    def arrays(self) -> dict[str, np.ndarray]:
        """Nodal arrays for a checkpoint. Collective."""
        layout = self.domain.layout
        found = layout.spread("reversal_top", self.tops.astype(float))
        found |= layout.spread("reversal_open", self._is_open.astype(float))
        for name, (level, values) in self._columns(self.tops).items():
            found |= layout.spread(name, np.where(self.tops >= level, values, 0.0))
        return {name: values[: self.domain.owned] for name, values in found.items()}

    def restore(self, saved: Mapping[str, np.ndarray], pairs: Any = slice(None)) -> None:
        layout = self.domain.layout
        self.tops[pairs] = (tops := layout.collect("reversal_top", saved))[pairs]
        for name, (_, values) in self._columns(tops).items():
            if f"{name}_0" in saved:  # an earlier run may have trapped no air
                values[pairs] = layout.collect(name, saved)[pairs]

    def retrace(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take each pair through the heads at which it turned in an earlier run, whose soils may have been others."""
        layout = self.domain.layout
        if not all(f"reversal_top_{layer}" in saved for layer in range(layout.layers)):
            return
        tops = layout.collect("reversal_top", saved)
        is_open = self._is_open & (layout.collect("reversal_open", saved) > 0)
        for level in range(2, self._deepest(tops) + 1):
            p = layout.collect(f"reversal_{level}_p", saved)
            _pass_through(self, np.where((tops >= level) & ~is_open, p, np.nan), level == 2)
        # Open loops have forgotten their heads. They keep the stretch of their last branch, and go along it again.
        self.restore(saved, is_open)
        last, p = (self.tops[is_open], np.flatnonzero(is_open), P), np.full(len(tops), np.nan)
        p[is_open] = self.points[last]
        self.points[last] = np.where(p[is_open] == -FAR, -FAR, np.where(last[0] == 2, FAR, -FAR))
        _pass_through(self, p, False)

    def fullest(self) -> np.ndarray:
        """Per pair, the saturation that wetting can reach from here."""
        _find_fullest(self, found := np.ones(len(self.tops)))
        return found

    def _columns(self, tops: np.ndarray) -> dict[str, tuple[int, np.ndarray]]:
        """By name, each number per pair that is in use, and the least top at which it is."""
        soils, found = self._numbers, dict[str, tuple[int, np.ndarray]]()
        opens = any(numbers[IS_OPEN] for numbers in soils)
        for level in range(2 - opens, self._deepest(tops) + 1):
            found |= {f"reversal_{level}_{name}": (level, each) for name, each in zip(FIELDS, self.points[level].T)}
        for side in range(1 + opens if any(numbers[TRAPS] for numbers in soils) else 0):
            found |= {f"trap_{side}_{name}": (2, each) for name, each in zip(TRAP_FIELDS, self.traps[:, side].T)}
        return found

    def _deepest(self, tops: np.ndarray) -> int:
        return int(self.domain.ranks.max(int(tops.max(initial=0))))


@feature
def remember(reversals: Reversals, water: Water) -> None:
    _remember(reversals.domain.workers, reversals, water)


@shared
def _remember(part: int, parts: int, reversals: Reversals, water: Water) -> None:
    domain, here, out = reversals.domain, stack(ROOM), stack(ROOM)
    first, last = share(part, parts, len(reversals.tops))
    for pair in range(first, last):
        soil = domain.soils[domain.pairs.soil[pair]]
        if soil.remembers:
            state = water.p[pair], water.saturation[pair], water.deficit[pair]
            reversals.tops[pair] = _arrive(soil, pair, state, here, out)


@routine
def _arrive(soil: Any, pair: int, state: tuple[float, float, float], here: Any, out: Any) -> int:
    """Add a point, of p, S and 1 − S, to a pair's history. Returns the new top."""
    numbers = pointer(soil.curve_numbers, np.float64)
    p, top = min(state[0], soil.entry), top_of(numbers, pair)
    furthest = point_of(numbers, pair, top)[P]
    if p == furthest:
        return top
    if numbers[PLAYS]:
        return _arrive_by_play(numbers, pair, (p, state[1], state[2]), here, out)
    level = branch_at(numbers, pair, p) + 1
    if level > top and abs(p - furthest) <= LEAST_TURN * (abs(p) + soil.scale):
        return top
    saturation, deficit = state[1], state[2]
    if numbers[TRAPS] and (
        level > 2 or numbers[IS_OPEN]
    ):  # the apparent ones, which the state has too few digits to give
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
        call(int(numbers[K_LAW]), here, int(numbers[DRYING]), out)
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


@inline
def _arrive_by_play(numbers: Any, pair: int, state: tuple[float, float, float], here: Any, out: Any) -> int:
    """Only the last point on a main curve counts: point 2 if that is the drying one, or else point 3."""
    (p, saturation, deficit), top = state, top_of(numbers, pair)
    last = point_of(numbers, pair, top)
    main, main_deficit = _main_at(numbers, 2, p, here, out)
    gain = wetting(saturation, deficit, last[OFFSET] + last[SCALE] * main, last[REST] + last[SCALE] * main_deficit)
    if is_past(top - 1, p, last[P]):
        level = top
    elif abs(gain) > 1e-13 * min(saturation, deficit) + 1e-15 * (numbers[ENTRY] != 0):
        level = 3 if gain > 0 else 2
    else:
        return top
    point_of(numbers, pair, 2)[P] = -FAR
    point = point_of(numbers, pair, level)
    point[P], point[S], point[DEFICIT] = state
    point[SCALE] = scale = min(GIVE, deficit / main_deficit) if main_deficit > 0 else GIVE
    point[OFFSET], point[REST] = saturation - scale * main, max(deficit - scale * main_deficit, 0.0)
    return level


@inline
def _begin_pair(reversals: Reversals, soil: Any, pair: int, is_wetting: bool, here: Any, out: Any) -> None:
    numbers = pointer(soil.curve_numbers, np.float64)
    for level in range(3):
        point, full = point_of(numbers, pair, level), 1.0 if level == 1 or (level == 2 and not is_wetting) else 0.0
        point[P] = FAR if level == 1 else soil.entry if full else -FAR
        point[S], point[DEFICIT], point[MAIN], point[MAIN_DEFICIT] = full, 1 - full, full, 1 - full
        point[OFFSET], point[SCALE], point[REST] = (0.0, 1.0, 0.0) if level == 1 else (full, 0.0, 1 - full)
    if not numbers[PLAYS]:
        _join(numbers, pair, 2, point_of(numbers, pair, 2), point_of(numbers, pair, 2), here, out)
    if numbers[TRAPS]:
        trap = trap_of(numbers, pair, 1)
        trap[0], trap[1], trap[2], trap[3], trap[4] = 0.0, 1.0, 0.0, 0.0, 1.0
        _set_trap(soil, pair, 2, here, out)
    reversals.tops[pair] = 2


@routine
def _begin(reversals: Reversals, is_wetting: np.ndarray) -> None:
    domain, here, out = reversals.domain, stack(ROOM), stack(ROOM)
    for pair in range(len(is_wetting)):
        soil = domain.soils[domain.pairs.soil[pair]]
        if soil.remembers:
            _begin_pair(reversals, soil, pair, is_wetting[pair], here, out)


@routine
def _pass_through(reversals: Reversals, p: np.ndarray, afresh: bool) -> None:
    """Move each pair to its p, unless that is NaN."""
    domain, here, out = reversals.domain, stack(ROOM), stack(ROOM)
    for pair in range(len(p)):
        soil, here[PAIR] = domain.soils[domain.pairs.soil[pair]], pair
        if not soil.remembers or p[pair] != p[pair]:
            continue
        if afresh:
            _begin_pair(reversals, soil, pair, p[pair] == -FAR, here, out)
        if p[pair] > -FAR:
            saturation, deficit, _, _, _ = retention(soil, p[pair], here, out)
            reversals.tops[pair] = _arrive(soil, pair, (p[pair], saturation, deficit), here, out)


@routine
def _find_fullest(reversals: Reversals, saturation: np.ndarray) -> None:
    domain, here, out = reversals.domain, stack(ROOM), stack(ROOM)
    for pair in range(len(saturation)):
        soil, here[PAIR] = domain.soils[domain.pairs.soil[pair]], pair
        if soil.remembers:
            saturation[pair] = retention(soil, 0.0, here, out)[0]
