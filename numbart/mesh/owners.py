"""Decide which rank owns each node: boxes for a generated grid, METIS for any other mesh."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from numbart.errors import InputError
from numbart.runtime.mpi import require

if TYPE_CHECKING:
    from numbart.mesh.mesh import Mesh

MIN_NODES = 2  # for each rank


def cut_grid(shape: Sequence[int], size: int) -> list[np.ndarray]:
    """For each axis of a grid of nodes, the indices at which it is cut, ends included, to make `size` boxes."""
    _check_enough(math.prod(shape), size)
    possible = [each for each in _factorings(size, len(shape)) if all(k <= n for k, n in zip(each, shape))]
    if not possible:
        raise InputError(
            f"a grid of {' x '.join(map(str, shape))} nodes cannot be cut into {size} boxes, one for each rank; "
            "use fewer ranks, or a number of them with smaller factors"
        )

    def load(pieces: tuple[int, ...]) -> int:
        """The nodes of the largest box, ghosts included."""
        return math.prod(-(-n // k) + min(k - 1, 2) for k, n in zip(pieces, shape))

    return [np.arange(k + 1) * n // k for k, n in zip(min(possible, key=load), shape)]


def box_of(cuts: list[np.ndarray], rank: int) -> list[range]:
    """The indices, along each axis, of the nodes that `rank` owns."""
    box = []
    for marks in cuts:
        rank, k = divmod(rank, len(marks) - 1)
        box.append(range(marks[k], marks[k + 1]))
    return box


def box_owners(cuts: list[np.ndarray], block: list[range]) -> np.ndarray:
    """The owner of each node of a block of the grid."""
    owners = np.zeros(1, np.int32)
    for marks, indices in zip(cuts[::-1], block[::-1]):
        piece = np.searchsorted(marks, np.arange(indices.start, indices.stop), side="right").astype(np.int32) - 1
        owners = (owners[:, None] * (len(marks) - 1) + piece).reshape(-1)
    return owners


def graph_owners(mesh: Mesh, size: int) -> np.ndarray:
    """The owner of each node of the whole mesh."""
    _check_enough(mesh.node_count, size)
    # METIS may leave a rank empty on a tiny mesh, and a column is best cut by height.
    if mesh.dimension > 1 and mesh.node_count >= 16 * size:
        owners = _metis(mesh, size)
        if np.bincount(owners, minlength=size).all():
            return owners
    owners = np.empty(mesh.node_count, np.int32)
    owners[np.lexsort(mesh.points.T)] = np.arange(mesh.node_count) * size // mesh.node_count
    return owners


def _metis(mesh: Mesh, size: int) -> np.ndarray:
    from scipy.sparse import csr_array

    pymetis = require("pymetis")
    shape = (mesh.node_count, mesh.node_count)
    graph = csr_array(shape, dtype=bool)
    for a, b in combinations(mesh.cells.T, 2):
        graph = graph + csr_array((np.ones(len(a), bool), (a, b)), shape=shape)
    graph = graph + graph.T
    _, owners = pymetis.part_graph(size, pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.asarray(owners, dtype=np.int32)


def _check_enough(nodes: int, size: int) -> None:
    if nodes < MIN_NODES * size:
        raise InputError(
            f"the mesh has {nodes:,} nodes, too few for {size} ranks. Use fewer ranks or more cells; "
            "a rank pays for itself from some ten thousand nodes"
        )


def _factorings(number: int, count: int) -> Iterator[tuple[int, ...]]:
    if count == 1:
        yield (number,)
        return
    for first in range(1, number + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorings(number // first, count - 1))
