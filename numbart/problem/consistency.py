"""The rules that tie one table to another.

A table may be a draft that lacks its wrong keys; `Findings.at` passes over a rule that needs one of those.
"""

from __future__ import annotations

import graphlib
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from numbart.formulas.parse import parse
from numbart.mesh.geometry import AXES
from numbart.mistakes import Findings, shown
from numbart.problem.boundary import boundary_names
from numbart.problem.dating import seconds_of
from numbart.problem.names import check_known, check_solute_name
from numbart.problem.names import name as checked_name
from numbart.problem.retention import check_retention
from numbart.problem.settings import output_times
from numbart.problem.site import check_site, point_form
from numbart.problem.solute import BY_SOIL, sorbs
from numbart.values.profile import Profile
from numbart.values.series import Series
from numbart.values.timeline import check_covers, check_not_negative

MOST_SOLUTES = 24
_NOT_NEGATIVE = ("rain", "evaporation", "transpiration", "density", "depth", "irrigation", "active_uptake")


def check_consistency(case: SimpleNamespace, found: Findings) -> None:
    if len(case.solute) > MOST_SOLUTES:
        found.add("solute", f"there are {len(case.solute)} solutes; the limit is {MOST_SOLUTES}")
        return
    _check_names(case, found)
    _check_values(case, found)
    _check_soils(case, found)
    _check_solutes(case, found)
    check_retention(case, found)
    _check_boundaries(case, found)
    check_site(case, found)
    with found.at("time.order"):
        if case.time.order == 2 and case.solver.transport_flux == "lagged":
            raise ValueError('solver.transport_flux = "lagged" is first order in time; leave out one of the two')
    with found.at("output"):
        output_times(case.output, case.time)
    for k, probe in enumerate(case.probe):
        with found.at(f"probe.{k}.at"):
            if len(probe.at) != case.mesh.dimension:
                raise ValueError(f"must be {point_form(case.mesh.dimension)} on this mesh, not {shown(probe.at)}")


def _axes(case: SimpleNamespace) -> list[str]:
    return list(AXES[getattr(case.mesh, "dimension", 3)])


def _names(entries: Sequence[Any]) -> list[str]:
    return [entry.name for entry in entries if entry.name is not None]


def _check_names(case: SimpleNamespace, found: Findings) -> None:
    for key in ("soil", "solute", "boundary", "probe", "section"):
        entries, first = getattr(case, key), dict[str, int]()
        names: Sequence[str | None] = [getattr(entry, "name", None) for entry in entries]
        if key == "boundary":
            with found.at(key):
                names = boundary_names(entries)
        for k, name in enumerate(names):
            if name is not None and first.setdefault(name, k) != k:
                found.add(
                    f"{key}.{k}.name", f"{key}.{first[name]} is also called {shown(name)}; give each its own name"
                )


def _values_of(case: SimpleNamespace) -> Iterator[tuple[str, Any]]:
    """Every value in space or time, with its dotted key."""
    tables = [("initial", case.initial, "head theta"), ("flow", case.flow, "source")]
    tables += [("roots", case.roots, "transpiration density depth")]
    tables += [(f"soil.{k}", soil, "where ks_factor") for k, soil in enumerate(case.soil)]
    tables += [(f"solute.{k}", solute, "initial source") for k, solute in enumerate(case.solute)]
    for k, solute in enumerate(case.solute):
        tables.append((f"solute.{k}.active_uptake", getattr(solute, "active_uptake", None), "demand"))
    keys = "where head total_head level flux rain evaporation concentration inflow_concentration"
    tables += [(f"boundary.{k}", entry, keys) for k, entry in enumerate(case.boundary)]
    for k, entry in enumerate(case.boundary):
        tables.append((f"boundary.{k}.irrigation", getattr(entry, "irrigation", None), "rate"))
    tables += [(f"well.{k}", well, "rate inflow_concentration") for k, well in enumerate(case.well)]
    for place, table, keys in tables:
        for key in keys.split():
            if isinstance(value := getattr(table, key, None), dict):
                yield from ((f"{place}.{key}.{solute}", item) for solute, item in value.items())
            elif value is not None:
                yield f"{place}.{key}", value


def _check_values(case: SimpleNamespace, found: Findings) -> None:
    for place, value in _values_of(case):
        key = place.split(".")[2 if place.startswith(("soil.", "solute.", "boundary.", "well.")) else 1]
        with found.at(place):
            if isinstance(value, str):
                names = [] if key in ("transpiration", "depth", "rate", "active_uptake") else _axes(case)
                names += {"where": [], "ks_factor": [], "flux": ["t", "head"]}.get(key, ["t"])
                parse(value).check_names(names)
            elif key in _NOT_NEGATIVE:
                _check_sign(value)
        with found.at(place):
            if isinstance(value, Profile) and value.file is None:
                _check_overlap(value, *case.mesh.bounds[:, -1])
            elif isinstance(value, Series) and value.times is not None and value.times.dtype.kind == "f":
                check_covers(value, case.time.start, case.time.end, seconds_of(case))


def _check_sign(value: Any) -> None:
    if isinstance(value, Series):
        if value.values is not None:
            check_not_negative(value)
        return
    numbers = value.values if isinstance(value, Profile) else value
    if isinstance(numbers, float | np.ndarray) and np.min(numbers) < 0:
        raise ValueError(f"must be at least 0, not {np.min(numbers):g}")


def _check_overlap(profile: Profile, bottom: float, top: float) -> None:
    heights = np.asarray(profile.z)
    if len(heights) > 1 and (heights.max() <= bottom or heights.min() >= top):
        spans = f"z runs from {heights.min():g} to {heights.max():g}, outside the mesh's {bottom:g} to {top:g}"
        raise ValueError(f"{spans}; z is a height, not a depth")


def _check_soils(case: SimpleNamespace, found: Findings) -> None:
    for k, soil in enumerate(case.soil):
        formulas, before = {}, len(found)
        with found.at(f"soil.{k}"):
            formulas = soil.formulas()
        for key, (text, allowed, solutes_allowed) in formulas.items():
            with found.at(f"soil.{k}.{key}"):
                if key not in ("where", "ks_factor"):
                    parse(text).check_names([*allowed, *(_names(case.solute) if solutes_allowed else ())])
        with found.at(f"soil.{k}"):
            if "conductivity" in formulas and len(found) == before:
                soil.shape()  # Samples the formulas, and refuses those that describe no soil.
        with found.at(f"soil.{k}.alpha"):
            _check_plate(soil, float(np.ptp(case.mesh.bounds, axis=0).max()))
        with found.at(f"soil.{k}.name"):
            if soil.name is not None:
                checked_name(soil.name)
        with found.at(f"soil.{k}.anisotropy"):
            if soil.anisotropy is not None and len(soil.anisotropy) != case.mesh.dimension:
                raise ValueError(f"needs {case.mesh.dimension} factors, one per axis, not {shown(soil.anisotropy)}")


def _check_plate(soil: Any, size: float) -> None:
    """Laboratories enter a ceramic plate with α near 0 and n near 1, and mean one that stays saturated and conducts."""
    if getattr(soil, "model", None) != "van-genuchten" or soil.air_entry or soil.alpha * size > 1e-8:
        return
    share = (1 - (soil.alpha * size) ** (soil.n - 1)) ** 2
    if share < 0.99:
        raise ValueError(
            f"with alpha = {soil.alpha:g} and n = {soil.n:g} this soil never drains, yet at a suction of {size:g} it "
            f'conducts only {100 * share:.2g} % of ks. For a porous plate, write model = "brooks-corey" with its ks, '
            "pore_index = 1, and its bubbling pressure as air_entry, above any suction of the run"
        )


def _check_solutes(case: SimpleNamespace, found: Findings) -> None:
    for k, solute in enumerate(case.solute):
        place = f"solute.{k}"
        with found.at(f"{place}.name"):
            check_solute_name(solute.name, [other.name for other in case.solute if hasattr(other, "name")])
        with found.at(f"{place}.parent"):
            for parent in solute.parents:
                check_known(parent, _names(case.solute), "solute")
        for key in BY_SOIL:
            with found.at(f"{place}.{key}"):
                if isinstance(table := getattr(solute, key), dict):
                    _check_by_soil(table, case.soil)
        with found.at(f"{place}.reaction"):
            allowed = [*_axes(case), "t", "theta", "saturation", "head", *_names(case.solute)]
            for text in solute.reaction.values() if isinstance(solute.reaction, dict) else [solute.reaction]:
                parse(text or "0").check_names(allowed)
        for index, soil in enumerate(case.soil):
            with found.at(f"soil.{index}.bulk_density"):
                isotherm = solute.sorption.get(soil.name) if isinstance(solute.sorption, dict) else solute.sorption
                if sorbs(isotherm) and soil.bulk_density is None:
                    raise ValueError(f"is missing, and the sorption of {shown(solute.name)} needs it")
        for key in ("root_uptake", "active_uptake"):
            with found.at(f"{place}.{key}"):
                if getattr(solute, key) and case.roots is None:
                    raise ValueError("there are no roots to take it up; add [roots], or leave this key out")
    with found.at("solute"):
        try:
            graphlib.TopologicalSorter({solute.name: solute.parents for solute in case.solute}).prepare()
        except graphlib.CycleError as cycle:
            loop = " -> ".join(cycle.args[1])
            raise ValueError(f"the parents form a loop, {loop}; write a reversible step as a reaction") from None


def _check_by_soil(table: dict[str, Any], soils: Sequence[Any]) -> None:
    names = dict.fromkeys(_names(soils))
    for name in table:
        check_known(name, names, "soil")
    for k, soil in enumerate(soils):
        if soil.name not in table:
            lacking = f"soil.{k} has no name" if soil.name is None else f"{shown(soil.name)} is missing"
            raise ValueError(f"a table by soil must name every soil, but {lacking}")


def _check_boundaries(case: SimpleNamespace, found: Findings) -> None:
    for k, well in enumerate(case.well):
        for solute in getattr(well, "inflow_concentration", ()):
            with found.at(f"well.{k}.inflow_concentration"):
                check_known(solute, _names(case.solute), "solute")
    for k, entry in enumerate(case.boundary):
        for key in ("concentration", "inflow_concentration"):
            for solute in getattr(entry, key, ()):
                with found.at(f"boundary.{k}.{key}"):
                    check_known(solute, _names(case.solute), "solute")
        with found.at(f"boundary.{k}.min_head"):
            evaporates = not isinstance(entry.evaporation, float) or entry.evaporation > 0
            if evaporates and entry.min_head is None and (case.units is None or case.units.cm is None):
                cure = "give it, or give the unit of length in [units] for a default of -100000 cm"
                raise ValueError(f"evaporation needs the driest head that the surface can reach; {cure}")
