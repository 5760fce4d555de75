"""The six published schemes and `auto` solve one discrete problem."""

import numpy as np
import pytest

import numbart
from tests.physics.cases import (
    BOUNDED,
    BROOKS,
    BY_CONTENT,
    BY_PRESSURE,
    DRAINS,
    GARDNER,
    LOAM,
    SAND,
    SCHEMES,
    TAU,
    TENSION,
    column,
)

each_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: "-".join(scheme.values()))
SOILS = {
    "van-genuchten": [SAND],
    "brooks-corey": [BROOKS],
    "gardner": [GARDNER],
    "water content": [BY_CONTENT],
    "capillary pressure": [BY_PRESSURE],
    "bounded": [BOUNDED],
    "layers": [LOAM, BY_PRESSURE | {"where": "z < -0.25"}],
}
EFFECTS = {
    "plain": {},
    "tau": {"tau": TAU},
    "surfactant": {"surface_tension": TENSION},
    "both": {"tau": 0.05, "surface_tension": TENSION},
}
SALTY = {"inflow_concentration": {"c": 1}}


def assert_agrees_with_auto(case, schemes, flux="current"):
    expected = numbart.run(case | {"solver": {"tolerance": 1e-10, "transport_flux": flux}})
    for scheme in schemes:
        found = numbart.run(case | {"solver": scheme | {"tolerance": 1e-8, "transport_flux": flux}})
        np.testing.assert_allclose(found.head, expected.head, atol=1e-5, err_msg=str(scheme))
        np.testing.assert_allclose(found.theta, expected.theta, atol=1e-5, err_msg=str(scheme))
        for name, values in expected.concentration.items():
            np.testing.assert_allclose(found.concentration[name], values, atol=1e-5, err_msg=str(scheme))
        for key, values in expected.budget.items():
            np.testing.assert_allclose(found.budget[key], values, atol=1e-5, err_msg=f"{scheme} {key}")
    return expected


@pytest.mark.parametrize("effect", EFFECTS.values(), ids=EFFECTS)
@pytest.mark.parametrize("soils", SOILS.values(), ids=SOILS)
def test_all_schemes_agree_on_every_kind_of_soil(soils, effect):
    soils, solutes = [soil | effect for soil in soils], [{"dispersivity": 0.02, "initial": 0.1}]
    case = column(soils, "-0.4 - 0.2*z", {"flux": 0.1} | SALTY, DRAINS, 0.06, 8, 0.03, solute=solutes)
    assert_agrees_with_auto(case, [*SCHEMES, {"coupling": "splitting"}, {"coupling": "monolithic"}])


WEATHER = {
    "type": "atmospheric", "min_head": -1.0, "max_ponding": 0.01, **SALTY,
    "rain": {"times": [0, 0.08], "values": [1.5, 0]}, "evaporation": {"times": [0, 0.08], "values": [0, 1.0]},
}  # fmt: skip


@each_scheme
@pytest.mark.parametrize("soil", [GARDNER, BOUNDED | {"tau": 0.02}], ids=["gardner", "bounded"])
def test_all_schemes_switch_boundaries_alike(soil, scheme):
    case = column(soil, "-0.5*(1 + z) - 0.01", WEATHER, {"type": "seepage"}, 0.2, 8, 0.02, solute=[{"diffusion": 0.01}])
    budget = assert_agrees_with_auto(case, [scheme]).budget
    assert budget["runoff:top"][-1] > 0 and budget["water_in:bottom"][-1] < 0
    assert 0 < budget["evaporation:top"][-1] < 0.12


@each_scheme
@pytest.mark.parametrize("flux", ["current", "lagged"])
def test_all_schemes_agree_on_chemistry_roots_and_drains(scheme, flux):
    solutes = [
        {"sorption": {"model": "freundlich", "k": 0.1, "exponent": 0.7}, "decay": 2, "root_uptake": 0.2},
        {"name": "d", "parent": {"c": 0.5}, "reaction": "3*theta*d*e"},
        {"name": "e", "initial": "1 + z", "reaction": "3*theta*d*e", "molecular_diffusion": 0.01},
    ]
    soil = GARDNER | {"bulk_density": 1.5, "specific_storage": 0.01, "surface_tension": TENSION}
    roots = {"transpiration": 0.05, "s_shape": {"h50": -0.5, "exponent": 3}}
    case = column(
        soil, "-0.7 - z", {"flux": 0.3} | SALTY, {"flux": "-0.2*head"}, 0.15, 8, 0.05, solute=solutes, roots=roots
    )
    assert_agrees_with_auto(case, [scheme], flux)


@pytest.mark.parametrize("scheme", [{}, *SCHEMES], ids=lambda scheme: "-".join(scheme.values()) or "auto")
@pytest.mark.parametrize("tau", [0, 0.1])
def test_water_content_stops_at_both_ends_of_its_range_and_is_released(tau, scheme):
    """At rest, p_cap = 1.5 (1 - S) gives S = 1 + head / 1.5, cut off at 0 and 1."""
    level = {"head": {"times": [0, 100, 200], "values": [0.4, -1.1, -0.2]}}
    case = column(BOUNDED | {"tau": tau}, "-1.2 - z", None, level, 300, 10, 10, output={"every": 100}, solver=scheme)
    result = numbart.run(case)
    z = result.points[:, 0]
    for theta, head, bottom in zip(result.theta[1:], result.head[1:], level["head"]["values"]):
        np.testing.assert_allclose(head, bottom - 1 - z, atol=1e-4)
        np.testing.assert_allclose(theta, 0.1 + 0.3 * np.clip(1 + (bottom - 1 - z) / 1.5, 0, 1), atol=1e-5)
    assert result.theta[1].max() == pytest.approx(0.4, abs=1e-15) and result.theta[2].min() == 0.1
    assert np.abs(result.budget["water_error"]).max() < 1e-4
