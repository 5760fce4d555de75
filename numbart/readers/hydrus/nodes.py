"""PROFILE.DAT: the nodes, from the surface down, and what belongs to each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numbart.readers.hydrus.records import InputFile, kept, leading_values
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.selector import Selector

MOST_NODES = 1_000_000
ROOM_TEMPERATURE = 20.0


@dataclass(frozen=True)
class Nodes:
    """`start` is the initial head or water content, `material` counts from 0, `scales` are Axz, Bxz and Dxz.

    `concentrations` and `second_store`, the immobile or kinetically sorbed one, have a row for each solute.
    """

    z: np.ndarray
    start: np.ndarray
    material: np.ndarray
    roots: np.ndarray
    scales: np.ndarray
    temperature: np.ndarray
    concentrations: np.ndarray
    second_store: np.ndarray
    observed: list[int]
    listed_solutes: int


def read_nodes(file: InputFile, selector: Selector, report: Report) -> Nodes:
    fixed_points = file.values("the number of fixed points", 1, labelled=False)[0]
    file.next += file.count(fixed_points, "the number of fixed points")
    sizes = file.values("NumNP", 3, 1, labelled=False)
    total = file.count(sizes[0], "the number of nodes", 2, MOST_NODES)
    solutes = int(selector["No.Solutes"])
    listed_solutes = file.count(sizes[2], "the number of solutes", 0, 100) if len(sizes) > 2 else solutes
    given = listed_solutes if solutes else 0
    if given < solutes:
        report.note(
            f"PROFILE.DAT declares {given} of the {solutes} solutes; as in HYDRUS, the others start at 0, "
            "whatever its further columns hold."
        )
    names = ["n", "x", "h", "Mat", "Lay", "Beta"] + ["Axz", "Bxz", "Dxz"] * (not selector.abridged)
    needed = names + ["Temp", *["Conc"] * given] * bool(solutes)
    names = needed + ["Temp"] * bool(selector["lTemp"] and not solutes) + ["SConc"] * given * (not selector["lEquil"])
    if not leading_values(file.ahead()) and file.ahead().startswith("n"):
        file.text()
    listed = _rows(file, names, len(needed), total, len(selector.materials))
    # Nodes that the file leaves out are evenly spaced, with values in between and the material above.
    numbers = np.arange(1, total + 1)
    columns = [np.interp(numbers, listed[:, 0], column) for column in listed.T]
    material = listed[np.searchsorted(listed[:, 0], numbers, side="right") - 1, 3].astype(int) - 1

    def named(name: str, count: int, default: float) -> np.ndarray:
        found = [column for title, column in zip(names, columns) if title == name][:count]
        return np.array(found + [np.full(total, default)] * (count - len(found))).reshape(count, total)

    scales = np.concatenate([named(name, 1, 1.0) for name in ("Axz", "Bxz", "Dxz")])
    if (scales <= 0).any():
        node = np.flatnonzero((scales <= 0).any(axis=0))[0] + 1
        raise file.mistake(f"the scaling factors Axz, Bxz and Dxz must be above 0, and are not at node {node}")
    stores = named("Temp", 1, ROOM_TEMPERATURE)[0], named("Conc", solutes, 0.0), named("SConc", solutes, 0.0)
    return Nodes(columns[1], columns[2], material, columns[5], scales, *stores, _observed(file, total), listed_solutes)


def _rows(file: InputFile, names: list[str], least: int, total: int, materials: int) -> np.ndarray:
    rows: list[list[float]] = []
    while not rows or rows[-1][0] < total:
        row = file.values(" ".join(names), len(names), least, labelled=False)[: len(names)]
        names, least, row = names[: len(row)], len(row), kept(row, rows[-1] if rows else None)
        file.require(names, row)
        in_order = rows[-1][0] < row[0] <= total and row[1] < rows[-1][1] if rows else row[0] == 1
        if not (in_order and row[0].is_integer()):
            raise file.mistake(f"nodes must be numbered from 1 to {total}, each below the one before")
        if not (row[3].is_integer() and 1 <= row[3] <= materials):
            raise file.mistake(f"material {row[3]:g} is not among the {materials} of SELECTOR.IN")
        rows.append(row)
    return np.array(rows)


def _observed(file: InputFile, total: int) -> list[int]:
    if not leading_values(file.ahead()):
        return []
    count, *nodes = file.values("the number of observation nodes", 1, labelled=False)
    wanted = file.count(max(count, 0.0), "the number of observation nodes")
    if wanted and (len(nodes) < wanted or leading_values(file.ahead())):
        nodes = file.values("the observation nodes", wanted, labelled=False)
    return [file.count(node, "an observation node", 1, total) for node in nodes[:wanted]]
