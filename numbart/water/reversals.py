"""What soils with hysteresis remember, for all pairs: the stacks that `soils/history.py` describes.

It is part of the state. Iterations only read it, so it has one copy, which `remember` moves on after an accepted step.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numbart.runtime.intrinsics import pointer, stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Ints, Struct
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.history import (
    FAR,
    FIELDS,
    IS_OPEN,
    LEVELS,
    PLAYS,
    TRAP_FIELDS,
    TRAP_WIDTH,
    TRAPS,
    WIDTH,
    P,
)
from numbart.soils.hysteretic_laws import install
from numbart.soils.play import arrive_by_play, begin_play
from numbart.soils.response import PAIR, ROOM, retention
from numbart.soils.turning import arrive_by_scaling, begin_scaling
from numbart.water.domain import Domain
from numbart.water.laws import Water


class Reversals(Struct):
    domain: Domain
    tops: Ints  # per pair; 0 in a soil without hysteresis

    def __init__(self, domain: Domain) -> None:
        """Every pair is on the main curve that its soil starts on, whichever way it moves, until `remember`."""
        pairs = len(domain.pairs.soil)
        self.domain, self.tops = domain, np.zeros(pairs, np.int64)
        self.points = np.zeros((LEVELS, pairs, WIDTH))  # levels that are never reached take no memory
        self.traps = np.zeros((pairs, 2, TRAP_WIDTH))
        soils, history = domain.problem.soils, (self.points, self.tops, self.traps)
        self._numbers = [
            install(soils[index], domain.soils[index], wetting.table[0], history)
            for index, wetting in domain.records.wetting.items()
        ]
        starts = np.array([getattr(soil.hysteresis, "start", None) == "wetting" for soil in soils])
        opens = np.array([getattr(soil.hysteresis, "model", None) == "kool-parker" for soil in soils])
        self._is_open = opens[domain.pairs.soil]
        _begin(self, starts[domain.pairs.soil])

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


@inline
def _arrive(soil: Any, pair: int, state: tuple[float, float, float], here: Any, out: Any) -> int:
    """Add a point, of p, S and 1 − S, to a pair's history. Returns the new top."""
    if pointer(soil.curve_numbers, np.float64)[PLAYS]:
        return arrive_by_play(soil, pair, state[0], here, out)
    return arrive_by_scaling(soil, pair, state, here, out)


@inline
def _begin_pair(reversals: Reversals, soil: Any, pair: int, is_wetting: bool, here: Any, out: Any) -> None:
    if pointer(soil.curve_numbers, np.float64)[PLAYS]:
        begin_play(soil, pair, is_wetting)
    else:
        begin_scaling(soil, pair, is_wetting, here, out)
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
