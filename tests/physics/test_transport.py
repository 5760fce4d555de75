"""Solutes against closed forms, bounds and conservation."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

import numbart
from tests.physics.cases import BROOKS, CLAY, DRAINS, GARDNER, LOAM, SAND, column, crooked, solve, unexplained

SORBENT = GARDNER | {"ks": 0.4, "bulk_density": 1.5}  # saturated, its water moves down at a speed of 1


def leached(solutes, top, end, cells=100, step=None, **tables):
    return numbart.run(column(SORBENT, 0, {"head": 0} | top, {"head": 0}, end, cells, step, solute=solutes, **tables))


def batch(solutes, end=1.0, step=None, **tables):
    """Saturated soil at rest, with θ = 0.4."""
    return numbart.run(column(SORBENT, "-z", {"head": 0}, None, end, 2, step, solute=solutes, **tables))


def random_case(seed):
    random = np.random.default_rng(seed)
    cells = [(30,), (6, 7), (7, 5), (3, 3, 3)][seed % 4]
    soils = [[LOAM, SAND, BROOKS, GARDNER, CLAY][k] | {"bulk_density": 1.5} for k in random.permutation(5)[:2]]
    soils[0] |= {"anisotropy": random.uniform(0.3, 3, len(cells)).tolist(), "tau": float(random.choice([0, 0.02]))}
    soils[1] |= {"where": f"z < {random.uniform(-0.7, -0.3)}", "specific_storage": float(random.choice([0, 0.01]))}
    isotherms = [{"model": "linear", "kd": 0.1}, {"model": "freundlich", "k": 0.1, "exponent": 0.5}]
    isotherms += [{"model": "langmuir", "k": 20, "capacity": 0.05}]
    mixing = {
        "dispersivity": (10 ** random.uniform(-4, -1) * np.array([1, 0.02])).tolist(),
        "sorption": isotherms[seed % 3],
    }
    solutes = [mixing | {"name": "even", "initial": 0.7}, mixing | {"initial": "1 if -0.6 < z < -0.3 else 0"}]
    entering = {"inflow_concentration": {"even": 0.7, "c": 0.5}}
    top = {"head": {"times": [0, 0.2], "values": [random.uniform(-0.1, 0.1), -1.5]}} | entering
    bottom = {"head": {"times": [0, 0.2], "values": [-0.8, random.uniform(0, 1)]}} | entering
    case = column(soils, -0.8, top, bottom, 0.4, cells[0], float(random.choice([0.02, 0.1])), solute=solutes)
    if len(cells) > 1:
        case["mesh"], case["boundary"][0]["where"] = crooked(cells, seed, 0.2), "x < 0.6"
    return case | {"output": {"every": 0.1}}


@pytest.mark.parametrize("seed", range(12))
def test_in_random_flows_that_reverse_a_solute_is_bounded_and_conserved_and_a_uniform_one_stays_so(seed):
    result = solve(random_case(seed))
    np.testing.assert_allclose(result.concentration["even"], 0.7, rtol=1e-6)
    assert np.min(result.concentration["c"]) >= 0 and np.max(result.concentration["c"]) <= 1 + 1e-6
    assert max(unexplained(result, name) for name in ("water", "even", "c")) < 1e-6


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e3])
def test_a_front_from_a_fixed_concentration_is_ogata_and_banks_at_any_scale(scale):
    solute = {
        "dispersivity": 0.01,
        "diffusion": 0.002,
        "molecular_diffusion": 0.005,
        "sorption": {"model": "linear", "kd": 0.2},
    }
    result = leached([solute], {"concentration": {"c": scale}}, 0.7)
    depth, travel = -result.points[:, 0], 0.7 / 1.75
    spread = 2 * np.sqrt((0.01 + (0.002 + 0.005 * 0.4 ** (4 / 3)) / 0.4) * travel)
    ahead, behind = (depth - travel) / spread, (depth + travel) / spread
    expected = (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)) / 2
    np.testing.assert_allclose(result.concentration["c"][-1] / scale, expected, atol=0.015)


def test_a_smooth_profile_is_second_order_with_no_dispersion_at_all():
    """Steady decay along the flow, c = exp(2 z), so that time steps add no error."""

    def error(cells):
        result = leached([{"decay": 2, "initial": "exp(2*z)"}], {"concentration": {"c": 1}}, 3, cells, 0.05)
        z = result.points[:, 0]
        return np.abs(result.concentration["c"][-1] - np.exp(2 * z))[z > -0.7].mean()

    coarse, fine = error(40), error(80)
    assert np.log2(coarse / fine) > 1.8 and fine < 1e-4


def test_a_moving_front_is_second_order_at_a_high_peclet_number():
    """Against backward Euler's own solution, which Fourier's transform gives exactly."""
    start, z = "exp(-((z + 0.35)/0.1)**2)", np.linspace(-2, 2, 640, endpoint=False)
    waves = 2 * np.pi * np.fft.rfftfreq(len(z), 4 / len(z))
    exact = np.fft.irfft(
        np.fft.rfft(np.exp(-(((z + 0.35) / 0.1) ** 2))) / (1 + 0.01 * (1e-4 * waves**2 - 1j * waves)) ** 20
    )

    def error(cells):
        result = leached([{"initial": start, "dispersivity": 1e-4}], {}, 0.2, cells, 0.01)
        return np.abs(result.concentration["c"][-1] - np.interp(result.points[:, 0], z, exact)).mean()

    coarse, fine = error(80), error(160)
    assert np.log2(coarse / fine) > 1.8 and fine < 1e-3


@pytest.mark.parametrize(
    "sorption, sorbed",
    [
        ({"model": "freundlich", "k": 0.2, "exponent": 0.3}, 0.2 * 2**0.3),
        ({"model": "langmuir", "k": 5, "capacity": 0.3}, 3 / 11),
    ],
)
def test_a_favourable_isotherm_makes_a_shock_at_the_speed_of_its_chord(sorption, sorbed):
    result = leached(
        [{"sorption": sorption, "dispersivity": 0.001}], {"inflow_concentration": {"c": 2}}, 0.8, step=0.004
    )
    c, front = result.concentration["c"][-1], -0.8 * 0.8 / (0.8 + 1.5 * sorbed)
    z = result.points[:, 0]
    assert np.all(c[z > front + 0.07] > 1.95) and np.all(c[z < front - 0.05] < 0.01)
    assert result.budget["c"][-1] == pytest.approx(0.64, rel=1e-6)


def test_a_branching_chain_follows_bateman():
    solutes = [
        {"name": "last", "parent": {"middle": 1, "first": 0.25}},
        {"name": "middle", "parent": {"first": 0.5}, "decay": 3},
        {"name": "first", "initial": 1, "decay": 2, "sorbed_decay": 0.6, "sorption": {"model": "linear", "kd": 0.4}},
    ]
    budget, rate = batch(solutes).budget, 0.4 * 2 + 0.6 * 0.6
    first = np.exp(-rate * budget["time"])
    middle = 0.5 * rate / (3 - rate) * (first - np.exp(-3 * budget["time"]))
    for name, expected in (("first", first), ("middle", middle), ("last", 0.75 * (1 - first) - middle)):
        np.testing.assert_allclose(budget[name], expected, atol=5e-3)
        np.testing.assert_allclose(budget[f"{name}_reacted"], budget[name][0] - budget[name], atol=1e-8)


def test_a_chain_in_moving_water_passes_on_exactly_what_it_loses():
    solutes = [{"decay": 2}, {"name": "d", "parent": {"c": 0.4}}]
    result = leached(solutes, {"inflow_concentration": {"c": 1}}, 0.5, 30, 0.02)
    np.testing.assert_allclose(result.budget["d_reacted"], -0.4 * result.budget["c_reacted"], rtol=1e-12)
    assert unexplained(result, "c") < 1e-6 and unexplained(result, "d") < 1e-6


def test_monod_decay_follows_its_integral():
    found = batch([{"initial": 2, "reaction": "2*theta*c/(0.5 + c)"}]).concentration["c"][-1]
    np.testing.assert_allclose(found, brentq(lambda c: 0.5 * np.log(2 / c) + 2 - c - 2, 1e-6, 2), atol=0.01)


def test_biomass_grows_from_a_trace_on_its_substrate():
    solutes = [
        {"initial": 1, "reaction": "10*theta*c*d/(0.2 + c)"},
        {"name": "d", "initial": 1e-3, "reaction": "-5*theta*c*d/(0.2 + c)"},
    ]
    exact = solve_ivp(
        lambda t, y: np.array([-10, 5]) * y[0] * y[1] / (0.2 + y[0]), (0, 1.3), [1, 1e-3], rtol=1e-9, atol=1e-12
    )
    result = batch(solutes, end=1.3)
    np.testing.assert_allclose([result.concentration[name][-1][0] for name in "cd"], exact.y[:, -1], atol=0.03)


@pytest.mark.parametrize("step", [None, 0.02])
@pytest.mark.parametrize("rate", [3, 1e7])
def test_a_bimolecular_reaction_keeps_its_stoichiometry_however_fast(rate, step):
    reaction = f"{rate}*theta*c*d"
    solutes = [
        {"reaction": reaction},
        {"name": "d", "initial": 1, "reaction": reaction},
        {"name": "e", "reaction": f"-{reaction}"},
    ]
    result = leached(
        [solute | {"dispersivity": 0.01} for solute in solutes], {"inflow_concentration": {"c": 1}}, 0.4, 25, step
    )
    budget, c, d = result.budget, result.concentration["c"][-1], result.concentration["d"][-1]
    np.testing.assert_allclose([budget["d_reacted"], -budget["e_reacted"]], [budget["c_reacted"]] * 2, atol=1e-7)
    assert min(c.min(), d.min()) >= 0 and max(unexplained(result, name) for name in "cde") < 1e-6
    assert rate < 1e7 or np.minimum(c, d).max() < 0.01


@pytest.mark.parametrize("step", [None, 0.3])
@pytest.mark.parametrize("sink", [{"reaction": 0.5}, {"source": -0.5}])
@pytest.mark.parametrize("start", [0, 1])
def test_a_zero_order_sink_stops_at_zero(start, sink, step):
    result = batch([{"initial": start} | sink], end=2, step=step)
    np.testing.assert_allclose(result.budget["c"], np.maximum(0.4 * start - 0.5 * result.budget["time"], 0), atol=1e-8)
    assert np.min(result.concentration["c"]) >= 0 and abs(result.budget["c_error"][-1]) < 1e-8


def test_a_zero_order_sink_ends_a_plume_where_it_is_used_up():
    """The profile has a kink there, which a mesh places to within a cell: c falls by 0.04 across one."""
    result = leached([{"reaction": 0.8}], {"inflow_concentration": {"c": 1}}, 1.5, 50, 0.02)
    np.testing.assert_allclose(result.concentration["c"][-1], np.maximum(1 + 2 * result.points[:, 0], 0), atol=0.041)
    assert unexplained(result, "c") < 1e-6


def test_evaporation_leaves_its_salt_behind():
    top = {"type": "atmospheric", "evaporation": 0.01, "min_head": -100}
    solutes = [{"initial": 1, "molecular_diffusion": 1e-3}]
    result = numbart.run(
        column(GARDNER, "-1 - z", top, {"head": 0, "inflow_concentration": {"c": 1}}, 5, solute=solutes)
    )
    budget = result.budget
    assert not budget["c_in:top"].any() and result.concentration["c"][-1][-1] > 5
    assert np.ptp(budget["c"]) == pytest.approx(budget["water_in:bottom"][-1], rel=1e-6)


@pytest.mark.parametrize("depth", [0, 0.02])
@pytest.mark.parametrize("evaporation", [0, 0.05])
def test_the_solute_in_rain_soaks_in_or_runs_off(depth, evaporation):
    top = {"type": "atmospheric", "rain": {"times": [0, 0.5], "values": [0.8, 0]}, "max_ponding": depth}
    top |= {
        "evaporation": evaporation,
        "min_head": -100,
        "inflow_concentration": {"c": {"times": [0, 0.3], "values": [2, 1]}},
    }
    budget = numbart.run(column(LOAM, -1, top, DRAINS, solute=[{"dispersivity": 0.02}])).budget
    assert budget["pond:top"][-1] == 0
    assert budget["c_in:top"][-1] + budget["c_runoff:top"][-1] == pytest.approx(0.8 * (0.6 + 0.2), rel=1e-9)
    early = budget["time"] <= 0.3
    c = 2 * 0.8 / (0.8 - evaporation * (depth > 0))  # a pond holds the rain's solute in what has not evaporated
    np.testing.assert_allclose(budget["c_runoff:top"][early], c * budget["runoff:top"][early], rtol=1e-9)


@pytest.mark.parametrize("uptake, taken", [(False, 0), (True, 2), (0.5, 0.5)])
def test_roots_take_solute_with_their_water_up_to_the_cap(uptake, taken):
    result = numbart.run(
        column(LOAM, -0.5, solute=[{"initial": 2, "root_uptake": uptake}], roots={"transpiration": 0.02})
    )
    assert result.budget["c_root_uptake"][-1] == pytest.approx(0.02 * taken, rel=1e-6)
    assert unexplained(result, "c") < 1e-6


@pytest.mark.parametrize("source", [0.05, -0.05])
def test_a_source_of_water_carries_no_solute(source):
    result = numbart.run(column(LOAM, -0.3, solute=[{"initial": 2}], flow={"source": source, "gravity": 0}))
    theta = result.theta[0]
    np.testing.assert_allclose(result.concentration["c"][-1], 2 * theta / (theta + source), rtol=1e-6)


def test_parameters_differ_by_soil():
    soils = [SORBENT | {"name": "a"}, SORBENT | {"name": "b", "where": "z < -0.5"}]
    solute = {
        "initial": 1,
        "decay": {"a": 1, "b": 3},
        "sorption": {"a": {"model": "linear", "kd": 0}, "b": {"model": "linear", "kd": 0.4}},
    }
    result = numbart.run(column(soils, "-z", {"head": 0}, cells=4, step=1, solute=[solute]))
    np.testing.assert_allclose(result.concentration["c"][-1], [1 / 4, 1 / 4, 1.4 / 4.8, 1 / 2, 1 / 2])


@pytest.mark.parametrize("step", [None, 0.5])
def test_with_no_dispersion_the_salt_crust_is_at_the_surface(step):
    top = {"type": "atmospheric", "evaporation": 0.01, "min_head": -100}
    case = column(GARDNER, "-1 - z", top, {"head": 0, "inflow_concentration": {"c": 1}}, 5, 80, step)
    c = numbart.run(case | {"solute": [{"initial": 1}]}).concentration["c"][-1]
    np.testing.assert_allclose(c[:-1], 1, rtol=1e-4)
    assert c[-1] > 50


@pytest.mark.parametrize("step", [None, 0.02, 0.2])
def test_a_steady_oblique_plume_keeps_its_peak_at_long_steps_and_costs_few(step):
    """A strip of width w, after a distance s, peaks at erf(w / (4 sqrt(α_T s)))."""
    strip = {"on": "top", "where": "0.125 < x < 0.3125", "inflow_concentration": {"c": 1}}
    case = column(SORBENT, "5 - 0.7*x", end=2 if step == 0.02 else 20, step=step)
    case |= {"mesh": crooked((32, 32)), "boundary": [{"head": "5 - 0.7*x"}, strip]}
    result = solve(case | {"solute": [{"dispersivity": [0.01, 0.001]}]})
    across, slant = np.column_stack([np.linspace(0, 1, 65), np.full(65, -0.5)]), np.hypot(1, 0.7)
    peak = 1 - erfc(0.1875 / slant / (4 * np.sqrt(0.001 * 0.5 * slant)))
    assert result.sample("c", across, result.times[-1]).max() == pytest.approx(peak, rel=0.15)
    assert result.summary["steps"] + result.summary["rejected_steps"] < 300


@pytest.mark.parametrize(
    "solute",
    [
        {"reaction": "100*theta*c"},
        {"reaction": "sqrt(c)"},
        {"decay": 500, "sorption": {"model": "freundlich", "k": 0.1, "exponent": 0.5}},
    ],
)
def test_a_solute_can_decay_to_nothing(solute):
    result = batch([{"initial": 1} | solute], end=15, step=0.1)
    assert 0 <= result.budget["c"][-1] < 1e-9 and unexplained(result, "c") < 1e-6


def test_logistic_growth_takes_steps_longer_than_its_doubling_time():
    """Backward Euler's first step solves c - 0.001 = 2.5 c (1 - c)."""
    result = batch([{"initial": 1e-3, "reaction": "-5*theta*c*(1 - c)"}], end=0.5, step=0.5)
    np.testing.assert_allclose(result.concentration["c"][-1], np.roots([2.5, -1.5, -1e-3]).max(), rtol=1e-6)


def test_roots_that_exclude_a_solute_concentrate_it_all_the_way_up():
    roots = {"transpiration": 0.01, "density": "1 if z > -0.1 else 0"}
    case = column(GARDNER, "-1 - z", None, {"head": 0, "inflow_concentration": {"c": 1}}, 20, 40, roots=roots)
    c = numbart.run(case | {"solute": [{"initial": 1}]}).concentration["c"][-1]
    assert np.diff(c).min() > -0.1 and c[-1] > 2 * c[-2]


def test_a_surface_tension_that_is_vertical_in_clean_water_costs_few_iterations():
    soil, top = LOAM | {"surface_tension": "1 - 0.4*sqrt(c)"}, {"flux": 0.1, "inflow_concentration": {"c": 1}}
    result = numbart.run(column(soil, -1, top, DRAINS, end=0.1, step=0.005, solute=[{"dispersivity": 0.01}]))
    assert result.summary["iterations"] < 6 * 20 and unexplained(result, "c") < 1e-6
