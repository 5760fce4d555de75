"""Flow against closed forms, and the start of a run."""

from functools import cache

import numpy as np
import pytest
from scipy.special import erfc

import numbart
from tests.physics.cases import (
    BOUNDED,
    BROOKS,
    BY_CONTENT,
    BY_PRESSURE,
    CLAY,
    DRAINS,
    GARDNER,
    LOAM,
    SAND,
    TAU,
    TENSION,
    column,
    crooked,
    solve,
    textbook,
    unexplained,
)

SOILS = {"sand": SAND, "clay": CLAY, "brooks-corey": BROOKS, "content": BY_CONTENT, "pressure": BY_PRESSURE}
each_soil = pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)


@pytest.mark.parametrize("flux", [0.2, -0.03])
def test_steady_flow_above_a_water_table_is_gardners(flux):
    result = numbart.run(column(GARDNER, "-1 - z", {"flux": flux}, {"head": 0}, end=100, cells=100))
    relative = flux / 0.5 + (1 - flux / 0.5) * np.exp(-2 * (result.points[:, 0] + 1))
    np.testing.assert_allclose(result.head[-1], np.log(relative) / 2, atol=2e-4)


def test_horizontal_absorption_follows_the_error_function():
    """Gardner's soil has the constant diffusivity Ks / (α (θs - θr))."""
    result = numbart.run(column(GARDNER, -1, {"head": -0.1}, end=0.02, cells=200, flow={"gravity": 0}))
    (dry, wet), spread = textbook(GARDNER, [-1, -0.1])[0], np.sqrt(0.5 / 0.6 * 0.02)
    np.testing.assert_allclose(
        result.theta[-1], dry + (wet - dry) * erfc(-result.points[:, 0] / (2 * spread)), atol=1e-3
    )
    assert result.budget["water_in:top"][-1] == pytest.approx(2 * (wet - dry) * spread / np.sqrt(np.pi), rel=5e-3)


def test_pressure_diffuses_through_specific_storage():
    soil = SAND | {"specific_storage": 1e-3}
    result = numbart.run(column(soil, "5 - z", {"head": 6}, end=2e-5, cells=200))
    z, spread = result.points[:, 0], np.sqrt(2e-5 / 1e-3)
    np.testing.assert_allclose(result.head[-1] + z - 5, erfc(-z / (2 * spread)), atol=5e-3)
    assert np.ptp(result.budget["water"]) == pytest.approx(2e-3 * spread / np.sqrt(np.pi), rel=1e-2)
    assert unexplained(result) < 1e-6


def test_water_content_relaxes_towards_the_head_at_the_rate_that_tau_sets():
    """With the head held at -0.3, τ dθ/dt = 1.5 (1 - S) - 0.3."""
    held = {"head": -0.3}
    case = column(BOUNDED | {"tau": 2}, 0, held, held, cells=1, step=0.1) | {"initial": {"head": -0.3, "theta": 0.16}}
    np.testing.assert_allclose(numbart.run(case).theta[-1], 0.34 - 0.18 / (1 + 0.1 * 2.5) ** 10, rtol=1e-7)


@pytest.mark.parametrize("more", [{}, {"tau": TAU}, {"surface_tension": TENSION}], ids=["plain", "tau", "surfactant"])
def test_layers_over_a_water_table_stay_at_rest_on_a_crooked_mesh(more):
    soils = [soil | more | {"where": f"z + 0.3*x < {0.31 - 0.2 * k}"} for k, soil in enumerate(SOILS.values())]
    result = solve(column(soils, "-0.8 - z", end=100, solute=[{"initial": 1}]) | {"mesh": crooked((6, 10))})
    np.testing.assert_allclose(result.head[-1], result.head[0], atol=1e-9)
    assert np.abs(result.flux[-1]).max() < 1e-10


@each_soil
def test_a_surfactant_scales_the_capillary_pressure(soil):
    result = numbart.run(column(soil | {"surface_tension": TENSION}, "-0.8 - z", solute=[{"initial": 2}], step=1))
    law = soil if soil["model"] != "formula" else GARDNER
    np.testing.assert_allclose(result.theta[-1], textbook(law, 2 * result.head[0])[0], rtol=1e-8)


@cache
def in_units(metre, day, mass):
    soils = [
        LOAM | {"alpha": 3.6 / metre, "ks": 0.25 * metre / day, "tau": 0.01 * metre * day},
        CLAY | {"alpha": 0.8 / metre, "ks": 0.048 * metre / day, "where": f"z < {-0.3 * metre}"},
    ]
    soils[1]["specific_storage"] = 1e-3 / metre
    rain = {"times": [0, 0.5 * day], "values": [0.4 * metre / day, 0]}
    top = {"type": "atmospheric", "rain": rain, "evaporation": 0.02 * metre / day, "min_head": -20 * metre}
    top |= {"max_ponding": 0.01 * metre, "inflow_concentration": {"c": mass}}
    roots = {"transpiration": 0.005 * metre / day, "s_shape": {"h50": -3 * metre, "exponent": 3}}
    solutes = [{"dispersivity": 0.01 * metre, "decay": 0.2 / day}]
    case = column(soils, -2 * metre, top, DRAINS, 3 * day, roots=roots, solute=solutes)
    return numbart.run(case | {"mesh": {"z": [-metre, 0], "cells": [20]}})


@pytest.mark.parametrize("metre, day, mass", [(1000, 86400, 1e-9), (100, 1 / 365.25, 1e3)])
def test_a_run_is_the_same_in_any_units(metre, day, mass):
    expected, found = in_units(1, 1, 1), in_units(metre, day, mass)
    np.testing.assert_allclose(found.budget["time"] / day, expected.budget["time"], rtol=1e-9)
    np.testing.assert_allclose(found.head[-1] / metre, expected.head[-1], rtol=1e-5)
    np.testing.assert_allclose(found.concentration["c"][-1] / mass, expected.concentration["c"][-1], atol=1e-6)


@each_soil
@pytest.mark.parametrize("step", [None, 0.05])
def test_a_saturated_column_with_only_fluxes_drains(soil, step):
    result = numbart.run(column(soil, "0.2 - z", None, {"flux": -0.004}, end=0.2, step=step))
    assert np.ptp(result.budget["water"]) == pytest.approx(0.0008, rel=1e-6)
    assert result.head[-1][-1] < 0


@each_soil
def test_a_saturated_column_passes_a_balanced_flux(soil):
    result = numbart.run(column(soil, 2, {"flux": 0.01}, {"flux": -0.01}))
    np.testing.assert_allclose(result.flux[-1], -0.01, rtol=1e-6)
    np.testing.assert_allclose(result.theta[-1], soil["theta_s"], rtol=1e-9)


@each_soil
@pytest.mark.parametrize("tau", [0, 0.01])
def test_a_pond_soaks_away_and_the_saturated_soil_below_it_drains(soil, tau):
    top = {"type": "atmospheric", "max_ponding": 0.1}
    ks = soil.get("ks", 0.5)
    result = numbart.run(column(soil | {"tau": tau}, 0.05, top, DRAINS, end=0.1 / ks, output={"times": [0.025 / ks]}))
    budget = result.budget
    assert np.interp(0.025 / ks, budget["time"], budget["pond:top"]) == pytest.approx(0.025, rel=1e-5)
    assert budget["pond:top"][-1] == 0 and budget["water_in:top"][-1] == pytest.approx(0.05)
    assert budget["water"][-1] < budget["water"][0] and unexplained(result) < 1e-6


@each_soil
@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("flux, words", [(0.3, "full.*atmospheric"), (-0.3, "dry.*atmospheric")])
def test_an_impossible_flux_fails_soon_and_says_why(soil, step, flux, words):
    with pytest.raises(numbart.ConvergenceError, match=words) as caught:
        numbart.run(column(soil, -0.5, {"flux": flux}, end=5, step=step))
    assert caught.value.result.summary["iterations"] < 5000


@pytest.mark.parametrize(
    "tables, words",
    [
        ({"roots": {"transpiration": 0.3}}, "dry.*roots"),
        ({"flow": {"source": -0.3}}, "dry.*source"),
        ({"flow": {"source": 0.3}}, "full.*source"),
    ],
)
def test_an_impossible_source_is_named(tables, words):
    with pytest.raises(numbart.ConvergenceError, match=words):
        numbart.run(column(SAND, -0.5, end=5, **tables))


@each_soil
@pytest.mark.parametrize("tau", [0, 0.1])
def test_initial_theta_alone_puts_the_head_in_equilibrium(soil, tau):
    heads = np.linspace(-0.2, -3, 21)
    theta = textbook(soil if soil["model"] != "formula" else GARDNER, heads)[0]
    result = numbart.run(column(soil | {"tau": tau}, 0, end=1e-3, step=1e-3) | {"initial": {"theta": theta}})
    np.testing.assert_allclose(result.head[0], heads, rtol=1e-8)
    np.testing.assert_allclose(result.theta[0], theta, rtol=1e-12)


@each_soil
@pytest.mark.parametrize("tau", [0, 0.1])
@pytest.mark.parametrize("step", [None, 0.1])
def test_given_both_theta_is_the_water_at_the_start(soil, tau, step):
    case = column(soil | {"tau": tau}, 0, end=0.1, step=step) | {"initial": {"theta": 0.3, "head": -5}}
    result = numbart.run(case)
    np.testing.assert_allclose(result.budget["water"], 0.3, rtol=1e-9)
    np.testing.assert_array_equal(result.head[0], -5)


@pytest.mark.parametrize("tau", [0, 0.5])
def test_a_run_that_starts_from_a_result_continues_it(tmp_path, tau):
    soils = [SAND | {"tau": tau}, LOAM | {"tau": tau, "where": "z < -0.2"}]
    top = {"flux": 0.1, "inflow_concentration": {"c": 1}}
    case = column(soils, -1, top, DRAINS, step=0.1, solute=[{"dispersivity": 0.02}], solver={"tolerance": 1e-10})
    whole = numbart.run(case)
    numbart.run(case | {"time": {"end": 0.5, "step": 0.1}}, tmp_path / "first")
    rest = numbart.run(
        case | {"initial": {"result": str(tmp_path / "first")}, "time": {"start": 0.5, "end": 1, "step": 0.1}}
    )
    np.testing.assert_allclose(rest.head[-1], whole.head[-1], atol=1e-7)
    np.testing.assert_allclose(rest.concentration["c"][-1], whole.concentration["c"][-1], atol=1e-6)


def test_theta_jumps_at_a_layer_and_a_probe_reads_its_own_soil():
    probes = [{"name": "above", "at": [-0.49]}, {"name": "below", "at": [-0.51]}]
    case = column([SAND, LOAM | {"where": "z < -0.5"}], -0.7, step=0.5, flow={"gravity": 0}, probe=probes)
    result = numbart.run(case | {"mesh": {"z": [-1, -0.8, -0.5, -0.4, 0]}})
    sand, loam = textbook(SAND, -0.7)[0], textbook(LOAM, -0.7)[0]
    np.testing.assert_allclose(result.theta[-1], [loam, loam, 0.75 * loam + 0.25 * sand, sand, sand])
    np.testing.assert_allclose(result.probes["theta:above"], [sand] * 3)
    np.testing.assert_allclose(result.probes["theta:below"], [loam] * 3)


def test_a_probe_is_exact_for_linear_fields():
    case = column(SAND, "-2 - z", step=1, solute=[{"initial": "2 + x + z"}], probe=[{"name": "p", "at": [0.37, -0.21]}])
    probes = solve(case | {"mesh": crooked((4, 4))}).probes
    np.testing.assert_allclose([probes["time"], probes["head:p"], probes["c:p"]], [[0, 1], [-1.79] * 2, [2.16] * 2])
