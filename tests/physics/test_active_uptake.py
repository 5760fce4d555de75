"""Roots that take more of a nutrient than their water brings."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import numbart
from tests.physics.cases import DRAINS, LOAM, column, crooked, unexplained

ACTIVE = {"demand": 0.05, "half_saturation": 0.2, "minimum": 0.05}


@pytest.mark.parametrize("solver", [{}, {"linearization": "newton", "tolerance": 1e-10}], ids=["auto", "newton"])
@pytest.mark.parametrize("compensation, cap, stress", [(1, 0, False), (0.5, 0.6, False), (0.7, 0.6, True)])
def test_a_uniform_root_zone_follows_its_rate_equation(compensation, cap, stress, solver):
    def rates(_, held):
        c = held[1] / held[0]
        factor = max(c - 0.05, 0) / (0.2 + max(c - 0.05, 0))
        passive = 0.01 * min(c, cap)
        return -0.01, -passive - max(0.05 * (0.5 if stress else 1) - passive, 0) * factor / max(factor, compensation)

    active = ACTIVE | {"compensation": compensation, "water_stress": stress}
    roots = {"transpiration": 0.02, "s_shape": {"h50": -1, "exponent": 1e-12}}  # which halves it at any head
    case = column(LOAM, 0, cells=4, solute=[{"initial": 1, "root_uptake": cap, "active_uptake": active}], roots=roots)
    case |= {"initial": {"theta": 0.3}, "flow": {"gravity": 0}, "solver": solver, "time": {"end": 8, "order": 2}}
    left = solve_ivp(rates, (0, 8), [0.3, 0.3], rtol=1e-9, atol=1e-12).y[1, -1]
    assert numbart.run(case).budget["c_root_uptake"][-1] == approx(0.3 - left, rel=3e-4)


@pytest.mark.parametrize("step", [None, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_hungry_roots_strip_a_plume_and_leave_no_negative_value(dimension, step):
    active = {"demand": {"times": [0, 4], "values": [0.1, 1]}, "half_saturation": 1e-3, "compensation": 0.1}
    solute = {"initial": "1 if z > -0.4 else 0", "root_uptake": True, "active_uptake": active, "dispersivity": 1e-3}
    roots = {"transpiration": 0.002, "density": "exp(2*z)"}
    case = column(LOAM, -0.5, {"flux": 0.01}, DRAINS, end=10, step=step, solute=[solute], roots=roots)
    result = numbart.run(case | ({"mesh": crooked((5,) * dimension)} if dimension > 1 else {}))
    assert unexplained(result, "c") < 1e-6 and np.min(result.concentration["c"]) >= 0
    assert result.budget["c_root_uptake"][-1] == approx(result.budget["c"][0], rel=1e-3)


def test_it_needs_roots_and_has_no_exact_jacobian():
    case = column(LOAM, -1, solute=[{"active_uptake": ACTIVE}])
    with pytest.raises(numbart.InputError, match=r"active_uptake.*\[roots\]"):
        numbart.run(case)
    with pytest.raises(numbart.InputError, match="active_uptake"):
        numbart.linearize(case | {"roots": {"transpiration": 0.01}}, 0.1)
