"""Soils that wet along another curve than they drain on, against the closed forms of their scanning curves."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import numbart
from numbart.soils.history import MOST_REVERSALS
from tests.physics.cases import CLAY, DRAINS, GARDNER, LOAM, SAND, SCHEMES, TENSION, column, crooked, simulation, solve

SOIL = {"model": "van-genuchten", "theta_r": 0, "theta_s": 0.4, "alpha": 3.0, "n": 4, "ks": 1e3}
STORMS = {"type": "atmospheric", "rain": {"times": [0, 0.2, 0.6, 0.7], "values": [0.2, 0, 0.3, 0]}, "evaporation": 0.01}
STORMS |= {"min_head": -100}
MODELS = ["scaling", "play", "kool-parker"]


def drying(head):
    return (1 + (-3 * head) ** 4) ** -0.75


def wetting(head):
    return drying(2 * head)


def mualem(saturation):
    return saturation**0.5 * (1 - (1 - saturation ** (4 / 3)) ** 0.75) ** 2


def between(curve, head, first, second):
    """The main curve, stretched to pass through two points of head and saturation."""
    share = (curve(head) - curve(first[0])) / (curve(second[0]) - curve(first[0]))
    return first[1] + share * (second[1] - first[1])


def looped(soil, **keys):
    return soil | {"hysteresis": {"wetting_alpha": 2 * soil["alpha"], **keys}}


def sample(soil, heads, cells=2, **tables):
    """A thin sample whose ends take these heads in turn, each for a unit of time."""
    head = {"head": {"times": range(len(heads) - 1), "values": heads[1:]}}
    case = column(soil, heads[0], head, head, len(heads) - 1, step=1, flow={"gravity": 0})
    return case | {"mesh": {"z": [-0.01, 0], "cells": [cells]}, "output": {"times": range(1, len(heads))}} | tables


def saturations(soil, heads, **tables):
    return np.array(solve(sample(soil, heads, **tables)).theta)[:, 0] / 0.4


@pytest.mark.parametrize("cells", [2, 16], ids=["one by one", "in lanes"])
def test_loops_inside_loops_close_on_their_reversals(cells):
    low, high = (-0.45, drying(-0.45)), (-0.15, between(wetting, -0.15, (-0.45, drying(-0.45)), (0, 1)))
    inner = (-0.35, between(drying, -0.35, high, low))
    heads = [0, -0.45, -0.15, -0.35, -0.2, -0.4, -0.1, -0.7]
    expected = [1, low[1], high[1], inner[1], between(wetting, -0.2, inner, high), between(drying, -0.4, high, low)]
    expected += [between(wetting, -0.1, low, (0, 1)), drying(-0.7)]
    assert saturations(looped(SOIL), heads, cells=cells) == approx(expected, abs=1e-6)


@pytest.mark.parametrize("cells", [2, 16], ids=["one by one", "in lanes"])
def test_trapped_air_follows_lands_rule_and_leaves_on_draining(cells):
    most, drained = 0.2, 1 - drying(-0.4)
    found = saturations(looped(SOIL, wetting_theta_s=0.32), [0, -0.4, 0.1, -0.4, -0.6, -1e3, 0], cells=cells)
    full = 1 - drained / (1 + (1 / most - 1) * drained)
    assert found == approx([1, drying(-0.4), full, drying(-0.4), drying(-0.6), 0, 1 - most], abs=1e-5)


@pytest.mark.parametrize(
    "keys, head, share",
    [
        ({}, -0.15, mualem(wetting(-0.15))),
        ({"wetting_n": 5}, -0.15, mualem((1 + 0.9**5) ** -0.8)),
        ({"wetting_theta_s": 0.32}, 0, mualem(0.8)),
        ({"wetting_theta_s": 0.32, "model": "play"}, -0.15, mualem(0.8 * wetting(-0.15))),
        ({"wetting_theta_s": 0.32, "wetting_ks": 600}, -0.15, 0.6 * mualem(wetting(-0.15))),
    ],
)
def test_conductivity_follows_the_water_content(keys, head, share):
    result = solve(column(looped(SOIL, start="wetting", **keys), head, {"head": head}, DRAINS, 1e-3))
    assert result.rates["water_in:top"][-1] == approx(1e3 * share, rel=1e-9)


def test_more_reversals_than_are_remembered_make_no_jump_and_the_outer_loop_still_closes():
    swings = np.linspace(0.12, 0.06, MOST_REVERSALS + 10) * (-1) ** np.arange(MOST_REVERSALS + 10)
    heads = [0, -0.45, *(swings - 0.3)]
    points = [(0, 1), (-0.45, drying(-0.45))]
    for head in heads[2:]:
        points.append((head, between(wetting if head > -0.3 else drying, head, points[-1], points[-2])))
    found = saturations(looped(SOIL), [*heads, heads[-1] - 1e-6, heads[2], -0.45])
    expected = [saturation for _, saturation in points]
    assert found[: MOST_REVERSALS + 2] == approx(expected[: MOST_REVERSALS + 2], abs=1e-9)
    assert found[: len(heads)] == approx(expected, abs=2e-3)  # what forgetting costs
    assert found[-3:] == approx([found[-4], expected[2], drying(-0.45)], abs=1e-5)


@pytest.mark.parametrize("cells", [2, 16], ids=["one by one", "in lanes"])
def test_kool_and_parkers_curves_head_for_dry_and_for_full_soil_from_every_reversal(cells):
    heads, expected = [0, -0.45, -0.2, -0.4, -0.1, -0.5], [1.0]
    for k, head in enumerate(heads[1:]):
        last, drained = (heads[k], expected[-1]), 1 - expected[-1]
        full = (0, 1 - drained / (1 + 4 * drained))
        expected.append(between(wetting, head, last, full) if k % 2 else between(drying, head, last, (-np.inf, 0)))
    soil = looped(SOIL, model="kool-parker", wetting_theta_s=0.32)
    assert saturations(soil, heads, cells=cells) == approx(expected, abs=1e-9)


def test_round_off_is_no_reversal():
    noise = -0.3 + np.linspace(1e-9, 1e-10, 40) * (-1) ** np.arange(40)
    run = simulation(sample(looped(SOIL), [0, *noise]))
    while not run.finished:
        run.advance()
    assert (run.stages.reversals.tops == 2).all()


@pytest.mark.parametrize("cells", [2, 16], ids=["one by one", "in lanes"])
def test_by_play_water_stands_still_between_the_main_curves(cells):
    found = saturations(looped(SOIL, model="play"), [0, -0.4, -0.25, -0.1, -0.18, -0.5], cells=cells)
    assert found == approx([1, drying(-0.4), drying(-0.4), wetting(-0.1), wetting(-0.1), drying(-0.5)], abs=1e-4)


def test_by_play_tau_relaxes_towards_the_nearer_curve():
    case = sample(looped(SOIL, model="play") | {"tau": 0.4}, [-0.4, -0.1, -0.1], time={"end": 2})

    def rate(_, saturation):
        return (-0.1 + (saturation ** (-4 / 3) - 1) ** 0.25 / 6) / (0.4 * 0.4)

    expected = solve_ivp(rate, (0, 2), [drying(-0.4)], t_eval=[0, 1, 2], rtol=1e-9).y[0]
    assert np.array(solve(case).theta)[:, 0] / 0.4 == approx(expected, abs=1e-3)


def test_a_surfactant_turns_wetting_into_drying_at_a_fixed_head():
    case = sample(looped(SOIL, start="wetting") | {"surface_tension": TENSION}, [-0.6, -0.15, -0.15])
    for entry in case["boundary"]:
        entry["concentration"] = {"c": {"times": [0, 1], "values": [0, 2]}}
    found = solve(case | {"solute": [{"molecular_diffusion": 1}]}).theta[-1][0] / 0.4
    assert found == approx(wetting(-0.15) * drying(-0.3) / drying(-0.15), abs=1e-6)


@pytest.mark.parametrize("soil", [LOAM, CLAY, GARDNER], ids=["loam", "clay", "gardner"])
def test_dry_soil_on_its_wetting_curve_takes_in_what_a_soil_of_that_curve_does(soil):
    found, expected = (
        solve(column(each, -3, {"head": 0}, DRAINS, 0.1, cells=40, step=0.005)).budget["water_in:top"][-1]
        for each in (looped(soil, start="wetting"), soil | {"alpha": 2 * soil["alpha"]})
    )
    assert found == approx(expected, rel=1e-4)


def test_with_an_air_entry_a_wetted_soil_conducts_as_one_drained_to_the_same_water():
    soil = LOAM | {"air_entry": 0.02}
    result = solve(column(looped(soil, start="wetting"), -0.1, {"head": -0.1}, DRAINS, 1e-3))
    drained = numbart.curves(soil, np.linspace(-0.5, -0.1, 2001))
    expected = np.interp(result.theta[-1][0], drained["theta"], drained["conductivity"])
    assert result.rates["water_in:top"][-1] == approx(expected, rel=1e-5)


OTHER_CURVES = {
    "brooks-corey": ({"air_entry": 0.1, "pore_index": 1.5}, lambda head: max(-head / 0.1, 1) ** -1.5),
    "kosugi": ({"median": 0.1, "sigma": 0.9}, lambda head: ndtr(-np.log(-head / 0.1) / 0.9)),
}


def other_curve(name, **keys):
    soil = {"model": name, "theta_r": 0, "theta_s": 0.4, "ks": 1e3} | OTHER_CURVES[name][0]
    return soil | {"hysteresis": {"wetting_alpha": 20, **keys}}


@pytest.mark.parametrize("cells", [2, 16], ids=["one by one", "in lanes"])
@pytest.mark.parametrize("name", OTHER_CURVES)
def test_other_curves_wet_on_a_smaller_scale_of_head(name, cells):
    dries = OTHER_CURVES[name][1]

    def wets(head):
        return dries(2 * head) if head else 1.0

    low = -0.4, dries(-0.4)
    high = -0.07, between(wets, -0.07, low, (0, 1))
    expected = [1, low[1], high[1], between(dries, -0.2, high, low), dries(-0.5), 1]
    heads = [0, -0.4, -0.07, -0.2, -0.5, 0]
    assert saturations(other_curve(name), heads, cells=cells) == approx(expected, abs=1e-6)
    expected = [1, low[1], low[1], wets(-0.07), wets(-0.07), dries(-0.5), 1]
    heads = [0, -0.4, -0.25, -0.07, -0.12, -0.5, 0]
    assert saturations(other_curve(name, model="play"), heads, cells=cells) == approx(expected, abs=2e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", OTHER_CURVES)
def test_other_curves_conduct_as_they_do_when_drained_to_the_same_water(name, model):
    soil = other_curve(name, model=model, start="wetting", wetting_theta_s=0.32)
    result = solve(column(soil, -0.08, {"head": -0.08}, DRAINS, 1e-3))
    assert result.theta[-1] == approx(0.32 * OTHER_CURVES[name][1](-0.16))
    drained = numbart.curves(soil, np.linspace(-0.3, -0.1, 20001))
    expected = np.interp(result.theta[-1][0], drained["theta"], drained["conductivity"])
    assert result.rates["water_in:top"][-1] == approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", OTHER_CURVES)
def test_other_curves_weather_storms_with_tau_alike_at_both_orders(name, model):
    case = column(other_curve(name, model=model) | {"ks": 0.25, "tau": 0.001}, -0.3, STORMS, DRAINS, cells=40)
    results = [solve(case | {"time": {"end": 1, "order": order, "tolerance": 2e-5}}) for order in (1, 2)]
    assert results[0].theta[-1] == approx(results[1].theta[-1], abs=2e-3)
    assert all(abs(each.budget["water_error"][-1]) < 1e-7 for each in results)


def layers(model="scaling", **tables):
    soils = [looped(LOAM, model=model, wetting_theta_s=0.4) | {"tau": 0.01}, GARDNER | {"where": "z < -0.2"}]
    soils.append(looped(SAND, model=model, start="wetting") | {"where": "z < -0.3"})
    return column(soils, -0.6, STORMS, DRAINS, cells=40) | tables


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("solver", SCHEMES[::2], ids=lambda solver: solver["linearization"])
def test_every_scheme_finds_the_same_water(model, solver):
    top = {"head": {"times": [0, 0.1, 0.2], "values": [-0.2, -0.5, -0.3]}}
    case = column(looped(GARDNER, model=model) | {"tau": 0.01}, -0.5, top, {"head": -0.5}, 0.3, step=0.01)
    assert solve(case | {"solver": solver}).theta[-1] == approx(solve(case).theta[-1], abs=2e-5)


@pytest.mark.parametrize("model", MODELS)
def test_both_orders_and_two_threads_agree(model):
    results = [solve(layers(model, time={"end": 1, "order": order, "tolerance": 2e-5})) for order in (1, 2)]
    assert results[0].theta[-1] == approx(results[1].theta[-1], abs=2e-3)
    assert all(abs(each.budget["water_error"][-1]) < 1e-7 for each in results)
    meshed = layers(model, mesh=crooked((4, 12)), time={"end": 0.4, "step": 0.05})
    one, two = (solve(meshed | {"solver": {"threads": count}}) for count in (1, 2))
    assert one.theta[-1] == approx(two.theta[-1], abs=1e-7)


@pytest.mark.parametrize("model", MODELS)
def test_the_history_is_resumed_to_the_bit_and_handed_on(model, tmp_path):
    case = layers(model, time={"end": 1, "step": 1 / 64, "order": 2})
    whole = solve(case)
    numbart.run(case, tmp_path / "half", settings={"time.end": 0.5})
    later = solve(case | {"initial": {"result": tmp_path / "half"}, "time": case["time"] | {"start": 0.5}})
    assert later.theta[0] == approx(numbart.load(tmp_path / "half").theta[-1], abs=1e-9)
    assert later.theta[-1] == approx(whole.theta[-1], abs=1e-6)
    assert np.array_equal(numbart.resume(tmp_path / "half", settings={"time.end": 1}).theta[-1], whole.theta[-1])


@pytest.mark.parametrize("start, curve", [("drying", drying), ("wetting", wetting)])
def test_a_steady_state_lies_on_the_curve_that_the_soil_starts_on(start, curve):
    result = solve(column(looped(SOIL, start=start), -5, None, {"head": 0}, time={"steady": True}))
    assert result.theta[-1] == approx(0.4 * curve(-1 - result.points[:, 0]), abs=1e-8)


def test_soil_that_is_full_but_for_trapped_air_drains_at_the_rate_that_is_asked():
    soil = looped(SAND, start="wetting", wetting_theta_s=0.35)
    result = solve(column(soil, "0.2 - z", None, {"flux": -0.01}, 0.2, step=0.1))
    assert result.budget["water"][[0, -1]] == approx([0.35, 0.348])


@pytest.mark.parametrize(
    "soil, message",
    [
        (looped(SOIL, wetting_alpha=2.9), "above the drying one.*swap them"),
        (looped(SOIL, wetting_n=1.5), "above the drying one, by .* at a head of .*nearer to n"),
        (looped(SOIL, wetting_alpha=600), "check its units"),
        (looped(SOIL, wetting_theta_s=0.5), "at most theta_s"),
        (looped(SOIL, wetting_ks=2e3), "at most ks"),
        (looped(SOIL, wetting_ks=1, model="play"), 'needs model = "scaling"'),
        (looped(GARDNER, wetting_n=2), "leave it out"),
        (other_curve("kosugi", wetting_n=2), "leave it out"),
        (other_curve("kosugi", wetting_alpha=5), "below 1 / median = 10"),
        (other_curve("brooks-corey", wetting_alpha=5), "below 1 / air_entry = 10"),
        (looped(SOIL) | {"model": "durner", "alpha": [1, 2], "n": [2, 2], "weight": 0.5}, "van-genuchten"),
        (SOIL | {"hysteresis": True}, "must be a table"),
    ],
)
def test_an_impossible_wetting_curve_is_refused_with_its_cure(soil, message):
    with pytest.raises(numbart.InputError, match=f"soil.0.*{message}"):
        solve(column(soil, -1))


def test_a_flux_into_soil_that_is_full_but_for_trapped_air_is_told_so():
    with pytest.raises(numbart.ConvergenceError, match="the soil is full"):
        solve(column(looped(SAND, start="wetting", wetting_theta_s=0.35), -0.2, {"flux": 0.5}))


def test_no_start_on_the_wetting_curve_is_wetter_than_its_end():
    case = column(looped(SOIL, start="wetting", wetting_theta_s=0.3), 0)
    assert solve(case | {"initial": {"theta": 0.3}}).theta[0] == approx(0.3)
    with pytest.raises(numbart.InputError, match=r"initial\.theta at z = .*wetting_theta_s of soil\.0"):
        solve(case | {"initial": {"theta": 0.35}})
