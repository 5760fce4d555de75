"""A project's roots: their demand, their spread and its growth, and their stress."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.readers.hydrus.blocks import FROM_TABLE, LOGISTIC
from numbart.readers.hydrus.draft import Draft, in_turn, numeral, plus
from numbart.readers.hydrus.meteo import CONSTANT
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import MOST_ROWS
from numbart.readers.hydrus.steps import Steps

MOST_DEPTHS = 1000
_FEW_DEPTHS, _DEPTH_ERROR = 50, 0.02  # more records than this are joined by lines, to this share of the greatest depth
_LEAST_INDEX = 1e-3


def write_roots(project: Project, draft: Draft) -> bool:
    """Add [roots], if the project's roots take up anything."""
    selector, nodes, demand = project.selector, project.nodes, _demand(project, draft)
    if not selector["lSink"]:
        if demand.values.any():
            draft.note("root uptake is off in the project, so its potential transpiration is not used.")
        return False
    weights = np.append(np.maximum(nodes.roots[:-1], 0), 0.0)  # HYDRUS gives the bottom node none
    grows = selector["lRoot"] or _crop_grows(project)
    if (nodes.roots < 0).any() and not grows:
        draft.note("a negative Beta counts as no roots; HYDRUS 4.08 makes it a source of Beta times the bottom's flux.")
    if _is_logistic(project):
        demand = _in_season(project, demand)
    if selector["lActiveU"] and len(selector.species) > 1:
        draft.note("active uptake is on, but HYDRUS ignores it for more than one solute, so it is left out.")
    pumps = nutrient_demand(project).values.any()
    if not ((demand.values.any() or pumps) and (grows or weights.any())):
        draft.note("root uptake is on, but the transpiration or every root weight is 0, so there are no roots.")
        return False
    if not selector["lWat"]:
        draft.refuse("root uptake while water flow is off (lWat)")
    keys = {"transpiration": draft.series("transpiration", demand)}
    keys["density"] = _growing(project, draft) if grows else draft.profile("root_density", nodes.z, weights)
    if not selector.abridged:
        keys |= _compensation(project, draft, "OmegaC")
    if selector["iMoSink"]:
        keys["s_shape"] = {"h50": -abs(selector["P50"]), "exponent": selector["P3"]}
        draft.note("uptake follows the S-shaped curve at any head; HYDRUS stops it below ten times P50.")
    else:
        keys["feddes"] = _feddes(project, draft, np.ones(len(weights), bool) if grows else weights > 0)
    draft.table("[roots]", keys)
    return True


def _demand(project: Project, draft: Draft) -> Steps:
    selector, atmosphere = project.selector, project.atmosphere
    constant = project.constant(abs(selector["rRoot"]))
    if atmosphere is None:
        return constant
    if selector["KodTop"] == 0 and selector["TopInf"]:
        return Steps(atmosphere.edges, np.abs(atmosphere["rRoot"]))
    if selector["TopInf"]:
        return project.rates.transpiration
    if selector["lSink"] and (constant.values.any() or project.rates.transpiration.values.any()):
        source = "SELECTOR.IN's rRoot" if constant.values.any() else "that of ATMOSPH.IN"
        draft.note(
            f"the transpiration is {source} throughout. Under a constant top, HYDRUS 4.08 ignores ATMOSPH.IN's rRoot, "
            "and drops SELECTOR.IN's after the first record."
        )
        return constant if constant.values.any() else project.rates.transpiration
    return constant


def nutrient_demand(project: Project) -> Steps:
    """With ATMOSPH.IN, its column cBot holds the potential rate."""
    selector = project.selector
    if not (selector["lSink"] and selector["lActiveU"] and len(selector.species) == 1):
        return project.constant(0.0)
    demand = project.atmosphere.steps("cBot0") if project.atmosphere else project.constant(selector["SPot"])
    return _in_season(project, demand) if _is_logistic(project) else demand


def active_uptake(project: Project, draft: Draft) -> dict[str, Any] | None:
    """The solute's key."""
    selector, demand = project.selector, nutrient_demand(project)
    if not demand.values.any():
        return None
    if selector["KM"] <= 0:
        draft.refuse("active root uptake of solute with a Michaelis-Menten constant of 0 (KM)")
    keys = {"demand": draft.series("c1_demand", demand), "half_saturation": selector["KM"]}
    if selector["cMin"]:
        keys["minimum"] = selector["cMin"]
    return keys | _compensation(project, draft, "OmegaS") | ({"water_stress": True} if selector["lOmegaW"] else {})


def _compensation(project: Project, draft: Draft, name: str) -> dict[str, Any]:
    """The key for the critical stress index of that name, if it compensates at all."""
    if (index := project.selector[name]) < _LEAST_INDEX:
        draft.note(f"compensation must be above 0, so it is {_LEAST_INDEX:g} for {name} = {index:g}.")
    return {"compensation": max(index, _LEAST_INDEX)} if index < 1 else {}


def _is_logistic(project: Project) -> bool:
    return bool(project.selector["lRoot"] and project.selector["iRootIn"] == LOGISTIC)


def _crop_grows(project: Project) -> bool:
    return project.meteo is not None and project.meteo.keys["iCrop"] > CONSTANT


def _in_season(project: Project, demand: Steps) -> Steps:
    """There are roots only from tRMin to tRMax of each period."""
    selector = project.selector
    season, period = np.array([selector["tRMin"], selector["tRMax"]]), _period(project)
    if period:
        if (project.end - project.start) / period > MOST_ROWS:
            raise selector.file.mistake("tPeriod is too short for the run; correct it", selector.lines["tPeriod"])
        starts = period * np.arange(np.floor(project.start / period), project.end / period)
        demand = demand.cut((starts[:, None] + np.append(season, 0)).ravel())
    else:
        demand = demand.cut(season)
    times = demand.middles % period if period else demand.middles
    return Steps(demand.edges, np.where((times > season[0]) & (times < season[1]), demand.values, 0.0))


def _period(project: Project) -> float:
    period = abs(project.selector["tPeriod"])
    return period if period < project.end else 0.0


def _growing(project: Project, draft: Draft) -> str:
    """Hoffman and van Genuchten's spread: level over the top fifth of the roots' depth, then falling to nothing."""
    z = project.nodes.z
    if project.nodes.roots[0] > 0 and not _is_logistic(project):
        draft.note("growing roots leave out the surface node; HYDRUS 4.08 adds its Beta to the potential uptake.")
    below = f"({numeral(z[0])} - z)" if z[0] else "-z"
    depth = f"max({_depth(project, draft)}, {numeral(z[0] - 0.5 * (z[1] + z[min(2, len(z) - 1)]))})"
    return f"min(max(1 - {below}/{depth}, 0), 0.8) if z < {numeral(z[0] - 0.1 * (z[0] - z[1]))} else 0".replace(
        "- -", "+ "
    )


def _depth(project: Project, draft: Draft) -> str:
    selector = project.selector
    if _is_logistic(project):
        return _logistic(project)
    if selector["lRoot"] and selector["iRootIn"] == FROM_TABLE:
        times, depths = np.array([list(row.values()) for row in selector.root_depths]).T
        if (np.diff(times) < 0).any():
            raise selector.file.mistake("the times of root growth must not fall; sort them", selector.lines["iRootIn"])
    else:
        records = project.meteo if _crop_grows(project) else project.atmosphere
        if records is None:
            raise selector.file.mistake("the roots' depth is to come from ATMOSPH.IN, which this project does not use")
        edges, depths = records.steps("RootDepth").merged()
        if len(depths) <= _FEW_DEPTHS:
            return in_turn(edges, list(map(numeral, depths)))
        draft.note(f"the roots' depth follows straight lines, to {100 * _DEPTH_ERROR:g} % of its greatest value.")
        times, depths = _corners(np.repeat(edges, 2)[1:-1], np.repeat(depths, 2))
    if len(times) > MOST_DEPTHS:
        draft.refuse(f"root growth that changes its pace more than {MOST_DEPTHS} times (lRoot)")
    lines = [
        numeral(old) + (f" + {numeral((new - old) / (end - start))}*({plus('t', -start)})" if new != old else "")
        for start, end, old, new in zip(times, times[1:], depths, depths[1:])
        if end > start
    ]
    edges = np.concatenate([[-np.inf], np.unique(times), [np.inf]])
    return in_turn(edges, [numeral(depths[0]), *lines, numeral(depths[-1])])


def _corners(times: np.ndarray, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The few points whose broken line stays near all of them (Douglas and Peucker), or too many."""
    kept, spans = {0, len(times) - 1}, [(0, len(times) - 1)]
    while spans and len(kept) <= MOST_DEPTHS:
        first, last = spans.pop()
        if last > first + 1:
            errors = np.abs(
                np.interp(times[first + 1 : last], times[[first, last]], depths[[first, last]])
                - depths[first + 1 : last]
            )
            if errors.max() > _DEPTH_ERROR * np.abs(depths).max():
                kept.add(worst := first + 1 + int(errors.argmax()))
                spans += [(first, worst), (worst, last)]
    return times[sorted(kept)], depths[sorted(kept)]


def _logistic(project: Project) -> str:
    """Verhulst's curve from xRMin to xRMax, through xRMed at tRMed, or with iRFak = 1 through halfway at midseason."""
    selector = project.selector
    start, least, most = selector["tRMin"], selector["xRMin"], selector["xRMax"]
    halfway = (start + selector["tRMax"]) / 2, (least + most) / 2
    time, depth = halfway if selector["iRFak"] == 1 else (selector["tRMed"], selector["xRMed"])
    if time <= start or depth <= 0 or most < least or most <= 0:
        fault = "root growth needs tRMin < tRMed, 0 < xRMed and xRMin <= xRMax; correct them"
        raise selector.file.mistake(fault, selector.lines["tRMin"])
    if most == least:
        return numeral(most)
    rate = -np.log(max(least * (most - depth), 1e-4) / (depth * (most - least))) / (time - start)
    age = plus(f"t % {numeral(_period(project))}" if _period(project) else "t", -start)
    return f"{numeral(most)}/(1 + {numeral(most / max(least, 1e-3) - 1)}*exp({numeral(-rate)}*max({age}, 0)))"


def _feddes(project: Project, draft: Draft, rooted: np.ndarray) -> dict[str, Any]:
    selector, cm = project.selector, project.cm or 1.0
    optimal = {selector.materials[index]["POptm"] for index in set(project.nodes.material[rooted].tolist())}
    if len(optimal) > 1:
        draft.refuse("a Feddes head POptm that differs between the materials of the root zone")
    h1, high, low, h4 = (-abs(selector[key]) for key in ("P0", "P2H", "P2L", "P3"))
    h2, nudge = min(optimal), 1e-3 * cm
    if h1 == h2 == 0:
        draft.note("P0 = POptm = 0 means full uptake from saturated soil, so h1 and h2 lie above any head.")
        h1, h2 = 2e6 * cm, 1e6 * cm
    if h2 < max(high, low) or (h4 > min(high, low) and high != low):
        draft.refuse("Feddes heads that are out of order (POptm below P2H or P2L, or P3 above one)")
    if h2 >= h1 or h4 >= min(high, low):
        draft.note("where Feddes's function jumps, it now rises over 0.001 cm.")
        h1, h4 = h1 if h1 > h2 else h2 + nudge, h4 if h4 < min(high, low) else min(high, low) - nudge
    demands = [selector["r2L"], selector["r2H"]]
    if demands[0] >= demands[1]:  # then h3 jumps at r2H
        demands = [demands[1], demands[1] + 1e-6 * (abs(demands[1]) or 1e-6)]
    return {"h1": h1, "h2": h2, "h3": high if high == low else {"demand": demands, "values": [low, high]}, "h4": h4}
