"""Three ranks find what one does. Under mpiexec this file is the program that each rank runs."""

import os
import subprocess
import sys

import numpy as np
import pytest

import numbart
from tests.physics.cases import BY_PRESSURE, CLAY, DRAINS, GARDNER, LOAM, SAND, TENSION, column, crooked, solve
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


def drainage():
    """Saturated, with nothing to hold the level of its heads."""
    return column(SAND, "0.2 - z", None, {"flux": -0.01}, 0.2, step=0.1, solver={"tolerance": 1e-8})


@pytest.mark.mpi
@pytest.mark.parametrize("case", [field, surfactant, drainage])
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
