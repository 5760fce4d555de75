"""The part of a mesh that one rank holds: the nodes that it owns, every cell that touches them, and ghost nodes."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from numbart.errors import InputError
from numbart.mesh.arrays import Label, Labels
from numbart.mesh.capacity import check_fits
from numbart.mesh.geometry import SIDES, Outline, facet_nodes, outline_of, row_labels, side_numbers
from numbart.mesh.grid import grid_cells, grid_outline, grid_points, numbers_in_block
from numbart.mesh.lookup import find, listing, suggestion
from numbart.mesh.mesh import Mesh
from numbart.mesh.order import by_lowest_node, inverse
from numbart.mesh.owners import box_of, box_owners, cut_grid, graph_owners
from numbart.mesh.shares import Share, shares, whole
from numbart.runtime.ranks import Exchange, Ranks

_EMPTY = (
    "is named in the mesh file, but has no elements. Gmsh's format 2.2 loses them when all elements are saved: save as "
    "format 4.1, or with Mesh.SaveAll = 0"
)


@dataclass(eq=False, repr=False)
class Part:
    """The first `owned` nodes are this rank's. `node_ids` and `cell_ids` are the numbers in the user's mesh.

    Cells are sorted by their lowest node, and keep the order of their corners. `labels` has the data of this part's
    nodes and cells, and its share of each region and group. On ranks other than 0, `mesh` may be a stand-in.
    """

    mesh: Mesh
    ranks: Ranks
    points: np.ndarray
    cells: np.ndarray
    owned: int
    node_ids: np.ndarray
    cell_ids: np.ndarray
    owned_cells: np.ndarray
    exchange: Exchange
    labels: Labels
    _facets: tuple[np.ndarray, np.ndarray]

    @cached_property
    def outline(self) -> Outline:
        """The facets of the whole mesh's boundary that touch an owned node."""
        return outline_of(self.points, self.cells, *self._facets)

    def facets_on(self, name: Label) -> np.ndarray:
        """Which facets of the outline are in the group of that name or number, or else on that side. Collective."""
        groups, sides = self.labels.groups, SIDES[self.mesh.dimension]
        if (key := find(name, groups)) is not None:
            return self._facets_in(key)
        if (key := find(name, sides)) is not None:
            return side_numbers(self.outline.normal) == sides.index(str(key))
        guess = suggestion(name, [*groups, *sides])
        raise InputError(
            f"the mesh has no side {'or group ' * bool(groups)}{reprlib.repr(name)}{guess}"
            f"; its sides are {', '.join(sides)}" + (f", and its groups {listing(groups)}" if groups else "")
        )

    def cells_in(self, region: Label) -> np.ndarray:
        """Which cells are in the region of that name or number. Collective."""
        regions = self.labels.regions
        if (key := find(region, regions)) is None:
            known = f"its regions are {listing(regions)}" if regions else "it has none, so choose cells by `where`"
            raise InputError(f"the mesh has no region {reprlib.repr(region)}{suggestion(region, regions)}; {known}")
        if not self.ranks.sum(len(regions[key])):
            raise InputError(f"region {reprlib.repr(key)} {_EMPTY}")
        return np.isin(self.cell_ids, regions[key])

    def _facets_in(self, key: Label) -> np.ndarray:
        group = self.labels.groups[key]
        labels = row_labels(np.concatenate([group, self.node_ids[self.outline.nodes]]))
        in_group, in_part = np.split(labels, [len(group)])
        counted = in_group[np.isin(group[:, 0], self.node_ids[: self.owned])]  # each facet by one rank
        count, inner = self.ranks.sum(np.array([len(counted), np.count_nonzero(~np.isin(counted, in_part))]))
        if not count:
            raise InputError(f"group {reprlib.repr(key)} {_EMPTY}; or else none of them touches the mesh's cells")
        if inner:
            raise InputError(
                f"group {reprlib.repr(key)} is not on the mesh's outline"
                + (f" with {inner:,} of its {count:,} facets" if inner < count else "")
                + ", and a boundary condition can hold only there. Use a side with `where`, or another group"
            )
        return np.isin(in_part, in_group)


def partition(mesh: Mesh, ranks: Ranks) -> Part:
    """This rank's part, which in a serial run is the whole mesh. Collective."""
    if mesh._axes:
        return _arrange(mesh, ranks, _share_of_grid(mesh, ranks))
    if ranks.size == 1:
        return _arrange(mesh, ranks, whole(mesh))
    cut: Iterable[Share] = ()
    with ranks.together():
        if ranks.rank == 0:
            cut = shares(mesh, graph_owners(mesh, ranks.size), ranks.size)
    share = ranks.deal(cut)
    del cut
    return _arrange(mesh, ranks, share)


def _share_of_grid(mesh: Mesh, ranks: Ranks) -> Share:
    with ranks.together():
        check_fits(mesh.cell_count, ranks.size)
    shape = [len(nodes) for nodes in mesh._axes]
    cuts = cut_grid(shape, ranks.size)
    block = [
        range(max(own.start - 1, 0), min(own.stop + 1, size)) for own, size in zip(box_of(cuts, ranks.rank), shape)
    ]
    counts = [len(nodes) - 1 for nodes in block]
    points = grid_points([nodes[span.start : span.stop] for nodes, span in zip(mesh._axes, block)])
    outer = [reaches for span, size in zip(block, shape) for reaches in (span.start == 0, span.stop == size)]
    share = Share(points, grid_cells(counts), grid_outline(counts, outer), Labels())
    if ranks.size == 1:
        return share
    per_box = math.factorial(mesh.dimension)
    boxes = numbers_in_block([size - 1 for size in shape], [span[:-1] for span in block])
    cell_ids = (boxes[:, None] * per_box + np.arange(per_box)).reshape(-1)
    return share._replace(owners=box_owners(cuts, block), ids=(numbers_in_block(shape, block), cell_ids))


def _arrange(mesh: Mesh, ranks: Ranks, share: Share) -> Part:
    """Keep the cells that touch this rank's nodes, and number those nodes first."""
    points, cells, (cell, opposite), labels, order, owners, ids = share
    node_ids = np.arange(len(points)) if order is None else order
    cell_ids, owned_cells = np.arange(len(cells)), np.ones(len(cells), bool)
    owned, ghost_ranks, cell_count = len(points), np.empty(0, np.int32), len(cells)
    if owners is not None:
        mine = owners == ranks.rank
        touching = mine[facet_nodes(cells, cell, opposite)].any(axis=1)
        cell, opposite = cell[touching], opposite[touching]
        cell_ids = np.flatnonzero(reduce(np.logical_or, (mine.take(corner) for corner in cells.T)))
        cells = cells.take(cell_ids, axis=0)
        owned_cells = mine[cells[:, 0]]
        ghost = np.zeros(len(points), bool)
        ghost[cells] = True
        ghosts = node_ids[(ghost & ~mine)[node_ids]]
        ghosts = ghosts[np.argsort(owners[ghosts], kind="stable")]
        node_ids = np.concatenate([node_ids[mine[node_ids]], ghosts])
        owned, ghost_ranks = len(node_ids) - len(ghosts), owners[ghosts]
    if order is not None or owners is not None:
        points, cells = points.take(node_ids, axis=0), inverse(node_ids, len(points)).take(cells)
    sorting = None if mesh._axes and owners is None else by_lowest_node(cells)
    if sorting is not None:
        cells, cell_ids, owned_cells = cells.take(sorting, axis=0), cell_ids[sorting], owned_cells[sorting]
    if sorting is not None or owners is not None:
        cell = inverse(cell_ids, cell_count)[cell]
    if order is not None or sorting is not None or owners is not None:
        labels = labels.at(node_ids, cell_ids)
    if ids is not None:
        node_ids, cell_ids = ids[0][node_ids], ids[1][cell_ids]
    exchange = ranks.exchange(node_ids, owned, ghost_ranks)
    return Part(mesh, ranks, points, cells, owned, node_ids, cell_ids, owned_cells, exchange, labels, (cell, opposite))
