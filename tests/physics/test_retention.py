"""Kinetic sites, immobile water and the air-water interface."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.special import erfc, erfcx

import numbart
from numbart.readers.case import read_case
from tests.physics.cases import BROOKS, DRAINS, LOAM, SAND, SCHEMES, column, crooked, solve, textbook, unexplained

METRES = {"length": "m", "time": "day", "concentration": "mg/L"}
ISOTHERMS = {
    "linear": ({"model": "linear", "kd": 0.4}, lambda c: 0.4 * c),
    "freundlich": ({"model": "freundlich", "k": 0.4, "exponent": 0.6}, lambda c: 0.4 * abs(c) ** 0.6),
    "langmuir": ({"model": "langmuir", "k": 2, "capacity": 0.3}, lambda c: 0.6 * c / (1 + 2 * c)),
}
KINETIC = {"equilibrium": 0.3, "rate": 2}
MATRIX = {"theta_r": 0.02, "theta_s": 0.22, "exchange": 0.3}


def jar(soil, solutes, theta=0.3, **tables):
    """Closed and without gravity, so that every node is a batch experiment."""
    case = column(soil, 0, cells=2, solute=solutes, units=METRES)
    return case | {"initial": {"theta": theta}, "flow": {"gravity": 0}} | tables


def field(result, name):
    return result.sample(name, [[-0.5]])[0]


def fed_chain(name, **time):
    """The error of a parent and its daughter in all their stores, against their ordinary differential equations."""
    keys, s = ISOTHERMS[name]
    decays, sorbed_decays = np.array([0.8, 0.3]), np.array([0.2, 0.5])
    soil = LOAM | {"bulk_density": 1.5, "immobile_water": 0.1, "interface_area": "10"}
    shared = {"sorption": keys | KINETIC, "exchange": 0.4, "mobile_sites": 0.6, "initial": 0.5}
    solutes = [
        shared | {"name": "d", "parent": {"c": 0.7}, "decay": decays[1], "sorbed_decay": sorbed_decays[1]},
        shared | {"decay": decays[0], "sorbed_decay": sorbed_decays[0], "source": 1},
    ]
    solutes[1]["interface"] = {"coefficient": 0.02, "a": 2}

    def on_surfaces(c):
        return 1.5 * 0.6 * 0.3 * s(c) + np.array([0.2, 0]) * c / (1 + c / 2)

    def concentrations(amounts):
        held = [lambda c: 0.2 * c + on_surfaces(c), lambda c: 0.1 * c + 1.5 * 0.4 * s(c) * np.ones(2)]
        return [
            np.array([brentq(lambda c: law(c)[k] - row[k], 0, 99, xtol=1e-14) for k in range(2)])  # noqa: B023
            for law, row in zip(held, amounts)
        ]

    def rates(_, amounts):
        (c, behind), kinetic = concentrations(amounts.reshape(3, 2)), amounts[4:]
        sorbing, crossing = 2 * (1.5 * 0.6 * 0.7 * s(c) - kinetic), 0.4 * (c - behind)
        lost = decays * 0.2 * c + sorbed_decays * on_surfaces(c)
        lost_behind, lost_kinetic = decays * 0.1 * behind + sorbed_decays * 0.6 * s(behind), sorbed_decays * kinetic
        mobile = np.array([1, 0.7 * (lost[0] + lost_kinetic[0])]) - lost - sorbing - crossing
        return np.concatenate([mobile, crossing - lost_behind + [0, 0.7 * lost_behind[0]], sorbing - lost_kinetic])

    c = np.full(2, 0.5)
    start = np.concatenate([0.2 * c + on_surfaces(c), 0.1 * c + 0.6 * s(c), 0.63 * s(c)])
    end = solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-9, atol=1e-11).y[:, -1].reshape(3, 2)
    result = solve(jar(soil, solutes, time={"end": 1, **time}))
    assert unexplained(result, "c") < 1e-8 and unexplained(result, "d") < 1e-8
    found = [[field(result, solute + store) for solute in "cd"] for store in ("", "_immobile", "_kinetic")]
    found += [[result.budget[f"{solute}_{store}"][-1] for solute in "cd"] for store in ("immobile", "kinetic")]
    return np.abs(np.array(found) / [*concentrations(end), end[2] / 1.5, *end[1:]] - 1).max()


@pytest.mark.parametrize("isotherm", ISOTHERMS)
def test_a_chain_in_every_store_follows_its_rate_laws_to_second_order(isotherm):
    coarse, fine = (fed_chain(isotherm, step=step, order=2) for step in (0.05, 0.025))
    assert fine < 1e-4 and coarse / fine == approx(4, rel=0.15)


def test_steps_follow_a_store_behind_a_fixed_concentration():
    soil = LOAM | {"bulk_density": 1.5, "immobile_water": 0.1}
    solute = {"sorption": ISOTHERMS["linear"][0] | KINETIC, "exchange": 0.1}
    result = solve(jar(soil, [solute], mesh={"z": [-1, 0], "cells": [1]}, boundary=[{"concentration": {"c": 1}}]))
    assert field(result, "c_kinetic") == approx(0.28 * (1 - np.exp(-2)), rel=1e-3)
    assert field(result, "c_immobile") == approx(1 - np.exp(-1), rel=1e-3)


def test_a_dry_matrix_fills_exponentially_with_the_water_and_solute_of_the_pores():
    soil = LOAM | {"immobile_water": MATRIX}
    wall = {"head": 0, "concentration": {"c": 1}}
    case = jar(soil, [{}], 0.08 + 0.35 * 0.25, mesh={"z": [-1, 0], "cells": [1]}, boundary=[wall])
    result = solve(case)
    gained = 0.15 * (1 - np.exp(-0.3 / 0.2))
    assert field(result, "theta_immobile") == approx(0.07 + gained, rel=1e-3)
    assert field(result, "c_immobile") == approx(gained / (0.07 + gained), rel=1e-3)
    assert result.budget["water"][-1] - result.budget["water_immobile"][-1] == approx(0.43)
    assert unexplained(result) < 1e-9 and unexplained(result, "c") < 1e-9


def test_a_steady_start_leaves_the_matrix_nothing_to_take():
    theta, flux = textbook(LOAM, -0.3)
    case = column(LOAM | {"immobile_water": MATRIX}, 0, {"flux": flux}, DRAINS, initial={"head": -5, "steady": True})
    assert solve(case).budget["water_immobile"] == approx(0.02 + 0.2 * (theta - 0.08) / 0.35, rel=1e-6)


@pytest.mark.parametrize("immobile", [MATRIX, 0.2])
def test_a_uniform_concentration_stays_so_while_immobile_water_fills_and_drains(immobile):
    rain = {"flux": {"times": [0, 0.3], "values": [0.5, 0]}, "inflow_concentration": {"c": 2}}
    solute = {"initial": 2, "dispersivity": 0.02}
    result = solve(column(SAND | {"immobile_water": immobile}, -0.8, rain, DRAINS, 3, solute=[solute]))
    assert result.concentration["c"][-1] == approx(2, rel=1e-5) and field(result, "c_immobile") == approx(2, rel=1e-5)
    assert result.budget["c"] == approx(2 * result.budget["water"], rel=1e-5)


@pytest.mark.parametrize(("soil", "head"), [(BROOKS, -0.4), (SAND, -0.05), (SAND, -3), (LOAM, -1), (LOAM, -1e4)])
def test_the_area_is_the_work_of_drainage_up_to_the_wilting_point(soil, head):
    theta = textbook(soil, head)[0]
    work = quad(lambda suction: textbook(soil, -suction)[0] - theta, 0, min(-head, 150), points=[0.15], limit=200)[0]
    result = solve(jar(soil | {"roughness": 3}, [{"initial": 1, "interface": {"coefficient": 1e-5}}], theta))
    assert result.budget["c_interface"][0] == approx(1e-5 * 3 * 9810 / 0.072 * work, rel=1e-4)


def test_surfactants_share_the_interface_that_wetting_leaves():
    coefficient, a, start = np.array([0.02, 0.2, 0.05]), np.array([10, 2, np.inf]), np.array([5, 1, 1e-6])
    solutes = [
        {
            "name": name,
            "initial": start[k],
            "interface": {"coefficient": coefficient[k]} | ({"a": a[k]} if k < 2 else {}),
        }
        for k, name in enumerate("cde")
    ]

    def held(theta, c):
        return c * (theta + 200 * (0.4 - theta) * coefficient / (1 + (c / a).sum()))

    soil = SAND | {"interface_area": "200*(0.4 - theta)"}
    result = solve(jar(soil, solutes, 0.1, flow={"gravity": 0, "source": 0.2}))
    expected = start * np.exp(fsolve(lambda rise: held(0.3, start * np.exp(rise)) / held(0.1, start) - 1, np.ones(3)))
    assert [field(result, name) for name in "cde"] == approx(expected, rel=1e-5)


def test_two_halves_of_a_surfactant_act_as_the_whole():
    def spill(*shares):
        names = "cd"[: len(shares)]
        top = {"flux": 0.05, "inflow_concentration": {name: 100 * share for name, share in zip(names, shares)}}
        solutes = [{"name": name, "pfas": "PFOA", "dispersivity": 0.005} for name in names]
        case = column(SAND, -0.4, top, DRAINS, cells=40, solute=solutes, units=METRES)
        result = solve(case | {"time": {"end": 1.5, "tolerance": 2e-6}})
        return result.theta[-1], sum(result.concentration[name][-1] for name in names), result.summary["steps"]

    whole, halves = spill(1), spill(0.3, 0.7)
    assert np.abs(halves[0] - whole[0]).max() < 1e-3 and np.abs(halves[1] - whole[1]).max() < 0.5
    assert halves[2] < 1.5 * whole[2]


@pytest.mark.filterwarnings("ignore:.*check the units")
def test_pfoa_has_its_published_constants_in_any_units():
    def pfoa(**units):
        solute = read_case(jar(SAND, [{"pfas": "pfoa"}], units=units)).solutes[0]
        return solute.interface.coefficient, solute.interface.a, solute.interface.b, solute.molecular_diffusion

    assert pfoa(length="cm", time="s", concentration="mg/l") == approx((3.742e-3, 62.11, 0.19, 4.9e-6), rel=1e-3)
    assert pfoa(length="m", time="h", concentration="mol/m3") == approx((3.742e-5, 0.15, 0.19, 1.764e-6), rel=1e-3)
    assert pfoa(length="mm", time="s", concentration="µg/L") == approx((3.742e-2, 62110, 0.19, 4.9e-4), rel=1e-3)


def test_a_nanogram_per_litre_runs_ahead_of_a_milligram():
    """The front of a step, under steady flow, against Lindstrom's closed form."""
    theta, flux = textbook(SAND, -0.3)
    soil = SAND | {"interface_area": "5000"}
    solute = {"pfas": "PFOA", "dispersivity": 0.02, "molecular_diffusion": 0, "interface": {"a": 1e4}}
    speed = flux / (theta + 5000 * 3.742e-5)
    top = {"flux": flux, "inflow_concentration": {"c": 1}}
    result = solve(column(soil, -0.3, top, DRAINS, 0.2 / speed, cells=500, solute=[solute], units=METRES))
    x, width = -result.points[:, 0], np.sqrt(4 * 0.02 * 0.2)
    bell = np.exp(-(((x - 0.2) / width) ** 2))
    exact = erfc((x - 0.2) / width) / 2 + bell * (np.sqrt(10 / np.pi) - (11 + x / 0.02) / 2 * erfcx((x + 0.2) / width))
    assert result.concentration["c"][-1][exact > 1e-6] == approx(exact[exact > 1e-6], rel=0.3)


def foam(**tables):
    """Everything at once, in layers, with τ and a shower."""
    soils = [
        LOAM | {"bulk_density": 1.5, "immobile_water": MATRIX, "tau": 0.01},
        SAND | {"bulk_density": 1.6, "immobile_water": 0.06, "where": "z < -0.2"},
    ]
    shared = {"dispersivity": 0.01, "exchange": 0.2, "mobile_sites": 0.5, "initial": 0.1}
    solutes = [
        shared | {"pfas": "PFOS", "sorption": ISOTHERMS["freundlich"][0] | KINETIC, "decay": 0.5},
        shared | {"name": "d", "pfas": "PFOA", "sorption": ISOTHERMS["linear"][0] | KINETIC, "parent": "c"},
    ]
    top = {"flux": {"times": [0, 0.3], "values": [0.2, 0]}, "inflow_concentration": {"c": 5}}
    return column(soils, -0.5, top, DRAINS, 0.6, solute=solutes, units=METRES) | tables


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: "-".join(scheme.values()))
def test_every_scheme_finds_the_same_stores(scheme):
    time = {"end": 0.025, "step": 0.005}
    expected, found = (solve(foam(time=time, solver=keys | {"tolerance": 1e-9})) for keys in ({}, scheme))
    for name in expected._fields:
        assert found._fields[name][-1] == approx(expected._fields[name][-1], abs=1e-5), name


@pytest.mark.parametrize("cells", [(4, 8), (2, 2, 6)], ids=["2D", "3D"])
def test_threads_share_out_a_section_with_closed_budgets_and_no_negative_store(cells):
    one, two = (solve(foam(mesh=crooked(cells), solver={"threads": count})) for count in (1, 2))
    assert unexplained(two, "c") < 1e-8 and unexplained(two, "d") < 1e-8 and unexplained(two) < 1e-6
    for name in list(one._fields)[1:]:
        assert two._fields[name][-1] == approx(one._fields[name][-1], abs=1e-3) and two._fields[name][-1].min() >= 0
    assert not {"c_kinetic", "d_interface", "water_immobile"} & set(two.rates)


def test_a_resumed_run_keeps_its_bits_and_a_new_one_its_stores(tmp_path):
    case = foam(output={"times": [0.3]})
    case["solute"][0]["molecular_diffusion"] = 0
    whole = solve(case)
    solve(case | {"time": {"end": 0.3}}, output=tmp_path / "run")

    later = [{key: value for key, value in solute.items() if key != "initial"} for solute in case["solute"]]
    onward = solve(case | {"initial": {"result": str(tmp_path / "run")}, "solute": later})
    for name in ("theta_immobile", "c_kinetic", "c_immobile", "d_kinetic", "d_immobile"):
        assert onward._fields[name][0] == approx(whole._fields[name][1], rel=1e-12), name
    with pytest.warns(UserWarning, match="c_kinetic, but this problem has no such store"):
        solve(case | {"initial": {"result": str(tmp_path / "run")}, "solute": [{}]})

    resumed = numbart.resume(tmp_path / "run", settings={"time.end": 0.6})
    for name in whole._fields:
        np.testing.assert_array_equal(resumed._fields[name][-1], whole._fields[name][-1], name)
    for name in whole.budget:
        np.testing.assert_array_equal(resumed.budget[name], whole.budget[name], name)


@pytest.mark.parametrize(
    ("soil", "solute", "units", "message"),
    [
        ({}, {"pfas": "PFHx"}, METRES, "solute.0.pfas.*did you mean 'PFHx[AS]' or 'PFHx[AS]'"),
        ({}, {"pfas": "PFOA"}, {"length": "m", "time": "day"}, "needs units.concentration"),
        ({}, {"interface": {"coefficient": 1}}, None, "soil.0.interface_area.*needs the unit of length"),
        ({}, {"interface": {"a": 1}}, METRES, "interface.coefficient.*is missing"),
        ({}, {"interface": {"coefficient": 1, "b": 0.1}}, METRES, "interface.a.*is missing"),
        ({}, {"exchange": 1}, METRES, "exchange.*no soil has immobile water"),
        ({}, {"sorption": {"model": "linear", "kd": 1, "equilibrium": 0.5}}, METRES, "give their rate"),
        ({"immobile_water": 0.1}, {"mobile_sites": 2}, METRES, "mobile_sites.*at most 1"),
        ({"immobile_water": 0.4}, {}, METRES, "less than theta_s = 0.4"),
        ({"immobile_water": MATRIX | {"theta_s": 0.7}}, {}, METRES, "add up to 1.1"),
        ({"immobile_water": MATRIX}, {"name": "theta_immobile"}, METRES, "the name of a store"),
        ({"interface_area": "0.3 - theta"}, {}, METRES, "finite and at least 0"),
        ({"interface_area": "c"}, {}, METRES, "soil.0.interface_area"),
        ({"interface_area": "1", "roughness": 2}, {}, METRES, "only one of the two"),
        ({"surface_tension": "1 - c"}, {"pfas": "PFOS"}, METRES, "sets the surface tension too"),
    ],
)
def test_a_mistake_is_named_with_its_cure(soil, solute, units, message):
    with pytest.raises(numbart.InputError, match=message):
        read_case(jar(SAND | soil, [solute], units=units))
