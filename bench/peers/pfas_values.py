"""Print the expected values of `leaching` in examples/validation.py. It needs `pip install pfas==0.2.0`."""

import numpy as np
from pfas.component.solver import KineticSolver
from pfas.data_structure import Adsorption, BoundaryConditions, HydrologicalProperties, SimulationGrid
from pfas.utils import Kaw_Szyszkowski, aaw_func_thermo

THETA, FLUX, DENSITY, DISPERSIVITY = 0.15, 0.5103118, 1.6, 5.0
AREA = aaw_func_thermo(72, 0.41, 0.124, 2.28, THETA, 0.057, 0.41, 4)


def pulse(a, b, molar_mass, kd, equilibrium, rate, days):
    """At 100 cm, after an inflow of 1 for 100 days."""
    kaw = Kaw_Szyszkowski(sigma0=72, a=a / molar_mass / 1e3, b=b, Cw=0, chi=1, T=293.15)
    keys = {
        "grid": SimulationGrid(np.array([0.0, 100.0]), np.array(days, float)),
        "hydro_properties": HydrologicalProperties(THETA, FLUX / THETA, DISPERSIVITY * FLUX / THETA),
        "adsorption": Adsorption(kd, rate, equilibrium, DENSITY * kd / THETA, kaw * AREA / THETA),
        "boundary_conditions": BoundaryConditions([1.0, 0.0], [0.0, 100.0]),
    }
    return KineticSolver(**keys, bulk_density=DENSITY).compute()["C1"][-1]


print("area", AREA)
print("PFOA", pulse(62.1105, 0.19, 414.07, 0.24, 0.4, 0.05, [150, 250, 400]))
print("PFOS", pulse(3.650584, 0.12, 500.13, 1.3, 0.4, 0.002, [1000, 1600, 2500]))
