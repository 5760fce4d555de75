"""SELECTOR.IN: the switches and parameters of a project, under HYDRUS's own names."""

from __future__ import annotations

from dataclasses import dataclass, field

from numbart.readers.hydrus.records import Block, InputFile

Keys = dict[str, float]

_SWITCHES = {
    "lWDep": "hydraulic properties that depend on temperature",
    "lHP1": "geochemistry (HP1)",
    "lMeteo": "evapotranspiration from meteorological data",
    "lVapor": "vapor flow",
    "lIrrig": "triggered irrigation",
}
_MODELS = {
    4: "Kosugi's log-normal soil model",
    5: "Durner's dual porosity soil model",
    6: "dual porosity",
    7: "dual porosity",
    8: "dual permeability",
}
_REACTIONS = "Ks Nu Beta Henry SnkL1 SnkS1 SnkG1 SnkL1' SnkS1' SnkG1' SnkL0 SnkS0 SnkG0 Alfa"


@dataclass
class Species:
    """One solute: its diffusion in free water, its row of reactions per material, and its boundary values."""

    diffusion: float
    reactions: list[Keys]
    top: float = 0.0
    bottom: float = 0.0


@dataclass
class Selector:
    """`keys` holds every single switch and number; a flag is 1 or 0."""

    version: int
    title: str = ""
    units: tuple[str, ...] = ()
    keys: Keys = field(default_factory=dict)
    materials: list[Keys] = field(default_factory=list)
    print_times: list[float] = field(default_factory=list)
    species: list[Species] = field(default_factory=list)
    root_caps: list[float] = field(default_factory=list)

    def __getitem__(self, key: str) -> float:
        return self.keys.get(key, 0.0)

    @property
    def has_atmosphere(self) -> bool:
        return bool(self["TopInf"] or self["BotInf"] or self["lVariabBC"])


def read_selector(file: InputFile, refused: list[str]) -> Selector:
    """Read blocks A to C and F. A feature that numbart lacks is added to `refused` as soon as its switch is seen."""
    selector = Selector(file.version)
    _basics(file.block("A", "basic information"), selector, refused)
    _water(file.block("B", "water flow"), selector, refused)
    block = file.block("C", "time information")
    count = block.count(block.named("dt dtMin dtMax DMul DMul2 ItMin ItMax MPL")["MPL"], "MPL")
    selector.keys |= block.named("tInit tMax")
    if selector["tMax"] <= selector["tInit"]:
        raise file.mistake(block.line, "tMax must come after tInit")
    if file.version > 2:
        block.values("lPrintD nPrintSteps tPrintInterval")
    selector.print_times = block.values("TPrint", count)[:count] if count else []
    if selector["lChem"]:
        _solutes(file.block("F", "solute transport"), selector, refused)
    return selector


def _basics(block: Block, selector: Selector, refused: list[str]) -> None:
    texts = [line.strip() for _, line in block.lines]
    start = next((k for k, text in enumerate(texts) if text.lower().startswith("lunit")), 3)
    if len(texts) < start + 5:
        raise block.file.mistake(block.lines[-1][0], "block A ends before its units and switches")
    selector.title, selector.units = texts[start - 1], tuple(texts[start + 1 : start + 4])
    block = Block(block.file, block.lines[start + 4 :])
    selector.keys |= block.named("lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil", "lInverse")
    if selector.version > 2:
        selector.keys |= block.named("lSnow", "lHP1 lMeteo lVapor lActiveU lFluxes lIrrig")
    selector.keys |= block.named("NMat NLay CosAlpha")
    block.count(selector["NMat"], "NMat", 1)
    refused += [f"{feature} ({key})" for key, feature in _SWITCHES.items() if selector[key]]
    if selector["lSnow"] and selector["lTemp"]:
        refused.append("snow (lSnow)")
    if selector["lRoot"] and selector["lSink"]:
        refused.append("root growth (lRoot)")
    if selector["lActiveU"] and selector["lSink"] and selector["lChem"]:
        refused.append("active root uptake of solute (lActiveU)")
    if not 0 <= selector["CosAlpha"] <= 1:
        refused.append(f"an inverted column or a centrifuge (CosAlpha = {selector['CosAlpha']:g})")


def _water(block: Block, selector: Selector, refused: list[str]) -> None:
    block.values("MaxIt TolTh TolH")
    selector.keys |= block.named("TopInf WLayer KodTop InitCond")
    selector.keys |= block.named("BotInf qGWLF FreeD SeepF KodBot", "DrainF hSeep")
    if selector["DrainF"]:
        refused.append("horizontal drains (DrainF)")
    if selector["SeepF"] and selector["hSeep"]:
        refused.append("a seepage face that opens at a head other than 0 (hSeep)")
    special = any(selector[key] for key in ("BotInf", "qGWLF", "FreeD", "SeepF", "DrainF"))
    fixed_flux = (not selector["TopInf"] and selector["KodTop"] == -1) or (not special and selector["KodBot"] == -1)
    if fixed_flux or block.next_is("rTop"):
        selector.keys |= block.named("rTop rBot rRoot")
    if selector["qGWLF"]:
        selector.keys |= block.named("GWL0L Aqh Bqh")
    while selector["DrainF"] and len(block.records) > 3:
        block.records.pop()
    block.values("hTab1 hTabN")
    selector.keys |= block.named("Model Hysteresis")
    model = block.count(selector["Model"], "Model")
    if model > 3:
        refused.append(f"{_MODELS.get(model, 'soil properties from a look-up table')} (Model = {model})")
    if selector["Hysteresis"]:
        refused.append(f"hysteresis (Hysteresis = {selector['Hysteresis']:g})")
        block.values("Kappa")
    names = "thr ths Alfa n Ks l" + " thm tha thk Kk" * (model == 1)
    selector.materials = block.table(names, int(selector["NMat"]))
    for index, keys in enumerate(selector.materials, 1):
        positive = keys["Alfa"] > 0 and keys["Ks"] > 0 and keys["n"] > (0 if model == 2 else 1)
        if not (positive and 0 <= keys["thr"] < keys["ths"] <= 1):
            rule = f"0 <= thr < ths <= 1, Alfa > 0, n > {0 if model == 2 else 1} and Ks > 0"
            raise block.file.mistake(block.line + index - 1, f"material {index} must have {rule}")


def _solutes(block: Block, selector: Selector, refused: list[str]) -> None:
    selector.keys |= block.named("Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr No.Solutes lTort", "iBacter")
    count = block.count(selector["No.Solutes"], "No.Solutes", 1)
    if selector.version == 4:
        selector.keys |= block.named("iNonEqul lWatDep lDualNEq lInitM lInitEq", "lMoldrup")
    features = {
        "lTDep": "solute parameters that depend on temperature",
        "lWatDep": "reaction rates that depend on water content",
        "iBacter": "attachment and detachment, a kinetic sorption",
        "iNonEqul": "nonequilibrium transport: kinetic sorption, or dual porosity with immobile water",
        "lDualNEq": "kinetic sorption with dual porosity",
    }
    refused += [f"{feature} ({key})" for key, feature in features.items() if selector[key]]
    rows = block.table("Bulk.d. DisperL. Frac ThImob", len(selector.materials))
    for material, row in zip(selector.materials, rows):
        material |= row
    if any(row["ThImob"] > 0 for row in rows):
        refused.append("dual porosity with immobile water (Mobile WC above 0)")
    elif any(row["Frac"] < 1 for row in rows):
        refused.append("kinetic sorption (Frac below 1)")
    for _ in range(count):
        diffusion = block.values("DifW DifG")[0]
        selector.species.append(Species(diffusion, block.table(_REACTIONS, len(rows))))
    if selector["lTDep"] or selector["lWatDep"]:
        return
    ends = block.values("kTopSolute SolTop kBotSolute SolBot", 2 * count + 2)
    selector.keys |= {"kTopSolute": ends[0], "kBotSolute": ends[count + 1]}
    for k, species in enumerate(selector.species):
        species.top, species.bottom = ends[1 + k], ends[count + 2 + k]
    if ends[0] == -2:
        refused.append("volatile solutes under a stagnant layer (kTopSolute = -2)")
    elif ends[0] not in (-1, 1) or ends[count + 1] not in (-1, 0, 1):
        raise block.file.mistake(block.line, "kTopSolute must be 1 or -1, and kBotSolute 1, 0 or -1")
    else:
        selector.keys |= block.named("tPulse")


def read_roots(file: InputFile, selector: Selector, listed_solutes: int, refused: list[str]) -> None:
    """Block G. Its first line has a cap for each solute that PROFILE.DAT lists, even if transport is off."""
    block, count = file.block("G", "root water uptake"), len(selector.species)
    model, *rest = block.values("the stress model, cRootMax and OmegaC", 1 + count + (selector.version > 2))
    selector.keys["iMoSink"], selector.root_caps = model, rest[:count]
    if selector.version > 2 and rest[min(count or listed_solutes, len(rest) - 1)] < 1:
        refused.append("compensated root water uptake (OmegaC below 1)")
    if model == 0:
        selector.keys |= block.named("P0 P2H P2L P3 r2H r2L")
        for material, head in zip(selector.materials, block.values("POptm", len(selector.materials))):
            material["POptm"] = head
    else:
        selector.keys |= block.named("P50 P3")
    if count and block.values("Solute-Reduction")[0]:
        refused.append("solute (osmotic) stress on roots (Solute Reduction)")
