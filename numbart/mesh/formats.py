"""Choose a mesh file's reader, and turn any failure of it into an InputError."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.mesh.arrays import Labels
from numbart.mesh.capacity import memory_at_hand
from numbart.mesh.elements import Elements, tagged_sets, to_simplices
from numbart.mesh.gmsh import read_gmsh
from numbart.mesh.vtu import read_vtu
from numbart.mesh.xdmf_grid import read_xdmf

_MEMORY_PER_BYTE = 12  # of a file, while it is read and checked
_TAG_ARRAYS = ("MaterialIDs", "gmsh:physical", "CellEntityIds", "medit:ref")  # the first that a file has gives its sets
_SUFFIXES = (".msh", ".msh2", ".msh4", ".vtu", ".xdmf", ".xmf")


def read_file(path: Path) -> tuple[np.ndarray, np.ndarray, Labels]:
    """Points, simplices and labels, not yet checked."""
    suffix = path.suffix.lower()
    try:
        if not path.is_file():
            raise InputError("it is not a file" if path.exists() else "there is no such file")
        if suffix not in _SUFFIXES:
            raise InputError(
                "only Gmsh (.msh), VTU (.vtu) and XDMF (.xdmf) files are read. "
                "`meshio convert` (pip install meshio) or ParaView turns other formats into .vtu"
            )
        size, most = path.stat().st_size, memory_at_hand() // _MEMORY_PER_BYTE
        if size > most:
            raise InputError(
                f"it has {size / 1e9:,.1f} GB, and the memory at hand allows {most / 1e9:,.1f} GB. Use fewer cells"
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}") from None
    try:
        if suffix.startswith(".msh"):
            return to_simplices(read_gmsh(data))
        return to_simplices(_with_sets(read_vtu(data) if suffix == ".vtu" else read_xdmf(data, path.parent)))
    except InputError:
        raise
    except Exception as error:  # the decoders of XML, base64, zlib and HDF5 each have errors of their own
        reason = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:300]
        raise InputError(f"it is damaged, or not a {suffix} file with one mesh ({reason}). Save it again") from None


def _with_sets(found: Elements) -> Elements:
    """Take regions and groups from an array of tags."""
    name = next((name for name in _TAG_ARRAYS if name in found.element_data), None)
    if name is not None:
        tags = found.element_data[name]
        if not (np.isfinite(tags) & (tags == np.round(tags))).all():
            raise InputError(f"its array {name} must hold whole numbers, one for each region")
        found.sets = [each for block in found.blocks for each in tagged_sets(block, tags[block.numbers])]
        found.repeats = name == "gmsh:physical"
    return found
