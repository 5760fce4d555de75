"""A run as a record hands it back, whether from memory or from a folder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from numbart.storage.labels import Labels


class Source(Protocol):
    """Where a result's arrays come from. All are in the numbering of the user's mesh."""

    def points(self) -> np.ndarray: ...

    def cells(self) -> np.ndarray: ...

    def jumps(self) -> np.ndarray:
        """The times at which the problem's series jump."""

    def field(self, name: str, index: int) -> np.ndarray:
        """A new array of one field at one saved time."""


class StoredRun(NamedTuple):
    """`times` are those of the saved fields; `rows` are the budget and probes at the start and after each step."""

    source: Source
    labels: Labels
    times: Sequence[float]
    rows: np.ndarray
    summary: dict[str, Any]
