"""Values that vary in space: a profile along the vertical, or an array of the mesh file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, WithJsonSchema, model_validator

from numbart.text.columns import read_columns
from numbart.text.missing import stand_ins
from numbart.values.numbers import NUMBER_LIST, Array, FilePath, array
from numbart.values.table import Table


def _heights(value: Any) -> np.ndarray | str:
    return value if isinstance(value, str) else array(value)


class Profile(Table):
    """A value along z, linear between its points and level beyond them: listed, or two columns of a text file.

    >>> Profile(z=[-100, 0], values=[0, -100]).at(np.array([-25.0]))
    array([-75.])
    """

    z: Annotated[
        np.ndarray | str, PlainValidator(_heights), WithJsonSchema({"anyOf": [NUMBER_LIST, {"type": "string"}]})
    ]
    """Heights, not depths, in either order; or the name of the file's column of them."""
    values: Array | None = None
    """One value for each height."""
    file: FilePath | None = None
    """A text table, in place of the lists."""
    column: str | None = None
    """The table's column of values."""

    @model_validator(mode="after")
    def _is_listed_or_in_a_file(self) -> Self:
        if self.file is not None:
            if not isinstance(self.z, str) or self.column is None or self.values is not None:
                raise ValueError("a profile from a file takes the names of two columns, z and column, and no values")
        elif isinstance(self.z, str) or self.values is None or self.column is not None:
            raise ValueError("a profile is {z = [...], values = [...]}, or {file, z, column} with column names")
        elif len(self.z) != len(self.values):
            raise ValueError(f"z has {len(self.z)} entries and values has {len(self.values)}; give one value for each")
        elif (index := _out_of_order(self.z)) is not None:
            raise ValueError(f"z must only rise or only fall, but {self.z[index]:g} follows {self.z[index - 1]:g}")
        return self

    def loaded(self, folder: Path) -> Profile:
        """The same profile with its points listed."""
        if self.file is None:
            return self
        columns = read_columns(folder, self.file, [str(self.z), str(self.column)])
        heights, values = columns.numbers(0), columns.numbers(1)
        if (row := _out_of_order(heights)) is not None:
            order = f"{heights[row]:g} follows {heights[row - 1]:g}"
            raise columns.mistake(row, f"z must only rise or only fall, but {order}; sort the rows and drop repeats")
        for title, numbers in zip(columns.titles, (heights, values)):
            for code in stand_ins(numbers)[0][:1]:
                doubt = f"{title} {code:.12g} looks like a mark for no data; delete the row if it is one"
                columns.doubts.append(str(columns.mistake(int(np.argmax(numbers == code)), doubt)))
        columns.warn()
        return Profile(z=heights, values=values)

    def at(self, heights: np.ndarray) -> np.ndarray:
        order = np.argsort(self.z)
        return np.interp(heights, np.asarray(self.z)[order], np.asarray(self.values)[order])


class Data(Table):
    """An array of the mesh file, by its name."""

    data: str
    """The name of a scalar array, per node or per cell."""


def _out_of_order(heights: np.ndarray) -> int | None:
    wrong = np.flatnonzero(np.sign(np.diff(heights)) * np.sign(heights[-1] - heights[0]) <= 0)
    return int(wrong[0]) + 1 if wrong.size else None
