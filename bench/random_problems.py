"""Seeded random problems that are meant to be hard: the cases of the robustness sweep.

Numbers are drawn in cm and days, and written in units that are drawn too.
"""

import warnings

import numpy as np
from scipy.spatial import Delaunay

import numbart
from bench.random_sites import add_random_site
from bench.random_soils import add_random_soils
from bench.random_stores import add_random_stores


def log_uniform(dice, low, high):
    return float(np.exp(dice.uniform(np.log(low), np.log(high))))


def random_soil(dice, units, dynamic, tension):
    """Van Genuchten's or another model, each parameter drawn without regard to the others."""
    cm, day = units.cm, units.day
    alpha, n, kind = log_uniform(dice, 0.003, 0.2) / cm, 1 + log_uniform(dice, 0.06, 7), dice.uniform()
    soil = {
        "theta_r": dice.uniform(0, 0.1) * (dice.uniform() < 0.9),
        "theta_s": dice.uniform(0.3, 0.5),
        "ks": log_uniform(dice, 0.1, 1500) * cm / day,
        "bulk_density": 1.5,
        "surface_tension": tension,
    }
    if kind < 0.1:
        soil |= {"model": "brooks-corey", "air_entry": 1 / alpha, "pore_index": min(n - 1, 3)}
    elif kind < 0.15:
        soil |= {"model": "gardner", "alpha": alpha}
    else:
        l = 0.5 if dice.uniform() < 0.5 else dice.uniform(max(-4, -1.5 * n / (n - 1)), 2)
        soil |= {"model": "van-genuchten", "alpha": alpha, "n": n, "l": l, "air_entry": 2 * cm * (kind < 0.25)}
    if dynamic:
        tau = log_uniform(dice, 1e-3, 30) * cm * day
        soil["tau"] = tau if dice.uniform() < 0.8 else f"{tau}*(1.1 - saturation)"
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


def random_weather(dice, units, days):
    """Spells of rain and of evaporation, and in half the cases a cloudburst of some minutes."""
    cm, day = units.cm, units.day
    times = np.sort(np.append(0, dice.uniform(0, days, 7)))
    wet = dice.uniform(size=8) < 0.5
    wet[dice.integers(8)] = True
    rain, evaporation = wet * 10 ** dice.uniform(-0.5, 1.7, 8), ~wet * dice.uniform(0, 1, 8)
    spell, burst = dice.integers(1, 8), log_uniform(dice, 2, 30) / 1440
    if dice.uniform() < 0.5 and times[spell] - times[spell - 1] > 2 * burst:
        times = np.insert(times, spell, times[spell] - burst)
        rain, evaporation = np.insert(rain, spell, dice.uniform(50, 400)), np.insert(evaporation, spell, 0)
    return {
        "type": "atmospheric",
        "rain": {"times": times * day, "values": rain * cm / day},
        "evaporation": {"times": times * day, "values": evaporation * cm / day},
        "min_head": -log_uniform(dice, 1e4, 1e5) * cm,
        "max_ponding": (dice.uniform() < 0.5) * log_uniform(dice, 0.1, 20) * cm,
    }


def random_layers(dice, mesh, depth, draw_soil):
    """Up to four, and in a third of the columns one more, of a cell or two."""
    soils = [draw_soil()]
    for layer in np.sort(dice.choice(np.arange(1, 7), dice.integers(0, 4), replace=False)):
        tilt = f" + {dice.uniform(-0.1, 0.1)}*(x - {depth / 2})" * (mesh.dimension > 1)
        soils.append(draw_soil() | {"where": f"z < {-depth * layer / 7.3}{tilt}"})
    if mesh.dimension == 1 and dice.uniform() < 1 / 3:
        z = np.sort(mesh.points[:, 0])
        top = dice.integers(len(z) // 2, len(z))
        soils.append(draw_soil() | {"where": f"{z[top - dice.integers(1, 3)]} < z < {z[top]}"})
    return soils


def random_tables(dice, dimension):
    """The arguments of a `Problem`. Half have tau > 0, and a fifth a surfactant."""
    units = numbart.Units(length=dice.choice(["mm", "cm", "m"]), time=dice.choice(["s", "min", "h", "day", "year"]))
    cm, day = units.cm, units.day
    depth, days = dice.uniform(50, 200) * cm, dice.uniform(2, 10)
    dynamic, surfactant = dice.uniform() < 0.5, dice.uniform() < 0.2
    tension = f"1 - {dice.uniform(0.2, 0.7)}*c/(c + {log_uniform(dice, 0.02, 0.5)})" if surfactant else 1.0
    mesh = random_mesh(dice, dimension, depth)
    soils = random_layers(dice, mesh, depth, lambda: random_soil(dice, units, dynamic, tension))

    top = {"name": "top", "on": "top"}
    top |= random_weather(dice, units, days) if dice.uniform() < 0.8 else {"head": dice.choice([0, 3.0]) * cm}
    if dimension > 1 and dice.uniform() < 0.5:
        top["where"] = f"x < {depth / 2}"
    table = dice.uniform() < 0.25
    head = f"{-depth * dice.uniform(0.3, 1.2)} - z" if table else -log_uniform(dice, 10, 15000) * cm
    bottoms = [{"type": "free-drainage"}, {"type": "free-drainage"}, {"type": "seepage"}, {"head": head}, {"flux": 0}]
    tables = {"units": units, "mesh": mesh, "soils": soils, "initial": {"head": head}, "time": {"end": days * day}}
    tables["boundaries"] = [top, {"name": "bottom", "on": "bottom", **bottoms[dice.integers(5)]}]
    if surfactant:
        top["inflow_concentration"] = {"c": 1}
        sorption = {"sorption": {"model": "langmuir", "k": 2, "capacity": 0.1}} if dice.uniform() < 0.5 else {}
        mixing = {"dispersivity": (dice.uniform(0.5, 5) * cm, 0.2 * cm), "molecular_diffusion": cm**2 / day}
        tables["solutes"] = [mixing | sorption]
    if dice.uniform() < 0.2:
        feddes = {"h1": -10 * cm, "h2": -25 * cm, "h3": -400 * cm, "h4": -8000 * cm}
        tables["roots"] = {"transpiration": 0.4 * cm / day, "density": f"max(1 + z/{40 * cm}, 0)", "feddes": feddes}
    return tables


def random_problem(seed, **solver):
    """A tenth are in 2D or 3D."""
    tables = random_tables(np.random.default_rng(seed), 1 if seed % 10 else 2 if seed % 30 else 3)
    add_random_soils(np.random.default_rng([seed, 3]), tables)
    add_random_site(np.random.default_rng([seed, 1]), tables)
    add_random_stores(np.random.default_rng([seed, 2]), tables)
    return _problem(tables | {"solver": solver})


def random_clay(seed, steps, order):
    """A column in which most layers are clays with n from 1.005 to 1.15, in so many fixed `steps` or adaptive ones."""
    tables = random_tables(dice := np.random.default_rng(seed), 1)
    per_day = tables["units"].cm / tables["units"].day
    for soil in tables["soils"]:
        if soil["model"] == "van-genuchten" and dice.uniform() < 0.8:
            soil |= {"n": 1 + log_uniform(dice, 0.005, 0.15), "ks": log_uniform(dice, 0.05, 20) * per_day}
            soil |= {"air_entry": 0, "l": 0.5}
    tables["time"] |= {"step": steps and tables["time"]["end"] / steps, "order": order}
    return _problem(tables)


def _problem(tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of soils that are unlikely, as these are meant to be
        return numbart.Problem(**tables)


def water_error(result):
    """What the budget cannot account for, in the soil or above it, against the flows and a little of what is stored."""
    last = {key: values[-1] for key, values in result.budget.items()}
    flows = [value for key, value in last.items() if key.startswith(("water_in:", "evaporation:", "root_uptake"))]
    lost = abs(last["water_error"])
    if "rain:top" in last:
        fates = sum(last[f"{kind}:top"] for kind in ("water_in", "evaporation", "runoff", "pond"))
        lost += abs(last["rain:top"] + last.get("irrigation:top", 0) + result.budget["pond:top"][0] - fates)
    return lost / (sum(map(abs, flows)) + 1e-6 * last["water"])
