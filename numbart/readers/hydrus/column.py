"""The column of a project: its mesh, soils, initial water and roots."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.draft import Draft, numeral
from numbart.readers.hydrus.materials import MODIFIED
from numbart.readers.hydrus.project import Project, soil_name


def write_mesh_and_soils(project: Project, draft: Draft) -> None:
    nodes, selector = project.nodes, project.selector
    changes = np.flatnonzero(np.diff(nodes.material))
    interfaces = 0.5 * (nodes.z[changes] + nodes.z[changes + 1])
    z = np.sort(np.append(nodes.z, interfaces))
    if np.abs(z - np.linspace(z[0], z[-1], len(z))).max() <= 1e-6 * (z[-1] - z[0]) and not changes.size:
        draft.table("[mesh]", {"z": [z[0], z[-1]], "cells": [len(z) - 1]})
    else:
        comment = "HYDRUS gives materials to nodes and numbart to cells, so a node is added midway where two meet."
        draft.table("[mesh]", {"z": z}, comment if changes.size else "")
    for row, what in ((0, "head (Axz)"), (2, "water content (Dxz)")):
        if (nodes.scales[row] != 1).any():
            draft.refused.append(f"nodal scaling factors for the {what}")
    factor = None if (nodes.scales[1] == 1).all() else draft.profile("ks_factor", nodes.z, nodes.scales[1])
    for index in project.used:
        spans = [
            f"z < {numeral(top)}" + (f" and z > {numeral(interfaces[k + 1])}" if k + 1 < len(interfaces) else "")
            for k, top in enumerate(interfaces)
            if nodes.material[changes[k] + 1] == index
        ]
        where = " or ".join(spans) if index != project.used[0] else None
        keys = {"name": soil_name(index), "where": where} | project.materials[index].soil
        keys |= {"ks_factor": factor, "bulk_density": selector.materials[index].get("Bulk.d.") or None}
        comment = ""
        if keys["model"] == "formula":
            model = "Modified van Genuchten" if selector["Model"] == MODIFIED else "Brooks-Corey"
            given = list(selector.materials[index].items())[: 10 if selector["Model"] == MODIFIED else 6]
            comment = (
                f"{model}, written out from " + ", ".join(f"{key} = {numeral(value)}" for key, value in given) + "."
            )
        draft.table("[[soil]]", keys, comment)
    if unused := [str(index + 1) for index in range(len(selector.materials)) if index not in project.used]:
        draft.note(f"no node has material {', '.join(unused)}, so it is left out.")


def write_initial(project: Project, draft: Draft) -> None:
    nodes, first = project.nodes, project.materials[project.used[0]]
    inside = (first.theta_r < nodes.start).all() and (nodes.start <= first.theta_s).all()
    if project.selector["InitCond"] and len(project.used) == 1 and inside:
        draft.table("[initial]", {"theta": draft.profile("theta", nodes.z, nodes.start)})
        return
    comment = "The heads that hold the project's water contents, each in its node's material."
    keys = {"head": draft.profile("head", nodes.z, project.head)}
    draft.table("[initial]", keys, comment if project.selector["InitCond"] else "")


def write_roots(project: Project, draft: Draft) -> bool:
    """Add [roots], if the project's roots take up anything."""
    selector, nodes, atmosphere = project.selector, project.nodes, project.atmosphere
    demand: Any = abs(selector["rRoot"])
    if atmosphere is not None and (selector["TopInf"] or not demand) and atmosphere["rRoot"].any():
        demand = np.abs(atmosphere["rRoot"])
    if not (selector["lSink"] and np.any(demand) and (nodes.roots > 0).any()):
        if selector["lSink"]:
            draft.note("root uptake is on, but the transpiration or every root weight is 0, so there are no roots.")
        elif np.any(demand):
            draft.note("root uptake is off in the project, so its potential transpiration is not used.")
        return False
    if not selector["lWat"]:
        draft.refused.append("root water uptake while water flow is not solved (lSink without lWat)")
    if atmosphere is not None and isinstance(demand, np.ndarray):
        demand = draft.series("transpiration", atmosphere.edges, demand)
    keys = {"transpiration": demand, "density": draft.profile("root_density", nodes.z, np.maximum(nodes.roots, 0))}
    if selector["iMoSink"]:
        keys["s_shape"] = {"h50": -abs(selector["P50"]), "exponent": selector["P3"]}
    else:
        keys["feddes"] = _feddes(project, draft)
    draft.table("[roots]", keys)
    return True


def _feddes(project: Project, draft: Draft) -> dict[str, Any]:
    selector, nodes = project.selector, project.nodes
    optimal = {selector.materials[index]["POptm"] for index in set(nodes.material[nodes.roots > 0].tolist())}
    if len(optimal) > 1:
        draft.refused.append("a Feddes head POptm that differs between the materials of the root zone")
    h1, high, low, h4 = (-abs(selector[key]) for key in ("P0", "P2H", "P2L", "P3"))
    h2, nudge = min(optimal), 1e-3 * (project.cm or 1.0)
    if h2 == h1 or h4 == min(high, low):
        draft.note("where two Feddes heads were equal, one has moved by 0.001 cm, since uptake cannot jump.")
        h1, h4 = h1 + nudge * (h2 == h1), h4 - nudge * (h4 == min(high, low))
    h3 = high if high == low else {"demand": [selector["r2L"], selector["r2H"]], "values": [low, high]}
    return {"h1": h1, "h2": h2, "h3": h3, "h4": h4}
