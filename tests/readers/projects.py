"""Small HYDRUS-1D projects, written here for the importer's tests."""

import numpy as np

from numbart.readers.case import read_case
from numbart.readers.hydrus.convert import import_hydrus
from numbart.values.field import bind

LOAM, SAND = "0.078 0.43 0.036 1.56 24.96 0.5", "0.045 0.43 0.145 2.68 712.8 0.5"
REACTIONS = ["Ks", "Nu", "Beta", "Henry", "L1", "S1", "G1", "L1p", "S1p", "G1p", "L0", "S0", "G0", "Alfa"]
DEFAULTS = {
    "version": 4, "on": "lWat", "cos": 1, "top": "f f 1 f", "bottom": "f f t f -1 f 0", "extra": "", "model": "0 0",
    "soils": [LOAM], "span": "0 10", "solutes": [], "transport": "1.5 2 1 0", "tortuosity": "t",
    "options": "0 f f f f f", "ends": "-1 1 0 0", "pulse": 10, "roots": "0 1",
    "stress": "-10 -200 -800 -8000 0.5 0.1\nPOptm\n-25 -25",
    "heads": [-100] * 5, "materials": [1] * 5, "scales": "1 1 1", "weather": [], "weather_on": "f f f f f",
    "growth": "", "meteo": "",
}  # fmt: skip


def flags(names, on):
    return f"{names}\n" + " ".join("t" if name in on.split() else "f" for name in names.split())


def project_files(**changes):
    """A column of five nodes 10 cm apart, in layout 4 or in the old one (version 0)."""
    p = DEFAULTS | changes
    new, count = p["version"] == 4, len(p["solutes"])
    version = ["Pcp_File_Version=4"] * new
    on = p["on"] + " lChem" * bool(count) + " lVariabBC" * bool(p["weather"])
    selector = [
        *version,
        "*** BLOCK A: BASIC INFORMATION ***",
        "Heading",
        'A "test"',
        "LUnit TUnit MUnit",
        "cm",
        "days",
        "mg",
    ]
    selector += [flags("lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse", on)]
    selector += [flags("lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig", on)] * new
    selector += ["NMat NLay CosAlpha", f"{len(p['soils'])} 1 {p['cos']}", "*** BLOCK B: WATER FLOW INFORMATION ***"]
    selector += ["MaxIt TolTh TolH", "10 0.001 1", "TopInf WLayer KodTop InitCond", p["top"]]
    selector += ["BotInf qGWLF FreeD SeepF KodBot DrainF hSeep", p["bottom"], p["extra"], "hTab1 hTabN", "1e-006 1D4"]
    selector += [
        "Model Hysteresis",
        p["model"],
        "thr ths Alfa n Ks l",
        *p["soils"],
        "*** BLOCK C: TIME INFORMATION ***",
    ]
    selector += ["dt dtMin dtMax DMul DMul2 ItMin ItMax MPL", "0.1 1e-5 1 1.3 0.7 3 7 3", "tInit tMax", p["span"]]
    selector += ["lPrintD nPrintSteps tPrintInterval lEnter", "f 1 1 t"] * new + ["TPrint(1),...", "1 2.5", "10"]
    selector += ["*** BLOCK D: ROOT GROWTH INFORMATION ***", p["growth"]] * ("lRoot" in on)
    if count:
        selector += ["*** BLOCK F: SOLUTE TRANSPORT INFORMATION ***", "Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr"]
        selector += [f"0.5 f f f 0 0 1 2 {count} {p['tortuosity']} 0 f 16", *["iNonEqul", p["options"]] * new]
        selector += ["Bulk.d. DisperL. Frac Mobile WC", *[p["transport"]] * len(p["soils"])]
        for solute in p["solutes"]:
            row = " ".join(str(solute.get(key, int(key == "Beta"))) for key in REACTIONS)
            selector += ["DifW DifG", f"{solute.get('DifW', 0)} 0", "Ks Nu Beta", *[row] * len(p["soils"])]
        selector += ["kTopSolute SolTop kBotSolute SolBot", p["ends"], "tPulse", str(p["pulse"])]
    if "lSink" in on:
        selector += [
            "*** BLOCK G: ROOT WATER UPTAKE INFORMATION ***",
            "Model cRootMax OmegaC",
            p["roots"],
            "P0",
            p["stress"],
        ]
        selector += ["Solute Reduction", "f"] * bool(count)
        selector += ["OmegaS SPot KM cMin lOmegaW", "0.5 2 0.1 0.01 t"] * ("lActiveU" in on)
    profile = [*version, "0", f"5 1 {count} 1 x h Mat Lay Beta Axz Bxz Dxz Temp Conc"]
    for k, (head, material) in enumerate(zip(p["heads"], p["materials"])):
        profile += [f"{k + 1} {-10 * k} {head} {material} 1 {max(1 - k / 2, 0)} {p['scales']} 20" + " 0" * count]
    weather = [*version, "*** BLOCK I: ATMOSPHERIC INFORMATION ***", "MaxAL", str(len(p["weather"]))]
    weather += ["DailyVar SinusVar lLay lBCCycles lInterc", p["weather_on"]] * new
    weather += ["hCritS", "2", "tAtm Prec rSoil rRoot hCritA rB hB ht tTop tBot Ampl cTop cBot", *p["weather"], "end"]
    files = {"Selector.in": [*selector, "*** END ***"], "PROFILE.DAT": [*profile, "1", "3"], "atmosph.in": weather}
    files |= {"Meteo.in": [p["meteo"]]} if p["meteo"] else {}
    return {name: "\n".join(lines) for name, lines in files.items()}


def imported(folder, files):
    for name, text in files.items():
        (folder / name).write_bytes(text.replace("\n", "\r\n").encode())
    import_hydrus(folder, folder / "case.toml", force=True)
    return read_case(folder / "case.toml")


def at(value, *times):
    return [bind(value, "", np.zeros((1, 1))).at(time)[0] for time in times]


def along(value, *heights):
    return bind(value, "", np.array(heights, float)[:, None]).at(0).tolist()


def records(*rows):
    """Rows of tAtm Prec rSoil rRoot rB hB ht cTop."""
    return ["{} {} {} {} 15000 {} {} {} 0 0 0 {} 0".format(*row, *[0] * (8 - len(row))) for row in rows]


FIT = """1
Title

NOBB MIT iWeight
13 10 2
lWatF lChemF NMat
t t 1
Model Hysteresis
0 0
NS
1
thr ths Alfa n Ks l
0.078 0.43 0.036 1.56 24.96 0.5
0 0 1 1 0 0
0 0 0 1.1 0 0
0 0 0.5 0 0 0
Bulk.d. DisperL. Frac and so on
1.5 2 1 5*0 1 11*0
6*0 1 13*0
20*0
6*0 3 13*0
HO FOS ITYPE POS WTS
1 -2 0 1 1
2 -4 0 1 2
-100 0.25 5 1 4
1 0.3 2 0 1
""" + "".join(f"{k + 1} {-10 * k} 1 1 1\n" for k in range(9))
