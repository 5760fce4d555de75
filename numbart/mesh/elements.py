"""A mesh file's elements, of any shape, and their reduction to labelled simplices."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from numbart.errors import InputError
from numbart.mesh.arrays import Label, Labels
from numbart.mesh.capacity import check_fits
from numbart.mesh.geometry import row_labels


class Shape(NamedTuple):
    dimension: int
    corners: int  # Gmsh, VTK and XDMF all list these first, in the same cyclic order
    faces: tuple[tuple[int, ...], ...] = ()  # of a solid that has to be split


SHAPES = {
    "vertex": Shape(0, 1),
    "line": Shape(1, 2),
    "triangle": Shape(2, 3),
    "quad": Shape(2, 4),
    "tetra": Shape(3, 4),
    "pyramid": Shape(3, 5, ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4))),
    "wedge": Shape(3, 6, ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5))),
    "hexahedron": Shape(3, 8, ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))),
}


class Block(NamedTuple):
    shape: str
    nodes: np.ndarray  # (elements, at least the corners)
    numbers: np.ndarray  # the elements' positions in the file


@dataclass
class Elements:
    """What a reader found. Elements of all dimensions are counted together, in the file's order."""

    points: np.ndarray
    blocks: list[Block]
    sets: list[tuple[int, int, np.ndarray]] = field(default_factory=list)  # dimension, tag, elements
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by dimension and tag
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    element_data: dict[str, np.ndarray] = field(default_factory=dict)
    repeats: bool = False  # whether an element is written once for each set that it is in


def tagged_sets(block: Block, tags: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
    """A block's elements, grouped by their tags."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    members = np.split(block.numbers[order], starts[1:])
    return [(SHAPES[block.shape].dimension, int(tag), numbers) for tag, numbers in zip(values, members)]


def to_simplices(elements: Elements) -> tuple[np.ndarray, np.ndarray, Labels]:
    """Points, cells and labels. Cells are the elements of the highest dimension; facets, those one lower."""
    dimension = max((SHAPES[block.shape].dimension for block in elements.blocks if len(block.nodes)), default=0)
    if not dimension:
        raise InputError("it holds no lines, triangles or other cells. Generate the mesh before saving it")
    check_fits(sum(len(block.nodes) for block in elements.blocks))
    cells, parents = _split(elements, dimension, dimension)
    facets, facet_parents = _split(elements, dimension - 1, dimension)
    kept, merged = _first_copies(cells) if elements.repeats else (slice(None), np.arange(len(cells)))

    labels = Labels(point_data=elements.point_data)
    labels.cell_data = {
        name: _of_any_copy(values[parents], kept, merged) for name, values in elements.element_data.items()
    }
    for keys, numbers in _named_sets(elements, dimension):
        members = np.sort(merged[_children(parents, numbers)])
        labels.regions |= dict.fromkeys(keys, members[np.diff(members, prepend=-1) > 0])
    for keys, numbers in _named_sets(elements, dimension - 1):
        rows = facets[_children(facet_parents, numbers)]
        labels.groups |= dict.fromkeys(keys, rows[_first_copies(rows)[0]])
    return elements.points, cells[kept], labels


def _of_any_copy(values: np.ndarray, kept: np.ndarray | slice, merged: np.ndarray) -> np.ndarray:
    """Gmsh writes a cell once for each of its groups, and its data for only one of those copies."""
    own = values[kept]
    lacking = np.isnan(own)[merged] & ~np.isnan(values)
    own[merged[lacking]] = values[lacking]
    return own


def _named_sets(elements: Elements, dimension: int) -> list[tuple[list[Label], np.ndarray]]:
    """Each set's name and number, and its elements. A name that several numbers share stands for them all.

    A name without elements stays, as an empty set, so that a group `top` that lost them never passes for the side.
    """
    by_tag: dict[int, list[np.ndarray]] = {}
    for own, tag, numbers in elements.sets:
        if own == dimension and len(numbers):
            by_tag.setdefault(tag, []).append(numbers)
    by_name: dict[str, list[int]] = {}
    for tag in by_tag:
        by_name.setdefault(elements.names.get((dimension, tag), ""), []).append(tag)
    sets: list[tuple[list[Label], np.ndarray]] = []
    for tag in sorted(by_tag):
        name = elements.names.get((dimension, tag), "")
        sets.append(([name, tag] if name and len(by_name[name]) == 1 else [tag], np.concatenate(by_tag[tag])))
    for name, tags in by_name.items():
        if name and len(tags) > 1:
            sets.append(([name], np.concatenate([numbers for tag in tags for numbers in by_tag[tag]])))
    lost = {name: None for (own, _), name in elements.names.items() if own == dimension and name not in by_name}
    return sets + [([name], np.empty(0, np.int64)) for name in lost if name]


def _children(parents: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The positions of these numbers in the sorted `parents`."""
    first = np.searchsorted(parents, numbers)
    counts = np.searchsorted(parents, numbers, side="right") - first
    return np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _first_copies(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that repeat no earlier one, and for every row the place of its first copy among those."""
    scrambled = rows.T * 0x5851F42D4C957F2D
    sums = np.sort(sum((nodes ^ (nodes >> 29)) * 0x14057B7EF767814F for nodes in scrambled))
    if np.diff(sums).all():  # no two hashes agree: the usual case, and much quicker to see than by sorting the rows
        return np.arange(len(rows)), np.arange(len(rows))
    labels = row_labels(rows)
    first = np.unique(labels, return_index=True)[1]
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first)[labels]


def _split(elements: Elements, dimension: int, highest: int) -> tuple[np.ndarray, np.ndarray]:
    """The simplices of all elements of one dimension, in the file's order, and the element that each comes from."""
    rows, parents = [np.empty((0, dimension + 1), np.int64)], [np.empty(0, np.int64)]
    for name, nodes, numbers in elements.blocks:
        shape = SHAPES[name]
        if shape.dimension != dimension or not len(nodes):
            continue
        nodes = nodes[:, : shape.corners].astype(np.int64)
        if nodes.shape[1] < shape.corners or nodes.min() < 0 or nodes.max() >= len(elements.points):
            raise InputError(f"one of its {name} cells names a node that it does not have. Save the mesh again")
        if shape.corners > dimension + 1:
            if shape.faces:
                nodes, parent = _tetrahedra(nodes, shape)
            else:
                nodes, parent = _triangles(nodes, _best_corner(elements.points, nodes) if highest == 2 else None)
            # An element with repeated nodes is a simpler shape in disguise. Flat throughout, it is left to be reported.
            whole = (np.diff(np.sort(nodes, axis=1), axis=1) > 0).all(axis=1)
            whole |= ~np.isin(parent, parent[whole])
            nodes, numbers = nodes[whole], numbers[parent[whole]]
        rows.append(nodes)
        parents.append(numbers)
    order = np.argsort(np.concatenate(parents), kind="stable")
    return np.concatenate(rows)[order], np.concatenate(parents)[order]


def _triangles(quads: np.ndarray, corner: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Cut each through `corner`, or else through its lowest node, on which the solids on both sides will agree."""
    corner = quads.argmin(axis=1) if corner is None else corner
    halves = np.take_along_axis(quads, (corner[:, None] + [0, 1, 2, 0, 2, 3]) % 4, axis=1)
    return halves.reshape(-1, 3), np.arange(len(quads)).repeat(2)


def _best_corner(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """0 or 1: Delaunay's diagonal, which cuts the larger pair of opposite angles, and so any reflex one."""
    corners = np.zeros((len(quads), 4, 3))
    corners[:, :, : points.shape[1]] = points[quads]
    with np.errstate(all="ignore"):  # coordinates that are not finite are reported later
        ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        normal = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
        sine = (np.cross(ahead, behind) * (normal / np.linalg.norm(normal, axis=1, keepdims=True))[:, None]).sum(axis=2)
        angles = np.arctan2(sine, (ahead * behind).sum(axis=2)) % (2 * np.pi)
        return (angles[:, 1] + angles[:, 3] > np.pi + 1e-6).astype(np.int64)


def _tetrahedra(solids: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Join each solid's lowest node to the triangles of the faces that do not hold it. Neighbours then conform."""
    apex = solids.min(axis=1)
    rows, parents = [], []
    for face in shape.faces:
        parent = np.flatnonzero((solids[:, face] != apex[:, None]).all(axis=1))
        triangles = solids[parent][:, face]
        if len(face) == 4:
            triangles, quad = _triangles(triangles, None)
            parent = parent[quad]
        rows.append(np.column_stack([apex[parent], triangles]))
        parents.append(parent)
    flat = np.flatnonzero(np.bincount(np.concatenate(parents), minlength=len(solids)) == 0)
    return np.concatenate([*rows, solids[flat][:, [0, 0, 1, 2]]]), np.concatenate([*parents, flat])
