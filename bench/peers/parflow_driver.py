"""ParFlow: Newton-Krylov with PFMG on the full Jacobian, and a table for the conductivity. Its whole process is timed.

`PARFLOW` in the environment is the path of the program.
"""

import os
import re
import struct
import subprocess
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from bench.peers import problems as p
from bench.worker import children_peak_bytes

# Each corner of the outline, and the patch that runs from it to the next.
OUTLINE = {(0, 0): "walls", (2, 0): "outlet", (2, 1): "walls", (2, 3): "walls", (1, 3): "trench", (0, 3): "walls"}
PATCHES = "trench", "outlet", "walls"
RAMP = 3  # steps, after which the trench's head stays


def solid():
    """A box has one condition on each side, so the soil is given as a surface of triangles, 1 m thick."""
    corners, faces = len(OUTLINE), []
    for a, patch in enumerate(OUTLINE.values()):
        b = (a + 1) % corners
        faces += [(patch, a, corners + a, corners + b), (patch, a, corners + b, b)]
    for a, b, c in (0, 1, 2), (0, 2, 4), (2, 3, 4), (0, 4, 5):
        faces += [("walls", a, b, c), ("walls", corners + a, corners + c, corners + b)]
    lines = [1, 2 * corners, *(f"{x} {y} {z}" for y in (0, 1) for x, z in OUTLINE)]
    lines += [1, len(faces), *(f"{a} {b} {c}" for _, a, b, c in faces), len(PATCHES)]
    for patch in PATCHES:
        members = [index for index, face in enumerate(faces) if face[0] == patch]
        lines += [len(members), *members]
    return "".join(f"{line}\n" for line in lines)


def at_rest(level):
    line = {"XLower": 0, "YLower": 0, "XUpper": 2, "YUpper": 0, "NumPoints": 2}
    return line | {str(end): {"Location": end, "Value": level} for end in (0, 1)}


def constant(value):
    return {"Type": "Constant", "GeomNames": "soil", "Geom.soil.Value": value}


def settings(n):
    """Its cycles of boundary values need whole numbers, so the unit of time is one step."""
    curve, law = {"Alpha": p.ALPHA, "N": p.N}, {"Type": "VanGenuchten", "GeomNames": "soil"}
    unit, ramp = {"Type": "Constant", "Value": 1}, {f"s{k}": 3 + p.trench_head(k) for k in range(1, RAMP + 1)}
    return {
        "FileVersion": 4,
        "Process.Topology": dict.fromkeys("PQR", 1),
        "ComputationalGrid": {
            "Lower": dict.fromkeys("XYZ", 0),
            **{"NX": 2 * n, "NY": 1, "NZ": 3 * n, "DX": 1 / n, "DY": 1, "DZ": 1 / n},
        },
        "GeomInput": {
            "Names": "file",
            "file": {"InputType": "SolidFile", "GeomNames": "soil", "FileName": "soil.pfsol"},
        },
        "Domain.GeomName": "soil",
        "Geom": {"Perm.Names": "soil", "Perm.TensorByGeom.Names": "soil", "Porosity.GeomNames": "soil"},
        "Geom.soil": {
            "Patches": " ".join(PATCHES),
            "Perm": {"Type": "Constant", "Value": p.KS * p.DT, **{f"TensorVal{axis}": 1 for axis in "XYZ"}},
            "Porosity": {"Type": "Constant", "Value": p.THETA_S},
            "Saturation": curve | {"SRes": p.THETA_R / p.THETA_S, "SSat": 1},
            "RelPerm": curve | {"NumSamplePoints": 20_000, "MinPressureHead": -10, "InterpolationMethod": "Linear"},
            "SpecificStorage.Value": 0,
            "ICPressure": {"Value": 1, "RefElevation": 0},
        },
        "Perm.TensorType": "TensorByGeom",
        "SpecificStorage": {"Type": "Constant", "GeomNames": "soil"},
        "ICPressure": {"Type": "HydroStaticDepth", "GeomNames": "soil"},
        "Phase": {"Names": "water", "water": {"Density": unit, "Viscosity": unit}, "RelPerm": law, "Saturation": law},
        "Gravity": 1,
        "TimingInfo": {"BaseUnit": 1, "StartCount": 0, "StartTime": 0, "StopTime": p.STEPS, "DumpInterval": p.STEPS},
        "TimeStep": unit,
        "Cycle": {
            "Names": "always ramp",
            "always": {"Names": "all", "all.Length": 1, "Repeat": -1},
            "ramp": {"Names": " ".join(ramp), "Repeat": -1, **{f"{name}.Length": 1 for name in ramp}},
            f"ramp.s{RAMP}.Length": p.STEPS,
        },
        "BCPressure.PatchNames": " ".join(PATCHES),
        "Patch.trench.BCPressure": {"Type": "DirEquilPLinear", "Cycle": "ramp"}
        | {k: at_rest(v) for k, v in ramp.items()},
        "Patch.outlet.BCPressure": {"Type": "DirEquilPLinear", "Cycle": "always", "all": at_rest(1)},
        "Patch.walls.BCPressure": {"Type": "FluxConst", "Cycle": "always", "all.Value": 0},
        **dict.fromkeys(("TopoSlopesX", "TopoSlopesY", "Mannings", "PhaseSources.water"), constant(0)),
        **dict.fromkeys(("Contaminants.Names", "Wells.Names", "Reservoirs.Names", "Geom.Retardation.GeomNames"), ""),
        "KnownSolution": "NoKnownSolution",
        "Solver": "Richards",
        **{f"Solver.Print{field}": False for field in ("SubsurfData", "Mask", "Saturation")},
        "Solver.Nonlinear": {
            **{"ResidualTol": 1e-4 / n**2, "StepTol": 1e-30, "MaxIter": 50, "PrintFlag": "LowVerbosity"},
            **{"UseJacobian": True, "EtaChoice": "EtaConstant", "EtaValue": 1e-2},
        },
        "Solver.Linear": {
            "KrylovDimension": 30,
            "Preconditioner": "PFMG",
            "Preconditioner.PCMatrixType": "FullJacobian",
        },
    }


def flat(table, prefix=""):
    for key, value in table.items():
        yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, str(value))]


def database(table):
    """The number of keys, and then each key and value after its length."""
    keys = dict(flat(table))
    return f"{len(keys)}\n" + "".join(f"{len(text)}\n{text}\n" for pair in keys.items() for text in pair)


def read_heads(path):
    """By row and column, from a file of one subgrid."""
    data = path.read_bytes()
    columns, _, rows = struct.unpack_from(">3i", data, 24)
    return np.frombuffer(data, ">f8", offset=100).reshape(rows, columns)


def trench(n):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "soil.pfsol").write_text(solid())
        Path(folder, "trench.pfidb").write_text(database(settings(n)))
        start = perf_counter()
        done = subprocess.run([os.environ["PARFLOW"], "trench"], cwd=folder, capture_output=True, text=True)
        seconds, outputs = perf_counter() - start, sorted(Path(folder).glob("trench.out.press.*.pfb"))
        if done.returncode or len(outputs) < 2:
            raise RuntimeError((done.stdout + done.stderr)[-2000:])
        initial, head = map(read_heads, (outputs[0], outputs[-1]))
        counts = re.findall(r"Nonlin\. Its\.:\s+\d+\s+(\d+)", Path(folder, "trench.out.kinsol.log").read_text())
    corners = [(round(x * n), round(z * n)) for x, z in p.TRENCH_PROBES]  # each of four cells
    return {
        "seconds": seconds,
        "iterations": int(counts[-1]),
        "gained": float((p.retention(head)[0] - p.retention(initial)[0]).sum()) / n**2,
        "heads": [float(head[k - 1 : k + 1, i - 1 : i + 1].mean()) for i, k in corners],
        "peak": children_peak_bytes(),
    }
