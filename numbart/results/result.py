"""What a run gives back, whether it is held in memory or in a folder."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from numbart.errors import InputError
from numbart.results.run_arrays import RunArrays
from numbart.storage.folder import read_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Result(RunArrays):
    """The fields, budget and probes of a run, in the case's units and in the numbering of its mesh.

    `head[k]`, `theta[k]` and `concentration[name][k]` are nodal arrays at `times[k]`; `flux[k]` is the Darcy flux of
    each cell. `budget` and `probes` map a column's name to one value for the start and one per accepted step.
    """

    def sample(self, field: str, points: ArrayLike, time: float | None = None) -> np.ndarray:
        """`field` ("head", "theta", "flux" or a solute) at each of `points`, (k, d), at `time` or the last one.

        Values are linear within a cell, and between the two saved times on either side of `time`.
        """
        from numbart.results.sample import sample

        fields = {"head": self.head, "theta": self.theta, "flux": self.flux, **self.concentration}
        if field not in fields:
            raise InputError(f"sample: there is no field {field!r}. Choose from {', '.join(fields)}.")
        return sample(self, fields[field], points, time)

    def plot(
        self,
        what: str = "overview",
        time: float | None = None,
        *,
        plane: str | None = None,
        output: str | os.PathLike[str] | None = None,
    ) -> Figure:
        """Draw "overview", "fields", "budget", "probes", or one field: "head", "theta" or a solute.

        `time` picks one saved time. `plane`, such as "y=2.5", places the slice through a 3D mesh. With `output` the
        figure is also saved there; a name that ends in .gif gives an animation over the saved times.
        """
        from numbart.results.plots.figure import plot

        return plot(self, self._labels, what, time, plane, output)

    def __repr__(self) -> str:
        status, steps = self.summary["status"], self.summary["steps"]
        fault = "; its budget does not close" * (status == "finished" and "message" in self.summary)
        return f"<Result: {status} at t = {self.times[-1]:g} after {steps} steps, {len(self.times)} saved times{fault}>"


def load(output: str | os.PathLike[str]) -> Result:
    """The result in an output folder, up to its newest checkpoint. A field is read when it is asked for.

    The run may be finished, failed, interrupted, killed or still running: see `summary["status"]`.
    """
    return Result(read_folder(Path(output)).stored())
