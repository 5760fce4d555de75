"""What `worker.measure` times of numbart: whole runs, with set-up counted, and imports and kernel loading not."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

import numpy as np

import numbart
from bench import cases
from bench.peers import problems
from bench.worker import peak_bytes
from numbart.mesh.part import partition
from numbart.runtime.jit import on_compile
from numbart.runtime.mpi import ranks_for, world
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation
from numbart.storage.folder_record import FolderRecord
from numbart.storage.labels import Labels

# The least sizes that take the same paths as large ones: multigrid, and soil laws in blocks.
WARM_UP = {"column": 5, "weather": 5, "box": 14, "pond": 45, "field": 40, "field_3d": 8}
PROBES = {"trench": problems.TRENCH_PROBES, "column": problems.COLUMN_PROBES}


def warm_up(case, comm=None):
    numbart.solve(getattr(cases, case)(WARM_UP.get(case, 20)), comm=comm)


@contextmanager
def watching_compiler():
    """Yields a dict for figures, in which `compiled` says whether a kernel was."""
    figures = {"compiled": False}
    with on_compile(lambda: figures.update(compiled=True)):
        yield figures


def timed(build):
    start = perf_counter()
    result = numbart.solve(build())
    figures = {"seconds": perf_counter() - start, "peak": peak_bytes(), "nodes": len(result.points)}
    return result, dict(result.summary) | figures


def whole(case, size, threads=1):
    with watching_compiler() as figures:
        warm_up(case)
        result, found = timed(lambda: getattr(cases, case)(size, threads=threads))
    figures["gained"] = float(result.budget["water"][-1] - result.budget["water"][0])
    if case in PROBES:
        figures["heads"] = result.sample("head", np.array(PROBES[case]), result.times[-1]).tolist()
    return figures | found


def unstructured(size, shuffled):
    """The clock starts with the mesh as two arrays."""
    with watching_compiler() as figures:
        warm_up("shuffled_trench")
        arrays = cases.unstructured(size, shuffled)
        _, found = timed(lambda: cases.trench(size, mesh=numbart.Mesh(*arrays), threads=1))
    return figures | found


def checkpointer(problem, folder):
    """A function that saves a checkpoint of the problem's first state, as the time loop does."""
    simulation = Simulation(problem, Ranks())
    record = FolderRecord(
        Path(folder), simulation.part, Labels.of(problem, simulation.budget_columns, simulation.probe_columns)
    )
    record.start(problem)

    row = simulation.take_rows().copy()

    def save():
        record.add_rows(row)
        record.save(simulation.snapshot(), {"status": "running", **simulation.counts})

    return save


def checkpoints(size):
    """The mean time of a checkpoint of the box. The first two are left out: they prune no older one."""
    with watching_compiler() as figures, tempfile.TemporaryDirectory() as folder:
        problem, times = cases.box(size, threads=1), []
        save = checkpointer(problem, folder)
        for _ in range(4):
            start = perf_counter()
            save()
            times.append(perf_counter() - start)
    interval, nodes = problem.output.checkpoint_seconds, problem.mesh.node_count
    return figures | {"seconds": float(np.mean(times[2:])), "interval": interval, "nodes": nodes}


def on_ranks(size, steps, apart=False):
    """The box, shared by the ranks that the launcher started or, if `apart`, whole on each of them.

    It writes a folder, or each rank would get whole fields.
    """
    everyone = world()
    comm = everyone.Split(everyone.rank) if apart else everyone
    with watching_compiler() as figures, tempfile.TemporaryDirectory() as own:
        folder = comm.bcast(own)
        numbart.solve(cases.box(WARM_UP["box"]), Path(folder, "small"), comm)
        idle = peak_bytes()
        everyone.Barrier()
        start = perf_counter()
        problem = cases.box(size, steps)
        summary = dict(numbart.solve(problem, Path(folder, "large"), comm).summary)
        seconds, peak = perf_counter() - start, peak_bytes()
        part = partition(problem.mesh, ranks_for(comm))
        mine = {"seconds": seconds, "peak": peak, "idle": idle, "ghosts": 1 - part.owned / len(part.points)}
        every = everyone.allgather(mine | figures)
    worst = {key: max(each[key] for each in every) for key in every[0]}
    return summary | worst | {"nodes": problem.mesh.node_count} if everyone.rank == 0 else None
