"""Anderson acceleration and adaptive mixing beside the paper's schemes, and where each converges on the dry layer.

    python examples/beyond_the_paper.py [--small]

It prints a table of docs/paper.md, and draws its map.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from picture import WETNESS, save

import numbart

HERE = Path(__file__).parent
SCHEMES = {
    "newton": {"linearization": "newton"},
    "l-scheme": {"linearization": "l-scheme"},
    "l-scheme, anderson = 5": {"linearization": "l-scheme", "anderson": 5},
    "mixed": {"linearization": "mixed"},
    "mixed, adaptive": {"linearization": "mixed", "l_iterations": "adaptive"},
    "auto": {"linearization": "auto"},
}
STEPS, CELLS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30], [10, 20, 40, 80]


def iterations(case, scheme, settings):
    """NaN for a scheme that fails within its default limit, or that of `settings`."""
    keys = {f"solver.{key}": value for key, value in (SCHEMES[scheme] | {"tolerance": 1e-7}).items()}
    try:
        return numbart.run(HERE / f"{case}.toml", settings=settings | keys).summary["iterations"]
    except numbart.ConvergenceError:
        return np.nan


def on_the_dry_layer(scheme, step, cells):
    limit = {"solver.max_iterations": 300} if "l-scheme" in scheme or "adaptive" in scheme else {}
    return iterations("dry_layer", scheme, {"mesh.cells": [cells, cells], "time.step": step, "time.end": step} | limit)


def draw(counts, steps, cells):
    figure = Figure(figsize=(9.5, 4.2))
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (scheme, table) in zip(panels.flat, counts.items()):
        axes.imshow(table, cmap=WETNESS, norm=LogNorm(5, 300), origin="lower", aspect="auto")
        for (row, column), count in np.ndenumerate(table):
            text, colour = ("×", "#b2182b") if np.isnan(count) else (f"{count:.0f}", "white" if count > 60 else "black")
            axes.text(column, row, text, color=colour, ha="center", va="center")
        axes.set_xticks(range(len(steps)), [f"{step:g}" for step in steps])
        axes.set_yticks(range(len(cells)), [f"1/{each}" for each in cells])
        axes.set_title(scheme)
    figure.supxlabel("Δt", fontsize=10)
    figure.supylabel("side of the mesh's squares", fontsize=10)
    save(figure, "beyond_the_paper")


def main(small=False):
    rows = {
        "the paper's benchmark": ("paper_benchmark", {}),
        "the same, splitting": ("paper_benchmark", {"solver.coupling": "splitting"}),
        "trench": ("trench", {"mesh.cells": [20, 30]}),
        "dry layer": ("dry_layer", {}),
    }
    print("| case |", " | ".join(SCHEMES), "|\n" + "| --- " * (1 + len(SCHEMES)) + "|")
    for name, (case, settings) in list(rows.items())[-1 if small else 0 :]:
        found = [iterations(case, scheme, settings) for scheme in SCHEMES]
        print(f"| {name} |", " | ".join("fails" if np.isnan(count) else str(count) for count in found), "|")
    steps, cells = ([0.01, 1], [10]) if small else (STEPS, CELLS)
    counts = {
        scheme: np.array([[on_the_dry_layer(scheme, step, each) for step in steps] for each in cells], float)
        for scheme in SCHEMES
    }
    draw(counts, steps, cells)
    return counts


if __name__ == "__main__":
    main(small="--small" in sys.argv)
