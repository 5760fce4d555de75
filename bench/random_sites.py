"""Rivers, wells, drains, irrigation, roots and sections, added at random to a problem of the robustness sweep."""

import numpy as np


def add_random_site(dice, tables):
    """Change the arguments of a `Problem` in place. Half stay as they are, and the others gain a few features each."""
    if dice.uniform() < 0.5:
        return
    units, mesh, end = tables["units"], tables["mesh"], tables["time"]["end"]
    cm, day, (low, high) = units.cm, units.day, mesh.bounds
    depth, (top, bottom) = high[-1] - low[-1], tables["boundaries"]
    speed = cm / day * depth ** (mesh.dimension - 1)  # a total that matches 1 cm a day over the surface

    def place(most=2):
        return dice.uniform(low, high, (dice.integers(1, most + 1), mesh.dimension)).tolist()

    def series(values, interpolate="step"):
        times = np.sort(np.append(0, dice.uniform(0, end, len(values) - 1)))
        return {"times": times, "values": values, "interpolate": interpolate}

    if dice.uniform() < 0.3:
        level = series(dice.uniform(low[-1] - 0.1 * depth, high[-1], 4), dice.choice(["step", "linear"]))
        river = {"name": "river", "on": "left" if mesh.dimension > 1 else "bottom", "type": "water-level"}
        tables["boundaries"].append(river | {"level": level})
    elif bottom.get("type") == "seepage":
        bottom["threshold"] = -dice.uniform(0, 300) * cm
    if dice.uniform() < 0.5:
        rates = -(10 ** dice.uniform(-1, 1.5, 3)) * speed
        if "head" in top or mesh.dimension == 1:  # the water has a way out
            rates[dice.integers(3)] = dice.uniform(0, 0.1) * speed
        lowest = {"min_head": dice.choice([0, -100, -1000]) * cm} if dice.uniform() < 0.7 else {}
        tables["wells"] = [{"name": "well", "at": place(), "rate": series(rates), **lowest}]
    if dice.uniform() < 0.4:
        # An ideal drain may not share its node with a fixed head.
        at = (low + (high - low) * dice.uniform(0.2, 0.8, mesh.dimension)).tolist()
        leaky = {"conductance": 10 ** dice.uniform(-3, 1) * speed / cm, "at": place()} if dice.uniform() < 0.5 else {}
        tables["drains"] = [{"name": "drain", "at": at} | leaky]
    if dice.uniform() < 0.4:
        tables["roots"] = {
            "transpiration": dice.uniform(0.2, 1) * cm / day,
            "feddes": "maize",
            "depth": series(np.sort(dice.uniform(0.02, 0.8, 3)) * depth, "linear"),
            "compensation": dice.uniform(0.1, 1),
        }
    if top.get("type") == "atmospheric" and dice.uniform() < 0.4:
        rule = {"below": -(10 ** dice.uniform(1.5, 3)) * cm, "rate": 10 ** dice.uniform(0, 1.5) * cm / day}
        top["irrigation"] = rule | {"probe": "sensor", "duration": dice.uniform(0.02, 0.5) * day}
        tables["probes"] = [{"name": "sensor", "at": [*place(1)[0][:-1], high[-1] - dice.uniform(0, 0.2) * depth]}]
    tables["sections"] = [{"name": "section", "plane": f"z={dice.uniform(low[-1], high[-1])}"}]
    # These always have a steady state: the bottom or the top sets a head, and nothing takes water at any cost.
    if ("head" in top or "head" in bottom) and dice.uniform() < 0.3:
        tables["initial"]["steady"] = True
