"""A run on three ranks, resumed on two, finds what one does. Under mpiexec this file is each rank's program."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import numbart
from numbart.runtime.mpi import world
from tests.local_ranks import launch
from tests.physics.cases import BY_PRESSURE, CLAY, DRAINS, GARDNER, LOAM, SAND, TENSION, column, crooked, textbook
from tests.physics.test_hysteresis import STORMS, layers, looped
from tests.physics.test_retention import foam

pytestmark = pytest.mark.mpi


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


def season():
    """A triangulated hillside of three more kinds of soil, with a crop under a station's dated weather."""
    days, heads = pd.date_range("2020-06-01", periods=4), -np.geomspace(0.01, 100, 30)
    table = dict(zip(("theta", "conductivity"), textbook(LOAM, heads))) | {"model": "table", "head": heads}
    durner = LOAM | {"model": "durner", "alpha": [1, 8], "n": [1.5, 2.5], "weight": 0.2}
    kosugi = {"model": "kosugi", "theta_r": 0.05, "theta_s": 0.4, "median": 0.8, "sigma": 1.2, "ks": 0.3}
    feddes = {"h1": 1, "h2": 0.5, "h3": -1, "h4": -80}
    return {
        "units": {"length": "m", "time": "day"},
        "mesh": {"outline": [[0, -1], [2, -1], [2, -0.4], [0.7, 0], [0, 0]], "size": 0.4},
        "soil": [durner, kosugi | {"where": "z < -0.5"}, table | {"where": "z < -0.8"}],
        "initial": {"head": "-1 - z"},
        "weather": {"rain": pd.Series([12.0, 0, 5, 0], days), "reference": pd.Series([2.0, 4, 3, 5], days)},
        "crop": {"lai": "1 + t", "interception": 2.5e-4},
        "roots": {"depth": 0.35, "feddes": feddes},
        "solute": [{"molecular_diffusion": 1e-4, "tortuosity": "moldrup", "dispersivity": 0.05}],
        "boundary": [{"on": "top", "type": "atmospheric", "inflow_concentration": {"c": 1}}],
        "time": {"start": "2020-06-01", "end": 1.5, "step": 0.25, "order": 2},
        "solver": {"tolerance": 1e-8},
    }


def steady():
    """Around an axis, on a grid of a given size, between a total head and a suction plate."""
    soils, plate = [GARDNER, SAND | {"where": "z < -0.45"}], {"type": "seepage", "threshold": -0.1}
    mesh = {"x": [0, 1], "z": [-1, 0], "size": 0.2, "axisymmetric": True}
    case = column(soils, -0.3, {"total_head": -0.15, "where": "x < 0.5"}, plate, mesh=mesh)
    return case | {"time": {"end": 1, "steady": True}, "solver": {"tolerance": 1e-9}}


def body():
    """In 3D and on two threads: play with tau, and roots of a given depth under a tilted surface."""
    cube = crooked((3, 3, 4))
    mesh = numbart.Mesh(cube.points + 0.2 * cube.points[:, :1] * [0, 0, 1], cube.cells)
    case = column(looped(LOAM, model="play") | {"tau": 0.01}, -0.6, STORMS, DRAINS, 0.25, step=0.05, mesh=mesh)
    return case | {"roots": {"transpiration": 0.01, "depth": 0.4}, "solver": {"tolerance": 1e-8, "threads": 2}}


CASES = [field, surfactant, drainage, site, stores, accelerated, by_turns, hysteresis, season, steady, body]


def further(case):
    """An output keeps the fields at the restart."""
    end = case()["time"]["end"]
    return {"time.end": 1.5 * end, "output.times": [end]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """All cases share one launch, which takes longer than most of them. The serial runs compile for the ranks."""
    folder = tmp_path_factory.mktemp("runs")
    for case in CASES:
        numbart.run(case(), folder / "serial" / case.__name__)
        numbart.resume(folder / "serial" / case.__name__, settings=further(case))
    launch(3, __file__, folder / "ranks")
    return folder


@pytest.mark.parametrize("case", CASES)
def test_ranks_match_a_serial_run_across_a_restart(folder, case):
    expected, found = (numbart.load(folder / way / case.__name__) for way in ("serial", "ranks"))
    assert (found.summary["ranks"], found.summary["status"]) == (2, "finished")
    for table in ("budget", "probes", "_fields"):
        for key, values in getattr(expected, table).items():
            np.testing.assert_allclose(getattr(found, table)[key], values, atol=1e-5, err_msg=key)
    np.testing.assert_allclose(found.flux, expected.flux, atol=1e-5)


if __name__ == "__main__":
    comm = world()
    two = comm.Split(int(comm.rank < 2))
    for case in CASES:
        assert numbart.run(case(), Path(sys.argv[1], case.__name__), comm).summary["ranks"] == 3
    for case in CASES if comm.rank < 2 else ():
        numbart.resume(Path(sys.argv[1], case.__name__), comm=two, settings=further(case))
