"""The six schemes of Illiano, Pop and Radu, with no safeguard: Newton, L and mixed, each monolithic or splitting.

`iteration` has their one step and their rule for stopping. `anderson` and `switching` carry them further, on request.
"""

from __future__ import annotations

from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Struct
from numbart.schemes.equations import DISAGREED, UNCONVERGED, Equations, correct_group, fail
from numbart.schemes.iteration import Fields, Iteration, distance, examine, improve, note, start
from numbart.schemes.solute_newton import solve_solutes
from numbart.schemes.switching import Switching, iterate_by_turns
from numbart.schemes.system import System
from numbart.solutes.carrying import carry

ITERATIONS = {"newton": 50, "mixed": 100, "l-scheme": 5000}
ITERATIONS_BY_TURNS = 6000  # in a fixed step, which cannot be shortened: the L-scheme's, and Newton's attempts
ENDLESS = 2**62


class Published(Struct):
    equations: Equations
    iteration: Iteration
    switching: Switching | None
    first: System  # all the fields or, in splitting, the water
    second: System | None  # in splitting, the solutes
    is_coupled: bool  # the water depends on a solute
    has_chain: bool
    l_iterations: int
    last_round: Fields
    is_laboured: bool  # a longer step would probably fail

    def __init__(self, equations: Equations) -> None:
        problem, everything = equations.flow.domain.problem, tuple(range(len(equations.solutes)))
        solver, by_turns = problem.solver, problem.solver.l_iterations == "adaptive"
        self.equations, splits = equations, solver.coupling == "splitting" and everything
        self.first = equations.system(True, () if splits else everything)
        self.second = equations.system(False, everything) if splits else None
        self.is_coupled, self.has_chain = bool(equations.coupled), any(each.parents for each in equations.solutes)
        usual = ITERATIONS_BY_TURNS if by_turns and problem.time.step else ITERATIONS[solver.linearization]
        self.iteration = Iteration(equations, solver.max_iterations or usual)
        self.switching = Switching(self.iteration) if by_turns else None
        if solver.l_iterations != "adaptive":
            counts = {"newton": 0, "mixed": min(solver.l_iterations, ENDLESS), "l-scheme": ENDLESS}
            self.l_iterations = counts[solver.linearization]
        self.last_round = Fields(equations)


@feature
def solve_published(scheme: Published) -> bool:
    """Solve a stage that has begun."""
    equations, before = scheme.equations, scheme.equations.iterations
    if not (_split(scheme, scheme.second) if scheme.second else _iterate(scheme, scheme.first, scheme.l_iterations)):
        return False
    scheme.is_laboured = equations.iterations - before > scheme.iteration.limit / 2
    return len(equations.solutes) == 0 or _correct(scheme)


@feature
def _correct(scheme: Published) -> bool:
    equations, changed = scheme.equations, False
    for group in equations.groups:
        # Flux correction changes what a parent passes on.
        if changed and not solve_solutes(equations, group, scheme.iteration.tolerance, scheme.iteration.limit):
            return False
        if not correct_group(equations, group):
            return False
        for solute in group.solutes:
            changed |= scheme.has_chain and equations.corrections[solute.species.number].was_needed
    return True


@feature
def _split(scheme: Published, solutes: System) -> bool:
    """Each half spends its L iterations once in a stage."""
    equations, water_left, solutes_left = scheme.equations, scheme.l_iterations, scheme.l_iterations
    for _ in range(scheme.iteration.limit):
        note(equations, scheme.last_round)
        before = equations.iterations
        if not _iterate(scheme, scheme.first, water_left):
            return False
        for solute in equations.solutes:
            carry(solute)
        middle = equations.iterations
        if not _iterate(scheme, solutes, solutes_left):
            return False
        water_left, solutes_left = water_left - (middle - before), solutes_left - (equations.iterations - middle)
        if not scheme.is_coupled or distance(equations, scheme.last_round) < scheme.iteration.tolerance:
            return True
    return fail(equations, DISAGREED, scheme.iteration.limit, -1)


@routine
def _iterate(scheme: Published, system: System, l_iterations: int) -> bool:
    """The equations are left evaluated at the solution."""
    if scheme.switching:
        return iterate_by_turns(scheme.switching, system)
    iteration = scheme.iteration
    start(iteration)
    for count in range(scheme.iteration.limit + 1):
        exact = count >= l_iterations
        if not examine(iteration, system, exact):
            return False
        if iteration.has_converged:
            return True
        if count < scheme.iteration.limit and not improve(iteration, system, exact):
            return False
    return fail(scheme.equations, UNCONVERGED, scheme.iteration.limit, -1)
