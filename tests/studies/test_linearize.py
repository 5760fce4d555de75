"""`linearize` gives the system that a run solves, in the user's numbering."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.linalg import spsolve

import numbart
from numbart.readers.case import read_case
from tests.physics.cases import DRAINS, GARDNER, LOAM, TAU, TENSION, crooked

STEP = 0.05
SALTY = {"inflow_concentration": {"c": 2.0}}
AIR = {"on": "top", "type": "atmospheric", "min_head": -0.8, **SALTY}
WET = {"initial": {"head": "-0.05 - 0.3*z"}}
CASES = {
    "fixed values": {
        "boundary": [{"on": "top", "head": "-0.3 + t", "concentration": {"c": 2}}, {"on": "bottom", "head": -0.4}]
    },
    "layers and a chain": {
        "soil": [GARDNER | {"tau": TAU, "surface_tension": TENSION}, LOAM | {"where": "z < -0.5", "tau": 0.1}],
        "solute": [{"decay": 2}, {"name": "d", "parent": {"c": 0.5}, "reaction": "theta*c*d"}],
        "boundary": [{"on": "top", "flux": "4*t", **SALTY}, {"on": "bottom", **DRAINS}],
    },
    "stores": {
        "soil": [GARDNER | {"bulk_density": 1.5, "immobile_water": {"theta_s": 0.2, "exchange": 1}}],
        "solute": [{"exchange": 0.5, "sorption": {"model": "linear", "kd": 0.4, "equilibrium": 0.4, "rate": 5}}],
        "boundary": [{"on": "top", "flux": 0.2, **SALTY}],
    },
    "lagged": {"boundary": [{"on": "top", "flux": 0.2, **SALTY}], "solver": {"transport_flux": "lagged"}},
    "seepage": {"boundary": [{"on": "right", "type": "seepage", **SALTY}]} | WET,
    "a river, a well and drains": {
        "boundary": [{"on": "left", "type": "water-level", "level": -0.7, **SALTY}],
        "well": [{"name": "pump", "at": [[0.1, -0.9], [0.7, -0.2]], "rate": -0.1}],
        "drain": [{"name": "ideal", "at": [0.2, -1]}, {"name": "tile", "at": [0.4, -1], "conductance": 0.1}],
        "initial": {"head": "-0.7 - z"},
    },
    "compensating roots": {
        "roots": {"transpiration": 0.2, "compensation": 0.2, "s_shape": {"h50": -0.5, "exponent": 3}},
        "solute": [{"root_uptake": 0.8}],
        "boundary": [{"on": "top", "head": -0.4, **SALTY}],
    },
    "runoff": {"boundary": [AIR | {"rain": 8, "max_ponding": 0.01}]},
    "evaporation at its limit": {"boundary": [AIR | {"evaporation": 3}]},
    "too dry to evaporate": {"boundary": [AIR | {"evaporation": 0.1, "min_head": -0.2}]},
}


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(len(mesh.points))
    return numbart.Mesh(mesh.points[order], np.argsort(order)[mesh.cells])


def problem_of(changes):
    case = {
        "mesh": shuffled(crooked((5, 8), jitter=0)),
        "soil": [GARDNER | {"surface_tension": TENSION}],
        "initial": {"head": "-0.5 + 0.1*x"},
        "solute": [{}],
        "time": {"end": STEP, "step": STEP},
    } | changes
    case["solute"] = [{"initial": "1 + 0.5*z", "diffusion": 1} | solute for solute in case["solute"]]
    return read_case(case, {"solver.tolerance": 1e-11})


def at(problem, fields):
    return numbart.linearize(problem, STEP, fields[0], {s.name: c for s, c in zip(problem.solutes, fields[1:])})


def assert_is_the_derivative(problem, fields):
    nudge = 1e-7 * np.random.default_rng(1).normal(size=fields.shape)
    change = (at(problem, fields + nudge).residual - at(problem, fields - nudge).residual) / 2
    assert at(problem, fields).matrix @ nudge.ravel() == approx(change, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_newton_on_it_finds_what_a_run_does(changes):
    problem = problem_of(changes)
    result = numbart.solve(problem)
    fields, wanted = (np.array([result.head[k], *(c[k] for c in result.concentration.values())]) for k in (0, -1))
    assert np.array_equal(numbart.linearize(problem, STEP).residual, at(problem, fields).residual)
    assert_is_the_derivative(problem, wanted + 0.02 * np.random.default_rng(0).normal(size=fields.shape))
    for _ in range(12):
        system = at(problem, fields)
        fields -= spsolve(system.matrix.tocsc(), system.residual).reshape(fields.shape)
    assert fields == approx(wanted, abs=1e-7)


def test_a_fixed_nodes_residual_is_its_value_less_the_one_prescribed():
    problem = problem_of(CASES["fixed values"])
    system, top = numbart.linearize(problem, STEP, -1, {"c": 5}), problem.mesh.points[:, 1] == 0
    water, solute = system.residual.reshape(2, -1)[:, top]
    assert water == approx(-1 - (-0.3 + STEP)) and solute == approx(5 - 2)
    assert np.array_equal(system.matrix.toarray()[np.tile(top, 2)], np.eye(2 * len(top))[np.tile(top, 2)])


def test_the_jacobian_is_exact_at_negative_concentrations():
    problem = problem_of(CASES["lagged"])
    assert_is_the_derivative(problem, np.random.default_rng(0).uniform(-0.6, -0.4, (2, problem.mesh.node_count)))


def test_an_iterate_at_which_a_law_has_no_value_is_refused():
    problem = problem_of({"soil": [GARDNER | {"surface_tension": "1 - 0.2*c"}]})
    with pytest.raises(numbart.InputError, match=r"no value at this iterate.*surface_tension"):
        numbart.linearize(problem, STEP, concentration={"c": 6})


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"step": 0}, "step must be a length of time above 0"),
        ({"step": np.nan}, "step must be"),
        ({"head": [1, 2]}, "head has 2 values; give one for each of the mesh's 54 nodes"),
        ({"head": np.full(54, np.inf)}, "head: entry 0 must be a finite number"),
        ({"concentration": np.zeros(54)}, "a dict by solute"),
        ({"concentration": {"salt": 1}}, "no solute 'salt'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(numbart.InputError, match=message):
        numbart.linearize(problem_of(CASES["lagged"]), **{"step": STEP} | arguments)
