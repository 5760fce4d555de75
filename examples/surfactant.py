"""A pulse of surfactant in steady rain drains the soil that it passes through. A plain tracer changes nothing.

python examples/surfactant.py [--small]
"""

import sys

import numpy as np
from closed_forms import conductivity
from matplotlib.figure import Figure
from picture import save

import numbart

SZYSZKOWSKI = "1 - 0.2*log(1 + c/0.1)"  # about half of clean water's surface tension at c = 1
THETA = 0.25
VARIANTS = {
    "tracer": {},
    "surfactant": {"surface_tension": SZYSZKOWSKI},
    "surfactant, τ = 3000 cm h": {"surface_tension": SZYSZKOWSKI, "tau": 3000},
}


def column(cells, **capillarity):
    sand = numbart.VanGenuchten(theta_r=0.05, theta_s=0.38, alpha=0.02, n=4, ks=2, **capillarity)
    pulse = numbart.Series(times=[0, 3, 15], values=[0, 1, 0])
    return numbart.Problem(
        units=numbart.Units(length="cm", time="h"),
        mesh=numbart.Mesh.interval(z=(-100, 0), cells=cells),
        soils=[sand],
        initial=numbart.Initial(theta=THETA),
        solutes=[numbart.Solute(name="c", dispersivity=0.5)],
        boundaries=[
            numbart.Boundary(on="top", flux=conductivity(sand, THETA), inflow_concentration={"c": pulse}),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=60),
        output=numbart.Output(every=0.5),
    )


def draw(results):
    figure = Figure(figsize=(10, 5.2))
    grid = figure.subplots(2, len(results), sharex=True, sharey=True)
    for (above, below), (name, result) in zip(grid.T, results.items()):
        axes = result.times, result.points[:, 0]
        c, theta = np.transpose(result.concentration["c"]), np.transpose(result.theta)
        solute = above.contourf(*axes, c, np.linspace(0.05, 1, 20), cmap="Purples", extend="both")
        water = below.contourf(*axes, theta, THETA + np.linspace(-0.105, 0.105, 22), cmap="BrBG", extend="both")
        above.set_title(name)
        below.set_xlabel("time (h)")
    for row in grid:
        row[0].set_ylabel("z (cm)")
    figure.colorbar(solute, label="concentration", ticks=[0.25, 0.5, 0.75, 1])
    figure.colorbar(water, label="water content", ticks=[0.15, 0.2, 0.25, 0.3, 0.35])
    save(figure, "surfactant")


def main(small=False):
    results = {name: numbart.solve(column(50 if small else 400, **keys)) for name, keys in VARIANTS.items()}
    draw(results)
    return results


if __name__ == "__main__":
    main(small="--small" in sys.argv)
