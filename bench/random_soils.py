"""Hysteresis, and Durner's, Kosugi's and tabulated curves, put at random into a problem of the robustness sweep."""

import numpy as np

import numbart

SHAPE_KEYS = ("model", "alpha", "n", "l", "air_entry")


def random_hysteresis(dice, soil, model):
    keys = {"model": model, "start": dice.choice(["drying", "wetting"])}
    keys["wetting_alpha"] = soil["alpha"] * dice.uniform(1.2, 3)
    if dice.uniform() < 0.3:
        keys["wetting_theta_s"] = soil["theta_s"] * dice.uniform(0.75, 1)
    if model != "play" and dice.uniform() < 0.2:
        keys["wetting_ks"] = soil["ks"] * dice.uniform(0.3, 1)
    if "n" in soil and dice.uniform() < 0.3:
        keys["wetting_n"] = 1 + (soil["n"] - 1) * dice.uniform(0.95, 1.1)
    return keys


def other_curve(dice, soil):
    """In place of van Genuchten's, and roughly as coarse."""
    kept, kind = {key: value for key, value in soil.items() if key not in SHAPE_KEYS}, dice.integers(3)
    alpha, n = soil["alpha"], soil["n"]
    if kind == 0:
        systems = {"alpha": [alpha / 10 ** dice.uniform(0, 1.5), alpha], "n": [n, dice.uniform(1.2, 5)]}
        return kept | systems | {"model": "durner", "weight": dice.uniform(0.02, 0.6)}
    if kind == 1:
        return kept | {"model": "kosugi", "median": dice.uniform(1, 5) / alpha, "sigma": 10 ** dice.uniform(-0.5, 0.5)}
    heads = -np.geomspace(0.2, min(1e3 ** (1 / (n - 1)), 1e4), dice.integers(6, 40)) / alpha
    rows = numbart.curves(soil | {"surface_tension": 1.0, "air_entry": 0.0}, heads)
    return kept | {"model": "table", "head": heads, "theta": rows["theta"], "conductivity": rows["conductivity"]}


def other_hysteretic_curve(dice, soil, model):
    """Brooks and Corey's or Kosugi's, in place of van Genuchten's."""
    kept, alpha = {key: value for key, value in soil.items() if key not in SHAPE_KEYS}, soil["alpha"]
    kept["hysteresis"] = random_hysteresis(dice, kept | {"alpha": alpha}, model)
    if dice.uniform() < 0.5:
        return kept | {"model": "brooks-corey", "air_entry": 1 / alpha, "pore_index": min(soil["n"] - 1, 3)}
    return kept | {"model": "kosugi", "median": 1 / alpha, "sigma": 10 ** dice.uniform(-0.5, 0.5)}


def add_random_soils(dice, tables):
    """Change the arguments of a `Problem` in place. Two fifths stay as they are, and as many gain hysteresis."""
    kind, model, soils = dice.uniform(), dice.choice(["scaling", "kool-parker", "play"]), tables["soils"]
    for index, soil in enumerate(soils):
        if kind < 1 / 3 and "alpha" in soil and (index == 0 or dice.uniform() < 0.8):
            soil["hysteresis"] = random_hysteresis(dice, soil, model)
        elif kind < 0.5 and "n" in soil:
            soils[index] = other_curve(dice, soil)
        elif 0.5 <= kind < 0.6 and "n" in soil:
            soils[index] = other_hysteretic_curve(dice, soil, model)
