"""The soils' water content and conductivity against suction."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from numbart.problem.curves import curves
from numbart.problem.problem import Problem
from numbart.results.plots.sheet import Block, Caption
from numbart.results.plots.style import add_legend, heading, line_style, open_frame, plain_powers, with_unit
from numbart.storage.labels import speed_unit, unit_names

_DECADES = 10  # of conductivity, below the least conductive soil's highest


def soil_names(problem: Problem) -> list[str]:
    """One that has no name goes by its position, and by where it lies."""
    names = []
    for index, soil in enumerate(problem.soils):
        regions = soil.region if isinstance(soil.region, tuple) else [soil.region] * (soil.region is not None)
        place = soil.where or ", ".join(map(str, regions))
        names.append(heading(soil.name or f"soil.{index}{': ' * bool(place)}{place}", 40, lines=2))
    return names


class SoilCurves(Block):
    count, grid, size = 2, (1, 2), (9.0, 3.6)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        problem, (retention, conduction) = self._problem, panels
        length, time, _ = unit_names(problem)
        scales = [soil.shape().scale for soil in problem.soils]
        suction = np.geomspace(min(scales) / 100, max(scales) * 1000, 400)
        found = [curves(soil, -suction, problem.units) for soil in problem.soils]
        lines = [retention.semilogx(suction, each["theta"], **line_style(k))[0] for k, each in enumerate(found)]
        for index, each in enumerate(found):
            conduction.loglog(suction, np.ma.masked_less_equal(each["conductivity"], 0), **line_style(index))
        highest = [each["conductivity"].max() for each in found]
        lowest = max(min(each["conductivity"].min() for each in found) / 3, min(highest) / 10**_DECADES)
        retention.set(ylabel="water content", ylim=(0, None))
        conduction.set(ylabel=with_unit("conductivity", speed_unit(length, time)))
        conduction.set_ylim(min(lowest, max(highest) / 10), 3 * max(highest))
        plain_powers(conduction.yaxis)
        for axes in panels:
            axes.set(xlabel=with_unit("suction", length), xlim=suction[[0, -1]])
            plain_powers(axes.xaxis)
            open_frame(axes)
        add_legend(retention, lines, soil_names(problem), loc="best", ncols=1 + len(lines) // 13)
