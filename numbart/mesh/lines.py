"""Lines through a mesh: the cells that a segment crosses, the surface above a point, and how far a node reaches."""

from __future__ import annotations

import numpy as np

from numbart.mesh.locate import barycentric, candidates
from numbart.mesh.part import Part

TOLERANCE = 1e-7  # of a cell's height: this far outside it counts as on its face


def sample_segment(part: Part, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points that integrate along a segment, or a point, as far as this rank's cells hold it.

    Returns each one's cell, its share of the length, and the weights of the cell's nodes. Of cells that share a face,
    all ranks choose the same.
    """
    near = np.arange(len(part.cells))
    for axis, (low, high) in enumerate(zip(ends.min(axis=0), ends.max(axis=0))):
        corners = part.points[:, axis][part.cells[near].T]
        least, most = corners.min(axis=0), corners.max(axis=0)
        margin = TOLERANCE * (most - least)
        near = near[(least - margin <= high) & (most + margin >= low)]
    near = near[np.argsort(part.cell_ids[near])]
    first, last = (barycentric(part.points, part.cells[near], np.tile(end, (len(near), 1))) for end in ends[[0, -1]])
    slope = last - first
    level = np.abs(slope) < TOLERANCE
    crossing = -first / np.where(level, 1.0, slope)
    enters = np.where(~level & (slope > 0), crossing, 0.0).max(axis=0, initial=0.0)
    leaves = np.where(~level & (slope < 0), crossing, 1.0).min(axis=0, initial=1.0)
    crossed = np.flatnonzero((enters < leaves) & ~(level & (first < -TOLERANCE)).any(axis=0))

    cuts = np.unique([enters[crossed], leaves[crossed]])
    holder = np.full(max(len(cuts) - 1, 0), -1)
    for index in crossed:
        holder[cuts.searchsorted(enters[index]) : cuts.searchsorted(leaves[index])] = index
    pieces = np.flatnonzero((holder >= 0) & (np.diff(cuts) > 1e-10))
    start, length, holder = cuts[pieces], np.diff(cuts)[pieces], np.tile(holder[pieces], 2)
    along = np.concatenate([start + length / 4, start + 3 * length / 4])
    weights = (first[:, holder] + along * slope[:, holder]).T
    weights[weights < 10 * TOLERANCE] = 0
    return near[holder], np.tile(length / 2, 2), weights / weights.sum(axis=1, keepdims=True)


def depth_below_surface(part: Part) -> np.ndarray:
    """Of each owned node, under the highest facet straight above it. Collective."""
    points, outline = part.points[: part.owned], part.outline
    tops = part.points[outline.nodes[outline.normal[:, -1] > 1e-9]]
    highest, sunken = part.ranks.max(np.array([(sign * tops[:, :, -1]).max(initial=-np.inf) for sign in (1, -1)]))
    if highest == -sunken:
        return np.asarray(highest - points[:, -1])
    tops = _over_own_nodes(part, tops)
    if not len(tops):
        return np.zeros(len(points))
    corners, facets = tops.reshape(-1, points.shape[1]), np.arange(tops[:, :, 0].size).reshape(len(tops), -1)
    plan, surface = np.ascontiguousarray(corners[:, :-1]), points[:, -1].copy()
    for node, facet in candidates(plan, facets, points[:, :-1], 10 * TOLERANCE):
        weights = barycentric(plan, facets[facet], points[node, :-1])
        under = weights.min(axis=0) >= -10 * TOLERANCE
        np.maximum.at(surface, node[under], (weights.T * tops[facet, :, -1]).sum(axis=1)[under])
    return surface - points[:, -1]


def _over_own_nodes(part: Part, facets: np.ndarray) -> np.ndarray:
    """Of all ranks' `facets` (facet, corner, axis), those that may lie over this rank's nodes. Collective."""
    plan, low, high = part.points[: part.owned, :-1], facets[:, :, :-1].min(axis=1), facets[:, :, :-1].max(axis=1)
    margin = 10 * TOLERANCE * (high - low)
    boxes = part.ranks.everyone((plan.min(axis=0), plan.max(axis=0)))
    sent = [facets[((low - margin <= last) & (high + margin >= first)).all(axis=1)] for first, last in boxes]
    return np.concatenate(part.ranks.trade(sent))


def reach_along(part: Part, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest `coordinate` of the soil that each owned node stands for: halfway to its neighbours."""
    corners, low, high = coordinate[part.cells.T], coordinate.copy(), coordinate.copy()
    least, most = corners.min(axis=0), corners.max(axis=0)
    for nodes in part.cells.T:
        np.minimum.at(low, nodes, least)
        np.maximum.at(high, nodes, most)
    return ((low + coordinate) / 2)[: part.owned], ((high + coordinate) / 2)[: part.owned]
