"""The study of Illiano, Pop and Radu: six schemes on three meshes, with two steps and both transport fluxes.

    python examples/paper_study.py [--small]

It prints the tables of docs/paper.md, and writes every run to out/paper_study.csv. The condition numbers need the
matrices, so unlike the other examples this one reaches past the public API, into parts that may change.
"""

import csv
import sys
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from picture import BLUE, GREEN, ORANGE, OUT, save
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, onenormest, splu

import numbart
from numbart.readers.case import read_case
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation

CASE = Path(__file__).with_name("paper_benchmark.toml")
COLOURS = {"newton": BLUE, "l-scheme": ORANGE, "mixed": GREEN}
SCHEMES = list(product(["monolithic", "splitting"], COLOURS))


class Run(NamedTuple):
    step: float
    cells: int  # per unit length
    flux: str
    coupling: str
    linearization: str
    finished: bool
    reached: float
    iterations: int
    condition: float
    water: float
    solute: float


def condition_number(blocks, pattern):
    """Hager's estimate in the 1-norm. Fixed unknowns are left out, since the scale of their rows is arbitrary."""
    nodes, fields = len(pattern.diagonal), 1 + max(row for row, _ in blocks)
    grid = [[None] * fields for _ in range(fields)]
    for (row, column), values in blocks.items():
        on_pattern = values, pattern.indices, pattern.indptr
        grid[row][column] = sparse.diags_array(values) if len(values) == nodes else sparse.csr_array(on_pattern)
    matrix = sparse.block_array(grid, format="csr")
    free = np.flatnonzero((matrix != 0).sum(axis=1) > 1)
    matrix = matrix[free][:, free].tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A")
    inverse = LinearOperator(matrix.shape, factors.solve, lambda b: factors.solve(b, "T"), dtype=float)
    return abs(matrix).sum(axis=0).max() * onenormest(inverse, t=1)  # one column, or it would draw random ones


def record_matrices(system, latest):
    """Keep in `latest[system]` a copy of the last matrix that the system's solver was given."""
    linear, solve = system.linear, system.linear.solver.solve

    def recording(blocks, *arguments):
        latest[system] = {key: values.copy() for key, values in blocks.items()}
        return solve(blocks, *arguments)

    linear.band, linear.solver.solve = None, recording


def run(step, cells, flux, coupling, linearization):
    """One row of the study, and the last concentrations. A scheme that fails gives a row too."""
    settings = {
        "mesh.cells": [2 * cells, 3 * cells],
        "time.step": step,
        "solver.transport_flux": flux,
        "solver.coupling": coupling,
        "solver.linearization": linearization,
    }
    simulation = Simulation(read_case(CASE, settings), Ranks())
    latest, conditions = {}, []
    for flow, solutes in [(True, (0,))] if coupling == "monolithic" else [(True, ()), (False, (0,))]:
        record_matrices(simulation.equations.system(flow, solutes), latest)
    try:
        while not simulation.finished:
            simulation.advance(1)
            if simulation.time in (1, 2, 3):
                conditions += [condition_number(blocks, simulation.domain.pattern) for blocks in latest.values()]
    except numbart.ConvergenceError as error:
        print(f"{settings}: {error}", file=sys.stderr)
    budget = simulation.budget()
    outcome = simulation.finished, simulation.time, simulation.counts["iterations"], max(conditions, default=np.nan)
    row = Run(step, cells, flux, coupling, linearization, *outcome, budget["water"], budget["c"])
    return row, simulation.fields()[2]["c"]


def print_table(runs, entry):
    print("\n| Δt | side | flux |", " | ".join(f"{second}, {first}" for first, second in SCHEMES), "|")
    print("| --- " * (3 + len(SCHEMES)) + "|")
    for (step, cells, flux), row in groupby(runs, lambda each: each[:3]):
        entries = [entry(each) if each.finished else f"fails after t = {each.reached:g}" for each in row]
        print(f"| 1/{1 / step:.0f} | 1/{cells} | {flux} |", " | ".join(entries), "|")


def draw(runs):
    """A group of six bars for each step and mesh, with the paper's lagged flux. A scheme that failed has no bar."""
    figure = Figure(figsize=(9.5, 5.4))
    counts, conditions = figure.subplots(2, sharex=True)
    for place, scheme in enumerate(SCHEMES):
        bars = [each for each in runs if (each.flux, each.coupling, each.linearization) == ("lagged", *scheme)]
        x = np.arange(len(bars)) + 0.14 * (place - 2.5)
        look = {"width": 0.13, "color": COLOURS[scheme[1]], "alpha": 1 if scheme[0] == "monolithic" else 0.45}
        counts.bar(x, [each.iterations * each.finished for each in bars], label=", ".join(scheme[::-1]), **look)
        conditions.bar(x, [each.condition * each.finished for each in bars], **look)
    conditions.set_xticks(range(len(bars)), [f"side 1/{each.cells}\nΔt = 1/{1 / each.step:.0f}" for each in bars])
    counts.set_ylabel("iterations in all")
    conditions.set_ylabel("condition number")
    counts.legend(ncols=2)
    save(figure, "paper_study")


def main(small=False):
    steps, meshes = ([0.1], [4]) if small else ([0.1, 0.02], [10, 20, 40])
    found = dict(
        run(step, cells, flux, *scheme)
        for step, cells, flux, scheme in product(steps, meshes, ["lagged", "current"], SCHEMES)
    )
    runs = list(found)
    print_table(runs, lambda each: str(each.iterations))
    print_table(runs, lambda each: f"{each.condition:.1e}")
    print("\n| Δt | side | water | solute, lagged | solute, current | largest difference in c |\n" + "| --- " * 6 + "|")
    safest = [each for each in runs if (each.coupling, each.linearization) == ("monolithic", "l-scheme")]
    for lagged, current in zip(safest[::2], safest[1::2]):
        if lagged.finished and current.finished:
            totals = f"{lagged.water:.3f} | {lagged.solute:.3f} | {current.solute:.3f}"
            difference = np.abs(found[lagged] - found[current]).max()
            print(f"| 1/{1 / lagged.step:.0f} | 1/{lagged.cells} | {totals} | {difference:.2g} |")
    draw(runs)
    with open(OUT / "paper_study.csv", "w", newline="") as file:
        csv.writer(file).writerows([Run._fields, *runs])
    return runs


if __name__ == "__main__":
    main(small="--small" in sys.argv)
