"""A reservoir fills behind a wall of sand. Water finds its way through, and seeps out above the tailwater.

python examples/dam.py [--small]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from picture import ORANGE, as_grid, save

import numbart

WIDTH, LAKE, TAIL, KS = 10, 6, 1, 1.0  # m, m, m, m/day
CHARNY = KS * (LAKE**2 - TAIL**2) / (2 * WIDTH)  # the steady discharge, were there no flow above the water table


def dam(cells_per_metre):
    return numbart.Problem(
        units=numbart.Units(length="m", time="day"),
        mesh=numbart.Mesh.rectangle(x=(0, WIDTH), z=(0, 7), cells=(WIDTH * cells_per_metre, 7 * cells_per_metre)),
        soils=[numbart.VanGenuchten(theta_r=0.045, theta_s=0.43, alpha=14.5, n=2.68, ks=KS)],
        initial=numbart.Initial(head=f"{TAIL} - z"),
        boundaries=[
            numbart.Boundary(name="lake", on="left", where=f"z < {LAKE}", head=f"{LAKE} - z"),
            numbart.Boundary(name="tailwater", on="right", where=f"z < {TAIL}", head=f"{TAIL} - z"),
            numbart.Boundary(name="face", on="right", where=f"z > {TAIL}", type="seepage"),
        ],
        time=numbart.Time(end=30),
        output=numbart.Output(times=[0.1, 0.5, 2]),
    )


def inflow(result, boundary):
    """The rate in each step, from the budget's running total."""
    return np.diff(result.budget[f"water_in:{boundary}"]) / np.diff(result.budget["time"])


def draw(result):
    figure = Figure(figsize=(10, 3.7))
    section, rates = figure.subplots(1, 2, width_ratios=[1.7, 1])
    x, z, head = as_grid(result, result.head[-1])
    section.contourf(x, z, head, [-np.inf, 0, np.inf], colors=["#f6ecd4", "#b5dbe4"])
    section.contour(x, z, np.ma.masked_where(head < -0.05, head + z[:, None]), 10, colors="white", linewidths=0.8)
    for time, earlier, label_at in zip(result.times[1:], result.head[1:], [(1, 3.5), (2.7, 3.3), (5, 3.6), (5.8, 4.2)]):
        look = {"linewidths": 2} if time == result.times[-1] else {"linewidths": 0.8, "linestyles": "dashed"}
        table = section.contour(*as_grid(result, earlier), [0], colors="#0b2559", **look)
        section.clabel(table, fmt={0: f"day {time:g}"}, fontsize=8, manual=[label_at])
    section.fill_between([-1.2, 0, np.nan, WIDTH, WIDTH + 1.2], [LAKE, LAKE, 0, TAIL, TAIL], color="#4f9bcb")
    section.plot([WIDTH, WIDTH], [TAIL, z[head[:, -1] > -1e-9].max()], color=ORANGE, linewidth=4)
    section.annotate("seepage\nface", (WIDTH + 0.15, TAIL + 0.25), color="#9a6a00", fontsize=8)
    section.set(xlim=(-1.2, WIDTH + 1.2), xlabel="x (m)", ylabel="z (m)", aspect="equal")

    time, seeping = result.budget["time"][1:], -inflow(result, "face")
    rates.plot(time, inflow(result, "lake"), label="in from the lake")
    rates.plot(time, seeping, label="out through the face")
    rates.plot(time, seeping - inflow(result, "tailwater"), label="out in all")
    rates.axhline(CHARNY, color="k", linestyle="--", linewidth=1, label="Charny's discharge")
    rates.set(xlim=(0, 15), ylim=(0, 5), xlabel="time (day)", ylabel="discharge (m²/day)")
    rates.legend()
    save(figure, "dam")


def main(small=False):
    result = numbart.solve(dam(2 if small else 8))
    draw(result)
    return result


if __name__ == "__main__":
    main(small="--small" in sys.argv)
