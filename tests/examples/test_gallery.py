"""Every example, at its small size, shows what docs/gallery.md says of it."""

import re
from pathlib import Path

import numpy as np
from pytest import approx

import numbart


def run_small(script):
    outcome = script.main(small=True)
    assert Path("out", f"{script.__name__}.png").stat().st_size > 5000
    return outcome


def assert_budget_closes(result, name="water"):
    assert np.abs(result.budget[f"{name}_error"]).max() < 1e-6 * np.ptp(result.budget[name])


def test_the_demo_saturates_the_soil_and_no_more(examples):
    result = numbart.run(examples / "recharge.toml", settings={"mesh.cells": [6, 9]})
    assert result.theta[-1].max() == approx(1, abs=1e-12)
    assert_budget_closes(result)


def test_the_papers_benchmark_ends_with_its_released_totals(examples):
    result = numbart.run(examples / "paper_benchmark.toml")
    assert result.times == approx(np.arange(0, 3.1, 0.5))
    assert result.theta[-1].max() == approx(1, abs=1e-12)
    assert (result.budget["water"][-1], result.budget["c"][-1]) == approx((5.178, 7.850), rel=1e-3)
    assert_budget_closes(result)


def test_the_trench_has_not_yet_reached_the_water_table(examples):
    result = numbart.run(examples / "trench.toml", settings={"mesh.cells": [20, 30]})
    assert result.sample("head", [(0.5, 1)]) == approx(0, abs=0.005)
    assert result.probes["head:20 cm down"][-1] > -0.1
    assert_budget_closes(result)


def test_the_hillslope_only_loses_water_through_its_bank(examples):
    result = numbart.run(examples / "hillslope" / "hillslope.toml", settings={"time.end": 6})
    seeped = -result.budget["water_in:bank"]
    assert seeped[-1] > 0 and np.diff(seeped).min() > -1e-9
    assert_budget_closes(result)


def test_only_dynamic_capillarity_overshoots(example):
    script = example("overshoot")
    peaks = {tau: result.theta[-1].max() for tau, result in run_small(script).items()}
    assert peaks[0] == approx(script.WET, abs=1e-5)
    assert script.WET + 0.01 < peaks[0.5] < peaks[2]


def test_a_front_breaks_into_fingers_only_with_tau(example):
    script = example("fingers")

    def raggedness(result):
        _, z, theta = example("picture").as_grid(result, result.theta[-1])
        return np.ptp(z[np.argmax(theta > 0.02, axis=0)])

    fingered, flat = run_small(script), numbart.solve(script.sandbox(40, 1.25, tau=0))
    assert raggedness(fingered) > 15 and raggedness(flat) < 5
    assert fingered.theta[-1].max() > 1.5 * flat.theta[-1].max()


def test_a_dam_passes_charnys_discharge_partly_through_its_face(example):
    script = example("dam")
    result = run_small(script)
    lake, face, tailwater = (script.inflow(result, name)[-1] for name in ("lake", "face", "tailwater"))
    assert lake == approx(script.CHARNY, rel=0.03) and -face - tailwater == approx(lake, rel=0.01)
    assert -face > 0.1 * lake


def test_a_crop_meets_its_demand_until_the_drought(example):
    script = example("season")
    result = run_small(script)
    rain, _, demand = (np.array(series.values) for series in script.weather(125))
    uptake = np.diff(np.interp(np.arange(126), result.budget["time"], result.budget["root_uptake"]))
    assert uptake[:70].sum() == approx(demand[:70].sum(), rel=0.02) and uptake[119] < 0.1 * demand[119]
    assert sum(result.budget[f"{term}:top"][-1] for term in ("water_in", "evaporation", "runoff")) == approx(rain.sum())
    assert_budget_closes(result)


def test_a_surfactant_drains_the_soil_and_tau_delays_it(example):
    script = example("surfactant")
    tracer, surfactant, delayed = run_small(script).values()
    assert np.asarray(tracer.theta) == approx(script.THETA, abs=1e-6)
    early = list(tracer.times).index(10)
    assert surfactant.theta[early].min() + 0.01 < delayed.theta[early].min() < script.THETA
    for result in (surfactant, delayed):
        assert result.theta[-1][result.concentration["c"][-1].argmax()] < script.THETA - 0.03
        assert_budget_closes(result, "c")


def test_the_nitrogen_that_drips_in_is_kept_along_the_chain(example):
    result = run_small(example("drip"))
    assert result.budget["water_in:dripper"][-1] == approx(2 * 8 * 500)
    assert sum(result.budget[name][-1] for name in result.concentration) == approx(0.1 * 2 * 8 * 500, rel=1e-5)
    # First-order decay does not care where the urea is: two doses of a third of a day, at days 0 and 2.
    left = 0.1 * 500 * 24 / 0.4 * np.expm1(0.4 / 3) * (np.exp(-0.4 * 3) + np.exp(-0.4 * 1))
    assert result.budget["urea"][-1] == approx(left, rel=0.01)


def test_the_levee_seeps_only_once_the_flood_has_soaked_it(examples):
    result = numbart.run(examples / "levee.toml", settings={"mesh.size": 0.8, "time.end": 13})
    assert result.at("water_in:land side", 3) == 0 and result.budget["water_in:land side"][-1] < -1
    through = result.rates["water_through:crest"]
    assert through[-1] > 10 * through[0] > 0
    assert_budget_closes(result)


def test_the_fields_nitrate_reaches_the_drain_only_in_winter(examples):
    result = numbart.run(examples / "drained_field.toml", settings={"mesh.cells": [4, 20]})
    leached = -result.at("nitrate_in:tile", ["2022-11-01", "2023-04-15"]) / result.budget["nitrate"][0]
    assert leached[0] < 1e-3 and 0.05 < leached[1] < 0.25
    assert result.budget["root_uptake"][-1] == approx(result.budget["potential_transpiration"][-1], rel=0.01)
    assert_budget_closes(result, "nitrate")


def test_breakthrough_follows_its_closed_form(example):
    script = example("breakthrough")
    probes = run_small(script).probes
    for name in script.KD:
        assert probes[f"{name}:sensor"] == approx(script.exact(name, probes["time"]), abs=0.02)


def test_the_papers_schemes_agree_and_newton_needs_fewest_iterations(example):
    runs = run_small(example("paper_study"))
    assert len(runs) == 12 and all(run.finished and 1 < run.condition < 1e5 for run in runs)
    for same_flux in (runs[:6], runs[6:]):
        assert [run.solute for run in same_flux] == approx([same_flux[0].solute] * 6, rel=1e-5)
        best = min(same_flux, key=lambda run: run.iterations)
        assert (best.linearization, best.coupling) == ("newton", "monolithic")


def test_on_the_dry_layer_newton_fails_and_mixing_beats_the_l_scheme(example):
    counts = run_small(example("beyond_the_paper"))
    assert np.isnan(counts.pop("newton")).all()
    slowest = counts.pop("l-scheme")
    assert all((each < 0.5 * slowest).all() for each in counts.values())


def test_the_benchmarks_limit_lies_beyond_its_shortest_step(example):
    long, short, limit = example("benchmark_limit").main(small=True)
    assert 0 < (limit - short) / (short - long) < 1 and 5 < limit < 6


def test_a_scheme_that_fails_is_a_row_of_the_study(example, tmp_path, monkeypatch, capsys):
    script, case = example("paper_study"), tmp_path / "hurried.toml"
    case.write_text(script.CASE.read_text().replace("[solver]", "[solver]\nmax_iterations = 1"))
    monkeypatch.setattr(script, "CASE", case)
    assert not any(run.finished for run in run_small(script))
    assert capsys.readouterr().out.count("fails after t = 0 ") == 24


def test_the_docs_show_every_example_with_a_small_picture(examples):
    docs = examples.parent / "docs"
    text = "".join((docs / f"{page}.md").read_text() for page in ("gallery", "paper", "validation"))
    for path in [*examples.glob("*.py"), *examples.rglob("*.toml")]:
        assert path.relative_to(examples.parent).as_posix() in text
    for picture in re.findall(r"images/\w+\.png", text):
        assert (docs / picture).stat().st_size < 150_000


def test_tau_and_the_soil_are_found_from_noisy_sensors(example):
    script = example("fit_tau")
    fit = run_small(script)
    for key, truth in script.TRUTH.items():
        assert abs(fit.values[key] - truth) < 4 * fit.errors[key] < 0.2 * truth


def test_immobile_water_is_found_from_a_noisy_breakthrough_curve(example):
    script = example("fit_breakthrough")
    for symbol, (value, error) in run_small(script)["tritium"].items():
        truth = script.EXPERIMENTS["tritium"].published[symbol][0]
        assert abs(value - truth) < 3 * error < 0.6 * truth


def test_a_line_search_of_ones_own_finds_numbarts_answer(example):
    assert run_small(example("own_scheme")) < 1e-6


def test_the_interface_holds_pfos_back_far_more_than_pfoa(example):
    script = example("foam")
    results = run_small(script)
    delay = {name: script.arrival(results[True], name) - script.arrival(results[False], name) for name in script.FOAM}
    assert delay["PFOS"] > 3 * delay["PFOA"] > 0
    for name in script.FOAM:
        assert np.abs(results[True].budget[f"{name}_error"]).max() < 1e-8 * results[True].budget[name].max()


def test_a_loop_that_obeys_scaling_is_predicted_from_its_main_curves(example):
    def drying(suction):
        return (1 + (0.5 * suction) ** 6) ** (-5 / 6)

    def wetting(suction):
        return (1 + (1.2 * suction) ** 4) ** -0.75

    down, loop, up = np.array([0.5, 1, 1.5, 2, 2.5]), np.array([2, 1.5, 1]), np.array([5, 3, 2, 1.5, 1, 0.7, 0.4])
    rewetted = 1 - (1 - drying(2.5)) * (1 - wetting(loop)) / (1 - wetting(2.5))
    rows = [[*down, *loop, 3, 50, *up], [*drying(down), *rewetted, drying(3), 0, *wetting(up)]]
    np.savetxt("made_up.dat", np.transpose(rows))
    misses = example("scanning_curve").main("made_up.dat")
    assert misses["scaling"] < 1e-3 < 0.1 < misses["drying curve alone"]


def test_fingers_outlast_their_front_only_with_hysteresis(example):
    boxes, fronts = run_small(example("lasting_fingers"))
    grids = (example("picture").as_grid(result, result.theta[-1])[2] for result in boxes.values())
    even, fingered = (np.ptp(theta[len(theta) // 2]) / 0.35 for theta in grids)
    assert even < 0.05 and fingered > 0.2
    slow, fast = (tip - tail for tip, tail in fronts["with hysteresis"])
    assert slow < 0.05 and fast > 0.3
