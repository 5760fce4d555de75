"""A value that holds for one interval after another, as HYDRUS's records do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Steps(NamedTuple):
    """`values[k]` holds from `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    values: np.ndarray

    @classmethod
    def constant(cls, start: float, end: float, value: float) -> Steps:
        return cls(np.array([start, end]), np.array([value]))

    @property
    def middles(self) -> np.ndarray:
        return 0.5 * (self.edges[1:] + self.edges[:-1])

    def cut(self, times: np.ndarray) -> Steps:
        """The same, with edges at these times too, unless one is there to within round-off."""
        times = times[(times > self.edges[0]) & (times < self.edges[-1])]
        after = np.searchsorted(self.edges, times)
        apart = np.minimum(self.edges[after] - times, times - self.edges[after - 1])
        edges = np.union1d(self.edges, times[apart > 1e-9 * np.abs(self.edges).max()])
        return Steps(edges, self.at(0.5 * (edges[1:] + edges[:-1])))

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.values[np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.values) - 1)]

    def until(self, time: float) -> Steps:
        """And 0 from then on."""
        cut = self.cut(np.array([time]))
        return Steps(cut.edges, np.where(cut.middles < time, cut.values, 0.0))

    def merged(self) -> Steps:
        """With an edge only where the value changes."""
        jumps = np.append(True, self.values[1:] != self.values[:-1])
        return Steps(np.append(self.edges[:-1][jumps], self.edges[-1]), self.values[jumps])
