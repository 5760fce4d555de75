"""The high-order fluxes of a solute.

They are the central ones, plus a little diffusion of only that part of c_i − c_j which the gradients at the nodes do
not explain. That is of higher order, and damps odd-even ripples that would stand within the bounds.
"""

from __future__ import annotations

import numpy as np

from numbart.assembly.simplices import Elements, cells_of, gradients, node_of
from numbart.linear.pattern import Pattern, Rows, share_of
from numbart.runtime.batches import batch, lane_of, take
from numbart.runtime.intrinsics import raw
from numbart.runtime.lanes import LANES, stack_of_lanes
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import shared
from numbart.solutes.transport import Edges

DAMPING = 0.25  # of upwinding


class Profile(Struct):
    """A solute at the local nodes."""

    change: Doubles  # from the low-order solution to the high-order one
    gradient: Table  # (dimension, nodes), of the low-order solution
    points: Table
    crust: Doubles  # the rate at which water leaves and its solute stays: central fluxes into that are unstable
    slope: Doubles  # what an owned node absorbs per unit of concentration


@shared
def recover_gradient(
    part: int, parts: int, elements: Elements, rows: Rows, c: np.ndarray, volume: np.ndarray, out: np.ndarray
) -> None:
    """The mean of the gradients in the cells around each of these nodes."""
    corners, grad, terms = elements.corners, stack_of_lanes(12), stack_of_lanes(4)
    low, high = share_of(part, parts, rows)
    for node in range(low, high):
        volume[node] = 0.0
        for k in range(corners - 1):
            out[k, node] = 0.0
    start, stop = cells_of(elements, low, high)
    for first in range(start, stop, LANES):
        cells = batch(first, len(elements.nodes))
        terms[0] = terms[1] = terms[2] = 0.0
        terms[3] = size = gradients(elements, cells, grad)
        for a in range(corners):
            value = take(c, node_of(elements, cells, a), 0, 1)
            for k in range(corners - 1):
                terms[k] += size * grad[3 * a + k] * value
        for cell in range(first, min(first + LANES, stop)):
            for a in range(corners):
                node = node_of(elements, cell, a)
                if low <= node < high:
                    raw(volume)[node] += lane_of(terms, 3, cell - cells[0])
                    for k in range(corners - 1):
                        raw(out)[k * out.shape[1] + node] += lane_of(terms, k, cell - cells[0])
    for node in range(low, high):
        for k in range(corners - 1):
            out[k, node] /= volume[node]


@shared
def assemble_high_order(
    part: int,
    parts: int,
    pattern: Pattern,
    rows: Rows,
    edges: Edges,
    dt: float,
    c: np.ndarray,
    profile: Profile,
    as_fluxes: bool,
    net: np.ndarray,
    values: np.ndarray,
) -> None:
    """Each node's `net` gain when high-order fluxes replace the low-order ones of `c`.

    `values` gets the matrix that gives the change or, `as_fluxes`, what each row's node gains along each edge.
    """
    change, gradient, points = profile.change, profile.gradient, profile.points
    first, last = share_of(part, parts, rows)
    for row in range(np.uint64(first), np.uint64(last)):
        gain = own = 0.0
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + np.uint64(1)])):
            other, half, mixing = np.uint64(pattern.indices[slot]), 0.5 * edges.flux[slot], edges.mixing[slot]
            if profile.crust[other if half > 0 else row] > 0.5 * abs(half):  # a quarter of the edge's water
                mixing += max(abs(half) - max(mixing, 0.0), 0.0)
            damping, explained = DAMPING * max(abs(half) - max(mixing, 0.0), 0.0), 0.0
            for k in range(len(gradient) if damping > 0 else 0):
                explained += 0.5 * (gradient[k, row] + gradient[k, other]) * (points[row, k] - points[other, k])
            flux = (max(abs(half) - mixing, 0.0) - damping) * (c[row] - c[other]) + damping * explained
            mixing += damping
            flux -= (mixing + half) * change[row] + (half - mixing) * change[other]
            gain, own = gain + flux, own + mixing + half
            values[slot] = dt * (flux if as_fluxes else half - mixing)
        net[row] = dt * gain
        if not as_fluxes:
            values[pattern.diagonal[row]] = profile.slope[row] + dt * own
