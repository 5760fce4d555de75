"""All the equations of a problem, and what every scheme does before and after it iterates."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from numbart.schemes.system import System
from numbart.solutes.correction import Correction
from numbart.solutes.equation import SoluteEquation, SoluteMeasure
from numbart.water.domain import Domain
from numbart.water.laws import Water
from numbart.water.richards import FlowEquation
from numbart.water.state import State


class Equations:
    """`groups` are the sets of solutes that depend on each other, each after all that it depends on."""

    def __init__(self, domain: Domain) -> None:
        self.domain, solutes = domain, domain.problem.solutes
        self.c, self.corrected = np.zeros((2, len(solutes), domain.nodes))
        self.flow = FlowEquation(domain, self.c)
        self.solutes = [SoluteEquation(index, self.flow) for index in range(len(solutes))]
        by_name = {each.solute.name: each for each in self.solutes}
        for each in self.solutes:
            each.parents = [(by_name[name], share) for name, share in each.solute.parents.items()]
        needs = [self._needs([index]) for index in range(len(solutes))]
        groups = {tuple(k for k in sorted(need) if index in needs[k]) for index, need in enumerate(needs)}
        self.groups = sorted(groups, key=lambda group: (len(needs[group[0]]), group))
        self.coupled = tuple(sorted(self._needs(domain.acting.tolist())))  # the solutes that the water depends on
        self.iterations = 0
        self.poll: Callable[[], None] = lambda: None
        self._systems: dict[tuple[bool, tuple[int, ...]], System] = {}
        self._correction = Correction(domain)

    def system(self, flow: bool, solutes: tuple[int, ...] = ()) -> System:
        if (flow, solutes) not in self._systems:
            members = [self.solutes[index] for index in solutes]
            self._systems[flow, solutes] = System(self.domain, self.flow if flow else None, members)
        return self._systems[flow, solutes]

    @property
    def linear_iterations(self) -> int:
        return sum(system.linear.iterations for system in self._systems.values())

    def count(self) -> None:
        """Call before each nonlinear iteration."""
        self.poll()
        self.iterations += 1

    def begin(self, old: State, end: float) -> None:
        """Make the old state the iterate."""
        self.flow.begin(old, end)
        for solute in self.solutes:
            solute.begin(old, end)
            self.domain.part.exchange(solute.c)

    def evaluate_solutes(self, system: System, l: float | None = None, careful: bool = False) -> list[SoluteMeasure]:
        for solute in system.solutes:
            if system.flow:
                solute.carry()
            solute.prepare()
        return [solute.evaluate(l, careful) for solute in system.solutes]

    def correct(self, group: tuple[int, ...]) -> bool:
        """Turn a group's converged iterate into its final concentrations. Returns whether they differ."""
        changed, members = False, [self.solutes[index] for index in group]
        for solute in members:
            self.corrected[solute.index] = solute.c
            decays = not any(parent is solute for other in members for parent, _ in other.parents)
            reacts = not solute.reads and not any(solute.index in other.reads for other in self.solutes)
            linear = self.system(False, (solute.index,)).linear
            changed |= self._correction.apply(solute, linear, decays, reacts, self.corrected[solute.index])
        return changed

    def result(self, old: State, end: float, pond_c: np.ndarray) -> State:
        """The converged step as a state."""
        water, dt, c = Water(*[values.copy() for values in self.flow.water]), end - old.time, self.corrected.copy()
        rates = (water.saturation - old.water.saturation) / dt, (water.head - old.water.head) / dt
        if not self.solutes:
            return State(end, water, c, old.stored, pond_c, old.c_scale, *rates, old.c_rate)
        stored = np.array([solute.amounts.stored for solute in self.solutes])
        scale = np.maximum([solute.scale for solute in self.solutes], self.domain.ranks.max(c.max(axis=1)))
        return State(end, water, c, stored, pond_c, scale, *rates, (c - old.c) / dt)

    def _needs(self, solutes: Iterable[int]) -> set[int]:
        """These solutes, and all that they depend on."""
        found, waiting = set[int](), list(solutes)
        while waiting:
            if (index := waiting.pop()) not in found:
                found.add(index)
                waiting += [*self.solutes[index].reads, *(parent.index for parent, _ in self.solutes[index].parents)]
        return found
