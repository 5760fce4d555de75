"""What a result's numbers are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numbart.problem.problem import Problem


@dataclass(frozen=True)
class Labels:
    """Names and units. A unit or title that the case does not give is empty."""

    title: str
    length_unit: str
    time_unit: str
    dimension: int
    axisymmetric: bool
    solutes: list[str]
    budget_columns: list[str]
    probe_columns: list[str]

    @classmethod
    def of(cls, problem: Problem, budget_columns: Sequence[str], probe_columns: Sequence[str]) -> Labels:
        units = problem.units
        return cls(
            title=problem.title or "",
            length_unit=(units.length or "") if units else "",
            time_unit=(units.time or "") if units else "",
            dimension=problem.mesh.dimension,
            axisymmetric=bool(problem.mesh.axisymmetric),
            solutes=[solute.name for solute in problem.solutes],
            budget_columns=list(budget_columns),
            probe_columns=list(probe_columns),
        )

    @property
    def row_width(self) -> int:
        """A step's row is the budget's columns, then the probes' without their time."""
        return len(self.budget_columns) + len(self.probe_columns) - 1
