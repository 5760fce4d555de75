"""Read a problem on all ranks. Rank 0 alone reads a mesh that lists its cells; the others get a stand-in for it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.problem.overrides import overridden
from numbart.problem.plausibility import warn_about_units
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.readers.case import case_tables
from numbart.runtime.ranks import Ranks, each_reading

if TYPE_CHECKING:
    from numbart.storage.folder import Contents


def case_on(ranks: Ranks, case: str | os.PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any]) -> Problem:
    """`read_case`, as a collective call."""
    with each_reading(ranks):
        if isinstance(case, Problem):
            raise InputError("run takes the path of a case file, or a dict. For a Problem, call solve.")
        written, folder, source = case_tables(case)
        tables = overridden(written, settings)
    table = tables.get("mesh")
    lists_cells = isinstance(table, Mapping) and ("file" in table or "outline" in table)
    # A rank that was asked for another mesh reads it, and is then refused if the two differ.
    is_shared = ranks.broadcast(repr(table) if lists_cells else None) == repr(table) if ranks.size > 1 else False

    def read(mesh: Mesh | None) -> Problem:
        return from_tables({**tables, "mesh": mesh} if mesh and is_shared else tables, folder, source)

    problem = _rank_0_first(ranks, read)
    warn_about_units(as_tables(problem))
    return problem


def problem_to_resume(ranks: Ranks, contents: Contents, given: Problem | None, settings: Mapping[str, Any]) -> Problem:
    """The folder's problem, or the one `given` if it has the same physics, with `settings`. Collective."""
    from numbart.problem.archive import physics_changes, unpack, with_settings

    def read(mesh: Mesh | None) -> Problem:
        packed, arrays = contents.problem(with_mesh=mesh is None)
        if mesh:
            packed["mesh"] = mesh
        if "solver.linear" in settings:  # what it replaces may be a function, which the folder could not keep
            packed["solver"].pop("linear", None)
        problem = unpack(packed, arrays) if given is None else given
        if settings:
            problem = with_settings(problem, settings)
        is_new = ranks.rank == 0 and (settings or given is not None)  # the others are compared with rank 0 later
        if is_new and (changes := physics_changes(packed, arrays, problem)):
            raise InputError(
                f"resume cannot change the physics, and these differ from the saved run: {', '.join(changes)}. To go "
                "on with other physics, start a new case from this folder with initial.result."
            )
        if problem.time.end < contents.time:
            raise InputError(f"time.end: the run has already reached t = {contents.time!r}, past {problem.time.end!r}.")
        return problem

    return _rank_0_first(ranks, read)


def _rank_0_first(ranks: Ranks, read: Callable[[Mesh | None], Problem]) -> Problem:
    """Rank 0 reads with no mesh in hand, and then the others with what stands in for the one that it found."""
    if ranks.size == 1:
        return read(None)
    mesh = None
    with ranks.together():
        if ranks.rank == 0:
            problem = read(None)
            mesh = problem.mesh._stand_in()
    mesh = ranks.broadcast(mesh)
    with each_reading(ranks):
        return problem if ranks.rank == 0 else read(mesh)
