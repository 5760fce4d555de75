"""The rules that tie a solute's stores to the soils: kinetic sites, immobile water and the air-water interface."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from numbart.formulas.parse import parse
from numbart.mistakes import Findings, shown
from numbart.soils.immobile import SoilMatrix

STORES = ("kinetic", "immobile", "interface")


def stores_of(solute: Any, soils: Sequence[Any]) -> list[str]:
    """Those of `STORES` that a solute has in any soil."""
    isotherms = solute.sorption.values() if isinstance(solute.sorption, dict) else [solute.sorption]
    has = (
        any(each is not None and each.rate is not None for each in isotherms),
        any(soil.immobile_water is not None for soil in soils),
        solute.interface is not None,
    )
    return [store for store, is_there in zip(STORES, has) if is_there]


def has_matrix(soils: Sequence[Any]) -> bool:
    return any(isinstance(soil.immobile_water, SoilMatrix) for soil in soils)


def lowers_tension(solute: Any) -> bool:
    return solute.interface is not None and bool(solute.interface.b)


def check_retention(case: SimpleNamespace, found: Findings) -> None:
    for k, soil in enumerate(case.soil):
        with found.at(f"soil.{k}.immobile_water"):
            _check_room(soil.immobile_water, soil.theta_s)
        with found.at(f"soil.{k}.interface_area"):
            _check_area(soil, case)
        with found.at(f"soil.{k}.surface_tension"):
            for solute in filter(lowers_tension, case.solute if isinstance(soil.surface_tension, str) else ()):
                raise ValueError(
                    f"is a formula, but the interface of {shown(solute.name)} sets the surface tension too; "
                    "leave out the formula, or give that solute interface = { b = 0 }"
                )
    for k, solute in enumerate(case.solute):
        for key, default in (("exchange", 0), ("mobile_sites", 1)):
            with found.at(f"solute.{k}.{key}"):
                if getattr(solute, key) != default and "immobile" not in stores_of(solute, case.soil):
                    raise ValueError("no soil has immobile water; give one immobile_water, or leave this key out")
        with found.at(f"solute.{k}.name"):
            taken = [f"{other.name}_{store}" for other in case.solute for store in stores_of(other, case.soil)]
            if solute.name in taken + ["water_immobile", "theta_immobile"] * has_matrix(case.soil):
                raise ValueError(f"{shown(solute.name)} is the name of a store in the results; choose another")


def _check_room(immobile: float | SoilMatrix | None, theta_s: float) -> None:
    if isinstance(immobile, SoilMatrix):
        if immobile.theta_s + theta_s > 1:
            raise ValueError(
                f"its theta_s and the soil's add up to {immobile.theta_s + theta_s:g}, which is above 1; "
                "the soil's own keys describe only the mobile pores"
            )
    elif immobile is not None and immobile >= theta_s:
        raise ValueError(f"is a water content, and must be less than theta_s = {theta_s:g}, not {immobile:g}")


def _check_area(soil: Any, case: SimpleNamespace) -> None:
    if soil.interface_area is None:
        if any(solute.interface for solute in case.solute) and (case.units is None or case.units.cm is None):
            cure = 'give it as a formula, or add [units] with, say, length = "cm"'
            raise ValueError(f"is missing, and the thermodynamic area needs the unit of length; {cure}")
        return
    if soil.roughness != 1:
        raise ValueError("takes the place of roughness times the thermodynamic area; give only one of the two keys")
    formula, saturation = parse(soil.interface_area), np.linspace(0, 1, 1001)
    formula.check_names(["theta", "saturation"])
    theta = soil.theta_r + (soil.theta_s - soil.theta_r) * saturation
    with np.errstate(all="ignore"):
        area = np.broadcast_to(formula.evaluate({"theta": theta, "saturation": saturation}), theta.shape)
    if (wrong := ~np.isfinite(area) | (area < -1e-9 * np.abs(area[np.isfinite(area)]).max(initial=0))).any():
        raise ValueError(
            f"is {area[wrong.argmax()]:.4g} at theta = {theta[wrong.argmax()]:.4g}; it must be finite and at least 0 "
            "from theta_r to theta_s. Bound it with min or max"
        )
