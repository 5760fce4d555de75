"""Small HYDRUS-1D projects, written here, and the cases that they become."""

from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx

import numbart
from numbart.errors import InputError
from numbart.formulas.parse import parse
from numbart.readers.hydrus.convert import import_hydrus
from tests.readers.projects import FIT, LOAM, SAND, along, at, imported, project_files, records

ROOTED = {"on": "lWat lSink", "top": "t f -1 f", "weather": records((10, 0, 0, 0.3))}


@pytest.mark.parametrize("version", [0, 4])
def test_a_plain_column_keeps_its_numbers(load, version):
    problem = load(version=version, heads=[1, -100, -100, -100, -100], cos=0.5)
    soil, (top, bottom) = problem.soils[0], problem.boundaries
    assert (problem.title, problem.units.length, problem.units.time, problem.flow.gravity) == (
        'A "test"',
        "cm",
        "day",
        0.5,
    )
    assert (soil.theta_r, soil.theta_s, soil.alpha, soil.n, soil.ks, soil.l) == tuple(map(float, LOAM.split()))
    assert problem.boundary_names == ("top", "bottom") and (top.head, bottom.type) == (1, "free-drainage")
    assert along(problem.initial.head, 0, -10, -40) == [1, -100, -100] and problem.mesh.node_count == 5
    assert problem.output_times.tolist() == [1, 2.5, 10] and problem.probes[0].at == (-20,)


def test_layers_meet_midway_between_their_nodes(load):
    problem = load(soils=[LOAM, SAND], materials=[2, 1, 2, 2, 1])
    z = np.sort(problem.mesh.points[:, 0])
    assert z.tolist() == [-40, -35, -30, -20, -15, -10, -5, 0] and problem.soils[0].name == "material2"
    assert along(problem.soils[1].where, *(z[1:] + z[:-1]) / 2) == [1, 0, 0, 0, 1, 1, 0]


def test_water_contents_become_the_heads_that_hold_them(load):
    assert load(top="f f -1 t", extra="rTop\n0 0 0", heads=[0.2] * 5).initial.theta == 0.2
    problem = load(top="f f 1 t", soils=[LOAM, SAND], materials=[1, 1, 2, 2, 2], heads=[0.43, 0.2, 0.2, 0.2, 0.2])
    suction = [
        (s ** (-n / (n - 1)) - 1) ** (1 / n) / a
        for s, n, a in [(0.122 / 0.352, 1.56, 0.036), (0.155 / 0.385, 2.68, 0.145)]
    ]
    assert along(problem.initial.head, 0, -10, -20) == approx([0, -suction[0], -suction[1]], rel=1e-9)
    assert problem.boundaries[0].head == 0


def test_brooks_corey_keeps_its_pore_connectivity(load):
    soil = load(model="2 0", soils=["0.02 0.42 0.1 0.5 500 1"]).soils[0]
    assert (soil.model, soil.air_entry, soil.pore_index) == ("brooks-corey", 10, 0.5)
    soil = load(model="2 0", soils=["0.02 0.42 0.1 0.5 500 2"]).soils[0]
    head = {"head": np.array([-5.0, -40.0])}
    assert parse(soil.water_content).evaluate(head) == approx([0.42, 0.22])
    assert parse(soil.conductivity).evaluate(head) == approx([500, 500 * 0.5 ** (2 / 0.5 + 2 + 2)])
    assert load(model="3 0").soils[0].air_entry == 2


def test_the_modified_van_genuchten_soil_passes_through_its_knee(load):
    soil = load(model="1 0", soils=["0.02 0.35 0.04 2 10 0.5 0.36 0.02 0.28 6"]).soils[0]
    full, knee = (-np.sqrt((0.34 / (theta - 0.02)) ** 2 - 1) / 0.04 for theta in (0.35, 0.28))
    head = {"head": np.array([knee - 1e-7, knee + 1e-7, (knee + full) / 2, full, -1])}
    assert parse(soil.conductivity).evaluate(head) == approx([6, 6, 8, 10, 10])
    assert parse(soil.water_content).evaluate(head)[[0, 3, 4]] == approx([0.28, 0.35, 0.35])


def test_fluxes_change_from_upward_to_inward(load):
    top, bottom = load(top="f f -1 f", bottom="f f f f -1 f 0", extra="rTop rBot rRoot\n-2 -1 0").boundaries
    assert (top.flux, bottom.flux) == (2, -1)
    top, bottom = load(
        top="t f 0 f", bottom="t f f f -1 f 0", weather=records((4, -2, -3, 0, 3), (10, 1, -3))
    ).boundaries
    assert (at(top.flux, 1, 5), at(bottom.flux, 1, 5)) == ([2, -1], [3, 0])


def test_variable_heads_seepage_and_deep_drainage(load):
    weather = records((4, 0, 0, 0, 0, 7, -1), (10, 0, 0, 0, 0, 9, -5))
    top, bottom = load(top="t f 1 f", bottom="t f f f 1 f 0", weather=weather).boundaries
    assert (at(top.head, 4, 4.1), at(bottom.head, 4, 4.1)) == ([-1, -5], [7, 9])
    assert load(bottom="f f f t -1 f 0").boundaries[1].type == "seepage"
    drain = load(bottom="f t f f -1 f 0", extra="GWL0L Aqh Bqh\n40 -0.2 -0.03").boundaries[1]
    assert parse(drain.flux).evaluate({"head": 10.0}) == approx(-0.2 * np.exp(-0.9))


@pytest.mark.parametrize("times", [np.arange(1, 21) / 2, [*range(1, 13), 30], np.cumsum(np.arange(1, 15) / 7)])
def test_a_record_holds_for_the_interval_that_ends_at_its_time(load, times):
    rain = np.arange(len(times)) % 3
    weather = records(*[(time, wet, 0.1) for time, wet in zip(times, rain)])
    top = load(top="t t -1 f", span=f"0 {times[-1]}", weather=weather).boundaries[0]
    assert at(top.rain, *np.subtract(times, 1e-6)) == rain.tolist() and at(top.rain, 1e-6) == [0]
    assert (top.type, top.evaporation, top.min_head, top.max_ponding) == ("atmospheric", 0.1, -15000, 2)


def test_the_run_ends_with_the_weather_and_says_so(load, tmp_path):
    problem = load(top="t f -1 f", weather=records((6, 1)), on="lWat lTemp")
    assert problem.time.end == 6 and problem.boundaries[0].max_ponding == 0
    assert "ends at 6" in (text := (tmp_path / "case.toml").read_text()) and "heat transport" in text


def test_roots_keep_their_weights_and_stress(load):
    keys = {"on": "lWat lSink", "top": "t f -1 f", "weather": records((10, 0, 0, 0.3))}
    roots = load(**keys).roots
    assert roots.transpiration == 0.3 and along(roots.density, 0, -10, -30) == [1, 0.5, 0]
    assert (roots.feddes.h1, roots.feddes.h2, roots.feddes.h3_at(0.5), roots.feddes.h3_at(0.1)) == (
        -10,
        -25,
        -200,
        -800,
    )
    assert load(**keys, roots="1 1", stress="-800 3").roots.s_shape.h50 == -800
    assert load(**keys, solutes=[{}], roots="0 0.5 1").solutes[0].uptake_cap == 0.5
    parted = load(**keys | {"weather": records((10, 0, 1, 2)), "weather_on": "f f t f f\nrExtinct\n0.5"})
    assert (parted.boundaries[0].evaporation, parted.roots.transpiration) == approx((np.exp(-1), 1 - np.exp(-1)))


def test_only_the_primed_rates_feed_the_chain(load):
    chain = [{"Ks": 0.5, "L1": 0.3, "S1": 0.3, "L1p": 0.1, "S1p": 0.1}, {"Ks": 2, "L1": 0.2, "S1p": 0.1, "L0": 0.7}, {}]
    first, second, third = load(solutes=chain, ends="-1 1 0 0 0 0 0 0").solutes
    assert (first.name, first.decay, first.sorption.kd, second.parents) == ("c1", 0.4, 0.5, {"c1": 0.25})
    assert (second.decay, second.sorbed_decay, third.parents) == (0, 0.1, {"c2": 1})
    assert parse(second.reaction).evaluate({"theta": 0.4, "c2": 3.0}) == approx(0.4 * (0.2 * 3 - 0.7))


def test_isotherms_hold_the_same_amount(load):
    langmuir, freundlich = (
        load(solutes=[keys]).solutes[0].sorption for keys in ({"Ks": 3, "Nu": 2}, {"Ks": 3, "Beta": 0.7})
    )
    assert (langmuir.k, langmuir.capacity, freundlich.k, freundlich.exponent) == (2, 1.5, 3, 0.7)


@pytest.mark.parametrize("version, late", [(0, 0), (4, 5)])
def test_the_pulse_overrides_the_weather_in_the_old_layout_only(load, tmp_path, version, late):
    problem = load(version=version, top="t f -1 f", solutes=[{}], pulse=3, weather=records((10, 1, 0, 0, 0, 0, 0, 5)))
    assert at(problem.boundaries[0].inflow_concentration["c1"], 3, 3.1) == [5, late]
    assert ("tPulse" in (tmp_path / "case.toml").read_text()) == (version == 0)


def test_steady_flow_is_held_by_its_end_heads(load):
    problem = load(on="", heads=[4, 3, 2, 1, 0], solutes=[{"DifW": 2}], tortuosity="f", ends="1 2 0 0", pulse=4)
    top, bottom = problem.boundaries
    assert (top.head, bottom.head, problem.solutes[0].tortuosity) == (4, 0, "none")
    assert at(top.concentration["c1"], 4, 5) == [2, 0]


@pytest.mark.parametrize(
    "feature, changes",
    [
        ("hysteresis with a soil other than", {"model": "4 1\nKappa\n-1", "soils": [LOAM + " 0.43 0.43 0.07 24.96"]}),
        ("dual permeability", {"model": "8 0"}),
        ("zero-order production in immobile", {"solutes": [{"L0": 1}], "transport": "1.5 2 1 0.1"}),
        ("volatile", {"solutes": [{"Henry": 0.1}]}),
        ("Freundlich-Langmuir", {"solutes": [{"Ks": 1, "Nu": 1, "Beta": 0.5}]}),
        ("(?s)HP1.*vapor.*snow.*depend on temperature", {"on": "lWat lHP1 lVapor lSnow lTemp lWDep"}),
        ("not steady", {"on": "", "heads": [0, -50, -50, -50, -50]}),
    ],
)
def test_what_numbart_lacks_is_refused_by_name(load, tmp_path, feature, changes):
    with pytest.raises(InputError, match=feature):
        load(**changes)
    assert not (tmp_path / "case.toml").exists()


def test_a_hysteretic_column_starts_on_its_wetting_curve_and_fills_to_thsw(tmp_path):
    wetting = {"model": "0 2\nKappa\n1", "soils": [LOAM + " 0.43 0.39 0.07 10"]}
    imported(tmp_path, project_files(**wetting, heads=[0, -100, -100, -100, -100]))
    result = numbart.run(tmp_path / "case.toml")
    assert result.theta[0].min() == approx(0.078 + 0.312 * (1 + 7**1.56) ** (1 / 1.56 - 1))
    assert result.theta[-1] == approx(0.39) and result.rates["water_in:top"][-1] == approx(10, rel=1e-4)


def test_an_imported_chain_in_still_water_follows_batemans_solution(tmp_path):
    chain = [{"Ks": 0.2, "L1": 0.1, "S1": 0.1, "L1p": 0.1, "S1p": 0.1}, {"L1": 0.05}]
    files = project_files(on="", heads=[0, 10, 20, 30, 40], solutes=chain, ends="-1 0 0 0 0 0")
    files["PROFILE.DAT"] = files["PROFILE.DAT"].replace(" 20 0 0", " 20 1 0")
    imported(tmp_path, files)
    budget = numbart.run(tmp_path / "case.toml", settings={"time.step": 0.01}).budget
    start = 40 * (0.43 + 1.5 * 0.2)
    assert budget["c1"][-1] == approx(start * np.exp(-2), rel=3e-3)
    assert budget["c2"][-1] == approx(start * 0.1 / 0.15 * (np.exp(-0.5) - np.exp(-2)), rel=3e-3)


def test_a_case_is_not_overwritten_unasked(load, tmp_path):
    load()
    with pytest.raises(InputError, match="--force"):
        import_hydrus(tmp_path, tmp_path / "case.toml")


def ran(folder, **settings):
    return numbart.run(folder / "case.toml", settings=settings).budget


def test_durners_and_kosugis_soils_and_a_plate(load):
    soil = load(model="5 0", soils=[LOAM + " 0.2 0.5 3"]).soils[0]
    assert (soil.model, soil.alpha, soil.n, soil.weight) == ("durner", (0.036, 0.5), (1.56, 3), 0.2)
    soil = load(model="4 0", soils=["0.05 0.45 90 0.8 5 1"]).soils[0]
    assert (soil.model, soil.median, soil.sigma, soil.l) == ("kosugi", 90, 0.8, 1)
    plate = load(soils=["0 1 1e-20 1.001 0.003 0.5"]).soils[0]
    assert numbart.curves(plate, -1000)["conductivity"] == 0.003


def test_a_table_is_linear_between_its_rows(tmp_path):
    table = "\ufeffiCap,,\n0,,\nNTab\n3.00E+00\ntheta,h,K\n0.4,-10,8\n0.3,-100,2\n0.1,-1000,0.5"
    soil = imported(tmp_path, project_files(model="10 0", soils=["0.05 0.42 10"]) | {"MATER.IN": table}).soils[0]
    found = numbart.curves(soil, [0, -5, -55, -550])
    assert found["theta"] == approx([0.42, 0.41, 0.35, 0.2], abs=1e-4)
    assert found["conductivity"] == approx([10, 9, 5, 1.25], rel=1e-3)


def test_scaling_factors_stretch_heads_and_water_contents(load):
    problem = load(scales="2 3 0.5")
    plain = 0.352 * (1 + (0.036 * 50) ** 1.56) ** (1 / 1.56 - 1)
    assert numbart.curves(problem.soils[0], -100)["theta"] == approx(0.078 + 0.5 * plain)
    assert problem.soils[0].ks_factor == 3


def test_a_tracer_does_not_change_a_forced_flux_and_is_left_behind_by_it(tmp_path):
    weather = records((0.1, 100, 0, 0, 0, 0, 0, 1), (0.6, 0, 1))
    files = project_files(top="t f -1 f", solutes=[{}], weather=weather, span="0 0.6", heads=[-300] * 5)
    files["Selector.in"] = files["Selector.in"].replace("t t f f f f f f t f f", "t t f f f f f f f f f")
    imported(tmp_path, files)
    budget = ran(tmp_path)
    assert budget["water_in:top"][-1] == approx(9.5) and budget["c1"][-1] - budget["c1_in:bottom"][-1] == approx(
        10, 2e-3
    )


def test_a_top_that_switches_holds_its_head_and_then_its_flux(load, tmp_path):
    load(top="t f 0 f", weather=records((0.2, 0, 1, 0, 0, 0, 2), (1, -3, -1)), span="0 1")
    switching = ran(tmp_path)
    load(heads=[2, -100, -100, -100, -100], span="0 0.2")
    ponded = ran(tmp_path, **{"initial.head": -100})["water_in:top"][-1]
    assert np.interp([0.2, 1], switching["time"], switching["water_in:top"]) == approx([ponded, ponded + 2.4], rel=5e-3)
    top = load(top="t f 0 f", weather=records((10, 0.5, -1))).boundaries[0]
    assert (top.type, top.evaporation, top.min_head) == ("atmospheric", 0.5, -15000)


def test_the_first_pond_holds_the_top_concentration(load, tmp_path):
    load(top="t t -1 f", heads=[1.5, -100, -100, -100, -100], solutes=[{}], ends="-1 4 0 0", weather=records((1,)))
    assert ran(tmp_path)["c1"][-1] == approx(1.5 * 4, rel=5e-3)


def test_a_solute_that_the_profile_does_not_declare_starts_at_zero(tmp_path, notes):
    files = project_files(solutes=[{}, {}], ends="-1 0 0 0 0 0")
    files["PROFILE.DAT"] = files["PROFILE.DAT"].replace("5 1 2 1 x", "5 1 1 1 x").replace(" 20 0 0", " 20 2 3")
    assert [solute.initial for solute in imported(tmp_path, files).solutes] == [2, None] and "declares 1" in notes()


def test_a_total_mass_is_shared_between_water_and_soil(tmp_path):
    files = project_files(solutes=[{"Ks": 2, "Beta": 0.5}], heads=[0] * 5, options="0 f f t f f")
    files["PROFILE.DAT"] = files["PROFILE.DAT"].replace(" 20 0", f" 20 {0.43 * 4 + 1.5 * 2 * 2}")
    assert imported(tmp_path, files).solutes[0].initial == approx(4)


def test_feddes_function_at_saturation_and_with_equal_demands(load, tmp_path):
    load(**ROOTED, heads=[0, 10, 20, 30, 40], bottom="f f f f 1 f 0", stress="0 -200 -800 -8000 0.5 0.1\nPOptm\n0")
    assert ran(tmp_path)["root_uptake"][-1] == approx(3)
    feddes = load(**ROOTED, stress="-10 -200 -800 -8000 0.3 0.3\nPOptm\n-25").roots.feddes
    assert (feddes.h3_at(0.299), feddes.h3_at(0.301)) == (-800, -200)


@pytest.mark.parametrize(
    "growth, season",
    [("way\n1\ncount\n2\nTime RootDepth\n0 10\n10 50", 10), ("way\n2\niRFak\n0 1 5 9 2 30 40 365", 8)],
)
def test_growing_roots_reach_their_depth_on_time(load, tmp_path, growth, season):
    problem = load(**ROOTED | {"on": "lWat lSink lRoot"}, growth=growth)
    density = parse(problem.roots.density).evaluate({"z": np.array([-5.0, -10, -20, -30]), "t": 5.0})
    assert density / density[0] == approx([1, 5 / 6, 5 / 12, 0], abs=1e-9)
    assert np.mean(at(problem.roots.transpiration, *np.arange(0.5, 10))) == approx(0.03 * season)


def test_daily_and_sinusoidal_courses_keep_their_totals_over_each_cycle(load):
    weather = records((1, 1.2, 0.5), (2, 0, 0.5))
    problem = load(top="t f -1 f", weather=weather, weather_on="t t f t f\nCycles\n3", span="0 5")
    top, times = problem.boundaries[0], (np.arange(5000) + 0.5) / 1000
    assert problem.time.end == 5 and at(top.evaporation, 0.1, 4.9) == approx([0.12, 0.12])
    assert np.mean(at(top.evaporation, *times)) == approx(0.5, rel=3e-3) and at(top.evaporation, 2.49)[0] > 1.3
    rain = np.array(at(top.rain, *times))
    assert rain.sum() / 1000 == approx(3.6, rel=1e-3) and rain[2000:2250].sum() / 1200 == approx(
        0.25 - 0.5 / np.pi, 0.01
    )


def test_intercepted_rain_dries_off_before_the_roots_draw(load):
    switches = f"f f t f t\nExtinction\n{np.log(2) / 2}\naIntercep\n0.5"
    problem = load(**ROOTED | {"weather": records((1, 2, 0.4, 2), (10, 0, 1, 2))}, weather_on=switches)
    assert at(problem.boundaries[0].rain, 0.5) == approx([1.5])  # half of the capacity of 1
    assert at(problem.roots.transpiration, 0.5, 2) == approx([0, 0.5 - 0.3])


def station(method, latitude, elevation, crop, row):
    constants = (
        f"x\n{latitude} {elevation}\nx\n0.25 0.5\nx\n0.9 0.1\nx\n0.34 -0.14\nx\n200 200\nx\n1 0 1\nx\n0 0.5\nx\n0"
    )
    return f"Pcp_File_Version=4\n*\nx\n1 {method}\nx\nf f\n{constants}\nx\n{crop}\nDaily\nt Rad TMax\n[T]\n{row}\nend"


@pytest.mark.parametrize("method, wanted", [("1 f", 3.88), ("0 t", 0.0023 * 0.408 * 41.09 * 34.7 * 9.2**0.5)])
def test_the_demand_over_clipped_grass_is_close_to_fao_56s_example_18(load, method, wanted):
    meteo = station(method, 50.48, 100, "12 0.23 2.88 30", f"187 22.07 21.5 12.3 1.409 {2.078 * 86.4} 9.25")
    problem = load(on="lWat lSink lMeteo", top="t f -1 f", weather=records((187,)), span="186 187", meteo=meteo)
    evaporation, transpiration = problem.boundaries[0].evaporation, problem.roots.transpiration
    assert 10 * (evaporation + transpiration) == approx(wanted, rel=0.01)
    assert transpiration / evaporation == approx(np.expm1(0.5 * 2.88))


def test_drains_on_an_impervious_layer_follow_hooghoudts_formula(load):
    drains = "System\n1\nDepth Spacing Resistance\n-30 1000 {}\nParameters\n25"
    for resistance in (0, 40):
        flux = parse(load(bottom="f f f f -1 t 0", extra=drains.format(resistance)).boundaries[1].flux)
        wanted = -20 / (1000**2 / (4 * 25 * 20) + resistance)
        assert flux.evaluate({"head": np.array([5.0, 30.0])}) == approx([0, wanted])


@pytest.mark.parametrize(
    "words, changes",
    [
        ("ten times P50", ROOTED | {"roots": "1 1", "stress": "-800 3"}),
        ("roots alone dry the surface", ROOTED | {"roots": "1 1", "stress": "-800 3"}),
        ("loses it when evaporation follows", {"top": "t t -1 f", "weather": records((1, 50), (10, 0, 1))}),
        ("replaces it by ATMOSPH.IN", ROOTED | {"top": "f f -1 f", "bottom": "t f f f 1 f 0", "extra": "rTop\n-1 0 0"}),
        ("ignores ATMOSPH.IN's rRoot", ROOTED | {"top": "f f 1 f", "bottom": "t f f f 1 f 0"}),
    ],
)
def test_a_departure_from_hydrus_gets_a_note(load, notes, words, changes):
    load(**changes)
    assert words in notes()


def test_an_inverse_project_brings_its_bounds_and_weighted_measurements(tmp_path, notes):
    files = project_files(on="lWat lInverse", solutes=[{}]) | {"Fit.in": FIT}
    problem = imported(tmp_path, files)
    soil = {"soil.material1.alpha": (3.6e-5, 0.5), "soil.material1.n": (1.1, 25)}
    assert problem.fit.bounds == soil | {"solute.c1.sorption.kd": (0, 3)} and problem.solutes[0].sorption.kd == 0
    inflow, curve, water, sensor = problem.observations
    assert (inflow.column, list(inflow.values), list(inflow.error)) == (
        "water_in:top",
        [2, 4],
        approx([2**0.5, 0.5**0.5]),
    )
    assert (curve.column, curve.head[0], water.column, water.values[0]) == ("theta", -100, "water", 12)
    spread = 0.025 * 2**0.5  # of the two water contents together
    assert (curve.error, water.error) == approx((spread / 4, 40 * spread))
    assert (sensor.column, sensor.values[-1], sensor.error) == ("head:node3", -80, approx(6000**0.5))
    assert imported(tmp_path, files | {"Fit.in": FIT.replace("5 1 4", "7 1 4")}).fit is None and "of type 7" in notes()


@pytest.mark.parametrize(
    "flags, factor", [("t f", 0.3 ** (7 / 3) / 0.43**2), ("t t", 0.66 * (0.3 / 0.43) ** (8 / 3)), ("f t", 1)]
)
def test_a_cosine_fades_by_diffusion_with_the_projects_tortuosity(load, tmp_path, flags, factor):
    still = {"cos": 0, "top": "f f -1 t", "bottom": "f f f f -1 f 0", "extra": "rTop\n0 0 0", "heads": [0.3] * 5}
    load(**still, solutes=[{"DifW": 20}], tortuosity=flags[0], options=f"0 f f f f {flags[2]}")
    settings = {"mesh.cells": [40], "solute.0.initial": "1 + cos(pi*z/40)"}
    c = numbart.run(tmp_path / "case.toml", settings=settings).concentration["c1"][-1]
    assert -np.log(np.ptp(c) / 2) == approx(20 * factor * (np.pi / 40) ** 2 * 10, rel=5e-3)


def test_a_suction_plate_drains_the_column_to_its_head(load, tmp_path):
    load(top="f f -1 f", extra="rTop\n0 0 0", bottom="f f f t -1 f -20 ", heads=[-5] * 5, span="0 300")
    result = numbart.run(tmp_path / "case.toml")
    assert result.head[-1] == approx(-60 - result.points[:, 0], abs=0.01)


def test_compensation_and_a_long_record_of_depths(load):
    assert load(**ROOTED, roots="0 0.5").roots.compensation == 0.5
    depths = np.arange(1, 3001) % 150 * (np.arange(1, 3001) % 300 < 150) / 5
    weather = [f"{day} 0 0 0.1 1e5 0 0 0 {depth}" for day, depth in enumerate(depths, 1)]
    text = load(**ROOTED | {"on": "lWat lSink lRoot", "weather": weather}, growth="way\n0", span="0 3000").roots.density
    weights = parse(text).evaluate({"z": -10.0, "t": np.array([2820.5, 2900])})
    assert len(text) < 3000 and 10 / (1 - weights) == approx([24.2, 15], abs=0.6)  # 15 keeps one node rooted


def test_active_uptake_takes_its_demand_from_the_weather_if_there_is_any(load):
    keys = ROOTED | {"on": "lWat lSink lActiveU", "solutes": [{}], "roots": "0 1 1"}
    problem = load(**keys | {"weather": ["4 0 0 0.1 1e5 0 0 0 0 0 0 0 3", "10 0 0 0.1 1e5 0 0 0 0 0 0 0 5"]})
    active = problem.solutes[0].active_uptake
    assert (active.half_saturation, active.minimum, active.compensation, active.water_stress) == (0.1, 0.01, 0.5, True)
    assert at(active.demand, 1, 5) == [3, 5] and not problem.boundaries[-1].inflow_concentration
    constant = load(**keys | {"weather": [], "top": "f f -1 f", "extra": "rTop rBot rRoot\n0 0 0.1"})
    assert constant.solutes[0].active_uptake.demand == 2


def test_a_matrix_by_head_gets_its_curve(load):
    matrix = load(model="7 0", soils=[LOAM + " 0 0.1 0.01 1.3 0.02"]).soils[0].immobile_water
    assert (matrix.theta_s, matrix.alpha, matrix.n, matrix.exchange) == (0.1, 0.01, 1.3, 0.02)


def test_irrigation_follows_its_trigger_by_the_lag(load, tmp_path):
    load(on="lWat lIrrig", top="t f -1 f", weather=records((4,)), extra="iIrrig\n1 -80 20 0.25 1.5")
    result = numbart.run(tmp_path / "case.toml")
    assert result.at("irrigation:top", [1.5, 1.6, 1.75, 3.25]) == approx([0, 2, 5, 5], abs=1e-9)


def test_frac_and_alfa_describe_the_sites_or_with_immobile_water_the_two_regions(load):
    row = {"Ks": 2, "Alfa": 0.3, "G1": 0.6, "G1p": 0.05}
    solute = load(solutes=[row], transport="1.5 2 0.4 0").solutes[0]
    assert (solute.sorption.equilibrium, solute.sorption.rate, solute.exchange) == (0.4, 0.3, 0)
    for options, sites in (("5 f f f f f", (1, None)), ("7 f t f f f", (0.6, 0.05))):
        problem = load(solutes=[row], transport="1.5 2 0.4 0.1", options=options)
        solute = problem.solutes[0]
        assert (problem.soils[0].immobile_water, solute.mobile_sites, solute.exchange) == (0.1, 0.4, 0.3)
        assert (solute.sorption.equilibrium, solute.sorption.rate) == sites


@pytest.mark.parametrize("sorbed, options", [(3.6, "2 f f f f f"), (0, "2 f f f t f"), (0, "2 f f f f f")])
def test_kinetic_sites_must_start_in_equilibrium(tmp_path, sorbed, options):
    files = project_files(solutes=[{"Ks": 2, "Alfa": 0.3}], transport="1.5 2 0.4 0", options=options)
    files["PROFILE.DAT"] = files["PROFILE.DAT"].replace(" 20 0", f" 20 3 {sorbed}")
    with nullcontext() if sorbed or "t" in options else pytest.raises(InputError, match="out of equilibrium"):
        assert imported(tmp_path, files).solutes[0].initial == 3


def test_dual_porosity_starts_with_the_projects_whole_water(load, tmp_path):
    load(model="6 0", soils=[LOAM + " 0.02 0.1 0.01"], top="f f -1 t", extra="rTop\n0 0 0", heads=[0.3] * 5, span="0 1")
    assert ran(tmp_path)["water"][0] == approx(0.3 * 40)


@pytest.mark.parametrize(
    "start, ties, fitted", [(-1e5, "2 f t 0", True), (-10, "2 f t 0", False), (-10, "0 f f 0", True)]
)
def test_a_hysteretic_soil_is_fitted_if_its_ties_can_hold(tmp_path, start, ties, fitted):
    soil = LOAM + " 0.43 0.4 0.072 20"
    rows = [soil, "0 1 0 0 1 0 0 0 1 0", "10*0", "10*0", "HO FOS", "1 -2 0 1 1", "2 -4 0 1 1", "3 -5 0 1 1"]
    fit = f"1\nTitle\n\nNOBB\n3 10 0\nlWatF\nt f 1\nModel\n0 2\niQSame\n{ties}\nthr\n" + "\n".join(rows)
    files = project_files(on="lWat lInverse", model="0 2\nKappa\n-1", soils=[soil], heads=[start] * 5)
    problem = imported(tmp_path, files | {"Fit.in": fit})
    keys = [f"soil.material1.{key}" for key in ("theta_s", "ks", "hysteresis.wetting_alpha")]
    assert (list(problem.fit.bounds) if problem.fit else []) == keys * fitted
    assert (problem.soils[0].theta_s, problem.soils[0].ks) == ((0.4, 20) if start < -10 else (0.43, 24.96))
