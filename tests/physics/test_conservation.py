"""Budgets close in the corners: every feature of flux correction at once, and soil with no water left."""

import numpy as np
import pytest

import numbart


@pytest.mark.parametrize("dimension", [2, 3])
def test_edges_that_carry_no_water_conserve_solute_among_roots(dimension):
    """A grid's diagonals carry no water, but do carry the cross terms of dispersion."""
    across = {"x": [0, 20], "y": [0, 20]} if dimension == 3 else {"x": [0, 20]}
    top = {"type": "atmospheric", "rain": {"times": [0, 0.1], "values": [30, 0]}, "evaporation": 1}
    result = numbart.run(
        {
            "units": {"length": "cm", "time": "day"},
            "mesh": across | {"z": [-20, 0], "cells": [3] * len(across) + [6]},
            "soil": [{"texture": "loam"}],
            "initial": {"head": -100},
            "roots": {"transpiration": 0.5, "density": "max(1 + z/10, 0)"},
            "solute": [{"initial": "1 + x/20", "dispersivity": [2, 0.2]}],
            "boundary": [{"on": "top", "where": "x < 10", "inflow_concentration": {"c": 3}} | top],
            "time": {"end": 0.2, "step": 0.02},
        }
    )
    assert np.abs(result.budget["c_error"]).max() < 1e-6 * result.budget["c_in:top"][-1]


@pytest.mark.parametrize("alpha", [0.02, 0.15])
def test_soil_that_dries_to_dust_keeps_its_budget_and_its_pace(alpha):
    """Gardner soil at wilting point has a saturation far below round-off."""
    soil = {"model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": alpha, "ks": 600, "tau": 20 * (alpha > 0.1)}
    result = numbart.run(
        {
            "mesh": {"z": [-100, 0], "cells": [30]},
            "soil": [soil],
            "initial": {"head": -40},
            "roots": {"transpiration": 1, "feddes": {"h1": -1, "h2": -2, "h3": -500, "h4": -8000}},
            "boundary": [
                {"on": "top", "type": "atmospheric", "evaporation": 0.5, "min_head": -40000},
                {"on": "bottom", "type": "free-drainage"},
            ],
            "time": {"end": 100},
        }
    )
    assert result.budget["water"][-1] == pytest.approx(5, rel=1e-9) and result.summary["iterations"] < 5000
    assert abs(result.budget["water_error"][-1]) < 1e-6 * (result.budget["water"][0] - 5)
