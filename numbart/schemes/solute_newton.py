"""Solve the solutes in water that is known."""

from __future__ import annotations

from numbart.runtime.routines import feature
from numbart.schemes.equations import SOLUTE_UNCONVERGED, Equations, evaluate_solutes, fail, take_iteration
from numbart.schemes.system import System
from numbart.solutes.increments import move_solute

TIGHTER = 0.01  # than the flow: these systems are cheap, and bounds and budgets add up their errors


@feature
def solve_solutes(equations: Equations, system: System, tolerance: float, limit: int) -> bool:
    """Newton's method, until the residual is small against what moves. The solutes have been `carry`-ed."""
    tightest = 1e-12  # a linear problem is done in one solve
    for solute in system.solutes:
        tightest = 1e-4 if solute.is_curved or solute.reacts else tightest
    for iteration in range(limit + 1):
        measure = evaluate_solutes(equations, system, True, 0.0, True)
        excess = max(measure.worst, measure.total) / (TIGHTER * tolerance)
        if not excess > 1:
            return excess <= 1
        if iteration < limit:
            if not take_iteration(equations, system, min(max(0.1 / excess, tightest), 1e-2)):
                return False
            move_solutes(system, True)
    return fail(equations, SOLUTE_UNCONVERGED, limit, system.solutes[0].species.number)


@feature
def move_solutes(system: System, positive: bool) -> None:
    for k, solute in enumerate(system.solutes):
        move_solute(solute, system.linear.x[k + system.has_flow], positive)
