"""Kinetic sites, immobile water and the air-water interface, added at random to a problem of the sweep."""

from numbart.problem.pfas import COMPOUNDS


def random_isotherm(dice):
    strength = 10 ** dice.uniform(-2, 1)
    return [
        {"model": "linear", "kd": strength},
        {"model": "freundlich", "k": strength, "exponent": dice.uniform(0.4, 1.3)},
        {"model": "langmuir", "k": 10 ** dice.uniform(-1, 2), "capacity": strength},
    ][dice.integers(3)]


def random_solute(dice, name, units, is_immobile, may_lower_tension):
    def rate(low, high):
        return 10 ** dice.uniform(low, high) / units.day

    solute = {"name": name, "dispersivity": (10 ** dice.uniform(-1, 0.7) * units.cm, 0.1 * units.cm)}
    solute |= {"sorption": random_isotherm(dice), "initial": dice.choice([0, 0, 0.1])}
    if dice.uniform() < 0.6:
        solute["sorption"] |= {"equilibrium": max(dice.uniform(-0.2, 1), 0), "rate": rate(-2, 5)}
    if dice.uniform() < 0.4:
        solute["decay"] = rate(-2, 0.5)
    if is_immobile:
        solute |= {"exchange": rate(-3, 3) * (dice.uniform() < 0.8), "mobile_sites": min(dice.uniform(0, 1.5), 1)}
    if dice.uniform() < 0.6:
        solute["pfas"] = dice.choice([*COMPOUNDS])
        if not may_lower_tension or dice.uniform() < 0.3:
            solute["interface"] = {"b": 0}
    return solute


def add_random_stores(dice, tables):
    """To a fifth of the problems."""
    if dice.uniform() < 0.2:
        add_stores(dice, tables)


def add_stores(dice, tables):
    """One or two more solutes, from ng/L to source strength. `tables` are a `Problem`'s arguments, and are changed."""
    units, soils = tables["units"], tables["soils"]
    tables["units"] = units.given() | {"concentration": "mg/L"}
    for soil in soils:
        kind, soil["roughness"] = dice.uniform(), dice.uniform(1, 5)
        if kind < 0.25:
            soil["immobile_water"] = dice.uniform(0, 0.2)
        elif kind < 0.5:
            exchange = 10 ** dice.uniform(-3, 2) / units.day
            soil["immobile_water"] = {"theta_r": dice.choice([0, 0.03]), "theta_s": 0.25, "exchange": exchange}
    is_immobile = any("immobile_water" in soil for soil in soils)
    is_free = not any(isinstance(soil.get("surface_tension"), str) for soil in soils)
    solutes = [random_solute(dice, name, units, is_immobile, is_free) for name in ("p", "q")[: dice.integers(1, 3)]]
    if len(solutes) == 2 and "decay" in solutes[0]:
        solutes[1]["parent"] = "p"
    tables["solutes"] = tables.get("solutes", []) + solutes
    inflow = tables["boundaries"][0].setdefault("inflow_concentration", {})
    inflow |= {solute["name"]: 10 ** dice.uniform(-6, 2) for solute in solutes}
