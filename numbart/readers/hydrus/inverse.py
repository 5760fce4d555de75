"""An inverse project as [fit] and [[observation]]. One that cannot be fitted whole stays a forward run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from numbart.errors import InputError
from numbart.readers.hydrus.draft import MOST_INLINE, Draft, numeral
from numbart.readers.hydrus.estimates import Estimate, Estimates, read_estimates
from numbart.readers.hydrus.hysteresis import IN_BOTH
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import InputFile
from numbart.readers.hydrus.selector import BROOKS_COREY, BY_CONTENT
from numbart.readers.hydrus.solutes import key_of
from numbart.readers.hydrus.stores import immobile_water

_COMMON = {"thr": "theta_r", "ths": "theta_s", "Ks": "ks"}
_SOIL_KEYS = {
    "van-genuchten": _COMMON | {"Alfa": "alpha", "n": "n", "l": "l"},
    "kosugi": _COMMON | {"Alfa": "median", "n": "sigma", "l": "l"},
    "durner": _COMMON | {"Alfa": "alpha.0", "n": "n.0", "l": "l", "w2": "weight", "Alfa2": "alpha.1", "n2": "n.1"},
    "brooks-corey": _COMMON | {"Alfa": "air_entry", "n": "pore_index"},
}
_MATRIX = {"thrIm": "immobile_water.theta_r", "thsIm": "immobile_water.theta_s", "Omega": "immobile_water.exchange"}
_MATRIX |= {"AlfaIm": "immobile_water.alpha", "nIm": "immobile_water.n"}
_WETTING = {"AlfaW": "wetting_alpha", "thsW": "wetting_theta_s", "KsW": "wetting_ks"}
_SHARES = ("theta_r", "theta_s", "wetting_theta_s", "weight", "immobile_water", "equilibrium", "mobile_sites")
_RANGES = dict.fromkeys(_SHARES, (0.0, 1.0)) | {"n": (1.001, 25.0), "sigma": (0.05, 6.0), "l": (-5.0, 20.0)}
_ROOM = 1000  # a positive parameter without a bound may move by this factor
_AT_NODES = {1: "head", 2: "theta", 4: "c1"}
_IN_PROFILES = {12: "head", 13: "theta", 14: "c1"}


class Inverse(NamedTuple):
    """`observed` has each observation's keys, and its rows of time or head, value and error."""

    bounds: dict[str, tuple[float, float]]
    observed: list[tuple[dict[str, Any], np.ndarray]]
    probes: dict[str, float]


def inverse_of(project: Project, draft: Draft) -> Inverse | None:
    if not project.selector["lInverse"]:
        return None
    notes: list[str] = []
    try:
        estimates = read_estimates(InputFile(project.folder, "FIT.IN"), project.selector)
        inverse = Inverse(_bounds(project, estimates, notes), *_observed(project, estimates, notes))
        if not (inverse.bounds and inverse.observed):
            raise InputError("FIT.IN frees no parameter, or has no measurement")
    except InputError as error:
        reason = str(error).replace(f"{project.folder}/", "").replace(str(project.folder), "the folder")
        draft.note(f"this case is one forward run, without the project's fit: {reason}.")
        return None
    for note in notes:
        draft.note(note)
    return inverse


def _bounds(project: Project, estimates: Estimates, notes: list[str]) -> dict[str, tuple[float, float]]:
    selector, bounds = project.selector, {}
    flows = selector["lWat"] or np.ptp(project.head) == np.ptp(project.soil) == 0  # frozen flow must stay steady
    for each in estimates.parameters:
        soils = [soil for soil in project.soils if soil.index == each.material]
        if not soils:
            continue
        key = None
        if (project.nodes.scales[::2] == 1).all() and (selector.species if each.of_solute else flows):
            key = _solute_key(project, each, estimates) if each.of_solute else _soil_key(project, each, estimates)
        if key is None or key in bounds:
            raise InputError(f"no key here stands for {each.name} of material {each.material + 1} alone")
        given = selector.materials[each.material]
        if each.of_solute:
            given = given | {"DifW": selector.species[0].diffusion} | selector.species[0].reactions[each.material]
        value, kind = given[each.name], [part for part in key.split(".") if part not in ("0", "1", soils[0].name)][-1]
        if abs(value - each.guess) > 1e-6 * abs(value):
            notes.append(f"the first guess of {key} is SELECTOR.IN's, and not FIT.IN's {each.guess:g}.")
        low, high = _RANGES.get(kind, (value / _ROOM, value * _ROOM or np.inf))
        low, high = (each.low or low, each.high or high) if each.low < each.high or not each.high else (low, high)
        written = soils[0].soil[kind] if each.name in ("ths", "Ks") and not each.of_solute else value
        if not low <= written <= high or low == high:
            raise InputError(f"{each.name} of material {each.material + 1} starts outside its bounds")
        bounds[key] = (1 / high, 1 / low) if kind == "air_entry" else (low, high)
    if selector["InitCond"] and estimates.keys["lWatF"]:
        notes.append(
            "any head that was worked out from a water content stays as the fit changes the soil; not so in HYDRUS."
        )
    return bounds


def _soil_key(project: Project, estimate: Estimate, estimates: Estimates) -> str | None:
    soil, name = next(soil for soil in project.soils if soil.index == estimate.material), estimate.name
    if wetting := soil.soil.get("hysteresis"):
        same_ks = bool(estimates.keys["lKSame"] or project.selector["Hysteresis"] != IN_BOTH)
        tied = {"ths": estimates.keys["iQSame"] == 2, "Ks": same_ks, "Alfa": bool(estimates.keys["lAw2Ad"])}
        if name in ("ths", "Ks") and project.keeps_its_air(soil.index):
            name = name if tied[name] else ""
        elif name in tied:  # A tie holds only if the wetting curve has no key of its own, and the other way round.
            name = name if tied[name] != (_WETTING[f"{name}W"] in wetting) else ""
        elif _WETTING.get(name) in wetting:
            return f"soil.{soil.name}.hysteresis.{_WETTING[name]}"
    key = (_SOIL_KEYS.get(soil.soil["model"], {}) | _MATRIX).get(name)
    is_plate = soil.soil["model"] == "brooks-corey" and project.selector["Model"] != BROOKS_COREY
    return None if key is None or (is_plate and key != "ks") else f"soil.{soil.name}.{key}"


def _solute_key(project: Project, estimate: Estimate, estimates: Estimates) -> str | None:
    selector, name = project.selector, estimate.name
    soil = next(soil.name for soil in project.soils if soil.index == estimate.material)
    row, alone = selector.species[0].reactions[estimate.material], len(selector.species) == 1
    free = {each.name for each in estimates.parameters if each.of_solute and each.material == estimate.material}
    if not alone or (selector["lInitM"] and name in ("Bulk.d.", "Ks", "Beta")):
        return None
    if name == "Bulk.d.":
        return f"soil.{soil}.bulk_density" if selector.materials[estimate.material][name] and not row["SnkS0"] else None
    immobile = immobile_water(selector, selector.materials[estimate.material])
    if name == "ThImob":
        return f"soil.{soil}.immobile_water" if isinstance(immobile, float) else None
    if name == "Alfa" and immobile is not None:
        return key_of(project, "exchange", soil)
    if name in ("Frac", "Alfa") and selector.materials[estimate.material]["Bulk.d."] and (row["Ks"] or "Ks" in free):
        kinetic = f"{key_of(project, 'sorption', soil)}.{'rate' if name == 'Alfa' else 'equilibrium'}"
        return kinetic if immobile is None else key_of(project, "mobile_sites", soil)
    if name == "DifW":
        return "solute.c1.molecular_diffusion"
    if name in ("Ks", "Beta") and not row["Nu"] and selector.materials[estimate.material]["Bulk.d."]:
        curved = row["Beta"] != 1 or "Beta" in free
        return f"{key_of(project, 'sorption', soil)}.{'exponent' if name == 'Beta' else 'k' if curved else 'kd'}"
    if name.rstrip("'") in ("SnkL1", "SnkS1"):
        other = name.rstrip("'") if name.endswith("'") else f"{name}'"
        gains = any(each[key] < 0 for each in selector.species[0].reactions for key in ("SnkL1", "SnkS1"))
        return None if row[other] or gains else key_of(project, "decay" if "L" in name else "sorbed_decay", soil)
    return key_of(project, "dispersivity", soil) if name == "DisperL." else None


def _observed(
    project: Project, estimates: Estimates, notes: list[str]
) -> tuple[list[tuple[dict[str, Any], np.ndarray]], dict[str, float]]:
    groups: dict[tuple[tuple[str, Any], ...], list[tuple[float, float, float]]] = {}
    probes: dict[str, float] = {}
    for at, value, kind, place, weight in estimates.rows[estimates.rows[:, 4] > 0].tolist():
        if kind in _IN_PROFILES and place in range(1, len(project.selector.print_times) + 1):
            if not project.nodes.z[-1] <= at <= project.nodes.z[0]:
                raise InputError(f"FIT.IN has a measurement at x = {at:g}, outside the column")
            probes[name := f"z{numeral(at)}"] = at
            keys, factor = {"column": f"{_IN_PROFILES[int(kind)]}:{name}"}, 1.0
            at = project.selector.print_times[int(place) - 1]
        else:
            keys, factor = _quantity(project, kind, place)
        if str(keys["column"]).startswith("c1"):
            _check_concentration(project, estimates.keys.get("iConcType", 0), str(keys["column"]))
        if str(keys["column"]).startswith("theta") and project.selector["Model"] == BY_CONTENT:
            raise InputError("no column here has the water content of the pores and the matrix together")
        if "soil" in keys or project.start <= at <= project.end:
            row = (-abs(at) if "soil" in keys else at, factor * value, abs(factor) / weight)
            groups.setdefault(tuple(keys.items()), []).append(row)
        else:
            notes.append("measurements outside the run are left out.")
    return [(dict(keys), np.array(rows)) for keys, rows in groups.items()], probes


def _quantity(project: Project, kind: float, place: float) -> tuple[dict[str, Any], float]:
    """An observation's keys, and the factor from HYDRUS's value to numbart's."""
    nodes, soils = project.nodes, [soil.name for soil in project.soils if soil.index + 1 == place]
    if kind in (0, 3) and place in (1, 2):
        return {"column": f"water_in:{'top' if place == 1 else 'bottom'}", "rate": kind == 3 or None}, 2 * place - 3
    if kind in _AT_NODES and place in range(1, len(nodes.observed) + 1):
        return {"column": f"{_AT_NODES[int(kind)]}:node{nodes.observed[int(place) - 1]}"}, 1.0
    if kind in (2, 4) and place == 0:
        return ({"column": "water"}, nodes.z[0] - nodes.z[-1]) if kind == 2 else ({"column": "c1"}, 1.0)
    if kind in (5, 6) and soils:
        return {"column": "theta" if kind == 5 else "conductivity", "soil": soils[0]}, 1.0
    raise InputError(f"nothing here stands for FIT.IN's measurements of type {kind:g} at position {place:g}")


def _check_concentration(project: Project, kind: float, column: str) -> None:
    """A probe has the resident concentration, which is also that of the flux where the gradient is 0."""
    outlet = column == f"c1:node{len(project.nodes.z)}" and project.selector["kBotSolute"] <= 0
    if not project.selector.species or not (kind == 0 or column == "c1" or (kind == 2 and outlet)):
        raise InputError(f"nothing here stands for FIT.IN's concentrations of type {kind:g}")


def write_inverse(inverse: Inverse, draft: Draft) -> None:
    for name, z in inverse.probes.items():
        draft.table("[[probe]]", {"name": name, "at": [z]})
    comment = "numbart fit estimates these keys, between these bounds. Each error is 1 over HYDRUS's weight."
    draft.table("[fit]", {f'"{key}"': pair for key, pair in inverse.bounds.items()}, comment)
    tabled = {
        k: rows
        for k, (keys, rows) in enumerate(inverse.observed)
        if len(rows) > MOST_INLINE and "soil" not in keys and not draft.inline
    }
    table = _side_by_side({_title(inverse.observed[k][0]): rows for k, rows in tabled.items()})
    for k, (keys, rows) in enumerate(inverse.observed):
        error: Any = rows[0, 2] if np.ptp(rows[:, 2]) == 0 else rows[:, 2]
        if k in tabled:
            error = f"{_title(keys)}_error" if np.ndim(error) else error
            points: dict[str, Any] = {"file": draft.file("observed", table), "time": "time", "values": _title(keys)}
        else:
            points = {"head" if "soil" in keys else "times": rows[:, 0], "values": rows[:, 1]}
        draft.table("[[observation]]", keys | points | {"error": error})


def _title(keys: dict[str, Any]) -> str:
    return keys["column"].replace(":", "_") + "_rate" * bool(keys.get("rate"))


def _side_by_side(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One table with gaps, and a row for each time and each repeat of it."""
    repeats = defaultdict[tuple[str, float], Iterator[int]](count)
    labels = {name: [(time, next(repeats[name, time])) for time in rows[:, 0]] for name, rows in series.items()}
    places = {label: row for row, label in enumerate(sorted({label for each in labels.values() for label in each}))}
    table = {"time": np.array([time for time, _ in places])}
    for name, rows in series.items():
        for title, column in {name: rows[:, 1], f"{name}_error": rows[:, 2]}.items():
            if title == name or np.ptp(column):
                table[title] = np.full(len(places), np.nan)
                table[title][[places[label] for label in labels[name]]] = column
    return table
