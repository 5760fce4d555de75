"""The surface tension of water with surfactants, by Szyszkowski's equation.

With x = Σ c / a,  σ / σ₀ = 1 − b ln(1 + x).  In a mixture, b is the mean of each one's, weighted by its c / a.
"""

from __future__ import annotations

from math import log1p
from typing import Any

from numbart.soils.response import SOLUTES

LEAST_TENSION = 0.2  # of clean water's; the equation would go on to 0, but micelles form first


def szyszkowski(inputs: Any, numbers: Any, out: Any) -> None:
    """As a compiled formula. `numbers` are a factor and the count of the solutes, then 1 / a and b for each."""
    factor, count, x, weighted = numbers[0], int(numbers[1]), 0.0, 0.0
    for k in range(count):
        x += inputs[SOLUTES + k] * numbers[2 + 2 * k]
        weighted += inputs[SOLUTES + k] * numbers[2 + 2 * k] * numbers[3 + 2 * k]
    ratio = log1p(x) / x if x > 1e-8 else 1 - 0.5 * x
    ratio_slope = (1 / (1 + x) - ratio) / x if x > 1e-8 else -0.5
    tension = 1 - weighted * ratio
    out[0] = factor * max(tension, LEAST_TENSION)
    for k in range(count):
        slope = -numbers[2 + 2 * k] * (numbers[3 + 2 * k] * ratio + weighted * ratio_slope)
        out[1 + SOLUTES + k] = factor * slope if tension > LEAST_TENSION else 0.0
