"""Write the table of docs/validation.md, and what time steps take off a pulse's peak for docs/choosing.md."""

import sys
from importlib import import_module
from itertools import groupby
from pathlib import Path

import numpy as np

import numbart
from bench import pages
from bench.worker import ROOT

STEPS = {
    "the default": {},
    "`time.order = 1`": {"time.order": 1},
    "the same, with `time.tolerance = 1e-6`": {"time.order": 1, "time.tolerance": 1e-6},
}


def pulse_losses(cells):
    """Against the closed form. The water moves at 10 cm a day, and the dispersivity is 1 cm."""
    pulse = {"times": [0, 0.5], "values": [1, 0]}
    problem = numbart.Problem(
        mesh={"z": [-300, 0], "cells": [cells]},
        soils=[numbart.Gardner(theta_r=0, theta_s=0.4, alpha=0.1, ks=4)],
        initial={"head": 0},
        solutes=[{"dispersivity": 1}],
        boundaries=[{"on": "top", "flux": 4, "inflow_concentration": {"c": pulse}}, {"on": "bottom", "head": 0}],
        probes=[{"name": "deep", "at": [-200]}],
        time={"end": 25},
    )
    step, times = import_module("closed_forms").step_response, np.linspace(15, 25, 1001)
    exact = np.max(step(200, times, 10, 10) - step(200, times - 0.5, 10, 10))
    peaks = {name: numbart.solve(problem, settings=keys).at("c:deep", times).max() for name, keys in STEPS.items()}
    return [[name, f"{100 * (peak / exact - 1):+.1f} %"] for name, peak in peaks.items()]


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--vauclin", type=Path, metavar="MEASURED.csv", help="without it, the experiment's row stays")
    options, page = pages.parse(parser, "validation.md")
    sys.path.insert(0, str(ROOT / "examples"))
    validation = import_module("validation")
    problems = groupby(validation.main(options.small, options.vauclin), lambda row: row.problem)
    rows = [max(group, key=lambda row: abs(row.found / row.expected - 1)).cells() for _, group in problems]
    kept = [] if options.vauclin else [row for row in page.rows("checks") if row[0] == "Vauclin"]
    page.write("checks", pages.table(validation.HEADER, rows + kept))
    choosing = pages.Page(page.path and page.path.with_name("choosing.md"))
    for row in pulse_losses(60 if options.small else 600):
        choosing.put("pulse", ["adaptive steps", "error of the peak"], row)


if __name__ == "__main__":
    main()
