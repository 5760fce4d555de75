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
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES
from numbart.runtime.routines import feature
from numbart.runtime.structs import Doubles, Ints, Struct, Table
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.response import (
    BUILT_IN,
    HEAD_OLD,
    OLD_DEFICIT,
    OLD_SATURATION,
    PAIR,
    PER_STEP,
    ROOM,
    SOLUTES,
    Soils,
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


class Water(Struct):
    """The state of the water. `head` and `mode` are per node, and the rest per pair."""

    values: Doubles  # all that follows, end to end
    head: Doubles
    mode: Doubles  # which boundary condition is in force; positive where that sets the head
    p: Doubles
    saturation: Doubles
    deficit: Doubles  # 1 - saturation
    conductivity: Doubles
    immobile: Doubles  # the saturation of a matrix; or empty

    def __init__(self, nodes: int, pairs: int, has_matrix: bool = False) -> None:
        self.values = np.zeros(2 * nodes + (4 + has_matrix) * pairs)
        self.immobile = self.values[2 * nodes + 4 * pairs :]
        self.head, self.mode = self.values[: 2 * nodes].reshape(2, -1)
        self.p, self.saturation, self.deficit, self.conductivity = self.values[2 * nodes :][: 4 * pairs].reshape(4, -1)


class Origin(Struct):
    """The amounts from which a stage's backward Euler step starts."""

    head: Doubles  # always the old state's
    saturation: Doubles
    deficit: Doubles
    added: Doubles  # any further water at each owned node, or empty
    immobile: Doubles


class Stabilisation(Struct):
    """The L-scheme's constants. A negative `capillary` stands for the soil's own."""

    head: float
    theta: float
    capillary: float
    share: float  # of the soil's own, in `auto`'s form of the scheme


class Point(Struct):
    """All that the soil laws read."""

    pairs: Pairs
    soils: Soils
    elevation: Doubles
    old: Origin
    new: Water
    c: Table  # (solutes, nodes)
    acting: Ints
    dt: float
    l: Stabilisation


class Slopes(Struct):
    """(BY_SOLUTE + acting solutes, pairs)"""

    p: Table
    theta: Table
    conductivity: Table


class Balance(Struct):
    """Equation (1) times Δt, per node."""

    potential: Doubles  # Ψ + z
    residual: Doubles
    capacity: Doubles  # the diagonal of the storage term
    conductance: Doubles  # the diagonal of Δt A(K)
    stored_noise: Doubles  # the size of the numbers that round-off acts on: of water,
    head_noise: Doubles  # and of head

    def __init__(self, potential: np.ndarray) -> None:
        self.potential, room = potential, np.zeros((5, len(potential)))
        self.residual, self.capacity, self.conductance, self.stored_noise, self.head_noise = room


@inline
def outside_blocks(blocks: np.ndarray, node: int) -> int:
    """The first node from this one on that is in none of these `in_lanes.find_blocks`."""
    while node // LANES < len(blocks) and blocks[node // LANES] >= 0:
        node = (node // LANES + 1) * LANES
    return node


@inline
def visit(point: Point, node: Index, pair: Index, here: Any) -> Any:
    """Load a pair's values for the soil laws, and return its soil."""
    here[HEAD_OLD], here[PER_STEP], here[PAIR] = point.old.head[node], 1 / point.dt, pair
    here[OLD_SATURATION], here[OLD_DEFICIT] = point.old.saturation[pair], point.old.deficit[pair]
    for k in range(len(point.acting)):
        here[SOLUTES + k] = max(point.c[point.acting[k], node], 0.0)
    return point.soils[point.pairs.soil[pair]]


@inline
def _evaluate_ordinary(
    point: Point, soil: Any, node: int, slopes: Slopes, balance: Balance, here: Any, out: Any
) -> None:
    """What `evaluate_soils` comes to for Richards' equation in one built-in soil."""
    new, old, mass, head = point.new, point.old, point.pairs.mass[node], point.new.head[node]
    by_head = 1 / soil.tension_value if head < 0 else 1.0
    p, here[PAIR] = head * by_head, node
    saturation, deficit, slope, k, k_by_p = retention(soil, p, here, out)
    new.p[node], new.saturation[node], new.deficit[node], new.conductivity[node] = p, saturation, deficit, k
    theta_by_head = soil.span * slope * by_head
    slopes.p[BY_HEAD, node], slopes.theta[BY_HEAD, node] = by_head, theta_by_head
    slopes.conductivity[BY_HEAD, node] = k_by_p * by_head
    balance.potential[node] = head + point.elevation[node]
    balance.residual[node] = mass * soil.span * wetting(saturation, deficit, old.saturation[node], old.deficit[node])
    balance.capacity[node] = mass * (theta_by_head + LEAST_CAPACITY / soil.scale)
    balance.stored_noise[node] = mass * (
        (min(saturation, deficit) if soil.entry == 0 else 1.0) + abs(theta_by_head * head)
    )
    balance.head_noise[node] = 2 * abs(head) + abs(point.elevation[node])


class Response(NamedTuple):
    """How a pair answers to p and the head: the exact slopes, or what a scheme puts in their place."""

    p_by_head: float
    theta_by_p: float
    theta_by_head: float
    k_by_p: float
    k_by_head: float
    elastic: float  # the specific storage, where it counts


@inline
def _l_bound(point: Point, soil: Any, tau: float) -> float:
    """δθ / δΨ in the L-scheme's form of (2)."""
    return point.dt / (tau + (point.l.capillary if point.l.capillary >= 0 else point.dt * soil.l_slope))


@inline
def _l_scheme(point: Point, soil: Any, tau: float, exact: Response) -> Response:
    bound, stretch = _l_bound(point, soil, tau), 1 + point.dt * point.l.theta
    p_by_head, theta_by_head = exact.p_by_head, exact.theta_by_head
    if not soil.l_bounded:
        theta_by_head = bound
    elif exact.theta_by_p > 0:
        theta_by_head, p_by_head = bound, bound / exact.theta_by_p
    theta_by_head = theta_by_head * stretch + point.dt * point.l.head
    return Response(p_by_head, exact.theta_by_p * stretch, theta_by_head, 0.0, 0.0, soil.storage)


@inline
def _tied_l_scheme(point: Point, soil: Any, tau: float, exact: Response) -> Response:
    theta_by_head = max(exact.theta_by_head, point.l.share * _l_bound(point, soil, tau))
    return Response(exact.p_by_head, exact.theta_by_p, theta_by_head, 0.0, 0.0, soil.storage)


@inline
def _note(slopes: Slopes, variable: int, pair: Index, response: Response, shift: float, k_shift: float) -> None:
    """The slopes by something that moves p by `shift` at a fixed head, and K by `k_shift` besides."""
    slopes.p[variable, pair], slopes.theta[variable, pair] = shift, response.theta_by_p * shift
    slopes.conductivity[variable, pair] = k_shift + response.k_by_p * shift


@feature
def _by_solutes(point: Point, soil: Any, pair: int, response: Response, slopes: Slopes, here: Any, out: Any) -> None:
    """`out` is as the conductivity's formula left it."""
    scratch = stack(ROOM)
    for solute in range(len(point.acting)):
        shift = -pressure_by_solute(soil, point.new.p[pair], solute, here, scratch) * response.p_by_head
        k_shift = out[1 + SOLUTES + solute] if soil.kind != BUILT_IN else 0.0
        _note(slopes, BY_SOLUTE + solute, pair, response, shift, k_shift)


@shared
def evaluate_soils(
    part: int, parts: int, point: Point, blocks: np.ndarray, method: int, tie: bool, slopes: Slopes, balance: Balance
) -> None:
    """Evaluate the laws at `point.new`. With `tie`, and at held nodes, first solve (2) for p.

    The nodes that `in_lanes.evaluate_blocks` does with these `blocks` are left out.
    """
    here, out, new, old = stack(ROOM), stack(ROOM), point.new, point.old
    plain = method == TIED and len(point.acting) == 0
    node, last = share(part, parts, len(new.head))
    node = outside_blocks(blocks, node)
    while node < last:
        head, held, pair = new.head[node], new.mode[node] > 0, node
        soil = point.soils[point.pairs.soil[node]]
        if plain and point.pairs.next[node] < 0 and soil.kind == BUILT_IN and is_explicit(soil) and soil.storage == 0:
            _evaluate_ordinary(point, soil, node, slopes, balance, here, out)
            node = outside_blocks(blocks, node + 1)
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

            by_head, theta_by_p = 1 / stiffness if abs(stiffness) > 1e-14 else 1e14, soil.span * slope
            elastic = soil.storage if head >= 0 else 0.0
            response = Response(by_head, theta_by_p, theta_by_p * by_head, k_by_p, k_by_head, elastic)
            if method == L_SCHEME:
                response = _l_scheme(point, soil, tau, response)
            elif method == TIED_L_SCHEME:
                response = _tied_l_scheme(point, soil, tau, response)
            slopes.p[BY_HEAD, pair], slopes.theta[BY_HEAD, pair] = response.p_by_head, response.theta_by_head
            slopes.conductivity[BY_HEAD, pair] = response.k_by_p * response.p_by_head + response.k_by_head
            if method == NEWTON or method == L_SCHEME:  # noqa: SIM109 (a tuple costs Numba a loop)
                _note(
                    slopes, BY_MISMATCH, pair, response, 0.0 if tied else (head - equilibrium) * response.p_by_head, 0.0
                )
            if len(point.acting):
                _by_solutes(point, soil, pair, response, slopes, here, out)

            mass = point.pairs.mass[pair]
            gain += mass * soil.span * wetting(saturation, deficit, old.saturation[pair], old.deficit[pair])
            gain += mass * soil.storage * (max(head, 0.0) - max(old.head[node], 0.0)) + 0 * equilibrium  # keeps a NaN
            capacity += mass * (response.theta_by_head + response.elastic + LEAST_CAPACITY / soil.scale)
            exact = soil.kind == BUILT_IN and soil.entry == 0
            noise = (min(saturation, deficit) if exact else 1.0) + abs(response.theta_by_p * p)
            stored_noise += mass * (noise + response.elastic * abs(head))
            head_noise = max(head_noise, abs(stiffness * p) + (0.0 if exact else tau / point.dt))
            pair = int(point.pairs.next[pair])
        balance.potential[node] = head + point.elevation[node]
        balance.residual[node], balance.capacity[node], balance.stored_noise[node] = gain, capacity, stored_noise
        balance.head_noise[node] = head_noise + abs(head) + abs(point.elevation[node])
        node = outside_blocks(blocks, node + 1)
