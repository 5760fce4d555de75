"""`curves`, soils from measured points, and textures with keys of their own."""

import numpy as np
import pytest
from pytest import approx

import numbart
from tests.physics.cases import BROOKS, BY_CONTENT, BY_PRESSURE, CLAY, DRAINS, GARDNER, LOAM, SAND, column, textbook

UNITS = {"length": "m", "time": "day"}
POINTS = {"head": [0, -0.1, -1, -10], "theta": [0.43, 0.41, 0.24, 0.12], "conductivity": [0.25, 0.05, 3e-4, 1e-7]}
TABLE = {"model": "table"} | POINTS


def table_of(soil, heads):
    found = numbart.curves(soil, heads)
    return {"model": "table", "head": heads, "theta": found["theta"], "conductivity": found["conductivity"]}


@pytest.mark.parametrize("soil, law", [(LOAM, LOAM), (BROOKS, BROOKS), (BY_CONTENT, GARDNER), (BY_PRESSURE, GARDNER)])
@pytest.mark.parametrize("tension", [1, "0.5/(1 + c)"])
def test_curves_are_the_textbook_ones(soil, law, tension):
    heads, stretch = np.array([[-3, -0.4, -0.01], [-0.2, 1e-3, 2]]), 1 if tension == 1 else 0.5
    found = numbart.curves(soil | {"surface_tension": tension}, stretch * heads)
    theta, k = np.vectorize(lambda head: textbook(law, head))(heads)
    wetter, drier = (np.vectorize(lambda head: textbook(law, head)[0])(heads + nudge) for nudge in (1e-6, -1e-6))
    assert found["theta"] == approx(theta, rel=1e-12) and found["conductivity"] == approx(k, rel=1e-7)
    assert found["capacity"] == approx((wetter - drier) / (2e-6 * stretch), rel=1e-6)


@pytest.mark.parametrize(
    "soil, head, words",
    [({"texture": "loam"}, -1, "needs the units"), (LOAM | {"n": 1}, -1, "soil.n"), (LOAM, [np.nan], "finite")],
)
def test_curves_refuses_bad_input(soil, head, words):
    with pytest.raises(numbart.InputError, match=words):
        numbart.curves(soil, head)


def test_a_key_overrides_the_texture_in_the_units_of_the_case():
    heads = [-2, -0.1, 0]
    found = numbart.curves({"texture": "loam", "ks": 0.25, "theta_r": 0.08}, heads, UNITS)
    assert all(found[name] == approx(values) for name, values in numbart.curves(LOAM, heads).items())
    with pytest.raises(numbart.InputError, match=r"theta_r = 0\.5 must be less than theta_s = 0\.43"):
        numbart.run(column({"texture": "loam", "theta_r": 0.5}, -1, units=UNITS))


@pytest.mark.parametrize("seed", range(20))
def test_a_table_passes_through_its_points_and_never_turns_back(seed):
    dice = np.random.default_rng(seed)
    rows = dice.integers(6, 12)
    head = -np.sort(10 ** dice.uniform(-3, 3, rows))
    head[0] *= seed % 2
    falls = dice.exponential(size=(2, rows)) ** 3 * (dice.random((2, rows)) < 0.7)  # with level stretches
    falls[0, dice.choice(np.arange(1, rows), 2, replace=False)] += 0.1
    theta, k = 0.45 - 0.35 * falls[0].cumsum() / falls[0].sum(), np.exp(-np.minimum(falls[1], 9).cumsum())
    order = slice(None, None, -1 if seed % 3 else 1)
    soil = {"model": "table", "head": head[order], "theta": theta[order], "conductivity": k[order]}
    soil |= {"theta_r": theta[-1]} if seed % 4 == 0 else {}
    found = numbart.curves(soil, head)
    assert found["theta"] == approx(theta, abs=1e-8) and found["conductivity"] == approx(k, rel=1e-9)
    heads = -np.logspace(6, -6, 2001)
    fine, wetter, drier = (numbart.curves(soil, heads * factor) for factor in (1, 1 - 1e-6, 1 + 1e-6))
    assert (np.diff(fine["theta"]) >= -1e-16).all() and (np.diff(fine["conductivity"]) >= 0).all()
    assert -heads * fine["capacity"] == approx((wetter["theta"] - drier["theta"]) / 2e-6, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("soil", [SAND, CLAY], ids=["sand", "clay"])
def test_a_table_of_a_law_takes_in_as_much_water_as_the_law(soil):
    table = table_of(soil, np.append(-np.logspace(3, -6, 40), 0))
    found, wanted = (numbart.run(column(each, -5, {"head": 0.01}, DRAINS, end=0.2)) for each in (table, soil))
    assert found.budget["water_in:top"][-1] == approx(wanted.budget["water_in:top"][-1], rel=5e-3)
    assert found.summary["iterations"] < 1.5 * wanted.summary["iterations"]


def test_a_table_from_a_file_is_kept_with_its_run(tmp_path):
    (tmp_path / "lab.csv").write_text("h;wc;K\n-10;0,12;1e-7\n-1;0,24;3e-4\n-0,1;0,41;0,05\n0;0,43;0,25\n")
    soil = {"model": "table", "file": str(tmp_path / "lab.csv"), "head": "h", "theta": "wc", "conductivity": "K"}
    numbart.run(column(soil | {"tau": 0.01}, -2, {"flux": 0.1}, DRAINS, end=0.5, step=0.1), tmp_path / "run")
    (tmp_path / "lab.csv").write_text("h,wc,K\n0,0.43,0.25\n-1,0.24,3e-4\n-2,0.25,1e-4\n")
    whole = numbart.run(column(TABLE | {"tau": 0.01}, -2, {"flux": 0.1}, DRAINS, step=0.1))
    assert numbart.resume(tmp_path / "run", settings={"time.end": 1}).theta[-1] == approx(whole.theta[-1], abs=1e-6)
    with pytest.raises(numbart.InputError, match=r"lab\.csv, line 4: theta must not rise as the soil dries"):
        numbart.curves(soil, -1)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"head": [0, 0.1, 1, 10]}, "row 2: head is 0.1, .* if these are suctions, change their sign"),
        ({"head": [0, -1, -1, -10]}, "row 3: head -1 follows -1; sort the rows"),
        ({"theta": [0.43, 0.41, 0.42, 0.1]}, "row 3: theta must not rise .* correct or drop a row"),
        ({"theta": [43, 41, 24, 12]}, "row 1: theta is 43, .* divide per cents by 100"),
        ({"theta": [0.4, 0.4, 0.4, 0.1]}, "fewer than 3 different values"),
        ({"conductivity": [1, 0.1, 0.2, 0.01]}, "row 3: conductivity must not rise"),
        ({"conductivity": [1, 0.1, -3, -7]}, "row 3: conductivity is -3, .* not its logarithm"),
        ({"theta_r": 0.2}, "row 4: theta is 0.12, but that is below theta_r"),
        ({"ks": 1}, "row 1: conductivity is 0.25 at head 0, but ks = 1"),
        ({"theta": [0.4, 0.3]}, "head has 4 entries, theta 2"),
        ({"theta": "wc"}, "three lists, or as the names of columns"),
    ],
)
def test_a_bad_table_is_told_its_row_and_the_cure(change, words):
    with pytest.raises(numbart.InputError, match=words):
        numbart.TableSoil(**POINTS | change)
