"""Steady rain on moist sand. With dynamic capillarity the front is wetter than the soil behind it.

python examples/overshoot.py [--small]
"""

import sys

import numpy as np
from closed_forms import conductivity, front_speed, travelling_wave
from matplotlib.figure import Figure
from picture import save

import numbart

DRY, WET = 0.15, 0.27  # the water content ahead of the front, and far behind it


def sand(tau):
    return numbart.VanGenuchten(theta_r=0.045, theta_s=0.43, alpha=0.145, n=2.68, ks=712.8, tau=tau)


def column(soil, cells, tolerance=None):
    return numbart.Problem(
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.interval(z=(-300, 0), cells=cells),
        soils=[soil],
        initial=numbart.Initial(theta=DRY),
        boundaries=[
            numbart.Boundary(on="top", flux=conductivity(soil, WET)),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=240 / front_speed(soil, DRY, WET), tolerance=tolerance),
    )


def draw(results):
    figure = Figure(figsize=(9, 4))
    for axes, (tau, result) in zip(figure.subplots(1, len(results), sharex=True, sharey=True), results.items()):
        z, theta = result.points[:, 0], result.theta[-1]
        axes.fill_betweenx(z, DRY, theta, alpha=0.15)
        axes.plot(theta, z, linewidth=2.2, label="numbart")
        if tau:
            # A travelling wave has no place of its own, so the two fronts are laid on each other at half height.
            heights, wave = travelling_wave(sand(tau), DRY, WET, 300)
            half = (DRY + WET) / 2
            shift = z[np.argmax(theta > half)] - heights[np.argmax(wave > half)]
            axes.plot(wave, heights + shift, "k--", linewidth=1, label="travelling wave")
        axes.set(title=f"τ = {tau} cm day", xlabel="water content", ylim=(-270, -120))
    figure.axes[0].set_ylabel("z (cm)")
    figure.axes[-1].legend(loc="lower right")
    save(figure, "overshoot")


def main(small=False):
    # Long steps damp the overshoot, so the full size asks for shorter ones than the default.
    cells = 300 if small else 1200
    results = {tau: numbart.solve(column(sand(tau), cells)) for tau in (0, 0.5, 2)}
    draw(results)
    return results


if __name__ == "__main__":
    main(small="--small" in sys.argv)
