"""Soil laws and isotherms against their textbook forms and difference quotients."""

import mpmath
import numpy as np
import pytest

import numbart
from numbart.runtime.jit import address_of, on_compile
from numbart.soils.models import MODELS
from numbart.soils.sorption import ISOTHERMS
from tests.by_address import call
from tests.physics.cases import BROOKS, BY_CONTENT, BY_PRESSURE, CLAY, DRAINS, GARDNER, LOAM, SAND, column, textbook

SOILS = {
    "sand": SAND,
    "loam": LOAM,
    "clay": CLAY,
    "steep": SAND | {"n": 8.0},
    "negative l": LOAM | {"l": -1.5},
    "air entry": CLAY | {"air_entry": 0.02},
    "brooks-corey": BROOKS,
    "gardner": GARDNER,
}
DURNER = LOAM | {"model": "durner", "alpha": (1.0, 10.0), "n": (1.5, 2.5), "weight": 0.2}
KOSUGI = {"model": "kosugi", "theta_r": 0.05, "theta_s": 0.45, "median": 0.9, "sigma": 1.1, "ks": 0.05}
LAWS = SOILS | {"durner": DURNER, "durner l": DURNER | {"l": -1.0}, "kosugi": KOSUGI, "kosugi l": KOSUGI | {"l": -1.0}}
each_soil = pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)


def evaluate(model, at, size, in_lanes=False):
    function, numbers = model.law()
    return call(address_of(function, in_lanes), [at], numbers, size, in_lanes)


def precise(soil, head):
    """S and K in mpmath's working precision, where the textbook forms do not cancel."""
    keys = {key: mpmath.mpf(value) for key, value in soil.items() if not isinstance(value, str | tuple)}
    if soil["model"] == "gardner":
        saturation = relative = mpmath.exp(keys["alpha"] * head)
    elif soil["model"] == "brooks-corey":
        saturation = (keys["air_entry"] / -head) ** keys["pore_index"]
        relative = saturation ** (3 + 2 / keys["pore_index"])
    elif soil["model"] == "kosugi":
        x = mpmath.log(-head / keys["median"]) / keys["sigma"]
        saturation = mpmath.ncdf(-x)
        relative = saturation ** keys.get("l", 0.5) * mpmath.ncdf(-x - keys["sigma"]) ** 2
    elif soil["model"] == "durner":
        saturation = bracket = total = 0
        for weight, alpha, n in zip((1 - keys["weight"], keys["weight"]), soil["alpha"], map(mpmath.mpf, soil["n"])):
            part = (1 + (-alpha * head) ** n) ** (1 / n - 1)
            saturation, total = saturation + weight * part, total + weight * alpha
            bracket += weight * alpha * (1 - (1 - part ** (n / (n - 1))) ** (1 - 1 / n))
        relative = saturation ** keys.get("l", 0.5) * (bracket / total) ** 2
    else:
        m = 1 - 1 / keys["n"]
        plain, wettest = ((1 + (keys["alpha"] * s) ** keys["n"]) ** -m for s in (-head, keys.get("air_entry", 0)))
        bracket, widest = (1 - (1 - s ** (1 / m)) ** m for s in (plain, wettest))
        saturation = plain / wettest
        relative = saturation ** keys.get("l", 0.5) * (bracket / widest) ** 2
    return saturation, keys["ks"] * relative


@pytest.mark.parametrize(
    "soil, in_lanes",
    [
        pytest.param(soil, in_lanes, id=f"{name}-{in_lanes}")
        for name, soil in LAWS.items()
        for in_lanes in {False, MODELS[soil["model"]].in_lanes}
    ],
)
def test_a_law_and_its_slopes_keep_their_digits_from_wet_to_oven_dry(soil, in_lanes):
    driest = 1.9 if soil["model"] == "gardner" else 5
    with mpmath.workdps(200):
        for suction in soil.get("air_entry", 0) + np.logspace(-7, driest, 25):
            head, nudge = mpmath.mpf(-suction), mpmath.mpf("1e-40")
            (s, k), (wetter_s, wetter_k) = precise(soil, head), precise(soil, head + nudge)
            expected = [float(value) for value in (s, 1 - s, (wetter_s - s) / nudge, k, (wetter_k - k) / nudge)]
            found = evaluate(MODELS[soil["model"]](**soil), -suction, 5, in_lanes)
            np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("name", [name for name in LAWS if "durner" not in name])
def test_the_laws_by_saturation_give_back_the_head_and_its_conductivity(name):
    soil = MODELS[LAWS[name]["model"]](**LAWS[name])
    for suction in LAWS[name].get("air_entry", 0) + np.logspace(-3, 4, 15):
        saturation, deficit, slope, k, k_slope = evaluate(soil, -suction, 5)
        head, found = (
            call(address_of(law), [saturation, deficit], soil.law()[1], 2)
            for law in (soil.head_law(), soil.conductivity_law())
        )
        np.testing.assert_allclose([head[0], *found], [-suction, k, k_slope / slope], rtol=1e-7)


@each_soil
def test_a_run_has_the_textbook_water_content_and_drains_at_the_textbook_conductivity(soil):
    for head in (-0.6, -0.05, -0.01, 0.0):
        result = numbart.run(column(soil, head, {"head": head}, DRAINS, cells=4, step=1))
        theta, k = textbook(soil, head)
        np.testing.assert_allclose(result.theta, theta, rtol=1e-12)
        np.testing.assert_allclose(result.flux[-1], -k, rtol=1e-7)
        assert result.budget["water_in:bottom"][-1] == pytest.approx(-k, rel=1e-7)


@pytest.mark.parametrize(
    "keys, form",
    [
        ({"model": "linear", "kd": 0.7}, lambda c: 0.7 * c),
        ({"model": "freundlich", "k": 0.7, "exponent": 0.4}, lambda c: 0.7 * c**0.4),
        ({"model": "freundlich", "k": 0.7, "exponent": 1.6}, lambda c: 0.7 * c**1.6),
        ({"model": "langmuir", "k": 3.0, "capacity": 0.2}, lambda c: 0.2 * 3 * c / (1 + 3 * c)),
    ],
)
def test_an_isotherm_has_its_textbook_value_and_slope(keys, form):
    isotherm = ISOTHERMS[keys["model"]](**keys)
    for c in np.logspace(-12, 3, 16):
        slope = (form(c * (1 + 1e-5)) - form(c * (1 - 1e-5))) / (2e-5 * c)
        np.testing.assert_allclose(evaluate(isotherm, c, 2), [form(c), slope], rtol=1e-6)
    amount, slope = evaluate(isotherm, 0.0, 2)
    assert amount == 0 and np.isfinite(slope)


SAND_BY_CONTENT = {
    "model": "formula", "theta_r": 0.05, "theta_s": 0.4, "water_content": "0.05 + 0.35*(1 + (-4*head)**2.5)**-0.6",
    "conductivity": "sqrt(saturation)*(1 - (1 - saturation**(1/0.6))**0.6)**2",
}  # fmt: skip
SAND_BY_PRESSURE = {key: value for key, value in SAND_BY_CONTENT.items() if key != "water_content"} | {
    "capillary_pressure": "(saturation**(-1/0.6) - 1)**0.4/4"
}
BROOKS_BY_CONTENT = {
    "model": "formula", "theta_r": 0.04, "theta_s": 0.41, "water_content": "0.04 + 0.37*(0.15/-head)**0.6",
    "conductivity": "0.6*saturation**(3 + 2/0.6)",
}  # fmt: skip
BROOKS_BY_PRESSURE = {key: value for key, value in BROOKS_BY_CONTENT.items() if key != "water_content"} | {
    "capillary_pressure": "0.15*saturation**(-1/0.6)"
}
SPELLINGS = {
    "gardner by content": (GARDNER, BY_CONTENT),
    "gardner by pressure": (GARDNER, BY_PRESSURE),
    "sand by content": (SAND, SAND_BY_CONTENT),
    "sand by pressure": (SAND, SAND_BY_PRESSURE),
    "brooks-corey by content": (BROOKS, BROOKS_BY_CONTENT),
    "brooks-corey by pressure": (BROOKS, BROOKS_BY_PRESSURE),
}


@pytest.mark.parametrize("more", [{}, {"tau": 0.05, "surface_tension": 0.7}], ids=["plain", "tau"])
@pytest.mark.parametrize("law, spelled", SPELLINGS.values(), ids=SPELLINGS)
def test_a_formula_soil_is_the_law_that_it_spells_out(law, spelled, more):
    pond = {"head": {"times": [0, 0.06], "values": [0.05, -0.4]}}  # saturates the top, then lets it drain
    expected, found = (
        numbart.run(column(soil | more, -1, pond, DRAINS, end=0.1, step=0.01, cells=40, output={"every": 0.05}))
        for soil in (law, spelled)
    )
    np.testing.assert_allclose(found.theta, expected.theta, atol=1e-6)
    np.testing.assert_allclose(found.head, expected.head, atol=1e-5)


def test_changing_a_number_in_a_formula_compiles_nothing():
    def water(alpha):
        soil = BY_CONTENT | {"water_content": f"0.1 + 0.3*exp({alpha}*head)", "tau": f"{alpha / 7}*(1 + theta)"}
        return numbart.run(column(soil, -1, step=1)).budget["water"][0]

    water(2.0)
    compiled = []
    with on_compile(lambda: compiled.append(True)):
        assert water(3.2187) == pytest.approx(0.1 + 0.3 * np.exp(-3.2187))
    assert not compiled
