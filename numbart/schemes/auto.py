"""The default scheme: safeguarded Newton, with a stopping rule that has no units.

A step has converged when, for the tolerance ε,

- no node's residual exceeds ε times its volume and its flux;
- the error in head, estimated from the last increment and the rate of convergence, is under ε (|Ψ| + scale);
- the water that the step loses or invents is under ε / 5 of what crosses the boundary;

or when what is left is round-off. If Newton does not get there, it starts again from better first guesses: those of
softened soils, of the L-scheme and, for a fixed step, of shorter steps.
"""

from __future__ import annotations

from math import inf

import numpy as np

from numbart.schemes.equations import Equations
from numbart.schemes.floating import anchor
from numbart.schemes.solute_newton import solve_solutes
from numbart.schemes.system import System
from numbart.water.laws import BY_SOLUTE, LEAST_CAPACITY, TIED, TIED_L_SCHEME
from numbart.water.richards import Measure
from numbart.water.state import State, StepFailure

STEADY = 1e-11  # a residual, against the node's flux, that is not worth an iteration
RESTLESS = 6  # iterations in which boundary nodes switch
SOFTENINGS = (0.1, 0.02, 0.004, 0.0005)  # of the soil's scale of head
PARTS = (1.0, 0.5, 0.25, 0.1)  # of a Newton step, to try in turn
L_SHARES = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003)  # of the soil's L, in the iterations that Newton falls back on


class Auto:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._flow, self._domain = equations, equations.flow, equations.domain
        problem = self._domain.problem
        self._tolerance = problem.solver.tolerance or 1e-6
        self._fixed = problem.time.step is not None
        self._limit = problem.solver.max_iterations or (60 if self._fixed else 25)
        self._coupling = problem.solver.coupling
        self._water_iterations = 0
        self._steady_for = 0.0  # the longest step over which the flow may be taken to stay as it is
        steep = bool((self._domain.soils["exponent"] < 1).any())
        self._attempts = [Auto._directly, *[Auto._softly] * steep, Auto._damped, *[Auto._approach] * self._fixed]

    def solve(self, old: State, end: float, data_changed: bool) -> None:
        equations, flow = self._equations, self._flow
        # Nothing is stored in steady flow, so its rates hold for a step of any length.
        steady_for, self._steady_for = self._steady_for, 0.0
        reuse = end - old.time <= steady_for and not data_changed and not (flow.roots and flow.roots.grows)
        equations.begin(old, end)
        if not reuse:
            self._solve_water(old, end)
            # In a much shorter step, a slow drift could hide in round-off.
            steady_for = 1000 * flow.dt if self._is_unmoved(old) else 0.0
        for solute in equations.solutes:
            solute.carry(water_has_moved=not reuse)
            if not solute.lagged and not reuse:
                solute.defect[:] = flow.residual  # so that a uniform concentration stays so exactly
        for group in equations.groups:
            solve_solutes(equations, group, self._tolerance, 4 * self._limit)
            equations.correct(group)
        self._steady_for = steady_for

    def laboured(self) -> bool:
        """Whether a longer step would probably fail."""
        return self._water_iterations > self._limit / 2

    def _solve_water(self, old: State, end: float) -> None:
        equations, before = self._equations, self._equations.iterations
        for attempt in self._attempts:
            try:
                attempt(self, old)
                break
            except StepFailure:
                if attempt == self._attempts[-1]:
                    raise
                equations.begin(old, end)
        self._water_iterations = equations.iterations - before

    def _is_unmoved(self, old: State) -> bool:
        if self._water_iterations or self._equations.coupled:
            return False
        return not self._domain.ranks.max(int(not all(map(np.array_equal, self._flow.water, old.water))))

    def _directly(self, old: State) -> None:
        if not self._fixed:  # a fixed step may be far longer than the last rate holds
            self._flow.extrapolate(old)
        self._converge(self._coupling != "splitting")

    def _softly(self, old: State) -> None:
        """Just below saturation a clay's head no longer answers to anything, and Newton finds the edge of a saturated
        zone only node by node. An added suction that grows as K falls ties them together; it is then taken away."""
        flow, soils, system = self._flow, self._domain.soils, self._equations.system(True)
        full = soils["scale"] * (soils["exponent"] < 1)
        try:
            for part in SOFTENINGS:
                soils["softening"] = part * full
                flow.keep_water()
                self._newton(system, False, 1e-3)
        finally:
            soils["softening"] = 0
        flow.keep_water()
        self._converge(self._coupling != "splitting")

    def _damped(self, old: State) -> None:
        self._relax()
        self._converge(self._coupling == "monolithic", damped=True)

    def _converge(self, monolithic: bool, damped: bool = False) -> None:
        equations = self._equations
        if monolithic or not equations.coupled:
            self._newton(equations.system(True, equations.coupled), damped)
            return
        for _ in range(self._limit):
            self._newton(equations.system(True), damped)
            before = equations.c.copy()
            for index in equations.coupled:
                equations.solutes[index].carry()
            solve_solutes(equations, equations.coupled, self._tolerance, 4 * self._limit)
            moved = self._domain.ranks.max(np.abs(equations.c - before).max(axis=1))
            if all(moved[index] <= self._tolerance * equations.solutes[index].scale for index in equations.coupled):
                return
        raise StepFailure(f"flow and transport did not agree after {self._limit} rounds")

    def _newton(self, system: System, damped: bool, slack: float = 1.0) -> None:
        equations, flow = self._equations, self._flow
        change, last_norm, excess, switches = inf, inf, inf, 0
        for iteration in range(self._limit + 1):
            # A rough iterate can release a node that the next must hold again. If that goes on, converge first.
            measure = flow.evaluate(TIED, tie=iteration == 0, releasing=switches < RESTLESS or excess < 1e3)
            switches += measure.switched > 0
            if not measure.held:
                measure = anchor(flow, self._allowed_loss(measure))
            rate = min(measure.norm / last_norm, 1.0) if 0 < last_norm < inf else 1.0
            excess = slack * self._excess(measure, change * rate)
            for each in equations.evaluate_solutes(system, careful=True):
                excess = max(excess, each.worst / self._tolerance)
            if excess <= 1 and not measure.switched:
                return
            if iteration < self._limit:
                equations.count()
                if system.acting:
                    self._ignore_traces()
                # No tighter than the nonlinearity rewards, or than the last iteration needs.
                steps = system.solve(min(max(0.1 * rate**2, 0.03 / max(excess, 1), 1e-4), 0.03))
                change = self._search(system, steps) if damped and not measure.switched else self._move(system, steps)
                last_norm = measure.norm
        raise StepFailure(f"Newton's method did not converge in {self._limit} iteration{'s' * (self._limit > 1)}")

    def _ignore_traces(self) -> None:
        """A law like sqrt(c) is vertical at c = 0, where its slope would throw the water far off."""
        for variable, index in enumerate(self._domain.acting, BY_SOLUTE):
            solute = self._equations.solutes[index]
            trace = solute.c[self._domain.pairs.node] <= 1e-6 * solute.scale
            for slopes in self._flow.slopes:
                slopes[variable, trace] = 0

    def _move(self, system: System, steps: np.ndarray) -> float:
        for solute, step in zip(system.solutes, steps[1:]):
            solute.move(step, positive=True)
        return self._flow.move_safely(steps[0], steps[system.acting] if system.acting else self._flow.no_change)

    def _search(self, system: System, steps: np.ndarray) -> float:
        """Take the longest part of the step that lowers the residual. This breaks cycles between kinks."""
        flow, saved, norm = self._flow, self._save(), self._flow.measure.norm
        for part in PARTS:
            change = self._move(system, part * steps) / part
            if part == PARTS[-1] or flow.evaluate().norm < norm:
                break
            self._restore(saved)
            flow.evaluate()
        return change

    def _save(self) -> list[np.ndarray]:
        return [values.copy() for values in (*self._flow.water, self._equations.c)]

    def _restore(self, saved: list[np.ndarray]) -> None:
        for values, was in zip((*self._flow.water, self._equations.c), saved):
            values[:] = was

    def _allowed_loss(self, measure: Measure) -> float:
        return 0.2 * self._tolerance * measure.gross + measure.noise + 10 * LEAST_CAPACITY * self._domain.volume

    def _excess(self, measure: Measure, head_error: float) -> float:
        """How many times too large the error is."""
        loss = abs(measure.total) / self._allowed_loss(measure)
        if measure.unsteady <= STEADY:
            return loss
        return max(loss, measure.worst / self._tolerance, min(head_error, 1.0) / self._tolerance)

    def _relax(self) -> None:
        """L-scheme iterations, which use no derivative of K, with less and less damping."""
        flow, system = self._flow, self._equations.system(True)
        for index, part in enumerate(L_SHARES[: self._limit]):
            flow.evaluate(TIED_L_SCHEME, tie=index == 0, l=(part, 0.0, -1.0))
            self._equations.count()
            flow.move_safely(system.solve(1e-2)[0], flow.no_change)

    def _approach(self, old: State) -> None:
        """Continuation: each shorter step's solution, with the full step's data, is the first guess of a longer one."""
        equations, flow = self._equations, self._flow
        dt, reached, stride, failures = flow.dt, 0.0, 0.25, 0
        while reached < 1:
            saved = self._save()
            share, before = min(reached + stride, 1.0), equations.iterations
            flow.set_step(share * dt)
            try:
                self._converge(self._coupling != "splitting")
            except StepFailure:
                failures, stride = failures + 1, min(stride, 1 - reached) / 4
                if failures > self._limit or stride < 1e-4 * reached or stride < 1e-12:
                    raise
                self._restore(saved)
            else:
                reached, stride = share, stride * (2 if equations.iterations - before < self._limit / 2 else 1)
