"""Solve the solutes in water that is known."""

from __future__ import annotations

from numbart.schemes.equations import Equations
from numbart.water.state import StepFailure

TIGHTER = 0.01  # than the flow: these systems are cheap, and bounds and budgets add up their errors


def solve_solutes(equations: Equations, group: tuple[int, ...], tolerance: float, limit: int) -> None:
    """Newton's method on one group, until its residual is small against what moves. They have been `carry`-ed."""
    system = equations.system(False, group)
    linear = not any(solute.curved or solute.reacts for solute in system.solutes)
    for iteration in range(limit + 1):
        excess = max(max(each.worst, each.total) for each in equations.evaluate_solutes(system, careful=True)) / (
            TIGHTER * tolerance
        )
        if excess <= 1:
            return
        if iteration < limit:
            equations.count()
            steps = system.solve(min(max(0.1 / excess, 1e-12 if linear else 1e-4), 1e-2))
            for solute, step in zip(system.solutes, steps):
                solute.move(step, positive=True)
    names = ", ".join(repr(solute.solute.name) for solute in system.solutes)
    raise StepFailure(f"the transport of {names} did not converge in {limit} iterations", group[0])
