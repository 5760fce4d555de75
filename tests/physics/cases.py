"""Soils, meshes and closed forms that the solver's tests share. Lengths are in metres and times in days."""

import numpy as np

import numbart
from numbart.readers.case import read_case
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation
from numbart.stepping.stages import begin_stage, start_step

LOAM = {"model": "van-genuchten", "theta_r": 0.08, "theta_s": 0.43, "alpha": 3.6, "n": 1.56, "ks": 0.25}
SAND = {"model": "van-genuchten", "theta_r": 0.05, "theta_s": 0.4, "alpha": 4.0, "n": 2.5, "ks": 1.0}
CLAY = {"model": "van-genuchten", "theta_r": 0.07, "theta_s": 0.38, "alpha": 0.8, "n": 1.09, "ks": 0.048}
BROOKS = {"model": "brooks-corey", "theta_r": 0.04, "theta_s": 0.41, "air_entry": 0.15, "pore_index": 0.6, "ks": 0.6}
GARDNER = {"model": "gardner", "theta_r": 0.1, "theta_s": 0.4, "alpha": 2.0, "ks": 0.5}
# GARDNER, spelled out both ways.
BY_CONTENT = {
    "model": "formula", "theta_r": 0.1, "theta_s": 0.4,
    "water_content": "0.1 + 0.3*exp(2*head)", "conductivity": "0.5*exp(2*head)",
}  # fmt: skip
BY_PRESSURE = {
    "model": "formula", "theta_r": 0.1, "theta_s": 0.4,
    "capillary_pressure": "-log(saturation)/2", "conductivity": "0.5*saturation",
}  # fmt: skip
# Its capillary pressure is finite at both ends, so that both bounds on θ can be reached.
BOUNDED = {
    "model": "formula", "theta_r": 0.1, "theta_s": 0.4,
    "capillary_pressure": "1.5*(1 - saturation)", "conductivity": "0.05 + 0.45*saturation",
}  # fmt: skip
TAU = "0.2*(1 + theta)"
TENSION = "1/(1 + 0.5*c)"
DRAINS = {"type": "free-drainage"}
SCHEMES = [
    {"linearization": linearization, "coupling": coupling}
    for linearization in ("newton", "l-scheme", "mixed")
    for coupling in ("monolithic", "splitting")
]


def column(soil, head, top=None, bottom=None, end=1.0, cells=20, step=None, **tables):
    """The soil from z = -1 to 0. An end with no condition is closed."""
    return {
        "mesh": {"z": [-1, 0], "cells": [cells]},
        "soil": soil if isinstance(soil, list) else [soil],
        "initial": {"head": head},
        "boundary": [{"on": side, **given} for side, given in (("top", top), ("bottom", bottom)) if given],
        "time": {"end": end} | ({"step": step} if step else {}),
        **tables,
    }


def solve(case, **options):
    """As `numbart.run`, but the mesh may be a Mesh."""
    return numbart.solve(read_case(case), **options)


def simulation(case):
    return Simulation(read_case(case), Ranks())


def open_stage(run, dt):
    """Make a run's state the iterate of a backward Euler step."""
    run.stages.new.time = run.time + dt
    start_step(run.stages)
    begin_stage(run.stages, dt, run.time + dt, run.time + dt / 2)


def crooked(cells, seed=0, jitter=0.3):
    """The unit square or cube below z = 0, with its inner nodes moved at random."""
    if len(cells) == 2:
        grid = numbart.Mesh.rectangle(x=(0, 1), z=(-1, 0), cells=cells)
    else:
        grid = numbart.Mesh.box(x=(0, 1), y=(0, 1), z=(-1, 0), cells=cells)
    inner = (grid.points > grid.bounds[0]) & (grid.points < grid.bounds[1])
    moved = np.random.default_rng(seed).uniform(-jitter, jitter, grid.points.shape) / cells
    return numbart.Mesh(grid.points + inner * moved, grid.cells)


def textbook(soil, head):
    """θ and K at a head, as the textbooks write them."""
    suction = np.maximum(-np.asarray(head, float), 0)
    if soil["model"] == "van-genuchten":
        m, entry = 1 - 1 / soil["n"], soil.get("air_entry", 0)
        plain, wettest = ((1 + (soil["alpha"] * s) ** soil["n"]) ** -m for s in (np.maximum(suction, entry), entry))
        bracket, widest = (1 - (1 - s ** (1 / m)) ** m for s in (plain, wettest))
        saturation = plain / wettest
        relative = saturation ** soil.get("l", 0.5) * (bracket / widest) ** 2
    elif soil["model"] == "brooks-corey":
        saturation = (soil["air_entry"] / np.maximum(suction, soil["air_entry"])) ** soil["pore_index"]
        relative = saturation ** (3 + 2 / soil["pore_index"])
    else:
        saturation = relative = np.exp(-soil["alpha"] * suction)
    return soil["theta_r"] + (soil["theta_s"] - soil["theta_r"]) * saturation, soil["ks"] * relative


def unexplained(result, name="water"):
    """What the budget's own columns fail to account for, against all that moved or, for a solute, was there."""
    budget = result.budget
    uptake = "root_uptake" if name == "water" else f"{name}_root_uptake"
    flows = [budget[key][-1] for key in budget if key.startswith(f"{name}_in:") or key == f"{name}_source"]
    flows += [-budget[key][-1] for key in budget if key in (uptake, f"{name}_reacted")]
    error = budget[name][-1] - budget[name][0] - sum(flows)
    size = sum(map(abs, flows)) + (name != "water") * budget[name][0]
    assert abs(error - budget[f"{name}_error"][-1]) <= 1e-12 * (size + budget[name][-1])
    return abs(error) / size
