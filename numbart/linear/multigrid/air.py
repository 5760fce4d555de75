"""One step of coarsening for advection: pyamg's approximate ideal restriction (AIR)."""

from __future__ import annotations

import numpy as np
from pyamg.classical.interpolate import local_air, one_point_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy.sparse import csr_array

from numbart.linear.multigrid.sparse import Sparse
from numbart.runtime.threads import Threads

NEGLIGIBLE = 1e-4  # of the diagonal


def coarsen(matrix: Sparse, diagonal: np.ndarray, threads: Threads) -> tuple[np.ndarray, Sparse, Sparse]:
    """A `hierarchy.Coarsening`."""
    size = matrix.size
    least = NEGLIGIBLE * np.repeat(np.abs(diagonal), np.diff(matrix.indptr))
    values = np.where(np.abs(matrix.values) > least, matrix.values, 0.0)
    operator = csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=(size, size))
    operator.eliminate_zeros()
    operator.sort_indices()
    strength = classical_strength_of_connection(operator, theta=0.3, norm="min")
    splitting = RS(strength, second_pass=True)
    if not splitting.any():
        return splitting == 1, matrix, matrix
    up = one_point_interpolation(operator, strength, splitting)
    down = local_air(operator, splitting, theta=0.05, degree=2)
    return splitting == 1, _plain(up), _plain(down.T.tocsr())


def _plain(matrix: csr_array) -> Sparse:
    return Sparse(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float))
