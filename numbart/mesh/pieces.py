"""Join the pieces in which a parallel program saved one mesh."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from numbart.mesh.elements import Block, Elements

_NOT_OWNED = 1 | 32  # VTK's bits for a copy of another piece's cell, and for a hidden one


def without_ghosts(found: Elements) -> Elements:
    if (flags := found.element_data.pop("vtkGhostType", None)) is not None:
        owned = (flags.astype(np.int64) & _NOT_OWNED) == 0
        found.blocks = [Block(shape, nodes[owned[at]], at[owned[at]]) for shape, nodes, at in found.blocks]
    return found


def join_pieces(found: Elements, node_counts: Sequence[int]) -> Elements:
    """Nodes of different pieces at the very same place become one. Within a piece, such nodes stay apart."""
    if len(node_counts) < 2:
        return found
    piece = np.repeat(np.arange(len(node_counts)), node_counts)
    _, first, place = np.unique(found.points + 0.0, axis=0, return_index=True, return_inverse=True)
    twin = first[place.reshape(-1)]
    twin = np.where(piece[twin] != piece, twin, np.arange(len(piece)))
    found.blocks = [block._replace(nodes=twin[block.nodes]) for block in found.blocks]
    for name, values in found.point_data.items():
        # Pieces that disagree leave no value there, so that a case which uses the array is told.
        differ = ~np.isclose(values, values[twin], rtol=1e-6, atol=0)
        if differ.any():
            found.point_data[name] = np.where(np.isin(np.arange(len(piece)), twin[differ]), np.nan, values)
    return found
