"""Cut a mesh that rank 0 holds into a share for each rank."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from numbart.mesh.arrays import Labels, each_set
from numbart.mesh.geometry import facet_nodes
from numbart.mesh.mesh import Mesh
from numbart.mesh.order import inverse, local_order


class Share(NamedTuple):
    """Some of a mesh's cells, among them all that touch one rank's nodes, and the nodes of those cells."""

    points: np.ndarray
    cells: np.ndarray
    facets: tuple[np.ndarray, np.ndarray]  # of the whole mesh's outline, each as a cell and its corner opposite
    labels: Labels  # data for these nodes and cells; regions and groups by their numbers in the whole mesh
    order: np.ndarray | None = None  # a better one for the nodes
    owners: np.ndarray | None = None  # None on one rank, like the next
    ids: tuple[np.ndarray, np.ndarray] | None = None  # of the nodes and of the cells, in the whole mesh


def whole(mesh: Mesh) -> Share:
    order = local_order(mesh.points, mesh.cells)
    return Share(mesh.points.copy(), mesh.cells.copy(), mesh._facets, mesh._labels, order)


def shares(mesh: Mesh, owners: np.ndarray, size: int) -> Iterator[Share]:
    """Those of ranks 0, 1 and so on. Each is made when it is asked for, in a time that goes with its own size."""
    order = local_order(mesh.points, mesh.cells)
    place = None if order is None else inverse(order, mesh.node_count)
    cells, facets = _Dealt(owners[mesh.cells], size), _Dealt(owners[facet_nodes(mesh.cells, *mesh._facets)], size)
    regions = each_set(mesh.regions, lambda members: _Dealt(owners[mesh.cells[members]], size, members))
    groups = each_set(mesh.groups, lambda rows: _Dealt(owners[rows], size, rows))

    def share(rank: int) -> Share:
        cell_ids = cells.to(rank)
        node_ids, corners = np.unique(mesh.cells[cell_ids], return_inverse=True)
        cell, opposite = (each[facets.to(rank)] for each in mesh._facets)
        labels = Labels(
            regions=each_set(regions, lambda dealt: dealt.to(rank)),
            groups=each_set(groups, lambda dealt: dealt.to(rank)),
            point_data=mesh._labels.point_data,
            cell_data=mesh._labels.cell_data,
        )
        return Share(
            points=mesh.points[node_ids],
            cells=corners.astype(np.int32).reshape(len(cell_ids), -1),
            facets=(np.searchsorted(cell_ids, cell), opposite),
            labels=labels.at(node_ids, cell_ids),
            order=None if place is None else np.argsort(place[node_ids]),
            owners=owners[node_ids],
            ids=(node_ids.astype(np.int64), cell_ids),
        )

    return map(share, range(size))


class _Dealt:
    """Rows, each of which goes to every rank that owns one of its nodes. `owners` has a row for each."""

    def __init__(self, owners: np.ndarray, size: int, items: np.ndarray | None = None) -> None:
        owners = np.sort(owners, axis=1)
        is_new = np.diff(owners, axis=1, prepend=np.int32(-1)) > 0
        ranks = owners[is_new]
        rows = np.nonzero(is_new)[0][np.argsort(ranks, kind="stable")]
        self._items = rows if items is None else items[rows]
        self._starts = np.append(0, np.cumsum(np.bincount(ranks, minlength=size)))

    def to(self, rank: int) -> np.ndarray:
        """Its items, or else the numbers of its rows, in their order."""
        return self._items[self._starts[rank] : self._starts[rank + 1]].copy()
