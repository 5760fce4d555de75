"""Refuse a parallel run whose ranks were asked for different things: they would solve a blend of them, or hang."""

from __future__ import annotations

from numbart.errors import InputError
from numbart.problem.archive import changes, fingerprint
from numbart.problem.problem import Problem
from numbart.runtime.ranks import Ranks, whereabouts
from numbart.version import __version__

_FREE = ("title", "solver.threads")  # no other rank depends on these


def require_agreement(ranks: Ranks, problem: Problem, writes: bool) -> None:
    """Compare each rank with rank 0. Collective."""
    mine = fingerprint(problem)
    version, first_writes, first = ranks.broadcast((__version__, writes, mine))
    with ranks.together():
        if version != __version__:
            raise InputError(
                f"{whereabouts(ranks)} has numbart {__version__}, and rank 0 has {version}. Install one release on all."
            )
        if writes != first_writes:
            raise InputError(
                f"output: {whereabouts(ranks)} was given {'a' if writes else 'no'} folder, unlike rank 0. "
                "Give every rank the same one; only rank 0 writes to it."
            )
        if keys := [key for key in changes(first, mine) if key not in _FREE]:
            raise InputError(
                f"{whereabouts(ranks)} has another problem than rank 0: they differ in {', '.join(keys)}. Let all "
                "ranks read the same files. In Python, make arrays on rank 0 and share them with comm.bcast."
            )
