"""ATMOSPH.IN: boundary values in time. A record holds for the interval that ends at its time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from numbart.errors import InputError
from numbart.readers.hydrus.blocks import FROM_RECORDS
from numbart.readers.hydrus.records import IS_EMPTY, MOST_ROWS, InputFile, Keys, kept
from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.selector import Selector
from numbart.readers.hydrus.steps import Steps


@dataclass(frozen=True)
class Records:
    """A file's `keys`, and by column its records that fall in the run. Record k holds from `edges[k]` to the next."""

    file: InputFile
    keys: Keys
    edges: np.ndarray
    columns: dict[str, np.ndarray]
    first_line: int

    def __getitem__(self, name: str) -> np.ndarray:
        if np.isnan(self.columns[name]).any():
            fault = f"{name.rstrip('0123456789')} {IS_EMPTY}"
            raise self.file.mistake(f"{fault}, and no earlier record has one to keep; give it a value", self.first_line)
        return self.columns[name]

    def steps(self, name: str) -> Steps:
        return Steps(self.edges, self[name])


def read_records(
    file: InputFile, keys: Keys, names: list[str], least: int, start: float, end: float, report: Report
) -> Records:
    """Like HYDRUS, read no further than the run's end. If no record follows its start, that is the only edge."""
    labels, rows, first_line = " ".join(name.rstrip("0123456789") for name in names), list[list[float]](), 0
    while not rows or (rows[-1][0] < end and not file.at_end()):
        row = file.values(labels, len(names), least, labelled=not rows)[: len(names)]
        names, least, first_line = names[: len(row)], len(row), first_line or file.line
        file.require(names[:1], row)
        if rows and math.isnan(sum(row)):
            report.note(f"{file.path.name.upper()} has empty fields, which keep the value of the record before.")
        if rows and start < rows[-1][0] >= row[0]:
            raise file.mistake(f"the time {row[0]:g} does not come after {rows[-1][0]:g}; sort the rows")
        if len(rows) == MOST_ROWS:
            raise file.mistake(f"there are over {MOST_ROWS:,} records; shorten the run")
        rows.append(kept(row, rows[-1] if rows else None))
    if rows[-1][0] < end and not file.ahead() and len(rows) < keys["MaxAL"]:
        raise file.mistake(f"the file ends after {len(rows)} of its {keys['MaxAL']:g} records")
    table = np.array([row for row in rows if row[0] > start] or rows[-1:])
    edges = np.append(start, np.minimum(table[table[:, 0] > start, 0], end))
    return Records(file, keys, edges, dict(zip(names, table.T)), first_line)


def read_atmosphere(file: InputFile, selector: Selector, report: Report) -> Records:
    file.block("I", "atmospheric information")
    keys = file.named("MaxAL") | dict.fromkeys(["DailyVar", "SinusVar", "lLAI", "lBCCycles", "lInterc"], 0.0)
    if file.version > 3:
        keys |= file.named("DailyVar SinusVar lLAI", extra="lBCCycles lInterc")
        file.require(list(keys)[1:], list(keys.values())[1:])
        for switch in file.switches_past(5):
            report.refuse(f"the switch {switch} of a later HYDRUS")
    options = {"lLAI": "rExtinct", "lInterc": "aInterc", "lBCCycles": "nCycles"}
    waiting = [name for switch, name in options.items() if keys[switch]]
    while waiting:
        keys |= file.row(waiting.pop(-1 if "cycle" in file.ahead() and "nCycles" in waiting else 0))
    cycles = file.count(keys.get("nCycles", 1.0), "the number of cycles", 1)
    keys |= file.row("hCritS")

    names = ["tAtm", "Prec", "rSoil", "rRoot", "hCritA", "rB", "hB", "hT"]
    names += ["tTop", "tBot", "Ampl"] * bool(selector.species or selector["lTemp"])
    names += [f"{end}{k}" for k in range(len(selector.species)) for end in ("cTop", "cBot")]
    has_depth = bool(selector["lRoot"] and selector["iRootIn"] == FROM_RECORDS)
    names += ["RootDepth"] * has_depth
    least = len(names) if selector.species or has_depth else 8
    start, end = selector["tInit"], selector["tMax"]
    records = read_records(file, keys, names, least, start, end, report)
    if len(records.edges) > 1:
        return _repeated(records, cycles, end)
    if selector["TopInf"] or selector["BotInf"]:
        raise file.mistake(f"no record comes after the start, tInit = {start:g}", records.first_line)
    report.note("no record of ATMOSPH.IN comes after the start; neither end needs one, so the last holds throughout.")
    return replace(records, edges=np.array([start, end]))


def _repeated(records: Records, cycles: int, end: float) -> Records:
    """A cycle lasts from the start to the last record."""
    start, period = records.edges[0], records.edges[-1] - records.edges[0]
    cycles = int(min(cycles, np.ceil((end - start) / period)))
    if cycles * (len(records.edges) - 1) > MOST_ROWS:
        raise InputError(f"{records.file.path}: its cycles make over {MOST_ROWS:,} records; shorten the run")
    times = (records.edges[1:] + period * np.arange(cycles)[:, None]).ravel()
    count = min(int(np.searchsorted(times, end - 1e-9 * (end - start))) + 1, len(times))
    times[count - 1] = end if times[count - 1] > end - 1e-9 * (end - start) else times[count - 1]
    columns = {name: np.tile(values, cycles)[:count] for name, values in records.columns.items()}
    return replace(records, edges=np.append(start, times[:count]), columns=columns)
