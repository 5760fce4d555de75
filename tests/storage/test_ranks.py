"""The folder, signals and failures on several local MPI ranks."""

import os
import signal
import subprocess
import sys

import pytest

import numbart
from tests.local_ranks import LOCAL

pytestmark = pytest.mark.mpi

PRELUDE = """
import os, signal, numbart
from mpi4py.MPI import COMM_WORLD as world
from numbart.runtime import mpi
from numbart.stepping.simulation import Simulation
from numbart.storage import blocks
blocks.BLOCK, mpi._PATIENCE = 7, 2
"""
MAIN = "from numbart.cli import main\nraise SystemExit(main())"
FIXED = {"time.step": 0.005, "time.end": 0.1, "output.every": 0.05}
SET_FIXED = [word for key, value in FIXED.items() for word in ("--set", f"{key}={value}")]

# Something happens on one rank alone, before the eighth step.
ON_RANK = """
advance = Simulation.advance
def trapped(self, most):
    if world.rank == {rank} and self.counts["steps"] == 7:
        {event}
    return advance(self, 1)
Simulation.advance = trapped
"""


def launch(ranks, script, *arguments, prelude=PRELUDE):
    words = ["mpiexec", "-n", str(ranks), sys.executable, "-c", prelude + script, *map(str, arguments)]
    return subprocess.run(words, env=os.environ | LOCAL, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="module")
def serial(storm):
    return numbart.run(storm, settings=FIXED)


def test_a_checkpoint_resumes_on_any_number_of_ranks(wetting, out, assert_same):
    numbart.run(wetting(3), out, settings={"time.end": 0.25})
    for ranks, end in [(3, 0.5), (2, 0.75)]:
        done = launch(ranks, MAIN, "resume", out, "--set", f"time.end={end}")
        assert done.returncode == 0 and done.stderr.count("Finished") == 1, done.stderr
        assert numbart.load(out).summary["ranks"] == ranks
    assert_same(numbart.resume(out, settings={"time.end": 1}), numbart.run(wetting(3)), tolerance=1e-4)


def test_every_rank_gets_the_whole_result_on_any_communicator_and_runs_without_one_stay_apart(wetting, out):
    script = f"""
import numpy as np
case = {wetting(2)}
alone = numbart.run(case)
assert alone.summary["ranks"] == 1
for _ in range(3):
    comm = world.Dup()
    assert numbart.run(case, comm=comm).summary["ranks"] == 2
    comm.Free()
for folder in (None, {str(out)!r}):
    shared = numbart.run(case, folder, world)
    assert shared.summary["ranks"] == 2
    assert np.array_equal(shared.points, alone.points) and np.array_equal(shared.cells, alone.cells)
    assert np.allclose(shared.theta, alone.theta, atol=1e-6) and np.allclose(shared.flux, alone.flux, atol=1e-4)
"""
    done = launch(2, script)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_signal_to_one_rank_saves_and_stops_all(storm, serial, out, assert_same):
    trap = ON_RANK.format(rank=1, event="os.kill(os.getpid(), signal.SIGTERM)")
    done = launch(2, trap + MAIN, "run", storm, "--output", out, *SET_FIXED)
    assert done.returncode == 128 + signal.SIGTERM and done.stderr.count("Stopped by SIGTERM") == 1, done.stderr
    assert numbart.load(out).summary["status"] == "interrupted"
    assert_same(numbart.resume(out), serial, tolerance=1e-4)


def test_a_signal_to_one_rank_before_the_run_begins_ends_all(storm, out):
    trap = """
from numbart.cli import commands
run = commands.run
def trapped(*arguments):
    if world.rank == 1:
        signal.raise_signal(signal.SIGTERM)
    run(*arguments)
commands.run = trapped
"""
    done = launch(2, trap + MAIN, "run", storm, "--output", out)
    assert done.returncode == 128 + signal.SIGTERM and done.stderr.count("Stopped by SIGTERM") == 1, done.stderr


@pytest.mark.parametrize("module", ["mpi4py.MPI", "petsc4py"])
def test_without_the_extra_the_cure_is_told_once_and_nothing_runs(storm, out, module):
    script = f"import sys\nsys.modules[{module!r}] = None\n{MAIN}"
    done = launch(3, script, "run", storm, "--output", out, prelude="")
    assert done.returncode == 2 and done.stderr.count(".[mpi]") == 1 and not out.exists(), done.stderr


@pytest.mark.parametrize(
    "rank, event, status, message",
    [
        (0, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))", 1, "File too large"),
        (1, "raise numbart.InputError('one rank objects')", 2, "one rank objects"),
        (1, "1 / 0", 1, "ZeroDivisionError"),
    ],
    ids=["failed write", "bad input", "fault"],
)
def test_a_failure_on_one_rank_ends_all_with_one_message(storm, serial, out, assert_same, rank, event, status, message):
    done = launch(2, ON_RANK.format(rank=rank, event=event) + MAIN, "run", storm, "--output", out, *SET_FIXED)
    assert done.returncode == status and done.stderr.count(message) == 1, done.stderr
    assert_same(numbart.resume(out), serial, tolerance=1e-4)


def test_an_error_inside_petsc_on_one_rank_leaves_no_other_waiting(storm, serial, out, assert_same):
    event = "PetscSolver._iterate = fail"
    script = """
from numbart.linear.petsc.petsc_solver import PetscSolver
def fail(self, *arguments):
    self._petsc.Vec().create(self._petsc.COMM_SELF).setType("nonsense")
"""
    done = launch(2, script + ON_RANK.format(rank=1, event=event) + MAIN, "run", storm, "--output", out, *SET_FIXED)
    assert done.returncode == 1 and done.stderr.count("PETSc failed on this rank alone") == 1, done.stderr
    assert_same(numbart.resume(out), serial, tolerance=1e-4)


@pytest.mark.parametrize(
    "more, status",
    [(["soil.0.ks=-1"], 2), (["probe.0.at=[9]"], 2), (["solver.linearization=newton", "solver.max_iterations=1"], 3)],
)
def test_a_shared_failure_is_told_once(storm, out, more, status):
    settings = [word for setting in more for word in ("--set", setting)]
    done = launch(2, MAIN, "run", storm, "--output", out, *SET_FIXED, *settings)
    assert done.returncode == status and done.stderr.count("error: ") == 1 and "Traceback" not in done.stderr


def test_ranks_that_are_asked_for_different_things_or_a_serial_solver_all_refuse(wetting, out):
    script = f"""
import numpy as np, pytest
from numbart.readers.case import read_case
from numbart.running import agreement
case, out, other = {wetting(2)}, {str(out)!r}, world.rank == 2

def refused(message, call, *arguments, **settings):
    with pytest.raises(numbart.InputError, match=message):
        call(*arguments, comm=world, **settings)

refused(r"rank 2 .* differ in soil.0.ks\\.", numbart.run, case, out, settings={{"soil.0.ks": 20 + other}})
refused(r"differ in output.every\\.", numbart.run, case, out, settings={{"output.every": 0.25 if other else 0.5}})
refused(r"differ in mesh\\.", numbart.run, case, out, settings={{"mesh.x": [0, 30 + other]}})
unseeded = case | {{"initial": {{"head": np.random.default_rng(world.rank).uniform(-60, -40, 24)}}}}
refused(r"rank 1 .* differ in initial.head\\.", numbart.run, unseeded, out)
refused("rank 2 .* was given no folder", numbart.run, case, None if other else out)
refused("expected the path of a folder", numbart.run, case, "" if other else out)
refused("solve takes a Problem", numbart.solve, None if other else read_case(case, {{}}), out)
refused("pyamg needs the whole matrix", numbart.run, case, out, settings={{"solver.linear": "pyamg"}})
refused("a function needs the whole matrix", numbart.run, case, out, settings={{"solver.linear": lambda matrix: None}})
with pytest.MonkeyPatch.context() as patch:
    patch.setattr(agreement, "__version__", "9" if other else "8")
    refused("has numbart 9, and rank 0 has 8", numbart.run, case, out)
assert not os.path.exists(out)

shared = world.bcast(read_case(unseeded, {{}}))
assert numbart.solve(shared, comm=world).summary["status"] == "finished"
numbart.run(case, out, world, settings={{"solver.threads": 1 + other}})
refused(r"differ in time.end\\.", numbart.resume, out, settings={{"time.end": 1 + other}})
"""
    done = launch(3, script)
    assert done.returncode == 0, done.stderr


def test_a_file_that_only_rank_0_sees_is_told_with_its_cure(storm, tmp_path):
    (tmp_path / "0").mkdir()
    (tmp_path / "1").mkdir()
    (tmp_path / "0" / "case.toml").symlink_to(storm)
    done = launch(2, f"os.chdir(f'{tmp_path}/{{world.rank}}')\n{MAIN}", "run", "case.toml")
    assert done.returncode == 2 and done.stderr.count("shared file system") == 1 and "rank 1 (on" in done.stderr


def test_all_ranks_start_from_the_result_that_rank_0_sees(wetting, tmp_path):
    for rank, head in enumerate([-50, -200]):
        numbart.run(wetting(2, initial={"head": head}), tmp_path / str(rank))
    script = f"""
import numpy as np
case = {wetting(2, time={"end": 0.125})} | {{"initial": {{"result": f"{tmp_path}/{{world.rank}}"}}}}
result = numbart.run(case, comm=world)
assert np.array_equal(result.head[0], numbart.load("{tmp_path}/0").head[-1])
"""
    done = launch(2, script)
    assert done.returncode == 0, done.stderr


def test_a_study_runs_on_rank_0_alone_and_says_so(storm):
    trap = "from numbart.cli import commands, main\ncommands.fit = lambda arguments: print('fitted')\n"
    done = launch(2, trap + MAIN, "fit", storm, prelude="")
    assert (done.returncode, done.stdout, done.stderr.count("fit runs on rank 0 alone")) == (0, "fitted\n", 1)


def test_bad_petsc_options_that_only_rank_0_inherits_are_told_once(storm, out):
    script = "if world.rank == 0:\n    os.environ['PETSC_OPTIONS'] = '-pc_type nonsense'\n"
    done = launch(2, script + MAIN, "run", storm, "--output", out)
    assert done.returncode == 2 and done.stderr.count("error: PETSC_OPTIONS") == 1, done.stderr
