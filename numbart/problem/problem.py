"""The whole problem, validated once so that the solver can trust it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from numbart.mesh.mesh import Mesh
from numbart.mistakes import Findings, hint
from numbart.problem.boundary import Boundary, boundary_names
from numbart.problem.build import CASE_KEYS, build
from numbart.problem.inside import Drain, Section, Well
from numbart.problem.observation import Observation
from numbart.problem.plausibility import warn_about_units
from numbart.problem.roots import Roots
from numbart.problem.settings import Output, Solver, Time, output_times
from numbart.problem.solute import Solute
from numbart.problem.tables import Flow, Initial, Probe, Units
from numbart.problem.unknowns import Unknowns
from numbart.soils.soil import Soil, SoilTable
from numbart.weather.crop import Crop
from numbart.weather.station import Weather

Keys = Mapping[str, Any]


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """All that a run needs. Each argument is one table of the case file, as its class or as a dict of its keys.

    `mesh`, `soils`, `initial` and `time` are required. Files are read here, relative to the working directory, and
    every mistake is reported in one InputError. `dataclasses.replace(problem, time=...)` makes a checked variant.

    >>> import numbart
    >>> problem = numbart.Problem(
    ...     mesh=numbart.Mesh.interval(z=(-100, 0), cells=50),
    ...     soils=[numbart.Gardner(theta_r=0.05, theta_s=0.4, alpha=0.03, ks=25)],
    ...     initial=numbart.Initial(head=-100),
    ...     boundaries=[numbart.Boundary(on="top", flux=1)],
    ...     time=numbart.Time(end=2),
    ... )
    >>> problem.boundary_names
    ('top',)
    """

    title: str
    units: Units | None
    mesh: Mesh
    soils: tuple[Soil, ...]
    initial: Initial
    flow: Flow
    weather: Weather | None
    crop: Crop | None
    roots: Roots | None
    solutes: tuple[Solute, ...]
    boundaries: tuple[Boundary, ...]
    wells: tuple[Well, ...]
    drains: tuple[Drain, ...]
    time: Time
    solver: Solver
    output: Output
    probes: tuple[Probe, ...]
    sections: tuple[Section, ...]
    fit: Unknowns | None
    observations: tuple[Observation, ...]

    def __init__(
        self,
        *,
        title: str = "",
        units: Units | Keys | None = None,
        mesh: Mesh | Keys | None = None,
        soils: Sequence[SoilTable | Keys] = (),
        initial: Initial | Keys | None = None,
        flow: Flow | Keys | None = None,
        weather: Weather | Keys | None = None,
        crop: Crop | Keys | None = None,
        roots: Roots | Keys | None = None,
        solutes: Sequence[Solute | Keys] = (),
        boundaries: Sequence[Boundary | Keys] = (),
        wells: Sequence[Well | Keys] = (),
        drains: Sequence[Drain | Keys] = (),
        time: Time | Keys | None = None,
        solver: Solver | Keys | None = None,
        output: Output | Keys | None = None,
        probes: Sequence[Probe | Keys] = (),
        sections: Sequence[Section | Keys] = (),
        fit: Unknowns | Keys | None = None,
        observations: Sequence[Observation | Keys] = (),
        **unknown: Any,
    ) -> None:
        given = locals()
        found = Findings((key, f"unknown argument; {hint(key, CASE_KEYS)}") for key in unknown)
        self.__dict__.update(build({case: given[key] for key, case in CASE_KEYS.items()}, Path(), found))
        warn_about_units(as_tables(self))

    @property
    def epoch(self) -> np.datetime64 | None:
        """The date of time 0: a dated `time.start`, or else the first row of the dated series. None without dates."""
        epoch = self.__dict__["_epoch"]
        return None if epoch is None else epoch.date

    @cached_property
    def boundary_names(self) -> tuple[str, ...]:
        return boundary_names(self.boundaries)

    @cached_property
    def output_times(self) -> np.ndarray:
        """The times to save after the start; the last is the end."""
        return output_times(self.output, self.time)

    def plot(self, what: str = "overview", *, output: str | os.PathLike[str] | None = None, ax: Any = None) -> Any:
        """A Matplotlib figure of the "setup" (mesh, soils, boundaries, probes), of the "soils" (their curves), or both.

        With `output` it is also saved there. `ax` is an Axes to draw on, or one for each panel.
        """
        # Found by name, as the package's own names are: pictures lie at the top of the floor plan.
        return import_module("numbart.results.plots.set_up").plot_problem(self, what, output, ax)


def from_tables(tables: Keys, folder: Path, source: str = "") -> Problem:
    """A problem from tables under their case-file names, with paths relative to `folder`. Warns of nothing."""
    problem = Problem.__new__(Problem)
    problem.__dict__.update(build(tables, folder, Findings(), source))
    return problem


def as_tables(problem: Problem) -> dict[str, Any]:
    """The problem's tables under their case-file names."""
    return {CASE_KEYS[field.name]: getattr(problem, field.name) for field in fields(problem)}
