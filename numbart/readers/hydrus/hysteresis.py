"""HYDRUS's three options of hysteresis, of which the first two leave loops open."""

from __future__ import annotations

from typing import Any

from numbart.readers.hydrus.records import Keys
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.selector import AIR_ENTRY, MODIFIED, Selector

IN_RETENTION, IN_BOTH, LENHARD = 1, 2, 3
_MODELS = (0, MODIFIED, AIR_ENTRY)  # van Genuchten's


def with_hysteresis(soil: dict[str, Any], selector: Selector, keys: Keys, axz: float, dxz: float) -> dict[str, Any]:
    """A material's soil, with its wetting curve if the project has one. Axz and Dxz scale that too."""
    option = selector["Hysteresis"]
    if not option or selector["Model"] not in _MODELS:
        return soil
    ks = keys["KsW"] if option == IN_BOTH else keys["Ks"]
    if not (keys["AlfaW"] >= keys["Alfa"] and keys["thr"] < keys["thsW"] <= keys["ths"] and 0 < ks <= keys["Ks"]):
        raise ValueError("its wetting curve must have AlfaW >= Alfa, thr < thsW <= ths and 0 < KsW <= Ks")
    wetting: dict[str, Any] = {"wetting_alpha": keys["AlfaW"] / axz}
    if traps := keys["thsW"] < keys["ths"]:
        wetting["wetting_theta_s"] = keys["thr"] + dxz * (keys["thsW"] - keys["thr"])
    if option != LENHARD:
        wetting |= {"wetting_ks": ks} if traps or ks < keys["Ks"] else {}
        wetting["model"] = "kool-parker"
    return soil | {"hysteresis": wetting | {"start": "wetting" if selector["Kappa"] > 0 else "drying"}}


def starting_curve(soil: dict[str, Any]) -> dict[str, Any]:
    """The soil without hysteresis that has the main curve on which this one starts."""
    plain, keys = {key: value for key, value in soil.items() if key != "hysteresis"}, soil.get("hysteresis", {})
    if keys.get("start") != "wetting":
        return plain
    return plain | {name: keys.get(f"wetting_{name}", plain[name]) for name in ("alpha", "theta_s", "ks")}


def report_hysteresis(selector: Selector, report: Report) -> None:
    if selector["Model"] not in _MODELS:
        report.refuse(f"hysteresis with a soil other than van Genuchten's (Model = {selector['Model']:g})")
    if selector["Kappa"] not in (-1, 1):
        report.refuse(f"hysteresis that starts on neither main curve (Kappa = {selector['Kappa']:g}, not -1 or 1)")
    if selector["Hysteresis"] == LENHARD:
        report.note("with hysteresis, K follows the water content; Lenhard's also corrects it for the trapped air.")
    else:
        report.note("on scanning curves K follows the saturation; HYDRUS takes it from the head.")
    if selector["Model"]:
        report.note("any air entry is the same on both main curves; HYDRUS's is less on the wetting one.")
