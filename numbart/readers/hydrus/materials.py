"""HYDRUS's materials as soils. Those that numbart has no model for become formula soils."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.problem.curves import curves
from numbart.readers.hydrus.draft import numeral
from numbart.readers.hydrus.hysteresis import starting_curve
from numbart.readers.hydrus.records import InputFile, Keys
from numbart.readers.hydrus.selector import AIR_ENTRY, BROOKS_COREY, DURNER, KOSUGI, MODIFIED, TABLE

_THETAS = ("ths", "thm", "tha", "thk", "thsW")
_CLOSE = 1.3  # between rows whose suctions differ by this factor, a cubic is as good as HYDRUS's straight line


class Material:
    """Material `index` of SELECTOR.IN, scaled by Axz and Dxz. `soil` holds the keys of its [[soil]] table."""

    def __init__(self, index: int, name: str, soil: dict[str, Any]) -> None:
        self.index, self.name, self.soil = index, name, soil
        self._at_start = starting_curve(soil)
        self.theta_r, self.theta_s = soil["theta_r"], self._at_start["theta_s"]

    def theta(self, head: np.ndarray) -> np.ndarray:
        return curves(self._at_start, head)["theta"]

    def conductivity(self, head: np.ndarray) -> np.ndarray:
        return curves(self._at_start, head)["conductivity"]

    def head(self, theta: np.ndarray) -> np.ndarray:
        """The driest head that holds `theta`. As in HYDRUS, the saturation is kept between 1e-8 and 1."""
        span = self.theta_s - self.theta_r
        target = np.clip(theta, self.theta_r + 1e-8 * span, self.theta_s - 1e-13)
        wet, dry = np.full(len(theta), -20.0), np.full(len(theta), 100.0)
        for _ in range(50):
            middle = 0.5 * (wet + dry)
            holds = self.theta(-(10**middle)) >= target
            wet, dry = np.where(holds, middle, wet), np.where(holds, dry, middle)
        no_entry = self.theta(-1.01 * 10**wet) > self.theta_s - 1e-9
        return np.where(no_entry & (theta >= self.theta_s), 0.0, -(10**wet))


def is_plate(model: int, keys: Keys, cm: float) -> bool:
    """Laboratories enter a ceramic plate with an Alfa so small that HYDRUS's saturation rounds to 1 at any head."""
    return model not in (KOSUGI, TABLE) and keys["Alfa"] * cm < 1e-12


def plate(keys: Keys, air_entry: float) -> dict[str, Any]:
    limits = {"theta_r": keys["thr"], "theta_s": keys["ths"]}
    return {"model": "brooks-corey", **limits, "air_entry": air_entry, "pore_index": 1.0, "ks": keys["Ks"]}


def soil_keys(model: int, keys: Keys, cm: float, table: np.ndarray | None, axz: float, dxz: float) -> dict[str, Any]:
    """`cm` is a centimetre in the project's unit. Axz multiplies the heads, and Dxz the water above `thr`."""
    theta_r, ks = keys["thr"], keys["Ks"]
    keys = keys | {key: theta_r + dxz * (keys[key] - theta_r) for key in _THETAS if key in keys and dxz != 1}
    limits = {"theta_r": theta_r, "theta_s": keys["ths"]}
    if table is not None:
        theta, head, k = table.T
        theta = theta if dxz == 1 else theta_r + dxz * (theta - theta_r)
        limits = {"theta_r": min(theta_r, theta.min()), "theta_s": max(keys["ths"], theta.max())}
        points = {"head": axz * head, "theta": theta, "conductivity": k}
        return {"model": "table", **limits, "ks": max(ks, k.max())} | points
    alpha, n, l = keys["Alfa"] / axz, keys["n"], keys["l"]
    mualem = {"ks": ks} | ({} if l == 0.5 else {"l": l})
    if model == KOSUGI:
        return {"model": "kosugi", **limits, "median": keys["Alfa"] * axz, "sigma": n} | mualem
    if model == DURNER:
        pairs = {"alpha": [alpha, keys["Alfa2"] / axz], "n": [n, keys["n2"]]}
        return {"model": "durner", **limits, **pairs, "weight": keys["w2"]} | mualem
    if model == BROOKS_COREY and l == 1:
        return {"model": "brooks-corey", **limits, "air_entry": 1 / alpha, "pore_index": n, "ks": ks}
    if model == BROOKS_COREY:
        suction = f"max(-{numeral(alpha)}*head, 1)"
        water = f"{numeral(theta_r)} + {numeral(keys['ths'] - theta_r)}*{suction}**-{numeral(n)}"
        conductivity = f"{numeral(ks)}*{suction}**{numeral(-2 - n * (l + 2))}"
        return {"model": "formula", **limits, "water_content": water, "conductivity": conductivity}
    entry = {"air_entry": 2 * cm * axz} if model == AIR_ENTRY else {}
    if model == MODIFIED and "thm" in keys:
        if "tha" in keys and (keys["tha"] < theta_r or keys["thk"] < keys["ths"] or keys["Kk"] < ks):
            return _vogel(keys | {"Alfa": alpha})
        if keys["thm"] > keys["ths"]:
            entry = {"air_entry": _suction((keys["ths"] - theta_r) / (keys["thm"] - theta_r), alpha, n)}
    return {"model": "van-genuchten", **limits, "alpha": alpha, "n": n} | mualem | entry


def _suction(saturation: float, alpha: float, n: float) -> float:
    return (saturation ** (n / (1 - n)) - 1) ** (1 / n) / alpha


def _vogel(keys: Keys) -> dict[str, Any]:
    """Vogel and Cislerova (1988): van Genuchten's curve from tha to thm, and K linear in head from Kk up to Ks."""
    alpha, n, ks, m, theta_s = keys["Alfa"], keys["n"], keys["Ks"], 1 - 1 / keys["n"], keys["ths"]
    theta_r = min(keys["tha"], keys["thr"])
    span, k_knee = max(keys["thm"], theta_s) - theta_r, min(keys["Kk"], ks)
    full, knee = ((theta - theta_r) / span for theta in (theta_s, min(keys["thk"], theta_s)))
    if knee <= 0 or k_knee <= 0:
        raise ValueError("thk must be above tha, and Kk above 0")
    h_full, h_knee = (-_suction(share, alpha, n) for share in (full, knee))
    factor = k_knee / knee ** keys["l"] / (1 - (1 - knee ** (1 / m)) ** m) ** 2
    suction = f"(-{numeral(alpha)}*head)"
    curve = f"{numeral(theta_r)} + {numeral(span)}*(1 + {suction}**{numeral(n)})**-{numeral(m)}"
    mualem = f"(1 + {suction}**{numeral(n)})**{numeral(-m * keys['l'])}"
    mualem += f"*(1 - (1 + {suction}**-{numeral(n)})**-{numeral(m)})**2"
    wet = numeral(ks)
    if h_knee < h_full:
        below = f"head + {numeral(-h_full)}" if h_full else "head"
        wet += f" + {numeral((ks - k_knee) / (h_full - h_knee))}*min({below}, 0)"
    return {
        "model": "formula",
        "theta_r": theta_r,
        "theta_s": theta_s,
        "water_content": f"{curve} if head < {numeral(h_full)} else {numeral(theta_s)}",
        "conductivity": f"{numeral(factor)}*{mualem} if head < {numeral(h_knee)} else {wet}",
    }


def read_tables(file: InputFile, materials: list[Keys]) -> list[np.ndarray]:
    """MATER.IN: for each material, rows of θ, head and K from wet to dry."""
    names = "theta h K" + " C" * (file.row("iCap")["iCap"] == 1)
    tables = []
    for keys in materials:
        rows: list[list[float]] = []
        for row in range(file.count(file.row("NTab")["NTab"], "NTab", 2, 5000)):
            theta, head, k = list(file.row(names, labelled=not row).values())[:3]
            if head > 0 or k <= 0:
                raise file.mistake("h must be 0 or negative, and K above 0; correct or drop this row")
            if rows and (head >= rows[-1][1] or theta > rows[-1][0] or k > rows[-1][2]):
                raise file.mistake("h must fall from row to row, and theta and K must not rise; correct this row")
            rows.append([theta, head, k])
        if rows[0][1] == 0:
            rows[0] = [max(keys["ths"], rows[0][0]), 0.0, max(keys["Ks"], rows[0][2])]
        tables.append(_filled_in(np.array(rows), keys))
    return tables


def _filled_in(rows: np.ndarray, keys: Keys) -> np.ndarray:
    """More rows on HYDRUS's straight lines, where its own are so far apart that a curve through them would differ."""
    if rows[0, 1] < 0:
        rows = np.vstack([[max(keys["ths"], rows[0, 0]), 0.0, max(keys["Ks"], rows[0, 2])], rows])
    suctions = -rows[1:, 1]
    if (rows[0, ::2] > 1.001 * rows[1, ::2]).any():
        suctions = np.append(suctions[0] / 20, suctions)
    parts = np.minimum(np.ceil(np.diff(np.log(suctions)) / np.log(_CLOSE)), 20).astype(int)
    pieces = [np.geomspace(wet, dry, count, endpoint=False) for wet, dry, count in zip(suctions, suctions[1:], parts)]
    suctions = np.concatenate([[0.0], *pieces, suctions[-1:]])
    return np.column_stack([np.interp(suctions, -rows[:, 1], column) for column in rows.T])
