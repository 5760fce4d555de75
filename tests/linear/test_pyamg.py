"""pyamg as it comes, and a user's own preconditioner, in whole runs."""

from functools import cache

import numpy as np
import pyamg
import pytest
from pytest import approx
from scipy.sparse import eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import numbart
from numbart.readers.case import read_case
from tests.physics.cases import GARDNER, TENSION

CASE = {
    "mesh": {"x": [0, 1], "z": [-1, 0], "cells": [20, 20]},
    "soil": [GARDNER | {"surface_tension": TENSION, "tau": 0.01}],
    "initial": {"head": -0.5},
    "solute": [{"dispersivity": [0.01, 0.001]}],
    "boundary": [{"on": "top", "where": "x < 0.3", "head": -0.2, "inflow_concentration": {"c": 1}}],
    "time": {"end": 0.02, "step": 0.01},
}


def factors(matrix):
    return LinearOperator(matrix.shape, splu(matrix.tocsc()).solve)


def jacobi(matrix):
    diagonal = matrix.diagonal()
    matrix.data[:] = np.nan  # it is the function's own
    return LinearOperator(matrix.shape, lambda rhs: np.divide(rhs, diagonal, out=rhs), dtype=float)


def run(linear, **solver):
    return numbart.run(CASE | {"solver": {"linear": linear, "tolerance": 1e-8} | solver})


def assert_agrees(result):
    assert result.head[-1] == approx(expected().head[-1], abs=1e-5)
    assert result.concentration["c"][-1] == approx(expected().concentration["c"][-1], abs=1e-4)


@cache
def expected():
    return run("direct")


@pytest.mark.parametrize("coupling", ["monolithic", "splitting"])
@pytest.mark.parametrize("linearization", ["auto", "newton", "l-scheme", "mixed"])
def test_pyamg_serves_every_scheme(linearization, coupling):
    assert_agrees(run("pyamg", linearization=linearization, coupling=coupling))


@pytest.mark.parametrize("build", [pyamg.smoothed_aggregation_solver, factors, jacobi])
def test_a_function_preconditions_each_field(build):
    seen = set()
    assert_agrees(run(lambda matrix: seen.add((matrix.format, matrix.shape)) or build(matrix)))
    assert seen == {("csr", (441, 441))}


@pytest.mark.parametrize(
    "linear, message",
    [
        (lambda matrix: None, "returned None; it must return a pyamg solver"),
        (lambda matrix: matrix, "returned a csr_array"),
        (lambda matrix: aslinearoperator(eye_array(3)), r"shape \(441, 441\)"),
        (aslinearoperator(eye_array(441)), "a function that takes a matrix"),
        ("pyamq", "did you mean 'pyamg'"),
    ],
)
def test_the_wrong_thing_is_refused_with_its_cure(linear, message):
    with pytest.raises(numbart.InputError, match=message):
        run(linear)


def test_a_useless_preconditioner_fails_the_step_by_name():
    with pytest.raises(numbart.ConvergenceError, match=r"solver\.linear"):
        run(lambda matrix: aslinearoperator(0 * matrix), linearization="newton")


def test_a_functions_own_error_reaches_its_caller():
    with pytest.raises(ZeroDivisionError):
        run(lambda matrix: 1 / 0)


def test_a_run_with_a_function_resumes_with_it_or_with_a_name(tmp_path):
    problem = read_case(CASE | {"solver": {"linear": factors, "tolerance": 1e-8}})
    for name, arguments in {"given": {"problem": problem}, "named": {}}.items():
        numbart.solve(problem, tmp_path / name, settings={"time.end": 0.01})
        with pytest.raises(numbart.InputError, match=r"solver\.linear was a Python function"):
            numbart.resume(tmp_path / name)
        settings = {} if arguments else {"solver.linear": "pyamg", "time.end": 0.02}
        assert_agrees(numbart.resume(tmp_path / name, settings=settings, **arguments))
