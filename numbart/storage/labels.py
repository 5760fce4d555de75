"""What a result's numbers are called."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.storage.calendar import Calendar
from numbart.storage.snapshot import solute_key, store_key
from numbart.text.zones import Epoch

if TYPE_CHECKING:
    from numbart.problem.problem import Problem


def unit_names(problem: Problem) -> list[str]:
    """Those of length, time and concentration. One that the case does not give is empty."""
    return [getattr(problem.units, key, "") or "" for key in ("length", "time", "concentration")]


def speed_unit(length: str, time: str) -> str:
    return f"{length}/{time}" if length and time else ""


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
    stores: list[str] = field(default_factory=list)
    gravity: float = 1.0
    concentration_unit: str = ""
    calendar: Calendar | None = None
    dates_in_csv: bool = False  # never for a case that 0.1.0 could run, whose readers expect numbers alone

    @classmethod
    def of(
        cls, problem: Problem, budget_columns: Sequence[str], probe_columns: Sequence[str], stores: Iterable[str] = ()
    ) -> Labels:
        """`stores` are the names in `Snapshot.stores`."""
        length, time, concentration = unit_names(problem)
        return cls(
            title=problem.title or "",
            length_unit=length,
            time_unit=time,
            dimension=problem.mesh.dimension,
            axisymmetric=bool(problem.mesh.axisymmetric),
            solutes=[solute.name for solute in problem.solutes],
            budget_columns=list(budget_columns),
            probe_columns=list(probe_columns),
            stores=list(stores),
            gravity=problem.flow.gravity,
            concentration_unit=concentration,
            calendar=Calendar.of(problem),
            dates_in_csv=problem.weather is not None or problem.time.as_written()._has_dates,
        )

    @classmethod
    def from_json(cls, keys: dict[str, Any]) -> Labels:
        if dating := keys.get("calendar"):
            zone = None if dating["zone"] is None else timedelta(seconds=dating["zone"])
            keys = keys | {"calendar": Calendar(Epoch(np.datetime64(dating["epoch"], "us"), zone), dating["seconds"])}
        return cls(**keys)

    def to_json(self) -> dict[str, Any]:
        if self.calendar is None:
            return dict(vars(self))
        (date, zone), seconds = self.calendar
        dating = {"epoch": str(date), "zone": None if zone is None else zone.total_seconds(), "seconds": seconds}
        return vars(self) | {"calendar": dating}

    def continuing(self, begun: Labels) -> tuple[Labels, list[int]]:
        """The labels of a resumed run, and which of a row's entries it records.

        It keeps the columns and fields with which it began: a total that a later release adds would lack its past.
        """
        kept = [self.budget_columns.index(name) for name in begun.budget_columns]
        kept += [len(self.budget_columns) - 1 + self.probe_columns.index(name) for name in begun.probe_columns[1:]]
        names: dict[str, Any] = {key: getattr(begun, key) for key in ("budget_columns", "probe_columns", "stores")}
        return replace(self, **names), kept

    @property
    def row_width(self) -> int:
        """A step's row is the budget's columns, then the probes' without their time."""
        return len(self.budget_columns) + len(self.probe_columns) - 1

    @property
    def nodal(self) -> dict[str, str]:
        """The key under which each nodal field is saved, by the name that a user knows."""
        keys = {name: solute_key(name) for name in self.solutes} | {name: store_key(name) for name in self.stores}
        return {"head": "head", "theta": "theta", **keys}

    @property
    def date_column(self) -> str:
        """What a table calls its dates. No solute can be called "time:date"."""
        return "time:date" if "date" in self.solutes else "date"
