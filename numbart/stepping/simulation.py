"""A problem made ready to step, as Python sees it: its time, rows, fields and snapshots."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.assembly.simplices import darcy_flux
from numbart.mesh.part import Part, partition
from numbart.problem.problem import Problem
from numbart.runtime.ranks import Ranks, each_reading
from numbart.stepping.course import Course
from numbart.stepping.initial import set_initial_state
from numbart.stepping.integrator import Integrator, advance, write_row
from numbart.stepping.irrigation import switch_valves
from numbart.stepping.probes import Probes
from numbart.stepping.restart import restart_arrays, restart_scalars, restore
from numbart.stepping.stages import Stages
from numbart.stepping.store_fields import store_fields
from numbart.storage.snapshot import Snapshot
from numbart.water.contacts import Boundaries
from numbart.water.domain import Domain, nodal_theta
from numbart.water.forcing import Forcing


def _is_plain(problem: Problem) -> bool:
    """Whether it asks for none of the settings under which steps are first order by default."""
    return problem.time.step is None and (problem.solver.linearization, problem.solver.transport_flux) == (
        "auto",
        "current",
    )


class Simulation:
    """Every method is collective.

    `restart` gives a checkpoint's share for this rank's part of the mesh. `record` keeps the steps in `course`.
    Given such a `course`, from a problem with the same mesh and times, it takes exactly those steps.
    """

    def __init__(
        self,
        problem: Problem,
        ranks: Ranks,
        restart: Callable[[Part], Snapshot] | None = None,
        *,
        record: bool = False,
        course: np.ndarray | None = None,
    ) -> None:
        self.problem, self.part = problem, partition(problem.mesh, ranks)
        layout = Layout(problem, self.part)
        boundaries, probes = Boundaries(layout), Probes(layout)
        forcing = Forcing(layout, boundaries)
        with each_reading(ranks):
            saved = restart(self.part) if restart else None
        forcing.compile()
        self.domain = Domain(layout, boundaries)
        self._usual_order = saved.scalars.get("usual_order", 1) if saved else 2  # a run of 0.1.0 goes on as it began
        self.stages = Stages(
            self.domain, forcing, problem.time.order or (self._usual_order if _is_plain(problem) else 1)
        )
        if record or course is not None:
            self.stages.course = kept = Course(self.domain.nodes, self.stages.order, course)
            self.stages.extrapolates &= not kept.is_followed or kept.rows.shape[1] == 2
        self.integrator, self.equations, self.state = (
            Integrator(self.stages, probes),
            self.stages.equations,
            self.stages.old,
        )
        self._earlier_linear, self._next_output = 0, -np.inf
        irrigator = self.integrator.irrigator
        if saved:
            if irrigator:
                irrigator.restore(saved.scalars["irrigation"])
            restore(self.integrator, saved)
            self._earlier_linear = saved.scalars["counts"]["linear_iterations"]
        else:
            set_initial_state(self.stages)
            self.stages.budget.open(self.state)
            write_row(self.integrator)
            if irrigator:
                switch_valves(irrigator)
            if problem.time.steady and not problem.solutes:
                self.integrator.clock.wanted = problem.time.end - problem.time.start
        self.budget_columns = tuple(self.stages.budget.columns[: self.integrator.budget_width])
        self.probe_columns = probes.columns

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def last_step(self) -> float:
        return self.integrator.last_step

    @property
    def course(self) -> np.ndarray:
        """A row for each step so far, if they are recorded."""
        assert self.stages.course
        return self.stages.course.rows[: self.stages.course.step]

    @property
    def finished(self) -> bool:
        return self.state.time >= self.problem.time.end

    @property
    def poll(self) -> Callable[[], None]:
        """Called now and then in a long step. An exception from it abandons the step and leaves the state."""
        return self.equations.poll

    @poll.setter
    def poll(self, poll: Callable[[], None]) -> None:
        self.equations.poll = poll

    @property
    def counts(self) -> dict[str, int]:
        return {
            "steps": self.integrator.steps,
            "rejected_steps": self.integrator.rejected,
            "iterations": self.equations.iterations,
            "linear_iterations": self._earlier_linear + self.equations.linear_iterations,
        }

    def advance(self, most_steps: int = 2**40) -> bool:
        """Take one step or more, in some tens of milliseconds. Returns whether they end on an output time."""
        run = self.integrator
        if run.count == len(run.rows):  # nobody takes them
            run.count = 0
        if run.control and self.time >= self._next_output:
            times, start = self.problem.output_times, self.problem.time.start
            index = int(times.searchsorted(self.time, "right"))
            self._next_output, run.control.horizon = times[index], times[index] - start
            if run.data:
                run.data.look_ahead(times[index - 1] if index else start, times[index])
        if self.stages.course:
            most_steps = min(most_steps, self.stages.course.make_room())
        with np.errstate(all="ignore"):  # an iterate may overflow; that fails its step, by the checks for it
            return advance(run, most_steps)

    def take_rows(self) -> np.ndarray:
        """Those of the start and of each step, since the last call: the budget's columns, then the probes' but time."""
        count, self.integrator.count = self.integrator.count, 0
        return self.integrator.rows[:count]

    def budget(self) -> dict[str, float]:
        """Its last row."""
        return dict(zip(self.budget_columns, self.stages.budget.row.tolist()))

    def fields(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Head, θ and the concentrations at the owned nodes. The next step may overwrite them."""
        state, owned = self.state, self.domain.owned
        nodal_theta(self.domain, state.water.saturation, theta := np.empty(owned))
        return state.water.head[:owned], theta, {s.name: c[:owned] for s, c in zip(self.problem.solutes, state.c)}

    def snapshot(self, to_resume: bool = True) -> Snapshot:
        domain, water = self.domain, self.state.water
        flux = np.empty((len(self.part.cells), self.part.points.shape[1]))
        darcy_flux(domain.workers, domain.elements, water.head + domain.elevation, water.conductivity, flux)
        flux = flux if domain.ranks.size == 1 else flux.compress(self.part.owned_cells, axis=0)
        stores = store_fields(self.equations, self.state)
        if not to_resume:
            return Snapshot(self.time, *self.fields(), flux, stores=stores)
        scalars: dict[str, Any] = {"counts": self.counts, "usual_order": self._usual_order}
        scalars |= restart_scalars(self.integrator)
        if self.integrator.irrigator:
            scalars["irrigation"] = self.integrator.irrigator.save()
        arrays = restart_arrays(domain, self.state) | (self.stages.reversals.arrays() if self.stages.reversals else {})
        return Snapshot(self.time, *self.fields(), flux, arrays, scalars, stores)
