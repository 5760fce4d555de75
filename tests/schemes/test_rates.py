"""How fast the iterations and the discretisation converge."""

from functools import cache

import numpy as np
import pytest
import sympy

import numbart
from tests.physics.cases import BOUNDED, BY_CONTENT, DRAINS, GARDNER, SAND, TAU, TENSION, column, simulation


def increments(soil, **solver):
    top = {"flux": 0.15, "inflow_concentration": {"c": 1}}
    solutes = [{"initial": "0.5 + 0.3*z", "diffusion": 0.02, "dispersivity": 0.1, "reaction": "3*theta*c*c"}]
    run = simulation(column(soil, -0.4, top, DRAINS, step=0.05, solute=solutes, solver={"tolerance": 1e-12} | solver))
    norms, scheme, run.equations.stride = [], run.stages.published.iteration, 1
    run.poll = lambda: norms.append(scheme.increment)
    run.advance(1)
    return np.array([*norms[1:], scheme.increment])


SOILS = {
    "sand": SAND | {"surface_tension": TENSION},
    "sand with tau": SAND | {"surface_tension": TENSION, "tau": TAU},
    "water content": BY_CONTENT | {"surface_tension": TENSION, "tau": TAU},
    "capillary pressure": BOUNDED | {"surface_tension": TENSION, "tau": TAU},
}
each_soil = pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)


@each_soil
def test_newton_converges_quadratically(soil):
    norms = increments(soil, linearization="newton", coupling="monolithic")
    close = norms[norms < 1e-2]
    assert len(close) >= 2 and np.all(close[1:] < 200 * close[:-1] ** 2 + 1e-14)


@each_soil
def test_the_l_scheme_converges_linearly(soil):
    norms = increments(soil, linearization="l-scheme", coupling="monolithic")
    logarithm = np.log(norms[len(norms) // 3 :])
    slope, start = np.polyfit(np.arange(len(logarithm)), logarithm, 1)
    assert len(norms) > 10 and slope < 0
    assert np.abs(logarithm - start - slope * np.arange(len(logarithm))).max() < 0.15 * np.ptp(logarithm)


def test_mixed_is_the_l_scheme_and_then_newton():
    soil = SOILS["sand with tau"]
    slow, mixed = (increments(soil, linearization=name, l_iterations=3) for name in ("l-scheme", "mixed"))
    np.testing.assert_array_equal(mixed[:3], slow[:3])
    assert len(mixed) <= 8 < len(slow)


@pytest.mark.parametrize("constant", ["head", "theta", "capillary", "solute"])
def test_a_larger_l_constant_slows_the_l_scheme(constant):
    soil, large = SOILS["capillary pressure"], {"head": 20, "theta": 100, "capillary": 0.02, "solute": 2}[constant]
    usual, slowed = (increments(soil, linearization="l-scheme", l=l) for l in ({}, {constant: large}))
    assert len(slowed) != len(usual) and slowed[-1] < 1e-12


@cache
def manufactured(in_time):
    """Sources for chosen fields, in Gardner's soil with τ(θ), a surfactant, dispersion, sorption and a reaction."""
    z, t = sympy.symbols("z t", real=True)
    clock = sympy.sin(3 * t) if in_time else t
    theta = 0.25 + 0.02 * sympy.sin(2 * z) + 0.05 * clock * sympy.cos(z)
    c = 1 + 0.3 * sympy.cos(3 * z) + (0.3 * clock if in_time else 0)
    saturation = (theta - 0.1) / 0.3
    head = sympy.log(saturation) / 2 / (1 + 0.5 * c) + 0.2 * (1 + theta) * theta.diff(t)
    flux = -0.5 * saturation * (head.diff(z) + 1)  # downward everywhere
    water = theta.diff(t) + flux.diff(z)
    solute = ((theta + 0.15) * c).diff(t) + (flux * c - (0.02 - 0.1 * flux) * c.diff(z)).diff(z) + 3 * theta * c * c
    fields = {"head": head, "theta": theta, "c": c}
    return {key: str(value) for key, value in (fields | {"water": water, "solute": solute}).items()}, {
        key: sympy.lambdify((z, t), value) for key, value in fields.items()
    }


def errors(in_time, cells, step):
    text, exact = manufactured(in_time)
    ends = {"head": text["head"], "concentration": {"c": text["c"]}}
    solute = {"initial": text["c"], "source": text["solute"], "diffusion": 0.02, "dispersivity": 0.1}
    solute |= {"reaction": "3*theta*c*c", "sorption": {"model": "linear", "kd": 0.1}}
    soil = GARDNER | {"tau": TAU, "surface_tension": TENSION, "bulk_density": 1.5}
    case = column(soil, 0, ends, ends, 0.5, cells, step, solute=[solute], flow={"source": text["water"]})
    result = numbart.run(
        case | {"initial": {key: text[key] for key in ("head", "theta")}, "solver": {"tolerance": 1e-10}}
    )
    found = {"head": result.head, "theta": result.theta, "c": result.concentration["c"]}
    return np.array([np.abs(found[key][-1] - exact[key](result.points[:, 0], 0.5)).max() for key in exact])


def test_the_coupled_system_is_second_order_in_space():
    """The stored amounts are linear in time, so that backward Euler adds no error."""
    coarse, fine = errors(False, 20, 0.25), errors(False, 40, 0.25)
    np.testing.assert_allclose(np.log2(coarse / fine), 2, atol=0.1)
    assert fine.max() < 5e-4


def test_the_coupled_system_is_first_order_in_time():
    coarse, fine = errors(True, 300, 0.025), errors(True, 300, 0.0125)
    np.testing.assert_allclose(np.log2(coarse / fine), 1, atol=0.1)
    assert fine.max() < 1e-2
