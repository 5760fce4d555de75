"""The flat picture of a mesh: itself in 2D, and a slice in 3D."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numbart.errors import InputError
from numbart.problem.inside import plane_in

# With a tetrahedron's corners below the plane listed first, the edges that the plane cuts, three to a triangle.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True)
class Section:
    """Triangles in a plane. In a slice, each point lies `share` of the way along one of the mesh's `edges`."""

    points: np.ndarray
    triangles: np.ndarray
    axes: tuple[str, str]
    place: str = ""
    edges: np.ndarray | None = None
    share: np.ndarray | None = None

    @cached_property
    def areas(self) -> np.ndarray:
        """Each point's share of the section."""
        corners = self.points[self.triangles]
        sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
        return np.bincount(self.triangles.ravel(), np.repeat(sizes / 3, 3), len(self.points))

    def values(self, nodal: np.ndarray) -> np.ndarray:
        if self.edges is None or self.share is None:
            return nodal
        return np.asarray((1 - self.share) * nodal[self.edges[:, 0]] + self.share * nodal[self.edges[:, 1]])


def along_column(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column's nodes from the bottom up, and their heights. Between bodies that do not touch is a height of NaN."""
    order = np.argsort(points[:, 0])
    lower_ends = np.where(points[cells[:, 0], 0] < points[cells[:, 1], 0], cells[:, 0], cells[:, 1])
    gaps = 1 + np.flatnonzero(~np.isin(order[:-1], lower_ends))
    return np.insert(order, gaps, order[gaps]), np.insert(points[order, 0], gaps, np.nan)


def slice_through(points: np.ndarray, cells: np.ndarray, plane: str | None) -> Section:
    """The exact intersection of tetrahedra with a plane such as "y=2.5"; without one, with that halfway along y."""
    axis, level = (1, (points[:, 1].min() + points[:, 1].max()) / 2) if plane is None else parse_plane(plane)
    height = points[:, axis] - level
    height[np.abs(height) <= 1e-12 * np.abs(points[:, axis]).max()] = 0
    above = (height > 0 if height.max() > 0 else height >= 0)[cells]
    below = 4 - above.sum(axis=1)
    pieces = []
    for count, cuts in _CUTS.items():
        chosen = below == count
        corners = np.take_along_axis(cells[chosen], np.argsort(above[chosen], axis=1, kind="stable"), axis=1)
        pieces.append(corners[:, np.array(cuts)].reshape(-1, 2))
    edges = np.concatenate(pieces)
    for end in (0, 1):  # a node that lies in the plane is one point, however many edges meet there
        edges = np.where(height[edges[:, [end]]] == 0, edges[:, [end]], edges)
    edges, numbers = np.unique(edges, axis=0, return_inverse=True)
    triangles = numbers.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    place = f"{'xyz'[axis]} = {level:g}"
    if not len(triangles):
        span = f"{points[:, axis].min():g} to {points[:, axis].max():g}"
        raise InputError(f"plane: {place} does not cut the mesh, whose {'xyz'[axis]} spans {span}.")
    low, high = height[edges].T
    share = np.divide(low, low - high, out=np.zeros(len(edges)), where=low != high)
    kept = [other for other in range(3) if other != axis]
    start, end_points = points[edges[:, 0]][:, kept], points[edges[:, 1]][:, kept]
    flat = start + share[:, None] * (end_points - start)
    return Section(flat, triangles, ("xyz"[kept[0]], "xyz"[kept[1]]), place, edges, share)


def parse_plane(plane: str) -> tuple[int, float]:
    """The axis (x is 0, y 1 and z 2) and the place along it."""
    if (found := plane_in(str(plane).lower())) is None:
        raise InputError(f"plane: expected an axis and a number, such as y=2.5; got {plane!r}.")
    return "xyz".index(found[0]), found[1]
