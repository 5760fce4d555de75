"""The blocks of a system as one distributed PETSc matrix. Each rank's rows are its nodes, field after field."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.linear.solver import Blocks
from numbart.runtime.jit import kernel

if TYPE_CHECKING:
    from numbart.assembly.pattern import Pattern
    from numbart.mesh.part import Part


class PetscMatrix:
    """Every method is collective."""

    def __init__(self, petsc: Any, comm: Any, pattern: Pattern, part: Part, fields: int, blocks: Blocks) -> None:
        """Make room for blocks with these keys and lengths."""
        self._pattern, self._part = pattern, part
        self._lengths = {key: len(block) for key, block in blocks.items()}
        owned, ranks = part.owned, part.ranks
        sizes = ranks.everyone(fields * owned)
        self.first_row = sum(sizes[: ranks.rank])
        numbers = self._with_ghosts(self.first_row + np.arange(fields * owned, dtype=float).reshape(fields, owned))
        numbers = numbers.astype(petsc.IntType)

        self._indices = np.concatenate([numbers[g][self._columns((f, g))] for f, g in self._lengths])
        self._order: np.ndarray | slice = slice(None)
        self._indptr = pattern.indptr.astype(petsc.IntType)
        if fields > 1:
            rows = np.concatenate([f * owned + self._rows((f, g)) for f, g in self._lengths])
            self._order = np.argsort(rows, kind="stable")
            self._indices = self._indices[self._order]
            self._indptr = np.searchsorted(rows[self._order], np.arange(fields * owned + 1)).astype(petsc.IntType)
        size = (fields * owned, sum(sizes))
        self.mat = petsc.Mat().createAIJ((size, size), csr=(self._indptr, self._indices), comm=comm)
        self.mat.setOption(petsc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        self._values = np.zeros(0)

    def holds(self, blocks: Blocks) -> bool:
        """Whether there is room for these blocks."""
        return not self._part.ranks.max(any(self._lengths.get(key) != len(block) for key, block in blocks.items()))

    def load(self, blocks: Blocks, weights: np.ndarray, scale: np.ndarray | None) -> None:
        """Set the values: rows times their field's weight, and columns times `scale`, shaped like a solution."""
        factors = None if scale is None else self._with_ghosts(scale)
        pieces = []
        for (f, g), length in self._lengths.items():
            values = blocks[f, g] if (f, g) in blocks else np.zeros(length)
            if factors is not None:
                values = values * factors[g][self._columns((f, g))]
            pieces.append(values if weights[f] == 1 else values * weights[f])
        self._values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)[self._order]
        self.mat.setValuesCSR(self._indptr, self._indices, self._values)
        self.mat.assemble()

    def lone_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that hold nothing but their diagonal, and its values."""
        diagonal = np.zeros(len(self._indptr) - 1)
        _lone_diagonals(self._indptr, self._indices, self._values, self.first_row, diagonal)
        rows = np.flatnonzero(diagonal)
        return rows, diagonal[rows]

    def terms(self, blocks: Blocks, x: np.ndarray) -> np.ndarray:
        """|A| |x|, shaped like x."""
        sizes, result = np.abs(self._with_ghosts(x)), np.zeros(x.shape)
        for (f, g), block in blocks.items():
            result[f] += np.bincount(self._rows((f, g)), np.abs(block) * sizes[g][self._columns((f, g))], x.shape[1])
        return result

    def _rows(self, key: tuple[int, int]) -> np.ndarray:
        nodes = np.arange(self._part.owned, dtype=np.int32)
        return nodes if self._lengths[key] == len(nodes) else np.repeat(nodes, np.diff(self._pattern.indptr))

    def _columns(self, key: tuple[int, int]) -> np.ndarray:
        return self._rows(key) if self._lengths[key] == self._part.owned else self._pattern.indices

    def _with_ghosts(self, values: np.ndarray) -> np.ndarray:
        result = np.zeros((len(values), len(self._part.points)))
        result[:, : self._part.owned] = values
        for field in result:
            self._part.exchange(field)
        return result


@kernel
def _lone_diagonals(
    indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, first_row: int, out: np.ndarray
) -> None:
    for row in range(len(out)):
        for k in range(indptr[row], indptr[row + 1]):
            if indices[k] == first_row + row:
                out[row] = values[k]
            elif values[k] != 0:
                out[row] = 0.0
                break
