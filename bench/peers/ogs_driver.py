"""OpenGeoSys: RICHARDS_FLOW, with Picard iteration and diagonally preconditioned CG. Only its time steps are timed."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

from bench.peers import problems as p
from bench.worker import children_peak_bytes


def tags(**items):
    return "".join(f"<{key}>{value}</{key}>" for key, value in items.items())


def each(tag, *entries):
    return "".join(tags(**{tag: tags(**entry)}) for entry in entries)


def constants(**values):
    return each("property", *({"name": name, "type": "Constant", "value": value} for name, value in values.items()))


def medium():
    """With density, viscosity and gravity at 1, the pressure is the head and the permeability is ks."""
    curve = {"residual_liquid_saturation": p.THETA_R / p.THETA_S, "residual_gas_saturation": 0, "exponent": p.M}
    laws = each(
        "property",
        {"name": "saturation", "type": "SaturationVanGenuchten", "p_b": 1 / p.ALPHA, **curve},
        {
            "name": "relative_permeability",
            "type": "RelativePermeabilityVanGenuchten",
            "minimum_relative_permeability_liquid": 1e-12,
            **curve,
        },
    )
    return tags(
        phases=tags(phase=tags(type="AqueousLiquid", properties=constants(density=1, viscosity=1))),
        properties=constants(permeability=p.KS, porosity=p.THETA_S, storage=0, reference_temperature=293.15) + laws,
    )


def time_loop():
    steps = tags(pair=tags(repeat=p.STEPS, delta_t=p.DT))
    process = tags(
        nonlinear_solver="picard",
        convergence_criterion=tags(type="DeltaX", norm_type="INFINITY_N", abstol=1e-6),
        time_discretization=tags(type="BackwardEuler"),
        time_stepping=tags(type="FixedTimeStepping", t_initial=0, t_end=p.STEPS * p.DT, timesteps=steps),
    )
    output = tags(
        type="VTK", prefix="out", suffix="_{:timestep}", compress_output="false", data_mode="Binary",
        variables=tags(variable="head"), timesteps=tags(pair=tags(repeat=1, each_steps=p.STEPS)),
    )  # fmt: skip
    return tags(processes=f'<process ref="flow">{process}</process>', output=output)


def project():
    process = tags(
        name="flow", type="RICHARDS_FLOW", integration_order=1, process_variables=tags(process_variable="head"),
        specific_body_force="0 -1", mass_lumping="true",
    )  # fmt: skip
    parameters = each(
        "parameter",
        {"name": "rest", "type": "MeshNode", "field_name": "rest"},
        {"name": "one", "type": "Constant", "value": 1},
        {"name": "rising", "type": "CurveScaled", "curve": "ramp", "parameter": "one"},
        {"name": "table", "type": "Function", "expression": "1-y"},
    )
    conditions = each(
        "boundary_condition",
        {"mesh": "trench", "type": "Dirichlet", "parameter": "rising"},
        {"mesh": "outlet", "type": "Dirichlet", "parameter": "table"},
    )
    head = tags(name="head", components=1, order=1, initial_condition="rest", boundary_conditions=conditions)
    cg = tags(solver_type="CG", scaling="false", precon_type="DIAGONAL", max_iteration_step=20000, error_tolerance=1e-8)
    picard = tags(name="picard", type="Picard", max_iter=200, linear_solver="linear")
    return tags(
        meshes="".join(tags(mesh=f"{name}.vtu") for name in ("soil", "trench", "outlet")),
        processes=tags(process=process),
        media=tags(medium=medium()),
        time_loop=time_loop(),
        parameters=parameters,
        curves=tags(curve=tags(name="ramp", coords=f"0 {1 / 16} 1", values="-2 0.2 0.2")),
        process_variables=tags(process_variable=head),
        nonlinear_solvers=tags(nonlinear_solver=picard),
        linear_solvers=tags(linear_solver=tags(name="linear", eigen=cg)),
    )


def trench(n):
    ids, points, triangles = p.triangles(n)
    initial, program = 1 - points[:, 1], shutil.which("ogs", path=Path(sys.executable).parent) or "ogs"
    with tempfile.TemporaryDirectory() as folder:
        soil = meshio.Mesh(points, [("triangle", triangles.astype(np.int64))], point_data={"rest": initial})
        soil.write(Path(folder, "soil.vtu"))
        lines = [("line", np.column_stack([np.arange(n), np.arange(n) + 1]))]
        for name, nodes in (("trench", ids[-1, : n + 1]), ("outlet", ids[: n + 1, -1])):
            edge = meshio.Mesh(points[nodes], lines, point_data={"bulk_node_ids": nodes.astype(np.uint64)})
            edge.write(Path(folder, f"{name}.vtu"))
        text = tags(OpenGeoSysProject=project()).replace("><", ">\n<")
        Path(folder, "trench.prj").write_text(f'<?xml version="1.0"?>\n{text}')
        done = subprocess.run([program, "trench.prj"], cwd=folder, capture_output=True, text=True)
        log = done.stdout + done.stderr
        if done.returncode:
            raise RuntimeError(log[-2000:])
        head = meshio.read(Path(folder, f"out_{p.STEPS}.vtu")).point_data["head"].ravel()
    gain = p.retention(head)[0] - p.retention(initial)[0]
    return {
        "seconds": sum(map(float, re.findall(r"Time step #\d+ took ([\d.e+-]+) s", log))),
        "iterations": log.count("Linear solver took"),
        "gained": gain[triangles].mean(axis=1).sum() / (2 * n * n),
        "heads": p.at_probes(points, head),
        "peak": children_peak_bytes(),
    }
