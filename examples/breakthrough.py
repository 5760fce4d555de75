"""A pulse of a tracer and of a sorbing solute passes a sensor in a column under steady flow.

python examples/breakthrough.py [--small]
"""

import sys

import numpy as np
from closed_forms import conductivity, step_response
from matplotlib.figure import Figure
from picture import save

import numbart

LOAM = numbart.VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96, bulk_density=1.5)
THETA = 0.4
FLUX = conductivity(LOAM, THETA)  # so that gravity alone moves the water, and THETA stays
DEPTH, DISPERSIVITY, PULSE = 40, 1, 3  # cm, cm, days
KD = {"tracer": 0, "sorbing": 0.3}  # cm³/g


def column(cells):
    pulse = numbart.Series(times=[0, PULSE], values=[1, 0])
    return numbart.Problem(
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.interval(z=(-80, 0), cells=cells),
        soils=[LOAM],
        initial=numbart.Initial(theta=THETA),
        solutes=[
            numbart.Solute(name=name, dispersivity=DISPERSIVITY, sorption={"model": "linear", "kd": kd})
            for name, kd in KD.items()
        ],
        boundaries=[
            numbart.Boundary(on="top", flux=FLUX, inflow_concentration=dict.fromkeys(KD, pulse)),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=20),
        probes=[numbart.Probe(name="sensor", at=[-DEPTH])],
    )


def exact(name, time):
    """A pulse is one step up and a later one down."""
    velocity = FLUX / (THETA + LOAM.bulk_density * KD[name])
    up, down = (step_response(DEPTH, time - start, velocity, DISPERSIVITY * velocity) for start in (0, PULSE))
    return up - down


def draw(result):
    figure = Figure(figsize=(8, 3.4))
    axes, times = figure.subplots(), np.linspace(0, 20, 61)
    for name, kd in KD.items():
        axes.plot(result.probes["time"], result.probes[f"{name}:sensor"], linewidth=2, label=f"{name}, kd = {kd}")
    for name, label in zip(KD, ["closed form", None]):
        axes.plot(times, exact(name, times), "ko", markersize=3.5, markerfacecolor="none", label=label)
    axes.set(xlabel="time (day)", ylabel=f"concentration at {DEPTH} cm", xlim=(0, 20))
    axes.legend()
    save(figure, "breakthrough")


def main(small=False):
    result = numbart.solve(column(80 if small else 320))
    draw(result)
    return result


if __name__ == "__main__":
    main(small="--small" in sys.argv)
