"""Hold BLAS to one thread: its idle threads spin, and take the cores from ours."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_SMALL = 2000  # nodes; BLAS starts no threads for vectors this short, and finding the libraries takes a while

_guard = threading.Lock()
_limit = ExitStack()
_runs = 0  # the limit is the whole process's, so the last run to end lifts it


@contextmanager
def single_threaded_blas(nodes: int) -> Iterator[None]:
    global _runs
    if nodes < _SMALL:
        yield
        return
    with _guard:
        if not _runs:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _guard:
            _runs -= 1
            if not _runs:
                _limit.close()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
