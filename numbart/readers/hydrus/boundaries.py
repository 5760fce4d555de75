"""Both ends of a project: the water at the bottom, frozen flow, and the solutes."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.draft import Draft, numeral, plus
from numbart.readers.hydrus.drains import drain_flux
from numbart.readers.hydrus.materials import Material
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.top import Top

STEADY_WITHIN = 0.02


def write_boundaries(project: Project, draft: Draft, top: Top) -> None:
    selector = project.selector
    if selector["lWat"]:
        bottom, rises = _bottom(project, draft)
        if "head" in top.keys and selector.species and selector["kTopSolute"] <= 0:
            draft.note("should water leave through the top's head, it takes its solute along; HYDRUS keeps that back.")
    else:
        bottom, rises = {"head": project.head[-1]}, _steady_flux(project, draft) > 0
    solutes = _condition(selector["kTopSolute"], _supplies(project, draft, at_top=True))
    draft.table("[[boundary]]", {"name": "top", "on": "top"} | top.keys | solutes)
    draft.table("[[boundary]]", {"name": "bottom", "on": "bottom"} | bottom | _solutes_at_bottom(project, draft, rises))


def _steady_flux(project: Project, draft: Draft) -> float:
    """With flow off, HYDRUS freezes the initial heads. Fixed heads at both ends do the same if those are steady."""
    nodes = project.nodes
    conductivity = project.by_node(Material.conductivity, project.head) * nodes.scales[1]
    between = 0.5 * (conductivity[1:] + conductivity[:-1])
    flux = -between * (np.diff(project.head) / np.diff(nodes.z) + project.selector["CosAlpha"])
    if np.ptp(flux) > STEADY_WITHIN * np.abs(flux).max() and (np.abs(flux) > 1e-4 * between).any():
        spread = f"the flux runs from {flux.min():.3g} to {flux.max():.3g}"
        draft.refuse(f"frozen water flow that is not steady (lWat is off, and {spread})")
    draft.note("the project does not solve for flow; here the heads at both ends are fixed, which keeps it steady.")
    return float(np.median(flux))


def _bottom(project: Project, draft: Draft) -> tuple[dict[str, Any], bool]:
    """Its keys, and whether water may enter there."""
    selector, atmosphere = project.selector, project.atmosphere if project.selector["BotInf"] else None
    if selector["SeepF"]:
        if selector["rBot"] or (atmosphere is not None and atmosphere["rB"].any()):
            draft.note("the seepage face is closed until it opens; HYDRUS 4.08 lets the bottom's flux through it.")
        return {"type": "seepage", "threshold": selector["hSeep"] or None}, False
    if selector["DrainF"] and (selector["KodBot"] < 0 or selector["FreeD"] or selector["qGWLF"]):
        draft.note("as in HYDRUS, the flow to the drains leaves through the bottom.")
        return {"flux": drain_flux(selector, project.nodes.z[-1])}, False
    if selector["qGWLF"]:
        rate = f"{numeral(selector['Aqh'])}*exp({numeral(selector['Bqh'])}*abs({plus('head', -selector['GWL0L'])}))"
        return {"flux": rate}, selector["Aqh"] > 0
    if selector["FreeD"]:
        return {"type": "free-drainage"}, False
    if selector["KodBot"] >= 0:
        return {"head": draft.series("bottom_head", atmosphere.steps("hB")) if atmosphere else project.head[-1]}, True
    flux = atmosphere.steps("rB") if atmosphere else project.constant(selector["rBot"])
    return {"flux": draft.series("bottom_flux", flux)}, bool((flux.values > 0).any())


def _supplies(project: Project, draft: Draft, at_top: bool) -> dict[str, Any]:
    """Each solute's concentration at one end, from ATMOSPH.IN if HYDRUS takes it from there, cut off at tPulse."""
    selector, atmosphere, old = project.selector, project.atmosphere, project.selector.version < 3
    if old and not selector["TopInf"]:
        atmosphere = None
    pulsed = (old and at_top) or not selector["lVariabBC"]
    until, supplies = selector["tPulse"] if pulsed else np.inf, {}
    for k, species in enumerate(selector.species):
        supply = project.constant(species.top if at_top else species.bottom)
        if atmosphere is not None:
            supply = atmosphere.steps(f"{'cTop' if at_top else 'cBot'}{k}")
            if selector["lActiveU"] and len(selector.species) == 1 and not at_top:  # cBot is the roots' demand
                supply = project.constant(0.0)
            if old and selector["lVariabBC"] and supply.values[supply.edges[1:] > until].any():
                draft.note(
                    f"in this old layout tPulse = {until:g} ends the solute's supply, as in the HYDRUS of its "
                    "day, though ATMOSPH.IN goes on. HYDRUS 4.08 would let it go on."
                )
        supplies[f"c{k + 1}"] = draft.series(f"c{k + 1}_{'top' if at_top else 'bottom'}", supply.until(until))
    return supplies


def _condition(code: float, supplies: dict[str, Any]) -> dict[str, Any]:
    if code > 0:
        return {"concentration": supplies}
    return {
        "inflow_concentration": {name: value for name, value in supplies.items() if isinstance(value, dict) or value}
    }


def _solutes_at_bottom(project: Project, draft: Draft, rises: bool) -> dict[str, Any]:
    code = project.selector["kBotSolute"]
    if code > 0 or (code < 0 and rises):
        return _condition(code, _supplies(project, draft, at_top=False))
    if not (rises and project.selector.species):
        return {}
    draft.note(
        "the bottom has a zero concentration gradient. That is the same here while water leaves; should it enter, it "
        "brings the bottom node's initial concentration, where HYDRUS would use the present one."
    )
    return _condition(-1, {f"c{k + 1}": values[-1] for k, values in enumerate(project.concentrations)})
