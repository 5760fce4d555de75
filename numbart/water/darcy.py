"""The flux term of (1): a loop over elements, whose COO triplets are summed into CSR while they are still in cache."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.assembly.simplices import Elements, cells_of, slot_of
from numbart.linear.pattern import Pattern, Rows, share_of
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, shared
from numbart.water.laws import Balance

ROUND_OFF = 2e-15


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
    corners = elements.corners
    low, high = share_of(part, parts, rows)
    ready = low
    for cell in range(*cells_of(elements, low, high)):
        reach, wettest = low, 0.0
        for a in range(corners):
            node = elements.nodes[cell, a]
            reach = max(reach, node + 1 if node < high else low)
            wettest = max(wettest, conductivity[elements.pairs[cell, a]])
        if reach > ready:  # rows are cleared just before they are needed, which spares a pass through memory
            reach = min(reach + 64, high)
            _clear(pattern, ready, reach, balance, values)
            ready = reach
        # The same code twice: in the usual case the compiler drops all that concerns upwinding.
        if wettest > elements.central[cell]:
            _add_element(elements, cell, True, (low, high), balance, conductivity, k_slope, dt, head_slope, values)
        else:
            _add_element(elements, cell, False, (low, high), balance, conductivity, k_slope, dt, head_slope, values)


@inline
def _clear(pattern: Pattern, first: int, last: int, balance: Balance, values: np.ndarray) -> None:
    for slot in range(np.uint64(pattern.indptr[first]), np.uint64(pattern.indptr[last])):
        values[slot] = 0.0
    for row in range(np.uint64(first), np.uint64(last)):
        values[np.uint32(pattern.diagonal[row])] = balance.capacity[row]
        balance.conductance[row] = 0.0


@inline
def _add_element(
    elements: Elements,
    cell: int,
    upwinds: bool,
    rows: tuple[int, int],
    balance: Balance,
    conductivity: np.ndarray,
    k_slope: np.ndarray,
    dt: float,
    head_slope: float,
    values: np.ndarray,
) -> None:
    corners, limit = elements.corners, elements.central[cell]
    potential, excess, excess_slope, mean_slope = stack(4), stack(4), stack(4), stack(4)
    outflow, pull, obtuse_pull, conductance, triplets = stack(4), stack(4), stack(4), stack(4), stack(16)
    mean, least, least_slope, driest = 0.0, np.inf, 0.0, 0
    for a in range(corners):
        k, slope = conductivity[elements.pairs[cell, a]], k_slope[elements.pairs[cell, a]]
        potential[a], above = balance.potential[elements.nodes[cell, a]], upwinds and k > limit
        excess[a], excess_slope[a] = (k - limit, slope) if above else (0.0, 0.0)
        mean += (limit if above else k) * (1 / corners)
        mean_slope[a] = 0.0 if above else slope * (1 / corners)
        if excess[a] < least:
            least, least_slope, driest = excess[a], excess_slope[a], a
        outflow[a] = pull[a] = obtuse_pull[a] = conductance[a] = triplets[5 * a] = -0.0  # adding to this costs nothing
    edge = 0
    for a in range(corners):
        for b in range(a + 1, corners):
            weight = dt * elements.weights[cell, edge]
            drive, k = weight * (potential[a] - potential[b]), mean
            if upwinds:
                k += least if weight < 0 else excess[a] if drive > 0 else excess[b]
            by_a, by_b = head_slope * weight * k, -head_slope * weight * k
            if upwinds and weight < 0:
                obtuse_pull[a] += drive
                obtuse_pull[b] -= drive
            elif upwinds:
                by_a, by_b = by_a + max(drive, 0.0) * excess_slope[a], by_b + min(drive, 0.0) * excess_slope[b]
            triplets[5 * a] += by_a
            triplets[5 * b] -= by_b
            triplets[4 * a + b], triplets[4 * b + a] = by_b, -by_a
            outflow[a] += k * drive
            outflow[b] -= k * drive
            pull[a] += drive
            pull[b] -= drive
            conductance[a] += abs(weight) * k
            conductance[b] += abs(weight) * k
            edge += 1
    for a in range(corners):
        node = elements.nodes[cell, a]
        if rows[0] <= node < rows[1]:
            balance.residual[node] += outflow[a]
            balance.conductance[node] += conductance[a]
            for b in range(corners):
                values[slot_of(elements, cell, a, b)] += triplets[4 * a + b] + pull[a] * mean_slope[b]
            if upwinds:
                values[slot_of(elements, cell, a, driest)] += obtuse_pull[a] * least_slope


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
