"""A project's three files, read together."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.readers.hydrus.atmosphere import read_atmosphere
from numbart.readers.hydrus.materials import AIR_ENTRY, Material
from numbart.readers.hydrus.nodes import read_nodes
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.selector import read_roots, read_selector

CENTIMETRE = {"mm": 10.0, "cm": 1.0, "m": 0.01}


class Project:
    """`head` is the initial head at each node, and `used` lists the materials that nodes have, from the top down."""

    def __init__(self, folder: Path, refused: list[str]) -> None:
        file = InputFile(folder, "SELECTOR.IN")
        self.selector = selector = read_selector(file, refused)
        self.nodes = nodes = read_nodes(InputFile(folder, "PROFILE.DAT"), selector)
        if selector["lSink"]:
            read_roots(file, selector, nodes.listed_solutes, refused)
        self.atmosphere = None
        if selector.has_atmosphere:
            self.atmosphere = read_atmosphere(InputFile(folder, "ATMOSPH.IN"), selector, refused)
        self.start = selector["tInit"]
        self.end = selector["tMax"] if self.atmosphere is None else float(self.atmosphere.edges[-1])
        self.cm = CENTIMETRE.get(selector.units[0].lower())
        if self.cm is None and selector["Model"] == AIR_ENTRY:
            raise InputError(f"{file.path}: an air entry of 2 cm needs LUnit to be mm, cm or m")
        self.used: list[int] = list(dict.fromkeys(nodes.material.tolist()))
        self.materials: dict[int, Material] = {}
        for index in self.used:
            try:
                self.materials[index] = Material(int(selector["Model"]), selector.materials[index], self.cm or 1.0)
            except (ValueError, ArithmeticError) as error:
                raise InputError(f"{file.path}: material {index + 1} describes no soil: {error}") from None
        self.head = nodes.start
        if selector["InitCond"]:
            driest = self.by_node(lambda material, theta: np.full(len(theta), material.theta_r), nodes.start)
            if (wrong := np.flatnonzero((nodes.start < driest) | (nodes.start > 1))).size:
                fault = f"node {wrong[0] + 1} starts at a water content of {nodes.start[wrong[0]]:g}"
                raise InputError(f"{folder}: in PROFILE.DAT {fault}, outside thr to 1; correct it, or InitCond")
            self.head = self.by_node(Material.head, nodes.start)

    def by_node(self, law: Callable[[Material, np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        """A law of each node's material, applied to that node's value."""
        found = np.empty(len(values))
        for index, material in self.materials.items():
            own = self.nodes.material == index
            found[own] = law(material, values[own])
        return found


def soil_name(index: int) -> str:
    return f"material{index + 1}"
