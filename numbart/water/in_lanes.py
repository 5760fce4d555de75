"""`laws.evaluate_soils` for Richards' equation, on blocks of `LANES` neighbouring nodes that lie in one soil."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from numbart.assembly.pairs import Pairs
from numbart.runtime.intrinsics import call, raw
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, any_of, load, stack_of_lanes, store, where
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.records import SoilRecords
from numbart.soils.response import BUILT_IN, HEAD, HEAD_OLD, PAIR, ROOM, SATURATION, THETA, THIN, TINY
from numbart.water.laws import BY_HEAD, LEAST_CAPACITY, Balance, Point, Slopes

FEWEST_NODES = 2000  # on a smaller mesh, a formula's gain is less than the cost of compiling it again


def find_blocks(pairs: Pairs, nodes: int, records: SoilRecords) -> np.ndarray:
    """The soil of each block among the first `nodes` nodes, or -1 for one that is left to `evaluate_soils`."""
    count = nodes // LANES
    soil, further = (each[: count * LANES].reshape(count, LANES) for each in (pairs.soil, pairs.next))
    blocks = soil[:, 0].copy()
    if len(records.table) > 1:
        blocks[((soil != soil[:, :1]) | (further >= 0)).any(axis=1)] = -1
    for index in range(len(records.table)):
        if not records.build_in_lanes(index, formulas=nodes >= FEWEST_NODES):
            blocks[blocks == index] = -1
    return blocks if (blocks >= 0).any() else blocks[:0]


@inline
def _built_in(soil: Any, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any, Any, Any]:
    """As `response.retention`."""
    wet, k_slope = p >= soil.entry - THIN * soil.scale, where(p < soil.entry, soil.drop / (THIN * soil.scale), 0.0)
    if any_of(p < soil.entry - THIN * soil.scale):
        here[0] = where(wet, soil.entry - soil.scale, p)
        call(soil.curve_lanes, here, soil.curve_numbers, out)
    else:
        for k in range(5):
            out[k] = p
    return (
        where(wet, 1.0, out[0]),
        where(wet, 0.0, out[1]),
        where(wet, 0.0, out[2]),
        where(wet, soil.ks - k_slope * (soil.entry - p), out[3]),
        where(wet, k_slope, out[4]),
    )


@inline
def _by_formulas(soil: Any, p: Any, here: Any, out: Any) -> tuple[Any, Any, Any, Any, Any]:
    """As `response.retention` and `response.conductivity`."""
    dry = p < soil.entry
    saturation, slope = 1.0, 0.0
    if any_of(dry):
        here[HEAD] = where(dry, p, soil.entry - soil.scale)
        call(soil.curve_lanes, here, soil.curve_numbers, out)
        saturation = where(dry, (out[0] - soil.theta_r) / soil.span, 1.0)
        slope = where(dry & (saturation >= 0.0) & (saturation <= 1.0), out[1 + HEAD] / soil.span, 0.0)
        saturation = min(max(saturation, 0.0), 1.0)
    here[THETA], here[SATURATION] = soil.theta_r + soil.span * saturation, saturation
    here[HEAD] = min(p, soil.entry - TINY * soil.scale)
    call(soil.conductivity_lanes, here, soil.conductivity_numbers, out)
    by_p = where(slope != 0.0, slope * (soil.span * out[1 + THETA] + out[1 + SATURATION]), 0.0) + out[1 + HEAD]
    by_p = where(dry & (abs(by_p) < inf), by_p, 0.0)
    return saturation, 1.0 - saturation, slope, where(out[0] >= 0.0, out[0], nan), by_p


@shared
def evaluate_blocks(part: int, parts: int, point: Point, blocks: np.ndarray, slopes: Slopes, balance: Balance) -> None:
    here, out, new, old = stack_of_lanes(ROOM), stack_of_lanes(ROOM), point.new, point.old
    first, last = share(part, parts, len(blocks))
    for block in range(first, last):
        if blocks[block] < 0:
            continue
        soil, at = point.soils[blocks[block]], LANES * block
        head, mass, height = load(raw(new.head), at), load(raw(point.pairs.mass), at), load(raw(point.elevation), at)
        by_head = where(head < 0.0, 1 / soil.tension_value, 1.0)
        p = head * by_head
        if soil.remembers:
            here[0], here[PAIR] = p, float(at)
            call(soil.curve_lanes, here, soil.curve_numbers, out)
            saturation, deficit, slope, k, k_by_p = out[0], out[1], out[2], out[3], out[4]
        elif soil.kind == BUILT_IN:
            saturation, deficit, slope, k, k_by_p = _built_in(soil, p, here, out)
        else:
            here[HEAD_OLD] = load(raw(old.head), at)
            saturation, deficit, slope, k, k_by_p = _by_formulas(soil, p, here, out)
        theta_by_head = soil.span * slope * by_head
        store(raw(new.p), at, p)
        store(raw(new.saturation), at, saturation)
        store(raw(new.deficit), at, deficit)
        store(raw(new.conductivity), at, k)
        store(raw(slopes.p[BY_HEAD]), at, by_head)
        store(raw(slopes.theta[BY_HEAD]), at, theta_by_head)
        store(raw(slopes.conductivity[BY_HEAD]), at, k_by_p * by_head)

        wetting = where(
            saturation < 0.5, saturation - load(raw(old.saturation), at), load(raw(old.deficit), at) - deficit
        )
        gain, capacity = mass * soil.span * wetting, theta_by_head
        if soil.storage != 0:
            gain += mass * soil.storage * (max(head, 0.0) - max(load(raw(old.head), at), 0.0))
            capacity += where(head >= 0.0, soil.storage, 0.0)
        exact = soil.kind == BUILT_IN and soil.entry == 0
        store(raw(balance.potential), at, head + height)
        store(raw(balance.residual), at, gain)
        store(raw(balance.capacity), at, mass * (capacity + LEAST_CAPACITY / soil.scale))
        noise = where(exact, min(saturation, deficit), 1.0) + abs(capacity * head)
        store(raw(balance.stored_noise), at, mass * noise)
        store(raw(balance.head_noise), at, 2 * abs(head) + abs(height))
