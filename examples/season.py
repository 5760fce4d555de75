"""A crop on loam over sandy loam over clay loam, through a summer of made-up weather.

python examples/season.py [--small]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from picture import BLUE, GREEN, GREY, ORANGE, WETNESS, save

import numbart

LAYERS = {"loam": 0, "sandy loam": -40, "clay loam": -90}  # the top of each, in cm


def weather(days):
    """Daily rain, potential evaporation and potential transpiration in cm: showers, a drought, and a storm."""
    random, day = np.random.default_rng(4), np.arange(180)
    rain = random.exponential(0.9, 180) * (random.random(180) < 0.3)
    rain[70:120], rain[120] = 0, 9
    demand = (0.2 + 0.3 * np.sin(np.pi * day / 180)) * np.where(rain > 0, 0.5, 1)
    cover = np.interp(day, [10, 60, 150, 180], [0, 0.85, 0.85, 0.3])
    daily = rain, (1 - cover) * demand, cover * demand
    return [numbart.Series(times=day[:days], values=values[:days]) for values in daily]


def field(cells, days):
    rain, evaporation, transpiration = weather(days)
    return numbart.Problem(
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.interval(z=(-150, 0), cells=cells, grading={"top": 5}),
        soils=[numbart.Texture(texture=name, where=f"z < {top}") for name, top in LAYERS.items()],
        initial=numbart.Initial(head=-60),
        roots=numbart.Roots(
            transpiration=transpiration,
            density="max(1 + z/70, 0)",
            feddes={"h1": -1, "h2": -10, "h3": -400, "h4": -8000},
        ),
        boundaries=[
            numbart.Boundary(on="top", type="atmospheric", rain=rain, evaporation=evaporation, min_head=-15000),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=days),
        output=numbart.Output(every=0.5),
    )


def draw(result, days):
    figure = Figure(figsize=(9.5, 6))
    sky, soil, totals = figure.subplots(3, sharex=True, height_ratios=[1, 3, 2])
    rain, _, transpiration = (np.array(series.values) for series in weather(days))
    sky.bar(np.arange(days), rain, width=1, align="edge")
    sky.set_ylabel("rain (cm/day)")

    theta = np.transpose(result.theta)
    filled = soil.contourf(result.times, result.points[:, 0], theta, np.linspace(0.06, 0.44, 20), cmap=WETNESS)
    figure.colorbar(filled, label="water content", pad=0.01, ticks=[0.1, 0.2, 0.3, 0.4])
    for name, top in LAYERS.items():
        soil.text(0.6 * days, top - 22, name, ha="right", bbox={"color": "white", "alpha": 0.7})
    soil.set_ylabel("z (cm)")

    budget = result.budget
    totals.plot(np.arange(days) + 1, transpiration.cumsum(), "--", color=GREY, linewidth=1, label="the crop's demand")
    totals.plot(budget["time"], budget["root_uptake"], color=GREEN, label="uptake by roots")
    totals.plot(budget["time"], budget["evaporation:top"], color=ORANGE, label="evaporation")
    totals.plot(budget["time"], -budget["water_in:bottom"], color=BLUE, label="drainage")
    totals.set(xlabel="time (day)", ylabel="total (cm)", xlim=(0, days))
    totals.legend(ncols=2)
    save(figure, "season")


def main(small=False):
    cells, days = (50, 125) if small else (300, 180)
    result = numbart.solve(field(cells, days))
    draw(result, days)
    return result


if __name__ == "__main__":
    main(small="--small" in sys.argv)
