"""Gmsh's formats 2.2 and 4.1, text and binary.

meshio cannot open files that were saved with all entities, drops groups that have no name or share one, and assigns
data by position instead of by tag, so they are read here.
"""

from __future__ import annotations

import re
import reprlib
from array import array
from collections import defaultdict

import numpy as np

from numbart.errors import InputError
from numbart.mesh.elements import SHAPES, Block, Elements, tagged_sets
from numbart.mesh.gmsh_stream import Stream

# Elements up to the fifth order, with and without their inner nodes.
_NODES_BY_TYPE = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 37: 25, 41: 20, 38: 36},
    "tetra": {4: 4, 11: 10, 137: 16, 29: 20, 32: 22, 30: 35, 33: 28, 31: 56},
    "pyramid": {7: 5, 19: 13, 14: 14, 125: 21, 118: 30, 126: 29, 119: 55, 127: 37, 120: 91},
    "wedge": {6: 6, 18: 15, 13: 18, 111: 24, 90: 40, 112: 33, 91: 75, 113: 42, 106: 126},
    "hexahedron": {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 100: 44, 93: 125, 101: 56, 94: 216},
}
_TYPES = {code: (shape, nodes) for shape, codes in _NODES_BY_TYPE.items() for code, nodes in codes.items()}


def read_gmsh(data: bytes) -> Elements:
    return _Reader(Stream(data)).read()


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.version = 0
        self.found = Elements(np.empty((0, 3)), [])
        self.physical: dict[tuple[int, int], list[int]] = {}  # by an entity's dimension and tag
        self.node_tags: list[np.ndarray] = []
        self.points: list[np.ndarray] = []
        self.element_tags: list[np.ndarray] = []  # for each block
        self.element_count = 0
        self.data: dict[tuple[str, str], dict[int, list[list[np.ndarray]]]] = {}  # by section and name, then step

    def read(self) -> Elements:
        for section in self.stream.sections():
            match section, self.version:
                case "MeshFormat", _:
                    self.format()
                case _, 0:
                    continue
                case "PhysicalNames", _:
                    self.names()
                case "Entities" | "PartitionedEntities", 4:
                    self.entities(partitioned=section != "Entities")
                case "Nodes", _:
                    self.nodes()
                case "Elements", 4:
                    self.elements_by_entity()
                case "Elements", _:
                    self.elements_by_row()
                case "NodeData" | "ElementData", _:
                    self.values(section)
        if not self.version:
            raise InputError("it has no $MeshFormat section, so it is not a Gmsh file of format 2.2 or 4.1")
        if not self.points:
            raise InputError("it has no nodes. Generate the mesh before saving it, without parametric coordinates")
        return self.resolved()

    def format(self) -> None:
        stream = self.stream
        line = stream.line()
        if not (match := re.fullmatch(r"(2(?:\.[012])?|4\.1)0*\s+([01])\s+([48])", line)):
            raise InputError(f"its format is {reprlib.repr(line)}; save it as format 4.1 or 2.2")
        self.version, stream.binary = int(line[0]), match[2] == "1"
        self.found.repeats = self.version == 2
        if stream.binary:
            order = "<" if stream.one("int") == 1 else ">"
            stream.types = {"int": f"{order}i4", "size": f"{order}u{match[3]}", "real": f"{order}f8"}

    def names(self) -> None:
        for _ in range(self.stream.count()):
            line = self.stream.line()
            if not (match := re.fullmatch(r"([0-3])\s+-?([0-9]{1,15})\s+(.*)", line)):
                self.stream.fail(f"expected a dimension, a tag and a name, found {reprlib.repr(line)}")
            self.found.names[int(match[1]), int(match[2])] = match[3].strip('"')

    def entities(self, partitioned: bool) -> None:
        stream = self.stream
        if partitioned:
            stream.one("size")
            stream.take("int", 2 * stream.one("size"))
        for dimension, count in enumerate(stream.take("size", 4).tolist()):
            for _ in range(count):
                tag, parent_dimension = stream.one("int"), dimension
                if partitioned:
                    parent_dimension = stream.take("int", 2)[0]
                    stream.take("int", stream.one("size"))
                stream.take("real", 6 if dimension else 3)
                tags = np.abs(stream.take("int", stream.one("size")))  # a sign gives only the orientation
                # A seam between partitions inherits the tags of the entity that it cuts.
                self.physical[dimension, tag] = tags.tolist() if parent_dimension == dimension else []
                if dimension:
                    stream.take("int", stream.one("size"))
        stream.finish()

    def nodes(self) -> None:
        stream = self.stream
        if self.version == 2:
            tags, points = stream.records(stream.count(), ("int", 1), ("real", 3))
            self.node_tags.append(tags[:, 0])
            self.points.append(points)
        else:
            for _ in range(stream.take("size", 4)[0]):
                dimension, _, parametric = stream.take("int", 3).tolist()
                if not 0 <= dimension <= 3:
                    stream.fail(f"an entity has the dimension {dimension}")
                count = stream.one("size")
                self.node_tags.append(stream.take("size", count))
                self.points.append(stream.records(count, ("real", 3 + dimension * bool(parametric)))[0][:, :3])
        stream.finish()

    def element_type(self, code: int) -> tuple[str, int]:
        if code not in _TYPES:
            self.stream.fail(f"element type {code} is unknown; use elements of the fifth order or lower")
        return _TYPES[code]

    def elements_by_entity(self) -> None:
        stream = self.stream
        for _ in range(stream.take("size", 4)[0]):
            dimension, entity, code = stream.take("int", 3).tolist()
            shape, width = self.element_type(code)
            tags, nodes = stream.records(stream.one("size"), ("size", 1), ("size", width))
            numbers = self.element_count + np.arange(len(nodes))
            self.element_count += len(nodes)
            self.element_tags.append(tags[:, 0])
            self.found.blocks.append(Block(shape, nodes, numbers))
            self.found.sets += [(dimension, tag, numbers) for tag in self.physical.get((dimension, entity), [])]
        stream.finish()

    def elements_by_row(self) -> None:
        stream = self.stream
        count, values = stream.count(), stream.remaining_ints()
        starts = self.row_starts(values)
        every = np.sort(np.concatenate([np.empty(0, np.int64), *starts.values()]))
        if len(every) != count:
            stream.fail(f"it promises {count} elements and holds {len(every)}")
        for (code, tag_count), start in starts.items():
            shape, first_tag = _TYPES[code][0], start + (1 if stream.binary else 3)
            nodes = values[(first_tag + tag_count)[:, None] + np.arange(SHAPES[shape].corners)]
            block = Block(shape, nodes, self.element_count + np.searchsorted(every, start))
            self.element_tags.append(values[start])
            self.found.blocks.append(block)
            if tag_count:
                self.found.sets += [each for each in tagged_sets(block, np.abs(values[first_tag])) if each[1]]
        self.element_count += count

    def row_starts(self, values: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
        """Where the rows of each element type and number of tags begin."""
        starts: dict[tuple[int, int], array[int]] = defaultdict(lambda: array("q"))
        view, position, size, binary = values.data, 0, len(values), self.stream.binary
        last, streak = None, 0
        while position + 3 <= size:
            if binary:  # a header (type, rows, number of tags), then rows of: tag, tags, nodes
                code, rows, tags = view[position], view[position + 1], view[position + 2]
                header, width = 3, 1 + tags + self.element_type(code)[1]
            else:  # tag, type, number of tags, tags, nodes
                code, rows, tags = view[position + 1], 1, view[position + 2]
                header, width = 0, 3 + tags + self.element_type(code)[1]
            stride = header + rows * width
            if tags < 0 or rows < 0 or position + stride > size:
                self.stream.fail("an element is incomplete")
            streak, last = streak + 1 if (code, rows, tags) == last else 1, (code, rows, tags)
            if rows == 1 and streak > 32:  # look as far ahead as this run of like rows is long
                ahead = position + stride * np.arange(min(streak, (size - position) // stride))
                alike = np.all([values[ahead + k] == view[position + k] for k in range(1 - binary, 3)], axis=0)
                repeats = len(alike) if alike.all() else int(alike.argmin())
                starts[code, tags].frombytes((ahead[:repeats] + header).tobytes())
                position, streak = position + repeats * stride, streak + repeats
            else:
                starts[code, tags].extend(range(position + header, position + stride, width))
                position += stride
        if position != size:
            self.stream.fail("an element is incomplete")
        return {key: np.array(start, np.int64) for key, start in starts.items()}

    def values(self, section: str) -> None:
        stream = self.stream
        texts, _, integers = ([stream.line() for _ in range(stream.count())] for _ in range(3))
        if len(integers) < 3 or not all(re.fullmatch("[0-9]{1,15}", each) for each in integers[:3]):
            stream.fail("it lacks its step, its number of components or its length")
        step, components, count = map(int, integers[:3])
        if texts and components == 1:  # nothing can use a vector
            tags, values = stream.records(count, ("int", 1), ("real", 1))
            stream.finish()
            steps = self.data.setdefault((section, texts[0].strip('"')), {})
            steps.setdefault(step, []).append([tags[:, 0], values[:, 0]])

    def resolved(self) -> Elements:
        """Put positions in the place of the file's tags, which may be sparse and in any order."""
        found = self.found
        tags = np.concatenate(self.node_tags)
        order = np.argsort(tags, kind="stable")
        nodes = _Index(tags[order], "node")
        found.points = np.concatenate(self.points)[order]
        found.blocks = [block._replace(nodes=nodes.find(block.nodes)) for block in found.blocks]

        tags = np.empty(self.element_count, np.int64)
        for block, block_tags in zip(found.blocks, self.element_tags):
            tags[block.numbers] = block_tags
        elements = _Index(tags, "element") if any(section == "ElementData" for section, _ in self.data) else nodes
        for (section, name), steps in self.data.items():
            index, target = (nodes, found.point_data) if section == "NodeData" else (elements, found.element_data)
            for step, pieces in steps.items():
                values = target[name if len(steps) == 1 else f"{name}:{step}"] = np.full(len(index.tags), np.nan)
                for piece_tags, piece in pieces:
                    values[index.find(piece_tags)] = piece
        return found


class _Index:
    def __init__(self, tags: np.ndarray, noun: str) -> None:
        self.noun = noun
        self.order = np.argsort(tags, kind="stable")
        self.tags = tags[self.order]
        repeated = self.tags[1:][np.diff(self.tags) == 0]
        if len(repeated):
            raise InputError(f"it has two {noun}s with the number {repeated[0]}. Renumber them and save the mesh again")
        self.dense = len(tags) > 0 and int(self.tags[-1]) - int(self.tags[0]) == len(tags) - 1

    def find(self, tags: np.ndarray) -> np.ndarray:
        places = tags - self.tags[0] if self.dense else np.searchsorted(self.tags, tags)
        missing = tags[self.tags.take(places, mode="clip") != tags] if len(self.tags) else tags.reshape(-1)
        if len(missing):
            raise InputError(f"it uses {self.noun} {missing[0]}, which it does not define. Save the mesh again")
        return self.order[places]
