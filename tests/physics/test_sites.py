"""Rivers, wells, drains, irrigation, roots and sections, against closed forms and conservation laws."""

import numpy as np
import pytest
from pytest import approx

import numbart
from numbart.readers.case import read_case
from numbart.running.check import check_on_mesh
from tests.physics.cases import DRAINS, GARDNER, LOAM, SAND, SCHEMES, column, crooked, solve, unexplained

FEDDES = {"h1": 1, "h2": 0.5, "h3": -2, "h4": -20}
TO_REST = {"time": {"end": 1000, "order": 1}}  # a second-order step may pass the end, within its tolerance
STEADY = {"time": {"steady": True}}


def last(table):
    return {name: values[-1] for name, values in table.items()}


def aquifer(mesh, **tables):
    """Saturated, with the water table at the top on the left."""
    return {
        "mesh": mesh,
        "soil": [SAND],
        "initial": {"head": "-z"},
        "boundary": [{"on": "left", "total_head": 0}],
    } | tables


def test_a_bank_follows_its_river_up_and_down():
    level = {"times": [0, 1, 100], "values": [-0.8, -0.23, -0.61]}
    case = aquifer(crooked((5, 8)), time={"end": 3000}, output={"times": [99]}, initial={"head": "-0.8 - z"})
    result = solve(case | {"soil": [GARDNER], "boundary": [{"on": "left", "type": "water-level", "level": level}]})
    for head, height in zip(result.head[1:], (-0.23, -0.61)):
        assert head + result.points[:, 1] == approx(height, abs=1e-5)
    assert unexplained(result) < 1e-6


def test_a_suction_plate_holds_a_column_at_its_threshold_and_gives_nothing_back():
    plate = {"type": "seepage", "threshold": -0.4}
    drained, dry = (solve(column(GARDNER, head, None, plate) | TO_REST) for head in (0, -2))
    assert drained.head[-1] + drained.points[:, 0] == approx(-1.4, abs=1e-5)
    assert not dry.budget["water_in:bottom"].any()


def test_a_well_draws_down_by_thiems_formula():
    mesh = {"x": list(np.geomspace(0.1, 10, 41)), "z": [-1, -0.5, 0], "axisymmetric": True}
    well = {"name": "pump", "at": [[0.1, -1], [0.1, 0]], "rate": -2}
    result = solve(aquifer(mesh, well=[well], boundary=[{"on": "right", "total_head": 5}], **STEADY))
    expected = 5 - 2 / (2 * np.pi * SAND["ks"]) * np.log(10 / result.points[:, 0])
    middle = result.points[:, 1] == -0.5
    assert result.head[-1][middle] - 0.5 == approx(expected[middle], abs=5e-3)


@pytest.mark.parametrize("rate", [-0.01, 0.01])
def test_a_screen_shares_its_rate_by_conductivity(rate):
    """Then no water crosses between the layers, and the head is that of one aquifer with their transmissivity."""
    well = {"name": "well", "at": [[0.5, -1], [0.5, 0]], "rate": rate}
    case = aquifer({"x": [0, 1], "z": [-1, 0], "cells": [8, 8]}, well=[well], **STEADY)
    case |= {"soil": [SAND, SAND | {"ks": 5, "where": "z < -0.25"}], "boundary": [{"on": "left", "total_head": 1}]}
    result = solve(case)
    x, z = result.points.T
    assert result.head[-1] + z == approx(1 + rate * np.minimum(x, 0.5) / (0.25 + 0.75 * 5), abs=1e-9)


@pytest.mark.parametrize("solver", [{}, *SCHEMES[::2]], ids=str)
def test_the_wet_part_of_a_screen_delivers_the_whole_rate(solver):
    well = {"name": "pump", "at": [[0.7, -0.9], [0.65, 0]], "rate": -0.02, "min_head": 0}
    case = aquifer(crooked((6, 8)), well=[well], initial={"head": "-0.4 - z"}, time={"end": 1, "step": 0.25})
    case |= {"boundary": [{"on": "left", "type": "water-level", "level": -0.4, "inflow_concentration": {"c": 3}}]}
    result = solve(case | {"soil": [GARDNER], "solute": [{"initial": 3}], "solver": solver | {"tolerance": 1e-9}})
    assert (result.budget["water_in:pump"][-1], result.budget["c_in:pump"][-1]) == approx((-0.02, -0.06), rel=1e-6)
    assert unexplained(result) < 1e-5


@pytest.mark.parametrize("solver", [{}, *SCHEMES[::2]], ids=str)
def test_a_pump_is_throttled_to_what_darcys_law_gives_at_its_lowest_head(solver):
    well = {"name": "pump", "at": [-0.33], "rate": -50, "min_head": 0.5}
    result = solve(column(SAND, 2, None, {"total_head": 2}, 1, cells=200, step=0.25, well=[well], solver=solver))
    head = result.sample("head", [[-0.33]])[0]
    assert 0.5 < head < 0.505
    assert result.rates["water_in:pump"][-1] == approx(-SAND["ks"] * (2 - (head - 0.33)) / 0.67, rel=1e-6)


def test_a_pump_in_a_closed_column_takes_no_more_than_it_holds():
    result = solve(column(LOAM, "-0.5 - z", well=[{"name": "pump", "at": [-0.98], "rate": -1}]) | TO_REST)
    assert 0.3 < -result.budget["water_in:pump"][-1] / result.budget["water"][0] < 1
    assert result.head[-1].min() > -100 / LOAM["alpha"] - 0.1 and unexplained(result) < 1e-6


@pytest.mark.parametrize("cells", [(3, 4), (7, 5), (2, 3, 3)])
def test_an_injection_brings_its_solute_on_any_mesh(cells):
    ends = [[0.3] * (len(cells) - 1) + [-0.9], [0.8] * (len(cells) - 1) + [-0.2]]
    rate = {"times": [0, 0.5], "values": [0.1, -0.01]}
    well = {"name": "in", "at": ends, "rate": rate, "inflow_concentration": {"c": 2}}
    result = solve(aquifer(crooked(cells), well=[well], solute=[{"dispersivity": 0.1}], time={"end": 1}))
    assert [result.at("water_in:in", 0.5), result.at("c_in:in", 0.5)] == approx([0.05, 0.1], rel=1e-9)
    assert -0.01 < result.budget["c_in:in"][-1] - 0.1 < 0 and unexplained(result, "c") < 1e-6


@pytest.mark.parametrize("cells", [7, 20, 33])
def test_the_head_at_a_drain_is_the_rain_over_its_conductance(cells):
    drain = {"name": "tile", "at": [-0.71], "conductance": 0.005}
    result = solve(column(SAND, -1, {"flux": 0.002}, cells=cells, drain=[drain]) | STEADY)
    assert result.sample("head", [[-0.71]]) == approx(0.4, abs=0.002 / SAND["ks"] / cells)  # the loss across a cell


@pytest.mark.parametrize("conductance", [{}, {"conductance": 10}], ids=str)
def test_rain_percolates_past_a_drain_in_unsaturated_soil(conductance):
    drain = {"name": "tile", "at": [-0.7], **conductance}
    rates = last(solve(column(SAND, -1, {"flux": 0.5}, DRAINS, cells=2, drain=[drain]) | STEADY).rates)
    assert (rates["water_in:tile"], rates["water_in:bottom"]) == approx((0, -0.5))


def test_an_ideal_drain_lowers_the_water_table_to_itself_and_never_raises_it():
    drain = {"name": "tile", "at": [[0.42, 0, -0.6], [0.42, 1, -0.6]]}
    case = aquifer(crooked((3, 2, 4)), soil=[GARDNER], boundary=[], drain=[drain], **TO_REST)
    wet, dry = (solve(case | {"initial": {"head": f"{table} - z"}}) for table in (-0.2, -0.9))
    assert wet.head[-1] + wet.points[:, 2] == approx(-0.6, abs=1e-5)
    assert not dry.budget["water_in:tile"].any()


@pytest.mark.parametrize("time", [{"order": 1}, {}, {"step": 0.05}], ids=str)
def test_a_section_closes_the_budget_of_the_soil_below_it(time):
    """The front is sharp enough to need the flux correction. The plane is a third of the way into a node's soil."""
    top = {"type": "atmospheric", "rain": {"times": [0, 0.3], "values": [0.4, 0]}, "inflow_concentration": {"c": 1}}
    plane = -0.2 - 0.05 / 6
    case = column(GARDNER, -0.5, top, DRAINS, section=[{"name": "s", "plane": f"z={plane}"}])
    case |= {"time": {"end": 1, **time}, "solute": [{"decay": 2}, {"name": "d", "parent": "c", "dispersivity": 0.002}]}
    result = solve(case)
    z, total = result.points[:, 0], last(result.budget)
    below = np.clip(plane - z + 0.025, 0, 0.05) - 0.025 * (z == -1)
    gained = below @ (result.theta[-1] - result.theta[0])
    assert total["water_through:s"] == approx(total["water_in:bottom"] - gained, rel=1e-6)
    held = below @ (result.theta[-1] * (result.concentration["c"][-1] + result.concentration["d"][-1]))
    passed = total["c_through:s"] + total["d_through:s"]
    assert passed == approx(total["c_in:bottom"] + total["d_in:bottom"] - held, rel=1e-6) and passed < -0.01


def test_a_section_counts_what_the_stores_beyond_it_take_up():
    """Only the top node is above the plane. Its head and concentration are fixed, so it passes on all that enters."""
    soil = GARDNER | {"bulk_density": 1.5, "immobile_water": {"theta_r": 0, "theta_s": 0.1, "exchange": 0.5}}
    solute = {"sorption": {"model": "linear", "kd": 0.1, "equilibrium": 0.5, "rate": 2}, "exchange": 1}
    top, solute["initial"] = {"head": -0.2, "concentration": {"c": 1}}, "z > -0.01"
    case = column(soil, "-0.2 + z/2", top, solute=[solute], section=[{"name": "s", "plane": "z=-0.025"}])
    total = last(solve(case).budget)
    assert (total["water_through:s"], total["c_through:s"]) == approx((-total["water_in:top"], -total["c_in:top"]))


@pytest.mark.parametrize("cells", [(5, 4), (3, 2, 3)])
def test_a_section_has_darcys_discharge_wherever_it_cuts(cells):
    sections = [{"name": str(x), "plane": f"x={x}"} for x in (0.01, 0.37, 0.99)]
    ends = [{"on": "left", "total_head": 3, "concentration": {"c": 2}}, {"on": "right", "total_head": 1}]
    case = aquifer(crooked(cells), boundary=ends, section=sections, solute=[{"initial": 2}])
    rates = last(solve(case | {"time": {"steady": True, "end": 2}}).rates)
    for name in (section["name"] for section in sections):
        assert (rates[f"water_through:{name}"], rates[f"c_through:{name}"]) == approx((2, 4), rel=1e-6)


def sprinkled(end=10, **time):
    """With no gravity and a soil this permeable, the column dries evenly, at the roots' rate."""
    rule = {"probe": "p", "below": -1, "rate": 0.1, "duration": 0.3}
    top = {"type": "atmospheric", "irrigation": rule, "inflow_concentration": {"c": 2}}
    case = column(GARDNER | {"ks": 1e4}, -0.8, top, probe=[{"name": "p", "at": [-0.43]}], flow={"gravity": 0})
    return case | {"roots": {"transpiration": 0.01}, "solute": [{}], "time": {"end": end, **time}}


@pytest.mark.parametrize("time", [{}, {"step": 0.7}, {"order": 1}], ids=str)
def test_irrigation_starts_each_time_the_roots_have_used_the_last(time):
    budget = solve(sprinkled(**time)).budget
    running = np.diff(budget["irrigation:top"]) > 0
    starts = budget["time"][1:-1][running[1:] & ~running[:-1]]
    assert starts == approx(0.3 * (np.exp(-1.6) - np.exp(-2)) / 0.01 + np.array([0, 3, 6]), abs=0.015)
    assert (budget["irrigation:top"][-1], budget["c_in:top"][-1]) == approx((0.09, 0.18), rel=1e-9)
    assert not budget["rain:top"].any()


@pytest.mark.parametrize("pause", [1, 2.1, 4])
def test_a_resumed_run_irrigates_to_the_same_bits(tmp_path, pause):
    more = {"output": {"times": [pause]}, "section": [{"name": "s", "plane": "z=-0.3"}]}
    more |= {"well": [{"name": "w", "at": [[-0.9], [-0.5]], "rate": -0.001}]}
    whole = solve(sprinkled() | more)
    solve(sprinkled(pause) | more, output=tmp_path / "run")
    resumed = numbart.resume(tmp_path / "run", settings={"time.end": 10})
    for name, values in whole.budget.items():
        np.testing.assert_array_equal(resumed.budget[name], values, err_msg=name)


@pytest.mark.parametrize("solver", [{}, SCHEMES[2]], ids=str)
def test_compensation_costs_few_more_iterations(solver):
    roots = {"transpiration": 0.01, "density": "max(z + 0.5, 0)", "feddes": FEDDES}
    cases = (column(LOAM, -1, end=6, step=0.5, roots=roots | {"compensation": k}, solver=solver) for k in (1, 0.1))
    plain, compensated = map(solve, cases)
    assert plain.budget["root_uptake"][-1] < 0.95 * compensated.budget["root_uptake"][-1]
    assert compensated.summary["iterations"] < 2 * plain.summary["iterations"] and unexplained(compensated) < 1e-4


@pytest.mark.parametrize(("critical", "share"), [(1, 0.25), (0.5, 0.5), (0.2, 1)])
def test_roots_compensate_by_jarvis_rule(critical, share):
    roots = {"transpiration": 0.01, "feddes": FEDDES, "compensation": critical}
    result = solve(column(LOAM, -15.5, end=1e-4, roots=roots, flow={"gravity": 0}))
    assert result.budget["root_uptake"][-1] == approx(share * 1e-6, rel=1e-3)


def test_growing_roots_take_from_within_their_depth_below_a_slope():
    grid = numbart.Mesh.rectangle(x=(0, 1), z=(-1, 0), cells=(10, 20))
    x, z = grid.points.T
    roots = {"transpiration": 0.001, "depth": {"times": [0, 1], "values": [0.2, 0.4]}}
    case = column(GARDNER | {"ks": 1e-12}, -0.5, end=2, roots=roots)
    result = solve(case | {"mesh": numbart.Mesh(np.column_stack([x, z + 0.3 * x]), grid.cells)})
    lost, inner = result.theta[0] - result.theta[-1], (x > 0) & (x < 1)
    for chosen, expected in [(z > -0.17, 0.0075), ((z < -0.23) & (z > -0.37), 0.0025), (z < -0.43, 0)]:
        assert lost[chosen & inner] == approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"well": [{"name": "w", "at": [0.5], "rate": 1}]}, "well 'w' at z = 0.5 is outside the mesh.*not a depth"),
        ({"drain": [{"name": "d", "at": [[-0.5], [-1.1]]}]}, "drain 'd' at z = -0.5 to z = -1.1 reaches outside"),
        ({"well": [{"name": "w", "at": [-0.8, -0.5], "rate": 1}]}, r"well.0.at \(w\): must be \[z\].*two ends"),
        ({"well": [{"name": "top", "at": -1, "rate": 1}]}, "boundary.0 is also called 'top'"),
        ({"well": [{"name": "w", "at": -1, "rate": "z"}]}, "well.0.rate"),
        ({"well": [{"name": "w", "at": -1, "rate": 1, "inflow_concentration": {"k": 1}}]}, "no solute is called 'k'"),
        ({"drain": [{"name": "d", "at": [0]}]}, "drain 'd' would never take water"),
        ({"section": [{"name": "s", "plane": "z=0.3"}]}, "must cut the mesh.*not a depth"),
        ({"section": [{"name": "s", "plane": "x=0.3"}]}, "has no axis x"),
        ({"section": [{"name": "s", "plane": "z<0.3"}]}, "an axis and a number"),
        ({"section": [{"name": str(k), "plane": "z=-0.5"} for k in range(101)]}, "the limit is 100"),
        ({"boundary": [{"type": "water-level"}]}, "needs a level"),
        ({"boundary": [{"head": 0, "threshold": -1}]}, 'threshold needs type = "seepage"'),
        ({"boundary": sprinkled()["boundary"], "solute": [{}]}, "no probe is called 'p'"),
        ({"roots": {"transpiration": 1, "depth": -0.5}}, "roots.depth: must be at least 0"),
        ({"roots": {"transpiration": 1, "compensation": 0}}, "roots.compensation: must be above 0"),
    ],
)
def test_a_mistake_names_its_place(tables, message):
    with pytest.raises(numbart.InputError, match=message):
        check_on_mesh(read_case(column(LOAM, -1, {"head": 0}) | tables))
