"""Small cases, and real processes that run them."""

import subprocess
import sys

import numpy as np
import pytest

import numbart

LOAM = {"model": "van-genuchten", "theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "ks": 24.96}

STORM = """
title = "A storm ponds on two soils, and dries again"
units = { length = "cm", time = "day" }
mesh = { z = [-60, 0], cells = [30] }
initial = { head = -120 }
time = { end = 2 }
output = { every = 0.5, checkpoint_seconds = 0 }
solute = [{ name = "c", diffusion = 2 }]
probe = [{ name = "shallow", at = [-11] }]

[[soil]]
texture = "loam"
tau = 0.5

[[soil]]
where = "z < -30"
texture = "sandy loam"

[[boundary]]
on = "top"
type = "atmospheric"
rain = { times = [0, 0.3, 1.2], values = [80, 0, 3] }
evaporation = 0.6
max_ponding = 1
inflow_concentration = { c = 1 }

[[boundary]]
on = "bottom"
type = "free-drainage"
"""


@pytest.fixture(scope="session")
def storm(tmp_path_factory):
    """A case file with adaptive steps, an atmospheric boundary, dynamic capillarity, two soils and a solute."""
    path = tmp_path_factory.mktemp("case") / "storm.toml"
    path.write_text(STORM)
    return path


@pytest.fixture(scope="session")
def whole_storm(storm):
    return numbart.run(storm)


@pytest.fixture
def wetting():
    """Makes a case of eight fixed steps, in one, two or three dimensions."""

    def make(dimension=1, **tables):
        extents = {1: {}, 2: {"x": [0, 30]}, 3: {"x": [0, 30], "y": [0, 10]}}[dimension]
        return {
            "mesh": {**extents, "z": [-20, 0], "cells": [[10], [3, 5], [3, 2, 4]][dimension - 1]},
            "soil": [LOAM],
            "initial": {"head": -50},
            "solute": [{"name": "salt", "diffusion": 1}],
            "boundary": [{"on": "top", "flux": 2, "inflow_concentration": {"salt": 1}}],
            "time": {"end": 1, "step": 0.125},
            "output": {"every": 0.5},
            "probe": [{"name": "middle", "at": [5, 5, -7][-dimension:]}],
        } | tables

    return make


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def assert_same():
    def check(result, other, tolerance=1e-9):
        close = {"rtol": tolerance, "atol": tolerance}
        np.testing.assert_allclose(result.times, other.times, **close)
        np.testing.assert_array_equal(result.points, other.points)
        np.testing.assert_array_equal(result.cells, other.cells)
        for name in ("head", "theta", "flux"):
            np.testing.assert_allclose(getattr(result, name), getattr(other, name), **close, err_msg=name)
        for table in ("concentration", "budget", "probes"):
            assert list(getattr(result, table)) == list(getattr(other, table))
            for name, values in getattr(other, table).items():
                np.testing.assert_allclose(getattr(result, table)[name], values, **close, err_msg=name)

    return check


@pytest.fixture
def command():
    """Runs the command line in a process of its own, after some lines of Python that set a trap for it."""

    def run(*arguments, trap=""):
        script = f"{trap}\nfrom numbart.cli import main\nraise SystemExit(main())"
        words = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, timeout=300)

    return run
