"""Equation (3) for one solute, in its low-order form, at an iterate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.assembly.triplets import hold_rows
from numbart.formulas.parse import parse
from numbart.linear.pattern import Rows
from numbart.problem.retention import stores_of
from numbart.problem.solute import TORTUOSITIES
from numbart.runtime.batches import padded
from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, everywhere, largest, shared, update_ghosts
from numbart.soils.records import Functions
from numbart.soils.sorption import Linear
from numbart.solutes.active_uptake import Pumping, pump
from numbart.solutes.chemistry import (
    CHEMISTRY,
    REACTION_VARIABLES,
    Amounts,
    Capacity,
    Couplings,
    Species,
    evaluate_chemistry,
)
from numbart.solutes.crossing import SoluteCrossing
from numbart.solutes.plume import is_partial, outgrows
from numbart.solutes.store_balance import AFRESH, add_stores
from numbart.solutes.stores import Stores
from numbart.solutes.transport import Carrier, Direction, Edges, assemble_edges, assemble_transport
from numbart.water.darcy import ROUND_OFF
from numbart.water.richards import FlowEquation

TRACE = 1e-9  # of the largest concentration: below it, a zero-order sink fades out


class SoluteMeasure(NamedTuple):
    worst: float  # the largest change that a node's residual calls for, against the largest concentration
    total: float  # Σ |residual|, against all that moves in the stage
    starved: float  # nodes where a sink finds nothing to take


class Parent(Struct):
    share: float
    species: Species
    amounts: Amounts
    c: Doubles


class SoluteEquation(Struct):
    """`evaluate` takes `c` to `residual` and `matrix`, in the water as it was at the last `carry`."""

    flow: FlowEquation
    species: Species
    parents: tuple[Parent, ...]
    reacts: bool
    is_curved: bool  # its isotherm, or that of the interface
    is_lagged: bool
    uptake_cap: float
    pumping: Pumping | None
    diffusion: Doubles  # per pair, like the next
    molecular: Doubles  # the factor of θ^power; or empty
    power: float
    # Set for each stage:
    origin: Doubles  # the amounts from which it starts
    scale: float  # the largest concentration so far
    c: Doubles  # the iterate
    # What `carry` leaves:
    carrier: Carrier
    rows: Rows  # all, or those of the plume: see `carrying.carry`
    edges: Edges  # in those rows
    crossing: SoluteCrossing
    defect: Doubles  # the water's residual: allowing for it keeps a uniform concentration exactly so
    # What `weigh` and `evaluate` leave:
    amounts: Amounts
    couplings: Couplings
    starved: float
    taken: Doubles  # by roots, per time
    taken_slope: Doubles
    residual: Doubles
    diagonal: Doubles
    matrix: Doubles
    artificial: float  # the largest share of any diagonal that is artificial diffusion
    moving: float  # all that moves in the stage
    # Work space:
    capacity: Capacity
    direction: Direction

    def __init__(self, index: int, flow: FlowEquation, origin: np.ndarray, held: np.ndarray) -> None:
        domain, problem = flow.domain, flow.domain.problem
        self.flow, self.origin, self.c, self.solute = flow, origin, flow.point.c[index], problem.solutes[index]
        names, given = [each.name for each in problem.solutes], [self.solute.in_soil(soil) for soil in problem.soils]
        read = {name for each in given if each.reaction for name in parse(each.reaction).names}
        self.reads = {k for k, name in enumerate(names) if name in read and k != index}
        self.reacts, self.uptake_cap = any(each.reaction for each in given), self.solute.uptake_cap
        active = self.solute.active_uptake
        self.pumping = Pumping(active, flow.forcing.solute_demand[index], domain.owned) if active else None
        self.is_curved = any(each.sorption and not isinstance(each.sorption, Linear) for each in given)
        stores = Stores(index, domain, held) if stores_of(self.solute, problem.soils) else None
        self.rivals = set(stores.rivals.tolist()) if stores else set()
        self.is_curved |= bool(stores and stores.per_a)
        self.generation, self.depends_on = 0, set[int]()  # see `Equations`
        self.is_lagged = problem.solver.transport_flux == "lagged"

        chemistry, self._functions = np.zeros(len(given), CHEMISTRY), Functions()
        for record, each, soil in zip(chemistry, given, problem.soils):
            record["decay"], record["sorbed_decay"] = each.decay, each.sorbed_decay
            sites = each.mobile_sites * each.sorption.equilibrium if each.sorption else 0.0
            record["bulk_density"] = sites * (soil.bulk_density or 0.0)
            record["still"] = soil.immobile_water if isinstance(soil.immobile_water, float) else 0.0
            if isinstance(each.sorption, Linear):
                record["retained"] = record["bulk_density"] * each.sorption.kd
            elif each.sorption:
                self._functions.law(record, "isotherm", *each.sorption.law())
            if each.reaction:
                self._functions.formula(record, "reaction", each.reaction, (*REACTION_VARIABLES, *names))
        for field in ("theta_r", "span", "storage"):
            chemistry[field] = domain.soils[field]
        source = flow.forcing.solute_source[index]
        is_linear = not (self.reacts or len(source) or chemistry["isotherm"].any())
        self.species = Species(index, chemistry, domain.pairs, domain.elements.points, source, stores, is_linear)

        self.diffusion = np.array([each.diffusion for each in given], float)[domain.pairs.soil]
        factor, self.power, divisor = TORTUOSITIES[problem.solutes[index].tortuosity]
        pores = np.array([soil.theta_s for soil in problem.soils]) - chemistry["still"]
        molecular = factor * np.array([each.molecular_diffusion / size**divisor for each, size in zip(given, pores)])
        self.molecular = molecular[domain.pairs.soil] if molecular.any() else np.empty(0)
        owned, pairs, water = domain.owned, len(domain.pairs.node), (flow.balance.potential, flow.water.conductivity)
        self.carrier = Carrier(
            *(map(np.copy, water) if self.is_lagged else water),
            self.diffusion.copy() if molecular.any() else self.diffusion,
            np.array([(each.longitudinal, each.transverse) for each in given], float),
            padded(domain.layout.cell_soil),
        )
        self.edges, self.matrix = Edges(*np.zeros((2, len(flow.matrix)))), np.zeros(len(flow.matrix))
        self.rows = Rows(0, owned)
        self.crossing, self.amounts = SoluteCrossing(index, flow), Amounts(owned)
        by_solute = np.zeros((len(names) * bool(self.reads), owned))
        self.couplings = Couplings(np.zeros(pairs * self.reacts), np.zeros(owned * self.reacts), by_solute)
        self.residual, self.diagonal, self.taken, self.taken_slope, self.defect = np.zeros((5, owned))
        self.capacity, self.direction = Capacity(self.species, np.zeros(owned)), Direction(0.0, *np.zeros((2, pairs)))


@routine
def begin_solute(solute: SoluteEquation, c: np.ndarray, scale: float) -> None:
    """Start a stage from the guess `c`, and the water as it stands. The forcing has been read."""
    flow, crossing, arriving = solute.flow, solute.crossing, 0.0
    copy(c, solute.c)
    for k, node in enumerate(crossing.fixed_nodes):
        solute.c[node], arriving = crossing.fixed_c[k], max(arriving, crossing.fixed_c[k])
    update_ghosts(flow.domain.workers, solute.c)
    for given in crossing.given:
        arriving = max(arriving, given)
    for source in solute.species.source:
        arriving = max(arriving, abs(source) * flow.point.dt)
    solute.scale = max(scale, largest(flow.domain.workers, arriving))
    for node in range(len(solute.defect)):
        solute.defect[node] = 0.0
    if solute.is_lagged:
        copy(flow.water.conductivity, solute.carrier.conductivity)
        for node, head in enumerate(flow.water.head):
            solute.carrier.potential[node] = head + flow.domain.elevation[node]


@inline
def find_edges(solute: SoluteEquation) -> None:
    domain = solute.flow.domain
    assemble_edges(domain.workers, domain.elements, domain.pattern, solute.rows, solute.carrier, solute.edges)


@routine
def weigh(solute: SoluteEquation, is_stepping: bool = True) -> None:
    """Fill in `amounts`, for the iterates of all the solutes. Parents go before their daughters."""
    flow, trace = solute.flow, max(TRACE * solute.scale, 1e-100)
    solute.starved = evaluate_chemistry(
        flow.domain.workers,
        solute.species,
        flow.water,
        flow.point.c,
        flow.forcing.time,
        trace,
        solute.amounts,
        solute.couplings,
    )
    stores = solute.species.stores
    if stores:
        stores.dt = flow.point.dt * is_stepping
        add_stores(stores, flow, solute.c, flow.point.c, AFRESH, solute.amounts)


@inline
def linear_slope(solute: SoluteEquation, node: int, decay_time: float) -> float:
    """Of all that a node keeps or loses by itself in proportion to c, but for sorption and reactions."""
    kept = solute.amounts.water[node] - solute.defect[node] + decay_time * solute.amounts.dissolved_decay_slope[node]
    return kept + solute.flow.point.dt * (solute.crossing.outflow[node] + solute.taken_slope[node])


@inline
def sorbed_slope(solute: SoluteEquation, node: int, decay_time: float) -> float:
    return solute.amounts.sorbed_slope[node] + decay_time * solute.amounts.sorbed_decay_slope[node]


class _Sums(NamedTuple):
    worst: Largest
    largest: Largest
    total: float
    moving: float
    starved: float


@routine
def evaluate_solute(solute: SoluteEquation, exact: bool, l: float, careful: bool) -> SoluteMeasure:
    """Unless `exact`, `l` replaces the reaction's slope; if it is negative, that slope's size does.

    With `careful`, growth that is fast against the step cannot turn the diagonal, and so the increment, around.
    """
    domain, crossing, dt, residual = solute.flow.domain, solute.crossing, solute.flow.point.dt, solute.residual
    workers, pattern = domain.workers, domain.pattern
    if solute.pumping and solute.flow.roots:
        pump(solute.pumping, solute.flow.roots, solute.c, solute.uptake_cap)
    moving = _balance_nodes(workers, solute, exact, l, careful)
    if is_partial(solute.rows, pattern) and outgrows(solute.rows, pattern, solute.c, residual):
        find_edges(solute)
    solute.artificial = assemble_transport(
        workers, pattern, solute.rows, solute.edges, dt, solute.c, residual, solute.diagonal, solute.matrix
    )
    for k, node in enumerate(crossing.fixed_nodes):  # what the residual lacks there is what enters
        crossing.fixed_inflow[k], moving, residual[node] = residual[node] / dt, moving + abs(residual[node]), 0.0
    worst, most, total, _, _ = _measure(workers, solute)
    sums = everywhere(workers, _Sums(worst, most, total, moving, solute.starved))
    solute.moving = sums.moving + TRACE * solute.scale * domain.volume  # once all is used up, only round-off moves
    size = max(solute.scale, sums.largest, 1e-300)
    return SoluteMeasure(sums.worst / size, sums.total / max(solute.moving, 1e-300), sums.starved)


@shared
def _balance_nodes(part: int, parts: int, solute: SoluteEquation, exact: bool, l: float, careful: bool) -> float:
    """The residual and the diagonal, but for the fluxes between nodes. Returns the amount that moves."""
    flow, amounts, crossing, dt, moving = solute.flow, solute.amounts, solute.crossing, solute.flow.point.dt, 0.0
    first, last = share(part, parts, len(solute.residual))
    for node in range(np.uint64(first), np.uint64(last)):
        c = solute.c[node]
        if flow.roots and (solute.uptake_cap > 0 or solute.pumping):
            solute.taken[node] = flow.roots.rate[node] * min(c, solute.uptake_cap)
            solute.taken_slope[node] = flow.roots.rate[node] * (c < solute.uptake_cap)
            if solute.pumping:
                solute.taken[node] += solute.pumping.rate[node]
                solute.taken_slope[node] += solute.pumping.slope[node]
        sinks = amounts.decayed[node] + amounts.reacted[node] + solute.taken[node] + crossing.outflow[node] * c
        gains, change = amounts.sourced[node] + crossing.inflow[node], amounts.stored[node] - solute.origin[node]
        for k in range(len(solute.parents)):
            gains += solute.parents[k].share * solute.parents[k].amounts.decayed[node]
        solute.residual[node] = change - solute.defect[node] * c + dt * (sinks - gains)
        moving += abs(change) + dt * (abs(sinks) + abs(gains))

        keeping, reacting = linear_slope(solute, node, dt) + sorbed_slope(solute, node, dt), amounts.reacted_slope[node]
        if not exact:
            reacting = l * flow.domain.mass[node] / dt if l >= 0 else abs(reacting)
        if careful and solute.reacts:
            reacting = max(reacting, -0.8 * keeping / dt)
        solute.diagonal[node] = keeping + dt * (reacting + amounts.starved_slope[node])
    return moving


@shared
def _measure(part: int, parts: int, solute: SoluteEquation) -> _Sums:
    worst = most = total = 0.0
    first, last = share(part, parts, len(solute.residual))
    for node in range(np.uint64(first), np.uint64(last)):
        size, diagonal = abs(solute.c[node]), abs(solute.diagonal[node])
        signal = max(abs(solute.residual[node]) - ROUND_OFF * (diagonal * size + solute.origin[node]), 0.0)
        if signal > worst * diagonal:
            worst = signal / diagonal
        most, total = max(most, size), total + signal
    return _Sums(worst, most, total, 0.0, 0.0)


@routine
def hold_solute(solute: SoluteEquation, values: np.ndarray, on_diagonal: float) -> None:
    """Make a block's rows say that a fixed concentration does not change."""
    crossing = solute.crossing
    if len(values) == len(solute.residual):
        for node in crossing.fixed_nodes:
            values[node] = 0.0
    else:
        hold_rows(
            solute.flow.domain.pattern, crossing.fixed_nodes, crossing.fixed, solute.diagonal, on_diagonal, values
        )
