"""Call a compiled law or formula from Python."""

import ctypes

import numpy as np

from numbart.runtime.lanes import LANES


def call(address, inputs, numbers, size, in_lanes=False):
    """The `size` outputs, from the last lane if there are lanes. The others hold another point, so that they differ."""
    room = np.full((len(inputs) + size + 1) * LANES, 99.0)
    width, aligned = LANES if in_lanes else 1, room[-room.ctypes.data % (8 * LANES) // 8 :]
    given, outputs = np.split(aligned[: (len(inputs) + size) * width].reshape(-1, width), [len(inputs)])
    given[:] = np.outer(inputs, np.geomspace(1e3, 1, LANES)[-width:])
    numbers = np.array(numbers, float)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)(*(a.ctypes.data for a in (given, numbers, outputs)))
    return outputs[:, -1]
