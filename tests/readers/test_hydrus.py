"""Small HYDRUS-1D projects, written here, and the cases that they become."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import numbart
from numbart.errors import InputError
from numbart.formulas.parse import parse
from numbart.readers.case import read_case
from numbart.readers.hydrus.convert import import_hydrus
from numbart.values.field import bind

LOAM, SAND = "0.078 0.43 0.036 1.56 24.96 0.5", "0.045 0.43 0.145 2.68 712.8 0.5"
REACTIONS = ["Ks", "Nu", "Beta", "Henry", "L1", "S1", "G1", "L1p", "S1p", "G1p", "L0", "S0", "G0", "Alfa"]
DEFAULTS = {
    "version": 4, "on": "lWat", "cos": 1, "top": "f f 1 f", "bottom": "f f t f -1 f 0", "extra": "", "model": "0 0",
    "soils": [LOAM], "span": "0 10", "solutes": [], "transport": "1.5 2 1 0", "tortuosity": "t",
    "options": "0 f f f f f", "ends": "-1 1 0 0", "pulse": 10, "roots": "0 1",
    "stress": "-10 -200 -800 -8000 0.5 0.1\nPOptm\n-25 -25",
    "heads": [-100] * 5, "materials": [1] * 5, "scales": "1 1 1", "weather": [], "weather_on": "f f f f f",
}  # fmt: skip


def flags(names, on):
    return f"{names}\n" + " ".join("t" if name in on.split() else "f" for name in names.split())


def project_files(**changes):
    """A column of five nodes 10 cm apart, in layout 4 or in the old one (version 0)."""
    p = DEFAULTS | changes
    new, count = p["version"] == 4, len(p["solutes"])
    version = ["Pcp_File_Version=4"] * new
    on = p["on"] + " lChem" * bool(count) + " lVariabBC" * bool(p["weather"])
    selector = [
        *version,
        "*** BLOCK A: BASIC INFORMATION ***",
        "Heading",
        'A "test"',
        "LUnit TUnit MUnit",
        "cm",
        "days",
        "mg",
    ]
    selector += [flags("lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse", on)]
    selector += [flags("lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig", on)] * new
    selector += ["NMat NLay CosAlpha", f"{len(p['soils'])} 1 {p['cos']}", "*** BLOCK B: WATER FLOW INFORMATION ***"]
    selector += ["MaxIt TolTh TolH", "10 0.001 1", "TopInf WLayer KodTop InitCond", p["top"]]
    selector += ["BotInf qGWLF FreeD SeepF KodBot DrainF hSeep", p["bottom"], p["extra"], "hTab1 hTabN", "1e-006 1D4"]
    selector += [
        "Model Hysteresis",
        p["model"],
        "thr ths Alfa n Ks l",
        *p["soils"],
        "*** BLOCK C: TIME INFORMATION ***",
    ]
    selector += ["dt dtMin dtMax DMul DMul2 ItMin ItMax MPL", "0.1 1e-5 1 1.3 0.7 3 7 3", "tInit tMax", p["span"]]
    selector += ["lPrintD nPrintSteps tPrintInterval lEnter", "f 1 1 t"] * new + ["TPrint(1),...", "1 2.5", "10"]
    if count:
        selector += ["*** BLOCK F: SOLUTE TRANSPORT INFORMATION ***", "Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr"]
        selector += [f"0.5 f f f 0 0 1 2 {count} {p['tortuosity']} 0 f 16", *["iNonEqul", p["options"]] * new]
        selector += ["Bulk.d. DisperL. Frac Mobile WC", *[p["transport"]] * len(p["soils"])]
        for solute in p["solutes"]:
            row = " ".join(str(solute.get(key, int(key == "Beta"))) for key in REACTIONS)
            selector += ["DifW DifG", f"{solute.get('DifW', 0)} 0", "Ks Nu Beta", *[row] * len(p["soils"])]
        selector += ["kTopSolute SolTop kBotSolute SolBot", p["ends"], "tPulse", str(p["pulse"])]
    if "lSink" in on:
        selector += [
            "*** BLOCK G: ROOT WATER UPTAKE INFORMATION ***",
            "Model cRootMax OmegaC",
            p["roots"],
            "P0",
            p["stress"],
        ]
        selector += ["Solute Reduction", "f"] * bool(count)
    profile = [*version, "0", f"5 1 {count} 1 x h Mat Lay Beta Axz Bxz Dxz Temp Conc"]
    for k, (head, material) in enumerate(zip(p["heads"], p["materials"])):
        profile += [f"{k + 1} {-10 * k} {head} {material} 1 {max(1 - k / 2, 0)} {p['scales']} 20" + " 0" * count]
    weather = [*version, "*** BLOCK I: ATMOSPHERIC INFORMATION ***", "MaxAL", str(len(p["weather"]))]
    weather += ["DailyVar SinusVar lLay lBCCycles lInterc", p["weather_on"]] * new
    weather += ["hCritS", "2", "tAtm Prec rSoil rRoot hCritA rB hB ht tTop tBot Ampl cTop cBot", *p["weather"], "end"]
    files = {"Selector.in": [*selector, "*** END ***"], "PROFILE.DAT": [*profile, "1", "3"], "atmosph.in": weather}
    return {name: "\n".join(lines) for name, lines in files.items()}


def imported(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text.replace("\n", "\r\n").encode())
    import_hydrus(folder, folder / "case.toml", force=True)
    return read_case(folder / "case.toml")


@pytest.fixture
def load(tmp_path):
    return lambda **changes: imported(tmp_path, project_files(**changes))


def at(value, *times):
    return [bind(value, "", np.zeros((1, 1))).at(time)[0] for time in times]


def along(value, *heights):
    return bind(value, "", np.array(heights, float)[:, None]).at(0).tolist()


def records(*rows):
    """Rows of tAtm Prec rSoil rRoot rB hB ht cTop."""
    return ["{} {} {} {} 15000 {} {} {} 0 0 0 {} 0".format(*row, *[0] * (8 - len(row))) for row in rows]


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
        top="t f 0 f", bottom="t f f f -1 f 0", weather=records((4, -2, -1, 0, 3), (10, 1, -1))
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
    assert (top.head, bottom.head, problem.solutes[0].diffusion) == (4, 0, 0.86)
    assert at(top.concentration["c1"], 4, 5) == [2, 0]


@pytest.mark.parametrize(
    "feature, changes",
    [
        ("hysteresis", {"model": "0 1\nKappa\n-1"}),
        ("hysteresis", {"model": "0 2"}),
        ("dual porosity", {"model": "6 0"}),
        ("Kosugi", {"model": "4 0"}),
        ("kinetic sorption", {"solutes": [{"Ks": 1}], "transport": "1.5 2 0.4 0"}),
        ("immobile", {"solutes": [{}], "transport": "1.5 2 1 0.1"}),
        ("nonequilibrium", {"solutes": [{}], "options": "2 f f f f f"}),
        ("volatile", {"solutes": [{"Henry": 0.1}]}),
        ("Freundlich-Langmuir", {"solutes": [{"Ks": 1, "Nu": 1, "Beta": 0.5}]}),
        ("tortuosity", {"solutes": [{"DifW": 1}], "tortuosity": "f"}),
        ("Moldrup", {"solutes": [{"DifW": 1}], "options": "0 f f f f t"}),
        ("compensated", {"on": "lWat lSink", "roots": "0 0.5"}),
        ("(?s)meteorological.*vapor.*root growth", {"on": "lWat lSink lRoot lVapor lMeteo"}),
        ("not steady", {"on": "", "heads": [0, -50, -50, -50, -50]}),
        ("scaling", {"scales": "2 1 1"}),
        ("hSeep", {"bottom": "f f f t -1 f -10"}),
        ("switches", {"top": "t f 0 f", "weather": records((1, 0, 1), (10, 0, -1))}),
        ("sinusoidal", {"top": "t f -1 f", "weather": records((10, 1)), "weather_on": "f t f f f"}),
    ],
)
def test_what_numbart_lacks_is_refused_by_name(load, tmp_path, feature, changes):
    with pytest.raises(InputError, match=feature):
        load(**changes)
    assert not (tmp_path / "case.toml").exists()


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


RICH = project_files(
    on="lWat lSink", top="t f -1 f", soils=[LOAM, SAND], materials=[1, 1, 2, 2, 2], roots="0 0.5 1",
    solutes=[{"Ks": 1, "L1": 0.1}], weather=records(*[(k, k % 2, 0.1, 0.2) for k in range(1, 11)]),
)  # fmt: skip
PIECES = st.sampled_from([*"\n ,.-*019etf", "", "1e308", "nan", "9*", "-1"])


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(RICH)), st.integers(0, 1500), st.sampled_from([0, 1, 2, 5, 40, 2000]), PIECES)
@pytest.mark.filterwarnings("ignore:.*check the units")
def test_a_mangled_project_gives_a_valid_case_or_an_input_error(tmp_path_factory, name, place, length, piece):
    folder, place = tmp_path_factory.getbasetemp(), place % len(RICH[name])
    try:
        problem = imported(folder, RICH | {name: RICH[name][:place] + piece + RICH[name][place + length :]})
    except InputError as error:
        assert str(folder) in str(error) and "case.toml" not in str(error)
    else:
        assert problem.boundary_names == ("top", "bottom")
