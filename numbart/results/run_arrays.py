"""The numbers of a result. Samples, tables and plots are made from these."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from numbart.results.budget_terms import running_totals
from numbart.results.saved_field import SavedField
from numbart.results.step_table import StepTable
from numbart.storage.snapshot import solute_key, store_key
from numbart.storage.stored_run import StoredRun


class RunArrays:
    """The attributes of `Result`, without its methods."""

    def __init__(self, run: StoredRun) -> None:
        source, labels, times, rows, summary = run
        self._source, self._labels = source, labels
        self.times: np.ndarray = np.array(times, dtype=float)
        self.head = SavedField(source, "head", len(times))
        self.theta = SavedField(source, "theta", len(times))
        self.flux = SavedField(source, "flux", len(times))
        self.concentration: Mapping[str, SavedField] = {
            name: SavedField(source, solute_key(name), len(times)) for name in labels.solutes
        }
        stores = {name: SavedField(source, store_key(name), len(times)) for name in labels.stores}
        self._fields = {"head": self.head, "theta": self.theta, **self.concentration, **stores}
        columns = rows.T.copy()
        probes = [columns[0].copy(), *columns[len(labels.budget_columns) :]]
        self.budget: Mapping[str, np.ndarray] = StepTable(zip(labels.budget_columns, columns), labels.calendar)
        self.probes: Mapping[str, np.ndarray] = StepTable(zip(labels.probe_columns, probes), labels.calendar)
        self.summary: Mapping[str, Any] = summary

    @cached_property
    def points(self) -> np.ndarray:
        """(nodes, d) coordinates, the last one upward."""
        return self._source.points()

    @cached_property
    def cells(self) -> np.ndarray:
        """(cells, d + 1) node numbers."""
        return self._source.cells()

    @cached_property
    def rates(self) -> Mapping[str, np.ndarray]:
        """Like `budget`: each flow's rate over the step that ends at that row. The first row repeats the next."""
        labels, ends = self._labels, self.budget["time"]
        columns = [("time", ends.copy())]
        for name in running_totals(labels.budget_columns, labels.solutes):
            rates = np.diff(self.budget[name]) / np.diff(ends)
            columns.append((name, np.append(rates[0] if len(rates) else np.nan, rates)))
        return StepTable(columns, labels.calendar)

    @cached_property
    def _jumps(self) -> np.ndarray:
        return self._source.jumps()

    def _columns(self) -> dict[str, np.ndarray]:
        """The budget's, then the probes'. A solute called "rain" could give a probe's column the name of a total."""
        probes = {name: self.probes[name] for name in self._labels.probe_columns[1:]}
        return {**self.budget, **{name + " (probe)" * (name in self.budget): values for name, values in probes.items()}}
