"""Where a mesh's matrices have entries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Pattern(NamedTuple):
    """CSR rows for the owned nodes, with sorted columns."""

    indptr: np.ndarray
    indices: np.ndarray
    diagonal: np.ndarray  # where each row's diagonal entry is
