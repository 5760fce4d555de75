"""The numbers of a result. Samples, tables and plots are made from these."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from numbart.results.saved_field import SavedField
from numbart.storage.snapshot import solute_key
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
        columns = rows.T.copy()
        probes = [columns[0].copy(), *columns[len(labels.budget_columns) :]]
        self.budget: Mapping[str, np.ndarray] = dict(zip(labels.budget_columns, columns))
        self.probes: Mapping[str, np.ndarray] = dict(zip(labels.probe_columns, probes))
        self.summary: Mapping[str, Any] = summary

    @cached_property
    def points(self) -> np.ndarray:
        """(nodes, d) coordinates, the last one upward."""
        return self._source.points()

    @cached_property
    def cells(self) -> np.ndarray:
        """(cells, d + 1) node numbers."""
        return self._source.cells()
