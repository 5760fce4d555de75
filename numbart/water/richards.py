"""Equations (1) and (2) at an iterate: the residual, the blocks of the Jacobian, and the ways to move."""

from __future__ import annotations

from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from numbart.assembly.triplets import hold_rows
from numbart.runtime.intrinsics import clear
from numbart.runtime.jit import inline
from numbart.runtime.lanes import LANES
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Doubles, Ints32, Struct, Table
from numbart.runtime.workers import Largest, anywhere, everywhere, largest
from numbart.water.darcy import assemble_flow, measure_flow
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing, read_by_head
from numbart.water.immobile import ImmobileWater, trade_water
from numbart.water.in_lanes import evaluate_blocks
from numbart.water.laws import (
    BY_HEAD,
    BY_SOLUTE,
    NEWTON,
    TIED,
    Balance,
    Origin,
    Point,
    Slopes,
    Stabilisation,
    Water,
    evaluate_soils,
)
from numbart.water.rest import Fluxes, assemble_changes
from numbart.water.sharing import Sharing
from numbart.water.surface import Crossing, add_boundary_slopes, cross_boundary, hold_heads
from numbart.water.updates import move_blocks, move_safely
from numbart.water.uptake import Uptake, read_roots, restrain, take_up
from numbart.water.wells import Screen, Wells, draw


class Measure(NamedTuple):
    """The residual, over all ranks. Amounts are volumes of water in the stage."""

    worst: Largest  # at any node, against its volume and its flux
    unsteady: Largest  # against its flux alone
    total: float
    squares: float
    noise_squares: float  # of its round-off
    gross: float  # what crosses the boundary, or comes from sources and goes to roots
    anchoring: float  # how much `total` grows when every head rises by 1
    held: float  # nodes
    switched: float


@inline
def norm_of(measure: Measure) -> float:
    return sqrt(measure.squares)


@inline
def is_finite(measure: Measure) -> bool:
    return isfinite(measure.squares + measure.gross)


class FlowEquation(Struct):
    """`evaluate` takes `water` to its residual, in `balance`, and its Jacobian by Ψ, in `matrix`."""

    domain: Domain
    forcing: Forcing
    roots: Uptake | None
    wells: Wells | None
    immobile: ImmobileWater | None
    origin: Origin
    water: Water  # the iterate
    point: Point  # those two again, with the solutes and the stage's length
    # What `evaluate` leaves:
    slopes: Slopes
    balance: Balance
    crossing: Crossing
    matrix: Doubles
    sharings: tuple[Sharing, ...]  # the rest of the Jacobian
    fluxes: Fluxes | None  # if a scheme leaves some heads exactly as they are
    # The iteration's own:
    is_leaping: bool  # see `begin`
    is_softened: bool
    moved_blocks: Ints32
    no_change: Table  # of the solutes
    scratch: Balance  # for `assemble_block`

    def __init__(self, domain: Domain, forcing: Forcing, origin: Origin, water: Water, c: np.ndarray) -> None:
        """`c` is the solutes' iterate, which this reads and never writes."""
        self.domain, self.forcing, self.origin, self.water = domain, forcing, origin, water
        self.roots = Uptake(domain.problem.roots, domain, forcing) if domain.problem.roots else None
        self.wells = Wells(domain, forcing) if domain.problem.wells or domain.problem.drains else None
        sinks: list[Uptake | Screen] = [
            *([self.roots] if self.roots else []),
            *(self.wells.screens if self.wells else []),
        ]
        self.sharings = tuple(sink.sharing for sink in sinks if sink.sharing)
        self.immobile = ImmobileWater(domain) if len(water.immobile) else None
        l = Stabilisation(capillary=-1.0)
        self.point = Point(domain.pairs, domain.soils, domain.elevation, origin, water, c, domain.acting, 1.0, l)
        self.slopes = Slopes(*np.zeros((3, BY_SOLUTE + len(domain.acting), len(water.p))))
        self.balance = Balance(np.zeros(domain.nodes))
        self.scratch = Balance(self.balance.potential)  # memory that is never touched costs nothing
        prescribed = forcing.supply, forcing.supply_slope, forcing.demand
        self.crossing = Crossing(*prescribed, *np.zeros((6, len(forcing.supply))))
        self.matrix = np.zeros(len(domain.pattern.indices))
        self.moved_blocks = np.zeros(min(len(domain.blocks), domain.owned // LANES), np.int32)
        self.fluxes = None
        self.no_change = np.zeros((0, domain.owned))


@routine
def begin(flow: FlowEquation, dt: float) -> None:
    """Start a stage from `water` as it stands. The forcing has been read.

    Fixed heads keep their old values until the first move, of which their leap is a part. The first Jacobian is then
    taken at a smooth state, and the neighbours move along with the boundary.
    """
    domain, contacts, leaps = flow.domain, flow.domain.contacts, False
    for row, node in enumerate(contacts.nodes):
        leaps |= flow.water.head[node] != flow.forcing.head[row] >= contacts.fixed_from[row]
    flow.point.dt, flow.is_leaping = dt, anywhere(domain.workers, leaps)
    if flow.roots:
        read_roots(domain.workers, flow.roots)


@routine
def evaluate(flow: FlowEquation, method: int = TIED, tie: bool = False, releasing: bool = True) -> Measure:
    domain, water, balance, crossing, dt = flow.domain, flow.water, flow.balance, flow.crossing, flow.point.dt
    workers, forcing, contacts = domain.workers, flow.forcing, domain.contacts
    switched = hold_heads(contacts, crossing, forcing.head, flow.is_leaping, domain.scale, water) + flow.is_leaping
    if workers.distributed:
        _update_ghosts(flow)
    evaluate_laws(flow, method, tie)
    gross = take_up(flow.roots, water.head, dt, method <= NEWTON, balance) if flow.roots else 0.0
    for node in range(len(forcing.source)):
        added = dt * domain.mass[node] * forcing.source[node]
        balance.residual[node] -= added
        gross += abs(added)
    for node in range(len(flow.origin.added) * domain.is_elastic):
        balance.residual[node] -= flow.origin.added[node]
    k_slope = flow.slopes.conductivity[BY_HEAD]
    if flow.fluxes:
        assemble_changes(flow.fluxes, domain, balance, water.conductivity, k_slope, dt, flow.matrix)
    else:
        _assemble(domain, balance, water.conductivity, k_slope, dt, 1.0, flow.matrix)
    if len(forcing.by_head):
        read_by_head(forcing, contacts.node, water.head, method > NEWTON)
    if flow.wells:
        draw(flow.wells, water, k_slope, dt, balance)
    released, held, crossed = cross_boundary(contacts, crossing, water, balance, dt, domain.head_step, releasing)
    anchoring = add_boundary_slopes(contacts, crossing, k_slope, dt, 1.0, domain.pattern.diagonal, flow.matrix)
    worst, unsteady, total, squares, noise, capacity = measure_flow(workers, balance, domain.mass, domain.head_step)
    gross, anchoring, switches = gross + crossed, anchoring + capacity, float(switched + released)
    return everywhere(workers, Measure(worst, unsteady, total, squares, noise, gross, anchoring, float(held), switches))


@inline
def _assemble(
    domain: Domain, balance: Balance, k: np.ndarray, k_slope: np.ndarray, dt: float, by_head: float, values: np.ndarray
) -> None:
    assemble_flow(
        domain.workers, domain.elements, domain.pattern, domain.rows, balance, k, k_slope, dt, by_head, values
    )


@routine
def evaluate_laws(flow: FlowEquation, method: int = TIED, tie: bool = False) -> None:
    workers, blocks = flow.domain.workers, flow.domain.blocks
    blocks = blocks[: len(blocks) * (method == TIED and not flow.is_softened)]
    if len(blocks):
        evaluate_blocks(workers, flow.point, blocks, flow.slopes, flow.balance)
    evaluate_soils(workers, flow.point, blocks, method, tie, flow.slopes, flow.balance)
    if flow.immobile:
        trade_water(workers, flow.immobile, flow.point, flow.slopes, flow.balance)


@interpreted
def _update_ghosts(flow: FlowEquation) -> None:
    flow.domain.part.exchange(flow.water.head)
    flow.domain.part.exchange(flow.water.mode)
    flow.domain.layout.exchange_pairs(flow.water.p)


@feature
def assemble_block(flow: FlowEquation, variable: int, values: np.ndarray) -> None:
    """Write the Jacobian by a variable that moves θ and K but not Ψ: a solute, or the mismatch of (2)."""
    domain, scratch, k_slope, dt = flow.domain, flow.scratch, flow.slopes.conductivity[variable], flow.point.dt
    clear(scratch.capacity)
    for pair, node in enumerate(domain.pairs.node):
        volume = domain.pairs.mass[pair] * (1 + flow.immobile.slope[pair] if flow.immobile else 1.0)
        scratch.capacity[node] += volume * flow.slopes.theta[variable, pair]
    _assemble(domain, scratch, flow.water.conductivity, k_slope, dt, 0.0, values)
    add_boundary_slopes(domain.contacts, flow.crossing, k_slope, dt, 0.0, domain.pattern.diagonal, values)


@routine
def hold(flow: FlowEquation, values: np.ndarray, on_diagonal: float) -> None:
    """Make a block's rows say that a held head does not change."""
    domain = flow.domain
    hold_rows(domain.pattern, domain.contacts.nodes, flow.water.mode, flow.balance.conductance, on_diagonal, values)


@routine
def move(flow: FlowEquation, head: np.ndarray, c: np.ndarray) -> float:
    """Move with `auto`'s safeguards, and return the largest relative change of head.

    `c` has the increments of all the acting solutes, or of none.
    """
    workers, change = flow.domain.workers, 0.0
    flow.is_leaping = False
    if flow.roots:
        restrain(flow.roots, flow.water.head, head)
    done = flow.moved_blocks[: len(flow.moved_blocks) * (not flow.is_softened)]
    if len(done):
        change = move_blocks(workers, flow.point, flow.slopes, head, flow.domain.blocks, done)
    return largest(workers, max(change, move_safely(workers, flow.point, flow.slopes, flow.balance, head, c, done)))
