"""Put the law of a soil's hysteresis into its record, in the place of its own."""

from __future__ import annotations

from math import isclose
from typing import Any

import numpy as np

from numbart.runtime.jit import address_of
from numbart.soils.history import (
    DRYING,
    DRYING_ENTRY,
    ENTRY,
    HAS_KS,
    IS_OPEN,
    K_LOST,
    KS,
    LAW,
    LAW_BY_S,
    LAW_BY_S_IN_LANES,
    LAW_IN_LANES,
    NUMBERS,
    PAIRS,
    PLAYS,
    POINTS,
    RATIO,
    THIN_ZONE,
    TOPS,
    TRAPPED,
    TRAPS,
    WETTING,
)
from numbart.soils.play import play_law, play_law_in_lanes
from numbart.soils.response import THIN
from numbart.soils.scanning import scanning_law, scanning_law_in_lanes


def install(soil: Any, record: Any, wet: Any, history: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
    """`wet` is the record of its main wetting curve, and `history` all pairs' points, tops and traps.

    Returns the law's numbers, which the caller must keep alive.
    """
    keys, (points, tops, traps), numbers = soil.hysteresis, history, np.zeros(NUMBERS)
    plays = keys.model == "play"
    law, in_lanes = (play_law, play_law_in_lanes) if plays else (scanning_law, scanning_law_in_lanes)
    by_saturation = soil.head_law() if plays else soil.conductivity_law()
    numbers[POINTS], numbers[TOPS], numbers[PAIRS] = points.ctypes.data, tops.ctypes.data, len(tops)
    numbers[LAW], numbers[LAW_BY_S] = record["curve"], address_of(by_saturation)
    numbers[DRYING], numbers[WETTING] = record["curve_numbers"], wet["curve_numbers"]
    numbers[PLAYS], numbers[IS_OPEN] = plays, keys.model == "kool-parker"
    numbers[ENTRY], numbers[DRYING_ENTRY], numbers[THIN_ZONE] = wet["entry"], record["entry"], THIN * record["scale"]
    ratio = record["scale"] / wet["scale"]
    if (keys.wetting_n is None or keys.wetting_n == soil.n) and isclose(ratio * wet["entry"], record["entry"]):
        numbers[RATIO] = ratio
    numbers[KS], numbers[TRAPPED] = soil.ks, keys.trapped(soil.theta_r, soil.theta_s)
    if keys.wetting_ks is not None:
        numbers[HAS_KS], numbers[K_LOST] = True, 1 - keys.wetting_ks / soil.ks
    if not plays and (numbers[TRAPPED] or numbers[K_LOST]):
        numbers[TRAPS] = traps.ctypes.data
    if record["curve_lanes"]:
        numbers[LAW_IN_LANES] = record["curve_lanes"]
        numbers[LAW_BY_S_IN_LANES] = address_of(by_saturation, in_lanes=True)
        record["curve_lanes"] = address_of(in_lanes, in_lanes=True)
    record["curve"], record["curve_numbers"] = address_of(law), numbers.ctypes.data
    record["entry"], record["remembers"] = wet["entry"], 1
    return numbers
