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
from numbart.water.uptake import refuse_rootless


def check_on_mesh(problem: Problem) -> list[str]:
    """Raises the InputError that setting up a run would. Values that change in time are read at a few times."""
    layout = Layout(problem, partition(problem.mesh, Ranks()))
    boundaries, time = Boundaries(layout), problem.time
    Probes(layout)
    initial_values(layout)
    forcing = Forcing(layout, boundaries)
    for moment in np.linspace(time.start, time.end, 5)[1:].tolist():
        for load in forcing.loads:
            load.field.at(moment)
    if problem.roots and not forcing.roots_grow and not forcing.root_density.any():
        refuse_rootless(forcing)
    counts, areas = np.bincount(layout.cell_soil, minlength=len(problem.soils)), boundaries.areas().sum(axis=1)
    lines = [f"{name}: {count:,} cells" for name, count in zip(layout.soil_names, counts)]
    for place, chosen in zip(boundaries.places, boundaries.chosen):
        lines.append(
            f"{place}: {chosen.sum():,} facet{'s' * (int(chosen.sum()) > 1)} of size {areas[chosen].sum():.6g}"
        )
    for index, place in enumerate(boundaries.places[len(problem.boundaries) :], len(problem.boundaries)):
        count = len(np.unique(boundaries.contacts.node[boundaries.contacts.entry == index]))
        lines.append(f"{place}: {count:,} node{'s' * (count > 1)}")
    return lines
