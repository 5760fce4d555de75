"""Fits and sensitivities, against closed forms and linear regression."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import numbart
from numbart.readers.case import read_case
from numbart.studies.model import Model
from tests.physics.cases import DRAINS, GARDNER, LOAM, column

TIMES = np.linspace(0.1, 1, 10)
NOISE = np.random.default_rng(0).normal(size=10)
# A closed column whose water grows by the flux, from the initial water content: a straight line.
FILLING = column(GARDNER, -1, {"flux": 0.05}, cells=4) | {"initial": {"theta": 0.2}}
LINE = {"initial.theta": (0.11, 0.39), "boundary.0.flux": (1e-3, 1)}
WATER = numbart.Observation(column="water", times=TIMES, values=0.25 + 0.1 * TIMES + 0.002 * NOISE, error=0.004)


def test_a_straight_line_has_the_values_and_errors_of_linear_regression():
    fit = numbart.fit(FILLING, LINE, [WATER])
    (slope, intercept), covariance = np.polyfit(TIMES, WATER.values, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    assert list(fit.values.values()) == approx([intercept, slope], rel=1e-4)
    assert list(fit.errors.values()) == approx(errors[::-1], rel=1e-3)
    assert fit.correlation[0, 1] == approx(covariance[0, 1] / errors.prod(), abs=1e-3)
    assert fit.objective == approx((((fit.result.at("water", TIMES) - WATER.values) / 0.004) ** 2).sum())
    assert fit.problem.initial.theta == fit.values["initial.theta"] and "initial.theta" in repr(fit)


def test_sensitivities_of_steady_drainage_are_those_of_gardners_formula():
    case = column(GARDNER, -0.5, {"head": -0.5}, DRAINS, cells=4, probe=[{"name": "p", "at": [-0.5]}])
    observed = [
        {"column": "water_in:top", "times": [1, 0.5, 0.7], "values": [0, 0, np.nan]},
        {"column": "water_in:bottom", "times": 0.3, "values": 0, "rate": True},
        {"column": "theta:p", "times": 1, "values": 0},
        {"column": "conductivity", "head": -2, "values": 1, "log": True},
    ]
    k = 0.5 * np.exp(-1)
    wanted = [[2 * k, -k / 2], [k, -k / 4], [-2 * k, k / 2], [0, -0.15 * np.exp(-1)], np.array([2, -2]) / np.log(10)]
    with ThreadPoolExecutor(2) as pool:
        found = numbart.sensitivities(case, ["soil.0.ks", "soil.0.alpha"], observed, executor=pool)
    assert found == approx(np.array(wanted), rel=1e-3, abs=1e-6)


def test_sensitivities_change_smoothly_where_adaptive_steps_do_not():
    case = column(LOAM, -3, {"head": -0.05}, DRAINS, end=0.3, probe=[{"name": "p", "at": [-0.1]}])
    observed = [{"column": "theta:p", "times": 0.3 * TIMES, "values": TIMES}]
    found = [numbart.sensitivities(case | {"soil": [LOAM | {"n": n}]}, "soil.0.n", observed) for n in (1.56, 1.5601)]
    high, low = (
        numbart.run(case, settings={"soil.0.n": n, "time.tolerance": 1e-6}).at("theta:p", 0.3 * TIMES)
        for n in (1.565, 1.555)
    )
    for each in found:
        assert np.linalg.norm(each[:, 0] - (high - low) / 0.01) < 0.05 * np.linalg.norm(each)


def test_a_slow_scheme_has_the_sensitivities_of_newtons():
    case, water = (
        column(LOAM | {"name": "loam"}, -1, {"head": -0.05}, end=0.1, step=0.01),
        {"column": "water", "times": 0.1, "values": 0},
    )
    slow, newton = (
        numbart.sensitivities(case | {"solver": {"linearization": name}}, "soil.0.l", water)
        for name in ("l-scheme", "newton")
    )
    assert slow == approx(newton, rel=1e-3)
    with pytest.raises(numbart.InputError, match="given twice"):
        numbart.sensitivities(case, ["soil.0.l", "soil.loam.l"], water)


def test_points_of_the_curves_give_back_the_soil_from_a_far_guess_by_several_starts():
    heads = -np.logspace(-2, 2, 12)
    truth = numbart.curves(LOAM, heads)
    observed = [
        numbart.Observation(column="theta", head=heads, values=truth["theta"], error=0.01),
        numbart.Observation(column="conductivity", head=heads, values=truth["conductivity"], log=True, soil="loam"),
    ]
    case = column({"texture": "sand", "name": "loam"}, -1, units={"length": "m", "time": "day"})
    bounds = {"theta_r": (0, 0.5), "theta_s": (0.1, 1), "alpha": (0.1, 100), "n": (1.05, 8), "ks": (1e-3, 100)}
    fit = numbart.fit(case, {f"soil.loam.{key}": pair for key, pair in bounds.items()}, observed, starts=3)
    assert list(fit.values.values()) == approx([LOAM[key] for key in bounds], rel=1e-4)
    assert [axes.get_yscale() for axes in fit.plot().axes] == ["linear", "log"]


def test_a_trial_that_overfills_the_column_is_only_rejected(capsys):
    full = numbart.Observation(column="water", times=[0.5, 0.9], values=[0.2995, 0.3791])
    case = FILLING | {"boundary": [{"on": "top", "flux": 0.01}]}
    fit = numbart.fit(case, {"boundary.0.flux": (1e-9, 1e3)}, [full], progress=True)
    assert fit.values["boundary.0.flux"] == approx(0.199, rel=1e-4) and "rejected" in capsys.readouterr().err
    with pytest.raises(numbart.ConvergenceError, match="no solution to start from"):
        numbart.fit(case, {"boundary.0.flux": (1e-9, 1e3)}, [full], settings={"boundary.0.flux": 5})


def test_a_key_on_its_bound_or_without_an_effect_of_its_own_draws_a_warning():
    with pytest.warns(UserWarning, match=r"boundary\.0\.flux sits on its upper bound"):
        numbart.fit(FILLING, LINE | {"boundary.0.flux": (0, 0.08)}, [WATER])
    with pytest.warns(UserWarning, match=r"cannot fix (soil\.0\.ks|flow\.source|boundary\.0\.flux)") as caught:
        twins = {"flow.source": (0, 0.1), "soil.0.ks": (0.1, 1)}
        fit = numbart.fit(FILLING, LINE | twins, [WATER], settings={"flow.source": 0.02})
    assert sum("cannot fix" in str(each.message) for each in caught) == 3 and fit.errors["initial.theta"] < 0.01


@pytest.mark.parametrize(
    "keys, change, words",
    [
        ({"soil.0.alhpa": (1, 3)}, {}, "did you mean 'alpha'"),
        ({"soil.0.alpha": (3, 9)}, {}, "first guess of 2 lies outside"),
        ({"soil.0.alpha": (3, 1)}, {}, "a lower bound and a higher one"),
        ({"soil.0.bulk_density": (1, 2)}, {}, "has no value"),
        ({"soil.0.model": (1, 2)}, {}, "not a number"),
        ({"time.end": (1, 2)}, {}, "use ensemble"),
        (LINE, {"column": "watr"}, "did you mean 'water'"),
        (LINE, {"times": TIMES + 0.15}, r"row 9 is at t = 1\.05, outside the run"),
        (LINE, {"times": ["2020-01-01"] * 10}, "give time.start a date"),
        (LINE, {"error": 0}, "error must be above 0"),
        (LINE, {"values": [1] + [np.nan] * 9}, "2 keys cannot be found from 1"),
        (LINE, {"column": "theta", "times": None, "head": TIMES}, "if these are suctions"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_solved(monkeypatch, keys, change, words):
    monkeypatch.delattr(Model, "trial")
    with pytest.raises(numbart.InputError, match=words):
        numbart.fit(FILLING, keys, [WATER.given() | change])


CASE = """# A column that fills.
units = { length = "m", time = "day" }
mesh = { z = [-1, 0], cells = [4] }
initial = { theta = 0.2 }
time = { start = 2024-05-01, end = 1 }

[[soil]]
texture = "loam"

[[boundary]]
on = "top"
flux = { file = "data/log.csv", time = "when", column = "pump", scale = 0.5 }  # its calibration

[fit]
initial.theta = [0.1, 0.4]
"boundary.0.flux.scale" = [0, inf]

[[observation]]
column = "water"
file = "data/log.csv"
time = "when"
values = "mm"
scale = 0.001
missing = [-9999]
"""
LOG = "when;pump;mm\n" + "".join(
    f"2024-05-01 {4 * k:02}:00;0,1;{cell}\n" for k, cell in enumerate(["250", "NA", "-9999", "290,0", "", "316,6667"])
)


@pytest.fixture
def case(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "log.csv").write_text(LOG)
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_the_command_fits_a_dated_table_with_gaps_and_writes_the_case(case, tmp_path):
    done = subprocess.run([sys.executable, "-m", "numbart", "fit", case], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "iteration 1" in done.stderr and "from 3 observed values" in done.stdout
    fitted = tmp_path / "case-fit" / "fitted.toml"
    assert "# its calibration" in fitted.read_text() and (tmp_path / "case-fit" / "fit.png").stat().st_size > 10_000
    assert numbart.run(fitted).at("water", [0, 1]) == approx([0.25, 0.33], rel=1e-4)


def test_a_mark_for_no_data_is_not_fitted(case):
    case.write_text(CASE.replace("missing = [-9999]", ""))
    with pytest.raises(numbart.InputError, match=r"line 4: mm -9999 .* missing = \[-9999\]"):
        read_case(case)


def test_a_pandas_series_brings_its_dates_and_gaps(case):
    series = pd.Series([0.3, None, 0.35, 0.4], pd.date_range("2024-05-01", periods=4, freq="8h"), dtype="Float64")
    found = numbart.sensitivities(case, ["boundary.0.flux.scale"], [numbart.Observation(column="water", values=series)])
    assert found[:, 0] == approx([0, 0.2 / 3, 0.1], rel=1e-3)


def test_a_killed_fit_goes_on_from_its_last_trial(tmp_path, monkeypatch):
    trials, trial = [], Model.trial
    monkeypatch.setattr(Model, "trial", lambda self, values: trials.append(values) or trial(self, values))
    monkeypatch.setattr("numbart.studies.fitting.Fit.plot", lambda self, output: None)
    whole, count = numbart.fit(FILLING, LINE, [WATER], output=tmp_path / "whole"), len(trials)
    journal = shutil.copytree(tmp_path / "whole", tmp_path / "killed") / "trials.bin"
    journal.write_bytes(journal.read_bytes()[:-201])
    resumed = numbart.fit(FILLING, LINE, [WATER], output=tmp_path / "killed")
    assert (resumed.values, resumed.errors) == (whole.values, whole.errors) and 0 < len(trials) - count < count - 1
    with pytest.raises(numbart.InputError, match="a fit of another case"):
        numbart.fit(FILLING, LINE, [WATER], output=tmp_path / "killed", settings={"soil.0.ks": 1})
    numbart.fit(FILLING, LINE, [WATER], output=tmp_path / "killed", settings={"soil.0.ks": 1}, force=True)


@pytest.mark.parametrize("table", ["time", "initial"])
def test_the_steady_outflow_of_a_saturated_column_gives_its_conductivity(table):
    case = column(GARDNER, 0, {"head": 1}, {"head": 0}, cells=4)
    case[table] = case[table] | {"steady": True}
    outflow = {"column": "water_in:bottom", "rate": True, "times": [1, 1], "values": [-3.1, -2.9]}
    fit = numbart.fit(case, {"soil.0.ks": (0.01, 10)}, [outflow])
    assert (fit.values["soil.0.ks"], fit.errors["soil.0.ks"]) == approx((1.5, 0.05), rel=1e-3)


def test_an_outflow_entered_as_positive_is_named_and_early_readings_get_a_log_axis():
    case = FILLING | {"boundary": [{"on": "top", "flux": -0.01}], "units": {"length": "m"}}
    times, bounds = np.geomspace(1e-4, 1, 9), {"boundary.0.flux": (-0.02, -0.001)}
    outflow = {"column": "water_in:top", "times": times, "values": 0.005 * times}
    with pytest.warns(UserWarning) as told:
        numbart.fit(case, bounds, [outflow])
    assert "observation.0 has the opposite sign" in str(told[0].message)
    fit = numbart.fit(case, bounds, [outflow | {"scale": -1}])
    (axes,) = fit.plot().axes
    assert fit.values["boundary.0.flux"] == approx(-0.005, rel=1e-3)
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "water_in (m)")
