"""Keep a run's record in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.storage.jumps import jump_times
from numbart.storage.labels import Labels
from numbart.storage.snapshot import Snapshot
from numbart.storage.stored_run import StoredRun

if TYPE_CHECKING:
    from numbart.mesh.mesh import Mesh
    from numbart.mesh.part import Part
    from numbart.problem.problem import Problem


def in_mesh_order(values: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """A copy of `values`, one for each of the mesh's nodes or cells, with `values[k]` at `ids[k]`."""
    ordered = np.empty_like(values)
    ordered[ids] = values
    return ordered


class MemoryRecord:
    """The rows and saved fields of a run that has no output folder."""

    def __init__(self, part: Part, labels: Labels, problem: Problem) -> None:
        self._part, self.labels, self._problem = part, labels, problem
        self._rows = bytearray()
        self._saved: dict[float, dict[str, np.ndarray]] = {}

    def add_rows(self, rows: np.ndarray) -> None:
        """Append a copy of (steps, `labels.row_width`) rows."""
        self._rows += rows.tobytes()

    def rows(self) -> np.ndarray:
        """All rows so far. None may be added while they are held."""
        return np.frombuffer(self._rows).reshape(-1, self.labels.row_width)

    def add_output(self, snapshot: Snapshot) -> None:
        nodal = {name: np.array(values) for name, values in snapshot.nodal().items()}  # the next step overwrites them
        self._saved[snapshot.time] = nodal | {"flux": np.asarray(snapshot.flux)}

    def save(self, snapshot: Snapshot, summary: dict[str, Any]) -> None:
        """Keep the state at which the run starts or ends. There is nothing to resume from."""
        self.add_output(snapshot)

    def stored(self, summary: dict[str, Any]) -> StoredRun:
        """The whole result, on every rank."""
        part = self._part

        def joined(values: np.ndarray) -> np.ndarray:
            return values if part.ranks.size == 1 else np.concatenate(part.ranks.everyone(values))

        saved = [{name: joined(values) for name, values in fields.items()} for fields in self._saved.values()]
        source = _Arrays(
            part.ranks.broadcast(part.mesh),  # the others may hold only a stand-in
            joined(part.node_ids[: part.owned]),
            joined(part.cell_ids[part.owned_cells]),
            saved,
            jump_times(self._problem),
        )
        return StoredRun(source, self.labels, list(self._saved), self.rows(), summary)


class _Arrays:
    def __init__(
        self,
        mesh: Mesh,
        node_ids: np.ndarray,
        cell_ids: np.ndarray,
        saved: list[dict[str, np.ndarray]],
        jumps: np.ndarray,
    ) -> None:
        self._jumps = jumps
        self._mesh, self._node_ids, self._cell_ids, self._saved = mesh, node_ids, cell_ids, saved

    def points(self) -> np.ndarray:
        return np.array(self._mesh.points)

    def cells(self) -> np.ndarray:
        return np.array(self._mesh.cells)

    def jumps(self) -> np.ndarray:
        return self._jumps

    def field(self, name: str, index: int) -> np.ndarray:
        return in_mesh_order(self._saved[index][name], self._cell_ids if name == "flux" else self._node_ids)
