"""The column of a project: its mesh, soils and initial water."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from numbart.readers.hydrus.draft import Draft, numeral
from numbart.readers.hydrus.hysteresis import report_hysteresis
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.selector import BY_CONTENT, BY_HEAD, MODIFIED, TABLE
from numbart.readers.hydrus.solutes import under_pond
from numbart.readers.hydrus.stores import immobile_water


def write_mesh_and_soils(project: Project, draft: Draft) -> None:
    nodes, selector = project.nodes, project.selector
    changes = np.flatnonzero(np.diff(project.soil))
    interfaces = 0.5 * (nodes.z[changes] + nodes.z[changes + 1])
    z = np.sort(np.concatenate([nodes.z, interfaces, under_pond(project)]))
    if np.abs(z - np.linspace(z[0], z[-1], len(z))).max() <= 1e-6 * (z[-1] - z[0]) and not changes.size:
        draft.table("[mesh]", {"z": [z[0], z[-1]], "cells": [len(z) - 1]})
    else:
        comment = "HYDRUS gives materials to nodes and numbart to cells, so a node is added midway where two meet."
        draft.table("[mesh]", {"z": z}, comment if changes.size else "")
    if selector["Hysteresis"]:
        report_hysteresis(selector, draft)
    if selector["Model"] in (BY_CONTENT, BY_HEAD) and (nodes.scales[2] != 1).any():
        draft.refuse("dual porosity with a scaling factor for the water content (Dxz)")
    if selector["Model"] == TABLE:
        draft.note("past the last row of MATER.IN the curves go on as powers of the suction, not as HYDRUS's lines.")
    if (nodes.scales[::2] != 1).any():
        draft.note("the scaling factors Axz and Dxz are worked into the soils, one for each pair of them.")
    factor = None if (nodes.scales[1] == 1).all() else draft.profile("ks_factor", nodes.z, nodes.scales[1])
    spans: list[list[str]] = [[] for _ in project.soils]
    for k, top in enumerate(interfaces):
        bottom = f" and z > {numeral(interfaces[k + 1])}" if k + 1 < len(interfaces) else ""
        spans[project.soil[changes[k] + 1]].append(f"z < {numeral(top)}{bottom}")
    for place, soil in enumerate(project.soils):
        given, comment = selector.materials[soil.index], ""
        keys = {"name": soil.name, "where": " or ".join(spans[place]) if place else None} | soil.soil
        if keys["model"] == "table":
            points = {name: np.asarray(keys.pop(name)) for name in ("head", "theta", "conductivity")}
            keys |= {"file": draft.file(soil.name, points)} | {name: name for name in points}
        if keys["model"] == "formula":
            model, count = ("Modified van Genuchten", 10) if selector["Model"] == MODIFIED else ("Brooks-Corey", 6)
            listed = ", ".join(f"{key} = {numeral(value)}" for key, value in list(given.items())[:count])
            comment = f"{model}, written out from {listed}."
        keys["immobile_water"] = immobile_water(selector, given)
        draft.table("[[soil]]", keys | {"ks_factor": factor, "bulk_density": given.get("Bulk.d.") or None}, comment)
    if unused := sorted(set(range(len(selector.materials))) - {soil.index for soil in project.soils}):
        draft.note(f"no node has material {', '.join(str(index + 1) for index in unused)}, so it is left out.")


def write_initial(project: Project, draft: Draft, bounds: Mapping[str, tuple[float, float]]) -> None:
    """`bounds` are those of the fit, if there is one."""
    nodes, first, as_theta = project.nodes, project.soils[0], project.selector["InitCond"]
    theta, full = np.minimum(project.given, first.theta_s), project.given >= first.theta_s
    inside = (first.theta_r < theta).all()
    if as_theta and (limits := bounds.get(f"soil.{first.name}.theta_s")) and full.any():
        # A saturated start must stay possible as theta_s falls. At an end, the boundary's head soon fills the node.
        inside = inside and not full[1:-1].any()
        if inside and len(project.soils) == 1:
            draft.note("a saturated end node starts drier, so that the fit may lower theta_s.")
            theta[[0, -1]] = np.where(full[[0, -1]], np.maximum(theta[[1, -2]], limits[0]), theta[[0, -1]])
    if as_theta and project.selector["Model"] == TABLE:
        draft.note("the start is in water contents, as InitCond says; with MATER.IN, HYDRUS 4.08 reads them as heads.")
    if as_theta and len(project.soils) == 1 and inside and (nodes.scales[::2] == 1).all():
        draft.table("[initial]", {"theta": draft.profile("theta", nodes.z, theta)})
        return
    comment = "The heads that hold the project's water contents, each in its node's material."
    draft.table("[initial]", {"head": draft.profile("head", nodes.z, project.head)}, comment if as_theta else "")
