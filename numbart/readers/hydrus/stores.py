"""What is out of equilibrium: immobile water, a matrix that trades water, and kinetic sites.

HYDRUS reads the model from the numbers. With immobile water, Frac is the share of the sites in the mobile water and
Alfa the exchange between the two; without it, they are the share of the sites in equilibrium and the others' rate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.draft import Draft
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import Keys
from numbart.readers.hydrus.selector import BY_CONTENT, BY_HEAD, Selector


def immobile_water(selector: Selector, material: Keys) -> Any:
    """The soil's key, or None."""
    if selector["Model"] in (BY_CONTENT, BY_HEAD) and "thrIm" in material:
        keys = {"theta_r": material["thrIm"], "theta_s": material["thsIm"], "exchange": material["Omega"]}
        if selector["Model"] == BY_HEAD:
            keys |= {"alpha": material["AlfaIm"], "n": material["nIm"], "l": material["l"]}
        return keys
    return material["ThImob"] if material.get("ThImob", 0) > 0 else None


def kinetic_sites(selector: Selector, material: Keys, row: Keys, fitted: bool) -> dict[str, float]:
    """The isotherm's keys. Beside immobile water, lDualNEq puts them in two columns of the gas phase."""
    if immobile_water(selector, material) is None:
        share, rate = material["Frac"], row["Alfa"]
    elif selector["lDualNEq"]:
        share, rate = row["SnkG1"], row["SnkG1'"]
    else:
        return {}
    return {"equilibrium": share, "rate": rate} if share != 1 or fitted else {}


def check_stores(project: Project, draft: Draft, k: int) -> None:
    """Refuse what solute `k`'s stores cannot do here."""
    selector, nodes = project.selector, project.nodes
    for index in dict.fromkeys(nodes.material.tolist()):
        material, row, own = selector.materials[index], selector.species[k].reactions[index], nodes.material == index
        immobile = immobile_water(selector, material) is not None
        kinetic = bool(row["Ks"] and material["Bulk.d."] and kinetic_sites(selector, material, row, False))
        if not (immobile or kinetic):
            continue
        c = project.concentrations[k, own]
        sorbed = row["Ks"] * c ** row["Beta"] / (1 + row["Nu"] * c ** row["Beta"])
        balanced = c if immobile else (1 - material["Frac"]) * sorbed
        given = balanced if selector["lInitEq"] or selector["lInitM"] else nodes.second_store[k, own]
        if not np.allclose(given, balanced, rtol=1e-3, atol=0) or (immobile and kinetic and c.any()):
            draft.refuse("immobile water or kinetic sites that start out of equilibrium (SConc; see lInitEq)")
        if row["SnkS0"] or (immobile and row["SnkL0"]):
            draft.refuse("zero-order production in immobile water or on kinetic sites (SnkL0, SnkS0)")
        if immobile and k + 1 < len(selector.species) and (row["SnkL1'"] or row["SnkS1'"]):
            draft.note("what decays in immobile water feeds the next solute there; HYDRUS adds it to the mobile water.")
