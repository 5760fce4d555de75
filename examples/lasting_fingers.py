"""Fingers in 20/30 sand, with and without hysteresis; and how the overshoot at a front's tip depends on the flux.

python examples/lasting_fingers.py [--small]

The sand's curves are those that the semi-continuum model of Palacký University (PalackyUniversity/semi-continuum on
GitHub) uses. τ is chosen to show the effect. Nothing here has been compared with measured profiles.
"""

import sys
from dataclasses import replace

import numpy as np
from fingers import TAU
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from picture import BLUE, ORANGE, WETNESS, as_grid, save
from scipy.ndimage import gaussian_filter

import numbart

POROSITY, DRY, DEPTH = 0.35, 0.003, 80  # cm
COMMON = {"theta_r": 0, "theta_s": POROSITY, "ks": 15, "l": 0.8, "tau": TAU}  # cm and minutes
WETTING = {"wetting_alpha": 0.177, "wetting_n": 6.23, "start": "wetting"}
SANDS = {
    "wetting curve alone": {"alpha": 0.177, "n": 6.23},
    "with hysteresis": {"alpha": 0.0744, "n": 8.47, "hysteresis": WETTING},
}
RAIN, TIMES = 0.12, [35, 150]  # cm/min; min


def rained_on(mesh, sand, flux, end, **keys):
    return numbart.Problem(
        units=numbart.Units(length="cm", time="min"),
        mesh=mesh,
        soils=[numbart.VanGenuchten(**COMMON, **sand, **keys)],
        initial=numbart.Initial(theta=DRY),
        boundaries=[numbart.Boundary(on="top", flux=flux), numbart.Boundary(on="bottom", type="free-drainage")],
        time=numbart.Time(end=end, tolerance=1e-3),
    )


def sandbox(sand, width, cell):
    mesh = numbart.Mesh.rectangle(x=(0, width), z=(-DEPTH, 0), cells=(round(width / cell), round(DEPTH / cell)))
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(width, DEPTH)), 1.5)
    across, down = np.abs(mesh.points[mesh.cells].mean(axis=1)).astype(int).T
    problem = rained_on(mesh, sand, RAIN, TIMES[-1], ks_factor=np.exp(0.15 * noise[across, down] / noise.std()))
    return numbart.solve(replace(problem, output=numbart.Output(times=TIMES)))


def tip_and_tail(sand, flux, cells):
    """The highest saturation in a column, and the one that carries the flux far behind the front."""
    curve = numbart.curves(numbart.VanGenuchten(**COMMON, **sand), -np.geomspace(100, 0.1, 2000))
    tail = np.interp(flux, curve["conductivity"], curve["theta"])
    column = numbart.Mesh.interval(z=(-DEPTH, 0), cells=cells)
    theta = numbart.solve(rained_on(column, sand, flux, 0.7 * DEPTH * tail / flux)).theta[-1]
    return theta.max() / POROSITY, tail / POROSITY


def draw(boxes, fluxes, fronts):
    figure = Figure(figsize=(11, 5.2))
    axes = figure.subplot_mosaic([[f"{name} 1", f"{name} 2", "tip"] for name in boxes], width_ratios=[1, 1, 1.25])
    look = {"cmap": WETNESS, "norm": PowerNorm(0.7, 0, 0.7), "interpolation": "bilinear", "origin": "lower"}
    for (name, result), colour in zip(boxes.items(), (ORANGE, BLUE)):
        for k in (1, 2):
            x, z, theta = as_grid(result, result.theta[k])
            image = axes[f"{name} {k}"].imshow(theta / POROSITY, extent=(x[0], x[-1], z[0], z[-1]), **look)
            axes[f"{name} {k}"].set(title=f"{name}, {result.times[k]:g} min", xlabel="x (cm)", ylabel="z (cm)")
        tip, tail = np.transpose(fronts[name])
        axes["tip"].semilogx(fluxes, tip, "o-", color=colour, label=f"tip, {name}")
        axes["tip"].semilogx(fluxes, tail, "--", color=colour, label=f"tail, {name}")
    figure.colorbar(image, ax=[axes[f"{name} 2"] for name in boxes], label="saturation", aspect=40)
    axes["tip"].set(title="in a column", xlabel="flux (cm/min)", ylabel="saturation", ylim=(0, 1.02))
    axes["tip"].legend(loc="lower right")
    save(figure, "lasting_fingers", dpi=110)


def main(small=False):
    boxes = {name: sandbox(sand, *((20, 1.25) if small else (80, 1))) for name, sand in SANDS.items()}
    fluxes = np.array([0.01, 1]) if small else np.geomspace(1e-3, 10, 9)
    fronts = {name: [tip_and_tail(sand, q, 80 if small else 400) for q in fluxes] for name, sand in SANDS.items()}
    draw(boxes, fluxes, fronts)
    return boxes, fronts


if __name__ == "__main__":
    main(small="--small" in sys.argv)
