"""Lay blocks of panels out, on a new figure or on a user's axes."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from numbart.errors import InputError
from numbart.results.plots.saving import check_target, save
from numbart.results.plots.style import heading, styled

Caption = Callable[[str], Any]


class Block:
    """`count` panels in a `grid` of rows and columns, which need `size` inches."""

    count: int
    grid: tuple[int, int]
    size: tuple[float, float]
    projection: str | None = None
    frames: Sequence[int] = ()  # the saved times that `show` can draw

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        """`caption` puts a line of text over the block."""
        raise NotImplementedError

    def show(self, index: int) -> None:
        """In an animation, turn to another saved time."""
        raise NotImplementedError


def target(output: str | os.PathLike[str] | None, animated: bool) -> Path | None:
    """The file to save in, if any. It may be an animation only if `animated`."""
    if output is None:
        return None
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"output: expected the path of a picture, got {output!r}.")
    check_target(Path(output), animated)
    return Path(output)


def is_animation(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".gif"


def compose(blocks: Sequence[Block], title: str, ax: Any, path: Path | None) -> Figure:
    """Draw the blocks one under the other, or else on `ax`, and save the figure at `path` if there is one."""
    with styled():
        figure = _on_new_figure(blocks, title, managed=path is None) if ax is None else _on_axes(blocks, ax)
        if path is not None and is_animation(path):
            _animate(figure, blocks[0], path)
        elif path is not None:
            save(figure, path)
    return figure


def _on_new_figure(blocks: Sequence[Block], title: str, managed: bool) -> Figure:
    """A figure bound for a file stays out of pyplot, which needs a backend and keeps every figure alive."""
    widths, heights = zip(*(block.size for block in blocks))
    title = heading(title, int(10 * max(widths)), lines=3)
    size = max(widths), sum(heights) + 0.25 * len(title.splitlines())
    if managed:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(title, fontsize=12)
    for block, part in zip(blocks, figure.subfigures(len(blocks), 1, height_ratios=heights, squeeze=False)[:, 0]):
        panels = [part.add_subplot(*block.grid, k + 1, projection=block.projection) for k in range(block.count)]
        block.draw(panels, partial(part.suptitle, fontsize=10))
    return figure


def _on_axes(blocks: Sequence[Block], ax: Any) -> Figure:
    """One Axes for each panel; or a single one, which shares its room with as many more as are needed."""
    panels, count = list(np.ravel(np.array(ax, object))), sum(block.count for block in blocks)
    if not all(isinstance(axes, Axes) for axes in panels) or len(panels) not in (1, count):
        raise InputError(f"ax: give one Matplotlib Axes, or one for each panel; this plot has {count}.")
    kinds = [block.projection for block in blocks for _ in range(block.count)]
    if any((kind == "3d") != (axes.name == "3d") for kind, axes in zip(kinds, panels)):
        raise InputError('ax: the set-up of a 3D mesh needs axes made with projection="3d", and no other plot does.')
    if len(panels) < count:
        if (room := panels[0].get_subplotspec()) is None:
            raise InputError(f"ax: this plot has {count} panels. Give that many Axes, or one that is a subplot.")
        cells = room.subgridspec(*(blocks[0].grid if len(blocks) == 1 else (math.ceil(count / 3), min(count, 3))))
        panels[0].set_subplotspec(cells[0])
        panels += [panels[0].figure.add_subplot(cells[k], projection=kinds[k]) for k in range(1, count)]
    for text in (text for axes in panels for text in (axes.title, axes.xaxis.label, axes.yaxis.label)):
        text.set(parse_math=False, usetex=False)  # these were made under the user's settings
    figure = panels[0].figure.figure
    for block in blocks:
        own, panels = panels[: block.count], panels[block.count :]
        block.draw(own, partial(own[0].set_title, loc="right"))
    return figure


def _animate(figure: Figure, block: Block, path: Path) -> None:
    from matplotlib.animation import PillowWriter

    block.show(block.frames[-1])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shift from frame to frame
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = PillowWriter(fps=min(max(len(block.frames) // 5, 2), 12))
    with writer.saving(figure, path, dpi=100):
        for index in block.frames:
            block.show(index)
            writer.grab_frame()
