"""The part of a solute's `Stores` in equation (3): their amounts at an iterate, and their derivatives."""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import call, stack
from numbart.runtime.routines import feature
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.sorption import isotherm_at
from numbart.solutes.chemistry import STEEPEST, Amounts
from numbart.solutes.stores import (
    LEAST_MOBILE,
    Stores,
    crossing_water,
    immobile_at,
    kinetic_shares,
    mobile_slope,
    solve_immobile,
    stiffness,
)
from numbart.water.laws import BY_HEAD
from numbart.water.richards import FlowEquation

AFRESH, AGAIN, AGAIN_BUT_DECAY = range(3)  # again: at another concentration, with the slopes left as they are


@feature
def follow_wetness(stores: Stores, flow: FlowEquation) -> None:
    """Take the immobile water and the interface's area from the water's iterate."""
    _follow_wetness(flow.domain.workers, stores, flow)


@shared
def _follow_wetness(part: int, parts: int, stores: Stores, flow: FlowEquation) -> None:
    now, mass, here, out = stores.now, flow.domain.own_mass, stack(2), stack(3)
    first, last = share(part, parts, len(mass))
    for pair in range(np.uint64(first), np.uint64(last)):
        record, saturation = stores.records[np.uint32(stores.pairs.soil[pair])], flow.water.saturation[pair]
        theta = record.theta_r + record.span * saturation
        if record.still >= 0:
            now.water[pair] = mass[pair] * min(record.still, (1 - LEAST_MOBILE) * theta)
        elif flow.immobile:
            matrix = flow.immobile
            now.water[pair] = mass[pair] * (matrix.theta_r[pair] + matrix.span[pair] * flow.water.immobile[pair])
        if stores.has_interface:
            here[0], here[1] = theta, saturation
            call(record.area, here, record.area_numbers, out)
            slope = out[1] + out[2] / record.span
            now.area[pair] = mass[pair] * out[0] if out[0] > 0 else 0.0
            stores.area_slope[pair] = mass[pair] * slope if abs(slope) < np.inf else 0.0  # a root has none at 0


@feature
def add_stores(stores: Stores, flow: FlowEquation, c: np.ndarray, rivals: np.ndarray, how: int, to: Amounts) -> None:
    """Fill in `now`, and add it to the amounts. `rivals` has every solute's concentration. Parents go first."""
    _add_stores(flow.domain.workers, stores, c, rivals, how, to)


@shared
def _add_stores(
    part: int, parts: int, stores: Stores, c: np.ndarray, rivals: np.ndarray, how: int, to: Amounts
) -> None:
    pairs, now, origin, here, out = stores.pairs, stores.now, stores.origin, stack(2), stack(2)
    first, last = share(part, parts, len(to.stored))
    for node in range(np.uint64(first), np.uint64(last)):
        value, crowd, following = c[node], 1.0, np.int64(node)
        for k in range(len(stores.rivals)):
            crowd += stores.rivals_per_a[k] * max(rivals[stores.rivals[k], node], 0.0)
        free = 1 / (crowd + stores.per_a * abs(value))
        stored = slope = decayed = decay_slope = area = area_decay = 0.0
        while following >= 0:
            pair = np.uint64(following)
            record = stores.records[np.uint32(pairs.soil[pair])]
            if record.kinetic > 0:
                amount, by_c = isotherm_at(record, value, here, out)
                kept, filled = kinetic_shares(stores, record, pair)
                now.kinetic[pair] = amount = kept * origin.kinetic[pair] + filled * amount
                by_c = filled * min(by_c, STEEPEST)
                stored, decayed = stored + amount, decayed + record.sorbed_decay * amount
                slope, decay_slope = slope + by_c, decay_slope + record.sorbed_decay * by_c
            if record.has_immobile:
                if how == AFRESH:
                    stores.supply[pair] = origin.immobile[pair]
                    for k in range(len(stores.parents)):
                        stores.supply[pair] += stores.dt * stores.yields[k] * stores.parents[k].decayed_immobile[pair]
                    if stores.is_curved:
                        stores.c_unfed[pair] = solve_immobile(stores, record, pair, 0.0, here, out).c
                immobile = solve_immobile(stores, record, pair, value, here, out)
                now.c_immobile[pair], now.immobile[pair] = immobile.c, immobile.amount
                if how != AGAIN_BUT_DECAY:
                    stores.decayed_immobile[pair] = immobile.decayed
                entering, leaving = crossing_water(stores, record, pair)
                by_c = entering / stiffness(stores, immobile, leaving)
                stored, decayed = stored + immobile.amount, decayed + immobile.decayed
                slope, decay_slope = slope + by_c * immobile.slope, decay_slope + by_c * immobile.decay_slope
            else:
                now.c_immobile[pair] = value
            adsorbing = stores.coefficient * now.area[pair]
            now.interface[pair] = adsorbing * value * free
            area, area_decay = area + adsorbing, area_decay + record.sorbed_decay * adsorbing
            following = np.int64(pairs.next[pair])
        stores.crowd[node] = crowd
        to.stored[node] += stored + area * value * free
        if how != AGAIN_BUT_DECAY:
            to.decayed[node] += decayed + area_decay * value * free
        if how == AFRESH:
            stores.slope[node], stores.decay_slope[node] = slope, decay_slope
            stores.area[node], stores.area_decay[node] = area, area_decay
            to.sorbed_slope[node] += slope + area * crowd * free**2
            to.sorbed_decay_slope[node] += decay_slope + area_decay * crowd * free**2


@feature
def find_store_slopes(stores: Stores, flow: FlowEquation, own: int, by: int, variable: int) -> None:
    """The derivatives of what is stored and what decays, but for those by its `own` c, which `add_stores` has given.

    They are by the solute `by`, or if that is -1, by that `variable` of `laws.Slopes`. Parents go first.
    """
    pairs, now, here, out = stores.pairs, stores.now, stack(2), stack(2)
    per_a, wets, theta_slope = 0.0, by < 0, flow.slopes.theta[variable]
    for k in range(len(stores.rivals)):
        per_a += stores.rivals_per_a[k] * (stores.rivals[k] == by)
    for node in range(len(stores.change)):
        c, pair, stored, decayed = flow.point.c[own, node], node, 0.0, 0.0
        free = 1 / (stores.crowd[node] + stores.per_a * abs(c))
        while pair >= 0:
            record, wetting = stores.records[pairs.soil[pair]], theta_slope[pair] if wets else 0.0
            change = stores.coefficient * c * free * (stores.area_slope[pair] * wetting - now.area[pair] * free * per_a)
            stored, decayed = stored + change, decayed + record.sorbed_decay * change
            if record.has_immobile:
                water = pairs.mass[pair] * wetting
                if record.still >= 0:
                    water *= 1 - mobile_slope(record.theta_r + record.span * flow.water.saturation[pair], record.still)
                elif flow.immobile:
                    water *= flow.immobile.slope[pair]
                    water += pairs.mass[pair] * flow.immobile.head_slope[pair] * (wets and variable == BY_HEAD)
                immobile = immobile_at(stores, record, pair, now.c_immobile[pair], here, out)
                entering, leaving = crossing_water(stores, record, pair)
                carried = c if entering > leaving else immobile.c
                gain = water * (carried - (1 + stores.dt * record.decay) * immobile.c) + entering * (by == own)
                for k in range(len(stores.parents)):
                    gain += stores.dt * stores.yields[k] * stores.parents[k].immobile_decay_change[pair]
                rise = gain / stiffness(stores, immobile, leaving)
                stores.immobile_decay_change[pair] = record.decay * water * immobile.c + immobile.decay_slope * rise
                if by != own:
                    stored += water * immobile.c + immobile.slope * rise
                    decayed += stores.immobile_decay_change[pair]
            pair = pairs.next[pair]
        stores.change[node], stores.decay_change[node] = stored + stores.dt * decayed, decayed
