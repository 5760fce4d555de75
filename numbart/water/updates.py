"""Apply a linear solve's increments to the water: as published, or with the safeguards of `auto`.

Newton's step is right to first order in any variable, so `auto` takes it in the one in which the node's balance is
most nearly linear:

- In dry soil, that is the node's own storage plus outflow, S + ratio Ψ. Wetting then neither overshoots, as it does
  in Ψ, nor crawls up from S ≈ 0, as it does in S.
- Near saturation, it is u = −(suction / scale)^exponent, in which K is nearly linear even in clay.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from numbart.runtime.intrinsics import raw, stack
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, any_of, largest_of, load, store, where
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, shared
from numbart.soils.response import CAPILLARY_PRESSURE, ROOM, follow, invert, is_explicit, lowered_by, lowering, probe
from numbart.water.kinks import cut_at_kink
from numbart.water.laws import (
    BY_HEAD,
    BY_MISMATCH,
    BY_SOLUTE,
    LEAST_CAPACITY,
    Balance,
    Index,
    Point,
    Slopes,
    outside_blocks,
    visit,
)

MOST_WETTING = 0.2  # in S, per iteration
MOST_DRYING = 0.3  # in u
SMALL_STEP, SMALL_WETTING = 0.05, 0.1  # of the suction and of S; within both, a step is taken as it is
GENTLE = 0.1  # of the suction; over less, the head is as good a variable to extrapolate in as S, and cheaper
DUST = 1e-7  # a saturation below which the head says less and less about the water
OUTFLOW_SHARE = 0.1  # of the conductance; less than all, since a node's neighbours tend to move with it


class Trend(Struct):
    """Rates of change."""

    saturation: Doubles  # per pair
    head: Doubles
    c: Table
    immobile: Doubles  # of a matrix's saturation; or empty
    held: Table  # of each solute's kinetic, immobile and interface amounts, end to end; or empty


@inline
def _increment(slopes: Slopes, pair: Index, node: Index, head: np.ndarray, c: np.ndarray) -> float:
    step = slopes.p[BY_HEAD, pair] * head[node]
    for k in range(len(c)):
        step += slopes.p[BY_SOLUTE + k, pair] * c[k, node]
    return step


@shared
def move_plainly(part: int, parts: int, point: Point, slopes: Slopes, head: np.ndarray, c: np.ndarray) -> None:
    """Add the increments. A pair that reaches or leaves a bound on θ solves (2) afresh: that is the active set."""
    new, here, out = point.new, stack(ROOM), stack(ROOM)
    first, last = share(part, parts, len(head))
    for node in range(first, last):
        pair = node if new.mode[node] <= 0 else -1
        if pair >= 0:
            new.head[node] += head[node]
        while pair >= 0:
            soil, before = visit(point, node, pair, here), new.p[pair]
            p = before + _increment(slopes, pair, node, head, c) + slopes.p[BY_MISMATCH, pair]
            if soil.kind == CAPILLARY_PRESSURE and not (-soil.scale < p < 0 and -soil.scale < before < 0):
                p = follow(soil, new.head[node], before, here, out)
            new.p[pair], pair = p, point.pairs.next[pair]


@shared
def extrapolate(part: int, parts: int, point: Point, trend: Trend, ahead: float) -> None:
    """A first guess: where one soil is far enough from saturation, let the water go on at these rates for a time."""
    new, here, out = point.new, stack(ROOM), stack(ROOM)
    first, last = share(part, parts, len(new.head))
    for node in range(np.uint64(first), np.uint64(last)):
        saturation, deficit, change = new.saturation[node], new.deficit[node], trend.saturation[node] * ahead
        if new.mode[node] > 0 or min(saturation, deficit) <= 1e-4 or abs(change) <= DUST:
            continue
        rise = trend.head[node] * ahead
        if abs(rise) < -GENTLE * new.head[node] and is_explicit(point.soils[point.pairs.soil[node]]):
            new.head[node] += rise
        elif point.pairs.next[node] < 0 and new.p[node] < 0:  # or else its deficit is trapped air
            soil = visit(point, node, node, here)
            target = saturation + min(max(change, -0.5 * saturation), 0.75 * deficit)
            p = invert(soil, (1.0, 0.0), target, new.p[node], 1e-2, here, out)
            if p == p:
                new.p[node], new.head[node] = p, probe(soil, p, here, out)[2]


@inline
def _near_saturation(soil: Any, p: float, step: float) -> float:
    u, slope = lowering(soil, p)
    u = -u if u > 0 else max(p - soil.entry, 0.0) / soil.scale
    new = u + step * (slope if u < 0 else 1 / soil.scale)
    if u * new < 0 and (soil.exponent < 1 or (u > 0 and soil.inflection >= soil.entry)):
        return soil.entry  # the slopes jump here, so look again before going on
    new = max(new, min(u, 0.0) - MOST_DRYING)
    if soil.kind == CAPILLARY_PRESSURE and u < 0:
        new = min(new, u + MOST_DRYING)
    return soil.entry + soil.scale * new if new >= 0 else lowered_by(soil, -new)


@routine
def _guarded(soil: Any, p: float, step: float, ratio: float, here: Any, out: Any) -> tuple[float, float]:
    """The new p, and the head that goes with it."""
    saturation, slope, head, stiffness = probe(soil, p, here, out)
    if soil.kind == CAPILLARY_PRESSURE and p <= -soil.scale:
        new = min(max(p + step, 10 * p), (MOST_WETTING - 1) * soil.scale)
    elif p >= soil.inflection:
        new = _near_saturation(soil, p, step)
        if soil.remembers and soil.exponent < 1 and p < soil.entry:
            new = cut_at_kink(soil, p, step, new, here, out)
        if soil.kind == CAPILLARY_PRESSURE:  # stop at θ_r, or short of it if the suction there is infinite
            new = max(new, -soil.scale + 0.1 * (p + soil.scale) * (soil.driest > -inf))
    elif step > 0:
        target = saturation + ratio * head + (slope + ratio * stiffness) * step
        new = invert(soil, (1.0, ratio), target, p, 1e-3 * min(step / -p, 1.0), here, out)
    else:
        new = max(p + step, 10 * p - MOST_DRYING * soil.scale)
    new_saturation, _, new_head, _ = probe(soil, new, here, out)
    if new_saturation > saturation + MOST_WETTING and p < soil.inflection:
        target = saturation + MOST_WETTING
        new = invert(soil, (1.0, 0.0), target, p, 1e-3, here, out)
        new_head = probe(soil, new, here, out)[2]
    if soil.tau or soil.tau_value != 0 or soil.kind == CAPILLARY_PRESSURE:
        # Where a small change of θ is a large one of head, do not let the head go far past the linear step's.
        most = 2 * abs(stiffness * step) + 0.01 * soil.scale
        if abs(new_head - head) > most:
            new_head = head + (most if new_head > head else -most)
            new = follow(soil, new_head, p, here, out)
    return new, new_head


@routine
def _proposal(
    point: Point, slopes: Slopes, balance: Balance, node: Index, pair: Index, step: float, here: Any, out: Any
) -> tuple[float, float]:
    """Where one pair would move for a step that is not small: its p, and the head."""
    soil, p, mass = visit(point, node, pair, here), point.new.p[pair], point.pairs.mass[pair]
    capacity, conductance = balance.capacity[node], balance.conductance[node]
    if point.new.saturation[pair] < DUST and capacity < DUST * mass / soil.scale:
        # Nothing would bring such a head back from a wild step, so it falls only as its own balance asks.
        step = max(step, min(0.05 * p, -10 * max(balance.residual[node], 0.0) / (capacity + conductance)))
    others = max(capacity / mass - slopes.theta[BY_HEAD, pair], LEAST_CAPACITY / soil.scale)
    return _guarded(soil, p, step, (OUTFLOW_SHARE * conductance / mass + others) / soil.span, here, out)


@inline
def _move_block(point: Point, slopes: Slopes, soil: Any, at: int, head: np.ndarray) -> float:
    """`move_safely` for one of `in_lanes.find_blocks` whose steps are all small. Any other is left, and gives -1."""
    new, by_head = point.new, load(raw(slopes.p[BY_HEAD]), at)
    start, p, saturation = load(raw(new.head), at), load(raw(new.p), at), load(raw(new.saturation), at)
    step = by_head * load(raw(head), at)
    wetting = load(raw(slopes.theta[BY_HEAD]), at) * step
    small = (abs(step) <= SMALL_STEP * abs(p - soil.entry)) & (
        abs(wetting) <= SMALL_WETTING * soil.span * saturation * abs(by_head)
    )
    if any_of(where(small | (min(p + step, p) >= soil.entry), load(raw(new.mode), at), 1.0) > 0.0):
        return -1.0
    moved = (p + step) * where(p + step < 0.0, soil.tension_value, 1.0)
    store(raw(new.p), at, p + step)
    store(raw(new.head), at, moved)
    return largest_of(abs(moved - start) * min(saturation * (1 / DUST), 1.0) / (abs(start) + soil.scale))


@shared
def move_blocks(
    part: int, parts: int, point: Point, slopes: Slopes, head: np.ndarray, blocks: np.ndarray, moved: np.ndarray
) -> Largest:
    """Do the share of `move_safely` that needs no safeguard. `moved` becomes `blocks`, less those that are left."""
    first, last = share(part, parts, len(moved))
    largest = 0.0
    for block in range(first, last):
        soil = blocks[block]
        change = _move_block(point, slopes, point.soils[soil], LANES * block, head) if soil >= 0 else -1.0
        moved[block], largest = -1 if change < 0 else soil, max(largest, change)
    return largest


@shared
def move_safely(
    part: int,
    parts: int,
    point: Point,
    slopes: Slopes,
    balance: Balance,
    head: np.ndarray,
    c: np.ndarray,
    done: np.ndarray,
) -> Largest:
    """Move so that (2) still holds, and return the largest relative change of head. Blocks that are `done` stay.

    Where soils meet, the one that moves the head least leads, and the others follow. Among those that hardly move it,
    the one whose K is steepest leads, since the head has too few digits to pass a clay's step on.
    """
    new, pairs, here, out, largest = point.new, point.pairs, stack(ROOM), stack(ROOM), 0.0
    following, last = share(part, parts, len(head))
    following = outside_blocks(done, following)
    while following < last:
        node, following = following, outside_blocks(done, following + 1)
        if new.mode[node] > 0:
            continue
        start, scale = new.head[node], point.soils[pairs.soil[node]].scale
        pair, lead, lead_p, lead_head = np.int64(node), np.int64(node), np.nan, inf
        least, steepest, wettest = inf, 0.0, 0.0
        while pair >= 0:
            soil, p, by_head = point.soils[pairs.soil[pair]], new.p[pair], slopes.p[BY_HEAD, pair]
            step = _increment(slopes, pair, node, head, c)
            small = abs(step) <= SMALL_STEP * abs(p - soil.entry)
            wetting = slopes.theta[BY_HEAD, pair] * step
            small &= abs(wetting) <= SMALL_WETTING * soil.span * new.saturation[pair] * abs(by_head)
            drains = p >= soil.entry > p + step and soil.exponent < 1  # so its K is about to fall vertically
            if not (small or min(p, p + step) >= soil.entry) or (
                soil.kind == CAPILLARY_PRESSURE and p < -0.9 * soil.scale
            ):
                p, moved = _proposal(point, slopes, balance, np.int64(node), pair, step, here, out)
            elif is_explicit(soil):
                p, moved = p + step, (p + step) * (soil.tension_value if p + step < 0 else 1.0)
            elif abs(by_head) < 0.1 and step != 0:  # with a large τ / Δt, p has too few digits to give the head
                moved = start + head[node]
                p = follow(visit(point, node, pair, here), moved, p + step, here, out)
            else:
                p, moved = p + step, probe(visit(point, node, pair, here), p + step, here, out)[2]
            distance = max(abs(moved - start), 1e-4 * scale)
            steepness = abs(slopes.conductivity[BY_HEAD, pair]) + (1e200 if drains else 1e-200) / soil.exponent
            if distance < least or (distance == least and steepness > steepest):
                lead, lead_p, lead_head, least, steepest = pair, p, moved, distance, steepness
            wettest, pair = max(wettest, new.saturation[pair]), pairs.next[pair]
        new.head[node], new.p[lead] = lead_head, lead_p
        change = abs(lead_head - start) * min(wettest * (1 / DUST), 1.0)
        if change > largest * (abs(start) + scale):
            largest = change / (abs(start) + scale)
        pair = np.int64(node) if pairs.next[node] >= 0 else np.int64(-1)
        while pair >= 0:
            if pair != lead:
                new.p[pair] = follow(visit(point, node, pair, here), lead_head, new.p[pair], here, out)
            pair = pairs.next[pair]
    return largest
