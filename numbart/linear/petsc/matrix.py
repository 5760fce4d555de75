"""The blocks of a system as one distributed PETSc matrix. Each rank's rows are its nodes, field after field.

PETSc keeps a rank's rows in two parts: the columns that it owns, and those of other ranks. Both use our arrays as
they are, since handing PETSc the values row by row takes as long as assembling them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numbart.linear.solver import Blocks
from numbart.runtime.intrinsics import keep_rolled, raw
from numbart.runtime.jit import kernel

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern
    from numbart.mesh.part import Part

OWN, FOREIGN = range(2)


class _Block(NamedTuple):
    """The rows of a block, in local nodes. In each, the owned ones come first."""

    indptr: np.ndarray
    indices: np.ndarray
    middles: np.ndarray  # by row: where its ghosts start
    starts: np.ndarray  # by row: where its owned entries go in the first part
    foreign: np.ndarray  # its entries at ghosts,
    places: np.ndarray  # and where those go in the second part


class PetscMatrix:
    """Every method is collective."""

    def __init__(self, petsc: Any, comm: Any, pattern: Pattern, part: Part, fields: int, blocks: Blocks) -> None:
        """Make room for blocks with these keys and lengths."""
        self._part, owned, ranks = part, part.owned, part.ranks
        sizes = ranks.everyone(fields * owned)
        self.first_row = sum(sizes[: ranks.rank])
        numbers = self._with_ghosts(self.first_row + np.arange(fields * owned, dtype=float).reshape(fields, owned))

        self._blocks: dict[tuple[int, int], _Block] = {}
        counts, rows, columns = np.zeros((fields, owned), np.int64), [], []
        for f, g in sorted(blocks):
            nodes = np.arange(owned + 1, dtype=np.int32)
            indptr, indices = (nodes, nodes[:-1]) if len(blocks[f, g]) == owned else (pattern.indptr, pattern.indices)
            foreign = np.flatnonzero(indices >= owned)
            row = np.searchsorted(indptr, foreign, side="right") - 1
            middles = indptr[1:] - np.bincount(row, minlength=owned)
            self._blocks[f, g] = _Block(indptr, indices, middles, counts[f].copy(), foreign, np.empty_like(foreign))
            counts[f] += middles - indptr[:-1]
            rows.append(f * owned + row)
            columns.append(numbers[g][indices[foreign]])

        row, column = np.concatenate(rows), np.concatenate(columns)
        order = np.lexsort((column, row))
        places = np.argsort(order)
        own_indptr = np.concatenate([[0], np.cumsum(counts)]).astype(petsc.IntType)
        own_indices = np.empty(own_indptr[-1], petsc.IntType)
        for (f, g), block in self._blocks.items():
            block.starts[:] += own_indptr[f * owned : (f + 1) * owned]
            block.places[:], places = places[: len(block.places)], places[len(block.places) :]
            _copy_owned(block, block.indices, 1, g * owned, own_indices)
        foreign_indptr = np.searchsorted(row[order], np.arange(fields * owned + 1)).astype(petsc.IntType)
        self._parts = (
            (own_indptr, own_indices, np.zeros(len(own_indices))),
            (foreign_indptr, column[order].astype(petsc.IntType), np.zeros(len(order))),
        )
        size, arrays = (fields * owned, sum(sizes)), self._parts if ranks.size > 1 else self._parts[OWN]
        self.mat = petsc.Mat().createAIJWithArrays((size, size), arrays, comm=comm)
        self.mat.setOption(petsc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

    def holds(self, blocks: Blocks) -> bool:
        """Whether there is room for these blocks."""
        lengths = {key: len(block.indices) for key, block in self._blocks.items()}
        return not self._part.ranks.max(any(lengths.get(key) != len(block) for key, block in blocks.items()))

    def load(self, blocks: Blocks, weights: np.ndarray, scale: np.ndarray | None) -> None:
        """Set the values: rows times their field's weight, and columns times `scale`, shaped like a solution."""
        factors = None if scale is None else self._with_ghosts(scale)
        for (f, g), block in self._blocks.items():
            values = blocks[f, g] if (f, g) in blocks else np.zeros(len(block.indices))
            if factors is not None:
                values = values * factors[g][block.indices]
            _copy_owned(block, values, weights[f], 0.0, self._parts[OWN][2])
            self._parts[FOREIGN][2][block.places] = weights[f] * values[block.foreign]
        self.mat.assemble()  # so that PETSc drops whatever it derived from the old values

    def lone_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that hold nothing but their diagonal, and its values."""
        own, (indptr, _, values) = self._parts
        diagonal = np.zeros(len(indptr) - 1)
        _lone_diagonals(*own, diagonal)
        diagonal[np.searchsorted(indptr, np.flatnonzero(values), side="right") - 1] = 0
        rows = np.flatnonzero(diagonal)
        return rows, diagonal[rows]

    def terms(self, blocks: Blocks, x: np.ndarray) -> np.ndarray:
        """|A| |x|, shaped like x."""
        sizes, result = np.abs(self._with_ghosts(x)), np.zeros(x.shape)
        for (f, g), values in blocks.items():
            block = self._blocks[f, g]
            result[f] += np.add.reduceat(np.abs(values) * sizes[g][block.indices], block.indptr[:-1])
        return result

    def _with_ghosts(self, values: np.ndarray) -> np.ndarray:
        result = np.zeros((len(values), len(self._part.points)))
        result[:, : self._part.owned] = values
        for field in result:
            self._part.exchange(field)
        return result


@kernel
def _copy_owned(block: _Block, values: np.ndarray, factor: float, shift: float, out: np.ndarray) -> None:
    source, target = raw(values), raw(out)
    for row in range(len(block.middles)):
        offset = block.starts[row] - block.indptr[row]
        for k in range(block.indptr[row], block.middles[row]):
            keep_rolled()
            target[k + offset] = factor * source[k] + shift


@kernel
def _lone_diagonals(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        for k in range(indptr[row], indptr[row + 1]):
            if indices[k] == row:
                out[row] = values[k]
            elif values[k] != 0:
                out[row] = 0.0
                break
