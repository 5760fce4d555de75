"""Even rain on dry, nearly uniform sand. Dynamic capillarity breaks the front into fingers with wet tips.

python examples/fingers.py [--small]
"""

import sys

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from picture import WETNESS, as_grid, save
from scipy.ndimage import gaussian_filter

import numbart

DEPTH = 110  # cm
TAU = "11 / (saturation + 0.01)"  # cm min: the drier the sand, the more it resists being wetted quickly


def sandbox(width, cell, tau=TAU):
    mesh = numbart.Mesh.rectangle(x=(0, width), z=(-DEPTH, 0), cells=(round(width / cell), round(DEPTH / cell)))
    # The conductivity varies by 15 % over a few cm. It is drawn per square cm, so that every mesh has the same sand.
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(width, DEPTH)), 1.5)
    across, down = np.abs(mesh.points[mesh.cells].mean(axis=1)).astype(int).T
    ks_factor = np.exp(0.15 * noise[across, down] / noise.std())
    return numbart.Problem(
        units=numbart.Units(length="cm", time="min"),
        mesh=mesh,
        soils=[numbart.VanGenuchten(theta_r=0, theta_s=0.35, alpha=0.18, n=10, ks=15, tau=tau, ks_factor=ks_factor)],
        initial=numbart.Initial(theta=0.003),
        boundaries=[numbart.Boundary(on="top", flux=0.12), numbart.Boundary(on="bottom", type="free-drainage")],
        time=numbart.Time(end=43, tolerance=1e-3),
    )


def draw(result):
    figure = Figure(figsize=(11, 3.7))
    axes = figure.subplots()
    x, z, theta = as_grid(result, result.theta[-1])
    look = {"cmap": WETNESS, "norm": PowerNorm(0.8, vmin=0.003), "interpolation": "bilinear"}
    image = axes.imshow(theta, origin="lower", extent=(x[0], x[-1], z[0], z[-1]), **look)
    figure.colorbar(image, cax=axes.inset_axes((1.012, 0, 0.013, 1)), label="water content")
    axes.set(xlabel="x (cm)", ylabel="z (cm)")
    save(figure, "fingers")


def main(small=False):
    result = numbart.solve(sandbox(40, 1.25) if small else sandbox(330, 1))
    draw(result)
    return result


if __name__ == "__main__":
    main(small="--small" in sys.argv)
