"""FIT.IN: the parameters to estimate, and the measurements with their weights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.readers.hydrus.blocks import REACTIONS, TRANSPORT
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.selector import Selector, parameters_of

BY_MEAN, BY_SPREAD = 1, 2


class Estimate(NamedTuple):
    """A parameter of the `material` numbered from 0. A bound of 0 is none."""

    name: str
    of_solute: bool
    material: int
    guess: float
    low: float
    high: float


class Estimates(NamedTuple):
    """`rows` hold HO, FO, iType, iPos and the weight by which HYDRUS multiplies the residual."""

    keys: dict[str, float]
    parameters: list[Estimate]
    rows: np.ndarray


def read_estimates(file: InputFile, selector: Selector) -> Estimates:
    file.values("the number of cases", 1, labelled=False)
    file.next += 2
    keys = file.row("NOBB MIT iWeight") | file.named("lWatF lChemF NMat", extra="lTempF")
    count, materials = file.count(keys["NOBB"], "NOBB"), file.count(keys["NMat"], "NMat", 1, len(selector.materials))
    tables = []
    if keys["lWatF"]:
        keys |= file.row("Model Hysteresis")
        if any(keys[key] != selector[key] for key in ("Model", "Hysteresis")):
            raise file.mistake("its soil model is not that of SELECTOR.IN")
        keys |= file.row("iQSame lAw2Ad lKSame IKappa") if keys["Hysteresis"] else {}
        tables.append((parameters_of(selector), False))
    if keys["lChemF"]:
        keys |= file.named("NS", extra="iConcType")
        tables.append((f"{TRANSPORT} DifW DifG {REACTIONS}", True))
    parameters = []
    for names, of_solute in tables:
        for index in range(materials):
            guess, free, low, high = file.table(names, 4)
            parameters += [
                Estimate(key, of_solute, index, guess[key], low[key], high[key]) for key in free if free[key]
            ]
    if keys["lTempF"]:
        raise file.mistake("it fits parameters of heat transport")
    rows = np.array([list(row.values()) for row in file.table("HO FO iType iPos Weight", count)]).reshape(-1, 5)
    rows[:, 4] = np.abs(rows[:, 4]) * _factors(rows[:, 1], rows[:, 2], keys["iWeight"])
    return Estimates(keys, parameters, rows)


def _factors(values: np.ndarray, types: np.ndarray, way: float) -> np.ndarray:
    """What evens out the types of measurement, as HYDRUS's FIT.OUT lists it."""
    sizes, types = np.ones(len(values)), np.where(types == 5, 2, types)  # water contents count as one type
    for kind in np.unique(types) if way in (BY_MEAN, BY_SPREAD) else ():
        own = values[types == kind]
        sizes[types == kind] = (abs(own.mean()) if way == BY_MEAN else np.linalg.norm(own - own.mean())) or 1.0
    return (sizes.min(initial=np.inf) if way == BY_MEAN else 1.0) / sizes
