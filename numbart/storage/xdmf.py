"""The index through which ParaView reads the checkpoints as a time series."""

from __future__ import annotations

import os
from collections.abc import Iterable
from html import escape
from pathlib import Path

from numbart.storage.labels import Labels
from numbart.storage.layout import MESH, XDMF, Entry, naming, replacing
from numbart.storage.snapshot import solute_key

_OPENING = b"""<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="2.0">
<Domain>
<Grid Name="numbart" GridType="Collection" CollectionType="Temporal">
"""
_CLOSING = b"</Grid>\n</Domain>\n</Xdmf>\n"
_CELL = {1: "Polyline", 2: "Triangle", 3: "Tetrahedron"}


class Index:
    """Lists the outputs and the newest checkpoint. Only its tail is rewritten, so the cost does not grow."""

    def __init__(
        self, folder: Path, labels: Labels, nodes: int, cells: int, topology: str, saved: Iterable[tuple[Entry, float]]
    ) -> None:
        self._path, self._labels, self._nodes, self._cells = folder / XDMF, labels, nodes, cells
        self._topology = topology  # the dataset of the cells
        self._listed = dict(saved)
        self._tail = 0  # where the last output ends
        self._rewrite()

    def add(self, entry: Entry, time: float) -> None:
        if entry in self._listed:
            return
        if self._listed and not next(reversed(self._listed)).output:
            self._listed.popitem()
        self._listed[entry] = time
        if not self._path.exists():
            self._rewrite()
            return
        grid = self._grid(entry, time)
        with naming(self._path), self._path.open("r+b", buffering=0) as file:
            # Blanks cover a longer tail, so that one write leaves the file well formed.
            text = (grid + _CLOSING).ljust(file.seek(0, os.SEEK_END) - self._tail)
            file.seek(self._tail)
            try:
                while text:
                    text = text[file.write(text) :]
            except OSError:  # the disk is full: end at the last output, where there is room already
                file.seek(self._tail)
                file.write(_CLOSING)
                file.truncate()
                raise
        if entry.output:
            self._tail += len(grid)

    def _rewrite(self) -> None:
        with replacing(self._path, durable=False) as file:
            self._tail = file.write(_OPENING)
            for entry, time in self._listed.items():
                file.write(self._grid(entry, time))
                if entry.output:
                    self._tail = file.tell()
            file.write(_CLOSING)

    def _grid(self, entry: Entry, time: float) -> bytes:
        nodes, cells, corners = self._nodes, self._cells, self._labels.dimension + 1
        fields = {"head": "head", "theta": "theta"} | {name: solute_key(name) for name in self._labels.solutes}
        lines = [
            f'<Grid Name="step {entry.step}" GridType="Uniform">',
            f'<Time Value="{float(time)!r}"/>',
            f'<Topology TopologyType="{_CELL[corners - 1]}" NumberOfElements="{cells}" NodesPerElement="{corners}">'
            f"{_item(MESH, self._topology, f'{cells} {corners}', 'Int')}</Topology>",
            f'<Geometry GeometryType="XYZ">{_item(MESH, "points", f"{nodes} 3")}</Geometry>',
            *(
                f'<Attribute Name="{escape(name)}" AttributeType="Scalar" Center="Node">'
                f"{_item(entry.name, dataset, str(nodes))}</Attribute>"
                for name, dataset in fields.items()
            ),
            '<Attribute Name="flux" AttributeType="Vector" Center="Cell">'
            f"{_item(entry.name, 'flux', f'{cells} 3')}</Attribute>",
        ]
        return ("\n  ".join(lines) + "\n</Grid>\n").encode()


def _item(file: str, dataset: str, shape: str, kind: str = "Float") -> str:
    described = f'Format="HDF" NumberType="{kind}" Precision="8" Dimensions="{shape}"'
    return f"<DataItem {described}>{file}:/{dataset}</DataItem>"
