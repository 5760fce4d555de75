"""Thirty years of monthly drills with fire-fighting foam, and twenty more of rain, 3 m above the water table.

python examples/foam.py [--small]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from picture import BLUE, ORANGE, save

import numbart

YEAR = 365
FOAM = {"PFOA": 2.0, "PFOS": 20.0}  # mg/L in the 0.5 cm that a drill leaves on the ground
KD = {"PFOA": 0.24, "PFOS": 1.3}  # cm³/g
ARRIVAL = 1e-4  # mg/L, which is 100 ng/L


def surface(years, drilling):
    """Made-up daily weather, with 80 cm of rain and 55 cm of demand a year, and the drills."""
    random, day = np.random.default_rng(1), np.arange(years * YEAR)
    rain = random.exponential(0.73, len(day)) * (random.random(len(day)) < 0.3)
    foam = 0.5 * ((day % 30 == 0) & (day < drilling * YEAR))
    share = foam / np.maximum(rain + foam, 1e-9)
    return numbart.Boundary(
        on="top",
        type="atmospheric",
        rain=numbart.Series(times=day, values=rain + foam),
        evaporation=numbart.Series(times=day, values=0.15 * (1 - 0.8 * np.cos(2 * np.pi * day / YEAR))),
        min_head=-15000,
        inflow_concentration={name: numbart.Series(times=day, values=c * share) for name, c in FOAM.items()},
    )


def site(depth, cells, years, drilling, interface):
    solutes = [
        numbart.Solute(
            name=name,
            pfas=name,
            interface=None if interface else {"coefficient": 0, "b": 0},
            dispersivity=10,
            sorption={"model": "linear", "kd": kd, "equilibrium": 0.4, "rate": 0.5},
        )
        for name, kd in KD.items()
    ]
    return numbart.Problem(
        units=numbart.Units(length="cm", time="day", concentration="mg/L"),
        mesh=numbart.Mesh.interval(z=(-depth, 0), cells=cells, grading={"top": 4}),
        soils=[numbart.Texture(texture="sandy loam", bulk_density=1.55, roughness=2)],
        initial=numbart.Initial(head=f"max({-depth} - z, -50)"),
        solutes=solutes,
        boundaries=[surface(years, drilling), numbart.Boundary(name="table", on="bottom", head=0)],
        probes=[numbart.Probe(name="table", at=(-depth,))],
        time=numbart.Time(end=years * YEAR, tolerance=1e-3),
    )


def arrival(result, name):
    """The year in which the water table first gets `ARRIVAL`."""
    reached = result.probes[f"{name}:table"] >= ARRIVAL
    return result.probes["time"][reached.argmax()] / YEAR if reached.any() else np.inf


def draw(results, drilling):
    figure = Figure(figsize=(9.5, 3.8))
    table, soil = figure.subplots(1, 2, sharex=True)
    for interface, result in results.items():
        days = np.arange(0, result.times[-1] + 1, 10)
        for name, colour in zip(FOAM, (BLUE, ORANGE)):
            style = {"color": colour, "linestyle": "-" if interface else "--", "linewidth": 1.6 if interface else 0.9}
            label = name + ", without the interface" * (not interface)
            table.semilogy(days / YEAR, 1e3 * result.at(f"{name}:table", days).clip(1e-12), label=label, **style)
            applied = result.budget[f"{name}_in:top"][-1]
            soil.plot(days / YEAR, 100 * result.at(name, days) / applied, **style)
    for axes in (table, soil):
        axes.axvspan(0, drilling, color="0.93", zorder=0)
        axes.set(xlabel="year (grey: drills)", xlim=(0, days[-1] / YEAR))
    table.set(title="At the water table", ylabel="concentration (µg/L)", ylim=(1e-3, 1e4))
    soil.set(title="In the soil", ylabel="% of all that is applied", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    save(figure, "foam")


def main(small=False):
    depth, cells, years, drilling = (60, 12, 2, 1) if small else (300, 80, 50, 30)
    results = {each: numbart.solve(site(depth, cells, years, drilling, each)) for each in (True, False)}
    for name in FOAM:
        for interface, result in results.items():
            c, year = result.probes[f"{name}:table"], result.probes["time"] / YEAR
            print(
                f"{name}, {'with' if interface else 'without'} the interface: 100 ng/L in year "
                f"{arrival(result, name):.1f}; at most {1e3 * c.max():.3g} µg/L, in year {year[c.argmax()]:.0f}; "
                f"{1e3 * c[-1]:.3g} µg/L at the end"
            )
    draw(results, drilling)
    return results


if __name__ == "__main__":
    main(small="--small" in sys.argv)
