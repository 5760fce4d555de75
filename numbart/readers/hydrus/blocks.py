"""SELECTOR.IN's optional blocks, in their order: root growth (D), heat (E), solutes (F) and root uptake (G)."""

from __future__ import annotations

from numbart.problem.consistency import MOST_SOLUTES
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.selector import Selector, Species

FROM_RECORDS, FROM_TABLE, LOGISTIC = range(3)  # the ways to give the roots' depth
TRANSPORT = "Bulk.d. DisperL. Frac ThImob"
REACTIONS = "Ks Nu Beta Henry SnkL1 SnkS1 SnkG1 SnkL1' SnkS1' SnkG1' SnkL0 SnkS0 SnkG0 Alfa"


def read_growth(file: InputFile, selector: Selector) -> None:
    file.block("D", "root growth")
    selector.add(file.named("iRootIn") if file.version > 3 else {"iRootIn": LOGISTIC})
    way = file.count(selector["iRootIn"], "iRootDepthEntry", 0, 2)
    if way == FROM_TABLE:
        selector.root_depths = file.table("Time RootDepth", file.count(file.row("nGrowth")["nGrowth"], "nGrowth", 1))
    elif way == LOGISTIC:
        selector.read("iRFak tRMin tRMed tRMax xRMin xRMed xRMax", "tPeriod" if file.version > 3 else "")


def skip_heat(file: InputFile, selector: Selector) -> None:
    """Only to find the next block in a file whose headings do not name it."""
    if (selector["lChem"] or selector["lSink"]) and file.heading("solute transport", "root water uptake") is None:
        file.block("E", "heat transport")
        file.table("Qn Qo Disper. B1 B2 B3 Cn Co Cw", len(selector.materials))
        file.named("tAmpl tPeriod", "Campbell MeltConst" if file.version > 2 else "")
        file.named("kTopT TTop kBotT TBot")


def read_solutes(file: InputFile, selector: Selector, report: Report) -> None:
    file.block("F", "solute transport")
    names = "Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr No.Solutes lTort"
    selector.read(names, "iBacter lFiltr" if file.version > 2 else "")
    count = file.count(selector["No.Solutes"], "No.Solutes", 1, MOST_SOLUTES)
    if file.version > 3:
        selector.read("iNonEqul lWatDep lDualNEq lInitM lInitEq", "lMoldrup")
        for switch in file.switches_past(6):
            report.refuse(f"the switch {switch} of a later HYDRUS")
    if selector["iBacter"] == 1:
        report.refuse("attachment and detachment of particles (iBacter)")
    for material, row in zip(selector.materials, file.table(TRANSPORT, len(selector.materials))):
        material |= row
    for _ in range(count):
        diffusion = file.row("DifW DifG")["DifW"]
        selector.species.append(Species(diffusion, file.table(REACTIONS, len(selector.materials))))
    _dependences(file, selector, report)
    ends = file.values("kTopSolute SolTop kBotSolute SolBot", 2 * count + 2)
    file.require(["kTopSolute", *["SolTop"] * count, "kBotSolute", *["SolBot"] * count], ends)
    selector.add({"kTopSolute": ends[0], "kBotSolute": ends[count + 1]})
    for k, species in enumerate(selector.species):
        species.top, species.bottom = ends[1 + k], ends[count + 2 + k]
    if ends[0] not in (-2, -1, 0, 1) or ends[count + 1] not in (-1, 0, 1):
        raise file.mistake("kTopSolute and kBotSolute must be 1, 0 or -1")
    if ends[0] == -2:
        report.refuse("volatile solutes under a stagnant layer (kTopSolute = -2)")
        selector.read("dSurf cAtm")
    selector.read("tPulse")


def _dependences(file: InputFile, selector: Selector, report: Report) -> None:
    """A dependence on temperature or water content whose coefficients are all 0 is none."""
    if selector["lTDep"]:
        file.text()
        rows = [file.row(names) for _ in selector.species for names in ("DifW DifG", REACTIONS)]
        selector.add({"lTDep": any(any(row.values()) for row in rows)})
    if selector["lWatDep"]:
        file.text()
        for _ in selector.species:
            file.named("nParameters")
            if any(file.values("the exponents B", 9)[:9]):
                report.refuse("reaction rates that depend on water content (lWatDep)")
            file.values("the reference heads", 9, labelled=False)


def read_uptake(file: InputFile, selector: Selector, listed_solutes: int, report: Report) -> None:
    """Its first record has a cap for each solute that PROFILE.DAT lists, even if transport is off."""
    file.block("G", "root water uptake")
    count = len(selector.species)
    if not selector.abridged:
        compensated, caps = file.version > 2, count or listed_solutes
        names = "the stress model, cRootMax and OmegaC"
        model, *rest = values = file.values(names, 1 + caps + compensated, 1 + count + compensated)
        file.require(["the stress model", *["cRootMax"] * count], values)
        selector.root_caps = rest[:count]
        selector.add({"iMoSink": model, "OmegaC": rest[min(caps, len(rest) - 1)] if compensated else 1.0})
    if selector["iMoSink"]:
        selector.read("P50 P3")
    else:
        selector.read("P0 P2H P2L P3 r2H r2L")
        heads = file.values("POptm", len(selector.materials))
        file.require(["POptm"] * len(selector.materials), heads)
        for material, head in zip(selector.materials, heads):
            material["POptm"] = head
    if count and file.row("SoluteReduction")["SoluteReduction"]:
        additive = file.row("Additive")["Additive"]
        first = 0 if additive else 2
        if any(file.values("the osmotic coefficients", count + (0 if additive else 3))[first : first + count]):
            report.refuse("solute (osmotic) stress on roots (Solute Reduction)")
    if selector["lActiveU"] and count == 1:
        selector.read("OmegaS SPot KM cMin", "lOmegaW")
