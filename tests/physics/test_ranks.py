"""Three ranks find what one does. Under mpiexec this file is the program that each rank runs."""

import os
import subprocess
import sys

import numpy as np
import pytest

import numbart
from tests.physics.cases import BY_PRESSURE, CLAY, DRAINS, GARDNER, LOAM, SAND, TENSION, column, crooked, solve
from tests.physics.test_hysteresis import layers
from tests.physics.test_retention import foam
from tests.runtime.test_mpi import LOCAL


def field():
    """Layers, switching boundaries, roots, flux correction, probes and adaptive steps."""
    soils = [LOAM | {"tau": 0.01}, SAND | {"where": "z + 0.3*x < -0.3"}, CLAY | {"where": "x > 0.6 and z < -0.5"}]
    top = {"type": "atmospheric", "rain": {"times": [0, 0.1], "values": [1, 0]}, "evaporation": 0.1, "min_head": -2}
    top |= {"max_ponding": 0.005, "inflow_concentration": {"c": 1}}
    case = column(soils, "-0.9 - z", top, {"type": "seepage"}, 0.4)
    return case | {
        "mesh": crooked((7, 8)),
        "roots": {"transpiration": 0.01, "density": "max(z + 0.3, 0)", "s_shape": {"h50": -1, "exponent": 2}},
        "solute": [{"dispersivity": [0.01, 0.001], "decay": 1, "root_uptake": True}, {"name": "d", "parent": "c"}],
        "probe": [{"name": "inside", "at": [0.4, -0.3]}, {"name": "corner", "at": [1, 0]}],
        "time": {"end": 0.4, "tolerance": 3e-3},
        "solver": {"tolerance": 1e-8},
    }


def surfactant():
    """One system in head and concentration, on a column whose middle rank has no boundary."""
    soils = [GARDNER | {"surface_tension": TENSION, "tau": 0.05}, BY_PRESSURE | {"where": "z < -0.35"}]
    case = column(soils, -0.5, {"head": -0.2, "concentration": {"c": 1}}, DRAINS, 0.1, step=0.05)
    return case | {"solute": [{"dispersivity": 0.01}], "solver": {"linearization": "mixed", "tolerance": 1e-9}}


def stores():
    """Every store, across a layer, with solutes that compete."""
    return foam(mesh=crooked((3, 8)), time={"end": 0.2, "step": 0.05, "order": 2}, solver={"tolerance": 1e-8})


def hysteresis():
    """Reversals in two of three layers, with trapped air."""
    return layers(mesh=crooked((3, 12)), time={"end": 0.8, "step": 0.05, "order": 2}, solver={"tolerance": 1e-8})


def drainage():
    """Saturated, with nothing to hold the level of its heads."""
    return column(SAND, "0.2 - z", None, {"flux": -0.01}, 0.2, step=0.1, solver={"tolerance": 1e-8})


def site():
    """From a steady start: a river, a pump, drains, irrigation, compensating roots and sections."""
    rule = {"probe": "p", "below": -0.2, "rate": 0.3, "duration": 0.1}
    level = {"times": [0, 0.2], "values": [-0.5, -0.7], "interpolate": "linear"}
    hunger = {"demand": 0.01, "half_saturation": 0.1, "compensation": 0.3, "water_stress": True}
    feddes = {"h1": 1, "h2": 0.5, "h3": -0.2, "h4": -2}
    return {
        "mesh": crooked((7, 8)),
        "soil": [GARDNER, SAND | {"where": "z < -0.6"}],
        "initial": {"steady": True},
        "boundary": [
            {"on": "top", "type": "atmospheric", "irrigation": rule, "inflow_concentration": {"c": 1}},
            {"on": "left", "type": "water-level", "level": level},
        ],
        "well": [{"name": "pump", "at": [[0.2, -0.95], [0.9, -0.1]], "rate": -0.02}],
        "drain": [{"name": "ideal", "at": [0.3, -0.55]}, {"name": "tile", "at": [0.8, -0.8], "conductance": 0.1}],
        "roots": {"transpiration": 0.01, "depth": "0.3 + t", "compensation": 0.3, "feddes": feddes},
        "solute": [{"initial": "-z", "dispersivity": 0.01, "active_uptake": hunger}],
        "probe": [{"name": "p", "at": [0.6, -0.05]}],
        "section": [{"name": "across", "plane": "z=-0.3"}, {"name": "upright", "plane": "x=0.5"}],
        "time": {"end": 0.4, "step": 0.05},
        "solver": {"tolerance": 1e-8},
    }


def accelerated():
    solver = {"linearization": "l-scheme", "anderson": 3, "tolerance": 1e-9}
    top, solutes = {"head": -0.1, "inflow_concentration": {"c": 1}}, [{"diffusion": 0.01}]
    soils = [LOAM | {"surface_tension": TENSION}, BY_PRESSURE | {"where": "z < -0.5", "tau": 0.1}]
    return column(soils, -0.5, top, DRAINS, 0.1, step=0.05, solute=solutes, solver=solver)


def by_turns():
    """Newton fails on this dry layer."""
    solver = {"linearization": "mixed", "l_iterations": "adaptive", "tolerance": 1e-9}
    return column(SAND, "-3 if z > -0.75 else -z - 0.75", {"head": -3}, None, 0.01, step=0.01, solver=solver)


@pytest.mark.mpi
@pytest.mark.parametrize("case", [field, surfactant, drainage, site, stores, accelerated, by_turns, hysteresis])
def test_three_ranks_match_a_serial_run(tmp_path, case):
    expected = solve(case())
    command = ["mpiexec", "-n", "3", sys.executable, "-m", "mpi4py", "-m", "tests.physics.test_ranks"]
    command += [case.__name__, str(tmp_path / "out")]
    done = subprocess.run(command, env=os.environ | LOCAL, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    found = numbart.load(tmp_path / "out")
    assert found.summary["ranks"] == 3
    for table in ("budget", "probes", "concentration"):
        for key, values in getattr(expected, table).items():
            np.testing.assert_allclose(getattr(found, table)[key], values, atol=1e-5, err_msg=key)
    for name in ("head", "theta", "flux"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-5, err_msg=name)


if __name__ == "__main__":
    from mpi4py import MPI

    solve(globals()[sys.argv[1]](), output=sys.argv[2], comm=MPI.COMM_WORLD)
