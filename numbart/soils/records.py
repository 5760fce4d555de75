"""Compile soils into the records that kernels read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from numbart.formulas.compile import address_in_lanes, compile_formula
from numbart.formulas.parse import parse
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import address_of
from numbart.runtime.routines import routine
from numbart.soils.formula import FormulaSoil
from numbart.soils.response import (
    BUILT_IN,
    CAPILLARY_PRESSURE,
    HEAD_OLD,
    ROOM,
    SOIL,
    THIN,
    VARIABLES,
    WATER_CONTENT,
    conductivity,
    probe,
    retention,
)
from numbart.soils.soil import Law, LawSoil, Shape, Soil
from numbart.soils.tension import szyszkowski

_FIELDS = {"water_content": "curve", "capillary_pressure": "curve", "surface_tension": "tension"}
_DEPTHS = np.concatenate([np.logspace(-30, -4.25, 104), np.logspace(-4, 4, 241)])  # below the air entry, in scales


class Functions:
    """Writes compiled functions into records, and keeps alive the numbers that those point to."""

    def __init__(self) -> None:
        self._numbers: list[np.ndarray] = []

    def law(self, record: Any, field: str, law: Law, numbers: Sequence[float]) -> None:
        self._point(record, field, address_of(law), numbers)

    def formula(self, record: Any, field: str, text: str, variables: Sequence[str]) -> None:
        self._point(record, field, *compile_formula(parse(text), variables))

    def _point(self, record: Any, field: str, address: int, numbers: Any) -> None:
        self._numbers.append(np.array(numbers, dtype=np.float64))
        record[field], record[field + "_numbers"] = address, self._numbers[-1].ctypes.data


class SoilRecords:
    """`table` has a `SOIL` record for each soil. `solutes` names those that the soils' formulas read."""

    def __init__(self, soils: Sequence[Soil], shapes: Sequence[Shape], solutes: Sequence[str]) -> None:
        self.table = np.zeros(len(soils), SOIL)
        self._functions, self._soils, self._variables = Functions(), soils, (*VARIABLES, *solutes)
        self._limits: list[tuple[np.ndarray, np.ndarray] | None] = []
        self.wetting: dict[int, SoilRecords] = {}  # by soil with hysteresis: its main wetting curve, as a soil
        for index, (soil, shape) in enumerate(zip(soils, shapes)):
            self._fill(self.table[index], soil, shape, self._variables)
            self._survey(index, soil)
            if soil.hysteresis:
                self._allow_for_wetting(index, soil.wetted(), solutes)

    def add_surfactants(self, constants: Sequence[tuple[float, float]]) -> None:
        """Let the surface tension follow Szyszkowski's 1 / a and b, of each solute that the soils read."""
        for record in self.table:
            numbers = [record["tension_value"], len(constants), *np.ravel(constants)]
            self._functions.law(record, "tension", szyszkowski, numbers)

    def build_in_lanes(self, index: int, formulas: bool) -> bool:
        """Compile a soil's laws for `runtime.lanes` too, if they have such a form. They serve if its head is p."""
        soil, record = self._soils[index], self.table[index]
        if isinstance(soil, LawSoil) and soil.in_lanes:
            record["curve_lanes"] = address_of(soil.law()[0], in_lanes=True)
        elif formulas and isinstance(soil, FormulaSoil) and soil.water_content is not None:
            record["conductivity_lanes"] = address_in_lanes(parse(soil.conductivity), self._variables)
            if record["conductivity_lanes"]:
                record["curve_lanes"] = address_in_lanes(parse(soil.water_content), self._variables)
        return bool(record["curve_lanes"]) and soil.tau == 0 and not isinstance(soil.surface_tension, str)

    def central_limit(self, soil: int, heights: np.ndarray) -> np.ndarray | float:
        """K*, for cells of these heights: the least conductivity at which the Péclet number K′ Δz / K passes 2."""
        limits = self._limits[soil]
        if limits is None or not len(heights) or heights.max() < limits[0][0]:
            return np.inf
        return np.interp(heights, *limits, left=np.inf)

    def _fill(self, record: Any, soil: Soil, shape: Shape, variables: Sequence[str]) -> None:
        record["theta_r"], record["span"] = soil.theta_r, soil.theta_s - soil.theta_r
        record["tau_value"] = 0.0 if isinstance(soil.tau, str) else soil.tau
        record["tension_value"] = 1.0 if isinstance(soil.surface_tension, str) else soil.surface_tension
        record["storage"], record["driest"] = soil.specific_storage, -np.inf
        for key, value in shape._asdict().items():
            record[key] = value
        for key, (text, _, _) in soil.formulas().items():
            self._functions.formula(record, _FIELDS.get(key, key), text, variables)
        if isinstance(soil, LawSoil):
            record["kind"], record["ks"] = BUILT_IN, soil.ks
            self._functions.law(record, "curve", *soil.law())
        elif not isinstance(soil, FormulaSoil) or soil.capillary_pressure is None:
            record["kind"] = WATER_CONTENT
        else:
            record["kind"] = CAPILLARY_PRESSURE
            pressure = soil.value(soil.capillary_pressure, np.zeros(1))[0]
            record["driest"] = -np.inf if np.isfinite(pressure) and pressure < 1e12 * shape.scale else -shape.scale

    def _allow_for_wetting(self, index: int, wetted: Soil, solutes: Sequence[str]) -> None:
        """The iteration's landmarks and the upwinding must suit the steeper of the two main curves."""
        self.wetting[index] = other = SoilRecords([wetted], [wetted.shape()], solutes)
        record, wet = self.table[index], other.table[0]
        record["inflection"] = max(record["inflection"], wet["inflection"])
        for key in ("exponent", "l_slope"):
            record[key] = min(record[key], wet[key])
        self._limits[index] = other._limits[0] or self._limits[index]

    def _survey(self, index: int, soil: Soil) -> None:
        """Sample the curves in clean water, for K* and the L-scheme's constant."""
        record = self.table[index]
        by_pressure = record["kind"] == CAPILLARY_PRESSURE
        depths = _DEPTHS[(_DEPTHS > 1e-12) & (_DEPTHS < 1)] if by_pressure else _DEPTHS
        samples = np.empty((4, len(depths)))
        _sample(self.table, index, record["entry"] - record["scale"] * depths, samples)
        slope, stiffness, k, k_slope = samples
        with np.errstate(all="ignore"):
            pressure_slope = stiffness / (record["span"] * slope)
            heights = 2 * k * stiffness / k_slope
        record["ks"] = record["ks"] or k[0]
        if record["kind"] == BUILT_IN and record["entry"] == 0:
            _sample(self.table, index, np.array([-THIN * record["scale"] * (1 + 1e-15)]), edge := np.empty((4, 1)))
            record["drop"] = drop if (drop := record["ks"] - edge[2, 0]) > 1e-14 * record["ks"] else 0.0
        usable = pressure_slope[np.isfinite(pressure_slope) & (pressure_slope > 0)]
        if usable.size:
            record["l_bounded"] = by_pressure and usable.max() < 30 * usable[np.searchsorted(depths, 0.5) :].min(
                initial=np.inf
            )
            record["l_slope"] = usable.max() if record["l_bounded"] else usable.min()
        # Going from dry to wet, keep each conductivity at which a finer cell first needs upwinding.
        heights = np.where(heights > 0, heights, np.inf)[::-1]
        keep = heights < np.minimum.accumulate(np.concatenate([[np.inf], heights[:-1]]))
        relaxed = by_pressure and soil.tau != 0  # θ lags behind the head, so the equilibrium K′ means nothing
        self._limits.append((heights[keep][::-1], k[::-1][keep][::-1]) if keep.any() and not relaxed else None)


@routine
def _sample(soils: Any, index: int, p: np.ndarray, samples: np.ndarray) -> None:
    soil, here, out = soils[index], stack(ROOM), stack(ROOM)
    for place in range(ROOM):
        here[place] = 0.0
    for point in range(len(p)):
        _, _, head, stiffness = probe(soil, p[point], here, out)
        _, _, slope, k, k_slope = retention(soil, p[point], here, out)
        if soil.kind != BUILT_IN:
            here[HEAD_OLD] = head
            k, k_slope, by_head = conductivity(soil, p[point], head, slope, here, out)
            k_slope += by_head * stiffness
        samples[0, point], samples[1, point], samples[2, point], samples[3, point] = slope, stiffness, k, k_slope
