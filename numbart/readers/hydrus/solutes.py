"""A project's solutes, c1, c2 and so on, each the parent of the next."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from numbart.readers.hydrus.draft import Draft, in_turn, numeral
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import Keys
from numbart.readers.hydrus.roots import active_uptake
from numbart.readers.hydrus.selector import Selector, Species
from numbart.readers.hydrus.steps import Steps
from numbart.readers.hydrus.stores import check_stores, immobile_water, kinetic_sites

_NO_SORPTION = {"model": "linear", "kd": 0}


def key_of(project: Project, key: str, soil: str) -> str:
    """The dotted key of the first solute's value in one soil."""
    return f"solute.c1.{key}" + f".{soil}" * (len(project.soils) > 1)


def under_pond(project: Project) -> np.ndarray:
    """A pond starts at the surface node's concentration. If HYDRUS's differs, a node just below keeps the soil's."""
    selector, z = project.selector, project.nodes.z
    ponded = selector["WLayer"] and selector["lWat"] and project.head[0] > 0
    differs = any(species.top != start[0] for species, start in zip(selector.species, project.concentrations))
    return np.array([z[0] - 1e-3 * (z[0] - z[1])] if ponded and differs else [])


def write_solutes(
    project: Project, draft: Draft, has_roots: bool, outflow: Steps | None, fitted: Collection[str]
) -> None:
    """A key that is among the `fitted` ones is written even at its default, and for each soil."""
    selector, parent = project.selector, None
    materials = {soil.name: selector.materials[soil.index] for soil in project.soils}
    immobile = [soil for soil, material in materials.items() if immobile_water(selector, material) is not None]

    def free(key: str) -> set[str]:
        return {other.removeprefix(key).lstrip(".") for other in fitted if f"{other}.".startswith(f"{key}.")}

    def by_soil(key: str, values: dict[str, Any], default: Any = None) -> Any:
        if free(f"solute.c1.{key}"):
            return values if len(values) > 1 else next(iter(values.values()))
        return _by_soil(values, default)

    for k, species in enumerate(selector.species):
        name, rows, isotherms = f"c{k + 1}", {}, {}
        for soil in project.soils:
            row = rows[soil.name] = species.reactions[soil.index] | {"rho": materials[soil.name]["Bulk.d."]}
            parts = free(key_of(project, "sorption", soil.name))
            sites = kinetic_sites(selector, materials[soil.name], row, bool(parts & {"equilibrium", "rate"}))
            isotherms[soil.name] = _isotherm(row, draft, parts) | sites if _sorbs(row) or parts else _NO_SORPTION
        if any(row["Henry"] for row in rows.values()):
            draft.refuse("volatile solutes in the gas phase (Henry)")
        if any(row["SnkG0"] for row in rows.values()):
            draft.refuse("production in the gas phase (SnkG0)")
        check_stores(project, draft, k)
        keys: dict[str, Any] = {"name": name, "initial": _initial(project, draft, k)}
        keys |= _diffusion(selector, species, bool(free("solute.c1.molecular_diffusion")))
        keys["dispersivity"] = by_soil("dispersivity", {soil: each["DisperL."] for soil, each in materials.items()}, 0)
        keys["sorption"] = by_soil("sorption", isotherms, _NO_SORPTION)
        keys["exchange"] = by_soil("exchange", {soil: rows[soil]["Alfa"] * (soil in immobile) for soil in rows}, 0)
        sorbing = [soil for soil in immobile if isotherms[soil] is not _NO_SORPTION]
        shares = {soil: materials[soil]["Frac"] if soil in sorbing else 1.0 for soil in rows}
        keys["mobile_sites"] = by_soil("mobile_sites", shares, 1)
        returned = {} if outflow is None else {project.soils[0].name: _returned(project, draft, name, outflow)}
        rates, share, summed = _reactions(name, rows, k + 1 < len(selector.species), returned)
        if not summed and (immobile or any("rate" in isotherm for isotherm in isotherms.values())):
            draft.refuse("immobile water or kinetic sites, with rates that feed the next solute in different shares")
        if free("solute.c1.decay") or free("solute.c1.sorbed_decay"):
            for key, phase in (("decay", "L"), ("sorbed_decay", "S")):
                rates[key] = by_soil(key, {soil: r[f"Snk{phase}1"] + r[f"Snk{phase}1'"] for soil, r in rows.items()})
        cap = max(selector.root_caps[k], 0) if has_roots else 0
        uptake = {"root_uptake": cap or None, "active_uptake": active_uptake(project, draft) if has_roots else None}
        draft.table("[[solute]]", keys | rates | {"parent": parent} | uptake)
        parent = None if not share else name if share == 1 else {name: share}


def _initial(project: Project, draft: Draft, k: int) -> Any:
    z, values = project.nodes.z, project.concentrations[k]
    if project.selector["lInitM"] and values.any():
        draft.note("the initial solute was a total mass, and is written as the concentration that holds it.")
    if (below := under_pond(project)).size:
        draft.note("the pond starts with SolTop. That is the surface node's value, so a node is added just below it.")
        z, values = np.insert(z, 1, below), np.insert(values, 0, project.selector.species[k].top)
    return draft.profile(f"c{k + 1}", z, values) if values.any() else None


def _returned(project: Project, draft: Draft, name: str, outflow: Steps) -> str:
    """A gain at the surface node that equals what the outward flux takes from it."""
    draft.note(
        "the top's outward flux leaves its solute behind, so a reaction gives back at the surface node what it takes. "
        "The budget shows both."
    )
    z = project.nodes.z
    cell = (z[0] - z[1]) * (1 if project.soil[0] == project.soil[1] else 0.5)
    rate = in_turn(outflow.edges, [numeral(2 * flux / cell) for flux in outflow.values])
    return f"-({rate})*{name}*(z > {numeral(z[0] - cell / 2)})"


def _by_soil(values: dict[str, Any], default: Any = None) -> Any:
    """One value if every soil has it, and none if that is the default; else a table by soil."""
    first, *others = values.values()
    if all(other == first for other in others):
        return None if first == default else first
    return values


def _diffusion(selector: Selector, species: Species, fitted: bool) -> dict[str, Any]:
    tortuosity = "none" if not selector["lTort"] else "moldrup" if selector["lMoldrup"] else None
    return {"molecular_diffusion": species.diffusion, "tortuosity": tortuosity} if species.diffusion or fitted else {}


def _sorbs(row: Keys) -> bool:
    return bool(row["Ks"] and row["rho"])


def _isotherm(row: Keys, draft: Draft, fitted: Collection[str]) -> dict[str, Any]:
    """HYDRUS's one isotherm is Ks c^Beta / (1 + Nu c^Beta)."""
    if row["Nu"] and row["Beta"] != 1:
        draft.refuse("the combined Freundlich-Langmuir isotherm (Nu above 0 with Beta other than 1)")
    if row["Nu"]:
        return {"model": "langmuir", "k": row["Nu"], "capacity": row["Ks"] / row["Nu"]}
    if row["Beta"] != 1 or "exponent" in fitted:
        return {"model": "freundlich", "k": row["Ks"], "exponent": row["Beta"]}
    return {"model": "linear", "kd": row["Ks"]}


def _reactions(
    name: str, rows: dict[str, Keys], has_child: bool, returned: dict[str, str]
) -> tuple[dict[str, Any], float, bool]:
    """The keys of decay and reaction, the share of the decay that feeds the next solute, and whether it is a sum.

    HYDRUS has a plain and a primed rate per phase, and only the primed one feeds the chain. Where they stand in one
    ratio throughout, their sum is the decay. Otherwise the primed rate is, and the plain one is part of the reaction.
    """
    pairs = [
        (row[f"Snk{phase}1"], row[f"Snk{phase}1'"]) for row in rows.values() for phase in ("LS" if _sorbs(row) else "L")
    ]
    shares = {round(primed / (plain + primed), 12) for plain, primed in pairs if plain >= 0 and plain + primed > 0}
    summed = all(plain >= 0 for plain, _ in pairs) and (len(shares) <= 1 or not has_child)
    dissolved, sorbed, texts = {}, {}, {}
    for soil, row in rows.items():
        dissolved[soil] = row["SnkL1'"] + summed * row["SnkL1"]
        sorbed[soil] = row["SnkS1'"] + summed * row["SnkS1"] if _sorbs(row) else dissolved[soil]
        power = name if row["Beta"] == 1 else f"max({name}, 1e-100)**{numeral(row['Beta'])}"
        held = power + (f"/(1 + {numeral(row['Nu'])}*{name})" if row["Nu"] else "")
        terms = {
            f"*theta*{name}": 0 if summed else row["SnkL1"],
            f"*{held}": 0 if summed else row["SnkS1"] * row["rho"] * row["Ks"],
            "*theta": -row["SnkL0"],
            "": -row["SnkS0"] * row["rho"],
        }
        parts = [numeral(rate) + factor for factor, rate in terms.items() if rate]
        texts[soil] = " + ".join([*parts, *filter(None, [returned.get(soil)])]) or "0"
    keys = {
        "decay": _by_soil(dissolved, 0),
        "sorbed_decay": _by_soil(sorbed) if sorbed != dissolved else None,
        "reaction": _by_soil({soil: text.replace("+ -", "- ") for soil, text in texts.items()}, "0"),
    }
    return keys, max(shares, default=0.0) if summed else 1.0, summed
