"""What a run gives back, whether it is held in memory or in a folder."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import hint, shown
from numbart.results.between_steps import interpolate
from numbart.results.moments import Moment, as_times, within
from numbart.results.run_arrays import RunArrays
from numbart.storage.folder import read_folder

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Result(RunArrays):
    """The fields, budget and probes of a run, in the case's units and in the numbering of its mesh.

    `head[k]`, `theta[k]` and `concentration[name][k]` are nodal arrays at `times[k]`; `flux[k]` is the Darcy flux of
    each cell. `budget` and `probes` map a column's name to one value for the start and one per accepted step.
    """

    def at(self, column: str, times: Any) -> Any:
        """A column of `budget` or `probes` at any times or dates within the run: an array, or a number for one time.

        Between the ends of steps it follows a parabola, which never reaches across a jump of a series.
        """
        columns, calendar, ends = self._columns(), self._labels.calendar, self.budget["time"]
        if not isinstance(column, str) or column not in columns:
            raise InputError(f"at: there is no column {shown(column)}; {hint(str(column), columns)}.")
        wanted = within(as_times(times, calendar, "at"), ends, calendar, "at")
        return interpolate(ends, columns[column], self._jumps, wanted)[()]

    def totals(self, period: str) -> pandas.DataFrame:
        """Each flow's amount per "day", "month" or "year", indexed by the period's first date. The run must have dates.

        A period that the run covers in part has the amount of that part.
        """
        from numbart.results.dataframes import by_period

        return by_period(self, period)

    def to_pandas(self) -> pandas.DataFrame:
        """The budget and the probes, with a row for each step. The index is the date, or without dates the time."""
        from numbart.results.dataframes import by_step

        return by_step(self)

    def to_xarray(self) -> xarray.Dataset:
        """The saved fields, with their times or dates, coordinates and units. A large run is read as it is indexed."""
        if not find_spec("xarray"):
            raise ModuleNotFoundError(
                "to_xarray needs xarray. Install it with `pip install xarray h5netcdf`, or install numbart[all]",
                name="xarray",
            )
        from numbart.results.dataset import as_dataset

        return as_dataset(self)

    def sample(self, field: str, points: ArrayLike, time: Moment | None = None) -> np.ndarray:
        """`field` ("head", "theta", "flux" or a solute) at each of `points`, (k, d), at `time` or the last one.

        Values are linear within a cell, and between the two saved times on either side of `time`.
        """
        from numbart.results.sample import sample

        fields = {**self._fields, "flux": self.flux}
        if field not in fields:
            raise InputError(f"sample: there is no field {field!r}. Choose from {', '.join(fields)}.")
        return sample(self, fields[field], points, time)

    def plot(
        self,
        what: str = "overview",
        time: Moment | None = None,
        *,
        plane: str | None = None,
        output: str | os.PathLike[str] | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draw "overview", "fields", "history", "flow", "budget", "probes", or one field: "head", "theta" or a solute.

        `time` picks one saved time. `plane`, such as "y=2.5", places the slice through a 3D mesh, or a history's
        vertical. With `output` the figure is also saved there; a name that ends in .gif gives an animation over the
        saved times. `ax` is a Matplotlib Axes to draw on, or one for each panel.
        """
        from numbart.results.plots.figure import plot

        return plot(self, what, time, plane, output, ax)

    def __repr__(self) -> str:
        status, steps = self.summary["status"], self.summary["steps"]
        fault = "; its budget does not close" * (status == "finished" and "message" in self.summary)
        return f"<Result: {status} at t = {self.times[-1]:g} after {steps} steps, {len(self.times)} saved times{fault}>"


def load(output: str | os.PathLike[str]) -> Result:
    """The result in an output folder, up to its newest checkpoint. A field is read when it is asked for.

    The run may be finished, failed, interrupted, killed or still running: see `summary["status"]`.
    """
    return Result(read_folder(Path(output)).stored())
