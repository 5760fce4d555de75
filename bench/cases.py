"""The benchmark problems, at any size. Each leaves the solver at its defaults, but for the keys it is passed."""

import numpy as np

import numbart

SILT_LOAM = {"model": "van-genuchten", "theta_r": 0.131, "theta_s": 0.396, "alpha": 0.423, "n": 2.06, "ks": 0.0496}
SILT_LOAM_AS_FORMULAS = {
    "model": "formula",
    "theta_r": 0.131,
    "theta_s": 0.396,
    "water_content": "0.131 + 0.265*(1 + (-0.423*head)**2.06)**(1/2.06 - 1)",
    "conductivity": "0.0496*sqrt(saturation)*(1 - (1 - saturation**(2.06/1.06))**(1.06/2.06))**2",
}
FIELD_UNITS = {"length": "cm", "time": "day"}


def reservoir(per_metre):
    """2 m by 3 m. 40, 200 and 400 cells per metre give 9,801, 241,001 and 962,001 nodes."""
    return numbart.Mesh.rectangle(x=(0, 2), z=(0, 3), cells=(2 * per_metre, 3 * per_metre))


def trench(per_metre, soil=SILT_LOAM, mesh=None, **solver):
    """A trench recharges the water table in silt loam (List and Radu 2016, example 2), in nine fixed steps."""
    return numbart.Problem(
        mesh=mesh or reservoir(per_metre),
        soils=[soil],
        initial={"head": "1 - z"},
        boundaries=[
            {"name": "trench", "on": "top", "where": "x <= 1", "head": "min(-2 + 35.2*t, 0.2)"},
            {"name": "reservoir", "on": "right", "where": "z <= 1", "head": "1 - z"},
        ],
        time={"end": 9 / 48, "step": 1 / 48},
        solver=solver,
    )


def formula_trench(per_metre, **solver):
    """The trench, with its soil law written as a user's formulas."""
    return trench(per_metre, SILT_LOAM_AS_FORMULAS, **solver)


def unstructured(per_metre, shuffled):
    """Points and triangles of the reservoir, with nodes moved and diagonals drawn at random.

    It is numbered row by row, or if `shuffled`, nodes and cells both at random. The geometry is the same.
    """
    dice = np.random.default_rng(0)
    ids = np.arange((3 * per_metre + 1) * (2 * per_metre + 1)).reshape(3 * per_metre + 1, -1)
    points = np.column_stack(np.divmod(ids.ravel(), ids.shape[1])[::-1]) / per_metre
    inner = ids[1:-1, 1:-1].ravel()
    points[inner] += dice.uniform(-0.2, 0.2, (len(inner), 2)) / per_metre
    a, b, c, d = (corner.ravel() for corner in (ids[:-1, :-1], ids[:-1, 1:], ids[1:, 1:], ids[1:, :-1]))
    cells = np.where(dice.random(len(a)) < 0.5, [a, b, c, a, c, d], [a, b, d, b, c, d]).T.reshape(-1, 3)
    if not shuffled:
        return points, cells
    order = dice.permutation(len(points))
    return points[order], np.argsort(order)[dice.permutation(cells)]


def shuffled_trench(per_metre, **solver):
    return trench(per_metre, mesh=numbart.Mesh(*unstructured(per_metre, shuffled=True)), **solver)


def recharge(per_metre, coupled=True, steps=5, **solver):
    """The first steps of Illiano, Pop and Radu's benchmark: dynamic capillarity and, if `coupled`, a surfactant."""
    soil = {
        "model": "formula",
        "theta_r": 0,
        "theta_s": 1,
        "capillary_pressure": "(1 - theta)**2.5" + " + 0.1*c" * coupled,
        "conductivity": "1 if head_old > 0 else sqrt(theta) * (1 - sqrt(1 - theta**2))**2",
        "tau": 1,
    }
    boundaries = [
        {"name": "trench", "on": "top", "where": "x <= 1", "head": "min(-2 + 2.2*t, 0.2)"},
        {"name": "reservoir", "on": "right", "where": "z <= 1", "head": "1 - z"},
    ]
    if coupled:
        boundaries[0]["concentration"] = {"c": "1 if t <= 1 else 0"}
        boundaries.insert(0, {"name": "walls", "concentration": {"c": "3 - z"}})
    return numbart.Problem(
        mesh=reservoir(per_metre),
        soils=[soil],
        initial={"head": "1 - z", "theta": 0.39},
        solutes=[{"name": "c", "initial": "3 - z", "diffusion": 1}] * coupled,
        boundaries=boundaries,
        time={"end": steps / 10, "step": 0.1},
        solver=solver,
    )


def recharge_flow(per_metre, **solver):
    return recharge(per_metre, coupled=False, **solver)


def pond(cells, **solver):
    """A pond on a square metre of sand at wilting point, with adaptive steps. `cells` is per side."""
    return numbart.Problem(
        units=FIELD_UNITS,
        mesh=numbart.Mesh.rectangle(x=(0, 100), z=(-100, 0), cells=(cells, cells)),
        soils=[{"texture": "sand"}],
        initial={"head": -15000},
        boundaries=[{"on": "top", "where": "x < 25", "head": 2}, {"on": "bottom", "type": "free-drainage"}],
        time={"end": 0.01},
        solver=solver,
    )


def box(cells, steps=3, **solver):
    """A basin leaks a solute into a cube of silt loam 3 m wide. 30 and 99 cells give 29,791 and a million nodes."""
    basin = {"name": "basin", "on": "top", "where": "x < 1 and y < 1", "head": "min(-2 + 35.2*t, 0.2)"}
    return numbart.Problem(
        mesh=numbart.Mesh.box(x=(0, 3), y=(0, 3), z=(0, 3), cells=(cells,) * 3),
        soils=[SILT_LOAM],
        initial={"head": "1 - z"},
        solutes=[{"name": "c", "dispersivity": (0.05, 0.005), "molecular_diffusion": 1e-4}],
        boundaries=[basin | {"inflow_concentration": {"c": 1}}, {"on": "bottom", "head": 1}],
        time={"end": steps / 48, "step": 1 / 48},
        solver=solver,
    )


def scattered_mesh(width, depth, cells):
    from scipy.spatial import Delaunay

    dice, counts = np.random.default_rng(0), np.round(cells * (width / depth) ** np.array([0.5, -0.5])).astype(int)
    places = np.indices(counts + 1).reshape(2, -1).T
    moved = places + dice.uniform(-0.25, 0.25, places.shape) * ((places > 0) & (places < counts))
    points = dice.permutation(moved / counts * [width, -depth])
    return numbart.Mesh(points, Delaunay(points).simplices)


def field(cells, texture="loam", seed=3, dimension=2, scattered=False, tolerance=None, **solver):
    """Six days with two storms on 10 m by 3 m of two layers, with random conductivity and a solute in the rain.

    `cells` is per side: 223 give 50,176 nodes. In 3D it is 10 m by 10 m, and 45 give 97,336. A `scattered` mesh
    has about as many nodes, evenly spaced and then moved at random, in no order.
    """
    sides = {"x": (0, 1000), "y": (0, 1000), "z": (-300, 0)} if dimension == 3 else {"x": (0, 1000), "z": (-300, 0)}
    mesh = (numbart.Mesh.box if dimension == 3 else numbart.Mesh.rectangle)(**sides, cells=(cells,) * dimension)
    if scattered:
        mesh = scattered_mesh(1000, 300, cells)
    dice = np.random.default_rng(seed)
    waves = dice.normal(size=(40, dimension)) * 2 * np.pi / [200, 200, 30][-dimension:]
    centres, log_factor = mesh.points[mesh.cells].mean(axis=1), 0.0
    for wave, phase in zip(waves, dice.uniform(0, 6.28, 40)):
        log_factor += np.sqrt(2 / 40) * np.cos(centres @ wave + phase)
    common = {"ks_factor": np.exp(log_factor), "bulk_density": 1.5}
    rain = {"times": [0, 0.25, 3, 3.5], "values": [12, 0, 5, 0]}
    surface = {"type": "atmospheric", "rain": rain, "evaporation": 0.3, "inflow_concentration": {"c": 1}}
    return numbart.Problem(
        units=FIELD_UNITS,
        mesh=mesh,
        soils=[{"texture": texture, **common}, {"texture": "sandy-loam", "where": "z < -100 - 0.05*x", **common}],
        initial={"head": "max(-280 - z, -200)"},
        solutes=[{"dispersivity": (5, 0.5), "sorption": {"model": "linear", "kd": 0.2}}],
        boundaries=[{"on": "top", **surface}, {"on": "bottom", "head": 20}],
        time={"end": 6} | ({"tolerance": tolerance} if tolerance else {}),
        solver=solver,
    )


def field_3d(cells, **solver):
    return field(cells, dimension=3, **solver)


def weather(days=3653, **solver):
    """Synthetic daily weather on 2 m of loam under grass: 80 cm of rain a year, on three days in ten."""
    dice, times = np.random.default_rng(0), np.arange(days, dtype=float)
    rain = (dice.random(days) < 0.3) * dice.gamma(0.7, 1.05, days)
    demand = (0.2 - 0.17 * np.cos(2 * np.pi * times / 365.25)) * np.where(rain > 0, 0.5, 1)
    surface = {"rain": {"times": times, "values": rain}, "evaporation": {"times": times, "values": 0.3 * demand}}
    return numbart.Problem(
        units=FIELD_UNITS,
        mesh=numbart.Mesh.interval(z=(-200, 0), cells=100, grading={"top": 10}),
        soils=[{"texture": "loam"}],
        initial={"head": -100},
        roots={
            "transpiration": {"times": times, "values": 0.7 * demand},
            "density": "max(1 + z/50, 0)",
            "feddes": {"h1": -10, "h2": -25, "h3": -400, "h4": -8000},
        },
        boundaries=[{"on": "top", "type": "atmospheric", **surface}, {"on": "bottom", "type": "free-drainage"}],
        time={"end": days},
        solver=solver,
    )


def column(steps=500, **solver):
    """Infiltration into a metre of silt loam, on 100 nodes, with fixed steps of a thousandth of a day."""
    return numbart.Problem(
        mesh=numbart.Mesh.interval(z=(0, 1), cells=99),
        soils=[SILT_LOAM],
        initial={"head": -2},
        boundaries=[{"on": "top", "head": "min(-2 + 35.2*t, -0.1)"}, {"on": "bottom", "head": -2}],
        time={"end": steps / 1000, "step": 0.001},
        solver=solver,
    )
