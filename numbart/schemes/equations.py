"""All the equations of a problem, and what every scheme needs beside its own iteration.

A scheme's routines return whether they succeeded. One that did not has said why, by `fail`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import isfinite

import numpy as np

from numbart.linear.block_system import BlockSystem
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Struct, Table
from numbart.schemes.system import System, solve_system
from numbart.solutes.carrying import carry
from numbart.solutes.competition import SWEEPS, yield_to_rivals
from numbart.solutes.correction import Correction, Workspace, correct
from numbart.solutes.equation import Parent, SoluteEquation, SoluteMeasure, evaluate_solute, weigh
from numbart.water.richards import FlowEquation

NOT_FINITE, NO_HEAD, UNCONVERGED, DISAGREED, LINEAR, SOLUTE_NOT_FINITE, SOLUTE_UNCONVERGED, HIGH_ORDER = range(8)
POLL_WORK = 200_000  # nodes times iterations between two looks at the signals: some tens of milliseconds


class Failure(Struct):
    kind: int
    solute: int  # the one at fault, or -1 for the water
    limit: int  # of iterations or rounds, that was reached


class Equations(Struct):
    flow: FlowEquation
    solutes: tuple[SoluteEquation, ...]
    corrections: tuple[Correction, ...]
    groups: tuple[System, ...]  # of solutes that depend on each other, each after all that it depends on
    corrected: Table
    iterations: int
    stride: int  # of iterations, between polls
    next_poll: int
    failure: Failure

    def __init__(self, flow: FlowEquation, origins: np.ndarray, corrected: np.ndarray, held: np.ndarray) -> None:
        """Each solute's stage starts from its row of `origins`, and ends in its rows of `corrected` and `held`."""
        self.flow, self.failure, domain = flow, Failure(), flow.domain
        # Nobody knows how long a user's function takes.
        self.stride = 1 if flow.forcing.calls_user else max(POLL_WORK // domain.part.mesh.node_count, 1)
        self.poll: Callable[[], None] = lambda: None
        self._systems: dict[tuple[bool, tuple[int, ...]], System] = {}
        self.solutes = solutes = tuple(SoluteEquation(k, flow, origin, held[k]) for k, origin in enumerate(origins))
        self.corrected = corrected
        by_name = {each.solute.name: each for each in solutes}
        for each in solutes:
            parents = [(by_name[name], share) for name, share in each.solute.parents.items()]
            each.parents = tuple(Parent(share, its.species, its.amounts, its.c) for its, share in parents)
            each.depends_on = {*each.reads, *each.rivals, *(its.species.number for its, _ in parents)}
            if stores := each.species.stores:
                feeding = [(its.species.stores, share) for its, share in parents if its.species.stores]
                stores.parents, stores.yields = (
                    tuple(its for its, _ in feeding),
                    np.array([y for _, y in feeding], float),
                )
        for each in solutes * len(solutes):
            each.generation = max((by_name[name].generation + 1 for name in each.solute.parents), default=0)
        needs = [self._needs([index]) for index in range(len(solutes))]
        for each, need in zip(solutes, needs):
            if any(solutes[k].species.stores for k in need):  # through stores it feels more than its own parents
                each.depends_on = need
        group_of = [tuple(k for k in sorted(need) if index in needs[k]) for index, need in enumerate(needs)]
        groups = sorted(set(group_of), key=lambda group: (len(needs[group[0]]), group))
        self.groups = tuple(self.system(False, group) for group in groups)
        self.coupled = tuple(sorted(self._needs(domain.acting.tolist())))  # the solutes that the water depends on
        work = Workspace(domain) if solutes else None
        self.corrections = tuple(
            Correction(
                solute,
                work,  # type: ignore[arg-type]
                self.system(False, (index,)).linear.solver,
                corrected[index],
                decays=not any(
                    parent.species is solute.species for k in group_of[index] for parent in solutes[k].parents
                ),
                reacts=not solute.reads and not any(index in other.reads for other in solutes),
            )
            for index, solute in enumerate(solutes)
        )

    def system(self, flow: bool, solutes: tuple[int, ...] = ()) -> System:
        if (flow, solutes) not in self._systems:
            self._systems[flow, solutes] = System(self.flow, flow, [self.solutes[index] for index in solutes])
        return self._systems[flow, solutes]

    @property
    def _linear(self) -> list[BlockSystem]:
        return [each.linear for each in self._systems.values()] + [each.linear for each in self.corrections]

    @property
    def linear_iterations(self) -> int:
        return sum(each.iterations for each in self._linear)

    def reason(self) -> str:
        """The last failure, as the end of the sentence "The step failed: ..."."""
        kind, limit, scheme = self.failure.kind, self.failure.limit, self.flow.domain.problem.solver.linearization
        group = next((group for group in self.groups if group.field_of[self.failure.solute] >= 0), None)
        names = ", ".join(repr(each.solute.name) for each in group.solutes) if group else ""
        linear = max(self._linear, key=lambda each: each.failed_at).failure
        return {
            NOT_FINITE: "an iterate was not finite",
            NO_HEAD: "no head lets the soil take or give the prescribed flux",
            UNCONVERGED: ("Newton's method" if scheme == "auto" else scheme)
            + f" did not converge in {limit} iteration{'s' * (limit > 1)}",
            DISAGREED: f"flow and transport did not agree after {limit} rounds",
            LINEAR: f"a linear system could not be solved ({linear})",
            SOLUTE_NOT_FINITE: f"the concentration of {names} or its reaction was not finite",
            SOLUTE_UNCONVERGED: f"the transport of {names} did not converge in {limit} iterations",
            HIGH_ORDER: f"the high-order system could not be solved ({linear})",
        }[kind]

    def _needs(self, solutes: Iterable[int]) -> set[int]:
        """These solutes, and all that they depend on."""
        found, waiting = set[int](), list(solutes)
        while waiting:
            if (index := waiting.pop()) not in found:
                found.add(index)
                waiting += self.solutes[index].depends_on
        return found


@inline
def fail(equations: Equations, kind: int, limit: int, solute: int) -> bool:
    equations.failure.kind, equations.failure.limit, equations.failure.solute = kind, limit, solute
    return False


@routine
def take_iteration(
    equations: Equations, system: System, tolerance: float, exact: bool = True, mismatch: bool = False
) -> bool:
    """Count a nonlinear iteration, and solve its system."""
    if equations.iterations >= equations.next_poll:
        equations.next_poll = equations.iterations + equations.stride
        _poll(equations)
    equations.iterations += 1
    if solve_system(system, tolerance, exact, mismatch):
        return True
    system.linear.failed_at = equations.iterations
    return fail(equations, LINEAR, 0, -1)


@interpreted
def _poll(equations: Equations) -> None:
    equations.poll()


@feature
def evaluate_solutes(equations: Equations, system: System, exact: bool, l: float, careful: bool) -> SoluteMeasure:
    """As `evaluate_solute`, for the worst of them. `total` is NaN after a failure."""
    for solute in system.lineage:
        if system.has_flow:
            carry(solute)
        weigh(solute)
    worst = total = starved = 0.0
    for k, solute in enumerate(system.solutes):
        measure = evaluate_solute(solute, exact, l, careful)
        if not isfinite(measure.total + solute.moving):
            fail(equations, SOLUTE_NOT_FINITE, 0, solute.species.number)
            return SoluteMeasure(np.nan, np.nan, 0.0)
        # The factor keeps one solute's change in `starved` from cancelling another's.
        worst, total, starved = (
            max(worst, measure.worst),
            max(total, measure.total),
            starved + measure.starved * 1.618**k,
        )
    return SoluteMeasure(worst, total, starved)


@routine
def correct_group(equations: Equations, group: System) -> bool:
    """Turn a group's converged iterates into their final concentrations."""
    for solute in group.solutes:
        correction = equations.corrections[solute.species.number]
        if not correct(correction):
            correction.linear.failed_at = equations.iterations
            return fail(equations, HIGH_ORDER, 0, solute.species.number)
    return not (group.has_stores and len(group.solutes) > 1) or _settle_rivals(equations, group)


@feature
def _settle_rivals(equations: Equations, group: System) -> bool:
    moving = False
    for solute in group.solutes:
        moving |= equations.corrections[solute.species.number].was_needed
    for _ in range(SWEEPS * moving):
        moving = False
        for solute in group.solutes:
            stores = solute.species.stores
            if stores and len(stores.rivals) > 0:
                moving |= yield_to_rivals(equations.corrections[solute.species.number], stores, equations.corrected)
        if not moving:
            break
    return not moving or fail(equations, SOLUTE_UNCONVERGED, SWEEPS, group.solutes[0].species.number)
