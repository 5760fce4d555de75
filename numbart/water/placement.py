"""The contacts of wells and drains: the nodes around a point or a line, and each one's share of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.assembly.pairs import Layout, position
from numbart.errors import InputError
from numbart.mesh.lines import sample_segment
from numbart.problem.inside import Drain, Well


class Placement(NamedTuple):
    """For each contact at an owned node."""

    node: np.ndarray
    pair: np.ndarray
    share: np.ndarray  # of the length; for a well, times the factors of the conductivity across it
    offset: np.ndarray  # at rest, how much more head the node has than the nearest point of the line


def place_inside(layout: Layout, entry: Well | Drain, place: str) -> Placement:
    part, ends = layout.part, np.array(entry.at)
    cell, length, weights = sample_segment(part, ends)
    if isinstance(entry, Drain):
        weights = _at_or_below(_offsets(layout, ends, part.cells[cell]), weights)
        if entry.conductance is None:  # holding a whole cell would make it a wide drain
            weights = np.eye(weights.shape[1])[weights.argmax(axis=1)]
    shares = length[:, None] * weights * (part.cells[cell] < part.owned)
    if not layout.ranks.sum(float(shares.sum())) > 1 - 1e-5:
        where, (low, high) = " to ".join(map(position, ends)), part.mesh.bounds
        cause = "; z is a height, not a depth" if ends[:, -1].max() > high[-1] >= -ends[:, -1].min() >= low[-1] else ""
        raise InputError(
            f"{place} at {where} {'is' if len(ends) == 1 else 'reaches'} outside the mesh, "
            f"which reaches from {position(low)} to {position(high)}{cause}"
        )
    if isinstance(entry, Well):
        factor = layout.anisotropy[layout.cell_soil[cell], 0]
        shares *= (factor if layout.ks_factor is None else factor * layout.ks_factor[cell])[:, None]
    pair, which = np.unique(layout.cell_pairs[cell][shares > 0], return_inverse=True)
    node = layout.pairs.node[pair]
    return Placement(node, pair, np.bincount(which, shares[shares > 0], len(pair)), _offsets(layout, ends, node))


def _offsets(layout: Layout, ends: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    points, line = layout.part.points[nodes], ends[-1] - ends[0]
    along = np.clip((points - ends[0]) @ line / max(line @ line, 1e-300), 0, 1)
    return np.asarray(layout.problem.flow.gravity * (ends[0, -1] + along * line[-1] - points[..., -1]))


def _at_or_below(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Leave out the nodes above a drain. At its level they are under suction, and it would catch percolating rain."""
    lowest = np.where(weights > 0, offsets, -np.inf).max(axis=1, keepdims=True)
    kept = weights * (offsets >= np.minimum(lowest, 0) - 1e-9 * np.ptp(offsets, axis=1, keepdims=True))
    return np.asarray(kept / kept.sum(axis=1, keepdims=True))
