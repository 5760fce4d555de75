"""The water at the top of a project. HYDRUS's fluxes are positive upward, and numbart's into the soil."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.readers.hydrus.atmosphere import Records
from numbart.readers.hydrus.draft import Draft, in_turn, numeral
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.steps import Steps

MOST_SWITCHES = 1000
MOST_RETURNS = 50
_FIRM = 1e4  # a contact that conducts this many times better than the top cell holds the head that is behind it


class Top(NamedTuple):
    """`keys` of its boundary. `outflow` takes solute along that HYDRUS leaves behind, and that must be given back."""

    keys: dict[str, Any]
    outflow: Steps | None = None


def top_condition(project: Project, draft: Draft, has_roots: bool) -> Top:
    selector, atmosphere, code = project.selector, project.atmosphere, project.selector["KodTop"]
    if atmosphere is not None and selector["TopInf"] and code < 0 and selector["lVariabBC"]:
        return Top(_atmospheric(project, atmosphere, draft, has_roots))
    if _irrigation(project):
        draft.refuse("triggered irrigation without an atmospheric boundary (lIrrig)")
    if selector["WLayer"]:
        draft.refuse("a surface water layer without an atmospheric boundary (WLayer)")
    if atmosphere is None or not selector["TopInf"]:
        if code > 0:
            return Top({"head": project.head[0]})
        if (
            atmosphere is not None
            and (np.abs(atmosphere["rSoil"]) - np.abs(atmosphere["Prec"]) != selector["rTop"]).any()
        ):
            draft.note("the top keeps its constant rTop; HYDRUS 4.08 replaces it by ATMOSPH.IN's rSoil less Prec.")
        return _forced(project, draft, project.constant(-selector["rTop"]))
    if code > 0:
        return Top({"head": draft.series("top_head", atmosphere.steps("hT"))})
    if code == 0:
        return _switching(project, atmosphere, draft)
    rain, evaporation, _ = project.rates
    rain = rain.cut(evaporation.edges)
    return _forced(project, draft, Steps(rain.edges, rain.values - evaporation.at(rain.middles)))


def _atmospheric(project: Project, atmosphere: Records, draft: Draft, has_roots: bool) -> dict[str, Any]:
    selector, (rain, evaporation, _) = project.selector, project.rates
    limits = np.unique(-np.abs(atmosphere.steps("hCritA").at(evaporation.middles)[evaporation.values > 0]))
    if len(limits) > 1:
        draft.refuse(f"a least surface head that changes in time (hCritA, from {-limits[-1]:g} to {-limits[0]:g})")
    elif limits.size and limits[0] == 0:
        draft.refuse("evaporation from a surface that may not dry at all (hCritA = 0)")
    wettest_limit = -np.abs(atmosphere["hCritA"]).min()
    if has_roots and (selector["iMoSink"] or -abs(selector["P3"]) < wettest_limit):
        draft.note("min_head limits only evaporation; HYDRUS also holds hCritA when roots alone dry the surface.")
    if project.head[0] < wettest_limit:
        draft.note("the surface starts drier than hCritA, and stays so until rain comes; HYDRUS wets it to hCritA.")
    ponding = atmosphere.keys["hCritS"] if selector["WLayer"] and atmosphere.keys["hCritS"] > 0 else None
    if ponding and ponding < rain.values @ np.diff(rain.edges) + max(project.head[0], 0) and limits.size:
        draft.note("a full pond soaks in or evaporates; HYDRUS 4.08 loses it when evaporation follows.")
    if selector.species and ((rain.values > 0) & (evaporation.at(rain.middles) >= rain.values)).any():
        draft.note("rain brings its solute even while evaporation exceeds it; HYDRUS then lets none in.")
    return {
        "type": "atmospheric",
        "rain": draft.series("rain", rain),
        "evaporation": draft.series("evaporation", evaporation) if limits.size else None,
        "min_head": limits[0] if limits.size else None,
        "max_ponding": ponding,
        "irrigation": _irrigation(project),
    }


def _leaves_solute(project: Project, inflow: Steps) -> bool:
    return bool(project.selector.species and project.selector["kTopSolute"] <= 0 and (inflow.values < 0).any())


def _may_pond(project: Project, inflow: Steps) -> bool:
    """Not if every layer lets it through by gravity alone, and so does the bottom."""
    selector = project.selector
    ks = project.parameter("Ks") * project.nodes.scales[1]
    drains = selector["FreeD"] or selector["SeepF"]
    return bool(inflow.values.max() > (ks.min() * selector["CosAlpha"] if drains else 0))


def _forced(project: Project, draft: Draft, inflow: Steps) -> Top:
    """A flux that the soil must take, or give. Going out, it leaves its solute behind."""
    if not _leaves_solute(project, inflow):
        return Top({"flux": draft.series("top_flux", inflow)})
    outflow = Steps(inflow.edges, np.maximum(-inflow.values, 0)).merged()
    if _may_pond(project, inflow) and len(outflow.values) <= MOST_RETURNS:
        return Top({"flux": draft.series("top_flux", inflow)}, outflow)
    draft.note("the top's outward flux leaves its solute behind, so it is written as evaporation.")
    return Top(_as_weather(project, draft, inflow, -1e7 * (project.cm or 1), runs_off=False))


def _as_weather(project: Project, draft: Draft, inflow: Steps, min_head: float, runs_off: bool) -> dict[str, Any]:
    rain, evaporation = (Steps(inflow.edges, np.maximum(sign * inflow.values, 0)) for sign in (1, -1))
    keys = {"type": "atmospheric", "rain": draft.series("rain", rain)}
    if evaporation.values.any():
        keys |= {"evaporation": draft.series("evaporation", evaporation), "min_head": min_head}
    if not runs_off and _may_pond(project, inflow):
        draft.note("inflow that the soil cannot take at once waits in a pond; HYDRUS presses it in.")
        keys["max_ponding"] = rain.values @ np.diff(rain.edges)
    return keys


def _irrigation(project: Project) -> dict[str, Any] | None:
    """Its trigger is named by its place among the observation nodes."""
    selector, watched = project.selector, project.nodes.observed
    if not (selector["lIrrig"] and selector["rIrrig"] and selector["tIrrig"]):
        return None
    if selector["iIrrig"] not in range(1, len(watched) + 1):
        fault = (
            f"irrigation is triggered by observation node {selector['iIrrig']:g}, but PROFILE.DAT lists {len(watched)}"
        )
        raise selector.file.mistake(f"{fault}; correct one", selector.lines["iIrrig"])
    rule = {"probe": f"node{watched[int(selector['iIrrig']) - 1]}", "below": selector["hIrrig"]}
    rule |= {"rate": abs(selector["rIrrig"]), "duration": selector["tIrrig"]}
    return rule | ({"lag": selector["tLag"]} if selector["tLag"] else {})


def _switching(project: Project, atmosphere: Records, draft: Draft) -> Top:
    """With KodTop = 0, each record's rSoil is a code: above 0 for the head hT, and else for the flux in Prec.

    Under code -1 an outward flux is limited by hCritA. Under -4 it is too, and an inward one runs off.
    """
    codes, edges = np.trunc(atmosphere["rSoil"]), atmosphere.edges
    by_head = codes > 0
    if by_head.all():
        return Top({"head": draft.series("top_head", atmosphere.steps("hT"))})
    inflow = Steps(edges, np.where(by_head, 0.0, -atmosphere["Prec"]))
    leaving, entering = inflow.values < 0, inflow.values > 0
    limited, runs_off = leaving & np.isin(codes, (-1, -4)), entering & (codes == -4)
    floors = -np.abs(atmosphere["hCritA"]) if limited.any() else np.zeros(len(codes))
    if not by_head.any():
        if not (limited.any() or runs_off.any()):
            return _forced(project, draft, inflow)
        one_floor = (limited == leaving).all() and len(set(floors[limited])) <= 1 and (floors[limited] < 0).all()
        if one_floor and ((runs_off == entering).all() or not _may_pond(project, inflow)):
            return Top(_as_weather(project, draft, inflow, floors[limited].min(initial=0), runs_off=True))
    z, material = project.nodes.z, project.selector.materials[project.nodes.material[0]]
    firm = f"{_FIRM * material['Ks'] * project.nodes.scales[1, 0] / (z[0] - z[1]):.1g}"
    heads, texts = atmosphere["hT"] if by_head.any() else floors, []
    for k, flux in enumerate(map(numeral, inflow.values)):
        if by_head[k]:
            texts.append(f"{firm}*({numeral(heads[k])} - head)")
        elif limited[k]:
            texts.append(f"min(max({flux}, {firm}*({numeral(floors[k])} - head)), 0)")
        else:
            texts.append(f"min({flux}, -{firm}*head)" if runs_off[k] else flux)
    turns = Steps(edges, np.array(texts)).merged()
    if len(turns.values) > MOST_SWITCHES:
        draft.refuse(f"a top that switches between a head and a flux over {MOST_SWITCHES} times (KodTop = 0)")
    draft.note("the top switches between a head and a flux, so its head acts through a contact of very low resistance.")
    outflow = Steps(edges, np.maximum(-inflow.values, 0)).merged() if _leaves_solute(project, inflow) else None
    if outflow is not None and (limited.any() or len(outflow.values) > MOST_RETURNS):
        draft.refuse("solutes under a top that switches between a head and evaporation (KodTop = 0)")
    return Top({"flux": in_turn(turns.edges, turns.values.tolist())}, outflow)
