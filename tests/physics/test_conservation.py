"""Flux correction conserves mass with every feature that touches it switched on at once."""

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
