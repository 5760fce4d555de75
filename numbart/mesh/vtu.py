"""VTK's XML unstructured grids (.vtu), as ParaView, OpenGeoSys and meshio write them.

meshio skips cells of a type that it does not know, keeps only the last piece, and stops at a field of strings or at a
recent version number, so they are read here.
"""

from __future__ import annotations

import base64
import lzma
import re
import reprlib
import warnings
import zlib
from typing import Any, Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from numbart.errors import InputError
from numbart.mesh.capacity import check_fits
from numbart.mesh.elements import SHAPES, Block, Elements
from numbart.mesh.pieces import join_pieces, without_ghosts

_TYPES_BY_SHAPE = {
    "vertex": (1,),
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "tetra": (10, 24, 71),
    "pyramid": (14, 27, 37, 74),
    "wedge": (13, 26, 31, 32, 73),
    "hexahedron": (11, 12, 25, 29, 33, 72),
}
_SHAPES = {code: shape for shape, codes in _TYPES_BY_SHAPE.items() for code in codes}
_AROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels number their corners by rows
_POLYGON = 7
_STRAYS = (0, 2, 4)  # empty cells, clouds of points and polylines
_NUMBERS = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_COMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(data: bytes) -> Elements:
    """Raises an InputError for what is foreseen, and whatever the decoders raise for a damaged file."""
    appended = memoryview(b"")
    if (start := data.find(b"<AppendedData")) >= 0:  # raw bytes are not XML
        marker = data.index(b"_", start)
        appended = memoryview(data)[marker + 1 : data.rindex(b"</AppendedData")]
        data = data[:marker] + b"</AppendedData></VTKFile>"
    root = ElementTree.fromstring(data)
    pieces = root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise InputError("it holds no unstructured grid. In ParaView, apply Merge Blocks and save the result as .vtu")
    check_fits(sum(int(piece.attrib["NumberOfCells"]) for piece in pieces))
    arrays = _Arrays(root, appended)

    points, blocks, point_data, cell_data = [], [], [], []
    node_count = cell_count = 0
    for piece in pieces:
        nodes, cells = int(piece.attrib["NumberOfPoints"]), int(piece.attrib["NumberOfCells"])
        if not cells:
            continue
        points.append(arrays.read(piece.findall("Points/DataArray")[0], 3 * nodes).reshape(nodes, 3))
        for shape, corners, numbers in _blocks(piece, arrays, cells):
            if not 0 <= corners.min() <= corners.max() < nodes:
                raise InputError(f"one of its {shape} cells names a node that it does not have. Save the mesh again")
            blocks.append(Block(shape, corners + node_count, numbers + cell_count))
        point_data.append(arrays.scalars(piece.findall("PointData/DataArray"), nodes))
        cell_data.append(arrays.scalars(piece.findall("CellData/DataArray"), cells))
        node_count, cell_count = node_count + nodes, cell_count + cells
    found = Elements(np.concatenate(points) if points else np.empty((0, 3)), blocks)
    for target, parts in ((found.point_data, point_data), (found.element_data, cell_data)):
        shared = [name for first in parts[:1] for name in first if all(name in part for part in parts)]
        target |= {name: np.concatenate([part[name] for part in parts]) for name in shared}
    for item in root.findall("UnstructuredGrid/FieldData/DataArray[@NumberOfTuples='2']"):
        if item.get("type", "").startswith("Int") and item.get("NumberOfComponents", "1") == "1":
            tag, dimension = arrays.read(item, 2).tolist()  # how meshio keeps Gmsh's names
            found.names[dimension, tag] = item.attrib["Name"]
    return join_pieces(without_ghosts(found), [len(piece) for piece in points])


def _blocks(piece: Element, arrays: _Arrays, count: int) -> list[Block]:
    items = {item.get("Name"): item for item in piece.findall("Cells/DataArray")}
    types, ends = (arrays.read(items[name], count).astype(np.int64) for name in ("types", "offsets"))
    sizes = np.diff(ends, prepend=0)
    nodes = arrays.read(items["connectivity"], int(ends[-1])).astype(np.int64)
    polygons = types == _POLYGON
    types[polygons & (sizes == 3)], types[polygons & (sizes == 4)] = 5, 9
    codes = np.unique(types).tolist()
    solid = any(SHAPES[_SHAPES[code]].dimension > 1 for code in codes if code in _SHAPES)
    blocks = []
    for code in codes:
        if code in _STRAYS and solid:
            continue
        if code not in _SHAPES:
            raise InputError(
                f"cell {(types == code).argmax()} has VTK type {code}, which cannot be split here. "
                "In ParaView, apply Tetrahedralize and save the result"
            )
        shape, numbers = _SHAPES[code], np.flatnonzero(types == code)
        places = np.array(_AROUND.get(code, range(SHAPES[shape].corners)))
        if sizes.min() < 0 or sizes[numbers].min() < len(places):
            raise InputError(f"one of its {shape} cells has too few nodes. Save the mesh again")
        blocks.append(Block(shape, nodes[(ends - sizes)[numbers, None] + places], numbers))
    return blocks


class _Arrays:
    def __init__(self, root: Element, appended: memoryview) -> None:
        self.order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(root.get("header_type", "UInt32").lower()).newbyteorder(self.order)
        self.compressor = root.get("compressor", "")
        if self.compressor and self.compressor not in _COMPRESSORS:
            raise InputError(f"it is packed by {reprlib.repr(self.compressor)}. Save it with ZLib, LZMA or none")
        self.appended = appended
        self.raw = root.find("AppendedData[@encoding='raw']") is not None
        offsets = sorted({int(item.attrib["offset"]) for item in root.iterfind(".//*[@format='appended']")})
        self.ends = dict(zip(offsets, [*offsets[1:], len(appended)]))

    def scalars(self, items: list[Element], count: int) -> dict[str, np.ndarray]:
        return {
            item.attrib["Name"]: self.read(item, count)
            for item in items
            if item.get("NumberOfComponents") in (None, "", "1") and _NUMBERS.fullmatch(item.get("type", ""))
        }

    def read(self, item: Element, count: int) -> np.ndarray:
        kind, form = np.dtype(item.attrib["type"].lower()), item.get("format", "ascii")
        text = "".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "ascii":
            with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns, and stops reading
                values = np.fromstring(text.strip(), kind if kind.kind == "f" else np.int64, sep=" ")
        else:
            start = int(item.get("offset", 0))
            data = bytes(self.appended[start : self.ends[start]]) if form == "appended" else text.encode()
            if not (self.raw and form == "appended"):  # the header may be encoded, and padded, on its own
                data = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(data.split()))))
            values = np.frombuffer(self.unpacked(data, count * kind.itemsize), kind.newbyteorder(self.order))
            values = values.astype(kind)
        if len(values) != count:
            name = reprlib.repr(item.get("Name", "Points"))
            raise InputError(f"its array {name} does not hold the {count:,} values that it should. Save the mesh again")
        return values

    def unpacked(self, data: bytes, size: int) -> bytes:
        """The bytes of an array, and never many more than the `size` expected."""
        first, width = int(np.frombuffer(data, self.header, 1)[0]), self.header.itemsize
        if not self.compressor:
            return data[width : width + first]
        result, start = bytearray(), (3 + first) * width
        for length in np.frombuffer(data, self.header, first, 3 * width).tolist():
            decompressor = _COMPRESSORS[self.compressor]()
            result += decompressor.decompress(data[start : start + length], max(1, size + 8 - len(result)))
            start += length
        return bytes(result)
