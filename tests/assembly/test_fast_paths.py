"""A kernel's short cut gives what its general path does."""

import numpy as np
import pytest

import numbart
from numbart.assembly.water import NEWTON, TIED
from numbart.runtime.ranks import Ranks
from numbart.simulation.loop import Simulation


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
    for method in (TIED, NEWTON):
        flow.begin(simulation.state, 0.1)
        flow.water.head[:] += 1
        flow.evaluate(method, tie=True)
        found.append(np.concatenate([flow.matrix, *flow.balance, *flow.water]))
    assert found[0] == pytest.approx(found[1], rel=1e-12, abs=1e-15)
