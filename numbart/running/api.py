"""Run a problem: to its end, step by step, or onward from a checkpoint."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.problem.overrides import overridden
from numbart.problem.plausibility import warn_about_units
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.results.result import Result
from numbart.running.blas import single_threaded_blas
from numbart.running.closure import warn_if_open
from numbart.running.context import RunContext
from numbart.running.driver import Driver, is_output_time
from numbart.running.progress import Progress
from numbart.running.reading import case_on, problem_to_resume
from numbart.running.rendezvous import Rendezvous
from numbart.runtime.mpi import ranks_for
from numbart.runtime.ranks import Ranks, each_reading
from numbart.stepping.simulation import Simulation
from numbart.storage.labels import Labels
from numbart.storage.memory_record import MemoryRecord, in_mesh_order

if TYPE_CHECKING:
    from numbart.storage.folder_record import FolderRecord


def solve(
    problem: Problem,
    output: str | os.PathLike[str] | None = None,
    comm: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run `problem` to its end.

    With `output`, results and checkpoints go to that folder, and SIGINT and SIGTERM save before they take effect;
    without it nothing is written. `force` replaces the results that the folder holds. `comm` is an mpi4py communicator,
    all of whose ranks make this call. `progress` reports on standard error. `settings` overrides the problem by dotted
    keys, such as `{"soil.0.ks": 2}`.
    """
    began = perf_counter()
    with RunContext(comm, output).opened() as context:
        with each_reading(context.ranks):
            _require_problem(problem, "solve")
            if settings:
                problem = _varied(problem, settings)
        context.agree_on(problem)
        if output is not None:
            context.check_folder(force)
        simulation = context.set_up(problem, progress)
        labels = _labels_of(problem, simulation)
        if output is None:
            record: MemoryRecord | FolderRecord = MemoryRecord(simulation.part, labels, problem)
        else:
            context.claim_folder(force)
            record = context.folder_record(simulation, labels)
            record.start(problem)
        driver = Driver(problem, simulation, record, context.rendezvous, began)
        driver.record_start()
        return context.drive(driver)


def run(
    case: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    comm: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """`solve` for the path of a case file, or a dict of the same shape.

    `settings` overrides the case by dotted keys, such as `{"soil.0.ks": 2}`.
    """
    problem = case_on(ranks_for(comm), case, settings or {})
    return solve(problem, output, comm, force=force, progress=progress)


def resume(
    output: str | os.PathLike[str],
    problem: Problem | None = None,
    comm: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Result:
    """Go on from the newest checkpoint in the folder `output`. A run that is complete is left as it is.

    `settings` changes keys of [time], [solver] and [output], such as `{"time.end": 20}`. `problem` is needed only if it
    held Python functions; it too may differ in those three tables alone.
    """
    began = perf_counter()
    with RunContext(comm, output).opened() as context:
        with context.ranks.together():
            if problem is not None:
                _require_problem(problem, "resume")
        contents = context.reopen_folder()
        problem = problem_to_resume(context.ranks, contents, problem, settings or {})
        context.agree_on(problem)
        if contents.summary["status"] == "finished" and contents.time >= problem.time.end:
            if progress and context.ranks.rank == 0:
                Progress(problem).say(f"{output} is complete, at t = {contents.time:g}. To extend it, set time.end.")
            warn_if_open(contents.summary, stacklevel=2)
            return Result(contents.stored())
        simulation = context.set_up(problem, progress, contents)
        record = context.folder_record(simulation, _labels_of(problem, simulation))
        record.go_on(contents, problem)
        driver = Driver(problem, simulation, record, context.rendezvous, began - contents.summary["solve_seconds"])
        if is_output_time(problem, contents.time):
            driver.add_output()
        del contents  # it holds a checkpoint open, and with it the disk space
        return context.drive(driver)


@dataclass(frozen=True, eq=False)
class State:
    """The nodal fields after a step. The arrays are the caller's to keep."""

    time: float
    head: np.ndarray
    theta: np.ndarray
    concentration: dict[str, np.ndarray]


def steps(problem: Problem) -> Iterator[State]:
    """Yield the state (`time`, `head`, `theta`, `concentration`) after each accepted step. Nothing is written."""
    began = perf_counter()
    _require_problem(problem, "steps")
    nodes = problem.mesh.node_count
    with single_threaded_blas(nodes):
        simulation = Simulation(problem, Ranks())
        driver = in_memory(simulation, began)

    def states() -> Iterator[State]:
        ids = simulation.part.node_ids
        while not simulation.finished:
            with single_threaded_blas(nodes):
                driver.step()
            head, theta, solutes = simulation.fields()
            concentration = {name: in_mesh_order(values, ids) for name, values in solutes.items()}
            yield State(simulation.time, in_mesh_order(head, ids), in_mesh_order(theta, ids), concentration)
        warn_if_open(driver.final_summary(), stacklevel=2)

    return states()


def in_memory(simulation: Simulation, began: float) -> Driver:
    """The driver of a serial run that writes nothing, with its start recorded."""
    problem, part = simulation.problem, simulation.part
    record = MemoryRecord(part, _labels_of(problem, simulation), problem)
    driver = Driver(problem, simulation, record, Rendezvous(part.ranks), began)
    driver.record_start()
    return driver


def _varied(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    varied = from_tables(overridden(as_tables(problem), settings), Path())
    warn_about_units(as_tables(varied))
    return varied


def _labels_of(problem: Problem, simulation: Simulation) -> Labels:
    return Labels.of(problem, simulation.budget_columns, simulation.probe_columns, simulation.snapshot().stores)


def _require_problem(problem: object, function: str) -> None:
    if not isinstance(problem, Problem):
        cure = " For a case file or a dict, call run." * (function == "solve")
        raise InputError(f"{function} takes a Problem, not a {type(problem).__name__}.{cure}")
