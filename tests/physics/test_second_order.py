"""Default steps are second order, conservative and bounded, and few."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import erfc

import numbart
from bench.random_problems import random_problem, water_error
from numbart.stepping.simulation import Simulation
from tests.physics.cases import DRAINS, GARDNER, LOAM, SAND, TAU, TENSION, column, crooked, solve, unexplained

SHOWER = {"flux": "0.05*sin(pi*t)**2", "inflow_concentration": {"c": "sin(pi*t/2)**2"}}
SORBING = {"bulk_density": 1.5}
SMOOTH = {
    "tau and a surfactant": {"soil": [LOAM | {"tau": TAU, "surface_tension": TENSION}]},
    "roots and a chain": {
        "soil": [LOAM | SORBING],
        "roots": {"transpiration": "0.02*t", "s_shape": {"h50": -0.5, "exponent": 2}},
        "solute": [
            {
                "initial": 0.2,
                "dispersivity": 0.2,
                "decay": 1,
                "sorption": {"model": "langmuir", "k": 2, "capacity": 0.1},
            },
            {"name": "d", "initial": 0.1, "dispersivity": 0.2, "parent": "c", "root_uptake": True},
        ],
    },
    "a pond on elastic soil": {
        "soil": [LOAM | {"specific_storage": 0.05}],
        "initial": {"head": "1 + 0.5*z"},
        "boundary": [
            {"on": "top", "type": "atmospheric", "rain": "0.3*t", "max_ponding": 5, "inflow_concentration": {"c": 1}},
            {"on": "bottom", "head": 0.5},
        ],
    },
    "the L-scheme": {"solver": {"linearization": "l-scheme", "tolerance": 1e-11}},
}


@pytest.mark.parametrize("tables", SMOOTH.values(), ids=SMOOTH)
def test_halving_the_step_quarters_the_error_of_every_field_and_total(tables):
    def ends(step):
        case = column(LOAM, -0.4, SHOWER, DRAINS, cells=10, solute=[{"initial": 0.2, "dispersivity": 0.2}])
        result = numbart.run(
            case | {"time": {"end": 1, "step": step, "order": 2}, "solver": {"tolerance": 1e-11}} | tables
        )
        assert max(unexplained(result), unexplained(result, "c")) < 1e-8
        totals = [[result.budget[key][-1]] for key in ("water_in:bottom", "c_in:top", "c_in:bottom")]
        return [result.head[-1], *(c[-1] for c in result.concentration.values()), *totals]

    for coarse, middle, fine in zip(*map(ends, (1 / 40, 1 / 80, 1 / 160))):
        before, after = np.abs(np.subtract(coarse, middle)).max(), np.abs(np.subtract(middle, fine)).max()
        assert before > 3.4 * after or before < 1e-10


def test_a_pond_falls_as_in_a_permeameter():
    case = column(SAND, "3 + 3*z", {"type": "atmospheric", "max_ponding": 3}, {"head": 0}, end=1.2)
    assert numbart.run(case).budget["pond:top"][-1] == approx(4 * np.exp(-1.2 * SAND["ks"]) - 1, abs=2e-3)


def test_a_narrow_pulse_keeps_its_peak_and_a_trace_of_it_arrives_on_time():
    def front(t):
        """Lindstrom and others (1967), for a flux-type inlet, at the depth 0.7."""
        v, d, t = SAND["ks"] / SAND["theta_s"], 0.005 * SAND["ks"] / SAND["theta_s"], np.maximum(t, 1e-9)
        ahead, behind = ((0.7 + sign * v * t) / (2 * np.sqrt(d * t)) for sign in (-1, 1))
        tail = (1 + v * 0.7 / d + v * v * t / d) * np.exp(v * 0.7 / d) * erfc(behind) / 2
        return erfc(ahead) / 2 + np.sqrt(v * v * t / (np.pi * d)) * np.exp(-(ahead**2)) - tail

    top = {"head": 0, "inflow_concentration": {"c": {"times": [0, 0.01], "values": [1, 0]}}}
    tables = {"solute": [{"dispersivity": 0.005}], "probe": [{"name": "deep", "at": [-0.7]}]}
    result = numbart.run(column(SAND, 0, top, {"head": 0}, end=0.36, cells=500, **tables))
    times, found = result.probes["time"], result.probes["c:deep"]
    wanted = front(times) - front(times - 0.01)
    first = np.argmax(wanted > 1e-4)
    assert np.abs(found - wanted).max() < 0.015 * wanted.max() and found[first] == approx(wanted[first], rel=0.5)
    assert result.summary["steps"] < 300


def storms(seed, days=12):
    dice, times = np.random.default_rng(seed), np.arange(days) / 4
    rain = {"times": times, "values": (dice.random(days) < 0.4) * dice.exponential(0.6, days)}
    salt = {"c": {"times": times, "values": 1 - np.arange(days) // 3 % 2}}
    return {"type": "atmospheric", "rain": rain, "min_head": -100, "inflow_concentration": salt}


@pytest.mark.parametrize("step", [None, 0.25])
@pytest.mark.parametrize("mesh", [{"z": [-1, 0], "cells": [40]}, (4, 8), (2, 2, 5)], ids=["1D", "2D", "3D"])
def test_storms_leave_theta_and_concentrations_in_their_ranges_and_the_budget_closed(mesh, step):
    case = column([SAND, LOAM | {"where": "z < -0.4"}], -1, storms(1) | {"max_ponding": 0.02}, DRAINS, solute=[{}])
    case |= {"mesh": crooked(mesh) if isinstance(mesh, tuple) else mesh, "output": {"every": 0.25}}
    result = solve(case | {"time": {"end": 3, "step": step, "order": 2}})
    theta, c = np.array(result.theta), np.array(result.concentration["c"])
    assert min(SAND["theta_r"], LOAM["theta_r"]) <= theta.min() and theta.max() <= max(SAND["theta_s"], LOAM["theta_s"])
    assert c.min() >= 0 and c.max() < 1 + 1e-7
    assert water_error(result) < 1e-6 and unexplained(result, "c") < 1e-6


def test_the_total_of_a_linear_series_is_exact_when_steps_fall_back_to_first_order():
    demand = {"times": [0, 1], "values": [0, 2], "interpolate": "linear"}
    case = column(GARDNER, -0.2, {"type": "atmospheric", "evaporation": demand, "min_head": -100})
    budget = numbart.run(case | {"time": {"end": 1, "step": 0.5, "order": 2}}).budget
    assert budget["potential_evaporation:top"][-1] == approx(1, rel=1e-13)


@pytest.mark.parametrize("head", [0.1, -0.3, {"times": [0, 0.01], "values": [-3, 0]}], ids=["pond", "moist", "later"])
def test_a_head_that_jumps_lets_water_in_once(head):
    budget = numbart.run(
        column(LOAM, -3, {"head": head, "inflow_concentration": {"c": 1}}, end=0.05, solute=[{}])
    ).budget
    assert budget["c"][-1] == approx(budget["water_in:top"][-1], rel=1e-7)


@pytest.mark.parametrize("step", [None, 0.3])
@pytest.mark.parametrize("soil", [LOAM, SAND, GARDNER], ids=["loam", "sand", "gardner"])
@pytest.mark.parametrize("lowest", [-1.5, -5, -100])
def test_evaporation_stops_at_the_lowest_head(soil, lowest, step):
    case = column(soil, "-1 - z", {"type": "atmospheric", "evaporation": 0.05, "min_head": lowest}, {"head": -0.4})
    case |= {"time": {"end": 3, "order": 2, "step": step}, "probe": [{"name": "top", "at": [0]}]}
    assert numbart.run(case).probes["head:top"].min() >= lowest * (1 + 1e-9)


def test_a_full_pond_on_full_soil_sheds_just_the_rain():
    top = {"type": "atmospheric", "rain": 0.1, "max_ponding": 0.013}
    budget = numbart.run(column(LOAM, "0.001 - z", top, end=5) | {"time": {"end": 5, "step": 0.5, "order": 2}}).budget
    assert budget["runoff:top"][-1] == approx(0.5 - 0.012, rel=1e-9)


def test_saturated_heads_follow_a_jump_whose_first_step_is_rejected():
    top = {
        "head": {"times": [0, 50], "values": [1, 30]},
        "inflow_concentration": {"c": {"times": [0, 50], "values": [0, 1]}},
    }
    result = numbart.run(column(SAND, "-z + 1", top, {"head": 2}, end=50.01, solute=[{"dispersivity": 0.05}]))
    assert result.summary["rejected_steps"] > 0
    assert result.head[-1] == approx(30 + 28 * result.points[:, 0], rel=1e-6)


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("n", [1.01, 1.001])
def test_a_clay_with_n_near_one_takes_its_ks_and_does_not_crawl(n, step):
    clay = LOAM | {"alpha": 0.8, "n": n, "ks": 0.01}
    result = numbart.run(column(clay, -3, {"type": "atmospheric", "rain": 0.03}, DRAINS, end=10, cells=50, step=step))
    assert result.rates["water_in:top"][-1] == approx(0.01, rel=1e-3) and result.summary["iterations"] < 3000


def test_a_pump_in_bone_dry_soil_gets_past_steps_that_no_shortening_helps():
    result = numbart.solve(random_problem(100409))
    assert result.summary["rejected_steps"] < 100 and water_error(result) < 1e-6


def test_a_trace_that_the_limiter_makes_does_not_set_the_step():
    """It is in proportion to the step, so no shortening would resolve it."""
    result = numbart.solve(random_problem(200700), settings={"time.end": 412})
    assert result.summary["steps"] < 200 and water_error(result) < 1e-6


def test_a_lagged_flux_is_not_passed_off_as_second_order():
    with pytest.raises(numbart.InputError, match=r"time\.order.*lagged"):
        numbart.run(column(LOAM, -1, solver={"transport_flux": "lagged"}) | {"time": {"end": 1, "order": 2}})


@pytest.mark.parametrize("top", [storms(2), {"head": 0, "inflow_concentration": {"c": 1}}], ids=["storms", "steady"])
def test_a_run_that_is_stopped_at_any_step_goes_on_to_the_same_bits(top, tmp_path, monkeypatch):
    case = column(LOAM, -0.0 if "head" in top else -1, top, DRAINS, end=3, solute=[{"dispersivity": 0.01}])
    whole = numbart.run(case)

    def advance(self, most, usual=Simulation.advance):
        if self.counts["steps"] == stop:
            raise ZeroDivisionError
        return usual(self, 1)

    monkeypatch.setattr(Simulation, "advance", advance)
    for stop in range(3, whole.summary["steps"], whole.summary["steps"] // 5):
        with pytest.raises(ZeroDivisionError):
            numbart.run(case, tmp_path) if stop == 3 else numbart.resume(tmp_path)
    stop = -1
    resumed = numbart.resume(tmp_path)
    assert all(np.array_equal(resumed.budget[key], whole.budget[key]) for key in whole.budget)
    assert np.array_equal(resumed.concentration["c"][-1], whole.concentration["c"][-1])


@pytest.mark.parametrize("texture, alpha", [("clay", 0.008), ("clay-loam", 0.019)])
def test_a_liner_that_fills_under_no_pond_builds_up_hardly_any_pressure(texture, alpha):
    """With a head of 0 on top and free drainage below, the true head is nowhere positive."""
    problem = numbart.Problem(
        units={"length": "cm", "time": "day"},
        mesh=numbart.Mesh.interval(z=(0, 60), cells=20),
        soils=[{"texture": texture, "ks": 0.01}],
        initial={"head": -100},
        boundaries=[{"on": "top", "head": 0}, {"on": "bottom", "type": "free-drainage"}],
        probes=[{"name": "low", "at": [3]}],
        time={"end": 1000},
    )
    assert -0.01 < numbart.solve(problem).probes["head:low"].max() < 0.06 / alpha
