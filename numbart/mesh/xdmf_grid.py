"""XDMF files of versions 2 and 3 that hold one unstructured grid, with their arrays in XML, HDF5 or binary files.

meshio passes over BaseOffset, Order and a binary file's byte order, and stops at <Time> or <Information>, so they are
read here.
"""

from __future__ import annotations

import math
import re
import reprlib
import warnings
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from numbart.errors import InputError
from numbart.mesh.capacity import check_fits
from numbart.mesh.elements import SHAPES, Block, Elements

# By the start of a topology's name, which may end in its number of nodes.
_SHAPES = {"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle", "quad": "quad"}
_SHAPES |= {"tet": "tetra", "pyramid": "pyramid", "wedge": "wedge", "hex": "hexahedron"}
# In a mixed topology, by code. After the codes 1 to 3 comes the number of nodes.
_CODES = {4: "tri_3", 5: "quad_4", 6: "tet_4", 7: "pyramid_5", 8: "wedge_6", 9: "hex_8", 34: "edge_3", 35: "quad_9"}
_CODES |= {36: "tri_6", 37: "quad_8", 38: "tet_10", 39: "pyramid_13", 40: "wedge_15", 41: "wedge_18", 48: "hex_20"}
_CODES |= {49: "hex_24", 50: "hex_27"}
_COUNTED = {(1, 1): "vertex", (2, 2): "line", (3, 3): "triangle", (3, 4): "quad"}
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_CURE = "In ParaView, apply Merge Blocks and save the result as .vtu"


def read_xdmf(data: bytes, folder: Path) -> Elements:
    """Raises an InputError for what is foreseen, and whatever the decoders raise for a damaged file."""
    root = ElementTree.fromstring(data)
    grids = [grid for grid in root.iterfind("Domain//Grid") if grid.find("Grid") is None]
    if len(grids) != 1:
        raise InputError(f"it holds {len(grids)} grids, and a mesh is one. {_CURE}")
    grid, arrays = grids[0], _Arrays(root, folder)
    topology, geometry = grid.find("Topology"), grid.find("Geometry")
    if topology is None or geometry is None:
        raise InputError(f"its grid has no <Topology> and <Geometry> of its own. {_CURE}")
    blocks = _blocks(topology, arrays)
    found = Elements(_points(geometry, arrays), blocks)
    cell_count = sum(len(block.nodes) for block in blocks)
    centres = {"node": (found.point_data, len(found.points)), "cell": (found.element_data, cell_count)}
    for attribute in grid.iterfind("Attribute"):
        centre, name = attribute.get("Center", "Node").lower(), attribute.get("Name", "")
        if centre in centres and attribute.find("DataItem") is not None:
            (target, count), values = centres[centre], arrays.within(attribute)
            if values.size % max(count, 1) or values.size < count:
                raise InputError(f"its array {reprlib.repr(name)} does not hold a value for each {centre}")
            if values.size == count:  # nothing can use a vector
                target[name] = values.reshape(-1)
    for note in grid.iterfind("Information"):
        if (note.text or "").lstrip().startswith("<main"):  # how meshio keeps Gmsh's names
            for entry in ElementTree.fromstring(note.text or ""):
                found.names[int(entry.attrib["dim"]), int(entry.text or "")] = entry.attrib["key"]
    return found


def _points(geometry: Element, arrays: _Arrays) -> np.ndarray:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if kind in ("XY", "XYZ"):
        return arrays.within(geometry).reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack([arrays.read(item).reshape(-1) for item in geometry.iterfind("DataItem")])
    raise InputError(f"its geometry {reprlib.repr(kind)} does not list its nodes. {_CURE}")


def _shape(name: str) -> tuple[str, int]:
    """A topology's shape and its number of nodes, which is 0 if the name does not say."""
    shape = next((shape for start, shape in _SHAPES.items() if name.startswith(start)), None)
    if shape is None and name != "polygon":
        raise InputError(f"its {reprlib.repr(name)} cells cannot be split here. {_CURE}")
    count = re.search("[0-9]+$", name)
    return shape or "", int(count[0]) if count else 0


def _blocks(topology: Element, arrays: _Arrays) -> list[Block]:
    name, first = topology.get("TopologyType", topology.get("Type", "")).lower(), int(topology.get("BaseOffset", 0))
    shape, width = ("", 0) if name == "mixed" else _shape(name)
    listed = arrays.within(topology)
    with np.errstate(all="ignore"):
        values = listed.astype(np.int64)
    if (values != listed).any():
        raise InputError("its cells must be whole numbers of nodes. Save the mesh again")
    if name == "mixed":
        return _mixed(values.reshape(-1), first)
    width = width or int(topology.get("NodesPerElement", 0))
    if not width:
        width = values.shape[1] if name.startswith("poly") and values.ndim == 2 else SHAPES[shape or "triangle"].corners
    if name.startswith("poly"):
        shape = _counted(("polyvertex", "polyline", "polygon").index(name) + 1, width)
    nodes = values.reshape(-1, width) - first
    if "Order" in topology.attrib:
        raise InputError(f"it lists each cell's nodes in an Order of its own. {_CURE}")
    return [Block(shape, nodes, np.arange(len(nodes)))]


def _counted(code: int, nodes: int) -> str:
    if (code, nodes) not in _COUNTED:
        raise InputError(f"it has a polyline or polygon of {nodes} nodes. In ParaView, apply Triangulate and save it")
    return _COUNTED[code, nodes]


def _mixed(values: np.ndarray, first: int) -> list[Block]:
    """Each cell is a code, perhaps a count, and its nodes."""
    known = {code: _shape(name) for code, name in _CODES.items()}
    members: dict[str, list[tuple[int, int]]] = {}
    view, position, count = values.data, 0, 0
    while position < len(values):
        code = view[position]
        if code in known:
            shape, width = known[code]
        elif 1 <= code <= 3:
            position, width = position + 1, view[position + 1]
            shape = _counted(code, width)
        else:
            raise InputError(f"cell {count} has the XDMF type {code}, which cannot be split here. {_CURE}")
        members.setdefault(shape, []).append((count, position + 1))
        position, count = position + 1 + width, count + 1
    if position > len(values):
        raise InputError("its last cell is incomplete. Save the mesh again")
    blocks = []
    for shape, cells in members.items():
        numbers, starts = np.array(cells).T
        blocks.append(Block(shape, values[starts[:, None] + np.arange(SHAPES[shape].corners)] - first, numbers))
    return blocks


class _Arrays:
    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self.folder = root, folder

    def within(self, parent: Element) -> np.ndarray:
        if len(items := parent.findall("DataItem")) != 1:
            raise InputError(f"its <{parent.tag}> must hold one <DataItem>, not {len(items)}. {_CURE}")
        return self.read(items[0])

    def read(self, item: Element) -> np.ndarray:
        if "Reference" in item.attrib:
            path = ((item.text or "") if item.get("Reference") == "XML" else item.attrib["Reference"]).strip()
            item = self.root.findall("./" + path.removeprefix("/Xdmf/"))[0]
        if item.get("ItemType", "Uniform").lower() != "uniform" or "Reference" in item.attrib or len(item):
            raise InputError(f"one of its arrays is cut or computed from others. {_CURE}")
        shape, form = [int(size) for size in item.attrib["Dimensions"].split()], item.get("Format", "XML").upper()
        check_fits(math.prod(shape) // 27)
        name, text = item.get("NumberType", item.get("DataType", "Float")).lower(), (item.text or "").strip()
        kind = np.dtype(_KINDS[name] + ("1" if "char" in name else item.get("Precision", "4")))
        if form == "XML":
            with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns, and stops reading
                values = np.fromstring(text, kind if kind.kind == "f" else np.int64, sep=" ")
        elif form == "BINARY" and item.get("Compression", "Raw") == "Raw":
            stored = kind.newbyteorder(">" if item.get("Endian", "").lower() == "big" else "<")
            values = np.fromfile(self.beside(text), stored, math.prod(shape), offset=int(item.get("Seek", 0)))
        elif form == "HDF":
            values = self.stored(text, math.prod(shape))
        else:
            raise InputError(f"one of its arrays is kept as {reprlib.repr(form)}, or is packed. {_CURE}")
        if values.size != math.prod(shape) or values.dtype.kind not in "iuf":
            raise InputError(f"an array does not hold the {math.prod(shape):,} numbers that it should. Save it again")
        return values.astype(values.dtype.newbyteorder("=")).reshape(shape)

    def stored(self, text: str, size: int) -> np.ndarray:
        import h5py

        file, _, name = text.rpartition(":")
        with h5py.File(self.beside(file), "r") as stored:
            return np.asarray(stored[name][()]) if stored[name].size == size else np.empty(0)

    def beside(self, name: str) -> Path:
        """A file of arrays, also if it was moved along with the XDMF file that gives its old folder."""
        name = name.replace("\\", "/")
        for path in (self.folder / name, self.folder / Path(name).name):
            if path.is_file():
                return path
        raise InputError(f"its arrays are in {reprlib.repr(name)}, which is not beside it. Copy that file too")
