"""One linear system for some of the equations: the flow, some solutes, or both."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np

from numbart.linear.block_system import Block, BlockSystem, solve_blocks
from numbart.linear.choice import make_solver
from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Struct, Table, array_of
from numbart.runtime.workers import largest
from numbart.schemes.low_rank import LowRank, solve_with_sinks
from numbart.solutes.coupling import add_by_water, store_slope
from numbart.solutes.equation import SoluteEquation, hold_solute
from numbart.solutes.store_balance import find_store_slopes
from numbart.water.domain import Domain
from numbart.water.laws import BY_HEAD, BY_MISMATCH, BY_SOLUTE
from numbart.water.rest import restless_rows
from numbart.water.richards import FlowEquation, assemble_block, hold
from numbart.water.wells import restrain_pumps


class System(Struct):
    """Its fields are the head, if it `has_flow`, and then its solutes. Evaluate their equations before solving it."""

    flow: FlowEquation
    has_flow: bool
    solutes: tuple[SoluteEquation, ...]
    lineage: tuple[SoluteEquation, ...]  # those again, parents first
    has_stores: bool
    linear: BlockSystem
    low_rank: LowRank | None
    field_of: Ints  # each of the problem's solutes, or -1
    block_of: Annotated[np.ndarray, array_of(np.int64, 2)]  # each pair of fields in `linear.blocks`, or -1
    acting_steps: Table  # the increments of the solutes that act on the water, if it holds them and the water
    flow_scratch: Doubles
    solute_scratch: Doubles

    def __init__(self, flow: FlowEquation, has_flow: bool, solutes: Sequence[SoluteEquation]) -> None:
        domain, entries = flow.domain, len(flow.matrix)
        self.flow, self.has_flow, self.solutes = flow, has_flow, tuple(solutes)
        self.lineage = tuple(sorted(solutes, key=lambda each: each.generation))
        self.has_stores = any(each.species.stores for each in solutes)
        kinds = ["flow"] * has_flow + ["transport"] * len(solutes)
        self.field_of = np.full(len(domain.problem.solutes), -1)
        self.field_of[[each.species.number for each in solutes]] = range(has_flow, len(kinds))
        acting = self.field_of[domain.acting].tolist() if has_flow and solutes else []

        blocks = {(0, 0): flow.matrix} if has_flow else {}
        for field, solute in enumerate(solutes, has_flow):
            blocks[field, field] = solute.matrix
        for key in ((row, column) for row in range(len(kinds) * has_flow) for column in (0, *acting)):
            blocks.setdefault(key, np.zeros(entries))
        for field, solute in enumerate(solutes, has_flow):
            for other in self.field_of[sorted(solute.depends_on)].tolist():
                if other >= 0:
                    blocks.setdefault((field, other), np.zeros(domain.owned))
        self.block_of = np.full((len(kinds),) * 2, -1)
        self.block_of[tuple(zip(*blocks))] = range(len(blocks))
        settings = domain.problem.solver
        restless = partial(_restless, flow, has_flow) if _spares_rest(domain) else None
        solver = make_solver(domain.pattern, domain.part, kinds, settings.linear, domain.threads, restless)
        self.linear = BlockSystem(solver, blocks, np.zeros((len(kinds), domain.owned)))
        self.low_rank = LowRank(flow, self.linear) if has_flow and flow.sharings else None
        self.acting_steps = np.zeros((len(acting), domain.owned))
        self.flow_scratch, self.solute_scratch = np.zeros((2, entries))


def _spares_rest(domain: Domain) -> bool:
    """A published scheme stays as it was published. A fixed step is often so long that nothing rests."""
    problem = domain.problem
    return problem.solver.linearization == "auto" and problem.time.step is None


def _restless(flow: FlowEquation, has_flow: bool) -> tuple[int, int]:
    """A solute's error is judged by its residual alone, but a head's also by its increments."""
    return restless_rows(flow.balance, flow.domain.tolerance * flow.domain.scale) if has_flow else (0, 0)


@routine
def solve_system(system: System, tolerance: float, exact: bool = True, mismatch: bool = False) -> bool:
    """Leave the increments in `linear.x`. Only `exact` couples the fields; `mismatch` allows for (2) not holding."""
    assemble_system(system, exact, mismatch)
    if system.low_rank:
        if not solve_with_sinks(system.low_rank, tolerance, exact):
            return False
        if system.flow.wells:  # like a boundary's switch, this is part of every scheme
            restrain_pumps(system.flow.wells, system.flow.water.head, system.linear.x[0])
    elif not solve_blocks(system.linear, tolerance, exact):
        return False
    for k in range(len(system.acting_steps)):
        copy(system.linear.x[system.field_of[system.flow.domain.acting[k]]], system.acting_steps[k])
    return True


@routine
def assemble_system(system: System, exact: bool, mismatch: bool) -> None:
    flow, rhs, contacts = system.flow, system.linear.rhs, system.flow.domain.contacts
    for field in range(len(rhs)):
        is_flow = field < system.has_flow
        residual, row = (
            flow.balance.residual if is_flow else system.solutes[field - system.has_flow].residual,
            rhs[field],
        )
        for node in range(len(row)):
            row[node] = -residual[node]
    if system.has_flow and mismatch:
        _add_mismatch(system, exact)
    if len(rhs) > 1:
        _join_fields(system, exact)
    if system.has_flow:
        hold(flow, flow.matrix, 1.0)
        for k, node in enumerate(contacts.nodes):
            if flow.is_leaping and flow.forcing.head[k] >= contacts.fixed_from[k]:
                leap = flow.forcing.head[k] - flow.water.head[node]
                rhs[0, node] = flow.matrix[flow.domain.pattern.diagonal[node]] * leap
    if len(system.solutes):
        _hold_solutes(system)


@feature
def _hold_solutes(system: System) -> None:
    for block in system.linear.blocks:
        if block.row >= system.has_flow:
            hold_solute(system.solutes[block.row - system.has_flow], block.values, 1.0 * (block.row == block.column))


@inline
def _block(system: System, row: int, column: int) -> Block:
    return system.linear.blocks[system.block_of[row, column]]


@feature
def _join_fields(system: System, exact: bool) -> None:
    """The fields' weights, and the blocks that couple them."""
    flow, weights, greatest = system.flow, system.linear.weights[np.int64(system.has_flow) :], 0.0
    for k, solute in enumerate(system.solutes):
        most = 0.0
        for c in solute.c:
            most = max(most, c)
        weights[k] = max(solute.scale, largest(flow.domain.workers, most))
        greatest = max(greatest, weights[k])
    for k in range(len(weights)):
        weights[k] = 1 / (weights[k] if weights[k] > 0 else greatest if greatest > 0 else 1.0)
    if not exact:
        return
    for block in system.linear.blocks:
        if block.row != block.column:
            clear(block.values)
    for k, solute in enumerate(system.solutes):
        _add_reactions(system, k + system.has_flow, solute)
    if system.has_stores and len(system.solutes) > 1:
        _join_stores(system)
    for k in range(1 + len(system.acting_steps) if system.has_flow else 0):
        variable, column = (BY_SOLUTE + k - 1, system.field_of[flow.domain.acting[k - 1]]) if k else (BY_HEAD, 0)
        if k:
            assemble_block(flow, variable, _block(system, 0, column).values)
        _find_store_slopes(system, -1, variable)
        for field, solute in enumerate(system.solutes, 1):
            add_by_water(solute, variable, _block(system, 0, column).values, _block(system, field, column).values)
        if k:
            hold(flow, _block(system, 0, column).values, 0.0)


@routine
def _find_store_slopes(system: System, by: int, variable: int) -> None:
    """By the solute `by`, or if that is -1, through θ by one of the variables of `laws.Slopes`."""
    for solute in system.lineage:
        for parent in solute.parents:
            if parent.species.stores and system.field_of[parent.species.number] < 0:  # it has been solved
                clear(parent.species.stores.decay_change)
                clear(parent.species.stores.immobile_decay_change)
        if solute.species.stores:
            flow = system.flow
            find_store_slopes(solute.species.stores, flow, solute.species.number, by, variable)


@feature
def _join_stores(system: System) -> None:
    """How solutes act on each other by competing for the interface, and by decaying in the immobile water."""
    diagonal = system.flow.domain.pattern.diagonal
    for column, by in enumerate(system.solutes, 1 if system.has_flow else 0):
        _find_store_slopes(system, by.species.number, BY_HEAD)
        for row, solute in enumerate(system.solutes, 1 if system.has_flow else 0):
            if system.block_of[row, column] >= 0:
                block = _block(system, row, column).values
                for node, slot in enumerate(diagonal):
                    block[node if len(block) == len(diagonal) else slot] += store_slope(solute, node)


@routine
def _add_reactions(system: System, field: int, solute: SoluteEquation) -> None:
    dt, by_solute = system.flow.point.dt, solute.couplings.reacted_by_solute
    for other in range(len(by_solute)):
        column = system.field_of[other]
        if column >= 0 and column != field and system.block_of[field, column] >= 0:
            _add_diagonal(system, _block(system, field, column).values, dt, by_solute[other])
    for parent in solute.parents:
        column = system.field_of[parent.species.number]
        if column >= 0:
            _add_diagonal(
                system, _block(system, field, column).values, -dt * parent.share, parent.amounts.dissolved_decay_slope
            )
            _add_diagonal(
                system, _block(system, field, column).values, -dt * parent.share, parent.amounts.sorbed_decay_slope
            )


@inline
def _add_diagonal(system: System, block: np.ndarray, factor: float, values: np.ndarray) -> None:
    for node, slot in enumerate(system.flow.domain.pattern.diagonal):
        block[node if len(block) == len(values) else slot] += factor * values[node]


@feature
def _add_mismatch(system: System, exact: bool) -> None:
    """Move to the right-hand side what θ and K would change by even if Ψ and c did not."""
    flow, rhs, pairs, mismatched = system.flow, system.linear.rhs, system.flow.domain.pairs, False
    for shift in flow.slopes.p[BY_MISMATCH]:
        mismatched |= shift != 0
    if not mismatched:
        return
    if not exact:
        for pair, node in enumerate(pairs.node):
            if node < flow.domain.owned and flow.water.mode[node] <= 0:
                rhs[0, node] -= pairs.mass[pair] * flow.slopes.theta[BY_MISMATCH, pair]
        return
    assemble_block(flow, BY_MISMATCH, system.flow_scratch)
    _subtract_rows(system, system.flow_scratch, flow.water.mode, rhs[0])
    _find_store_slopes(system, -1, BY_MISMATCH)
    for field, solute in enumerate(system.solutes, 1):
        clear(system.solute_scratch)
        add_by_water(solute, BY_MISMATCH, system.flow_scratch, system.solute_scratch)
        _subtract_rows(system, system.solute_scratch, solute.crossing.fixed, rhs[field])


@inline
def _subtract_rows(system: System, block: np.ndarray, held: np.ndarray, rhs: np.ndarray) -> None:
    indptr = system.flow.domain.pattern.indptr
    for node in range(len(rhs)):
        for slot in range(indptr[node], indptr[node + 1] if held[node] <= 0 else 0):
            rhs[node] -= block[slot]
