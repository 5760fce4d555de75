"""The rules that tie wells, drains, sections, rivers, irrigation and steady flow to the other tables."""

from __future__ import annotations

from types import SimpleNamespace

from numbart.formulas.parse import parse
from numbart.mesh.geometry import AXES, AXIS_NAMES
from numbart.mistakes import Findings, shown
from numbart.problem.boundary import boundary_names
from numbart.problem.inside import MOST
from numbart.problem.names import check_known
from numbart.problem.retention import lowers_tension


def check_site(case: SimpleNamespace, found: Findings) -> None:
    for key, most in MOST.items():
        if len(getattr(case, key)) > most:
            found.add(key, f"has {len(getattr(case, key)):,} entries; the limit is {most:,}")
            return
    _check_wells_and_drains(case, found)
    _check_sections(case, found)
    _check_boundaries(case, found)
    with found.at("time.steady"):
        if case.time.steady:
            _check_steady(case)


def point_form(dimension: int) -> str:
    return f"[{', '.join(AXIS_NAMES[dimension])}]"


def _check_wells_and_drains(case: SimpleNamespace, found: Findings) -> None:
    taken: dict[str, str] = {}
    with found.at("boundary"):
        taken = {name: f"boundary.{k}" for k, name in enumerate(boundary_names(case.boundary))}
    for key in ("well", "drain"):
        for k, entry in enumerate(getattr(case, key)):
            place = f"{key}.{k}"
            with found.at(f"{place}.name"):
                if taken.setdefault(entry.name, place) != place:
                    raise ValueError(f"{taken[entry.name]} is also called {shown(entry.name)}; give each its own name")
            with found.at(f"{place}.at"):
                if any(len(point) != case.mesh.dimension for point in entry.at):
                    axes = point_form(case.mesh.dimension)
                    given = shown(entry.at[0] if len(entry.at) == 1 else entry.at)
                    raise ValueError(f"must be {axes} on this mesh, or two ends [{axes}, {axes}], not {given}")


def _check_sections(case: SimpleNamespace, found: Findings) -> None:
    for k, section in enumerate(case.section):
        try:
            name, position = section.axis_and_position
        except (AttributeError, ValueError):  # the table has said so itself
            continue
        with found.at(f"section.{k}.plane"):
            axes = AXES[case.mesh.dimension]
            if name not in axes:
                raise ValueError(f"this mesh has no axis {name}; use z")
            low, high = case.mesh.bounds[:, axes[name]]
            if not low < position < high:
                cure = "what crosses the outline is in a boundary's water_in" if position in (low, high) else ""
                cure = cure or ("z is a height, not a depth" if name == "z" else "check the unit of length")
                raise ValueError(f"must cut the mesh, where {name} runs from {low:g} to {high:g}; {cure}")


def _check_boundaries(case: SimpleNamespace, found: Findings) -> None:
    for k, entry in enumerate(case.boundary):
        with found.at(f"boundary.{k}.type"):
            if entry.type == "water-level" and case.flow.gravity == 0:
                raise ValueError("a water level needs gravity; in a horizontal problem, give a head")
        with found.at(f"boundary.{k}.irrigation.probe"):
            names = [probe.name for probe in case.probe]
            if entry.irrigation:
                check_known(entry.irrigation.probe, names, "probe")
        with found.at(f"boundary.{k}.irrigation.duration"):
            span = max(abs(case.time.start), abs(case.time.end))
            if entry.irrigation and entry.irrigation.duration < 1e-9 * span:
                raise ValueError(f"is too short to count out in a run that reaches {span:g}; check the unit of time")


def _check_steady(case: SimpleNamespace) -> None:
    cure = "to start from the steady flow and go on, set initial.steady = true instead"
    if any(entry.irrigation for entry in case.boundary):
        raise ValueError(f"irrigation starts and stops, so the flow is never steady; {cure}")
    read = {name for soil in case.soil for text, _, _ in soil.formulas().values() for name in parse(text).names}
    for solute in case.solute:
        if solute.name in read or lowers_tension(solute):
            raise ValueError(f"{shown(solute.name)} acts on the water, so the flow changes as it moves; {cure}")
    if case.solute and "end" not in case.time.given():
        raise ValueError("only the flow is solved as steady; give time.end, up to which the solutes move in it")
