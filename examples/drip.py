"""A dripper feeds urea, which turns into ammonium and then nitrate. The soil holds back only the ammonium.

python examples/drip.py [--small]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from picture import WETNESS, as_grid, save

import numbart

RADIUS = 10  # cm, of the wet disc under the dripper
FLUX = 500 * 24 / (np.pi * RADIUS**2)  # half a litre an hour, in cm/day
SPREAD = {"dispersivity": (2, 0.4), "molecular_diffusion": 1.5}


def orchard(cells, days):
    # It drips for eight hours every other day, with 0.1 mg of nitrogen per cm³.
    starts = np.arange(0, days, 2)
    dripping = numbart.Series(times=np.sort([*starts, *(starts + 1 / 3)]), values=[FLUX, 0] * len(starts))
    return numbart.Problem(
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.rectangle(x=(0, 50), z=(-80, 0), cells=cells, axisymmetric=True),
        soils=[numbart.Texture(texture="sandy loam", bulk_density=1.5)],
        initial=numbart.Initial(head=-200),
        solutes=[
            numbart.Solute(name="urea", decay=0.4, **SPREAD),
            numbart.Solute(name="ammonium", parent="urea", decay=0.2, sorption={"model": "linear", "kd": 3}, **SPREAD),
            numbart.Solute(name="nitrate", parent="ammonium", **SPREAD),
        ],
        boundaries=[
            numbart.Boundary(
                name="dripper", on="top", where=f"x < {RADIUS}", flux=dripping, inflow_concentration={"urea": 0.1}
            ),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=days),
    )


def draw(result):
    figure = Figure(figsize=(10.5, 3.9))
    *sections, amounts = figure.subplots(1, 5, width_ratios=[1, 1, 1, 1, 1.4])
    fields = {"water content": result.theta[-1]}
    fields |= {f"{name} (mg N/L)": 1000 * c[-1] for name, c in result.concentration.items()}
    for axes, (name, values), colours in zip(sections, fields.items(), [WETNESS, "Blues", "Oranges", "Greens"]):
        filled = axes.contourf(*as_grid(result, values), 10, cmap=colours)
        figure.colorbar(filled, location="top", label=name, ticks=MaxNLocator(3), aspect=14)
        axes.plot([0, RADIUS], [0, 0], "k", linewidth=4, clip_on=False, solid_capstyle="butt")
        axes.set(xlabel="radius (cm)", aspect="equal")
        axes.tick_params(labelleft=axes is sections[0])
    sections[0].set_ylabel("z (cm)")
    for name in result.concentration:
        amounts.plot(result.budget["time"], result.budget[name], label=name)
    amounts.set(xlabel="time (day)", ylabel="in the soil (mg N)")
    amounts.legend()
    save(figure, "drip")


def main(small=False):
    result = numbart.solve(orchard((10, 16), 3) if small else orchard((40, 64), 11))
    draw(result)
    return result


if __name__ == "__main__":
    main(small="--small" in sys.argv)
