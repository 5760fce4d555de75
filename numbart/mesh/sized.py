"""The nodes along each axis of a grid that is given by its largest spacing, `mesh.size`."""

from __future__ import annotations

import math
import reprlib
from bisect import bisect_left
from itertools import pairwise
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mesh.axes import as_list, check_grid_fits, increasing, is_finite
from numbart.mesh.features import NEAREST_END, Features, holds, only_axis, planes_of
from numbart.mesh.geometry import SIDES

# Evaporation dries a thin skin, so cells start at a tenth of the size there, and each is a fifth larger than the last.
_AT_SURFACE, _GROWTH = 0.1, 1.2
_SAMPLES = 16  # per cell, in the search for layers whose formula is not linear


def sizes_of(size: Any, count: int) -> list[float]:
    sizes = as_list(size)
    sizes = sizes if isinstance(sizes, list) else [sizes] * count
    if len(sizes) != count or not all(is_finite(each) and each > 0 for each in sizes):
        per_axis = ", or one for each axis" * (count > 1)
        raise InputError(f"mesh.size: give the largest spacing of nodes, above 0{per_axis}, not {reprlib.repr(size)}")
    return [float(each) for each in sizes]


def sized_axes(given: dict[str, Any], size: Any, features: Features) -> tuple[np.ndarray, ...]:
    """`given` holds each axis's two ends, and any other nodes that it must have."""
    axes, sizes = [increasing(name, nodes) for name, nodes in given.items()], sizes_of(size, len(given))
    check_grid_fits([math.ceil(min(float(np.ptp(nodes)) / h, 1e18)) for nodes, h in zip(axes, sizes)], "mesh.size")
    sides = SIDES[len(axes)]
    fine = {side for entry in features.boundaries if entry.atmospheric for side in entry.sides or ("top",)}
    result = []
    for axis, (nodes, h) in enumerate(zip(axes, sizes)):
        noise = 1e-9 * np.ptp(nodes) + 64 * np.spacing(np.abs(nodes).max())
        if h < noise:
            raise InputError(
                f"mesh.size: cells of {h:g} vanish in the round-off of their coordinates; use a larger one"
            )
        nodes = _with(nodes, _borders(list(features.layers), axis, len(axes), nodes, h), noise)
        ends = _borders([entry.where for entry in features.boundaries], axis, len(axes), nodes, h)
        nodes = _with(nodes, ends if len(axes) > 1 else [], NEAREST_END * h)
        result.append(_filled(nodes, h, sides[2 * axis] in fine, sides[2 * axis + 1] in fine))
    check_grid_fits([len(nodes) - 1 for nodes in result], "mesh.size")
    return tuple(result)


def _borders(formulas: list[str | None], axis: int, dimension: int, nodes: np.ndarray, size: float) -> list[float]:
    """Where the formulas change across planes at right angles to the axis. The exact ones come first."""
    planes = planes_of(formulas, dimension)
    square = planes[(planes[:, axis] != 0) & (np.count_nonzero(planes[:, :-1], axis=1) == 1)]
    with np.errstate(over="ignore"):
        borders = (-square[:, -1] / square[:, axis] + 0.0).tolist()
    for where in formulas:
        if only_axis(where, dimension) == axis:
            borders += _bisected(str(where), dimension, nodes[0], nodes[-1], size)
    return borders


def _bisected(where: str, dimension: int, first: float, last: float, size: float) -> list[float]:
    def at(positions: np.ndarray) -> np.ndarray:
        return holds(where, np.broadcast_to(positions[:, None], (len(positions), dimension)))

    samples = np.linspace(first, last, min(_SAMPLES * math.ceil((last - first) / size), 10**6) + 1)
    changes = np.flatnonzero(np.diff(inside := at(samples)))
    low, high, before = samples[changes], samples[changes + 1], inside[changes]
    for _ in range(50 if changes.size else 0):
        same = at(middle := (low + high) / 2) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high.tolist()


def _with(nodes: np.ndarray, more: list[float], gap: float) -> np.ndarray:
    """The nodes and those of `more` that lie between them, further than `gap` from any other."""
    listed = nodes.tolist()
    for position in more:
        place = bisect_left(listed, position)
        if 0 < place < len(listed) and min(position - listed[place - 1], listed[place] - position) > gap:
            listed.insert(place, position)
    return np.array(listed)


def _filled(nodes: np.ndarray, size: float, fine_low: bool, fine_high: bool) -> np.ndarray:
    """Nodes between the given ones, evenly spaced in the number of cells that the way from the low end takes."""
    widths = [_AT_SURFACE * size]
    while widths[-1] * _GROWTH < size:
        widths.append(widths[-1] * _GROWTH)
    depths, low, high = np.cumsum(widths), nodes[0], nodes[-1]
    knots = np.unique(np.clip([low, high, *(low + depths), *(high - depths)], low, high))
    middles, far = (knots[1:] + knots[:-1]) / 2, np.full(len(knots) - 1, np.inf)
    below = np.minimum(middles - low if fine_low else far, high - middles if fine_high else far)
    counted = np.append(0, np.cumsum(np.diff(knots) / np.append(widths, size)[np.searchsorted(depths, below)]))
    pieces: list[Any] = [nodes[:1]]
    for (start, stop), node in zip(pairwise(np.interp(nodes, knots, counted)), nodes[1:]):
        count = max(math.ceil((stop - start) * (1 - 1e-12)), 1)
        pieces += [np.interp(np.linspace(start, stop, count + 1)[1:-1], counted, knots), [node]]
    return np.concatenate(pieces)
