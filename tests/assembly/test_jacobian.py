"""Every block of the monolithic Newton matrix against difference quotients of the residuals."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from numbart.schemes.equations import evaluate_solutes
from numbart.schemes.system import assemble_system
from numbart.water.laws import TIED
from numbart.water.richards import evaluate
from tests.physics.cases import (
    BOUNDED,
    BROOKS,
    BY_CONTENT,
    BY_PRESSURE,
    CLAY,
    DRAINS,
    GARDNER,
    LOAM,
    SAND,
    TAU,
    TENSION,
    crooked,
    open_stage,
    simulation,
)

STEP = 0.1
SURFACTANT = {"tau": TAU, "surface_tension": TENSION}
RAIN = {"on": "top", "flux": 0.1, "inflow_concentration": {"c": 2.0}}
AIR = {"on": "top", "type": "atmospheric", "inflow_concentration": {"c": 2.0}, "min_head": -50}
SORBING = {"soil": [LOAM | SURFACTANT | {"bulk_density": 1.5}]}
DRY = {"initial": {"head": "-0.6 + 0.2*sin(5*z)"}}
WET = {"initial": {"head": "0.3 + 0.1*sin(5*z)"}}
ROOTS = {"transpiration": 0.2, "density": "1.2 + z"}
KINETIC = {"equilibrium": 0.4, "rate": 5}
STORED = {"exchange": 0.5, "mobile_sites": 0.5, "decay": 3, "sorbed_decay": 2, "molecular_diffusion": 0.5}
STORED["sorption"] = {"model": "freundlich", "k": 0.4, "exponent": 0.6, **KINETIC}

CASES = {
    "plain": {"soil": [LOAM]},
    "tau": {"soil": [LOAM | {"tau": 0.3}]},
    "tau of theta and a surfactant": {},
    "brooks-corey": {"soil": [BROOKS | SURFACTANT]},
    "air entry": {"soil": [LOAM | SURFACTANT | {"air_entry": 0.05}]},
    "water content": {"soil": [BY_CONTENT | SURFACTANT]},
    "capillary pressure": {"soil": [BY_PRESSURE | SURFACTANT]},
    "laws of solute and head": {
        "soil": [
            BOUNDED
            | {"capillary_pressure": "1.5*(1 - saturation)/(1 + 0.1*c)", "tau": TAU}
            | {"conductivity": "theta*exp(head + 0.5*head_old)/(1 + c)"}
        ]
    },
    "layers": {
        "soil": [
            SAND | SURFACTANT | {"ks_factor": "2 + z"},
            GARDNER | {"where": "z < -0.3"},
            BY_PRESSURE | {"where": "z < -0.7", "tau": 0.1},
        ]
    },
    "upwinded clay": {"soil": [CLAY | {"surface_tension": TENSION}], "initial": {"head": "-0.02 + 0.015*sin(5*z)"}},
    "specific storage": {"soil": [LOAM | {"specific_storage": 0.05}], "solute": [{"decay": 0.3}]} | WET,
    "no dispersion": {"solute": [{}]},
    "moldrup": {"solute": [{"molecular_diffusion": 0.5, "tortuosity": "moldrup"}]},
    "millington-quirk": {"solute": [{"molecular_diffusion": 0.5, "dispersivity": [0.3, 0.1]}]},
    "freundlich": SORBING | {"solute": [{"sorption": {"model": "freundlich", "k": 0.4, "exponent": 0.6}, "decay": 1}]},
    "langmuir chain": SORBING
    | {
        "solute": [
            {"sorption": {"model": "langmuir", "k": 2, "capacity": 0.3}, "decay": 0.7, "sorbed_decay": 0.2},
            {"name": "d", "parent": {"c": 0.6}, "decay": 0.3},
        ]
    },
    "stores": {
        "soil": [
            LOAM | {"bulk_density": 1.5, "tau": TAU, "immobile_water": {"theta_s": 0.2, "exchange": 1}},
            SAND | {"bulk_density": 1.5, "where": "z < -0.3", "immobile_water": 0.12, "interface_area": "9/theta"},
        ],
        "units": {"length": "m"},
        "solute": [
            STORED | {"name": "e", "parent": "d", "sorption": {"model": "linear", "kd": 1, **KINETIC}},
            STORED | {"name": "d", "parent": {"c": 0.6}, "interface": {"coefficient": 1e-4, "a": 1, "b": 0.1}},
            STORED | {"interface": {"coefficient": 3e-5, "a": 3, "b": 0.2}},
        ],
    },
    "reactions": {
        "solute": [{"reaction": "2*theta*c*d/(0.5 + c) + saturation*head*c"}, {"name": "d", "reaction": "3*theta*c*d"}]
    },
    "feddes": {
        "roots": ROOTS | {"feddes": {"h1": -0.1, "h2": -0.55, "h3": -0.65, "h4": -2}},
        "solute": [{"root_uptake": True}],
    },
    "s-shape": {"roots": ROOTS | {"s_shape": {"h50": -0.5, "exponent": 3}}, "solute": [{"root_uptake": 1.0}]},
    "sources": {"flow": {"source": "0.1*z"}, "solute": [{"source": "0.3 + z"}]},
    "fixed heads": {
        "boundary": [{"on": "top", "head": -0.2, "inflow_concentration": {"c": 2}}, {"on": "bottom", "head": -1.5}]
    },
    "fixed concentration": {"boundary": [{"on": "top", "head": -0.2, "concentration": {"c": 2}}]},
    "flux of head": {"boundary": [RAIN | {"flux": "0.3*head**2"}, {"on": "bottom", "flux": "-0.2*exp(head)"}]},
    "seepage": {"boundary": [{"on": "bottom", "type": "seepage"}]} | WET,
    "runoff": {"boundary": [AIR | {"rain": 50}]} | WET,
    "pond": {"boundary": [AIR | {"rain": 0.5, "evaporation": 0.1, "max_ponding": 2}]} | WET,
    "evaporation": {"boundary": [AIR | {"rain": 0.01, "evaporation": 0.05}]},
    "evaporation at its limit": {
        "boundary": [AIR | {"rain": 0.001, "evaporation": 5, "min_head": -0.6}],
        "initial": {"head": "-0.7 - 3*z*(1 + z)"},
    },
}
MESHES = {
    "line": lambda: {"z": [-1, 0], "cells": [7]},
    "triangles": lambda: crooked((2, 4)),
    "axisymmetric": lambda: {"x": [0, 1], "z": [-1, 0], "cells": [2, 4], "axisymmetric": True},
    "tetrahedra": lambda: crooked((1, 2, 4)),
}


def mismatch(changes, mesh, flux):
    """The largest error in each block, against the block's largest entry."""
    case = {
        "mesh": mesh,
        "soil": [LOAM | SURFACTANT],
        "solute": [{"diffusion": 0.01, "dispersivity": [0.3, 0.05]}],
        "boundary": [RAIN, {"on": "bottom", **DRAINS}],
        "time": {"end": 1, "step": STEP},
        "solver": {"transport_flux": flux},
    } | DRY | changes  # fmt: skip
    case["solute"] = [{"initial": "1 + 0.5*sin(4*z)"} | solute for solute in case["solute"]]
    run = simulation(case)
    equations, domain, flow = run.equations, run.domain, run.equations.flow
    open_stage(run, STEP)
    flow.is_leaping = False
    system, size = equations.system(True, tuple(range(len(equations.solutes)))), domain.nodes

    def residuals(fields):
        flow.water.head[:], flow.point.c[:] = fields[0], fields[1:]
        evaluate(flow, TIED, tie=True)
        evaluate_solutes(equations, system, True, 0.0, False)
        return np.array([flow.balance.residual, *(solute.residual for solute in equations.solutes)])

    # Away from the old state and from all symmetry, where kinks lie.
    fields = np.vstack([flow.water.head, flow.point.c]) * np.random.default_rng(0).uniform(0.9, 1.1, (1, size))
    residuals(fields)
    fields[0] = flow.water.head
    free = np.array([flow.water.mode <= 0, *(solute.crossing.fixed == 0 for solute in equations.solutes)])
    residuals(fields)
    exact = np.zeros((len(fields), size, len(fields), size))
    assemble_system(system, True, False)
    for row, column, values in ((block.row, block.column, block.values) for block in system.linear.blocks):
        sparse = values, domain.pattern.indices, domain.pattern.indptr
        exact[row, :, column] = np.diag(values) if len(values) == size else csr_array(sparse).toarray()
    quotient = np.zeros_like(exact)
    for field, node in zip(*np.nonzero(free)):
        nudge = np.zeros_like(fields)
        nudge[field, node] = 1e-6 * abs(fields[field, node])
        quotient[:, :, field, node] = (residuals(fields + nudge) - residuals(fields - nudge)) / (2 * nudge.sum())
    error = np.abs(exact - quotient) * free[:, :, None, None] * free
    return error.max(axis=(1, 3)) / (np.abs(quotient).max(axis=(1, 3)) + 1e-3 * np.abs(quotient).max())


@pytest.mark.parametrize("flux", ["current", "lagged"])
@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_the_jacobian_is_the_derivative_of_the_residual(changes, flux):
    np.testing.assert_allclose(mismatch(changes, MESHES["triangles"](), flux), 0, atol=1e-5)


@pytest.mark.parametrize("name", ["layers", "upwinded clay", "millington-quirk", "fixed heads"])
@pytest.mark.parametrize("mesh", ["line", "axisymmetric", "tetrahedra"])
def test_the_jacobian_is_exact_in_every_geometry(mesh, name):
    np.testing.assert_allclose(mismatch(CASES[name], MESHES[mesh](), "current"), 0, atol=1e-5)
