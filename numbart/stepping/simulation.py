"""The time loop: one accepted step at a time, the same on any number of ranks."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, sqrt

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.assembly.simplices import darcy_flux
from numbart.errors import ConvergenceError
from numbart.mesh.part import Part, partition
from numbart.problem.problem import Problem
from numbart.runtime.ranks import Ranks, each_reading
from numbart.schemes.auto import Auto
from numbart.schemes.equations import Equations
from numbart.schemes.published import Published
from numbart.stepping.budget import Budget
from numbart.stepping.clock import Clock
from numbart.stepping.diagnosis import Diagnosis
from numbart.stepping.error_control import Accuracy
from numbart.stepping.initial import initial_state
from numbart.stepping.probes import Probes
from numbart.stepping.restart import restart_arrays, restored_state
from numbart.storage.snapshot import Snapshot
from numbart.water.contacts import Boundaries
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing
from numbart.water.state import StepFailure

SAFETY = 0.8  # aim this far under the step that the error estimate allows
BRIEF = 1e-10  # of the time to the next output: a step this short spans a jump, which no shorter one would resolve
MOST_FAILURES, PROGRESS = 200, 1e-6  # failed attempts, while the run gains less than this much of its span


class Simulation:
    """`restart` gives a checkpoint's share for this rank's part of the mesh. Every method is collective."""

    def __init__(self, problem: Problem, ranks: Ranks, restart: Callable[[Part], Snapshot] | None = None) -> None:
        self.problem, self.part = problem, partition(problem.mesh, ranks)
        layout = Layout(problem, self.part)
        boundaries, self._probes = Boundaries(layout), Probes(layout)
        self.domain = Domain(layout, boundaries, Forcing(layout, boundaries))
        self.equations = Equations(self.domain)
        self.scheme = (Auto if problem.solver.linearization == "auto" else Published)(self.equations)
        self._clock, self._diagnosis = Clock(problem, self.domain.forcing), Diagnosis(self.equations)
        self._accuracy = Accuracy(self.domain) if self._clock.adapts else None
        self._steps = self._rejected = self._earlier_linear = 0
        self._failures, self._marked, self.last_step = 0, -inf, 0.0
        with each_reading(ranks):
            saved = restart(self.part) if restart else None
        self.state = restored_state(self.equations, saved) if saved else initial_state(self.equations)
        self._budget = Budget(self.equations, self.state)
        self.budget_columns, self.probe_columns = self._budget.columns, self._probes.columns
        if saved:
            self._restore(saved)

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def finished(self) -> bool:
        return self.state.time >= self.problem.time.end

    @property
    def poll(self) -> Callable[[], None]:
        """Called before each nonlinear iteration. An exception from it abandons the step and leaves the state."""
        return self.equations.poll

    @poll.setter
    def poll(self, poll: Callable[[], None]) -> None:
        self.equations.poll = poll

    @property
    def counts(self) -> dict[str, int]:
        return {
            "steps": self._steps,
            "rejected_steps": self._rejected,
            "iterations": self.equations.iterations,
            "linear_iterations": self._earlier_linear + self.equations.linear_iterations,
        }

    def advance(self) -> bool:
        """Take one step. Returns whether it ends on an output time."""
        with np.errstate(all="ignore"):  # an iterate may overflow; that fails its step, by the checks for it
            while not self._attempt():
                self._rejected += 1
        self._steps += 1
        return self._clock.is_output(self.time)

    def _attempt(self) -> bool:
        old, clock, accuracy, ranks = self.state, self._clock, self._accuracy, self.domain.ranks
        start, end = old.time, clock.next_end(old.time)
        dt = end - start
        refinable, data_error = False, 0.0
        if accuracy:
            accuracy.look_ahead(*clock.outputs_around(start))
            refinable, data_error = dt > BRIEF * accuracy.horizon, accuracy.data.of_step(start, end)
        if data_error > 1 and refinable and clock.reject(start, end, max(SAFETY / sqrt(data_error), 0.2)):
            return self._attempt()
        with ranks.together():
            changed = self.domain.forcing.read(start, clock.reading_time(end))
        if start - self._marked > PROGRESS * (self.problem.time.end - self.problem.time.start):
            self._failures, self._marked = 0, start
        try:
            self.scheme.solve(old, end, bool(ranks.max(int(changed))))
        except StepFailure as failure:
            self._failures += 1
            hopeless = not clock.adapts or self._failures > MOST_FAILURES or self._diagnosis.full(old, dt, nearly=True)
            if hopeless or not clock.reject(start, end, 0.25):
                raise self._error(self._diagnosis.explain(failure, old, dt), end) from None
            return False
        rates, pond_c = self._budget.rates()
        new = self.equations.result(old, end, pond_c)
        factor = 1.0
        if accuracy:
            error = accuracy.of_state(old, new, [solute.trimmed for solute in self.equations.solutes])
            factor = SAFETY / sqrt(max(error, data_error, 1e-6))
            if error > 1 and refinable and clock.reject(start, end, max(factor, 0.1)):
                return False
            if not refinable:
                factor = max(factor, 1.2)
            elif self.scheme.laboured():
                factor = min(factor, 1.1)  # not 1, or a run could creep for ever without failing
        if reason := self._diagnosis.too_dry(old):
            raise self._error(reason, end)
        if accuracy:
            clock.accept(start, end, factor)
        self._budget.add(rates, dt, new)
        self.state, self.last_step = new, dt
        return True

    def _error(self, reason: str, end: float) -> ConvergenceError:
        return ConvergenceError(
            f"No solution for the step of {end - self.time:.3g} from t = {self.time:.8g}: {reason}."
        )

    def budget_row(self) -> np.ndarray:
        return np.concatenate(((self.state.time,), self._budget.row))

    def probe_row(self) -> np.ndarray:
        return self._probes.row(self.state)

    def fields(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Head, θ and the concentrations at the owned nodes."""
        domain, state, owned = self.domain, self.state, self.domain.owned
        theta = domain.per_pair("theta_r") + domain.per_pair("span") * state.water.saturation
        if len(theta) > domain.nodes:
            shared = domain.pairs.next[:owned] >= 0
            theta = np.where(
                shared, domain.layout.per_node(domain.pairs.mass * theta)[:owned] / domain.mass, theta[:owned]
            )
        return (
            state.water.head[:owned],
            theta[:owned],
            {s.name: c[:owned] for s, c in zip(self.problem.solutes, state.c)},
        )

    def snapshot(self) -> Snapshot:
        domain, state = self.domain, self.state
        flux = np.empty((len(self.part.cells), self.part.points.shape[1]))
        domain.threads.run(
            darcy_flux, domain.elements, state.water.head + domain.elevation, state.water.conductivity, flux
        )
        scalars = {
            "counts": self.counts,
            "budget": self._budget.row.tolist(),
            "budget_start": self._budget.start.tolist(),
            "c_scale": state.c_scale.tolist(),
            "clock": self._clock.save(),
            "last_step": self.last_step,
        }
        flux = flux if domain.ranks.size == 1 else flux.compress(self.part.owned_cells, axis=0)
        return Snapshot(state.time, *self.fields(), flux, restart_arrays(self.equations, state), scalars)

    def _restore(self, saved: Snapshot) -> None:
        scalars, counts = saved.scalars, saved.scalars["counts"]
        self._steps, self._rejected, self.last_step = counts["steps"], counts["rejected_steps"], scalars["last_step"]
        self.equations.iterations, self._earlier_linear = counts["iterations"], counts["linear_iterations"]
        self._budget.row, self._budget.start = np.array(scalars["budget"]), np.array(scalars["budget_start"])
        self._clock.restore(scalars["clock"], 1e-4 * self.last_step)  # a failed run has shrunk its step to nothing
