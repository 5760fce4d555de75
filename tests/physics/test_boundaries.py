"""What crosses each kind of boundary, which entry holds where two meet, and what roots take."""

import numpy as np
import pytest

import numbart
from tests.physics.cases import CLAY, DRAINS, GARDNER, LOAM, SAND, column, solve, unexplained

SQUARE = {"x": [0, 1], "z": [-1, 0], "cells": [4, 4]}


def air(**keys):
    return {"type": "atmospheric", "min_head": -100} | keys


def last(result):
    return {key: values[-1] for key, values in result.budget.items()}


def test_a_seepage_face_lets_water_out_only_when_saturated_and_never_in():
    rain = {"flux": {"times": [0, 10], "values": [0.2, -0.002]}}
    result = numbart.run(column(GARDNER, "-1.5 - z", rain, {"type": "seepage"}, 20, output={"times": [0.1, 10]}))
    budget = result.budget
    assert result.head[1][0] < 0 and result.head[2][0] == 0 and result.head[3][0] < 0
    assert np.interp(0.1, budget["time"], budget["water_in:bottom"]) == 0
    assert np.diff(budget["water_in:bottom"]).max() < 1e-12
    np.testing.assert_allclose(result.flux[2], -0.2, rtol=1e-4)


@pytest.mark.parametrize("depth", [0, 0.03])
@pytest.mark.parametrize("soil", [LOAM, CLAY], ids=["loam", "clay"])
def test_rain_soaks_in_ponds_evaporates_or_runs_off(soil, depth):
    rain = {"times": [0, 1], "values": [0.6, 0]}
    result = numbart.run(column(soil, -1, air(rain=rain, evaporation=0.01, max_ponding=depth), DRAINS, 3))
    budget = result.budget
    parts = [budget[f"{kind}:top"] for kind in ("water_in", "pond", "evaporation", "runoff")]
    np.testing.assert_allclose(sum(parts), 0.6 * np.minimum(budget["time"], 1), atol=1e-12)
    assert budget["pond:top"].max() == pytest.approx(depth) and budget["pond:top"][-1] == 0
    assert np.diff(budget["runoff:top"]).min() > -1e-12 and budget["runoff:top"][-1] > 0.1
    assert not budget["runoff:top"][: np.argmax(budget["pond:top"] >= depth)].any()
    assert unexplained(result) < 1e-6


def test_a_pond_fills_at_the_rain_less_what_saturated_soil_drains():
    budget = numbart.run(column(LOAM, 0, air(rain=0.35, max_ponding=0.05), DRAINS, step=0.1)).budget
    np.testing.assert_allclose(budget["pond:top"], np.minimum(0.1 * budget["time"], 0.05), atol=1e-7)
    assert budget["runoff:top"][-1] == pytest.approx(0.05, rel=1e-5)


@pytest.mark.parametrize("demand", [0.02, 0.5])
def test_evaporation_is_the_demand_or_the_most_that_min_head_draws(demand):
    """From a water table 1 below, Gardner's soil gives Ks (exp(-α) - exp(α min_head)) / (1 - exp(-α))."""
    case = column(GARDNER, "-1 - z", air(evaporation=demand, min_head=-1.5), {"head": 0}, 50, 100)
    result, most = numbart.run(case), 0.5 * (np.exp(-2) - np.exp(-3)) / (1 - np.exp(-2))
    rate = np.diff(result.budget["evaporation:top"])[-1] / np.diff(result.budget["time"])[-1]
    assert rate == pytest.approx(min(demand, most), rel=1e-3)
    assert (result.head[-1][-1] == -1.5) == (demand > most)


@pytest.mark.parametrize("step", [None, 0.1])
def test_soil_drier_than_min_head_neither_evaporates_nor_draws_water_from_the_air(step):
    top = air(evaporation=0.01, min_head=-5, rain={"times": [0, 1], "values": [0, 0.05]})
    budget = numbart.run(column(LOAM, -50, top, end=2, step=step)).budget
    dry = budget["time"] <= 1
    np.testing.assert_allclose([budget["water_in:top"][dry], budget["evaporation:top"][dry]], 0, atol=1e-15)
    assert budget["evaporation:top"][-1] == pytest.approx(0.01, rel=0.1)


def test_a_leaky_bed_settles_where_it_passes_the_rain():
    result = numbart.run(column(SAND, -0.5, {"flux": 0.1}, {"flux": "0.4*(0.2 - head)"}, end=200))
    assert result.head[-1][0] == pytest.approx(0.45, rel=1e-5)
    assert unexplained(result) < 1e-6


def on_square(*boundaries, **tables):
    return solve(column(GARDNER, -1, step=0.05, end=0.1) | {"mesh": SQUARE, "boundary": list(boundaries)} | tables)


def test_the_later_entry_holds_on_a_facet():
    budget = last(
        on_square(
            {"name": "all", "flux": 0.01, "inflow_concentration": {"c": 2}},
            {"name": "lid", "on": "top", "head": 0},
            {"name": "open", "on": "top", "flux": 0.03},
            {"name": "dye", "on": "top", "where": "x < 0.25", "inflow_concentration": {"c": 5}},
            solute=[{}],
        )
    )
    water = [budget[f"water_in:{name}"] for name in ("all", "lid", "open", "dye")]
    np.testing.assert_allclose(water, [0.003, 0, 0.003, 0], atol=1e-15)
    assert budget["c"] == pytest.approx(0.003 * 2 + 0.003 / 4 * 5)


def test_at_a_node_a_fixed_value_beats_a_flux_and_the_later_fixed_value_holds():
    result = on_square(
        {"on": "top", "head": -0.2, "concentration": {"c": 1}},
        {"on": "left", "head": -0.6, "concentration": {"c": 3}},
        {"on": "right", "flux": 0.1, "inflow_concentration": {"c": 7}},
        solute=[{}],
    )
    x, z = result.points.T
    corners = [np.flatnonzero((z == 0) & (x == side))[0] for side in (0, 1)]
    np.testing.assert_array_equal(result.head[-1][corners], [-0.6, -0.2])
    np.testing.assert_array_equal(result.concentration["c"][-1][corners], [3, 1])
    assert unexplained(result) < 1e-6 and unexplained(result, "c") < 1e-6


FEDDES = {"h1": -0.1, "h2": -0.3, "h3": -2.0, "h4": -10.0}
BY_DEMAND = FEDDES | {"h3": {"demand": [0.001, 0.005], "values": [-6.0, -2.0]}}


@pytest.mark.parametrize(
    "stress, head, share",
    [
        ({}, -20, 1),
        *(
            ({"feddes": FEDDES}, head, share)
            for head, share in [(-0.05, 0), (-0.15, 0.25), (-1, 1), (-8, 0.25), (-11, 0)]
        ),
        ({"feddes": BY_DEMAND}, -7, 0.5),
        ({"s_shape": {"h50": -2, "exponent": 3}}, -4, 1 / 9),
    ],
)
def test_roots_take_the_demand_times_the_stress_factor(stress, head, share):
    roots = {"transpiration": 0.003, "density": "40*exp(3*z)"} | stress
    case = column(LOAM, head, end=1e-6, step=1e-6, roots=roots, flow={"gravity": 0})
    budget = last(solve(case | {"mesh": SQUARE | {"x": [0, 3]}}))
    assert budget["root_uptake"] == pytest.approx(3 * 0.003e-6 * share, rel=1e-4, abs=1e-20)


def test_roots_dry_the_soil_to_wilting_and_no_further():
    roots = {"transpiration": 0.01, "feddes": FEDDES}
    result = numbart.run(column(LOAM, -1, end=500, roots=roots, flow={"gravity": 0}))
    np.testing.assert_allclose(result.head[-1], -10, rtol=1e-4)
    assert unexplained(result) < 1e-6


def test_a_flux_on_the_axis_is_refused_since_it_has_no_area():
    with pytest.raises(numbart.InputError, match="left"):
        on_square({"on": "left", "flux": 1}, mesh=SQUARE | {"axisymmetric": True})


def test_a_flux_that_is_not_a_number_is_named():
    with pytest.raises(numbart.ConvergenceError, match="boundary 'top', flux"):
        numbart.run(column(SAND, -1, {"flux": "sqrt(head)"}, step=1))
