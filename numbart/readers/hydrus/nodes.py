"""PROFILE.DAT: the nodes, from the surface down, and what belongs to each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numbart.readers.hydrus.records import InputFile, leading_values
from numbart.readers.hydrus.selector import Selector


@dataclass(frozen=True)
class Nodes:
    """`start` is the initial head or water content, `material` counts from 0, `scales` are Axz, Bxz and Dxz."""

    z: np.ndarray
    start: np.ndarray
    material: np.ndarray
    roots: np.ndarray
    scales: np.ndarray
    concentrations: np.ndarray
    observed: list[int]
    listed_solutes: int


def read_nodes(file: InputFile, selector: Selector) -> Nodes:
    lines = [(number, line) for number, line in reversed(file.lines) if line.strip()]

    def take(names: str, count: int | None = None) -> tuple[int, list[float]]:
        if not lines:
            raise file.mistake(file.lines[-1][0], f"the file ends before the values of {names}")
        number, line = lines.pop()
        return number, file.row(number, line, names, count)

    for _ in range(int(take("the number of fixed points", 1)[1][0])):
        take("a fixed point", 1)
    number, (total, *sizes) = take("NumNP")
    if not (total.is_integer() and 2 <= total <= 10**6):
        raise file.mistake(number, f"the number of nodes must be from 2 to 1000000, not {total:g}")
    solutes = len(selector.species)
    names = "n x h Mat Lay Beta Axz Bxz Dxz" + " Temp" * bool(solutes) + " Conc" * solutes
    rows: list[list[float]] = []
    while not rows or rows[-1][0] < total:
        number, row = take(names)
        in_order = rows[-1][0] < row[0] <= total and row[1] < rows[-1][1] if rows else row[0] == 1
        if not (in_order and row[0].is_integer()):
            raise file.mistake(number, f"nodes must be numbered from 1 to {total:g}, each below the one before")
        if not (row[3].is_integer() and 1 <= row[3] <= len(selector.materials)):
            raise file.mistake(number, f"material {row[3]:g} is not among the {len(selector.materials)} of SELECTOR.IN")
        rows.append(row[: len(names.split())])
    # Nodes that the file leaves out are evenly spaced, with values in between and the material above.
    listed, numbers = np.array(rows), np.arange(1, int(total) + 1)
    columns = np.array([np.interp(numbers, listed[:, 0], column) for column in listed.T])
    material = listed[np.searchsorted(listed[:, 0], numbers, side="right") - 1, 3].astype(int) - 1
    observed: list[float] = []
    if lines:
        number, (count, *observed) = take("the number of observation nodes", 1)
        observed += [value for _, line in reversed(lines) for value in leading_values(line)]
        observed = observed[: max(int(count), 0)]
        if len(observed) != count or not all(node.is_integer() and 1 <= node <= total for node in observed):
            raise file.mistake(number, f"expected {count:g} observation nodes, each from 1 to {total:g}")
    watched = [int(node) for node in dict.fromkeys(observed)]
    listed_solutes = max(int(sizes[1]), 0) if len(sizes) > 1 else 0
    return Nodes(columns[1], columns[2], material, columns[5], columns[6:9], columns[10:], watched, listed_solutes)
