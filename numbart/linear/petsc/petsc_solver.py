"""The solver of a run on MPI ranks: PETSc's Krylov methods, preconditioned on the right."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.linear.acceptance import acceptable
from numbart.linear.iterative import AIR, DIRECT, INCOMPLETE, SWEEPS, IterativeSolver, Rung, System, ladder
from numbart.linear.petsc.matrix import PetscMatrix
from numbart.linear.petsc.options import defaults, options_for, start_petsc
from numbart.linear.wear import Outcome, still_needed
from numbart.runtime.mpi import everyone_comes, private

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern
    from numbart.mesh.part import Part

CHOSEN = Rung("classical", 0, 200, 5000)  # the user's own preconditioner: built for every system, and given time
ROUNDS = 4  # of iterating, then checking the true residual
_BAD_OPTION = {56, 62, 63, 75, 86, 92}  # PETSc's codes for: unsupported, bad argument, unknown type, missing package


class PetscSolver(IterativeSolver):
    """Every call is collective."""

    def __init__(self, pattern: Pattern, part: Part, kinds: Sequence[str], method: str) -> None:
        self._petsc = start_petsc(part.ranks.comm)
        # MPICH cannot shut down while a PETSc object is left on its world, and then kills the slower ranks.
        self._comm, self._meeting = private(part.ranks.comm, "PETSc"), private(part.ranks.comm, "PETSc's errors")
        self._petsc.garbage_cleanup(self._comm)  # what earlier runs left can only be freed by all ranks at once
        rungs = ladder(kinds, part.ranks.sum(part.owned), part.points.shape[1])
        if self._petsc.Options().hasName("pc_type"):
            rungs = [CHOSEN]
        elif method == "direct":
            rungs = [DIRECT]
        super().__init__(rungs, part.ranks)
        self._pattern, self._part, self._kinds = pattern, part, kinds
        self._matrix: PetscMatrix | None = None
        self._ksp: Any = None

    def _attempt(self, system: System, rung: Rung, fresh: bool) -> Outcome:
        if not (self._matrix and self._matrix.holds(system.guide)):
            if self._matrix:
                self._matrix.mat.destroy()
            self._matrix = PetscMatrix(
                self._petsc, self._comm, self._pattern, self._part, len(self._kinds), system.guide
            )
            fresh = True
        if not math.isfinite(self._ranks.sum(float(sum(block.sum() for block in system.guide.values())))):
            return Outcome(False, 0, math.inf)  # hypre may never return from such a matrix
        matrix, scale = self._matrix, None
        diagonal = np.array([system.guide[f, f][self._pattern.diagonal] for f in range(len(self._kinds))])
        if rung is not DIRECT and self._ranks.max(not diagonal.all()):
            return Outcome(False, 0, math.inf)  # PETSc's smoothers would fail on one rank, and leave the rest waiting
        if rung.name in (AIR.name, INCOMPLETE.name, DIRECT.name):
            diagonal *= system.weights[:, None]
            scale = 1 / np.where(np.abs(diagonal) > 1e-300, diagonal, 1.0)
        options = options_for(self._petsc, rung.name, self._kinds, self._ranks.size, self._part.points.shape[1])
        try:
            with defaults(self._petsc, options):
                if fresh:
                    self._new_ksp(matrix)
                # Incomplete factors of a solute's matrix cost about one iteration, so they are never kept.
                build = fresh or (rung.name == SWEEPS.name and "flow" not in self._kinds)
                guided = build and rung is not DIRECT and system.guide is not system.blocks
                matrix.load(system.guide if guided else system.blocks, system.weights, scale)
                if build:
                    self._ksp.getPC().setReusePreconditioner(False)
                    self._ksp.setUp()
                    self._ksp.setUpOnBlocks()
                    self._ksp.getPC().setReusePreconditioner(True)
                if guided:
                    matrix.load(system.blocks, system.weights, scale)
                return self._iterate(matrix, system, rung, scale)
        except self._petsc.Error as error:
            reason = str(error).strip().splitlines()[-1].partition("] ")[2]
            if not everyone_comes(self._meeting):  # the others are still inside PETSc, and no call can reach them
                raise OSError(f"PETSc failed on this rank alone ({reason})") from error
            chosen = self._ranks.broadcast(os.environ.get("PETSC_OPTIONS"))  # PETSc too reads rank 0's alone
            if error.ierr in _BAD_OPTION and chosen:
                raise InputError(f"PETSC_OPTIONS: PETSc refuses them ({reason}). Correct or unset them") from None
            return Outcome(False, 0, math.inf)

    def _new_ksp(self, matrix: PetscMatrix) -> None:
        petsc, comm, owned = self._petsc, self._comm, self._part.owned
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = ksp = petsc.KSP().create(comm)
        ksp.setOperators(matrix.mat)
        ksp.setFromOptions()
        # Any Krylov method that the user names should also watch the true residual, by whichever side it can.
        if not petsc.Options().hasName("ksp_norm_type") and not petsc.Options().hasName("ksp_pc_side"):
            norms = petsc.KSP.NormType
            ksp.setNormType(norms.NONE if ksp.getType() == "preonly" else norms.UNPRECONDITIONED)
        if ksp.getPC().getType() == "fieldsplit":
            for field in range(len(self._kinds)):
                rows = petsc.IS().createStride(owned, matrix.first_row + field * owned, 1, comm)
                ksp.getPC().setFieldSplitIS((str(field), rows))
                rows.destroy()

    def _iterate(self, matrix: PetscMatrix, system: System, rung: Rung, scale: np.ndarray | None) -> Outcome:
        """PETSc's own estimate of the residual is not trusted: each round ends with the true one."""
        ksp, reasons, tolerance = self._ksp, self._petsc.KSP.ConvergedReason, system.tolerance
        weights = system.weights[:, None]
        rhs = (system.rhs * weights).ravel()
        lone, diagonal = matrix.lone_rows()
        if self._petsc.Options().hasName("ksp_rtol"):
            tolerance = min(tolerance, ksp.getTolerances()[0])
        history: list[float] = []

        def judge(_: Any, iteration: int, estimate: float) -> int:
            history[iteration:] = [estimate]
            if not math.isfinite(estimate):
                return reasons.DIVERGED_DTOL
            goal = history[0] * max(tolerance / norm, 1e-14)
            if estimate <= goal:
                return reasons.CONVERGED_RTOL
            if iteration >= rung.patience and still_needed(history, goal) > rung.limit:
                return reasons.DIVERGED_DTOL
            return 0

        ksp.setConvergenceTest(judge)
        step, residual = matrix.mat.createVecs()
        x, norm, count, solved = np.zeros(len(rhs)), 1.0, 0, False
        residual.setArray(rhs)
        for _ in range(ROUNDS):
            ksp.solve(residual, step)
            count += max(ksp.getIterationNumber(), 1)
            x += step.array_r
            x[lone] = rhs[lone] / diagonal  # so that a fixed node stays exactly where it is
            step.setArray(x)
            matrix.mat.mult(step, residual)
            residual.setArray(rhs - residual.array_r)
            norm, before = math.sqrt(self._ranks.sum(float(np.square(residual.array_r).sum()))), norm
            system.x[:] = x.reshape(system.x.shape) * (1.0 if scale is None else scale)
            if not (solved := norm <= system.tolerance) and norm < 1:
                terms = (matrix.terms(system.blocks, system.x) + np.abs(system.rhs)) * weights
                solved = acceptable(norm, math.sqrt(self._ranks.sum(float(np.square(terms).sum()))), system.tolerance)
            drifted = bool(history) and norm > 2 * before * history[-1] / history[0]
            if solved or not norm < 0.5 * before or (ksp.getConvergedReason() < 0 and not drifted):
                break
        ksp.setConvergenceTest(None)  # `judge` would keep this solver in a cycle of references
        step.destroy()
        residual.destroy()
        return Outcome(solved, count, norm)
