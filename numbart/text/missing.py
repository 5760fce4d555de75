"""What loggers, weather services and spreadsheets write where they have no value."""

from __future__ import annotations

import re

import numpy as np

_WORD = re.compile(r"(?i)[-+]?(?:#?n[./]?[adv]\.?|nan|nat|inf|null|none|nil|missing|no ?data|<na>|error|\?+|#\w+[!?])")
# Runs of one digit, the ends of 16- and 32-bit integers and the codes next to them, and Campbell's loggers' limits.
_CODES = [
    *(float("9" * digits + tail) for digits in range(4, 11) for tail in ("", ".9", ".99", ".999", ".9999")),
    *(float(digit * digits + tail) for digit in "78" for digits in range(4, 8) for tail in ("", f".{digit}")),
    *(999.9, 999.99, 999.999, 6999, 7999, 32700, 32744, 32765, 32766, 32767, 32768, 65534, 65535),
    *(3276.7, 3276.8, 6553.5, 2**31 - 1, 2**31, 2**32 - 1),
]
_SURE = np.array([*_CODES, *(-code for code in _CODES), -999, -888, -99.999, -99.99, -99.9, -99])
# These are marks in some services' tables, but a storm in millimetres or their tenths could be any of them.
_LIKELY = np.array([999, 888, 888.8, 777.7, 655.35, 327.67, 99.99, 99.999])
_FILL = 1e19  # NetCDF and GIS programs fill with 1e20, 9.97e36 or 3.4e38


def says_missing(cell: str) -> bool:
    return bool(_WORD.fullmatch(cell))


def stand_ins(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers of a column that are marks for no data, and those that may be.

    A mark is a usual code that lies far outside the rest of its column. One that is nearer, or alone, leaves a doubt.
    """
    large = np.unique(values[np.abs(values) >= 99])
    sure = np.isin(large, _SURE) | (np.abs(large) >= _FILL)
    suspect = sure | np.isin(large, _LIKELY)
    codes, sure = large[suspect], sure[suspect]
    if not codes.size:
        return codes, codes
    rest = values[~np.isin(values, codes)]
    if not rest.size:
        return codes[:0], codes[sure & (np.abs(codes) < _FILL)]
    reach, size = np.where(codes < 0, -rest.min(), rest.max()), np.abs(codes)
    # Counts of particles may well be as large as a fill, but then so is the rest of their column.
    factor = np.where(size >= _FILL, 1e10, 1.0)
    far, outside = size / factor / 5 > reach, size / factor / 1.5 > reach
    certain = sure & far & ((size < _FILL) | rest.any())
    return codes[certain], codes[~certain & np.where(sure, outside, far)]
