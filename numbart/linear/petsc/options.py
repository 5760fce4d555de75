"""PETSc's start-up, and the options that make each kind of preconditioner. The user's own options come first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.runtime.mpi import require

_ZERO_PIVOT = "1e-300"  # PETSc's own limit is 2e-14, in whatever units the matrix has
_BOOMERAMG = {
    "pc_type": "hypre",
    "pc_hypre_type": "boomeramg",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": "4",
    "pc_hypre_boomeramg_max_row_sum": "0.7",
    # Elimination on the coarsest level breaks down where coarsening stops early or leaves a singular matrix.
    "pc_hypre_boomeramg_relax_type_coarse": "symmetric-SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
}
# A first level that is coarsened twice over makes set-up three times cheaper, for a few more iterations. So few of its
# nodes are coarse that sweeping them apart, with a message between, gains nothing.
_BOOMERAMG_IN_3D = _BOOMERAMG | {"pc_hypre_boomeramg_agg_nl": "1", "pc_hypre_boomeramg_no_CF": "true"}
_AIR = _BOOMERAMG | {
    "pc_hypre_boomeramg_coarsen_type": "Falgout",
    "pc_hypre_boomeramg_restriction_type": "1",
    "pc_hypre_boomeramg_strongthresholdR": "0.05",
    "pc_hypre_boomeramg_max_row_sum": "1",
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": "0.02",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
    "mg_levels_pc_sor_diagonal_shift": _ZERO_PIVOT,  # with any shift, a zero on a coarse diagonal raises no error
}
_ILU = {"pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_zeropivot": _ZERO_PIVOT}
_OVERLAPPING_ILU = _ILU | {"pc_type": "asm", "sub_pc_factor_levels": "1"}


def start_petsc(comm: Any) -> Any:
    """The `PETSc` module, started on `comm` unless it runs already: other ranks of the job may never come here."""
    petsc4py = require("petsc4py")
    petsc = require("petsc4py.lib").ImportPETSc()
    if petsc.ScalarType is not np.float64:
        raise InputError(
            f"this PETSc computes in {petsc.ScalarType.__name__}. Install its real, double-precision build"
        )
    if not petsc.Sys.isInitialized():
        # PETSc's signal handlers would abort where a run should stop at a checkpoint.
        petsc4py.init(["numbart", "-no_signal_handler"], comm=comm.Dup())
    return petsc


def options_for(petsc: Any, rung: str, kinds: Sequence[str], ranks: int, dimension: int) -> dict[str, str]:
    """The options for a rung of the ladder, with a field split if there are several fields."""
    options = {"ksp_type": "fgmres", "ksp_gmres_restart": "20"}
    if rung == "direct":
        for package in ("mumps", "superlu_dist"):
            if petsc.Sys.hasExternalPackage(package):
                return options | {"pc_type": "lu", "pc_factor_mat_solver_type": package}
        kind, prefix = ("lu", "") if ranks == 1 else ("redundant", "redundant_")
        return options | {"pc_type": kind, f"{prefix}pc_factor_zeropivot": _ZERO_PIVOT}
    if len(kinds) == 1:
        return options | _one_field(petsc, rung, kinds[0], dimension)
    options |= {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    for field, kind in enumerate(kinds):
        split = {"ksp_type": "preonly"} | _one_field(petsc, rung, kind, dimension)
        options |= {f"fieldsplit_{field}_{name}": value for name, value in split.items()}
    return options


def _one_field(petsc: Any, rung: str, kind: str, dimension: int) -> dict[str, str]:
    hypre = petsc.Sys.hasExternalPackage("hypre")
    if rung == "sweeps" and kind == "transport":
        return _ILU
    if rung == "incomplete":
        return _OVERLAPPING_ILU
    if rung == "air":
        return _AIR if hypre else _GAMG | {"pc_gamg_agg_nsmooths": "0"}
    if not hypre:
        return _GAMG
    return _BOOMERAMG_IN_3D if dimension == 3 else _BOOMERAMG


@contextmanager
def defaults(petsc: Any, options: dict[str, str]) -> Iterator[None]:
    """Lend PETSc's global table the options that it lacks. Nested solvers read theirs as late as their first use."""
    table = petsc.Options()
    lent = [name for name in options if not table.hasName(name)]
    for name in lent:
        table.setValue(name, options[name])
    try:
        yield
    finally:
        for name in lent:
            table.delValue(name)
