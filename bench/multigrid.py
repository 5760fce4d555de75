"""Race pyamg against numbart's multigrid, and that without each of its parts, for docs/linear-solvers.md."""

import ctypes
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from time import process_time
from unittest.mock import patch

import numpy as np
from pyamg.classical.interpolate import classical_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy.sparse import csr_array

import numbart
from bench import cases, pages
from numbart.linear import iterative
from numbart.linear.multigrid import classical, hierarchy, multigrid_solver
from numbart.linear.multigrid.sparse import Sparse
from numbart.schemes import system

SOLVE, UPDATE = iterative.IterativeSolver.solve, hierarchy.Hierarchy.update


def clay(cells, **solver):
    """Clay held at saturation, where the Jacobian is nearly pure advection."""
    return numbart.Problem(
        units=cases.FIELD_UNITS,
        mesh=numbart.Mesh.rectangle(x=(0, 100), z=(-100, 0), cells=(cells, cells)),
        soils=[{"texture": "clay"}],
        initial={"head": -100},
        boundaries=[{"on": "top", "where": "x < 50", "head": 0}, {"on": "bottom", "type": "free-drainage"}],
        time={"end": 0.05, "step": 0.025},
        solver=solver,
    )


def pond(cells, **solver):
    return replace(cases.pond(cells, **solver), time={"end": 5e-4})


CASES = {
    "trench": (cases.trench, 200),
    "pond": (pond, 120),
    "clay": (clay, 105),
    "3D, with a solute": (partial(cases.box, steps=6), 25),
}


def solve_afresh(solver, *arguments):
    solver._wear = None
    return SOLVE(solver, *arguments)


def update_without_gain(self, matrix):
    first = self.levels[0]
    ctypes.memset(int(first["original"]), 0, 8 * int(first["places"]))
    UPDATE(self, matrix)


def coarsen_by_pyamg(matrix, diagonal, threads):
    operator = csr_array(matrix[::-1], shape=(matrix.size,) * 2, copy=True)
    operator.eliminate_zeros()
    operator.sort_indices()
    strength = classical_strength_of_connection(operator, theta=classical.STRONG, norm="min")
    splitting = RS(strength, second_pass=True)
    up = classical_interpolation(operator, strength, splitting)
    up = Sparse(up.indptr.astype(np.int32), up.indices.astype(np.int32), up.data)
    return splitting == 1, up, up


def without_rung(name):
    def ladder(*arguments):
        return [rung for rung in iterative.ladder(*arguments) if rung.name != name]

    return patch.object(multigrid_solver, "ladder", ladder)


# Each is a value of solver.linear, and what to take out.
VARIANTS = {
    "`amg`": ("amg", None),
    "`amg` again, to show the noise": ("amg", None),
    "`pyamg`": ("pyamg", None),
    "without windows": ("amg", patch.object(system, "_spares_rest", lambda _: False)),
    "without keeping a hierarchy": ("amg", patch.object(iterative.IterativeSolver, "solve", solve_afresh)),
    "without scaling the coarse correction": ("amg", patch.object(hierarchy.Hierarchy, "update", update_without_gain)),
    "without rebuilding the smallest levels": ("amg", patch.object(hierarchy.Hierarchy, "refresh", lambda *_: None)),
    "without our own interpolation": ("amg", patch.object(classical, "coarsen", coarsen_by_pyamg)),
    "without the rung of sweeps": ("amg", without_rung("sweeps")),
    "without the rung of AIR": ("amg", without_rung("air")),
}


def seconds(make, size, linear, change):
    """The mean CPU time of a run's linear solves, whose number varies on a hard problem. None if the run fails."""
    spent = []
    with ExitStack() as stack:
        if change:
            stack.enter_context(change)
        solve = iterative.IterativeSolver.solve

        def timed(*arguments):
            start = process_time()
            try:
                return solve(*arguments)
            finally:
                spent.append(process_time() - start)

        stack.enter_context(patch.object(iterative.IterativeSolver, "solve", timed))
        try:
            numbart.solve(make(size, linear=linear, threads=1))
        except numbart.ConvergenceError:
            return None
    return sum(spent) / len(spent)


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--repeats", type=pages.positive, default=3, help="the least time counts")
    options, page = pages.parse(parser, "linear-solvers.md")
    header, columns = ["solver"], []
    for name, (make, size) in CASES.items():
        size = 6 if options.small else size
        seconds(make, size, "amg", None)  # to compile
        rounds = [[seconds(make, size, *each) for each in VARIANTS.values()] for _ in range(options.repeats)]
        ours, *others = (None if None in times else min(times) for times in zip(*rounds))
        header.append(f"{name}, {make(size).mesh.node_count:,} nodes")
        columns.append(
            [f"{1000 * ours:.2g} ms", *("fails" if time is None else f"{time / ours:.2f}" for time in others)]
        )
        print(header[-1], *columns[-1], sep=" | ", flush=True)
    page.write("parts", pages.table(header, [list(row) for row in zip(VARIANTS, *columns)]))


if __name__ == "__main__":
    main()
