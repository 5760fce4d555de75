"""A section's outline, and the straight lines in it that a triangulation must follow."""

from __future__ import annotations

import reprlib
from itertools import pairwise
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mesh.axes import as_list, is_finite
from numbart.mesh.features import NEAREST_END, Features, planes_of
from numbart.mesh.geometry import place

MOST_CORNERS = 5000
MOST_LINES = 200
_CURE = "List the corners in their order around it"


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=-1))


def _distance(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From points to segments, which broadcast."""
    along = end - start
    share = np.clip(((points - start) * along).sum(axis=-1) / (along * along).sum(axis=-1), 0, 1)
    return length(points - start - share[..., None] * along)


class Polygon:
    """Edge k runs from `corners[k]` to `ends[k]`, anticlockwise. Points nearer than `noise` are the same."""

    def __init__(self, outline: Any) -> None:
        listed = [as_list(corner) for corner in rows] if isinstance(rows := as_list(outline), list) else []
        wrong = [c for c in listed if not (isinstance(c, list) and len(c) == 2 and all(map(is_finite, c)))]
        if wrong or len(listed) < 3:
            given = reprlib.repr(wrong[0] if wrong else outline)
            raise InputError(f"mesh.outline: list three or more corners, each as [x, z], not {given}")
        if len(listed) > MOST_CORNERS:
            raise InputError(f"mesh.outline: it has {len(listed):,} corners; the limit is {MOST_CORNERS:,}")
        corners = np.array(listed, np.float64)
        self.extent = float(np.ptp(corners, axis=0).max())
        self.noise = 1e-9 * self.extent + 64 * np.spacing(np.abs(corners).max())
        corners = corners[length(corners - np.roll(corners, -1, axis=0)) > self.noise]
        if len(corners) < 3:
            raise InputError("mesh.outline: it has fewer than three different corners")
        self._check_simple(corners, np.roll(corners, -1, axis=0))
        area = cross(corners - corners[0], np.roll(corners, -1, axis=0) - corners[0]).sum() / 2
        self.corners, self.area = corners if area > 0 else corners[::-1], abs(float(area))
        self.ends = np.roll(self.corners, -1, axis=0)

    def _check_simple(self, starts: np.ndarray, ends: np.ndarray) -> None:
        low, high = np.minimum(starts, ends).T - self.noise, np.maximum(starts, ends).T + self.noise
        for k, (a, b) in enumerate(zip(starts, ends)):
            boxes = (low[0] <= high[0, k]) & (high[0] >= low[0, k]) & (low[1] <= high[1, k]) & (high[1] >= low[1, k])
            near = np.flatnonzero(boxes)
            near = near[(near != k) & (near != (k + 1) % len(starts))]
            c, d, edge = starts[near], ends[near], f"the edge from {place(a)} to {place(b)}"
            if (touches := _distance(c, a, b) <= self.noise).any():
                raise InputError(f"mesh.outline: it touches itself at {place(c[touches.argmax()])}, on {edge}. {_CURE}")
            at_a, at_b = cross(d - c, a - c), cross(d - c, b - c)
            if (crosses := (at_a * at_b < 0) & (cross(b - a, c - a) * cross(b - a, d - a) < 0)).any():
                j = crosses.argmax()
                point, other = a + (b - a) * at_a[j] / (at_a[j] - at_b[j]), f"{place(c[j])} to {place(d[j])}"
                raise InputError(
                    f"mesh.outline: it crosses itself at {place(point)}, where {edge} meets that from {other}. {_CURE}"
                )

    def contains(self, points: np.ndarray) -> np.ndarray:
        """By the number of edges to the left of each point."""
        order = np.argsort(points[:, 1])
        x, z, odd = points[order, 0], points[order, 1], np.zeros(len(points), bool)
        spans = np.searchsorted(z, np.sort([self.corners[:, 1], self.ends[:, 1]], axis=0))
        for k in np.flatnonzero(spans[0] < spans[1]):
            (a, b), level = (self.corners[k], self.ends[k]), slice(*spans[:, k])
            odd[level] ^= x[level] > a[0] + (z[level] - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
        inside = np.empty_like(odd)
        inside[order] = odd
        return inside

    def meetings(self, line: np.ndarray) -> np.ndarray:
        """The points at which a line, with a unit normal, meets the outline."""
        above = self.corners @ line[:2] + line[2]
        above[np.abs(above) <= self.noise] = 0
        cut = np.flatnonzero(above * np.roll(above, -1) < 0)
        share = above[cut] / (above[cut] - np.roll(above, -1)[cut])
        return np.concatenate(
            [self.corners[above == 0], self.corners[cut] + share[:, None] * (self.ends - self.corners)[cut]]
        )


def skeleton(polygon: Polygon, features: Features, size: float) -> tuple[np.ndarray, np.ndarray, int]:
    """Points, and segments between them that cross nowhere; so many of them, the first, are the outline's."""
    lines = _unit_lines(features.layers, polygon)
    runs = [run for line in lines for run in _contacts(line, lines, polygon, features)]
    points = polygon.corners
    for point in (point for run in runs for point in run):
        points = _with(points, point, 4 * polygon.noise)
    for line in _unit_lines([entry.where for entry in features.boundaries], polygon):
        for point in polygon.meetings(line):
            points = _with(points, point, NEAREST_END * size)
    outline = [pair for a, b in zip(polygon.corners, polygon.ends) for pair in _chain(points, a, b, polygon.noise)]
    inner = {tuple(sorted(pair)) for a, b in runs for pair in _chain(points, a, b, polygon.noise)}
    inner -= {tuple(sorted(pair)) for pair in outline}
    return points, np.array([*outline, *sorted(inner)]), len(outline)


def _unit_lines(formulas: Any, polygon: Polygon) -> np.ndarray:
    lines = planes_of(formulas, 2)
    with np.errstate(all="ignore"):
        lines = lines / length(lines[:, :2])[:, None]
        above = lines[:, :2] @ polygon.corners.T + lines[:, 2:]
    lines = lines[(above.min(axis=1) < -polygon.noise) & (above.max(axis=1) > polygon.noise)]
    if len(lines) > MOST_LINES:
        raise InputError(f"mesh.outline: `where` draws {len(lines):,} lines across it; the limit is {MOST_LINES}")
    return lines


def _contacts(line: np.ndarray, lines: np.ndarray, polygon: Polygon, features: Features) -> list[np.ndarray]:
    """The pieces of a line that have different soils on their two sides, cut where other contacts meet them."""
    normal, origin = line[:2], polygon.corners[0] - (polygon.corners[0] @ line[:2] + line[2]) * line[:2]
    along = np.array([normal[1], -normal[0]])
    others = lines[np.abs(lines[:, :2] @ along) > 1e-12]
    crossings = origin - ((others[:, :2] @ origin + others[:, 2]) / (others[:, :2] @ along))[:, None] * along
    stops = np.concatenate([polygon.meetings(line), crossings[polygon.contains(crossings)]])
    stops = stops[np.argsort((stops - origin) @ along, kind="stable")]
    stops = stops[np.append(True, length(np.diff(stops, axis=0)) > polygon.noise)]
    middles, aside = (stops[1:] + stops[:-1]) / 2, 16 * polygon.noise * normal
    # A curved layer may end a contact between two stops, so look at several places along each piece.
    samples = stops[:-1] + np.linspace(0.05, 0.95, 7)[:, None, None] * np.diff(stops, axis=0)
    left, right = (features.soil_at((samples + step).reshape(-1, 2)).reshape(7, -1) for step in (aside, -aside))
    kept = (left != right).any(axis=0) & polygon.contains(middles + aside) & polygon.contains(middles - aside)
    pieces: list[np.ndarray] = []
    for k in np.flatnonzero(kept):
        if k and kept[k - 1] and (left[-1, k - 1], right[-1, k - 1]) == (left[0, k], right[0, k]):
            pieces[-1][1] = stops[k + 1]
        else:
            pieces.append(stops[k : k + 2].copy())
    return pieces


def _with(points: np.ndarray, point: np.ndarray, gap: float) -> np.ndarray:
    return np.vstack([points, point]) if length(points - point).min() > gap else points


def _chain(points: np.ndarray, start: np.ndarray, end: np.ndarray, noise: float) -> list[tuple[int, int]]:
    """The segment as links between the points that lie on it."""
    low, high = np.minimum(start, end) - 5 * noise, np.maximum(start, end) + 5 * noise
    near = np.flatnonzero((points[:, 0] >= low[0]) & (points[:, 0] <= high[0]))
    on = near[_distance(points[near], start, end) <= 5 * noise]
    order = on[np.argsort((points[on] - start) @ (end - start))].tolist()
    return list(pairwise(order))
