"""The product of a system's blocks with a vector."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numbart.runtime.intrinsics import keep_rolled, pointer, prefetch, raw
from numbart.runtime.jit import kernel, subroutine
from numbart.runtime.threads import share

if TYPE_CHECKING:
    from numbart.linear.multigrid.sparse import Sparse
    from numbart.linear.pattern import Pattern
    from numbart.linear.solver import Blocks


class Operator(NamedTuple):
    """Blocks as kernels read them. A row of `table` is: row field, column field, address, whether it is diagonal."""

    indptr: np.ndarray
    indices: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, pattern: Pattern | Sparse, blocks: Blocks) -> Operator:
        """The blocks must be contiguous doubles, and outlive the result."""
        table = [(*key, block.ctypes.data, len(block) != len(pattern.indices)) for key, block in blocks.items()]
        return cls(pattern.indptr, pattern.indices, np.array(table, np.int64).reshape(-1, 4))


@kernel
def subtract_product(
    part: int,
    parts: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    field: int,
    rhs: np.ndarray,
    x: np.ndarray,
    result: np.ndarray,
) -> None:
    """`result` = `rhs` − one field's rows of the product with `x`."""
    first, last = share(part, parts, rhs.size)
    b, out = raw(rhs), raw(result)
    multiply(indptr, indices, table, field, x, out, first, last)
    for i in range(first, last):
        out[i] = b[i] - out[i]


@subroutine
def multiply(
    indptr: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    field: int,
    x: np.ndarray,
    out: Any,
    first: int,
    last: int,
) -> float:
    """Write some rows of a field's product with `x`, and return the sum of the squares of those of |block| |x|."""
    starts, columns = raw(indptr), raw(indices)
    squares, written = 0.0, False
    for block in range(len(table)):
        if table[block, 0] != field:
            continue
        vector, values, diagonal = raw(x[table[block, 1]]), pointer(table[block, 2], np.float64), table[block, 3]
        for i in range(first, last):
            if diagonal:
                total = values[i] * vector[i]
                size = abs(total)
            else:
                total = size = 0.0
                k, stop = np.int64(starts[i]), starts[i + 1]
                prefetch(values, k + 256)
                prefetch(columns, k + 512)
                while k + 1 < stop:
                    a, b = values[k] * vector[columns[k]], values[k + 1] * vector[columns[k + 1]]
                    total, size = total + (a + b), size + (abs(a) + abs(b))
                    k += 2
                    keep_rolled()
                if k < stop:
                    a = values[k] * vector[columns[k]]
                    total, size = total + a, size + abs(a)
            out[i] = out[i] + total if written else total
            squares += size * size
        written = True
    return squares
