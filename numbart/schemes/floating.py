"""A saturated domain with only fluxes on its boundary. Nothing fixes the level of its heads, and Newton is blind.

If the fluxes balance, any level will do. If not, all heads fall at once until air enters somewhere, or rise until
water seeps out or ponds.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.workers import total
from numbart.water.laws import TIED
from numbart.water.richards import FlowEquation, Measure, evaluate


@inline
def is_afloat(flow: FlowEquation, measure: Measure) -> bool:
    domain, air = flow.domain, 0.0
    if measure.held or measure.anchoring * domain.scale > 1e-6 * abs(measure.total) + 1e-12 * domain.volume:
        return False
    for pair, deficit in enumerate(flow.water.deficit):
        is_trapped = flow.water.p[pair] >= domain.soils[domain.pairs.soil[pair]].entry
        air += 0.0 if is_trapped else domain.own_mass[pair] * deficit
    return total(domain.workers, air) <= 1e-9 * domain.volume


@inline
def pin(flow: FlowEquation) -> None:
    """Make the Jacobian regular, where any level will do."""
    if flow.domain.workers.is_first:
        flow.matrix[flow.domain.pattern.diagonal[0]] += flow.balance.conductance[0]


@routine
def shift(flow: FlowEquation, sign: float, saved: np.ndarray) -> bool:
    """Move all heads by little more than it takes to close the balance, if any shift does. `saved` is work space."""
    copy(flow.water.values, saved)
    short, enough = 0.0, 1e-8 * flow.domain.scale
    while not _is_enough(flow, saved, sign, enough):
        short, enough = enough, 10 * enough
        if enough > 1e7 * flow.domain.scale:
            _is_enough(flow, saved, sign, 0.0)
            return False
    for _ in range(24):
        middle = 0.5 * (short + enough)
        short, enough = (short, middle) if _is_enough(flow, saved, sign, middle) else (middle, enough)
    _place(flow, saved, sign * enough)
    return True


@inline
def _place(flow: FlowEquation, saved: np.ndarray, rise: float) -> None:
    copy(saved, flow.water.values)
    for node in range(len(flow.water.head)):
        flow.water.head[node] += rise


@routine
def _is_enough(flow: FlowEquation, saved: np.ndarray, sign: float, distance: float) -> bool:
    _place(flow, saved, sign * distance)
    measure = evaluate(flow, TIED, True)
    return measure.held > 0 or measure.switched > 0 or sign * measure.total >= 0
