"""The PETSc solver keeps the serial solvers' guarantee, on local ranks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.local_ranks import LOCAL

pytestmark = pytest.mark.mpi


def launch(ranks, checks, options=""):
    words = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "mpi4py", "-m", "tests.linear.on_ranks"]
    words += checks.split()
    environment = os.environ | LOCAL | {"PETSC_OPTIONS": options}
    done = subprocess.run(
        words, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True, timeout=400
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_true_residual_meets_the_tolerance_and_iterations_hardly_grow_with_the_ranks():
    one = int(launch(1, "hard_systems iterations"))
    assert one <= 15
    assert int(launch(4, "iterations")) <= 1.5 * one


def test_true_residual_meets_the_tolerance_on_several_ranks_even_if_one_owns_no_node():
    assert launch(3, "hard_systems idle_rank") == "None"


def test_upper_rungs_solve_advection_and_a_hopeless_system_does_no_lasting_harm():
    assert launch(2, "upper_rungs failures") == "None"


def test_a_run_on_one_rank_of_a_job_needs_no_other():
    assert launch(2, "one_rank_alone") == "None"


@pytest.mark.parametrize(
    ("options", "fewest", "most"),
    [
        ("-pc_type jacobi -ksp_type bcgs", 40, 1000),
        ("-pc_type gamg", 3, 30),
        ("-ksp_type preonly -pc_type redundant", 1, 1),
        ("-ksp_type gmres -ksp_pc_side left", 3, 30),
    ],
)
def test_petsc_options_choose_the_method(options, fewest, most):
    assert fewest <= int(launch(2, "iterations", options)) <= most


def test_unknown_petsc_option_value_is_an_input_error():
    message = launch(2, "iterations", "-pc_type nonsense")
    assert "PETSC_OPTIONS" in message
    assert "nonsense" in message
