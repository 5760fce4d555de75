"""The soil laws at every pair: the storage term of (1), and equation (2) solved for δθ and δK.

Lumping makes (2) a scalar equation, so a change of anything is linear in the nodal increments:

    δ(anything) = slopes[BY_HEAD] δΨ + slopes[BY_MISMATCH] + Σ slopes[BY_SOLUTE + k] δc_k

The schemes differ only in these slopes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.assembly.pairs import Pairs
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline, kernel
from numbart.runtime.lanes import LANES
from numbart.runtime.threads import share
from numbart.soils.response import (
    BUILT_IN,
    HEAD_OLD,
    OLD_DEFICIT,
    OLD_SATURATION,
    PER_STEP,
    ROOM,
    SOLUTES,
    conductivity,
    follow,
    is_explicit,
    pressure,
    pressure_by_solute,
    retention,
    wetting,
)

Index = int | np.int64

BY_HEAD, BY_MISMATCH, BY_SOLUTE = range(3)
LEAST_CAPACITY = 1e-16  # in the matrix only; keeps it regular in soil so dry that it neither stores nor conducts
TIED, NEWTON, L_SCHEME, TIED_L_SCHEME = range(4)  # tied: (2) holds exactly at every iterate


class Water(NamedTuple):
    """The state of the water. The first two are per node, the rest per pair."""

    head: np.ndarray
    mode: np.ndarray  # which boundary condition is in force; positive where that sets the head
    p: np.ndarray
    saturation: np.ndarray
    deficit: np.ndarray  # 1 - saturation
    conductivity: np.ndarray


class Point(NamedTuple):
    """All that the soil laws read."""

    pairs: Pairs
    soils: np.ndarray
    old: Water
    new: Water
    c: np.ndarray  # (solutes, nodes)
    acting: np.ndarray
    step: np.ndarray  # its one entry is Δt


class Slopes(NamedTuple):
    """(BY_SOLUTE + acting solutes, pairs)"""

    p: np.ndarray
    theta: np.ndarray
    conductivity: np.ndarray


class Balance(NamedTuple):
    """Equation (1) times Δt, per node."""

    potential: np.ndarray  # Ψ + z
    residual: np.ndarray
    capacity: np.ndarray  # the diagonal of the storage term
    conductance: np.ndarray  # the diagonal of Δt A(K)
    stored_noise: np.ndarray  # the size of the numbers that round-off acts on: of water,
    head_noise: np.ndarray  # and of head


@inline
def in_block(blocks: np.ndarray, node: int) -> Any:
    """Whether a node is in one of these `assembly.blocks`."""
    block = np.uint64(node) // np.uint64(LANES)
    return block < np.uint64(len(blocks)) and blocks[block] >= 0


@inline
def visit(point: Point, node: Index, pair: Index, here: Any) -> Any:
    """Load a pair's values for the soil laws, and return its soil."""
    here[HEAD_OLD], here[PER_STEP] = point.old.head[node], 1 / point.step[0]
    here[OLD_SATURATION], here[OLD_DEFICIT] = point.old.saturation[pair], point.old.deficit[pair]
    for k in range(len(point.acting)):
        here[SOLUTES + k] = max(point.c[point.acting[k], node], 0.0)
    return point.soils[point.pairs.soil[pair]]


@inline
def _evaluate_ordinary(
    point: Point, soil: Any, node: int, elevation: float, slopes: Slopes, balance: Balance, here: Any, out: Any
) -> None:
    """What `evaluate_soils` comes to for Richards' equation in one built-in soil."""
    new, old, mass, head = point.new, point.old, point.pairs.mass[node], point.new.head[node]
    by_head = 1 / soil.tension_value if head < 0 else 1.0
    p = head * by_head
    saturation, deficit, slope, k, k_by_p = retention(soil, p, here, out)
    new.p[node], new.saturation[node], new.deficit[node], new.conductivity[node] = p, saturation, deficit, k
    theta_by_head = soil.span * slope * by_head
    slopes.p[BY_HEAD, node], slopes.theta[BY_HEAD, node] = by_head, theta_by_head
    slopes.conductivity[BY_HEAD, node] = k_by_p * by_head
    balance.potential[node] = head + elevation
    balance.residual[node] = mass * soil.span * wetting(saturation, deficit, old.saturation[node], old.deficit[node])
    balance.capacity[node] = mass * (theta_by_head + LEAST_CAPACITY / soil.scale)
    balance.stored_noise[node] = mass * (
        (min(saturation, deficit) if soil.entry == 0 else 1.0) + abs(theta_by_head * head)
    )
    balance.head_noise[node] = 2 * abs(head) + abs(elevation)


@kernel
def evaluate_soils(
    part: int,
    parts: int,
    point: Point,
    elevation: np.ndarray,
    blocks: np.ndarray,
    method: int,
    tie: bool,
    l: tuple[float, float, float],
    slopes: Slopes,
    balance: Balance,
) -> None:
    """Evaluate the laws at `point.new`. With `tie`, and at held nodes, first solve (2) for p.

    `l` is L_head, L_theta and L_capillary; a negative L_capillary stands for the soil's own. The nodes that
    `blocks.evaluate_blocks` does with these `blocks` are left out.
    """
    here, out, new, old, dt = stack(ROOM), stack(ROOM), point.new, point.old, point.step[0]
    plain = method == TIED and len(point.acting) == 0
    first, last = share(part, parts, len(new.head))
    for node in range(np.uint64(first), np.uint64(last)):
        if in_block(blocks, node):
            continue
        head, held, pair = new.head[node], new.mode[node] > 0, np.int64(node)
        soil = point.soils[np.uint32(point.pairs.soil[node])]
        if plain and point.pairs.next[node] < 0 and soil.kind == BUILT_IN and is_explicit(soil) and soil.storage == 0:
            _evaluate_ordinary(point, soil, node, elevation[node], slopes, balance, here, out)
            continue
        gain = capacity = stored_noise = head_noise = 0.0
        while pair >= 0:
            soil = visit(point, node, pair, here)
            tied = tie or held or (method == L_SCHEME and not soil.l_bounded)
            if tied:
                new.p[pair] = follow(soil, head, new.p[pair], here, out)
            p = new.p[pair]
            saturation, deficit, slope, k, k_by_p = retention(soil, p, here, out)
            equilibrium, stiffness, tau = pressure(soil, p, deficit, slope, here, out)
            k_by_head = 0.0
            if soil.kind != BUILT_IN:
                k, k_by_p, k_by_head = conductivity(soil, p, head, slope, here, out)
            new.saturation[pair], new.deficit[pair], new.conductivity[pair] = saturation, deficit, k

            theta_by_p = soil.span * slope
            by_head = 1 / stiffness if abs(stiffness) > 1e-14 else 1e14
            theta_by_head = theta_by_p * by_head
            storing = soil.storage if head >= 0 else 0.0
            if method >= L_SCHEME:
                bound = dt / (tau + (l[2] if l[2] >= 0 else dt * soil.l_slope))
                if method == TIED_L_SCHEME:
                    theta_by_head = max(theta_by_head, l[0] * bound)
                else:
                    if not soil.l_bounded:
                        theta_by_head = bound
                    elif slope > 0:
                        theta_by_head, by_head = bound, bound / theta_by_p
                    theta_by_p *= 1 + dt * l[1]
                    theta_by_head = theta_by_head * (1 + dt * l[1]) + dt * l[0]
                k_by_p = k_by_head = 0.0
                storing = soil.storage
            slopes.p[BY_HEAD, pair], slopes.theta[BY_HEAD, pair] = by_head, theta_by_head
            slopes.conductivity[BY_HEAD, pair] = k_by_p * by_head + k_by_head
            if method in (NEWTON, L_SCHEME):
                shift = 0.0 if tied else (head - equilibrium) * by_head
                slopes.p[BY_MISMATCH, pair], slopes.theta[BY_MISMATCH, pair] = shift, theta_by_p * shift
                slopes.conductivity[BY_MISMATCH, pair] = k_by_p * shift
            for solute in range(len(point.acting)):
                slopes.conductivity[BY_SOLUTE + solute, pair] = (
                    out[1 + SOLUTES + solute] if soil.kind != BUILT_IN else 0.0
                )
            for solute in range(len(point.acting)):
                shift = -pressure_by_solute(soil, p, solute, here, out) * by_head
                slopes.p[BY_SOLUTE + solute, pair], slopes.theta[BY_SOLUTE + solute, pair] = shift, theta_by_p * shift
                slopes.conductivity[BY_SOLUTE + solute, pair] += k_by_p * shift

            mass = point.pairs.mass[pair]
            gain += mass * soil.span * wetting(saturation, deficit, old.saturation[pair], old.deficit[pair])
            gain += mass * soil.storage * (max(head, 0.0) - max(old.head[node], 0.0)) + 0 * equilibrium  # keeps a NaN
            capacity += mass * (theta_by_head + storing + LEAST_CAPACITY / soil.scale)
            exact = soil.kind == BUILT_IN and soil.entry == 0
            stored_noise += mass * (
                (min(saturation, deficit) if exact else 1.0) + abs(theta_by_p * p) + storing * abs(head)
            )
            head_noise = max(head_noise, abs(stiffness * p) + (0.0 if exact else tau / dt))
            pair = point.pairs.next[pair]
        balance.potential[node] = head + elevation[node]
        balance.residual[node], balance.capacity[node] = gain, capacity
        balance.stored_noise[node], balance.head_noise[node] = (
            stored_noise,
            head_noise + abs(head) + abs(elevation[node]),
        )
