"""Kernels of flux correction: the high-order fluxes, the local bounds, and moving what overflows them next door.

The high-order flux is the central one, plus a little diffusion of only that part of c_i − c_j which the gradients at
the nodes do not explain. That is of higher order, and damps odd-even ripples that would stand within the bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.assembly.simplices import Elements, gradients
from numbart.linear.pattern import Pattern
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import kernel
from numbart.runtime.threads import share
from numbart.solutes.chemistry import Capacity, absorbed
from numbart.solutes.transport import Edges

DAMPING = 0.25  # of upwinding


class Profile(NamedTuple):
    """A solute at the local nodes."""

    low_order: np.ndarray
    change: np.ndarray  # from that to the high-order solution
    gradient: np.ndarray  # (dimension, nodes), of the low-order solution
    points: np.ndarray
    crust: np.ndarray  # the rate at which water leaves and its solute stays: central fluxes into that are unstable


class Room(NamedTuple):
    """Amounts per local node, from the low-order solution."""

    net: np.ndarray  # what the node gains
    above: np.ndarray  # the most that it may gain
    below: np.ndarray  # or lose
    offer: np.ndarray  # what overflows, per unit of its neighbours' room


@kernel
def recover_gradient(
    part: int, parts: int, elements: Elements, c: np.ndarray, volume: np.ndarray, out: np.ndarray
) -> None:
    """The mean of the gradients in the cells around each owned node."""
    corners, grad = len(elements.corners), stack(12)
    low, high = share(part, parts, len(volume))
    for node in range(low, high):
        volume[node] = 0.0
        for k in range(corners - 1):
            out[k, node] = 0.0
    for cell in range(elements.ranges[part, 0], elements.ranges[part, 1]):
        size, nodes = gradients(elements, cell, grad), elements.nodes[cell]
        for k in range(corners - 1):
            slope = 0.0
            for a in range(corners):
                slope += size * grad[3 * a + k] * c[nodes[a]]
            for a in range(corners):
                if low <= nodes[a] < high:
                    out[k, nodes[a]] += slope
                    volume[nodes[a]] += size * (k == 0)
    for node in range(low, high):
        for k in range(corners - 1):
            out[k, node] /= volume[node]


@kernel
def assemble_high_order(
    part: int,
    parts: int,
    pattern: Pattern,
    edges: Edges,
    dt: float,
    profile: Profile,
    slope: np.ndarray,
    net: np.ndarray,
    values: np.ndarray,
) -> None:
    """Each node's `net` gain when high-order fluxes replace the low-order ones, and the matrix that gives the change.

    `slope` is what a node absorbs per unit of concentration.
    """
    c, change, gradient, points, crust = profile
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(first, last):
        gain = own = 0.0
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            other, half, mixing = np.uint32(pattern.indices[slot]), 0.5 * edges.flux[slot], edges.mixing[slot]
            if crust[other if half > 0 else row] > 0.5 * abs(half):  # a quarter of the edge's water
                mixing += max(abs(half) - max(mixing, 0.0), 0.0)
            damping, explained = DAMPING * max(abs(half) - max(mixing, 0.0), 0.0), 0.0
            for k in range(len(gradient)):
                explained += 0.5 * (gradient[k, row] + gradient[k, other]) * (points[row, k] - points[other, k])
            gain += (max(abs(half) - mixing, 0.0) - damping) * (c[row] - c[other]) + damping * explained
            mixing += damping
            gain -= (mixing + half) * change[row] + (half - mixing) * change[other]
            own += mixing + half
            values[slot] = dt * (half - mixing)
        net[row], values[pattern.diagonal[row]] = dt * gain, slope[row] + dt * own


@kernel
def find_room(
    part: int, parts: int, pattern: Pattern, capacity: Capacity, c: np.ndarray, old: np.ndarray, room: Room
) -> None:
    """A node must stay within its own and its neighbours' old and low-order values."""
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(first, last):
        lowest, highest = c[row], c[row]
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            other = np.uint32(pattern.indices[slot])
            lowest, highest = min(lowest, c[other], old[other]), max(highest, c[other], old[other])
        now = absorbed(capacity, row, c[row])[0]
        room.above[row] = max(absorbed(capacity, row, highest)[0] - now, 0.0)
        room.below[row] = max(now - absorbed(capacity, row, lowest)[0], 0.0)


@kernel
def offer_overflow(part: int, parts: int, pattern: Pattern, room: Room) -> int:
    """Returns how many nodes overflow and have a neighbour with room."""
    count = 0
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(first, last):
        net, free = room.net[row], 0.0
        overflow = net - min(max(net, -room.below[row]), room.above[row])
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1] if overflow != 0 else 0):
            j = pattern.indices[slot]
            free += max(room.above[j] - room.net[j] if overflow > 0 else room.below[j] + room.net[j], 0.0)
        room.offer[row] = overflow / free if free > 1e-6 * abs(overflow) + 1e-300 else 0.0
        count += room.offer[row] != 0
    return count


@kernel
def accept_overflow(part: int, parts: int, pattern: Pattern, room: Room) -> None:
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(first, last):
        net, gains, losses = room.net[row], 0.0, 0.0
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + 1])):
            offer = room.offer[np.uint32(pattern.indices[slot])]
            gains, losses = gains + max(offer, 0.0), losses + min(offer, 0.0)
        kept = min(max(net, -room.below[row]), room.above[row]) if room.offer[row] != 0 else net
        room.net[row] = kept + gains * max(room.above[row] - net, 0.0) + losses * max(room.below[row] + net, 0.0)
