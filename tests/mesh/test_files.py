"""Mesh files of every kind give the same mesh, and broken ones an InputError."""

import json
import random
import struct
from itertools import product

import meshio
import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.mesh.part import partition
from numbart.runtime.ranks import Ranks

# A quad of clay beside two triangles of sand, one of second order; node 99 is unused.
NODES = {10: (0, 0), 20: (1, 0), 30: (3, 0), 99: (7, 7), 60: (3, 1), 50: (1, 1), 40: (0, 1)}
NODES |= {71: (2, 0.5), 72: (2, 1), 73: (1, 0.5)}
ENTITIES = [  # dimension, physical tags, Gmsh type, elements
    (0, [], 15, [[99]]),
    (1, [1], 1, [[40, 50]]),
    (1, [5], 1, [[20, 50]]),
    (2, [1, 9], 3, [[10, 20, 50, 40]]),
    (2, [2, 9], 2, [[20, 60, 30]]),
    (2, [2, 9], 9, [[20, 60, 50, 71, 72, 73]]),
]
NAMES = '$PhysicalNames\n4\n1 1 "Top"\n1 5 "seam"\n2 1 "Löss clay"\n2 2 "sand"\n$EndPhysicalNames\n'
GMSH = list(product(["2.2", "4.1"], [None, "<", ">"]))


def gmsh_bytes(version, order):
    """The mesh above, as the Gmsh manual lays it out. `order` is the byte order, or None for text."""

    def row(form, *values):
        return struct.pack(order + form, *values) if order else " ".join(map(str, values)).encode() + b"\n"

    def section(name, *rows):
        return b"$%b\n%b\n$End%b\n" % (name, b"".join(rows), name)

    parts = [section(b"MeshFormat", f"{version} {int(bool(order))} 8\n".encode(), row("i", 1) if order else b"")]
    parts.append(NAMES.encode())
    if version == "2.2":
        parts.append(section(b"Nodes", b"%d\n" % len(NODES), *(row("iddd", tag, *at, 0) for tag, at in NODES.items())))
        rows = [(kind, tag, nodes) for _, tags, kind, each in ENTITIES for tag in tags or [0] for nodes in each]
        heads = [(kind, 1, 2, k + 1) if order else (k + 1, kind, 2) for k, (kind, _, _) in enumerate(rows)]
        rows = [(*head, tag, 1, *nodes) for head, (_, tag, nodes) in zip(heads, rows)]
        parts.append(section(b"Elements", b"%d\n" % len(rows), *(row("i" * len(each), *each) for each in rows)))
    else:
        entities, blocks = [row("4Q", 1, 2, 3, 0)], [row("4Q", 6, 6, 1, 6)]
        for k, (dimension, tags, kind, (nodes,)) in enumerate(ENTITIES, 1):
            box = [0] * (6 if dimension else 3)
            entities += [row(f"i{len(box)}dQ{len(tags)}i", k, *box, len(tags), *tags), row("Q", 0) * bool(dimension)]
            blocks += [row("3iQ", dimension, k, kind, 1), row(f"{len(nodes) + 1}Q", k, *nodes)]
        nodes = [row("4Q", 1, len(NODES), 10, 99), row("3iQ", 2, 4, 0, len(NODES))]
        nodes += [row("Q", tag) for tag in NODES] + [row("3d", *at, 0) for at in NODES.values()]
        parts += [section(b"Entities", *entities), section(b"Nodes", *nodes), section(b"Elements", *blocks)]
    values = [row("id", tag, x + 10 * z) for tag, (x, z) in reversed(NODES.items())]
    parts.append(section(b"NodeData", b'1\n"head"\n1\n0.0\n3\n0\n1\n%d\n' % len(NODES), *values))
    return b"".join(parts)


def write_vtu(path, points, cells, data=(), *, mode="Appended", compressor="ZLib", encode=False, header=32, big=False):
    """By VTK's own writer. `cells` are pairs of a VTK type and nodes; `data` pairs of a name and values per cell."""
    grid, holder, note = vtkUnstructuredGrid(), vtkPoints(), vtkStringArray()
    holder.SetData(numpy_to_vtk(np.array(points, float), deep=True))
    grid.SetPoints(holder)
    for kind, nodes in cells:
        grid.InsertNextCell(kind, len(nodes), [int(node) for node in nodes])
    for name, values in data:
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    note.SetName("author")
    note.InsertNextValue("someone")
    grid.GetFieldData().AddArray(note)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    for setting in (f"DataModeTo{mode}", f"CompressorTypeTo{compressor}", f"HeaderTypeToUInt{header}"):
        getattr(writer, "Set" + setting)()
    writer.SetEncodeAppendedData(encode)
    writer.SetByteOrder(0 if big else 1)
    writer.SetBlockSize(64)
    writer.Write()
    return path


def two_soils(path, **options):
    points = [(x, 5, z) for x, z in NODES.values()]
    cells = [(3, [6, 5]), (9, [0, 1, 5, 6]), (7, [1, 4, 2]), (22, [1, 4, 5, 7, 8, 9]), (4, [0, 3, 4])]
    return write_vtu(path, points, cells, [("MaterialIDs", [1, 1, 2, 2, 0]), ("k", [0, 0.5, 2, 3, 0])], **options)


SQUARE = '<DataItem Dimensions="5 2" Format="XML">0 0  1 0  1 1  0 1  9 9</DataItem>'
XDMF = {
    "plain": ('TopologyType="Triangle"', "0 1 2 0 2 3", ""),
    "from one": ('Type="Triangle" BaseOffset="1"', "1 2 3 1 3 4", ""),
    "mixed from one": ('Type="Mixed" BaseOffset="1"', "4 1 2 3 3 3 1 3 4", ""),
    "annotated": ('Type="Triangle"', "0 1 2 0 2 3", '<Time Value="3"/><Information Name="by" Value="me"/>'),
}


def xdmf(topology, cells, more, points=SQUARE):
    return f"""<Xdmf Version="3.0"><Information Name="a"/><Domain><Grid>{more}
    <Topology {topology}><DataItem Dimensions="{len(cells.split())}" NumberType="Int">{cells}</DataItem></Topology>
    <Geometry Type="XY">{points}</Geometry>
    <Attribute Name="k" Center="Cell"><DataItem Dimensions="2">5 7</DataItem></Attribute>
    </Grid></Domain></Xdmf>""".encode()


def sizes(mesh):
    corners = mesh.points[mesh.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (1, 2, 6)[mesh.dimension - 1]


def assert_two_soils(mesh):
    assert (mesh.node_count, mesh.cell_count, mesh.bounds.tolist()) == (6, 4, [[0, 0], [3, 1]])
    assert [sizes(mesh)[mesh.regions[tag]].sum() for tag in (1, 2)] == approx([1, 2])
    part = partition(mesh, Ranks())
    assert part.outline.centre[part.facets_on(1)].tolist() == [[0.5, 1]]


@pytest.fixture
def read(tmp_path):
    def read(data, name="a.msh"):
        (tmp_path / name).write_bytes(data)
        return Mesh.read(tmp_path / name)

    return read


@pytest.mark.parametrize("version, order", GMSH)
def test_gmsh_files_keep_their_regions_groups_and_data(read, version, order):
    mesh = read(gmsh_bytes(version, order))
    assert_two_soils(mesh)
    assert mesh.regions["Löss clay"].tolist() == [0, 1] and mesh.regions[9].tolist() == [0, 1, 2, 3]
    assert mesh.point_data["head"] == approx(mesh.points @ [1, 10])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_gmsh_file_saved_on_windows_is_the_same(read, encoding):
    data = gmsh_bytes("4.1", None)
    assert read(data.decode().replace("\n", "\r\n").encode(encoding), "A.MSH") == read(data)
    assert read(data.decode().replace("\n", "\r").encode(encoding)) == read(data)


@pytest.mark.parametrize("binary", [False, True])
def test_long_runs_of_like_elements_are_read_in_order(read, binary):
    grid = Mesh.rectangle((0, 1), (0, 1), (15, 10))
    rows = [[2, 2 + (100 < k < 180), *[1] * (2 + (100 < k < 180)), *cell + 1] for k, cell in enumerate(grid.cells)]
    if binary:
        nodes = b"".join(struct.pack("<i3d", k + 1, *at, 0) for k, at in enumerate(grid.points))
        cells = b"".join(np.array([2, 1, row[1], k + 1, *row[2:]], "<i4").tobytes() for k, row in enumerate(rows))
    else:
        nodes = "\n".join(f"{k + 1} {x} {z} 0" for k, (x, z) in enumerate(grid.points)).encode()
        cells = "\n".join(" ".join(map(str, [k + 1, *row])) for k, row in enumerate(rows)).encode()
    start = b"$MeshFormat\n2.2 " + (b"1 8\n\1\0\0\0" if binary else b"0 8") + b"\n$EndMeshFormat\n"
    mesh = read(start + b"$Nodes\n176\n%b\n$EndNodes\n$Elements\n300\n%b\n$EndElements\n" % (nodes, cells))
    assert np.array_equal(mesh.cells, grid.cells) and np.array_equal(mesh.points, grid.points)


def test_names_are_found_loosely_and_a_group_wins_over_a_side(read):
    part = partition(read(gmsh_bytes("4.1", None)), Ranks())
    assert part.facets_on("top").sum() == 1
    assert np.array_equal(part.cells_in("löss_Clay"), part.cells_in("1"))
    with pytest.raises(InputError, match=r"did you mean 'sand'.*'Löss clay' = 1"):
        part.cells_in("snad")
    with pytest.raises(InputError, match="'seam' is not on the mesh's outline"):
        part.facets_on("seam")


def test_a_file_is_described_and_packed_whole(read):
    mesh = read(gmsh_bytes("2.2", None))
    header, arrays = mesh.pack()
    text = Mesh.unpack(json.loads(json.dumps(header)), arrays).describe()
    assert text == mesh.describe() and all(key.isidentifier() for key in arrays)
    assert "region 'sand' = 2: 2 cells, area 2" in text and "group 'Top' = 1: 1 facet, length 1" in text
    assert "angles from 26.6 to 90.0" in text and "1 not on the outline" in text


@pytest.mark.parametrize("mode, encode", [("Ascii", False), ("Binary", False), ("Appended", False), ("Appended", True)])
@pytest.mark.parametrize("compressor, header, big", [("None", 32, True), ("ZLib", 64, False), ("LZMA", 32, False)])
def test_vtu_files_in_every_encoding(tmp_path, mode, encode, compressor, header, big):
    mesh = Mesh.read(
        two_soils(tmp_path / "a.vtu", mode=mode, encode=encode, compressor=compressor, header=header, big=big)
    )
    assert_two_soils(mesh)
    assert mesh.cell_data["k"].tolist() == [0.5, 0.5, 2, 3]


@pytest.mark.parametrize("name, options", [("a.xdmf", {}), ("a.xdmf", {"data_format": "XML"}), ("a.vtu", {})])
def test_files_converted_by_meshio(tmp_path, name, options):
    cells = [("line", [[6, 5]]), ("quad", [[0, 1, 5, 6]]), ("triangle", [[1, 4, 2], [1, 4, 5]])]
    points = np.array([(x, z, 0) for x, z in NODES.values()], float)
    meshio.Mesh(points, cells, {"head": points[:, 0]}, {"gmsh:physical": [[1], [1], [2, 2]]}).write(
        tmp_path / name, **options
    )
    mesh = Mesh.read(tmp_path / name)
    assert_two_soils(mesh)
    assert np.array_equal(mesh.point_data["head"], mesh.points[:, 0])


@pytest.mark.parametrize("form", XDMF)
def test_xdmf_in_its_several_forms_is_the_same_square(read, form):
    mesh = read(xdmf(*XDMF[form]), "a.xdmf")
    assert mesh.points[mesh.cells].tolist() == [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]]
    assert mesh.cell_data["k"].tolist() == [5, 7]


def test_xdmf_takes_a_binary_file_in_its_own_byte_order(read, tmp_path):
    (tmp_path / "xy.bin").write_bytes(b"skip" + np.array([0, 0, 1, 0, 1, 1, 0, 1], ">f8").tobytes())
    item = '<DataItem Dimensions="4 2" Format="Binary" Precision="8" Endian="Big" Seek="4">xy.bin</DataItem>'
    assert read(xdmf(*XDMF["plain"], item), "a.xdmf") == read(xdmf(*XDMF["plain"]), "a.xdmf")
    with pytest.raises(InputError, match=r"gone\.bin.*not beside"):
        read(xdmf(*XDMF["plain"], item.replace("xy", "gone")), "a.xdmf")


def test_vtu_pieces_that_touch_are_joined(read):
    def array(name, values, kind="Int32", more=""):
        return f'<DataArray Name="{name}" type="{kind}" {more}>{" ".join(map(str, values))}</DataArray>'

    def piece(x, ghost):
        points = [c for dx, z in [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1)] for c in (x + dx, z, 0)]
        cells = array("connectivity", [0, 1, 2, 3, 1, 4, 5, 2]) + array("offsets", [4, 8]) + array("types", [9, 9])
        return f"""<Piece NumberOfPoints="6" NumberOfCells="2"><Cells>{cells}</Cells>
        <Points>{array("Points", points, "Float64")}</Points><CellData>{array("vtkGhostType", [0, ghost])}</CellData>
        <PointData>{array("x", points[::3])}{array("piece", [x] * 6)}</PointData></Piece>"""

    mesh = read(f"<VTKFile><UnstructuredGrid>{piece(0, 1)}{piece(1, 0)}</UnstructuredGrid></VTKFile>".encode(), "a.vtu")
    assert (mesh.node_count, sizes(mesh).sum(), partition(mesh, Ranks()).outline.size.sum()) == approx((8, 3, 8))
    assert np.array_equal(mesh.point_data["x"], mesh.points[:, 0]) and np.isnan(mesh.point_data["piece"]).any()


def test_data_for_a_cell_in_two_groups_may_be_numbered_by_either_copy(read):
    data = b'$ElementData\n1\n"k"\n0\n3\n0\n1\n3\n5 0.5\n6 2\n9 3\n$EndElementData\n'
    assert read(gmsh_bytes("2.2", None) + data).cell_data["k"].tolist() == [0.5, 0.5, 2, 3]


@pytest.mark.parametrize(
    "code, corners, nodes", [(32, 4, 22), (33, 4, 28), (137, 4, 16), (99, 8, 32), (38, 4, 36), (40, 4, 16), (41, 4, 20)]
)
def test_elements_of_high_order_are_read_by_their_corners(read, code, corners, nodes):
    cube = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    listed = [1, 2, 4, 5] if code in (32, 33, 137) else range(1, corners + 1)
    points = "".join(f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(cube, 1))
    element = " ".join(map(str, [1, code, 0, *listed, *[1] * (nodes - corners)]))
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{points}$EndNodes\n$Elements\n1\n{element}\n$EndElements"
    assert sizes(read(text.encode())).sum() == approx(1 / 6 if code in (32, 33, 137) else 1)


def test_a_name_that_lost_its_elements_never_passes_for_a_side(read):
    names = NAMES.replace("1 1 ", "1 41 ").replace("2 2 ", "2 42 ")
    mesh = read(gmsh_bytes("2.2", None).replace(NAMES.encode(), names.encode()))
    part = partition(Mesh.unpack(*mesh.pack()), Ranks())
    assert "'Top': 0 facets" in mesh.describe() and part.facets_on("left").sum() == 1
    for look_up, name in ((part.facets_on, "top"), (part.cells_in, "sand")):
        with pytest.raises(InputError, match=r"no elements.*4\.1"):
            look_up(name)


@pytest.mark.parametrize("seed", range(4))
def test_mixed_solids_are_split_conformingly_in_any_numbering(tmp_path, seed):
    rng = np.random.default_rng(seed)
    index = rng.permutation(64 + 27)
    points, cells = np.zeros((len(index), 3)), []
    points[index[:64]] = list(product(range(4), repeat=3))
    for number, (i, j, k) in enumerate(product(range(3), repeat=3)):
        box = index[:64].reshape(4, 4, 4)[i : i + 2, j : j + 2, k : k + 2]
        a, b, c, d, e, f, g, h = box[[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]
        centre = index[64 + number]
        points[centre] = i + 0.5, j + 0.5, k + 0.5
        faces = [(a, b, c, d), (e, f, g, h), (a, b, f, e), (b, c, g, f), (c, d, h, g), (d, a, e, h)]
        if i == j:
            cells += [(13, [a, b, c, e, f, g]), (12, [a, c, d, d, e, g, h, h])]
        else:
            ways = [[(12, [a, b, c, d, e, f, g, h])], [(11, [a, b, d, c, e, f, h, g])]]
            cells += [*ways, [(14, [*face, centre]) for face in faces]][rng.integers(3)]
        cells += [(9, [a, b, f, e])] * (j == 0)
    mesh = Mesh.read(write_vtu(tmp_path / "a.vtu", points, cells, [("MaterialIDs", [4] * len(cells))]))
    part = partition(mesh, Ranks())
    assert sizes(mesh).sum() == approx(27) and part.outline.size.sum() == approx(54)
    assert np.array_equal(part.facets_on(4), part.facets_on("front"))


@pytest.mark.parametrize("turn", range(4))
def test_a_quad_is_cut_through_its_reflex_corner(tmp_path, turn):
    points = [(0, 0, 0), (1, 9, 0), (2, 0, 0), (1, 20, 0)]
    assert sizes(Mesh.read(write_vtu(tmp_path / "a.vtu", points, [(9, np.roll(range(4), turn))]))).sum() == approx(11)


def test_a_column_of_lines_is_one_dimensional(tmp_path):
    mesh = Mesh.read(write_vtu(tmp_path / "a.vtu", [(1, 2, 0), (1, 2, -2), (1, 2, -1)], [(3, [0, 2]), (3, [1, 2])]))
    assert partition(mesh, Ranks()).points.tolist() == [[-2], [-1], [0]]


def test_a_cell_that_cannot_be_split_is_never_skipped(tmp_path):
    with pytest.raises(InputError, match="cell 1 has VTK type 6"):
        Mesh.read(write_vtu(tmp_path / "a.vtu", np.eye(4, 3), [(5, [0, 1, 3]), (6, [0, 1, 2, 3])]))


@pytest.mark.parametrize(
    "old, new, words",
    [
        (b"2.2 0 8", b"4 0 8", "save it as format 4.1"),
        (b"30 3 0 0", b"30 3,5 0 0", "line 16: '3,5' is not a number"),
        (b"30 3 0 0", b"31 3 0 0", "node 30"),
        (b"30 3 0 0", b"20 3 0 0", "two nodes"),
        (b"30 3 0 0\n", b"", "less than its counts"),
        (b"30 3 0 0", b"30 2 3 0", "overlap"),
        (b"$Nodes\n10", b"$Nodes\n99999999999999", "less than its counts"),
        (b"$EndElements", b"", "cut short"),
        (b"$MeshFormat", b"", "not a Gmsh file"),
    ],
)
def test_a_broken_gmsh_file_is_named(read, old, new, words):
    with pytest.raises(InputError, match=f"a.msh: .*{words}"):
        read(gmsh_bytes("2.2", None).replace(old, new))


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.msh", "a.stl"])
def test_a_file_of_something_else_is_refused_in_silence(read, name, capfd):
    with pytest.raises(InputError, match=name):
        read(b"<html>Not found</html>", name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
def test_a_mangled_file_gives_a_valid_mesh_or_a_short_input_error(read, tmp_path):
    files = [("a.msh", gmsh_bytes(*form)) for form in GMSH]
    files += [("a.vtu", two_soils(tmp_path / "b.vtu", mode=mode).read_bytes()) for mode in ("Ascii", "Appended")]
    files += [("a.xdmf", xdmf(*form)) for form in XDMF.values()]
    rng = random.Random(0)
    for name, whole in files * 150:
        data, start = bytearray(whole), rng.randrange(len(whole))
        stop = rng.choice([start, start + 1, start + 1, start + 8, len(data)])
        data[start:stop] = rng.choice([b"", b"-", b"9" * 12, b"\n", b" nan ", b"\xff" * 8, rng.randbytes(1)])
        try:
            mesh = read(bytes(data), name)
        except InputError as error:
            assert name in str(error) and len(str(error)) < 1000
        else:
            assert sizes(mesh).min() > 0 and "cells" in repr(mesh) and mesh.describe()
