"""Steady flow against closed forms, from poor guesses, and where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import numbart
from bench.random_problems import random_problem
from tests.physics.cases import CLAY, DRAINS, GARDNER, LOAM, SAND, SCHEMES, TENSION, column, solve, textbook


def steady(*arguments, **tables):
    return column(*arguments, **tables) | {"time": {"steady": True}}


@pytest.mark.parametrize("solver", [{}, SCHEMES[2]], ids=str)
@pytest.mark.parametrize("rain", [0.2, -0.02])
def test_the_profile_over_a_water_table_is_gardners(rain, solver):
    result = solve(steady(GARDNER | {"tau": 0.1}, -50, {"flux": rain}, {"head": 0}, cells=200, solver=solver))
    ratio, height = rain / GARDNER["ks"], result.points[:, 0] + 1
    for head in result.head:
        assert head == approx(np.log(ratio + (1 - ratio) * np.exp(-2 * height)) / 2, abs=1e-4)
    assert result.rates["water_in:bottom"] == approx(-rain, rel=1e-8)


@pytest.mark.parametrize("soil", [SAND, LOAM, CLAY])
def test_rain_drains_at_unit_gradient_within_tens_of_iterations_of_a_dry_guess(soil):
    result = solve(steady(soil, -150, {"flux": 0.001}, DRAINS, cells=200))
    assert textbook(soil, result.head[-1])[1] == approx(0.001, rel=1e-6)
    assert result.summary["iterations"] < 30


def test_a_dam_has_charnys_discharge_with_no_guess_at_all():
    sides = [{"on": side, "type": "water-level", "level": level} for side, level in (("left", 4), ("right", 1))]
    case = {"mesh": {"x": [0, 5], "z": [0, 4], "cells": [20, 32]}, "soil": [SAND | {"alpha": 40}], "boundary": sides}
    result = solve(case | {"time": {"steady": True}})
    assert result.rates["water_in:left"][-1] == approx((4**2 - 1) / (2 * 5), rel=0.02)


def test_a_closed_column_comes_to_rest_with_the_water_of_its_guess():
    result = solve(steady(LOAM, -0.7))
    assert np.ptp(result.head[-1] + result.points[:, 0]) < 1e-8
    assert result.budget["water"] == approx(textbook(LOAM, -0.7)[0], rel=1e-7)


def test_a_steady_start_stays_until_the_rain_changes():
    top = {"flux": {"times": [0, 1], "values": [0.01, 0.1]}}
    case = column(LOAM, -100, top, {"head": 0}, 20, solute=[{"initial": 2}], output={"times": [1]})
    case["initial"]["steady"] = True
    result = solve(case)
    assert result.head[1] == approx(result.head[0], abs=1e-9)
    assert result.budget["c"][0] == approx(2 * result.budget["water"][0])
    assert [result.at("water_in:bottom", 1), result.rates["water_in:bottom"][-1]] == approx([-0.01, -0.1], rel=1e-4)


def test_a_matrix_is_in_equilibrium_with_a_steady_flow():
    soil = LOAM | {"immobile_water": {"theta_r": 0, "theta_s": 0.1, "exchange": 0.01}}
    result = solve(steady(soil, -100, {"flux": 0.01}, DRAINS))
    theta, conductivity = textbook(LOAM, result.head[-1])
    assert conductivity == approx(0.01, rel=1e-6)
    assert result.budget["water_immobile"] == approx(0.1 * (theta[0] - 0.08) / 0.35)


def test_a_steady_run_with_a_date_can_be_varied_and_loaded(tmp_path):
    case = steady(LOAM, -1, {"flux": 0.01}, DRAINS, units={"length": "m", "time": "day"})
    case["time"]["start"] = "2024-05-01"
    solve(case, settings={"boundary.0.flux": 0.02}, output=tmp_path / "run")
    assert numbart.resume(tmp_path / "run").rates["water_in:bottom"][-1] == approx(-0.02)


@pytest.mark.parametrize(
    ("soil", "top", "bottom", "reason"),
    [
        (LOAM, {"flux": 0.01}, None, "the soil is full"),
        (LOAM | {"specific_storage": 1e-3}, {"flux": 0.01}, None, "rise without end"),
        (LOAM, None, DRAINS, "dries for ever"),
        (LOAM, {"flux": -0.1}, {"head": 0}, "too dry to give the flux that boundary 'top' takes"),
    ],
)
def test_a_flow_with_no_steady_state_says_why(soil, top, bottom, reason):
    with pytest.raises(numbart.ConvergenceError, match=f"No steady flow.*{reason}"):
        solve(steady(soil, -1, top, bottom))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (steady(LOAM, -1, {"flux": "0.01*t"}, DRAINS), "boundary 'top', flux changes in time"),
        (steady(LOAM, -1, solute=[{}]), "give time.end"),
        (steady(LOAM | {"surface_tension": TENSION}, -1, solute=[{}]), "'c' acts on the water"),
        (steady(LOAM, -1, solute=[{"interface": {"coefficient": 0.01, "a": 1, "b": 0.2}}]), "'c' acts on the water"),
    ],
)
def test_what_cannot_be_steady_is_refused(case, message):
    with pytest.raises(numbart.InputError, match=message):
        solve(case)


def test_heads_that_cannot_be_resolved_are_named_and_the_water_is_steady():
    """Roots take all the rain, above a Gardner soil that conducts 1e-35 of its ks."""
    start = random_problem(100331)
    with pytest.warns(UserWarning, match="not the heads where the saturation is below 1e-07: the head at z ="):
        result = numbart.solve(replace(start, time=numbart.Time(end=1e-3)))
    assert result.rates["root_uptake"][-1] == approx(start.boundaries[0].rain.values[0], rel=1e-2)
    assert result.theta[-1] == approx(result.theta[0], abs=1e-6)
