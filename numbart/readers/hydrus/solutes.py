"""A project's solutes, c1, c2 and so on, each the parent of the next."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.draft import Draft, numeral
from numbart.readers.hydrus.materials import Material
from numbart.readers.hydrus.project import Project, soil_name
from numbart.readers.hydrus.selector import Keys, Species

_NO_SORPTION = {"model": "linear", "kd": 0}


def write_solutes(project: Project, draft: Draft, has_roots: bool) -> None:
    selector, nodes = project.selector, project.nodes
    parent = None
    for k, species in enumerate(selector.species):
        name = f"c{k + 1}"
        rows = {
            index: species.reactions[index] | {"rho": selector.materials[index]["Bulk.d."]} for index in project.used
        }
        if any(row["Henry"] for row in rows.values()):
            draft.refused.append("volatile solutes in the gas phase (Henry)")
        if selector["lInitM"] and nodes.concentrations[k].any():
            draft.refused.append("initial solute given as a total mass (lInitM)")
        keys: dict[str, Any] = {"name": name, "initial": None}
        if nodes.concentrations[k].any():
            keys["initial"] = draft.profile(name, nodes.z, nodes.concentrations[k])
        keys |= _diffusion(project, species, draft)
        keys["dispersivity"] = _by_soil({index: selector.materials[index]["DisperL."] for index in rows}, 0)
        keys["sorption"] = _by_soil({index: _isotherm(row, draft) for index, row in rows.items()}, _NO_SORPTION)
        reactions, share = _reactions(name, rows, k + 1 < len(selector.species))
        keys |= reactions | {"parent": parent}
        cap = selector.root_caps[k] if has_roots else 0
        draft.table("[[solute]]", keys | {"root_uptake": cap or None})
        parent = None if not share else name if share == 1 else {name: share}


def _by_soil(values: dict[int, Any], default: Any = None) -> Any:
    """One value if every soil has it, and none if that is the default; else a table by soil."""
    first, *others = values.values()
    if all(other == first for other in others):
        return None if first == default else first
    return {soil_name(index): value for index, value in values.items()}


def _diffusion(project: Project, species: Species, draft: Draft) -> dict[str, Any]:
    selector = project.selector
    if not species.diffusion:
        return {}
    if selector["lTort"]:
        if selector["lMoldrup"]:
            draft.refused.append("Moldrup's tortuosity")
        return {"molecular_diffusion": species.diffusion}
    theta = project.by_node(Material.theta, project.head)
    held = {index: theta[project.nodes.material == index] for index in project.used}
    if selector["lWat"] or any(np.ptp(values) > 1e-3 * values.max() for values in held.values()):
        draft.refused.append("diffusion without tortuosity where the water content varies (lTort off)")
    return {"diffusion": _by_soil({index: species.diffusion * values.mean() for index, values in held.items()})}


def _sorbs(row: Keys) -> bool:
    return bool(row["Ks"] and row["rho"])


def _isotherm(row: Keys, draft: Draft) -> dict[str, Any]:
    """HYDRUS's one isotherm is Ks c^Beta / (1 + Nu c^Beta)."""
    if not _sorbs(row):
        return _NO_SORPTION
    if row["Nu"] and row["Beta"] != 1:
        draft.refused.append("the combined Freundlich-Langmuir isotherm (Nu above 0 with Beta other than 1)")
    if row["Nu"]:
        return {"model": "langmuir", "k": row["Nu"], "capacity": row["Ks"] / row["Nu"]}
    if row["Beta"] != 1:
        return {"model": "freundlich", "k": row["Ks"], "exponent": row["Beta"]}
    return {"model": "linear", "kd": row["Ks"]}


def _reactions(name: str, rows: dict[int, Keys], has_child: bool) -> tuple[dict[str, Any], float]:
    """The keys of decay and reaction, and the share of the decay that feeds the next solute.

    HYDRUS has a plain and a primed rate per phase, and only the primed one feeds the chain. Where they stand in one
    ratio throughout, their sum is the decay. Otherwise the primed rate is, and the plain one is part of the reaction.
    """
    pairs = [
        (row[f"Snk{phase}1"], row[f"Snk{phase}1'"]) for row in rows.values() for phase in ("LS" if _sorbs(row) else "L")
    ]
    shares = {round(primed / (plain + primed), 12) for plain, primed in pairs if plain >= 0 and plain + primed > 0}
    summed = all(plain >= 0 for plain, _ in pairs) and (len(shares) <= 1 or not has_child)
    dissolved, sorbed, texts = {}, {}, {}
    for index, row in rows.items():
        dissolved[index] = row["SnkL1'"] + summed * row["SnkL1"]
        sorbed[index] = row["SnkS1'"] + summed * row["SnkS1"] if _sorbs(row) else dissolved[index]
        power = name if row["Beta"] == 1 else f"max({name}, 1e-100)**{numeral(row['Beta'])}"
        held = power + (f"/(1 + {numeral(row['Nu'])}*{name})" if row["Nu"] else "")
        terms = {
            f"*theta*{name}": 0 if summed else row["SnkL1"],
            f"*{held}": 0 if summed else row["SnkS1"] * row["rho"] * row["Ks"],
            "*theta": -row["SnkL0"],
            "": -row["SnkS0"] * row["rho"],
        }
        texts[index] = " + ".join(numeral(rate) + factor for factor, rate in terms.items() if rate) or "0"
    keys = {
        "decay": _by_soil(dissolved, 0),
        "sorbed_decay": _by_soil(sorbed) if sorbed != dissolved else None,
        "reaction": _by_soil({index: text.replace("+ -", "- ") for index, text in texts.items()}, "0"),
    }
    return keys, max(shares, default=0.0) if summed else 1.0
