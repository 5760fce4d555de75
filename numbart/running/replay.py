"""Run a problem through the steps of an earlier run, so that the two differ smoothly."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from time import perf_counter
from typing import Any

import numpy as np

from numbart.problem.problem import Problem
from numbart.results.result import Result
from numbart.running.api import in_memory
from numbart.running.blas import single_threaded_blas
from numbart.running.signals import StopRequest
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation


def with_solver(problem: Problem, **keys: Any) -> Problem:
    """The problem with some keys of [solver], unchecked, and without the cost of building it again."""
    changed = copy(problem)
    vars(changed)["solver"] = problem.solver.model_copy(update=keys)
    return changed


def columns_of(simulation: Simulation) -> list[str]:
    return [*simulation.budget_columns[1:], *simulation.probe_columns[1:]]


def run_on(
    problem: Problem, course: np.ndarray | None = None, check: Callable[[list[str]], None] | None = None
) -> tuple[Result, np.ndarray]:
    """The result and its course. Without one to follow, the run takes its own steps.

    `check` is shown the names of the columns before the first step.
    """
    if course is not None and problem.solver.linearization != "auto":
        # All schemes solve the same equations, but a slow one stops further from the solution than a replay moves it.
        problem = with_solver(problem, linearization="newton", coupling="monolithic")
    began = perf_counter()
    with single_threaded_blas(problem.mesh.node_count):
        simulation = Simulation(problem, Ranks(), record=course is None, course=course)
        if check:
            check(columns_of(simulation))
        return in_memory(simulation, began).run(StopRequest(impatient=True), None), simulation.course
