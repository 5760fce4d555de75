"""One rank's share of the state at one time."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np


def solute_key(name: str) -> str:
    """The key under which a solute is saved."""
    return "concentration/" + _encoded(name)


def store_key(name: str) -> str:
    return "store/" + _encoded(name)


@cache
def _encoded(name: str) -> str:
    """Percent-encoded, so that neither HDF5 nor XDMF reads into it."""
    return re.sub(rb"\W", lambda match: b"%%%02X" % match[0][0], name.encode()).decode()


@dataclass
class Snapshot:
    """All that a step depends on. Arrays cover the owned nodes (`flux`: the owned cells), in the part's order."""

    time: float
    head: np.ndarray
    theta: np.ndarray
    concentration: dict[str, np.ndarray]
    flux: np.ndarray | None = None
    restart: dict[str, np.ndarray] = field(default_factory=dict)
    scalars: dict[str, Any] = field(default_factory=dict)
    stores: dict[str, np.ndarray] = field(default_factory=dict)  # further nodal fields that a user sees, by name

    def nodal(self) -> dict[str, np.ndarray]:
        """The nodal fields that a user sees, by the keys under which they are saved."""
        solutes = {solute_key(name): values for name, values in self.concentration.items()}
        stores = {store_key(name): values for name, values in self.stores.items()}
        return {"head": self.head, "theta": self.theta, **solutes, **stores}
