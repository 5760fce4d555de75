"""The index through which ParaView reads the saved fields as a time series."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable
from html import escape
from pathlib import Path

from numbart.storage.frames import Frames
from numbart.storage.labels import Labels
from numbart.storage.layout import MESH, XDMF, Entry, Saved, naming, replacing

_OPENING = b"""<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="2.0">
<Domain>
<Grid Name="numbart" GridType="Collection" CollectionType="Temporal">
"""
_CLOSING = b"</Grid>\n</Domain>\n</Xdmf>\n"
_CELL = {1: "Polyline", 2: "Triangle", 3: "Tetrahedron"}
_IN_PLACE = 4096  # bytes; a kill can cut a longer write short, so that one goes to a copy of the file


class Index:
    """Lists the outputs, and after them the newest checkpoint if that is none. `topology` is the cells' dataset."""

    def __init__(self, folder: Path, labels: Labels, frames: Frames, topology: str, outputs: Iterable[Saved]) -> None:
        self._path, self._frames, self._outputs = folder / XDMF, frames, list(outputs)
        self._listed = self._tail = 0  # how many outputs the file has, and where the last of them ends
        corners = labels.dimension + 1
        self._mesh = (
            f'<Topology TopologyType="{_CELL[corners - 1]}" NumberOfElements="{frames.cells}" '
            f'NodesPerElement="{corners}"><DataItem {_numbers((frames.cells, corners), "Int")} Format="HDF">'
            f"{MESH}:/{topology}</DataItem></Topology>\n"
            f'<Geometry GeometryType="XYZ"><DataItem {_numbers((frames.nodes, 3))} Format="HDF">'
            f"{MESH}:/points</DataItem></Geometry>\n"
        )
        kinds = {
            key: f'Name="{escape(name)}" AttributeType="Scalar" Center="Node"' for name, key in labels.nodal.items()
        }
        kinds["flux"] = 'Name="flux" AttributeType="Vector" Center="Cell"'
        self._openings = {
            key: f"<Attribute {kind}><DataItem {_numbers(frames.shapes[key])}" for key, kind in kinds.items()
        }

    def add(self, output: Saved) -> None:
        self._outputs.append(output)

    def publish(self, newest: Saved) -> None:
        """Bring the file up to the checkpoint `newest`."""
        if not self._path.exists() or self._path.stat().st_size < self._tail:
            self._listed = self._tail = 0
        text = b"".join([b"" if self._tail else _OPENING, *map(self._grid, self._outputs[self._listed :])])
        is_output = self._outputs and self._outputs[-1].step == newest.step
        ending = (b"" if is_output else self._grid(newest)) + _CLOSING
        if self._tail and len(text) + len(ending) <= _IN_PLACE:
            self._write_tail(text + ending)
        else:
            self._replace_tail(text + ending)
        self._listed, self._tail = len(self._outputs), self._tail + len(text)

    def _write_tail(self, text: bytes) -> None:
        with naming(self._path), self._path.open("r+b", buffering=0) as file:
            # Blanks cover a longer tail, so that one write leaves the file well formed.
            text = text.ljust(file.seek(0, os.SEEK_END) - self._tail)
            file.seek(self._tail)
            try:
                while text:
                    text = text[file.write(text) :]
            except OSError:  # the disk is full: end at the last output, where there is room already
                file.seek(self._tail)
                file.write(_CLOSING)
                file.truncate()
                raise

    def _replace_tail(self, text: bytes) -> None:
        with replacing(self._path, durable=False) as file:
            if self._tail:
                with self._path.open("rb") as old:
                    shutil.copyfileobj(old, file)
            file.seek(self._tail)
            file.write(text)
            file.truncate()

    def _grid(self, saved: Saved) -> bytes:
        if isinstance(saved.place, Entry):
            sources = [f'Format="HDF">{saved.place.name}:/{key}' for key in self._openings]
        else:
            file, offset = self._frames.place(saved.place)
            starts = self._frames.starts.values()
            sources = [f'Format="Binary" Endian="Little" Seek="{offset + start}">{file}' for start in starts]
        fields = "".join(
            [f"{start} {end}</DataItem></Attribute>\n" for start, end in zip(self._openings.values(), sources)]
        )
        opening = f'<Grid Name="step {saved.step}" GridType="Uniform">\n<Time Value="{float(saved.time)!r}"/>\n'
        return f"{opening}{self._mesh}{fields}</Grid>\n".encode()


def _numbers(shape: tuple[int, ...], kind: str = "Float") -> str:
    return f'NumberType="{kind}" Precision="8" Dimensions="{" ".join(map(str, shape))}"'
