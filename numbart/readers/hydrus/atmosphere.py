"""ATMOSPH.IN: boundary values in time. A record holds for the interval that ends at its time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numbart.readers.hydrus.records import Block, InputFile
from numbart.readers.hydrus.selector import Selector

_SWITCHES = {
    "DailyVar": "evaporation and transpiration that vary over the day",
    "SinusVar": "sinusoidal rain",
    "lBCCycles": "repeated cycles of boundary values",
    "lInterc": "interception",
}


@dataclass(frozen=True)
class Atmosphere:
    """The records that fall in the run, by column. Record k holds from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    columns: dict[str, np.ndarray]
    max_ponding: float
    split_by_leaf_area: bool

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]


def read_atmosphere(file: InputFile, selector: Selector, refused: list[str]) -> Atmosphere:
    first = next((k for k, (_, line) in enumerate(file.lines) if line.lower().split()[:1] == ["tatm"]), None)
    if first is None:
        raise file.mistake(file.lines[-1][0], "the line of labels that begins with tAtm is missing")
    block = Block(file, file.lines[: first + 1])
    promised = block.values("MaxAL")[0]
    switches = block.named("DailyVar SinusVar lLAI", "lBCCycles lInterc") if file.version == 4 else {}
    refused += [f"{feature} ({key})" for key, feature in _SWITCHES.items() if switches.get(key)]
    extinction = block.values("rExtinct")[0] if switches.get("lLAI") else None
    max_ponding = block.values("hCritS")[0]

    names = ["tAtm", "Prec", "rSoil", "rRoot", "hCritA", "rB", "hB", "hT"]
    if selector.species:
        names += ["tTop", "tBot", "Ampl"]
        names += [f"{end}{k}" for k in range(len(selector.species)) for end in ("cTop", "cBot")]
    rows: list[list[float]] = []
    labels = " ".join(name.rstrip("0123456789") for name in names)
    for number, line in file.lines[first + 1 :]:
        if line.strip().lower().startswith(("end", "***")):
            break
        if line.strip():
            rows.append(file.row(number, line, labels)[: len(names)])
            if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
                raise file.mistake(
                    number, f"the time {rows[-1][0]:g} does not come after {rows[-2][0]:g}; sort the rows"
                )
    else:
        if len(rows) < promised:
            raise file.mistake(file.lines[-1][0], f"the file ends after {len(rows)} of its {promised:g} records")
    start, end = selector["tInit"], selector["tMax"]
    table = np.array([row for row in rows if row[0] > start]).reshape(-1, len(names))
    if not len(table):
        raise file.mistake(file.lines[first][0], f"no record comes after the start, tInit = {start:g}")
    columns = dict(zip(names, table[: np.searchsorted(table[:, 0], end) + 1].T))
    if (
        extinction is not None
    ):  # rSoil holds the evapotranspiration and rRoot the leaf area index; Beer's law parts them.
        share = -np.expm1(-max(extinction, 0.1) * np.maximum(columns["rRoot"], 0))
        columns["rSoil"], columns["rRoot"] = (1 - share) * columns["rSoil"], share * columns["rSoil"]
    return Atmosphere(np.append(start, np.minimum(columns["tAtm"], end)), columns, max_ponding, extinction is not None)
