"""HYDRUS's materials as soils. Those that numbart has no model for become formula soils."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.formulas.parse import parse
from numbart.readers.hydrus.draft import numeral
from numbart.readers.hydrus.selector import Keys

MODIFIED, BROOKS_COREY, AIR_ENTRY = 1, 2, 3


class Material:
    """`soil` holds the keys of its [[soil]] table. `cm` is a centimetre in the project's unit of length."""

    def __init__(self, model: int, keys: Keys, cm: float) -> None:
        self.theta_r, self.theta_s = keys["thr"], keys["ths"]
        alpha, n, ks, l = keys["Alfa"], keys["n"], keys["Ks"], keys["l"]
        self.soil: dict[str, Any]
        if model == BROOKS_COREY:
            span, suction = numeral(self.theta_s - self.theta_r), f"max(-{numeral(alpha)}*head, 1)"
            self._water = f"{numeral(self.theta_r)} + {span}*{suction}**-{numeral(n)}"
            self._conductivity = f"{numeral(ks)}*{suction}**{numeral(-2 - n * (l + 2))}"
            self.soil = {"model": "brooks-corey", "air_entry": 1 / alpha, "pore_index": n, "ks": ks}
        else:
            plain = {"thm": self.theta_s, "tha": self.theta_r, "thk": self.theta_s, "Kk": ks}
            self.soil = {"model": "van-genuchten", "alpha": alpha, "n": n, "ks": ks, "l": None if l == 0.5 else l}
            if model == AIR_ENTRY:
                self.soil["air_entry"] = 2 * cm
                plain["thm"] = self.theta_r + (self.theta_s - self.theta_r) * (1 + (2 * cm * alpha) ** n) ** (1 - 1 / n)
            self._vogel(plain | keys)
        if model == MODIFIED or (model == BROOKS_COREY and l != 1):
            self.soil = {"model": "formula", "water_content": self._water, "conductivity": self._conductivity}
        self.soil = {"model": None, "theta_r": self.theta_r, "theta_s": self.theta_s} | self.soil

    def _vogel(self, keys: Keys) -> None:
        """Vogel and Cislerova (1988): van Genuchten's curve from tha to thm, and K linear in head from Kk up to Ks."""
        alpha, n, ks, m = keys["Alfa"], keys["n"], keys["Ks"], 1 - 1 / keys["n"]
        self.theta_r = min(keys["tha"], self.theta_r)
        span, k_knee = max(keys["thm"], self.theta_s) - self.theta_r, min(keys["Kk"], ks)
        full, knee = ((theta - self.theta_r) / span for theta in (self.theta_s, min(keys["thk"], self.theta_s)))
        if knee <= 0 or k_knee <= 0:
            raise ValueError("thk must be above tha, and Kk above 0")
        h_full, h_knee = (-((share ** (-1 / m) - 1) ** (1 / n)) / alpha for share in (full, knee))
        factor = k_knee / knee ** keys["l"] / (1 - (1 - knee ** (1 / m)) ** m) ** 2
        suction = f"(-{numeral(alpha)}*head)"
        curve = f"{numeral(self.theta_r)} + {numeral(span)}*(1 + {suction}**{numeral(n)})**-{numeral(m)}"
        self._water = f"{curve} if head < {numeral(h_full)} else {numeral(self.theta_s)}"
        mualem = f"(1 + {suction}**{numeral(n)})**{numeral(-m * keys['l'])}"
        mualem += f"*(1 - (1 + {suction}**-{numeral(n)})**-{numeral(m)})**2"
        wet = numeral(ks)
        if h_knee < h_full:
            below = f"head + {numeral(-h_full)}" if h_full else "head"
            wet += f" + {numeral((ks - k_knee) / (h_full - h_knee))}*min({below}, 0)"
        self._conductivity = f"{numeral(factor)}*{mualem} if head < {numeral(h_knee)} else {wet}"

    def theta(self, head: np.ndarray) -> np.ndarray:
        return np.asarray(parse(self._water).evaluate({"head": head}))

    def conductivity(self, head: np.ndarray) -> np.ndarray:
        return np.asarray(parse(self._conductivity).evaluate({"head": head}))

    def head(self, theta: np.ndarray) -> np.ndarray:
        """The driest head that holds `theta`. As in HYDRUS, the saturation is kept between 1e-8 and 1."""
        span = self.theta_s - self.theta_r
        target = np.clip(theta, self.theta_r + 1e-8 * span, self.theta_s - 1e-13)
        wet, dry = np.full(len(theta), -20.0), np.full(len(theta), 100.0)
        for _ in range(60):
            middle = 0.5 * (wet + dry)
            holds = self.theta(-(10**middle)) >= target
            wet, dry = np.where(holds, middle, wet), np.where(holds, dry, middle)
        no_entry = self.theta(-1.01 * 10**wet) > self.theta_s - 1e-9
        return np.where(no_entry & (theta >= self.theta_s), 0.0, -(10**wet))
