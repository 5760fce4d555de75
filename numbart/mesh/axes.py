"""The node positions along each axis of a generated grid, from extents and counts or from lists, with grading."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mesh.capacity import check_fits
from numbart.mesh.geometry import SIDES
from numbart.runtime.mpi import launched


def make_axes(given: dict[str, Any], cells: Any, grading: Any) -> tuple[np.ndarray, ...]:
    """`given` holds each axis's two ends, or, if `cells` is None, all its nodes."""
    axes = {name: increasing(name, values) for name, values in given.items()}
    counts = [len(nodes) - 1 for nodes in axes.values()] if cells is None else _counts(cells, list(axes))
    check_grid_fits(counts, "mesh.cells")
    ratios = _ratios(grading, SIDES[len(axes)])
    if cells is None:
        if grading:
            raise InputError("mesh.grading needs mesh.cells; with lists of nodes, space them as you wish")
        if max(counts) == 1:
            raise InputError(
                f"mesh.cells is missing: give a count for each of {', '.join(axes)}, their nodes, or a size"
            )
        return tuple(axes.values())
    result = []
    for k, ((name, ends), count) in enumerate(zip(axes.items(), counts)):
        if len(ends) != 2:
            raise InputError(f"mesh.{name}: with mesh.cells give its two ends; for a list of nodes leave cells out")
        nodes = _spaced(name, ends, count, ratios[2 * k], ratios[2 * k + 1])
        if not np.diff(nodes).min() > 16 * np.spacing(np.abs(ends).max()):
            raise InputError(f"mesh.{name}: its smallest cells vanish in round-off; use fewer cells or less grading")
        result.append(nodes)
    return tuple(result)


def check_grid_fits(counts: list[int], key: str) -> None:
    try:
        check_fits(math.prod(counts) * math.factorial(len(counts)), (launched() or (0, 1))[1])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def is_finite(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and -1e100 < value < 1e100


def as_list(values: Any) -> Any:
    if hasattr(values, "tolist"):
        return values.tolist()
    return list(values) if isinstance(values, tuple | range) else values


def increasing(name: str, values: Any) -> np.ndarray:
    values = as_list(values)
    if not isinstance(values, list) or len(values) < 2 or not all(map(is_finite, values)):
        raise InputError(f"mesh.{name}: give two or more finite numbers, such as [0, 1], not {reprlib.repr(values)}")
    nodes = np.array(values, dtype=np.float64)
    rises = np.diff(nodes) > 16 * np.spacing(np.abs(nodes[1:]))
    if not rises.all():
        k = int(rises.argmin())
        hint = " (z points up: a column 100 deep is [-100, 0])" if name == "z" else ""
        raise InputError(f"mesh.{name} must increase, but {nodes[k + 1]:g} follows {nodes[k]:g}{hint}")
    return nodes


def _counts(cells: Any, names: list[str]) -> list[int]:
    counts = as_list(cells)
    counts = counts if isinstance(counts, list) else [counts]
    if len(counts) != len(names) or not all(is_finite(n) and n >= 1 and n == int(n) for n in counts):
        raise InputError(
            f"mesh.cells: give one whole number, at least 1, for each of {', '.join(names)}, not {reprlib.repr(cells)}"
        )
    return [int(n) for n in counts]


def _ratios(grading: Any, sides: tuple[str, ...]) -> list[float]:
    if grading is None:
        grading = {}
    if not isinstance(grading, Mapping):
        raise InputError(f"mesh.grading: give a ratio by side, such as {{top = 10}}, not {reprlib.repr(grading)}")
    ratios: dict[str, float] = {}
    for key, ratio in grading.items():
        side = str(key).strip().lower()
        if side not in sides or side in ratios:
            raise InputError(f"mesh.grading: {reprlib.repr(key)} must be one of {', '.join(sides)}, each given once")
        if not is_finite(ratio) or ratio < 1:
            raise InputError(
                f"mesh.grading.{side} is the largest cell over the cell at that side, so at least 1, "
                f"not {reprlib.repr(ratio)}"
            )
        ratios[side] = float(ratio)
    return [ratios.get(side, 1.0) for side in sides]


def _spaced(name: str, ends: np.ndarray, count: int, low: float, high: float) -> np.ndarray:
    """Cells that grow geometrically from each graded end to the largest one, at about the same rate from both."""
    graded = (low > 1) + (high > 1)
    if not graded:
        return np.linspace(ends[0], ends[1], count + 1)
    if count <= graded:
        raise InputError(f"mesh.grading needs at least {graded + 1} cells along {name}, not {count}")
    largest = round((count - 1) * math.log(low) / math.log(low * high))
    largest = min(max(largest, int(low > 1)), count - 1 - (high > 1))
    # NumPy's powers differ in the last bit between processors, and ranks on two kinds must build the same grid.
    rising = [low ** (k / largest - 1) for k in range(largest)]
    falling = [high ** (-k / (count - 1 - largest)) for k in range(1, count - largest)]
    lengths = np.cumsum([0.0, *rising, 1.0, *falling])
    nodes = ends[0] + (ends[1] - ends[0]) * lengths / lengths[-1]
    nodes[-1] = ends[1]
    return nodes
