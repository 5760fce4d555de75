"""Refuse a mesh that cannot fit, before any of it is built."""

from __future__ import annotations

import os
import resource
from contextlib import suppress
from pathlib import Path

from numbart.errors import InputError

BYTES_PER_CELL = 250  # about the least that a run needs, matrices included
MAX_CELLS = 2**31 // 16  # per rank: a cell has up to 16 matrix entries, and their positions are 32-bit


def memory_at_hand() -> int:
    """The machine's memory in bytes, or less if a container or `ulimit -v` allows less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_fits(cells: int, ranks: int = 1) -> None:
    """Raise an InputError unless `ranks` processes, each on a machine like this one, could solve on so many cells."""
    if cells < 100_000:
        return
    cells = min(cells, 10**30)
    need, have = cells // ranks * BYTES_PER_CELL, memory_at_hand()
    each = f" on each of {ranks} ranks" if ranks > 1 else ""
    cure = "Use fewer cells, or more MPI ranks on more machines"
    if need > have:
        raise InputError(
            f"{cells:,} cells need at least {need / 1e9:,.1f} GB of memory{each}, and there are {have / 1e9:,.1f} GB. "
            + cure
        )
    if cells // ranks > MAX_CELLS:
        raise InputError(f"{cells:,} cells are more than the limit of {MAX_CELLS:,} for each rank. {cure}")
