"""Read the rows of tables for a *batch* of `LANES` indices at once. The same code also serves for a single index."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from numbart.runtime.intrinsics import on_stack
from numbart.runtime.lanes import LANES, joined, lanes

_WORD = ir.IntType(64)
_BATCH = types.UniTuple(types.int64, LANES)


def padded(table: np.ndarray) -> np.ndarray:
    """The same values. If they are fewer than a batch, they repeat in memory until a whole one can be read."""
    return table if len(table) >= LANES else np.resize(table, (LANES, *table.shape[1:]))[: len(table)]


@intrinsic
def batch(_: Any, first: Any, size: Any) -> Any:
    """Consecutive rows of `padded` tables of this `size`: from `first` on, or else the last ones."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        latest = builder.sub(values[1], _WORD(LANES))
        start = builder.select(builder.icmp_signed("<", values[0], latest), values[0], latest)
        start = builder.select(builder.icmp_signed("<", start, _WORD(0)), _WORD(0), start)
        return cgutils.pack_array(builder, [builder.add(start, _WORD(k)) for k in range(LANES)])

    return _BATCH(types.int64, types.int64), generate


@intrinsic
def take(_: Any, table: Any, rows: Any, column: Any, width: Any) -> Any:
    """`table[rows, column]`, of a contiguous array with rows of this `width`. It holds doubles, or further indices."""
    is_batch, is_double = rows == _BATCH, table.dtype == types.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(context.make_array(table)(context, builder, values[0]).data, [values[2]])
        indices = cgutils.unpack_tuple(builder, values[1]) if is_batch else [values[1]]
        found = [builder.load(builder.gep(start, [builder.mul(index, values[3])])) for index in indices]
        if not is_double:
            found = [builder.zext(each, _WORD) for each in found]
        return (joined if is_double else cgutils.pack_array)(builder, found) if is_batch else found[0]

    index = _BATCH if is_batch else types.int64
    result = index if not is_double else lanes if is_batch else types.float64
    return result(table, index, types.int64, types.int64), generate


@intrinsic(prefer_literal=True)
def stack_for(_: Any, rows: Any, size: Any) -> Any:
    """As `intrinsics.stack`, of what `take` gives for such rows."""
    return on_stack(lanes if rows == _BATCH else types.float64, rows, size)


@intrinsic
def lane_of(_: Any, room: Any, at: Any, lane: Any) -> Any:
    """One lane of `room[at]`, on a stack of lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = builder.bitcast(builder.gep(values[0], [values[1]]), ir.DoubleType().as_pointer())
        return builder.load(builder.gep(doubles, [values[2]]))

    return types.float64(room, types.int64, types.int64), generate
