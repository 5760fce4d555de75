"""Where a mesh's matrices have entries."""

from __future__ import annotations

from numbart.runtime.jit import inline
from numbart.runtime.structs import Ints32, Struct
from numbart.runtime.threads import share


class Pattern(Struct):
    """CSR rows for the owned nodes, with sorted columns."""

    indptr: Ints32
    indices: Ints32
    diagonal: Ints32  # where each row's diagonal entry is
    width: int  # no two neighbours' numbers differ by more


class Rows(Struct):
    """A run of them: `range(first, last)`."""

    first: int
    last: int


@inline
def set_rows(rows: Rows, first: int, last: int, margin: int, size: int) -> None:
    """These and a margin, within `range(size)`; or none."""
    rows.first, rows.last = (max(first - margin, 0), min(last + margin, size)) if first < last else (0, 0)


@inline
def share_of(part: int, parts: int, rows: Rows) -> tuple[int, int]:
    """The start and stop of one thread's share."""
    first, last = share(part, parts, rows.last - rows.first)
    return rows.first + first, rows.first + last
