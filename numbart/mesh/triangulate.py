"""Fill an outline with triangles: an even lattice, and Ruppert's refinement on Qhull's Delaunay triangulation.

A segment is split until it is an edge with no node in the circle on it as diameter; a triangle that is too large or too
sharp gets a node at its circumcentre. Each round treats all of them that are not each other's neighbours.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree

from numbart.errors import InputError
from numbart.mesh.features import Features
from numbart.mesh.geometry import place
from numbart.mesh.polygon import Polygon, cross, length, skeleton
from numbart.mesh.sized import sizes_of

MOST_NODES = 1_000_000
_SPACING = 0.85  # of the lattice, in sizes: the slack lets it meet the outline without edges that are too long
_AT_SURFACE, _GROWTH = 0.3, 0.5  # the size under weather, and its growth with the distance from there
_SHARPEST = math.sin(math.radians(25))
_FINEST = 0.1  # in local sizes: a sharp corner or a thin layer is refined no further for the sake of angles
_MOST_ROUNDS = 200


def triangulate(outline: Any, size: Any, features: Features) -> tuple[np.ndarray, np.ndarray]:
    """Points and triangles, with no edge longer than `size`."""
    polygon, (size,) = Polygon(outline), sizes_of(size, 1)
    size = min(size, 2 * polygon.extent)
    spacing, perimeter = _SPACING * size, float(length(polygon.ends - polygon.corners).sum())
    nodes = polygon.area / spacing / spacing / math.sqrt(0.75) + perimeter / spacing
    if nodes > MOST_NODES:
        raise InputError(
            f"mesh.size: {size:g} would give this outline about {nodes:.2g} nodes; the limit is {MOST_NODES:,}. "
            "Use a larger size, or a mesh file"
        )
    return _Refinement(polygon, features, size).finished()


class _Refinement:
    def __init__(self, polygon: Polygon, features: Features, size: float) -> None:
        self.polygon, self.size = polygon, size
        self.points, self.segments, on_outline = skeleton(polygon, features, size)
        self.corners = len(self.points)
        self.surface = self._surface(features, self.segments[:on_outline])
        self._divide_segments()
        lattice = _lattice(polygon, _SPACING * size)
        ends = self.points[self.segments]
        gap = KDTree(np.concatenate([self.points, ends.mean(axis=1)])).query(lattice, distance_upper_bound=size)[0]
        self.points = np.concatenate(
            [self.points, lattice[(gap > 0.55 * _SPACING * size) & (self.sizes(lattice) == size)]]
        )

    def sizes(self, points: np.ndarray) -> np.ndarray:
        """The longest edge allowed at each point."""
        if self.surface is None:
            return np.full(len(points), self.size)
        depth = self.surface.query(points, distance_upper_bound=self.size / _GROWTH)[0]
        return np.minimum(self.size, _AT_SURFACE * self.size + _GROWTH * depth)

    def finished(self) -> tuple[np.ndarray, np.ndarray]:
        for _ in range(_MOST_ROUNDS):
            cells, count = self._delaunay(), len(self.points)
            if (split := self._unfit_segments(cells)).any():
                fault = self.points[self.segments[split.argmax(), 0]]
                self._split(split)
            else:
                cells = cells[(cells < count).all(axis=1)]
                cells = cells[self.polygon.contains(self.points[cells].mean(axis=1))]
                self._improve(cells)
                if len(self.points) == count:
                    return self.points, cells
                fault = self.points[-1]
            if (
                len(self.points) > 2 * MOST_NODES
                or length(np.diff(self.points[self.segments], axis=1)).min() < self._least
            ):
                break
        raise InputError(
            f"mesh.outline: near {place(fault)}, a gap, a layer or an edge is too thin for triangles of size "
            f"{self.size:g}. Make the lines there meet exactly, or move them apart"
        )

    @property
    def _least(self) -> float:
        """Qhull lifts points onto a paraboloid, where a shorter distance is lost in round-off."""
        return 1e-7 * self.polygon.extent

    def _surface(self, features: Features, outline: np.ndarray) -> KDTree | None:
        """Close points along the atmospheric boundaries."""
        starts, edges = self.points[outline[:, 0]], np.diff(self.points[outline], axis=1)[:, 0]
        counts = np.ceil(length(edges) / (0.1 * self.size)).astype(np.int64)
        edge = np.repeat(np.arange(len(edges)), counts)
        shares = (np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[edge]
        samples, normals = (
            starts[edge] + shares[:, None] * edges[edge],
            edges[:, ::-1] * [1, -1] / length(edges)[:, None],
        )
        chosen = samples[features.under_weather(samples, normals[edge])]
        return KDTree(chosen) if len(chosen) else None

    def _divide_segments(self) -> None:
        points, links, count = [self.points], [], len(self.points)
        ends = self.points[self.segments]
        steps = _SPACING * np.max([self.sizes(at) for at in (ends[:, 0], ends[:, 1], ends.mean(axis=1))], axis=0)
        for (first, last), (a, b), step in zip(self.segments, ends, steps):
            parts = math.ceil(length(b - a) / step)
            points.append(a + np.arange(1, parts)[:, None] / parts * (b - a))
            chain = np.concatenate([[first], count + np.arange(parts - 1), [last]])
            links.append(np.column_stack([chain[:-1], chain[1:]]))
            count += parts - 1
        self.points, self.segments = np.concatenate(points), np.concatenate(links)

    def _delaunay(self) -> np.ndarray:
        """With four more points far outside, so that no straight row of nodes lies on the hull."""
        centred = (self.points - self.polygon.corners.mean(axis=0)) / self.polygon.extent
        return Delaunay(np.concatenate([centred, [[-3, -3.1], [3.2, -3], [3, 3.3], [-3.4, 3]]])).simplices.astype(
            np.int64
        )

    def _circles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each segment's middle and half its length, and whether it may be split for the sake of angles."""
        ends = self.points[self.segments]
        middles, radii = ends.mean(axis=1), length(ends[:, 1] - ends[:, 0]) / 2
        return middles, radii, radii > _FINEST * self.sizes(middles)

    def _unfit_segments(self, cells: np.ndarray) -> np.ndarray:
        count, on_segment = len(self.points) + 4, np.zeros(len(self.points) + 4, bool)
        on_segment[self.segments] = True
        near = np.sort(cells[on_segment[cells].any(axis=1)], axis=1)
        edges = near[:, [0, 0, 1]] * count + near[:, [1, 2, 2]]
        missing = ~np.isin(self.segments.min(axis=1) * count + self.segments.max(axis=1), edges)
        middles, radii, may = self._circles()
        encroached = KDTree(self.points).query(middles)[0] < radii * (1 - 1e-6)
        return missing | (encroached & may) | (2 * radii > self.sizes(middles))

    def _split(self, chosen: np.ndarray) -> None:
        """In the middle; but from a corner at a power of two, so that the splits on its two sides stop each other."""
        pairs = np.sort(self.segments[chosen], axis=1)
        start, along = self.points[pairs[:, 0]], np.diff(self.points[pairs], axis=1)[:, 0]
        shell = np.ldexp(0.5, np.frexp(length(along) / 1.5)[1]) / length(along)
        share = np.where((pairs[:, 0] < self.corners) & (pairs[:, 1] >= self.corners), shell, 0.5)
        new = len(self.points) + np.arange(len(pairs))
        self.points = np.concatenate([self.points, start + share[:, None] * along])
        halves = [np.column_stack([pairs[:, end], new]) for end in (0, 1)]
        self.segments = np.concatenate([self.segments[~chosen], *halves])

    def _improve(self, cells: np.ndarray) -> None:
        corners = self.points[cells]
        sides = np.roll(corners, -1, axis=1) - corners
        lengths, allowed = length(sides), self.sizes(corners.mean(axis=1))
        a, b = sides[:, 0], -sides[:, 2]
        spoke = (a * lengths[:, 2:] ** 2 - b * lengths[:, :1] ** 2)[:, ::-1] * [-1, 1] / (2 * cross(a, b))[:, None]
        radii, shortest, large = length(spoke), lengths.min(axis=1), lengths.max(axis=1) > allowed
        bad = np.flatnonzero(large | ((shortest < 2 * _SHARPEST * radii) & (shortest > _FINEST * allowed)))
        if not len(bad):
            return
        centres, radii = (corners[:, 0] + spoke)[bad], radii[bad]
        middles, halves, may = self._circles()
        blocked, split, yields = ~self.polygon.contains(centres), np.zeros(len(may), bool), np.zeros(len(bad), bool)
        for segment, inside in enumerate(KDTree(centres).query_ball_point(middles, halves)):
            if inside:
                blocked[inside], split[segment] = True, may[segment]
                yields[inside] |= may[segment]
        # Where the circumcentre is out of reach, a triangle that is too large has its longest side halved.
        halved = blocked & ~yields & large[bad]
        longest = lengths[bad].argmax(axis=1)
        centres[halved] = (corners[bad, longest] + sides[bad, longest] / 2)[halved]
        radii[halved] = lengths[bad, longest][halved] / 2
        free = ~blocked | halved
        self._split(split)
        self.points = np.concatenate([self.points, _thinned(centres[free], radii[free])])


def _thinned(points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Of points that lie in each other's circles, the one with the largest."""
    dropped, kept = np.zeros(len(points), bool), []
    neighbours = KDTree(points).query_ball_point(points, radii) if len(points) else []
    for k in np.argsort(-radii, kind="stable"):
        if not dropped[k]:
            kept.append(k)
            dropped[neighbours[k]] = True
    return points[np.array(kept, np.int64)]


def _lattice(polygon: Polygon, spacing: float) -> np.ndarray:
    """The corners of equilateral triangles that lie inside the outline, row by row."""
    (a, b), low, rows = (polygon.corners, polygon.ends), polygon.corners.min(axis=0), [np.empty((0, 2))]
    height = np.ptp(a[:, 1])
    count = math.ceil(height / (spacing * math.sqrt(0.75)))
    for row in range(1, count):
        z, shift = low[1] + height * row / count, row % 2 / 2
        cut = (a[:, 1] <= z) != (b[:, 1] <= z)
        edges = (b - a)[cut]
        crossings = (np.sort(a[cut, 0] + (z - a[cut, 1]) * edges[:, 0] / edges[:, 1]) - low[0]) / spacing - shift
        for left, right in crossings.reshape(-1, 2):
            x = low[0] + spacing * (np.arange(math.ceil(left), right) + shift)
            rows.append(np.column_stack([x, np.full(len(x), z)]))
    return np.concatenate(rows)
