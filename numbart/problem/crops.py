"""Feddes's heads by the name of the crop, as the catalogue of HYDRUS lists them."""

from __future__ import annotations

from numbart.mistakes import hint, shown
from numbart.values.table import plain_name

DEMANDS = (0.5, 0.1)  # cm per day: the high and the low one
# In cm: h1, h2, h3 at the high and at the low demand, and h4.
CROPS = {
    "alfalfa": (-15, -30, -1500, -1500, -8000),
    "banana": (-15, -30, -300, -1500, -8000),
    "bean": (-15, -30, -750, -2000, -8000),
    "cabbage": (-15, -30, -600, -700, -8000),
    "carrot": (-15, -30, -550, -650, -8000),
    "grass": (-15, -30, -300, -1000, -8000),
    "lettuce": (-15, -30, -400, -600, -8000),
    "maize": (-15, -30, -325, -600, -8000),
    "orange": (-15, -30, -200, -1000, -8000),
    "pasture": (-10, -25, -200, -800, -8000),
    "pea": (-15, -30, -300, -500, -8000),
    "potato": (-15, -30, -300, -500, -8000),
    "strawberry": (-15, -30, -200, -300, -8000),
    "sugar-beet": (-15, -30, -400, -600, -8000),
    "tomato": (-15, -30, -800, -1500, -8000),
    "turfgrass": (-15, -30, -240, -360, -8000),
    "wheat": (0, -1, -500, -900, -16000),
}
_SPELLINGS = {crop.replace("-", "") + plural: crop for crop in CROPS for plural in ("", "s", "es")}
_SPELLINGS |= {"corn": "maize", "lucerne": "alfalfa", "strawberries": "strawberry"}


def crop_name(text: str) -> str:
    if (name := _SPELLINGS.get(plain_name(text).replace("-", ""))) is None:
        raise ValueError(f"no crop is called {shown(text)}; {hint(text, CROPS)}")
    return name
