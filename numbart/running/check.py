"""Bind a problem to its mesh and describe it, with no kernel compiled and nothing solved."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.mesh.part import partition
from numbart.problem.problem import Problem
from numbart.runtime.ranks import Ranks
from numbart.stepping.initial import initial_values
from numbart.stepping.probes import Probes
from numbart.water.contacts import Boundaries
from numbart.water.forcing import Forcing
from numbart.water.uptake import Uptake


def check_on_mesh(problem: Problem) -> list[str]:
    """Raises the InputError that setting up a run would. Values that change in time are read at a few times."""
    layout = Layout(problem, partition(problem.mesh, Ranks()))
    boundaries, time = Boundaries(layout), problem.time
    Probes(layout)
    initial_values(layout)
    forcing = Forcing(layout, boundaries)
    for end in np.linspace(time.start, time.end, 5)[1:]:
        forcing.read(time.start, float(end))
    if problem.roots:
        Uptake(problem.roots, layout, boundaries, np.ones(layout.part.owned))
    counts, areas = np.bincount(layout.cell_soil, minlength=len(problem.soils)), boundaries.areas().sum(axis=1)
    lines = [f"{name}: {count:,} cells" for name, count in zip(layout.soil_names, counts)]
    for place, chosen in zip(boundaries.places, boundaries.chosen):
        lines.append(
            f"{place}: {chosen.sum():,} facet{'s' * (int(chosen.sum()) > 1)} of size {areas[chosen].sum():.6g}"
        )
    return lines
