"""The flow to horizontal drains, as a formula of the head at the bottom (van Dam and others 1997, chapter 8)."""

from __future__ import annotations

import numpy as np

from numbart.readers.hydrus.draft import numeral, plus
from numbart.readers.hydrus.selector import Selector


def drain_flux(selector: Selector, bottom: float) -> str:
    """The water table's height over the drains, divided by Hooghoudt's (systems 1 to 3) or Ernst's resistance."""
    system, spacing, level = selector["iPosDr"], np.float64(selector["rSpacing"]), -abs(selector["zBotDr"])
    above, below, entrance = selector["KhTop"], selector["KhBot"], selector["Entres"]
    base = max(-abs(selector["BaseGW"]), level - spacing / 4)  # water deeper than this does not reach the drains
    interface, perimeter = -abs(selector["zInTF"]), selector["WetPer"]
    height = f"max({plus('head', bottom - level)}, 0)"
    with np.errstate(all="ignore"):
        if system <= 3:
            depth = 0.0 if system == 1 else _equivalent_depth(level - base, spacing, perimeter)
            factors = [4 * above / spacing**2, 8 * (below if system == 3 else above) * depth / spacing**2]
            conductance = f"({plus(f'{numeral(factors[0])}*{height}', factors[1])})"
            text = f"-{height}*{conductance}" + (f"/(1 + {numeral(entrance)}*{conductance})" if entrance else "")
        else:
            if system == 4:
                thickness, factors = level - base, [1 / np.float64(selector[key]) for key in ("KvTop", "KvBot")]
                horizontal, radial = below * thickness, np.sqrt(below * selector["KvBot"])
                lower = numeral(interface - level)
                vertical = (
                    f"{numeral(factors[0])}*max({height} - {lower}, 0) + {numeral(factors[1])}*min({height}, {lower})"
                )
            else:
                thickness, factors = selector["GeoFac"] * (level - interface), [1 / np.float64(selector["KvTop"])]
                horizontal = above * (level - interface) + below * (interface - base)
                radial, vertical = np.sqrt(above * selector["KvTop"]), f"{numeral(factors[0])}*{height}"
            rest = spacing**2 / (8 * horizontal) + spacing / (np.pi * radial) * np.log(np.divide(thickness, perimeter))
            factors.append(rest + entrance)
            text = f"-{height}/({vertical} + {numeral(factors[-1])})"
    layered = (system != 4 or level <= interface) and (system != 5 or level >= interface)
    if not (np.isfinite(factors).all() and min(factors) >= 0 and entrance >= 0 and layered):
        cure = "the drains must lie in their layer and above the base, with sizes and conductivities above 0"
        raise selector.file.mistake(cure, selector.lines["zBotDr"])
    return text


def _equivalent_depth(depth: float, spacing: float, perimeter: float) -> float:
    """By the series of van der Molen and Wesseling (1991)."""
    x = 2 * np.pi * depth / spacing
    if x < 1e-6:
        return depth
    odd = np.array([1, 3, 5])
    series = (4 / (odd * np.expm1(2 * odd * x))).sum() if x > 0.5 else np.pi**2 / (4 * x) + np.log(x / (2 * np.pi))
    return min(np.pi * spacing / (8 * (np.log(np.divide(spacing, perimeter)) + series)), depth)
