"""Seeded random problems that are meant to be hard: the cases of the robustness sweep.

Numbers are drawn in cm and days, and written in units that are drawn too.
"""

import numpy as np
from scipy.spatial import Delaunay

import numbart


def random_soil(dice, dynamic, surfactant):
    """Van Genuchten with n from 1.05 to 8 (coarser soils drain sooner and conduct more), or another model."""
    coarse = dice.uniform()
    alpha = 10 ** (-2.3 + 1.4 * coarse + dice.uniform(-0.25, 0.25))
    soil = {
        "theta_r": dice.uniform(0, 0.1),
        "theta_s": dice.uniform(0.3, 0.5),
        "ks": 10 ** (-0.3 + 3 * coarse + dice.uniform(-0.5, 0.5)),
        "bulk_density": 1.5,
    }
    n, kind = 1 + 0.05 * 140**coarse, dice.uniform()
    if kind < 0.1:
        soil |= {"model": "brooks-corey", "air_entry": 1 / alpha, "pore_index": min(n - 1, 3)}
    elif kind < 0.15:
        soil |= {"model": "gardner", "alpha": alpha}
    else:
        soil |= {"model": "van-genuchten", "alpha": alpha, "n": n, "air_entry": 2.0 * (kind < 0.25)}
    if dynamic:
        tau = 10 ** dice.uniform(-2, 2)
        soil["tau"] = tau if dice.uniform() < 0.8 else f"{tau}*(1.1 - saturation)"
    if surfactant:
        soil["surface_tension"] = "1 - 0.4*c/(c + 0.5)"
    return soil


def random_mesh(dice, dimension, depth):
    if dimension == 1:
        grading = {"grading": {"top": 10}} if dice.uniform() < 0.3 else {}
        return numbart.Mesh.interval(z=(-depth, 0), cells=int(dice.integers(40, 160)), **grading)
    across = {"x": (0, depth), "z": (-depth, 0)}
    if dimension == 2:
        mesh = numbart.Mesh.rectangle(**across, cells=(14, 20))
    else:
        mesh = numbart.Mesh.box(**across, y=(0, depth), cells=(5, 5, 10))
    if dice.uniform() < 0.4:
        return mesh
    points = mesh.points.copy()
    inner = (points > points.min(axis=0)) & (points < points.max(axis=0))
    points += inner * dice.uniform(-1, 1, points.shape) * depth / (60 if dimension == 2 else 50)
    cells = Delaunay(points).simplices if dimension == 2 else mesh.cells
    order = dice.permutation(len(points))
    return numbart.Mesh(points[order], np.argsort(order)[cells])


def random_weather(dice, days):
    times = np.sort(np.append(0, dice.uniform(0, days, 7)))
    wet = dice.uniform(size=8) < 0.5
    wet[dice.integers(8)] = True
    return {
        "type": "atmospheric",
        "rain": {"times": times, "values": wet * 10 ** dice.uniform(-0.5, 1.7, 8)},
        "evaporation": {"times": times, "values": ~wet * dice.uniform(0, 1, 8)},
        "min_head": -(10 ** dice.uniform(4, 5)),
        "max_ponding": dice.choice([0, 0, 2.0]),
    }


def random_problem(seed, **solver):
    """Up to four layers; half have tau > 0, a fifth a surfactant, and a tenth are in 2D or 3D."""
    dice = np.random.default_rng(seed)
    dimension = 1 if seed % 10 else 2 if seed % 30 else 3
    depth, days = dice.uniform(50, 200), dice.uniform(2, 10)
    dynamic, surfactant = dice.uniform() < 0.5, dice.uniform() < 0.2
    soils = [random_soil(dice, dynamic, surfactant)]
    for layer in np.sort(dice.choice(np.arange(1, 7), dice.integers(0, 4), replace=False)):
        tilt = f" + {dice.uniform(-0.1, 0.1)}*(x - {depth / 2})" * (dimension > 1)
        soils.append(random_soil(dice, dynamic, surfactant) | {"where": f"z < {-depth * layer / 7.3}{tilt}"})

    top = {"name": "top", "on": "top"}
    top |= random_weather(dice, days) if dice.uniform() < 0.8 else {"head": dice.choice([0, 3.0])}
    if dimension > 1 and dice.uniform() < 0.5:
        top["where"] = f"x < {depth / 2}"
    table = dice.uniform() < 0.25
    head = f"{-depth * dice.uniform(0.3, 1.2)} - z" if table else -(10 ** dice.uniform(1, np.log10(15000)))
    bottoms = [{"type": "free-drainage"}, {"type": "free-drainage"}, {"type": "seepage"}, {"head": head}, {"flux": 0}]
    tables = {}
    if surfactant:
        top["inflow_concentration"] = {"c": 1}
        sorption = {"sorption": {"model": "langmuir", "k": 2, "capacity": 0.1}} if dice.uniform() < 0.5 else {}
        tables["solutes"] = [{"dispersivity": (dice.uniform(0.5, 5), 0.2), "molecular_diffusion": 1, **sorption}]
    if dice.uniform() < 0.2:
        feddes = {"h1": -10, "h2": -25, "h3": -400, "h4": -8000}
        tables["roots"] = {"transpiration": 0.4, "density": "max(1 + z/40, 0)", "feddes": feddes}
    return numbart.Problem(
        mesh=random_mesh(dice, dimension, depth),
        soils=soils,
        initial={"head": head},
        boundaries=[top, {"name": "bottom", "on": "bottom", **bottoms[dice.integers(5)]}],
        time={"end": days},
        solver=solver,
        **tables,
    )


def water_error(result):
    """What the budget cannot account for, against the net flow at each boundary, evaporation and uptake."""
    budget = result.budget
    flows = [budget[key][-1] for key in budget if key.startswith(("water_in:", "evaporation:", "root_uptake"))]
    return abs(budget["water_error"][-1]) / sum(map(abs, flows))
