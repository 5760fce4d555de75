"""A kernel's short cut gives what its general path does."""

import numpy as np
import pytest

import numbart
from numbart.runtime.ranks import Ranks
from numbart.solutes.chemistry import Amounts, weigh_again
from numbart.solutes.equation import weigh
from numbart.stepping.simulation import Simulation
from numbart.water.laws import NEWTON, TIED, Balance
from numbart.water.richards import evaluate, move
from tests.physics.cases import open_stage


def everything(flow):
    return np.concatenate(
        [flow.matrix, flow.water.values, *(getattr(flow.balance, name) for name in Balance.__annotations__)]
    )


@pytest.mark.parametrize("keys", [{}, {"air_entry": 2.0}, {"surface_tension": 0.7}])
def test_ordinary_nodes_have_the_general_residual_and_jacobian(keys):
    problem = numbart.Problem(
        mesh=numbart.Mesh.rectangle(x=(0, 20), z=(-60, 0), cells=(4, 12)),
        soils=[numbart.VanGenuchten(theta_r=0.05, theta_s=0.4, alpha=0.04, n=1.5, ks=10, **keys)],
        initial={"head": "-42 - z + 0.3*x"},
        time={"end": 1, "step": 0.1},
    )
    simulation = Simulation(problem, Ranks())
    flow, found = simulation.equations.flow, []
    simulation.domain.blocks[:] = -1
    for method in (TIED, NEWTON):
        open_stage(simulation, 0.1)
        flow.water.head[:] += 1
        evaluate(flow, method, tie=True)
        found.append(everything(flow))
    assert found[0] == pytest.approx(found[1], rel=1e-12, abs=1e-15)


def test_linear_chemistry_is_what_the_general_kernel_gives():
    common = {"bulk_density": 1.5, "specific_storage": 1e-4}
    sorption = {"model": "linear", "kd": 0.3}
    problem = numbart.Problem(
        units={"length": "cm", "time": "day"},
        mesh=numbart.Mesh.rectangle(x=(0, 20), z=(-60, 0), cells=(4, 12)),
        soils=[{"texture": "loam"} | common, {"texture": "sand", "where": "z < -30"} | common],
        initial={"head": "-42 - z"},
        solutes=[{"initial": "1 + x - z", "decay": 0.2, "sorbed_decay": 0.05, "sorption": sorption}],
        time={"end": 1, "step": 0.1},
    )
    simulation = Simulation(problem, Ranks())
    simulation.advance(1)
    solute, found = simulation.equations.solutes[0], []
    assert solute.species.is_linear
    for solute.species.is_linear in (True, False):
        weigh(solute)
        first = np.array([getattr(solute.amounts, name) for name in Amounts.__annotations__])
        weigh_again(simulation.domain.workers, solute.species, 2 * solute.c, True, solute.amounts)
        found.append(np.vstack([first, solute.amounts.stored, solute.amounts.decayed]))
    assert found[0] == pytest.approx(found[1], rel=1e-14) and found[0][-1].min() > 0


VAN_GENUCHTEN = {"model": "van-genuchten", "alpha": 0.04, "n": 1.5, "ks": 10}
FORMULAS = {
    "model": "formula",
    "water_content": "0.05 + 0.35 * (1 + (-0.04*head)**1.5)**(-1/3)",
    "conductivity": "10 * saturation**3.5 * exp(0.001 * (head + head_old))",
}
IN_BLOCKS = {
    "van genuchten": VAN_GENUCHTEN | {"l": -1.0},
    "air entry, storage": VAN_GENUCHTEN | {"air_entry": 2.0, "specific_storage": 1e-4, "surface_tension": 0.7},
    "gardner": {"model": "gardner", "alpha": 0.04, "ks": 10},
    "brooks-corey": {"model": "brooks-corey", "air_entry": 7, "pore_index": 0.6, "ks": 10},
    "formulas": FORMULAS,
    "formulas with an air entry": FORMULAS | {"water_content": "0.05 + 0.35 * (-7/head)**0.6"},
}


def layered(soil):
    return numbart.Problem(
        units={"length": "cm", "time": "day"},
        mesh=numbart.Mesh.rectangle(x=(0, 20), z=(-60, 0), cells=(44, 50)),
        soils=[{"theta_r": 0.05, "theta_s": 0.4} | soil, {"texture": "loam", "tau": 1, "where": "z < -50"}],
        initial={"head": "-42 - z + 0.3*x"},
        boundaries=[{"on": "top", "where": "x < 9", "head": -30}],
        time={"end": 1, "step": 0.1},
    )


@pytest.mark.parametrize("soil", IN_BLOCKS.values(), ids=IN_BLOCKS)
def test_blocks_of_nodes_have_the_general_residual_jacobian_and_move(soil):
    found = []
    for in_blocks in (True, False):
        simulation = Simulation(layered(soil), Ranks())
        domain, flow = simulation.domain, simulation.equations.flow
        assert 0.7 < np.mean(domain.blocks == 0) < 0.9
        if not in_blocks:
            domain.blocks[:] = -1
        open_stage(simulation, 0.1)
        evaluate(flow, tie=True)
        change = move(flow, np.sin(domain.elevation) * (1 + 0.1 * domain.part.points[:, 0]), flow.no_change)
        evaluate(flow)
        found.append(np.append(change, everything(flow)))
    assert found[0] == pytest.approx(found[1], rel=1e-9, abs=1e-13)


def test_a_formula_with_no_form_in_lanes_takes_the_general_path():
    simulation = Simulation(layered(FORMULAS | {"conductivity": "10 * tanh(saturation**3)"}), Ranks())
    assert len(simulation.domain.blocks) == 0
    simulation.advance(1)
    assert simulation.time == 0.1
