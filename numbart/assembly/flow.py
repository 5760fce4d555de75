"""The flux term of (1): a loop over elements, whose COO triplets are summed into CSR while they are still in cache."""

from __future__ import annotations

import numpy as np

from numbart.assembly.elements import Elements
from numbart.assembly.pattern import Pattern
from numbart.assembly.water import Balance
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import kernel
from numbart.runtime.threads import share

ROUND_OFF = 2e-15


@kernel
def assemble_flow(
    part: int,
    parts: int,
    elements: Elements,
    pattern: Pattern,
    balance: Balance,
    conductivity: np.ndarray,
    k_slope: np.ndarray,
    dt: float,
    head_slope: float,
    values: np.ndarray,
) -> None:
    """Add Δt ∇·u to the residual, and write the Jacobian by a nodal variable that moves Ψ and K at these slopes."""
    corners = len(elements.corners)
    low, high = share(part, parts, len(pattern.diagonal))
    for slot in range(np.uint64(pattern.indptr[low]), np.uint64(pattern.indptr[high])):
        values[slot] = 0.0
    for row in range(low, high):
        values[pattern.diagonal[row]] = balance.capacity[row]
        balance.conductance[row] = 0.0
    potential, excess, excess_slope, mean_slope = stack(4), stack(4), stack(4), stack(4)
    outflow, pull, obtuse_pull, conductance, triplets = stack(4), stack(4), stack(4), stack(4), stack(16)
    for cell in range(np.uint64(elements.ranges[part, 0]), np.uint64(elements.ranges[part, 1])):
        limit, mean, least, least_slope, driest = elements.central[cell], 0.0, np.inf, 0.0, 0
        for a in range(corners):
            k, slope = conductivity[elements.pairs[cell, a]], k_slope[elements.pairs[cell, a]]
            potential[a] = balance.potential[elements.nodes[cell, a]]
            excess[a], excess_slope[a] = (k - limit, slope) if k > limit else (0.0, 0.0)
            mean += (limit if k > limit else k) * (1 / corners)
            mean_slope[a] = (slope - excess_slope[a]) * (1 / corners)
            if excess[a] < least:
                least, least_slope, driest = excess[a], excess_slope[a], a
            outflow[a] = pull[a] = obtuse_pull[a] = conductance[a] = triplets[5 * a] = 0.0
        edge = 0
        for a in range(corners):
            for b in range(a + 1, corners):
                weight = dt * elements.weights[cell, edge]
                drive = weight * (potential[a] - potential[b])
                k = mean + (least if weight < 0 else excess[a] if drive > 0 else excess[b])
                upwinded = 0.0 if weight < 0 else drive
                by_a = head_slope * weight * k + max(upwinded, 0.0) * excess_slope[a]
                by_b = -head_slope * weight * k + min(upwinded, 0.0) * excess_slope[b]
                obtuse_pull[a] += drive - upwinded
                obtuse_pull[b] -= drive - upwinded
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
            if low <= node < high:
                balance.residual[node] += outflow[a]
                balance.conductance[node] += conductance[a]
                for b in range(corners):
                    values[elements.slots[cell, a, b]] += triplets[4 * a + b] + pull[a] * mean_slope[b]
                if least_slope != 0:
                    values[elements.slots[cell, a, driest]] += obtuse_pull[a] * least_slope


@kernel
def measure_flow(
    part: int, parts: int, balance: Balance, mass: np.ndarray, head_step: float
) -> tuple[float, float, float, float, float, float]:
    """Sums over the residual, less round-off where it is compared.

    Its largest entry against the node's volume and flux; the same against its flux alone; its sum; the sums of squares
    of it and of its round-off; and the total capacity.
    """
    worst = unsteady = total = squares = noise_squares = capacity = 0.0
    first, last = share(part, parts, len(mass))
    for node in range(np.uint64(first), np.uint64(last)):
        residual, flux = balance.residual[node], balance.conductance[node] * head_step
        noise = ROUND_OFF * (balance.stored_noise[node] + balance.conductance[node] * balance.head_noise[node])
        signal = abs(residual) - noise
        if signal > worst * (mass[node] + flux):
            worst = signal / (mass[node] + flux)
        if signal > unsteady * flux:
            unsteady = signal / flux
        total += residual
        squares += residual * residual
        noise_squares += noise * noise
        capacity += balance.capacity[node]
    return worst, unsteady, total, squares, noise_squares, capacity
