"""SELECTOR.IN's blocks A to C: the switches, the water's boundaries, the materials and the times."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from numbart.readers.hydrus.records import IS_EMPTY, InputFile, Keys, leading_values
from numbart.readers.hydrus.report import Report

MODIFIED, BROOKS_COREY, AIR_ENTRY, KOSUGI, DURNER, BY_CONTENT, BY_HEAD, TABLE = 1, 2, 3, 4, 5, 6, 7, 10
MOST_MATERIALS = 1000

_PLAIN = "thr ths Alfa n Ks l"
_PARAMETERS = dict.fromkeys((0, BROOKS_COREY, AIR_ENTRY, KOSUGI), _PLAIN) | {
    MODIFIED: f"{_PLAIN} thm tha thk Kk",
    DURNER: f"{_PLAIN} w2 Alfa2 n2",
    BY_CONTENT: f"{_PLAIN} thrIm thsIm Omega",
    BY_HEAD: f"{_PLAIN} thrIm thsIm AlfaIm nIm Omega",
    TABLE: "thr ths Ks",
}
_DRAINS = {
    1: "KhTop",
    2: "BaseGW KhTop WetPer",
    3: "BaseGW KhTop KhBot WetPer",
    4: "BaseGW KvTop KvBot KhBot WetPer zInTF",
    5: "BaseGW KhTop KvTop KhBot WetPer zInTF GeoFac",
}
_IONS = "major ion chemistry (UNSATCHEM)"
_MODULES = {"carbon dioxide": "carbon dioxide transport", "major ion": _IONS, "BLOCK G: solute transport": _IONS}


@dataclass
class Species:
    """One solute: its diffusion in free water, its row of reactions per material, and its boundary values."""

    diffusion: float
    reactions: list[Keys]
    top: float = 0.0
    bottom: float = 0.0


@dataclass
class Selector:
    """`keys` holds every single switch and number under HYDRUS's name; a flag is 1 or 0, and what is absent 0.

    `abridged` is the layout of the HYDRUS that is cut down for DAYCENT.
    """

    file: InputFile
    abridged: bool = False
    title: str = ""
    units: tuple[str, ...] = ()
    keys: Keys = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    materials: list[Keys] = field(default_factory=list)
    print_times: list[float] = field(default_factory=list)
    species: list[Species] = field(default_factory=list)
    root_caps: list[float] = field(default_factory=list)
    root_depths: list[Keys] = field(default_factory=list)

    def __getitem__(self, key: str) -> float:
        if math.isnan(value := self.keys.get(key, 0.0)):
            fault = f"{key} {IS_EMPTY}; give it a value"
            raise self.file.mistake(fault, self.lines[key])
        return value

    def add(self, keys: Keys) -> None:
        self.keys |= keys
        self.lines |= dict.fromkeys(keys, self.file.line)

    def read(self, names: str, later: str = "", extra: str = "") -> None:
        self.add(self.file.named(names, later, extra))

    @property
    def version(self) -> int:
        return self.file.version

    @property
    def has_atmosphere(self) -> bool:
        return bool(self["TopInf"] or self["BotInf"] or self["lVariabBC"])


def parameters_of(selector: Selector) -> str:
    return f"{_PLAIN} thm thsW AlfaW KsW" if selector["Hysteresis"] else _PARAMETERS.get(int(selector["Model"]), _PLAIN)


def read_selector(file: InputFile, report: Report) -> Selector:
    """A feature that numbart can never run is refused as soon as its switch is seen, as it may change the layout."""
    selector = Selector(file)
    for title, feature in _MODULES.items():
        if file.heading(title) is not None:
            report.refuse(feature)
    _basics(file, selector, report)
    _boundaries(file, selector)
    _materials(file, selector, report)
    _times(file, selector)
    return selector


def _basics(file: InputFile, selector: Selector, report: Report) -> None:
    texts = [line.strip() for line in file.lines[file.next : file.next + 20]]
    start = next((k for k, text in enumerate(texts) if k > 1 and text.lower().startswith("lunit")), 3)
    if len(texts) < start + 5:
        raise file.mistake("block A ends before its units and switches", len(file.lines))
    units = (re.split(r"[\s,!#]", text)[0] for text in texts[start + 1 : start + 4])
    selector.title, selector.units = texts[start - 1], tuple(unit.strip("'\"") for unit in units)
    file.next += start + 4
    switches = [len(leading_values(line)) for line in file.lines[file.next + 1 : file.next + 3]]
    selector.abridged = file.version == 0 and switches == [5, 0]
    if selector.abridged:
        selector.read("lWat lSink lShort lScreen lVariabBC")
    else:
        selector.read("lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil", extra="lInverse")
    if file.version > 3:
        selector.read("lSnow", "lHP1 lMeteo lVapor lActiveU lFluxes", "lIrrig lPart lCosmic")
        for switch in file.switches_past(9 if file.version > 4 else 7):
            report.refuse(f"the switch {switch} of a later HYDRUS")
    elif file.version == 3:
        selector.read("lSnow", "lDummy lDummy lDummy")
        selector.add(dict.fromkeys(file.switches_past(1), 1.0))
    selector.read("NMat NLay CosAlpha")
    file.count(selector["NMat"], "NMat", 1, MOST_MATERIALS)
    for key, feature in {"lHP1": "geochemistry in HP1", "lVapor": "vapor flow"}.items():
        if selector[key]:
            report.refuse(f"{feature} ({key})")
    if selector["lSnow"] and selector["lTemp"]:
        report.refuse("snow, which depends on heat transport (lSnow)")
    if selector["CosAlpha"] < 0:
        report.refuse(f"an inverted column (CosAlpha = {selector['CosAlpha']:g})")


def _boundaries(file: InputFile, selector: Selector) -> None:
    file.block("B", "water flow")
    selector.read("MaxIt TolTh TolH")
    selector.read("TopInf WLayer KodTop InitCond")
    if selector.abridged:
        selector.read("BotInf FreeD KodBot")
    else:
        selector.read("BotInf qGWLF FreeD SeepF KodBot", "DrainF hSeep" if file.version > 3 else "DrainF")
    special = any(selector[key] for key in ("BotInf", "qGWLF", "FreeD", "SeepF", "DrainF"))
    fixed_flux = (not selector["TopInf"] and selector["KodTop"] == -1) or (not special and selector["KodBot"] == -1)
    if fixed_flux or file.ahead().startswith("rtop"):
        selector.read("rTop rBot rRoot")
    if selector["qGWLF"]:
        selector.read("GWL0L Aqh Bqh")
    if selector["DrainF"]:
        selector.read("iPosDr")
        position = file.count(selector["iPosDr"], "the drain system", 1, 5)
        selector.read("zBotDr rSpacing Entres")
        selector.read(_DRAINS[position])
    particles = selector["lPart"] and file.version > 4
    if particles_first := particles and "winit" in file.ahead():
        selector.read("wInit wPrec")
    if selector["lIrrig"]:
        selector.read("iIrrig hIrrig rIrrig tIrrig tLag")
    if particles and not particles_first:
        selector.read("wInit wPrec")


def _materials(file: InputFile, selector: Selector, report: Report) -> None:
    selector.read("hTab1 hTabN")
    selector.read("Model" if selector.abridged else "Model Hysteresis")
    model = file.count(selector["Model"], "Model", 0, 100)
    if model not in _PARAMETERS:
        report.refuse(f"{'dual permeability' if model in (8, 9) else 'an unknown soil model'} (Model = {model})")
    if file.count(selector["Hysteresis"], "Hysteresis", 0, 3):
        selector.read("Kappa")
    names = parameters_of(selector)
    for index in range(int(selector["NMat"])):
        selector.materials.append(keys := file.row(names, labelled=not index))
        least = 0 if model in (BROOKS_COREY, KOSUGI) else 1
        shaped = model == TABLE or (keys["Alfa"] > 0 and keys["n"] > least)
        if not (shaped and keys["Ks"] > 0 and 0 <= keys["thr"] < keys["ths"] <= 1):
            raise file.mistake(f"material {index + 1} must have 0 <= thr < ths <= 1, Alfa > 0, n > {least} and Ks > 0")
    if len(leading_values(file.ahead())) >= len(names.split()):
        raise file.mistake(f"more rows of {names} follow than the {len(selector.materials)} of NMat; correct NMat")


def _times(file: InputFile, selector: Selector) -> None:
    file.block("C", "time information")
    selector.read("dt dtMin dtMax DMul DMul2 ItMin ItMax MPL")
    count = file.count(selector["MPL"], "MPL")
    selector.read("tInit tMax")
    if selector["tMax"] <= selector["tInit"]:
        raise file.mistake("tMax must come after tInit")
    if file.version > 2:
        selector.read("lPrintD nPrintSteps tPrintInterval", "lEnter")
    if count:
        selector.print_times = [time for time in file.values("TPrint", count)[:count] if not math.isnan(time)]
    else:
        file.next += 2
