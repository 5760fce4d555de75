"""The thermodynamic area of the air-water interface: the work of draining a soil, over the surface tension.

    A = roughness (ρ g / σ₀) ∫ p_cap dθ,  from θ to θ_s on the main drying curve in clean water.

It is tabulated as cubics in S, between knots that crowd towards the dry end.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np

from numbart.problem.curves import curves
from numbart.problem.pfas import CLEAN_TENSION
from numbart.soils.soil import Soil

AREA_VARIABLES = ("theta", "saturation")
MOST_SUCTION = 15_000.0  # cm; a higher one counts as this. The integral may have no bound, and films hold that water
WEIGHT = 981.0  # ρ g of water, in dyn/cm³
PIECES = 2048


def area_table(soil: Soil, cm: float) -> np.ndarray:
    """The numbers for `tabulated_area`: each piece's first S, and its polynomial in the distance from that."""
    shape, span, most = soil.shape(), soil.theta_s - soil.theta_r, MOST_SUCTION * cm
    suction = np.append(0, np.geomspace(1e-6 * shape.scale, max(most, shape.scale), 8000)) - shape.entry
    theta = curves(soil.model_copy(update={"surface_tension": 1.0}), -suction)["theta"]
    deficit = np.append(np.maximum.accumulate((soil.theta_s - theta) / span), 1.0)
    suction = np.minimum(np.append(suction, most), most)
    work = np.append(0, np.cumsum(0.5 * (suction[1:] + suction[:-1]) * np.diff(deficit)))

    knots, factor = np.linspace(0, 1, PIECES + 1) ** 4, soil.roughness * span * WEIGHT / CLEAN_TENSION / cm**2
    area, slope = factor * np.interp(1 - knots, deficit, work), -factor * np.interp(1 - knots, deficit, suction)
    width = np.diff(knots)
    chord = np.diff(area) / width
    # Fritsch and Carlson's bound keeps each piece falling.
    first, last = np.maximum(slope[:-1], 3 * chord), np.maximum(slope[1:], 3 * chord)
    square, cube = (3 * chord - 2 * first - last) / width, (first + last - 2 * chord) / width**2
    return np.column_stack([knots[:-1], area[:-1], first, square, cube]).ravel()


def tabulated_area(inputs: Any, numbers: Any, out: Any) -> None:
    """As a compiled formula of `AREA_VARIABLES`."""
    saturation = min(inputs[1], 1.0) if inputs[1] > 0 else 0.0
    at = 5 * min(int(PIECES * sqrt(sqrt(saturation))), PIECES - 1)
    x = saturation - numbers[at]
    out[0] = numbers[at + 1] + x * (numbers[at + 2] + x * (numbers[at + 3] + x * numbers[at + 4]))
    out[1] = 0.0
    out[2] = numbers[at + 2] + x * (2 * numbers[at + 3] + 3 * x * numbers[at + 4])
