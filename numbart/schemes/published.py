"""The six schemes of Illiano, Pop and Radu, with no safeguard: Newton, L and mixed, each monolithic or splitting."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from numbart.schemes.equations import Equations
from numbart.schemes.solute_newton import solve_solutes
from numbart.schemes.system import System
from numbart.water.laws import L_SCHEME, NEWTON
from numbart.water.state import State, StepFailure

LINEAR_TOLERANCE = 1e-3
ITERATIONS = {"newton": 50, "mixed": 100, "l-scheme": 5000}


class Published:
    """They stop when the L2 norms of δΨ, δθ and δc are all under the tolerance."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._domain = equations, equations.domain
        self._solver = solver = equations.domain.problem.solver
        self._tolerance = solver.tolerance or 1e-6
        self._limit = solver.max_iterations or ITERATIONS[solver.linearization]
        self._l = (
            solver.l.head or 0.0,
            solver.l.theta or 0.0,
            -1.0 if solver.l.capillary is None else solver.l.capillary,
        )
        self._l_solute = -1.0 if solver.l.solute is None else solver.l.solute
        self._l_iterations = {"newton": 0, "mixed": solver.l_iterations, "l-scheme": inf}[solver.linearization]
        self._all = tuple(range(len(equations.solutes)))
        self.norms: list[float] = []  # of the last step's increments

    def solve(self, old: State, end: float, data_changed: bool) -> None:
        equations = self._equations
        equations.begin(old, end)
        self.norms = []
        if self._solver.coupling == "splitting" and self._all:
            self._split()
        else:
            self._iterate(equations.system(True, self._all), self._l_iterations)
        changed = False
        for group in equations.groups:
            if changed:  # flux correction has changed what a parent passes on
                solve_solutes(equations, group, self._tolerance, self._limit)
            changed |= equations.correct(group) and any(solute.parents for solute in equations.solutes)

    def _split(self) -> None:
        equations, flow = self._equations, self._equations.flow
        systems, left = (equations.system(True), equations.system(False, self._all)), [self._l_iterations] * 2
        for _ in range(self._limit):
            before = flow.water.head.copy(), flow.theta(), equations.c.copy()
            left[0] -= self._iterate(systems[0], left[0])
            for solute in equations.solutes:
                solute.carry()
            left[1] -= self._iterate(systems[1], left[1])
            if not equations.coupled or self._distance(*before) < self._tolerance:
                return
        raise StepFailure(f"flow and transport did not agree after {self._limit} rounds")

    def _iterate(self, system: System, l_iterations: float) -> int:
        """Returns the number of iterations. The equations are left evaluated at the solution."""
        equations, flow = self._equations, self._equations.flow
        before, starved = None, None
        for iteration in range(self._limit + 1):
            exact = iteration >= l_iterations
            switched = system.flow and flow.evaluate(NEWTON if exact else L_SCHEME, l=self._l).switched
            measures = equations.evaluate_solutes(system, None if exact else self._l_solute)
            switched, starved = switched or starved != [m.starved for m in measures], [m.starved for m in measures]
            if before:
                self.norms.append(self._distance(*before))
                if self.norms[-1] < self._tolerance and not switched:
                    return iteration
            if iteration < self._limit:
                equations.count()
                before = flow.water.head.copy(), flow.theta(), equations.c.copy()
                steps = system.solve(LINEAR_TOLERANCE, exact, mismatch=True)
                for solute, step in zip(system.solutes, steps[bool(system.flow) :]):
                    solute.move(step, positive=False)
                if system.flow:
                    flow.move_plainly(steps[0], steps[system.acting] if exact else flow.no_change)
        raise StepFailure(
            f"{self._solver.linearization} did not converge in {self._limit} iteration{'s' * (self._limit > 1)}"
        )

    def _distance(self, head: np.ndarray, theta: np.ndarray, c: np.ndarray) -> float:
        """The largest L2 norm by which a field has moved from these values."""
        domain, flow, owned = self._domain, self._equations.flow, self._domain.owned
        squares = [
            domain.mass @ np.square((flow.water.head - head)[:owned]),
            domain.own_mass @ np.square(flow.theta() - theta),
        ]
        squares += [domain.mass @ np.square((new - was)[:owned]) for new, was in zip(self._equations.c, c)]
        return sqrt(domain.ranks.sum(np.array(squares)).max())

    def laboured(self) -> bool:
        """Whether a longer step would probably fail."""
        return len(self.norms) > self._limit / 2
