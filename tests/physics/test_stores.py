"""Ponds, dried-out soil, slopes and separate bodies keep what is theirs."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import numbart
from tests.physics.cases import DRAINS, GARDNER, LOAM, SAND, column, solve, unexplained


@pytest.mark.parametrize("solver", [{}, {"linearization": "newton", "tolerance": 1e-9}], ids=["auto", "newton"])
def test_rain_dilutes_a_pond_and_evaporation_concentrates_it(solver):
    top = {"type": "atmospheric", "rain": 0.01, "evaporation": 0.03, "min_head": -100, "max_ponding": 1}
    case = column(LOAM | {"ks": 0.002}, "0.5 + 0.5*z", top, {"head": 0}, solute=[{"initial": 1}], solver=solver)
    budget = numbart.run(case | {"time": {"end": 15, "order": 2, "max_step": 0.5}}).budget

    def rates(_, pond):
        return -0.02 - 0.002 * (1 + pond[0]), -0.002 * (1 + pond[0]) * pond[1] / pond[0]

    depth, salt = solve_ivp(rates, (0, 15), [0.5, 0.5], rtol=1e-10).y[:, -1]
    assert [budget[key][-1] for key in ("pond:top", "c_pond:top", "c_in:top")] == approx(
        [depth, salt, 0.5 - salt], rel=2e-3
    )


def test_steps_follow_the_salt_of_a_pond_that_falls_evenly():
    top = {"type": "atmospheric", "evaporation": 0.006, "min_head": -100, "max_ponding": 1}
    case = column(LOAM | {"ks": 1e-4}, "0.2 + 0.2*z", top, {"head": 0}, end=30, solute=[{"initial": 1}])

    def rates(_, pond):
        return -0.006 - 1e-4 * (1 + pond[0]), -1e-4 * (1 + pond[0]) * pond[1] / pond[0]

    salt = solve_ivp(rates, (0, 30), [0.2, 0.2], rtol=1e-10).y[1, -1]
    assert numbart.run(case).budget["c_in:top"][-1] == approx(0.2 - salt, rel=1e-3)


def test_a_pond_that_dries_up_leaves_its_solute_in_the_soil():
    top = {"type": "atmospheric", "evaporation": 0.05, "min_head": -100, "max_ponding": 1}
    budget = numbart.run(column(LOAM, "0.1 - z", top, end=3, solute=[{"initial": 1, "diffusion": 1e-3}])).budget
    assert budget["c_in:top"][budget["time"] < 1.9].max() < 1e-9
    assert budget["c_in:top"][-1] == approx(0.1, rel=1e-7)


def test_a_later_run_gets_each_solute_of_the_pond_by_its_name(tmp_path):
    shower = {"times": [0, 0.1], "values": [1, 0]}
    top = {"type": "atmospheric", "rain": shower, "max_ponding": 1, "inflow_concentration": {"a": 1, "b": 3}}
    case = column(LOAM | {"ks": 0.01}, -1, top, DRAINS, end=0.1, solute=[{"name": "a"}, {"name": "b"}])
    first = numbart.run(case, tmp_path).budget
    case |= {"initial": {"result": str(tmp_path)}, "time": {"start": 0.1, "end": 30}}
    second = numbart.run(case | {"solute": [{"name": "b"}, {"name": "a"}]}).budget
    assert [first[f"{name}_in:top"][-1] + second[f"{name}_in:top"][-1] for name in "ab"] == approx([0.1, 0.3], rel=1e-6)
    with pytest.warns(UserWarning, match="'a': its initial replaces"):
        assert numbart.run(case | {"solute": [{"name": "a", "initial": 0}, {"name": "b"}]}).budget["a_pond:top"][0] == 0


DRYING = {
    "gardner": GARDNER | {"alpha": 10},
    "finer gardner": GARDNER | {"alpha": 5, "ks": 0.1},
    "sand": SAND | {"alpha": 14, "n": 6},
    "brooks-corey": {"model": "brooks-corey", "air_entry": 0.07, "pore_index": 3, "ks": 1, "theta_s": 0.4},
}
SOLUTES = {
    "still": {},
    "dispersing": {"dispersivity": 0.01, "molecular_diffusion": 1e-4},
    "diffusing": {"diffusion": 1e-5},
    "sorbing": {"dispersivity": 0.01, "sorption": {"model": "freundlich", "k": 0.01, "exponent": 0.7}},
}


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("solute", SOLUTES.values(), ids=SOLUTES)
@pytest.mark.parametrize("soil", DRYING.values(), ids=DRYING)
def test_soil_that_dries_out_wholly_keeps_its_solute(soil, solute, step):
    top = {
        "type": "atmospheric",
        "rain": {"times": [0, 20], "values": [0, 0.05]},
        "evaporation": 0.005,
        "min_head": -1000,
    }
    soil = soil | {"theta_r": 0, "bulk_density": 1.5}
    result = numbart.run(column(soil, -0.2, top, DRAINS, end=25, cells=50, step=step, solute=[{"initial": 1} | solute]))
    assert unexplained(result, "c") < 1e-6 and result.summary["steps"] < 2000
    assert np.diff(result.budget["c_in:bottom"]).max() <= 0 <= np.min(result.concentration["c"])


@pytest.mark.parametrize(
    "top, gravity, area", [({}, 1, 10), ({"per": "surface"}, 1, 125**0.5), ({}, 0, 125**0.5), ({"on": "left"}, 1, 1)]
)
def test_rain_is_per_plan_area_wherever_there_is_one(top, gravity, area):
    flat = numbart.Mesh.rectangle(x=(0, 10), z=(-1, 0), cells=(10, 4))
    case = column(LOAM, -1, flow={"gravity": gravity}, step=1)
    case["mesh"] = numbart.Mesh(flat.points + np.outer(flat.points[:, 0], [0, 0.5]), flat.cells)
    case["boundary"] = [{"name": "air", "on": "top", "type": "atmospheric", "rain": 1e-3, **top}]
    assert solve(case).budget["water_in:air"][-1] == approx(1e-3 * area, rel=1e-9)


@pytest.mark.parametrize("step", [None, 0.01])
def test_a_sharp_plume_takes_nothing_from_a_distant_one(step):
    mesh = numbart.Mesh.rectangle(x=(0, 4), z=(-1, 0), cells=(160, 40))
    x, z = mesh.points.T
    start = 1.0 * ((abs(x - 0.3) < 0.06) & (abs(z + 0.2) < 0.08)) + np.exp(-((x - 3.5) ** 2 + (z + 0.2) ** 2) / 0.004)
    case = column(SAND, 0, {"head": 0}, {"head": 0}, end=0.08, step=step, solute=[{"initial": start}])
    result, volume = solve(case | {"mesh": mesh}), np.bincount(mesh.cells.ravel()) * (x > 2)
    lost = -result.budget["c_in:bottom"][-1] / result.budget["c"][0]
    assert lost < 1e-6 and volume @ result.concentration["c"][-1] == approx(volume @ start, rel=1e-7 + 4 * lost)


def test_a_ceramic_plate_is_told_its_air_entry_and_then_runs():
    plate = {"model": "van-genuchten", "theta_r": 0, "theta_s": 1, "ks": 0.05, "where": "z < -0.9"}
    case = column([LOAM, plate | {"alpha": 1e-20, "n": 1.001}], "-0.02 - z", bottom={"head": -3}, end=3000)
    with pytest.raises(numbart.InputError, match=r"soil\.1\.alpha.*brooks-corey.*air_entry"):
        numbart.run(case)
    case["soil"][1] = plate | {"model": "brooks-corey", "pore_index": 1, "air_entry": 10}
    result = numbart.run(case)
    assert result.head[-1] == approx(-4 - result.points[:, 0], rel=0.02)
