"""A mixed scheme that decides for itself when to turn to Newton's method, and when to turn back.

Newton goes first, and is left alone unless it blows up, cycles or stalls. Then its iterates are thrown away, the
L-scheme goes on from where it had stopped, and Newton tries again after 2, then 4, then 8... of its iterations. So the
L-scheme's iterates are its own, and the whole converges wherever that does.
"""

from __future__ import annotations

from math import inf

from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Struct
from numbart.schemes.equations import UNCONVERGED, fail
from numbart.schemes.iteration import Iteration, examine, improve, start
from numbart.schemes.newton import Saved, restore, save
from numbart.schemes.system import System

# Newton often converges after its residual has risen a hundredfold, or stood still while a front crossed some cells.
BLOW_UP = 100.0  # times its first increment
PATIENCE = 16  # iterations in which neither the least increment nor the least residual is halved
ALIKE, UNLIKE = 0.01, 0.1  # relative differences, to tell a cycle from slow progress


class Switching(Struct):
    iteration: Iteration
    left: int  # iterations
    saved: Saved  # the L-scheme's last iterate

    def __init__(self, iteration: Iteration) -> None:
        self.iteration, self.saved = iteration, Saved(iteration.equations)


@feature
def iterate_by_turns(scheme: Switching, system: System) -> bool:
    """The equations are left evaluated at the solution."""
    iteration, equations, turn = scheme.iteration, scheme.iteration.equations, 2
    scheme.left, is_leaping = iteration.limit, equations.flow.is_leaping
    start(iteration)
    while scheme.left > 0:
        save(equations, scheme.saved)
        if _try_newton(scheme, system):
            return True
        restore(equations, scheme.saved)
        equations.flow.is_leaping = is_leaping
        start(iteration)
        for _ in range(min(turn, scheme.left)):
            if not examine(iteration, system, False):
                return False
            if iteration.has_converged:
                return True
            scheme.left -= 1
            if not improve(iteration, system, False):
                return False
        turn, is_leaping = 2 * turn, equations.flow.is_leaping
    return fail(equations, UNCONVERGED, iteration.limit, -1)


@routine
def _try_newton(scheme: Switching, system: System) -> bool:
    iteration, taken, idle, is_new_problem = scheme.iteration, 0, 0, True
    first, least_increment, least_residual = 0.0, inf, inf
    last = before = (inf, inf)
    while examine(iteration, system, True):
        if iteration.has_converged:
            return True
        now = increment, residual = iteration.increment, iteration.residual
        if taken:
            first, idle = max(first, increment) if is_new_problem else first, idle + 1
            if increment < 0.5 * least_increment:
                least_increment, idle = increment, 0
            if residual < 0.5 * least_residual:
                least_residual, idle = residual, 0
            if increment > BLOW_UP * first or idle >= PATIENCE or (taken > 3 and _cycles(before, last, now)):
                return False
            before, last, is_new_problem = last, now, iteration.has_switched
        if scheme.left == 0:
            return False
        taken, scheme.left = taken + 1, scheme.left - 1
        if not improve(iteration, system, True):
            return False
    return False


@inline
def _cycles(before: tuple[float, float], last: tuple[float, float], now: tuple[float, float]) -> bool:
    """Whether the increment and the residual are back where they were two iterations ago, having been elsewhere."""
    is_back = abs(now[0] - before[0]) < ALIKE * now[0] and abs(now[1] - before[1]) < ALIKE * now[1]
    return is_back and abs(now[1] - last[1]) > UNLIKE * now[1]
