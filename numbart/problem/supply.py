"""Turn [weather] and [crop] into plain series: the rain and evaporation of boundaries, and the roots' transpiration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from numbart.mistakes import Findings, Mistakes
from numbart.problem.boundary import Boundary
from numbart.problem.tables import NEEDS_UNITS
from numbart.text.zones import Epoch
from numbart.values.series import Series
from numbart.values.timeline import check_covers
from numbart.weather.crop import MOST, Crop, breaks_of, intercepted, values_at
from numbart.weather.demand import reference_demand
from numbart.weather.record import Record, read_record

_MOST_HELD = 0.5  # cm of water per unit of leaf area, and ten times what any leaves hold


def supply_weather(case: SimpleNamespace, epoch: Epoch | None, found: Findings) -> None:
    """Give each table that has no rate of its own the station's. Nothing is worked out from tables with mistakes."""
    if case.weather is None and case.crop is not None:
        found.add("crop", "shares out a station's demand; add [weather], or give evaporation and transpiration instead")
    if getattr(case.roots, "transpiration", 0) is None and case.crop is None:
        found.add("roots.transpiration", "is missing; give it, or let [weather] and [crop] work it out")
    if case.weather is None or found:
        return
    if case.units is None or case.units.cm is None or case.units.day is None:
        found.add("weather", NEEDS_UNITS)
        return
    with found.at(""):
        rates = _rates(case, epoch)
        boundaries = []
        for entry in case.boundary:
            taken = {key: rates[key] for key in ("rain", "evaporation") if key in rates and key not in entry.given()}
            boundaries.append(entry.resolved(**taken) if taken and entry.type == "atmospheric" else entry)
        if case.crop and case.crop.interception and all(entry.rain is not rates.get("rain") for entry in boundaries):
            raise Mistakes([("crop.interception", "acts on the rain of [weather], and no boundary takes that")])
        case.boundary = tuple(boundaries)
        if case.roots is not None and case.roots.transpiration is None:
            case.roots = case.roots.resolved(transpiration=rates["transpiration"])


def refuse_orphans(boundaries: Sequence[Any], found: Findings) -> None:
    """A boundary out of a problem with [weather] would lose its rain, unseen, in a problem without."""
    for k, entry in enumerate(boundaries):
        if isinstance(entry, Boundary) and entry.as_written() is not entry:
            found.add(
                f"boundary.{k}", "has its rates from another problem's [weather]; pass that too, or a new boundary"
            )


def _rates(case: SimpleNamespace, epoch: Epoch | None) -> dict[str, Series]:
    found, day, mm = Findings(), case.units.day, 0.1 * case.units.cm
    with found.at("weather"):
        # The times first: under wrong ones, sound readings would be blamed for their season.
        rows = next(value for value in case.weather.readings.values() if isinstance(value, Series))
        check_covers(rows, case.time.start, case.time.end, 86400 / day)
        record = read_record(case.weather, day, epoch)
        demand = reference_demand(case.weather, record)
        if case.crop is not None and demand is None:
            raise ValueError("[crop] needs its demand; give a method with its columns, or a column reference")
    found.raise_any()
    rates = {} if demand is None else {"evaporation": demand * mm / day}
    if "rain" in record.columns:
        rates["rain"] = record.columns["rain"] * mm / np.diff(record.edges)
    if case.crop is None:
        return {key: _series(record, record.edges, values) for key, values in rates.items()}
    return _under_crop(case, record, rates)


def _under_crop(case: SimpleNamespace, record: Record, rates: dict[str, np.ndarray]) -> dict[str, Series]:
    crop: Crop = case.crop
    edges, (lai, coefficient) = _growth(case, record)
    rows, spans = _rows(record, edges), np.diff(edges)
    demand = coefficient * rates["evaporation"][rows]
    cover = np.round(-np.expm1(-crop.extinction * lai), 10)  # the same on every processor
    shared = {"evaporation": (1 - cover) * demand, "transpiration": cover * demand}
    if crop.interception and "rain" in rates:
        if crop.interception > _MOST_HELD * case.units.cm:
            usual = f"leaves hold about {0.025 * case.units.cm:g} {case.units.length}"
            raise Mistakes([("crop.interception", f"is a depth in the case's unit of length, and too large: {usual}")])
        if record.days.max() > 1 + 1e-6:
            raise Mistakes([("crop.interception", "needs the rain of single days, and the table's rows are longer")])
        rain, leaves = rates["rain"][rows], shared["transpiration"]
        caught, dried = intercepted(rain * spans, leaves * spans, cover, crop.interception * lai)
        shared |= {"rain": np.maximum(rain - caught / spans, 0), "transpiration": np.maximum(leaves - dried / spans, 0)}
    gross = {"rain": _series(record, record.edges, rates["rain"])} if "rain" in rates else {}
    return gross | {key: _series(record, edges, values) for key, values in shared.items()}


def _growth(case: SimpleNamespace, record: Record) -> tuple[np.ndarray, list[np.ndarray]]:
    """Pieces of time from the start, and the leaf area and coefficient at their middles.

    They go on past the end, for a resumed run, as far as the table goes and the crop's values are sound.
    """
    values, found = {key: getattr(case.crop, key) for key in MOST}, Findings()
    first, last, day = max(case.time.start, record.edges[0]), record.edges[-1], case.units.day
    edges = np.append(first, record.edges[record.edges > first + 1e-9 * day])
    more = [breaks_of(value) for value in values.values()]
    if record.days.max() > 1.5 and not all(isinstance(value, float) for value in values.values()):
        more.append(np.arange(first, last, max(day, (last - first) / 1e6)))
    inner = np.unique(np.concatenate(more))
    inner = inner[(inner > first) & (inner < last)]
    after = np.searchsorted(edges, inner)
    edges = np.union1d(edges, inner[np.minimum(edges[after] - inner, inner - edges[after - 1]) > 1e-9 * day])
    middles, count, results = (edges[1:] + edges[:-1]) / 2, len(edges) - 1, []
    for key, value in values.items():
        with found.at(f"crop.{key}"):
            if isinstance(value, Series):
                check_covers(value, case.time.start, case.time.end, 86400 / day)
            results.append(result := values_at(value, middles, case.mesh.bounds[1:]))
            for wrong in np.flatnonzero(~((result >= 0) & (result <= MOST[key])))[:1]:
                if edges[wrong] < case.time.end - 1e-9 * day or not wrong:
                    raise ValueError(
                        f"is {result[wrong]:g} at t = {middles[wrong]:.10g}; it must be 0 to {MOST[key]:g}"
                    )
                count = min(count, int(wrong))
    found.raise_any()
    return edges[: count + 1], [result[:count] for result in results]


def _rows(record: Record, edges: np.ndarray) -> np.ndarray:
    return np.searchsorted(record.edges, (edges[1:] + edges[:-1]) / 2) - 1


def _series(record: Record, edges: np.ndarray, values: np.ndarray) -> Series:
    origin, series = record.origin, Series(times=edges[:-1], values=values)
    lines = None if origin.lines is None else origin.lines[_rows(record, edges)]
    name = origin.name if edges[-1] == record.edges[-1] else f"the crop under {origin.name}"
    series._origin = replace(origin, name=name, until=float(edges[-1]), dates=None, lines=lines)
    return series
