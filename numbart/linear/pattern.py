"""Where a mesh's matrices have entries."""

from __future__ import annotations

from numbart.runtime.structs import Ints32, Struct


class Pattern(Struct):
    """CSR rows for the owned nodes, with sorted columns."""

    indptr: Ints32
    indices: Ints32
    diagonal: Ints32  # where each row's diagonal entry is
