"""The origin of a second stage, for a solute with `Stores`.

Each store is moved on like any amount, and kept within what it would hold in equilibrium with the range of c. A store
that lags outside that range has no such bound. What one cannot hold goes to the node's others, and then to neighbours.
"""

from __future__ import annotations

from math import inf

from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature
from numbart.soils.sorption import isotherm_at
from numbart.solutes.correction import Correction
from numbart.solutes.stores import Stores

UNBOUNDED = 1e300


@feature
def move_stores(stores: Stores, reach: float) -> None:
    origin, first = stores.origin.values, stores.now.values
    for k in range(len(origin)):
        origin[k] = first[k] + (reach - 1) * (first[k] - origin[k])


@inline
def _clamped(amount: float, least: float, most: float) -> float:
    return min(max(amount, least), most)


@feature
def bound_stores(correction: Correction, stores: Stores, low: float, high: float) -> None:
    """Fill in each node's room, and each store's. The origin's mobile water is in `capacity.linear`."""
    solute, room = correction.solute, correction.work.room
    domain, origin, first, least, most = solute.flow.domain, stores.origin, stores.now, stores.least, stores.most
    pairs, here, out = domain.pairs, stack(2), stack(2)
    if len(stores.rivals):  # one that is displaced has no range
        low, high = 0.0, inf
    top = high if high < inf else 0.0
    for node in range(domain.owned):
        lowest, highest, pair = solute.capacity.linear[node] * low, solute.capacity.linear[node] * top, node
        while pair >= 0:
            record, mass = stores.records[pairs.soil[pair]], pairs.mass[pair]
            at_low, at_top = (
                mass * isotherm_at(record, low, here, out)[0],
                mass * isotherm_at(record, top, here, out)[0],
            )
            least.kinetic[pair] = record.kinetic * at_low if first.kinetic[pair] >= record.kinetic * at_low else 0.0
            most.kinetic[pair] = record.kinetic * at_top
            if first.kinetic[pair] > most.kinetic[pair]:
                most.kinetic[pair] = max(first.kinetic[pair], origin.kinetic[pair])
            origin.water[pair] = water = max(origin.water[pair], 0.0)
            least.immobile[pair] = water * low + record.behind * at_low if first.c_immobile[pair] >= low else 0.0
            most.immobile[pair] = water * top + record.behind * at_top
            if first.c_immobile[pair] > top:
                most.immobile[pair] = max(first.immobile[pair], origin.immobile[pair], least.immobile[pair])
            sites, area = 1 - record.kinetic - record.behind, stores.coefficient * max(origin.area[pair], 0.0)
            lowest += (
                sites * at_low + area * low / (1 + stores.per_a * low) + least.kinetic[pair] + least.immobile[pair]
            )
            highest += sites * at_top + area * top / (1 + stores.per_a * top) + most.kinetic[pair] + most.immobile[pair]
            pair = pairs.next[pair]
        room.net[node], room.below[node] = solute.origin[node], -lowest
        room.above[node] = highest if high < inf else UNBOUNDED


@feature
def share_out(correction: Correction, stores: Stores) -> None:
    """Once each node's whole amount is within its bounds, bring its stores within theirs, and so the rest too."""
    solute, room = correction.solute, correction.work.room
    origin, least, most = stores.origin, stores.least, stores.most
    for node, total in enumerate(solute.origin):
        spare, free, pair = total + room.below[node], room.above[node] - total, node
        if solute.crossing.fixed[node] > 0:
            spare = free = UNBOUNDED
        while pair >= 0:
            origin.kinetic[pair], spare, free = _fit(
                origin.kinetic[pair], least.kinetic[pair], most.kinetic[pair], spare, free
            )
            origin.immobile[pair], spare, free = _fit(
                origin.immobile[pair], least.immobile[pair], most.immobile[pair], spare, free
            )
            pair = stores.pairs.next[pair]


@inline
def _fit(amount: float, least: float, most: float, spare: float, free: float) -> tuple[float, float, float]:
    """A store's amount, and what it leaves of the node's `spare` above its least and `free` below its most."""
    amount = _clamped(_clamped(amount, most - free, least + spare), least, most)
    return amount, spare - (amount - least), free - (most - amount)
