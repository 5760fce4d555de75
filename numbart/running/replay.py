"""Run a problem through the steps of an earlier run, so that the two differ smoothly."""

from __future__ import annotations

import numpy as np

from numbart.problem.archive import with_settings
from numbart.problem.problem import Problem
from numbart.results.result import Result
from numbart.running.api import solve
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation


def columns_of(problem: Problem) -> list[str]:
    simulation = Simulation(problem, Ranks())
    return [*simulation.budget_columns[1:], *simulation.probe_columns[1:]]


def recorded(problem: Problem) -> tuple[Result, np.ndarray]:
    result = solve(problem)
    return result, result.budget["time"]


def replayed(problem: Problem, course: np.ndarray) -> Result:
    return solve(
        with_settings(problem, {"output.times": course[1:], "time.step": problem.time.end - problem.time.start})
    )
