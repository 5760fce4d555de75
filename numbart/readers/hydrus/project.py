"""A project's files, read together."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.problem.tables import Units
from numbart.readers.hydrus.atmosphere import read_atmosphere
from numbart.readers.hydrus.blocks import read_growth, read_solutes, read_uptake, skip_heat
from numbart.readers.hydrus.hysteresis import IN_BOTH, IN_RETENTION, with_hysteresis
from numbart.readers.hydrus.materials import Material, is_plate, plate, read_tables, soil_keys
from numbart.readers.hydrus.meteo import read_meteo
from numbart.readers.hydrus.nodes import ROOM_TEMPERATURE, read_nodes
from numbart.readers.hydrus.rates import Rates, surface_rates
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.selector import AIR_ENTRY, BY_CONTENT, TABLE, read_selector
from numbart.readers.hydrus.steps import Steps

MOST_SOILS = 2000
_DRY = 0.1  # wetting from a lower saturation traps nearly all the air that it can
Law = Callable[[Material, np.ndarray], np.ndarray]


class Project:
    """`soils` are the materials that nodes have, from the top down and once for each pair of scaling factors.

    `soil` is each node's place among them, `given` its initial head or mobile water content, and `head` its head.
    `cm` and `day` are in the project's units.
    """

    def __init__(self, folder: Path, report: Report) -> None:
        self.folder, self._report = folder, report
        file = InputFile(folder, "SELECTOR.IN")
        self.selector = selector = read_selector(file, report)
        if selector["lRoot"] and (selector["lSink"] or selector["lChem"] or selector.has_atmosphere):
            read_growth(file, selector)
        if selector["lTemp"]:
            skip_heat(file, selector)
        if selector["lChem"]:
            read_solutes(file, selector, report)
        self.nodes = read_nodes(InputFile(folder, "PROFILE.DAT"), selector, report)
        if selector["lSink"]:
            read_uptake(file, selector, self.nodes.listed_solutes, report)
        self._refuse_heat()
        self.start, self.end = selector["tInit"], selector["tMax"]
        self.atmosphere = self.meteo = None
        if selector.has_atmosphere:
            self.atmosphere = read_atmosphere(InputFile(folder, "ATMOSPH.IN"), selector, report)
            self.end = float(self.atmosphere.edges[-1])
            if selector["lMeteo"]:
                self.meteo = read_meteo(InputFile(folder, "METEO.IN"), self.start, self.end, report)
        self.units = self._units()
        self.cm = self.units.cm
        self.day = 1 / 365 if self.units.time == "year" else self.units.day
        if self.cm is None and selector["Model"] == AIR_ENTRY:
            raise InputError(f"{file.path}: an air entry of 2 cm needs LUnit to be mm, cm or m")
        self._tables: dict[int, np.ndarray] = {}
        if selector["Model"] == TABLE:
            self._tables = dict(enumerate(read_tables(InputFile(folder, "MATER.IN"), selector.materials)))
        self.soils, self.soil = self._soils()
        self.given = (
            self._mobile_share() if selector["InitCond"] and selector["Model"] == BY_CONTENT else self.nodes.start
        )
        self.head = self._heads() if selector["InitCond"] else self.nodes.start

    def _refuse_heat(self) -> None:
        """At 20 °C throughout, a dependence on temperature changes nothing."""
        if self.selector["lTemp"] or (self.nodes.temperature != ROOM_TEMPERATURE).any():
            for key, what in {"lWDep": "hydraulic properties", "lTDep": "solute parameters"}.items():
                if self.selector[key]:
                    self._report.refuse(f"{what} that depend on temperature, and so on heat ({key})")

    def _units(self) -> Units:
        known = {}
        for key, text in zip(("length", "time"), self.selector.units):
            with suppress(InputError):
                known[key] = getattr(Units.of({key: text}), key)
        return Units.of(known)

    def _soils(self) -> tuple[list[Material], np.ndarray]:
        kinds = list(zip(self.nodes.material.tolist(), *self.nodes.scales[::2].tolist()))
        places = {kind: place for place, kind in enumerate(dict.fromkeys(kinds))}
        if len(places) > MOST_SOILS:
            raise InputError(f"{self.folder}: Axz and Dxz in PROFILE.DAT make over {MOST_SOILS} soils; round them")
        used = [index for index, _, _ in places]
        names = [
            f"material{index + 1}" + (f"_{used[: place + 1].count(index)}" if used.count(index) > 1 else "")
            for place, index in enumerate(used)
        ]
        soils = [self._material(name, *kind) for name, kind in zip(names, places)]
        return soils, np.array([places[kind] for kind in kinds])

    def _material(self, name: str, index: int, axz: float = 1.0, dxz: float = 1.0) -> Material:
        model, keys, cm = int(self.selector["Model"]), self.selector.materials[index], self.cm or 1.0
        if self.keeps_its_air(index):
            keys = keys | {"ths": keys["thsW"], "Ks": keys["KsW" if self.selector["Hysteresis"] == IN_BOTH else "Ks"]}
            self._report.note(f"material {index + 1} never drains from ths, so theta_s and ks are the wetting curve's.")
        if is_plate(model, keys, cm):
            self._report.note(f"material {index + 1} never drains, so it is written as a plate with a high air entry.")
            heads = [self.nodes.start, *(self.atmosphere.columns[end] for end in ("hB", "hT") if self.atmosphere)]
            return Material(index, name, plate(keys, max(5000 * cm, -2 * np.nanmin(np.concatenate(heads)))))
        try:
            soil = soil_keys(model, keys, cm, self._tables.get(index), axz, dxz)
            return Material(index, name, with_hysteresis(soil, self.selector, keys, axz, dxz))
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{self.selector.file.path}: material {index + 1} describes no soil: {error}") from None

    def keeps_its_air(self, index: int) -> bool:
        """In Kool and Parker's model, soil that starts dry or on the wetting curve is full at thsW from then on.

        An inverse project's is written so, since one key then serves where FIT.IN ties the two curves' together.
        """
        selector, keys, own = self.selector, self.selector.materials[index], self.nodes.material == index
        leaves_loops_open = selector["Hysteresis"] in (IN_RETENTION, IN_BOTH)
        if not (selector["lInverse"] and leaves_loops_open and keys["thr"] < keys["thsW"] < keys["ths"]):
            return False
        start = self.nodes.start[1:-1][own[1:-1]]
        if selector["InitCond"]:
            saturation = (start - keys["thr"]) / (keys["ths"] - keys["thr"])
        else:
            saturation = (1 + (keys["Alfa"] * np.maximum(-start, 0)) ** keys["n"]) ** (1 / keys["n"] - 1)
        return not selector["Model"] and (selector["Kappa"] == 1 or bool(start.size and saturation.max() < _DRY))

    def parameter(self, key: str) -> np.ndarray:
        """A parameter of each node's material."""
        return np.array([keys.get(key, 0.0) for keys in self.selector.materials])[self.nodes.material]

    def _mobile_share(self) -> np.ndarray:
        """PROFILE.DAT has the water of the pores and the matrix together."""
        dry, full, dry_matrix, full_matrix = map(self.parameter, ("thr", "ths", "thrIm", "thsIm"))
        if not np.allclose(dry * full_matrix, dry_matrix * full):
            self._report.note("the pores and the matrix start equally saturated; HYDRUS shares the water by porosity.")
        saturation = (self.nodes.start - dry - dry_matrix) / (full + full_matrix - dry - dry_matrix)
        return dry + (full - dry) * np.minimum(saturation, 1)

    def _heads(self) -> np.ndarray:
        """Like HYDRUS, from each node's water content in its material before any scaling."""
        nodes, head = self.nodes, np.empty(len(self.nodes.z))
        for index in dict.fromkeys(nodes.material.tolist()):
            own, material = nodes.material == index, self._material(f"material{index + 1}", index)
            if (wrong := np.flatnonzero(own & ((self.given < material.theta_r) | (nodes.start > 1)))).size:
                fault = f"node {wrong[0] + 1} starts at a water content of {nodes.start[wrong[0]]:g}"
                raise InputError(f"{self.folder}: in PROFILE.DAT {fault}, outside thr to 1; correct it, or InitCond")
            head[own] = self._evaluated(Material.head, material, self.given[own])
        return head

    def _evaluated(self, law: Law, material: Material, values: np.ndarray) -> np.ndarray:
        try:
            return law(material, values)
        except InputError as error:
            raise InputError(f"{self.selector.file.path}: {material.name} describes no soil: {error}") from None

    def by_node(self, law: Law, values: np.ndarray) -> np.ndarray:
        """A law of each node's soil, applied to that node's value."""
        found = np.empty(len(values))
        for place, soil in enumerate(self.soils):
            found[self.soil == place] = self._evaluated(law, soil, values[self.soil == place])
        return found

    @cached_property
    def rates(self) -> Rates:
        assert self.atmosphere is not None
        return surface_rates(self.atmosphere, self.meteo, self.cm, self.day, self._report)

    @cached_property
    def concentrations(self) -> np.ndarray:
        """In the water at the start, for each solute. With lInitM, PROFILE.DAT has the mass per volume of soil."""
        given, material = self.nodes.concentrations, self.nodes.material
        if not (self.selector["lInitM"] and given.any()):
            return given
        theta, found = self.by_node(Material.theta, self.head), []
        density, saturation = (
            self.parameter("Bulk.d."),
            (theta - self.parameter("thr")) / (self.parameter("ths") - self.parameter("thr")),
        )
        theta = theta + self.parameter("thrIm") + saturation * (self.parameter("thsIm") - self.parameter("thrIm"))
        for mass, species in zip(given, self.selector.species):
            k, nu, beta = (np.array([row[key] for row in species.reactions])[material] for key in ("Ks", "Nu", "Beta"))
            low, high = np.full(len(mass), -200.0), np.zeros(len(mass))  # the logarithm of the share that is dissolved
            for _ in range(60):
                c = mass / theta * np.exp(middle := 0.5 * (low + high))
                over = theta * c + density * k * c**beta / (1 + nu * c**beta) > mass
                low, high = np.where(over, low, middle), np.where(over, middle, high)
            found.append(mass / theta * np.exp(high))
        return np.array(found)

    def constant(self, value: float) -> Steps:
        return Steps.constant(self.start, self.end, value)
