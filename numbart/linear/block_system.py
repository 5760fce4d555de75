"""A linear system as compiled code sees it. A band is solved on the spot, and all else by a `LinearSolver`."""

from __future__ import annotations

import numpy as np

from numbart.linear.acceptance import acceptable
from numbart.linear.banded import solve_banded
from numbart.linear.direct import SINGULAR, DirectSolver
from numbart.linear.solver import Blocks, LinearFailure, LinearSolver
from numbart.linear.tridiagonal import solve_tridiagonal
from numbart.runtime.intrinsics import copy
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Doubles, Ints32, Ints32Table, Struct, Table

SOUND = 1e-10  # a residual by which elimination without pivots shows that it needed none


class Block(Struct):
    row: int
    column: int
    values: Doubles  # on the pattern, or one per node


class Band(Struct):
    """The arguments of `solve_banded`."""

    entries: Ints32Table
    values: Doubles
    place: Ints32
    width: int
    weights: Doubles
    room: Doubles
    is_tridiagonal: bool


class BlockSystem(Struct):
    """The caller fills in the blocks, `rhs` and, for several fields, `weights`. `guide` is as for `LinearSolver`."""

    blocks: tuple[Block, ...]
    rhs: Table
    x: Table
    weights: Doubles
    band: Band | None
    iterations: int
    failed_at: int  # for the caller, to tell which of several failed last

    def __init__(self, solver: LinearSolver, blocks: Blocks, rhs: np.ndarray, guide: Blocks | None = None) -> None:
        self.solver, self.by_fields, self.guide, self.failure = solver, blocks, guide, SINGULAR
        self.blocks = tuple(Block(*key, values) for key, values in blocks.items())
        self.rhs, self.x, self.weights, self.band = rhs, np.zeros(rhs.shape), np.ones(len(rhs)), None
        if isinstance(solver, DirectSolver) and solver.room is not None:
            entries = solver.entries(blocks)
            values = blocks[0, 0] if len(blocks) == 1 else np.empty(entries.shape[1])
            in_line = len(values) == 3 * rhs.size - 2 > 4 and solver.width == 1 and (np.diff(solver.place) == 1).all()
            self.band = Band(entries, values, solver.place, solver.width, np.ones(rhs.size), solver.room, in_line)


@routine
def solve_blocks(system: BlockSystem, tolerance: float, coupled: bool = True) -> bool:
    """Fill in `x`, or return False and leave the reason in `failure`. Unless `coupled`, each field stands alone."""
    if not system.band:
        return _solve_in_python(system, tolerance, coupled)
    return _solve_band(system, system.band, tolerance, coupled)


@feature
def _solve_band(system: BlockSystem, band: Band, tolerance: float, coupled: bool) -> bool:
    system.iterations += 1
    if band.is_tridiagonal and solve_tridiagonal(band.values, system.rhs[0], system.x[0], band.room) <= SOUND:
        return True
    fields, start = len(system.rhs), 0
    if fields > 1:
        for block in system.blocks:
            if coupled or block.row == block.column:
                copy(block.values, band.values[start:])
            else:
                for slot in range(start, start + len(block.values)):
                    band.values[slot] = 0.0
            start += len(block.values)
        for row in range(len(band.weights)):
            band.weights[row] = system.weights[row % fields]
    residual, terms = solve_banded(
        band.entries, band.values, band.place, band.width, band.weights, system.rhs, system.x, band.room
    )
    return acceptable(residual, terms, tolerance) or (residual < 1 and _solve_in_python(system, tolerance, coupled))


@interpreted
def _solve_in_python(system: BlockSystem, tolerance: float, coupled: bool) -> bool:
    solver, before = system.solver, system.solver.iterations
    blocks = {key: values for key, values in system.by_fields.items() if coupled or key[0] == key[1]}
    try:
        system.x[:] = solver.solve(blocks, system.rhs, tolerance, system.weights, system.guide)
    except LinearFailure as failure:
        system.failure = str(failure)
        return False
    finally:
        system.iterations += solver.iterations - before
    return True
