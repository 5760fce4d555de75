"""Keep what nodes gain within bounds, and move solute only along edges to do so.

What overflows at a node first goes to its neighbours with room. Any that finds none is sent back along the fluxes that
brought it, as far as it takes. That always succeeds, since no flux at all is within bounds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.linear.pattern import Pattern, Rows, set_rows, share_of
from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Ints32, Struct
from numbart.runtime.workers import Largest, Workers, anywhere, shared, total, update_ghosts
from numbart.solutes.chemistry import Capacity, absorbed

ROUNDS = 16  # of passing overflow to neighbours
PATIENCE = 2000  # times that a node cuts just enough; then it counts on no outflow, so that a circuit comes to an end


class Room(Struct):
    """Amounts per local node."""

    net: Doubles  # what the node gains
    above: Doubles  # the most that it may gain
    below: Doubles  # or lose
    offer: Doubles  # what overflows, per unit of its neighbours' room
    kept: Doubles  # the share of its inflows that it does not send back
    queue: Ints32
    visits: Ints32  # negative while it is in the queue
    rows: Rows  # where overflow is being passed

    def __init__(self, nodes: int) -> None:
        super().__init__(*np.zeros((5, nodes)), *np.zeros((2, nodes), np.int32), Rows())


@shared
def find_room(
    part: int,
    parts: int,
    pattern: Pattern,
    rows: Rows,
    capacity: Capacity,
    c: np.ndarray,
    old: np.ndarray,
    slope: np.ndarray,
    room: Room,
) -> None:
    """A node must stay within its own and its neighbours' old and low-order values.

    `slope` is what it absorbs per unit of concentration, or empty if that is not constant.
    """
    first, last = share_of(part, parts, rows)
    for row in range(first, last):
        lowest, highest = c[row], c[row]
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + 1])):
            other = np.uint32(pattern.indices[slot])
            lowest, highest = min(lowest, c[other], old[other]), max(highest, c[other], old[other])
        if len(slope):
            room.above[row], room.below[row] = (
                max(slope[row], 0.0) * (highest - c[row]),
                max(slope[row], 0.0) * (c[row] - lowest),
            )
        else:
            now = absorbed(capacity, row, c[row])[0]
            room.above[row] = max(absorbed(capacity, row, highest)[0] - now, 0.0)
            room.below[row] = max(now - absorbed(capacity, row, lowest)[0], 0.0)


@inline
def bounded(room: Room, node: int) -> float:
    return min(max(room.net[node], -room.below[node]), room.above[node])


@inline
def _taken(room: Room, node: Any, offer: float) -> float:
    """What a node takes of a neighbour's offer."""
    return offer * max(room.above[node] - room.net[node] if offer > 0 else room.below[node] + room.net[node], 0.0)


@routine
def pass_overflow(workers: Workers, pattern: Pattern, room: Room, negligible: float, fluxes: np.ndarray) -> None:
    """Pass it to neighbours with room, for some rounds. What moves is added to `fluxes`, unless that is empty."""
    update_ghosts(workers, room.above)
    update_ghosts(workers, room.below)
    rows, owned = room.rows, len(pattern.diagonal)
    rows.first, rows.last = 0, owned
    for _ in range(ROUNDS):
        update_ghosts(workers, room.net)
        offers = _offer(workers, pattern, room, negligible)
        if total(workers, offers.nodes) == 0:
            break
        update_ghosts(workers, room.offer)
        if not workers.distributed:  # their neighbours take, and then those nodes' neighbours may find room
            set_rows(rows, -int(offers.minus_first), int(offers.last), 2 * pattern.width, owned)
        _exchange(workers, pattern, room, fluxes)
        copy(room.kept[rows.first : rows.last], room.net[rows.first :])


class _Offers(NamedTuple):
    """The nodes that overflow and have a neighbour with room."""

    nodes: float
    minus_first: Largest
    last: Largest


@shared
def _offer(part: int, parts: int, pattern: Pattern, room: Room, negligible: float) -> _Offers:
    count, lowest, highest = 0.0, float(len(pattern.diagonal)), 0.0
    first, last = share_of(part, parts, room.rows)
    for row in range(np.uint64(first), np.uint64(last)):
        overflow, free, room.offer[row] = room.net[row] - bounded(room, row), 0.0, 0.0
        if abs(overflow) > negligible:
            for slot in range(pattern.indptr[row], pattern.indptr[row + np.uint64(1)]):
                free += abs(_taken(room, pattern.indices[slot], 1.0 if overflow > 0 else -1.0))
            if free > 1e-6 * abs(overflow) + 1e-300:
                room.offer[row], count = overflow / free, count + 1
                lowest, highest = min(lowest, float(row)), float(row) + 1
    return _Offers(count, -lowest, highest)


@shared
def _exchange(part: int, parts: int, pattern: Pattern, room: Room, fluxes: np.ndarray) -> None:
    """Leave each node's new gain in `kept`: its neighbours still need the old one."""
    first, last = share_of(part, parts, room.rows)
    for row in range(np.uint64(first), np.uint64(last)):
        own = room.offer[row]
        net = bounded(room, row) if own != 0 else room.net[row]
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + np.uint64(1)])):
            other = np.uint64(pattern.indices[slot])
            if own != 0 or room.offer[other] != 0:
                taken = _taken(room, row, room.offer[other])
                net += taken
                if len(fluxes):
                    fluxes[slot] += taken - _taken(room, other, own)
        room.kept[row] = net


@routine
def send_back(
    workers: Workers, pattern: Pattern, room: Room, sign: float, free: np.ndarray, negligible: float, fluxes: np.ndarray
) -> bool:
    """Cut the `fluxes` into nodes that gain too much or, with a `sign` of -1, those out of nodes that lose too much.

    Each node scales them by the largest factor that its bound allows, so the order of the nodes does not matter. A
    node whose `free` is positive has no bound. Returns whether there was anything to cut.
    """
    owned, cutting = len(pattern.diagonal), False
    for row in range(owned):
        cutting |= free[row] <= 0 and sign * (room.net[row] - bounded(room, row)) > negligible
    if not anywhere(workers, cutting):
        return False
    for node in range(len(room.kept)):
        room.kept[node], room.visits[node] = 1.0, 0
    cutting = False
    while anywhere(workers, _cut(pattern, room, sign, free, negligible, fluxes)):
        cutting = True
        if not workers.distributed:
            break
        update_ghosts(workers, room.kept)
    for row in range(owned):
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            cut = fluxes[slot] * (1 - room.kept[row if sign * fluxes[slot] > 0 else pattern.indices[slot]])
            fluxes[slot] -= cut
            room.net[row] -= cut
    return cutting


@routine
def _cut(pattern: Pattern, room: Room, sign: float, free: np.ndarray, negligible: float, fluxes: np.ndarray) -> bool:
    """Lower `kept` until this rank's nodes are within bounds. Returns whether any had to."""
    owned, changed = len(pattern.diagonal), False
    for row in range(owned):
        room.queue[row], room.visits[row] = row, -1 - room.visits[row]
    start, waiting = 0, owned
    while waiting:
        row, start, waiting = room.queue[start], (start + 1) % owned, waiting - 1
        room.visits[row], inflow, returned = -1 - room.visits[row], 0.0, 0.0
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            inflow += max(sign * fluxes[slot], 0.0)
            returned += max(-sign * fluxes[slot], 0.0) * (1 - room.kept[pattern.indices[slot]])
        limit = room.above[row] if sign > 0 else room.below[row]
        excess = sign * room.net[row] - (1 - room.kept[row]) * inflow + returned - limit
        if free[row] > 0 or not excess > negligible + 1e-14 * inflow or room.kept[row] * inflow <= limit:
            continue
        changed, room.visits[row] = True, room.visits[row] + 1
        room.kept[row] = max(room.kept[row] - excess / inflow, 0.0) if room.visits[row] < PATIENCE else limit / inflow
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            sender = pattern.indices[slot]
            if sign * fluxes[slot] > 0 and sender < owned and room.visits[sender] >= 0:
                room.queue[(start + waiting) % owned], room.visits[sender] = sender, -1 - room.visits[sender]
                waiting += 1
    return changed
