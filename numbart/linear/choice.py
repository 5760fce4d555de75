"""The choice among the linear solvers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numbart.errors import InputError
from numbart.linear.pattern import Pattern
from numbart.linear.solver import LinearSolver
from numbart.linear.windows import Windows
from numbart.mesh.part import Part
from numbart.runtime.threads import Threads

NARROW = 30  # the half width up to which a band's LU factors are cheaper than multigrid


def make_solver(
    pattern: Pattern,
    part: Part,
    kinds: Sequence[str],
    method: str | Callable[[Any], Any],
    threads: Threads,
    restless: Callable[[], tuple[int, int]] | None = None,
) -> LinearSolver:
    """A solver for a run's systems in fields of these `kinds`, "flow" or "transport". `method` is `solver.linear`.

    With `restless`, multigrid may work in `Windows`.
    """
    # Each solver is imported when chosen: a column never loads SciPy or pyamg, nor a serial run PETSc.
    if callable(method) or method == "pyamg":
        with part.ranks.together():
            if part.ranks.size > 1:
                raise InputError(
                    f"solver.linear: {'a function' if callable(method) else 'pyamg'} needs the whole matrix in one "
                    'process. On MPI ranks leave it at "auto", and choose a preconditioner with PETSC_OPTIONS'
                )
        from numbart.linear.pyamg_solver import PyamgSolver

        return PyamgSolver(pattern, part.points, len(kinds), threads, method if callable(method) else None)
    if part.ranks.comm is not None:
        from numbart.linear.petsc.petsc_solver import PetscSolver

        return PetscSolver(pattern, part, kinds, method)
    from numbart.linear.direct import DirectSolver

    direct = DirectSolver(pattern, part.points, len(kinds))
    if method == "direct" or (method == "auto" and direct.width <= NARROW):
        return direct
    from numbart.linear.multigrid.multigrid_solver import MultigridSolver

    make = partial(MultigridSolver, kinds=kinds, threads=threads)
    return Windows(pattern, part.points, make, restless) if restless else make(pattern, part.points)
