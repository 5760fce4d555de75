"""Anderson acceleration and adaptive mixing: the same answers, at less cost or more surely."""

from pathlib import Path

import numpy as np
import pytest

import numbart
from tests.physics.cases import BOUNDED, BY_PRESSURE, DRAINS, GARDNER, LOAM, SAND, TAU, TENSION, column
from tests.schemes.test_agreement import SALTY, WEATHER, assert_agrees_with_auto

DRY_LAYER = Path(__file__).parents[2] / "examples" / "dry_layer.toml"
L_SCHEME, NEWTON = {"linearization": "l-scheme"}, {"linearization": "newton"}
ANDERSON, ADAPTIVE = L_SCHEME | {"anderson": 5}, {"linearization": "mixed", "l_iterations": "adaptive"}
FURTHER = [
    scheme | {"coupling": coupling}
    for scheme in (ANDERSON, ANDERSON | {"anderson": 1}, ADAPTIVE, ADAPTIVE | {"anderson": 3})
    for coupling in ("monolithic", "splitting")
]
CHAIN = [
    {"sorption": {"model": "freundlich", "k": 0.1, "exponent": 0.7}, "decay": 2},
    {"name": "d", "parent": {"c": 0.5}, "reaction": "3*theta*d*d"},
]
SURFACTANT = {"tau": TAU, "surface_tension": TENSION, "bulk_density": 1.5}
LAYERS = [LOAM | SURFACTANT, BY_PRESSURE | SURFACTANT | {"where": "z < -0.25"}]
MATRIX = SAND | {"immobile_water": {"theta_s": 0.2, "exchange": 1}}
LEVEL = {"head": {"times": [0, 1, 2], "values": [0.4, -1.1, -0.2]}}
CASES = {
    "layers and a chain": column(LAYERS, -0.4, {"flux": 0.1} | SALTY, DRAINS, 0.06, 8, 0.03, solute=CHAIN),
    "switching ends": column(GARDNER, "-0.5*(1 + z) - 0.01", WEATHER, {"type": "seepage"}, 0.2, 8, 0.02, solute=[{}]),
    "bounds on theta": column(BOUNDED | {"tau": 0.1}, "-1.2 - z", None, LEVEL, 3, 10, 0.5),
    "a matrix": column(MATRIX, -0.4, {"flux": 0.1} | SALTY, DRAINS, 0.06, 8, 0.03, solute=[{"exchange": 0.5}]),
    "second order": column(SAND, -0.4, {"flux": 0.1}, DRAINS, time={"end": 0.06, "step": 0.03, "order": 2}),
}


def iterations(case, solver, **settings):
    settings |= {f"solver.{key}": value for key, value in solver.items()}
    return numbart.run(case, settings=settings).summary["iterations"]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_they_solve_the_same_equations(case):
    assert_agrees_with_auto(case, [*FURTHER, {"linearization": "mixed", "anderson": 100}])


@pytest.mark.parametrize("coupling", ["monolithic", "splitting"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_anderson_beats_the_l_scheme_and_adaptive_mixing_matches_newton(case, coupling):
    case = case | {"solver": {"coupling": coupling}}
    assert iterations(case, ANDERSON) < iterations(case, L_SCHEME)
    assert iterations(case, ADAPTIVE) <= 1.2 * iterations(case, NEWTON)


@pytest.mark.parametrize("cells, step", [(10, 0.1), (30, 3)], ids=["newton cycles", "newton blows up"])
def test_adaptive_mixing_turns_back_where_newton_fails(cells, step):
    settings = {"mesh.cells": [cells, cells], "time.step": step, "time.end": step}
    with pytest.raises(numbart.ConvergenceError):
        iterations(DRY_LAYER, NEWTON, **settings)
    assert iterations(DRY_LAYER, ADAPTIVE, **settings) < 0.5 * iterations(DRY_LAYER, L_SCHEME, **settings)


def test_a_discarded_iteration_counts_against_the_limit():
    with pytest.raises(numbart.ConvergenceError, match="in 9 iterations") as caught:
        iterations(DRY_LAYER, ADAPTIVE | {"max_iterations": 9})
    assert caught.value.result.summary["iterations"] <= 9


def test_anderson_gives_up_an_iterate_that_runs_away():
    """Rain on dry sand, which the L-scheme solves and unguarded acceleration does not."""
    case = column(SAND, -2, {"flux": 0.04}, DRAINS, 0.09, 30, 0.03, solver={"tolerance": 1e-7})
    assert iterations(case, ANDERSON) < 0.5 * iterations(case, L_SCHEME)


@pytest.mark.parametrize("solver", [ANDERSON, ADAPTIVE], ids=["anderson", "adaptive"])
def test_a_resumed_run_keeps_its_bits(solver, tmp_path):
    case = CASES["switching ends"] | {"solver": solver, "output": {"every": 0.1}}
    numbart.run(case, tmp_path, settings={"time.end": 0.1})
    assert np.array_equal(numbart.resume(tmp_path, settings={"time.end": 0.2}).head[-1], numbart.run(case).head[-1])


@pytest.mark.parametrize(
    "solver, cure",
    [
        (NEWTON | {"anderson": 2}, 'set linearization = "l-scheme"'),
        ({"anderson": 2}, 'set linearization = "l-scheme"'),
        ({"linearization": "mixed", "l_iterations": 0, "anderson": 2}, "l_iterations is 0"),
        (L_SCHEME | {"anderson": 101}, "anderson: must be at most 100"),
        ({"l_iterations": "adaptive"}, 'set linearization = "mixed"'),
        ({"l_iterations": True}, 'or "adaptive"'),
        ({"l_iterations": -1}, "at least 0"),
    ],
)
def test_a_setting_that_could_not_act_is_refused(solver, cure):
    with pytest.raises(numbart.InputError, match=cure):
        numbart.Solver(**solver)
