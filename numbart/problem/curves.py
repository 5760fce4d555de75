"""A soil's water content, conductivity and capacity at any heads, by the same laws that a run uses."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from numbart.errors import InputError
from numbart.formulas.compile import compile_formula
from numbart.formulas.parse import parse
from numbart.mistakes import Findings, shown
from numbart.problem.build import resolved_soil
from numbart.problem.tables import Units
from numbart.runtime.intrinsics import call, stack
from numbart.runtime.jit import address_of, kernel
from numbart.soils.formula import FormulaSoil
from numbart.soils.response import ROOM, TINY
from numbart.soils.soil import LawSoil, SoilTable

Curves = tuple[np.ndarray, np.ndarray, np.ndarray]  # S, dS/dp and K


def curves(
    soil: SoilTable | Mapping[str, Any], head: ArrayLike, units: Units | Mapping[str, Any] | None = None
) -> dict[str, np.ndarray]:
    """`theta`, `conductivity` and `capacity` (dθ/dΨ) at each head: at rest, in clean water, on the main drying curve.

    `soil` is a soil or a dict of its keys, and a texture needs `units`. The conductivity is the soil's own, before
    `ks_factor` and `anisotropy`.

    >>> curves({"texture": "loam"}, [-100, 0], {"length": "cm", "time": "day"})["theta"].round(3)
    array([0.242, 0.43 ])
    """
    found, heads = Findings(), np.asarray(head)
    if heads.dtype.kind not in "iuf" or not np.isfinite(heads).all():
        raise InputError(f"head: must be finite numbers, not {shown(head)}")
    with found.at("units"):
        known_units = None if units is None else Units.of(units)
    found.raise_any()
    with found.at("soil"):
        model: Any = resolved_soil(soil, known_units, Path())
        tension = _clean_tension(model)
        p = heads.ravel() / np.where(heads.ravel() < 0, tension, 1.0)
        saturation, slope, k = _by_law(model, p) if isinstance(model, LawSoil) else _by_formulas(model, p, tension)
    found.raise_any()
    span = model.theta_s - model.theta_r
    theta = np.where(saturation < 1, model.theta_r + span * saturation, model.theta_s)
    columns = {"theta": theta, "conductivity": k, "capacity": span * slope / tension}
    return {name: values.reshape(heads.shape) for name, values in columns.items()}


def _clean_tension(soil: SoilTable) -> float:
    formula = parse(str(soil.surface_tension))
    if not (tension := float(formula.evaluate(dict.fromkeys(formula.names, 0.0)))) > 0:
        raise ValueError(f"surface_tension must be above 0 in clean water, not {tension:g}")
    return tension


def _by_law(soil: LawSoil, p: np.ndarray) -> Curves:
    (law, numbers), shape = soil.law(), soil.shape()
    drained = p < shape.entry - TINY * shape.scale
    out = np.tile([1.0, 0.0, 0.0, soil.ks], (len(p), 1))
    out[drained] = _called(address_of(law), numbers, p[drained, None], 4)
    return out[:, 0], out[:, 2], out[:, 3]


def _by_formulas(soil: FormulaSoil, p: np.ndarray, tension: float) -> Curves:
    shape, span = soil.shape(), soil.theta_s - soil.theta_r
    with np.errstate(all="ignore"):
        if soil.capillary_pressure is None:
            head = np.minimum(p, shape.entry - TINY * shape.scale)
            theta, slope = _with_slopes(str(soil.water_content), {"head": head})
            saturation = np.where(p < shape.entry, np.clip((theta - soil.theta_r) / span, 0, 1), 1.0)
            slope = slope / span
        else:
            head, dry, wet = np.where(p < 0, p * tension, p), np.zeros(len(p)), np.ones(len(p))
            for _ in range(64):
                middle = 0.5 * (dry + wet)
                drains = soil.value(soil.capillary_pressure, middle) < -p
                dry, wet = np.where(drains, dry, middle), np.where(drains, middle, wet)
            saturation = dry
            state = {"theta": soil.theta_r + span * saturation, "saturation": saturation}
            _, by_theta, by_saturation = _with_slopes(soil.capillary_pressure, state)
            slope = -1 / (span * by_theta + by_saturation)
        k = np.array(soil.value(soil.conductivity, saturation, head))
    return saturation, np.where((saturation > 0) & (saturation < 1), slope, 0.0), k


def _with_slopes(text: str, state: dict[str, np.ndarray]) -> np.ndarray:
    """A formula's value in clean water, and then its slope by each entry of `state`."""
    formula = parse(text)
    address, numbers = compile_formula(formula, [*state, *sorted(set(formula.names) - set(state))][: ROOM - 1])
    return _called(address, numbers, np.column_stack(list(state.values())), 1 + len(state)).T


def _called(address: int, numbers: Any, inputs: np.ndarray, outputs: int) -> np.ndarray:
    numbers, found = np.array(numbers, np.float64), np.empty((len(inputs), outputs))
    _call_at_each(address, numbers.ctypes.data, np.ascontiguousarray(inputs, np.float64), found)
    return found


@kernel
def _call_at_each(address: int, numbers: int, inputs: np.ndarray, outputs: np.ndarray) -> None:
    here, out = stack(ROOM), stack(ROOM)
    for point in range(len(inputs)):
        for place in range(ROOM):
            here[place] = inputs[point, place] if place < inputs.shape[1] else 0.0
        call(address, here, numbers, out)
        for place in range(outputs.shape[1]):
            outputs[point, place] = out[place]
