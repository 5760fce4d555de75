"""The flux term of (1): a loop over elements, whose COO triplets are summed into CSR while they are still in cache."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.assembly.simplices import TILE, Elements, cells_of, fetch_ahead, node_of, pair_of, slot_of, weight_of
from numbart.linear.pattern import Pattern, Rows, share_of
from numbart.runtime.batches import batch, lane_of, take
from numbart.runtime.intrinsics import raw
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES, stack_of_lanes, where
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, shared
from numbart.water.laws import Balance

ROUND_OFF = 2e-15
_OUTFLOW, _CONDUCTANCE, _ROW = 4, 5, 6  # a corner's terms: its triplets, and then these two


@shared
def assemble_flow(
    part: int,
    parts: int,
    elements: Elements,
    pattern: Pattern,
    rows: Rows,
    balance: Balance,
    conductivity: np.ndarray,
    k_slope: np.ndarray,
    dt: float,
    head_slope: float,
    values: np.ndarray,
) -> None:
    """Add Δt ∇·u to the residual, and write the Jacobian by a nodal variable that moves Ψ and K at these slopes."""
    corners, terms = elements.corners, stack_of_lanes(24)
    indptr, residual, conductance = raw(pattern.indptr), raw(balance.residual), raw(balance.conductance)
    low, high = share_of(part, parts, rows)
    (start, stop), ready = cells_of(elements, low, high), low
    for first in range(start, stop, LANES):
        while ready < high and elements.ranges[ready // TILE, 0] < first + LANES:
            reach = min((ready // TILE + 1) * TILE, high)
            _clear(pattern, ready, reach, balance, values)  # only now, which spares a pass through memory
            ready = reach
        fetch_ahead(elements, first)
        cells = batch(first, len(elements.nodes))
        _find_terms(elements, cells, balance.potential, conductivity, k_slope, dt, head_slope, terms)
        for cell in range(first, min(first + LANES, stop)):
            for a in range(corners):
                node, lane = node_of(elements, cell, a), cell - cells[0]
                if low <= node < high:
                    row = indptr[node]
                    residual[node] += lane_of(terms, _ROW * a + _OUTFLOW, lane)
                    conductance[node] += lane_of(terms, _ROW * a + _CONDUCTANCE, lane)
                    for b in range(corners):
                        raw(values)[row + slot_of(elements, cell, a, b)] += lane_of(terms, _ROW * a + b, lane)


@inline
def _clear(pattern: Pattern, first: int, last: int, balance: Balance, values: np.ndarray) -> None:
    for slot in range(np.uint64(pattern.indptr[first]), np.uint64(pattern.indptr[last])):
        values[slot] = 0.0
    for row in range(np.uint64(first), np.uint64(last)):
        values[np.uint32(pattern.diagonal[row])] = balance.capacity[row]
        balance.conductance[row] = 0.0


@inline
def _find_terms(
    elements: Elements,
    cells: Any,
    potential: np.ndarray,
    conductivity: np.ndarray,
    k_slope: np.ndarray,
    dt: float,
    head_slope: float,
    terms: Any,
) -> None:
    """As `simplices.edge_fluxes`, with the slopes."""
    corners, limit = elements.corners, take(elements.central, cells, 0, 1)
    height, excess, excess_slope = stack_of_lanes(4), stack_of_lanes(4), stack_of_lanes(4)
    mean_slope, pull, obtuse_pull = stack_of_lanes(4), stack_of_lanes(4), stack_of_lanes(4)
    mean, least, unclaimed = 0.0, np.inf, 1.0
    for a in range(corners):
        pairs, height[a] = pair_of(elements, cells, a), take(potential, node_of(elements, cells, a), 0, 1)
        k, slope = take(conductivity, pairs, 0, 1), take(k_slope, pairs, 0, 1)
        excess[a], excess_slope[a] = where(k > limit, k - limit, 0.0), where(k > limit, slope, 0.0)
        mean, mean_slope[a] = mean + min(k, limit) * (1 / corners), where(k > limit, 0.0, slope * (1 / corners))
        least = min(least, excess[a])
        terms[_ROW * a + a] = terms[_ROW * a + _OUTFLOW] = terms[_ROW * a + _CONDUCTANCE] = 0.0
        pull[a] = obtuse_pull[a] = 0.0
    edge = 0
    for a in range(corners):
        for b in range(a + 1, corners):
            weight = dt * weight_of(elements, cells, edge)
            drive = weight * (height[a] - height[b])
            k = mean + where(weight < 0.0, least, where(drive > 0.0, excess[a], excess[b]))
            obtuse, acute = where(weight < 0.0, drive, 0.0), where(weight < 0.0, 0.0, drive)
            by_a = head_slope * weight * k + max(acute, 0.0) * excess_slope[a]
            by_b = min(acute, 0.0) * excess_slope[b] - head_slope * weight * k
            terms[_ROW * a + b], terms[_ROW * b + a] = by_b, -by_a
            terms[_ROW * a + a] += by_a
            terms[_ROW * b + b] -= by_b
            terms[_ROW * a + _OUTFLOW] += k * drive
            terms[_ROW * b + _OUTFLOW] -= k * drive
            terms[_ROW * a + _CONDUCTANCE] += abs(weight) * k
            terms[_ROW * b + _CONDUCTANCE] += abs(weight) * k
            pull[a], pull[b] = pull[a] + drive, pull[b] - drive
            obtuse_pull[a], obtuse_pull[b] = obtuse_pull[a] + obtuse, obtuse_pull[b] - obtuse
            edge += 1
    for b in range(corners):  # `least` moves with the first corner that has it
        least_slope = where(excess[b] == least, unclaimed * excess_slope[b], 0.0)
        unclaimed = where(excess[b] == least, 0.0, unclaimed)
        for a in range(corners):
            terms[_ROW * a + b] += pull[a] * mean_slope[b] + obtuse_pull[a] * least_slope


@inline
def noise_of(balance: Balance, node: int | np.uint64) -> float:
    """The round-off in a residual."""
    return ROUND_OFF * (balance.stored_noise[node] + balance.conductance[node] * balance.head_noise[node])  # type: ignore[no-any-return]


class Residuals(NamedTuple):
    """Round-off is taken off an entry before it is compared."""

    worst: Largest  # at any node, against its volume and its flux
    unsteady: Largest  # against its flux alone
    total: float
    squares: float
    noise_squares: float  # of its round-off
    capacity: float


@shared
def measure_flow(part: int, parts: int, balance: Balance, mass: np.ndarray, head_step: float) -> Residuals:
    worst = unsteady = total = squares = noise_squares = capacity = 0.0
    first, last = share(part, parts, len(mass))
    for node in range(np.uint64(first), np.uint64(last)):
        residual, flux = balance.residual[node], balance.conductance[node] * head_step
        noise = noise_of(balance, node)
        signal = abs(residual) - noise
        if signal > worst * (mass[node] + flux):
            worst = signal / (mass[node] + flux)
        if signal > unsteady * flux:
            unsteady = signal / flux
        total += residual
        squares += residual * residual
        noise_squares += noise * noise
        capacity += balance.capacity[node]
    return Residuals(worst, unsteady, total, squares, noise_squares, capacity)
