"""Newton's step with sinks that are shared out, by Woodbury's formula: one more sparse solve for each.

With J = A − U Vᵀ, the step is  x + Y (I − Vᵀ Y)⁻¹ Vᵀ x,  where A x is the right-hand side and A Y = U.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.block_system import BlockSystem, solve_blocks
from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Ints, Struct, Table
from numbart.runtime.workers import add_up, anywhere
from numbart.water.richards import FlowEquation

TOLERANCE = 1e-6  # of the solves, whose errors a small pivot magnifies
LEAST_PIVOT = 1e-9  # at a smaller one the total hardly depends on the heads, and the sparse matrix is the better guide


class LowRank(Struct):
    flow: FlowEquation
    linear: BlockSystem  # its first field is the head
    rhs: Table
    active: Ints  # the sinks that count in this solve
    responses: Table  # Y: for each of those, all the fields end to end
    small: Table  # Vᵀ Y, then Vᵀ x as a last column

    def __init__(self, flow: FlowEquation, linear: BlockSystem) -> None:
        count, rhs = len(flow.sharings), np.zeros(linear.rhs.shape)
        responses, small = np.zeros((count, rhs.size)), np.zeros((count, count + 1))
        super().__init__(flow, linear, rhs, np.zeros(count, int), responses, small)


@feature
def solve_with_sinks(work: LowRank, tolerance: float, exact: bool) -> bool:
    """As `solve_blocks`."""
    flow, linear, count = work.flow, work.linear, 0
    owned = linear.x.shape[1]
    copy(linear.rhs, work.rhs)
    for index, sink in enumerate(flow.sharings):
        if not sink.is_active:
            continue
        clear(linear.rhs)
        takes = False
        for k in range(sink.count):
            if flow.water.mode[sink.nodes[k]] <= 0 and sink.loss[k] != 0:
                linear.rhs[0, sink.nodes[k]] += sink.loss[k]
                takes = True
        if anywhere(flow.domain.workers, takes):
            if not solve_blocks(linear, TOLERANCE, exact):
                return False
            for field in range(len(linear.x)):
                copy(linear.x[field], work.responses[count][field * owned :])
            work.active[count], count = index, count + 1
    copy(work.rhs, linear.rhs)
    if not solve_blocks(linear, min(tolerance, TOLERANCE) if count else tolerance, exact):
        return False
    _project(work, count)
    _eliminate(work.small, count)
    for row in range(count):
        for field in range(len(linear.x)):
            for node in range(owned):
                linear.x[field, node] += work.small[row, count] * work.responses[row, field * owned + node]
    return True


@routine
def _project(work: LowRank, count: int) -> None:
    for row in range(count):
        sink, small = work.flow.sharings[work.active[row]], work.small[row][: count + 1]
        clear(small)
        for k in range(sink.count):
            for column in range(count):
                small[column] -= sink.slope[k] * work.responses[column, sink.nodes[k]]
            small[count] += sink.slope[k] * work.linear.x[0, sink.nodes[k]]
        add_up(work.flow.domain.workers, small)
        small[row] += 1


@routine
def _eliminate(small: np.ndarray, count: int) -> None:
    """Gauss and Jordan's method, which leaves the solution in the column after the matrix.

    Roots that take less from wetter soil can make A indefinite while J is not. A pivot is then negative.
    """
    for row in range(count):
        scale = 1 / small[row, row] if abs(small[row, row]) > LEAST_PIVOT else 0.0
        for column in range(row, count + 1):
            small[row, column] *= scale
        for other in range(count):
            factor = small[other, row] if other != row else 0.0
            for column in range(row, count + 1):
                small[other, column] -= factor * small[row, column]
