"""The top and the bottom of a project. HYDRUS's fluxes are positive upward, and numbart's into the soil."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.atmosphere import Atmosphere
from numbart.readers.hydrus.draft import Draft, numeral
from numbart.readers.hydrus.materials import Material
from numbart.readers.hydrus.project import Project

STEADY_WITHIN = 0.02


def write_boundaries(project: Project, draft: Draft) -> None:
    if project.selector["lWat"]:
        top, bottom = _top(project, draft), _bottom(project, draft)
        rises = "head" in bottom or ("flux" in bottom and _may_be_positive(bottom["flux"], project))
    else:
        top, bottom, rises = {"head": project.head[0]}, {"head": project.head[-1]}, _steady_flux(project, draft) > 0
    draft.table("[[boundary]]", {"name": "top", "on": "top"} | top | _solutes_at_top(project, draft))
    draft.table("[[boundary]]", {"name": "bottom", "on": "bottom"} | bottom | _solutes_at_bottom(project, draft, rises))


def _may_be_positive(flux: Any, project: Project) -> bool:
    if isinstance(flux, str):
        return project.selector["Aqh"] > 0
    return bool(np.any((project.atmosphere["rB"] if isinstance(flux, dict) and project.atmosphere else flux) > 0))


def _steady_flux(project: Project, draft: Draft) -> float:
    """With flow off, HYDRUS freezes the initial heads. Fixed heads at both ends do the same if those are steady."""
    nodes = project.nodes
    conductivity = project.by_node(Material.conductivity, project.head) * nodes.scales[1]
    between = 0.5 * (conductivity[1:] + conductivity[:-1])
    flux = -between * (np.diff(project.head) / np.diff(nodes.z) + project.selector["CosAlpha"])
    if np.ptp(flux) > STEADY_WITHIN * np.abs(flux).max() and (np.abs(flux) > 1e-4 * between).any():
        spread = f"the flux runs from {flux.min():.3g} to {flux.max():.3g}"
        draft.refused.append(f"frozen water flow that is not steady (lWat is off, and {spread})")
    draft.note("the project does not solve for flow; here the heads at both ends are fixed, which keeps it steady.")
    return float(np.median(flux))


def _top(project: Project, draft: Draft) -> dict[str, Any]:
    selector, atmosphere, code = project.selector, project.atmosphere, project.selector["KodTop"]
    if atmosphere is not None and selector["TopInf"] and code < 0 and selector["lVariabBC"]:
        return _atmospheric(atmosphere, bool(selector["WLayer"]), draft)
    if selector["WLayer"]:
        draft.refused.append("a surface water layer without an atmospheric boundary (WLayer)")
    if atmosphere is None or not selector["TopInf"]:
        if code > 0:
            return {"head": project.head[0]}
        edges, inflow = np.array([project.start, project.end]), np.array([-selector["rTop"]])
    else:
        edges = atmosphere.edges
        # With KodTop = 0, each record's rSoil chooses between its head (above 0) and its flux, which Prec then holds.
        by_head = atmosphere["rSoil"] >= 1 if code == 0 else np.array([code > 0])
        if by_head.all():
            return {"head": draft.series("top_head", edges, atmosphere["hT"])}
        if by_head.any():
            draft.refused.append("a top boundary that switches between a head and a flux (KodTop = 0)")
        inflow = -atmosphere["Prec"] if code == 0 else np.abs(atmosphere["Prec"]) - np.abs(atmosphere["rSoil"])
    if selector["kTopSolute"] == -1 and (inflow < 0).any():
        draft.note("the top's outward flux leaves its solute behind, so it is written as evaporation.")
        rain = draft.series("rain", edges, np.maximum(inflow, 0))
        evaporation = draft.series("evaporation", edges, np.maximum(-inflow, 0))
        return {"type": "atmospheric", "rain": rain, "evaporation": evaporation, "min_head": -1e7 * (project.cm or 1)}
    return {"flux": draft.series("top_flux", edges, inflow)}


def _atmospheric(atmosphere: Atmosphere, ponds: bool, draft: Draft) -> dict[str, Any]:
    rain, evaporation = np.abs(atmosphere["Prec"]), np.abs(atmosphere["rSoil"])
    if (atmosphere["Prec"] < 0).any() or (atmosphere["rSoil"] < 0).any():
        draft.note("ATMOSPH.IN has negative Prec or rSoil; as in HYDRUS, their signs are dropped.")
    if atmosphere.split_by_leaf_area:
        draft.note("evaporation and transpiration were parted by the leaf area index, as HYDRUS does.")
    limits = np.unique(-np.abs(atmosphere["hCritA"][evaporation > 0]))
    if len(limits) > 1:
        draft.refused.append(
            f"a least surface head that changes in time (hCritA, from {-limits[-1]:g} to {-limits[0]:g})"
        )
    return {
        "type": "atmospheric",
        "rain": draft.series("rain", atmosphere.edges, rain),
        "evaporation": draft.series("evaporation", atmosphere.edges, evaporation) if limits.size else None,
        "min_head": limits[0] if limits.size else None,
        "max_ponding": atmosphere.max_ponding if ponds and atmosphere.max_ponding > 0 else None,
    }


def _bottom(project: Project, draft: Draft) -> dict[str, Any]:
    selector, atmosphere = project.selector, project.atmosphere
    if selector["SeepF"]:
        return {"type": "seepage"}
    if selector["FreeD"]:
        return {"type": "free-drainage"}
    if selector["qGWLF"]:
        level = f"head - {numeral(selector['GWL0L'])}".replace("- -", "+ ")
        return {"flux": f"{numeral(selector['Aqh'])}*exp({numeral(selector['Bqh'])}*abs({level}))"}
    if atmosphere is None or not selector["BotInf"]:
        return {"head": project.head[-1]} if selector["KodBot"] > 0 else {"flux": selector["rBot"]}
    if selector["KodBot"] >= 0:
        return {"head": draft.series("bottom_head", atmosphere.edges, atmosphere["hB"])}
    return {"flux": draft.series("bottom_flux", atmosphere.edges, atmosphere["rB"])}


def _supplies(project: Project, draft: Draft, at_top: bool) -> dict[str, Any]:
    """Each solute's concentration at one end, from ATMOSPH.IN if HYDRUS takes it from there, cut off at tPulse."""
    selector, atmosphere, old = project.selector, project.atmosphere, project.selector.version < 3
    if old and not selector["TopInf"]:
        atmosphere = None
    pulsed = at_top if old else not selector["lVariabBC"]
    until, supplies = selector["tPulse"] if pulsed else np.inf, {}
    for k, species in enumerate(selector.species):
        edges, values = np.array([project.start, project.end]), np.array([species.top if at_top else species.bottom])
        if atmosphere is not None:
            edges, values = atmosphere.edges, atmosphere[f"{'cTop' if at_top else 'cBot'}{k}"]
            if old and values[edges[1:] > until].any():
                draft.note(
                    f"in this old layout tPulse = {until:g} ends the solute's supply, though ATMOSPH.IN goes on."
                )
        supplies[f"c{k + 1}"] = draft.series(f"c{k + 1}_{'top' if at_top else 'bottom'}", edges, values, until)
    return supplies


def _condition(code: float, supplies: dict[str, Any]) -> dict[str, Any]:
    if code > 0:
        return {"concentration": supplies}
    return {
        "inflow_concentration": {name: value for name, value in supplies.items() if isinstance(value, dict) or value}
    }


def _solutes_at_top(project: Project, draft: Draft) -> dict[str, Any]:
    return _condition(project.selector["kTopSolute"], _supplies(project, draft, at_top=True))


def _solutes_at_bottom(project: Project, draft: Draft, rises: bool) -> dict[str, Any]:
    if code := project.selector["kBotSolute"]:
        return _condition(code, _supplies(project, draft, at_top=False))
    if not (rises and project.selector.species):
        return {}
    draft.note(
        "the bottom has a zero concentration gradient. That is the same here while water leaves; should it enter, it "
        "brings the bottom node's initial concentration, where HYDRUS would use the present one."
    )
    return _condition(-1, {f"c{k + 1}": values[-1] for k, values in enumerate(project.nodes.concentrations)})
