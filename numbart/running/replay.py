"""Run a problem through the steps of an earlier run, so that the two differ smoothly."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

import numpy as np

from numbart.problem.problem import Problem
from numbart.results.result import Result
from numbart.running.api import labels_of
from numbart.running.blas import single_threaded_blas
from numbart.running.driver import Driver
from numbart.running.rendezvous import Rendezvous
from numbart.running.signals import StopRequest
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation
from numbart.storage.memory_record import MemoryRecord


def columns_of(simulation: Simulation) -> list[str]:
    return [*simulation.budget_columns[1:], *simulation.probe_columns[1:]]


def run_on(
    problem: Problem, course: np.ndarray | None = None, check: Callable[[list[str]], None] | None = None
) -> tuple[Result, np.ndarray]:
    """The result and its course. Without one to follow, the run takes its own steps.

    `check` is shown the names of the columns before the first step.
    """
    ranks, began = Ranks(), perf_counter()
    with single_threaded_blas(problem.mesh.node_count):
        simulation = Simulation(problem, ranks, record=course is None, course=course)
        if check:
            check(columns_of(simulation))
        record = MemoryRecord(simulation.part, labels_of(problem, simulation), problem)
        driver = Driver(problem, simulation, record, Rendezvous(ranks), began)
        driver.record_start()
        return driver.run(StopRequest(impatient=True), None), simulation.course
