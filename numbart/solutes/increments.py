"""Apply a linear solve's increments to a solute."""

from __future__ import annotations

import numpy as np

from numbart.runtime.routines import feature, routine
from numbart.runtime.workers import update_ghosts
from numbart.solutes.chemistry import absorb
from numbart.solutes.equation import SoluteEquation, linear_slope, sorbed_slope


@routine
def move_solute(solute: SoluteEquation, step: np.ndarray, positive: bool) -> None:
    """With a curved isotherm, the step is taken in the amount that the node absorbs. `step` is used up."""
    c, workers = solute.c, solute.flow.domain.workers
    for node in solute.crossing.fixed_nodes:
        step[node] = 0.0
    if solute.is_curved:
        _move_by_amount(solute, step)
    else:
        for node in range(len(step)):
            c[node] += step[node]
    for node in range(len(step) if positive else 0):  # only an iterate: the residual that decides is taken afterwards
        c[node] = max(c[node], 0.0)
    update_ghosts(workers, c)


@feature
def _move_by_amount(solute: SoluteEquation, step: np.ndarray) -> None:
    capacity, dt = solute.capacity, solute.flow.point.dt
    capacity.dt = dt
    for node in range(len(step)):
        sorbing = sorbed_slope(solute, node, dt)
        capacity.linear[node] = max(solute.diagonal[node] - sorbing, linear_slope(solute, node, dt))
        step[node] *= capacity.linear[node] + sorbing
    absorb(solute.flow.domain.workers, capacity, step, solute.c)
