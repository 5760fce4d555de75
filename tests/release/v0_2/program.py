"""A program written against numbart 0.2.0 that uses each public name. Every later release must run it unchanged.

It writes to the working directory.
"""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np

import numbart

assert numbart.__version__

LIMITS = {"theta_r": 0.05, "theta_s": 0.4, "bulk_density": 1.5}
problem = numbart.Problem(
    title="Every name",
    units=numbart.Units(length="cm", time="day"),
    mesh=numbart.Mesh.interval(z=(-100, 0), cells=40, grading={"top": 2}),
    soils=[
        numbart.Texture(texture="loam", name="top", tau=0.1, surface_tension="1 - 0.1*c", bulk_density=1.4),
        numbart.VanGenuchten(alpha=0.03, n=2, ks=30, l=0.5, air_entry=1, where="z < -20", **LIMITS),
        numbart.BrooksCorey(air_entry=20, pore_index=0.5, ks=20, where="z < -40", ks_factor=2, **LIMITS),
        numbart.Gardner(alpha=0.02, ks=10, where="z < -60", specific_storage=1e-6, anisotropy=(1,), **LIMITS),
        numbart.FormulaSoil(
            water_content="0.05 + 0.35*exp(0.02*head)", conductivity="10*saturation", where="z < -80", **LIMITS
        ),
    ],
    initial=numbart.Initial(head=numbart.Profile(z=[-100, 0], values=[-50, -150])),
    flow=numbart.Flow(source=1e-4, gravity=1),
    roots=numbart.Roots(
        transpiration=0.2, density="max(1 + z/30, 0)", feddes={"h1": 10, "h2": 5, "h3": -400, "h4": -8000}
    ),
    solutes=[
        numbart.Solute(name="c", dispersivity=2, sorption={"model": "linear", "kd": 0.1}, decay=0.1, root_uptake=True),
        numbart.Solute(name="d", initial=0, diffusion=0.1, molecular_diffusion=1, parent="c", source=0),
    ],
    boundaries=[
        numbart.Boundary(
            on="top",
            type="atmospheric",
            rain=numbart.Series(times=[0, 0.5], values=[4, 0]),
            evaporation=0,
            min_head=-1e4,
            max_ponding=1,
            inflow_concentration={"c": 1},
        ),
        numbart.Boundary(name="drain", on="bottom", type="free-drainage"),
    ],
    time=numbart.Time(start=0, end=1, tolerance=1e-3, max_step=0.2),
    solver=numbart.Solver(linearization="auto", coupling="auto", transport_flux="current", linear="auto", threads=1),
    output=numbart.Output(times=[0.5], checkpoint_seconds=60),
    probes=[numbart.Probe(name="p", at=(-10,))],
)

result = numbart.solve(problem, output="first", comm=None, force=True, progress=False)
assert isinstance(result, numbart.Result)
assert list(result.times) == [0, 0.5, 1]
assert result.points.shape == (41, 1) and result.cells.shape == (40, 2) and result.flux[-1].shape == (40, 1)
assert result.head[1].shape == result.theta[1].shape == result.concentration["d"][1].shape == (41,)
for column, total in {"water_in:top": 2, "c_in:top": 2, "water_source": 0.01, "root_uptake": 0.2}.items():
    assert np.isclose(result.budget[column][-1], total, rtol=1e-6), column
for column in ("water_error", "c_error", "d_error", "runoff:top", "evaporation:top", "pond:top", "c_runoff:top"):
    assert abs(result.budget[column][-1]) < 1e-5, column
assert np.isclose(result.probes["head:p"][-1], result.sample("head", [(-10,)], time=1)[0])
assert {"status", "steps", "rejected_steps", "iterations", "linear_iterations", "solve_seconds", "ranks"} <= set(
    result.summary
)
result.plot("budget", output="budget.png")

assert numbart.resume("first", settings={"time.end": 1.5}).times[-1] == 1.5
assert numbart.load("first").summary["status"] == "finished"

onward = dataclasses.replace(problem, initial=numbart.Initial(result="first"), time=numbart.Time(end=0.2, step=0.1))
states = list(numbart.steps(onward))
assert [state.time for state in states] == [0.1, 0.2]
assert states[0].head.shape == states[0].theta.shape == states[0].concentration["c"].shape

assert len(numbart.Mesh.rectangle(x=(0, 1), z=(0, 1), cells=(2, 2), axisymmetric=True).cells) == 8
assert len(numbart.Mesh.box(x=(0, 1), y=(0, 1), z=(0, 1), cells=(1, 1, 1)).points) == 8
assert len(numbart.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]).cells) == 1
Path("one.vtu").write_text("""<VTKFile type="UnstructuredGrid"><UnstructuredGrid>
<Piece NumberOfPoints="3" NumberOfCells="1">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">0 0 0 1 0 0 0 1 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">5</DataArray></Cells>
<PointData><DataArray type="Float64" Name="start" format="ascii">-1 -1 -2</DataArray></PointData>
</Piece></UnstructuredGrid></VTKFile>""")
at_rest = dataclasses.replace(
    problem,
    mesh=numbart.Mesh.read("one.vtu"),
    soils=problem.soils[:1],
    initial=numbart.Initial(head=numbart.Data(data="start")),
    flow=None,
    roots=None,
    solutes=[numbart.Solute(name="c")],
    boundaries=[],
    probes=[],
)
assert np.allclose(numbart.solve(at_rest).head[-1], [-1, -1, -2])

Path("case.toml").write_text("""
units = { length = "cm", time = "day" }
mesh = { z = [-10, 0], cells = [10] }
soil = [{ texture = "loam" }]
initial = { theta = 0.3 }
boundary = [{ on = "top", flux = 1 }]
time = { end = 1, step = 0.25 }
""")
assert np.isclose(numbart.run("case.toml").budget["water"][-1], 4)
try:
    numbart.run("case.toml", settings={"time.end": 2})
    raise AssertionError("a full column took more water")
except numbart.ConvergenceError as error:
    assert error.result.times[-1] == 1.25
try:
    numbart.Time(end="soon")
    raise AssertionError("a word passed for a time")
except numbart.InputError as error:
    assert isinstance(error, ValueError)

for command in (
    "run case.toml --output second --set time.end=0.5 --quiet --force",
    "resume second --set time.end=1 --quiet",
    "check case.toml",
    "plot second --output second.png --what theta --time 1",
    "schema",
):
    subprocess.run([sys.executable, "-m", "numbart", *command.split()], check=True, capture_output=True)

# New in 0.2.0.
structured = dataclasses.replace(
    problem,
    soils=[
        numbart.Texture(texture="loam", ks=50, bulk_density=1.4),
        numbart.Durner(alpha=(0.01, 0.1), n=(1.5, 2.5), weight=0.2, ks=25, where="z < -20", **LIMITS),
        numbart.Kosugi(median=90, sigma=1.1, ks=5, where="z < -40", **LIMITS),
        numbart.TableSoil(
            head=[0, -10, -100, -1000],
            theta=[0.4, 0.38, 0.24, 0.12],
            conductivity=[25, 5, 0.03, 1e-5],
            where="z < -60",
            bulk_density=1.5,
        ),
    ],
)
assert abs(numbart.solve(structured).budget["water_error"][-1]) < 1e-5
assert np.allclose(numbart.curves(structured.soils[3], [-10, 0])["theta"], [0.38, 0.4])
assert numbart.curves({"texture": "loam"}, 0, units=problem.units)["conductivity"] == 24.96

foamed = numbart.Problem(
    units=numbart.Units(length="cm", time="day", concentration="mg/L"),
    mesh=numbart.Mesh.interval(z=(-50, 0), cells=10),
    soils=[
        numbart.Texture(texture="loam", bulk_density=1.4, immobile_water=0.05, roughness=2),
        numbart.Texture(
            texture="sand",
            where="z < -20",
            bulk_density=1.6,
            immobile_water={"theta_r": 0, "theta_s": 0.1, "exchange": 0.1},
            interface_area="200*(1 - saturation)",
        ),
    ],
    initial=numbart.Initial(head=-30),
    solutes=[
        numbart.Solute(pfas="PFOA", sorption={"model": "linear", "kd": 0.1, "equilibrium": 0.5, "rate": 1}),
        numbart.Solute(name="d", interface={"coefficient": 0.01, "a": 5, "b": 0.1}, exchange=0.1, mobile_sites=0.5),
    ],
    boundaries=[numbart.Boundary(on="top", flux=1, inflow_concentration={"c": 1, "d": 1})],
    time=numbart.Time(end=1),
)
stored = numbart.solve(foamed)
for store in ("c_kinetic", "c_immobile", "c_interface", "d_interface"):
    assert 0 <= stored.budget[store][-1] < 1 and stored.sample(store, [(0,)])[0] >= 0, store
assert stored.budget["water_immobile"][-1] > 0 and stored.sample("theta_immobile", [(-40,)])[0] > 0

matrix = {"theta_s": 0.1, "exchange": 0.01, "alpha": 0.01, "n": 1.3, "l": 0.5}
hunger = {"demand": 0.1, "half_saturation": 0.01, "minimum": 0, "compensation": 0.5, "water_stress": False}
fed = numbart.Problem(
    units=numbart.Units(length="cm", time="day"),
    mesh=numbart.Mesh.interval(z=(-50, 0), cells=10),
    soils=[numbart.Texture(texture="loam", immobile_water=matrix)],
    initial=numbart.Initial(head=-100),
    roots=numbart.Roots(transpiration=0.1),
    solutes=[numbart.Solute(initial=1, active_uptake=hunger)],
    time=numbart.Time(end=1),
)
assert np.isclose(numbart.solve(fed).budget["c_root_uptake"][-1], 0.1)

Path("station.csv").write_text("date,rain,reference\n2024-06-01,4,3\n2024-06-02,0,5\n")
farmed = numbart.Problem(
    units=numbart.Units(length="cm", time="day"),
    mesh=numbart.Mesh.interval(z=(-50, 0), cells=10),
    soils=[numbart.Texture(texture="loam")],
    initial=numbart.Initial(head=-100),
    weather=numbart.Weather(file="station.csv", time="date", rain="rain", reference="reference"),
    crop=numbart.Crop(lai=2, extinction=0.5, coefficient=1),
    roots=numbart.Roots(),
    boundaries=[numbart.Boundary(on="top", type="atmospheric", per="plan")],
    time=numbart.Time(end=2, order=2),
)
budget = numbart.solve(farmed).budget
assert np.isclose(budget["rain:top"][-1], 0.4)
assert np.isclose(budget["potential_evaporation:top"][-1] + budget["potential_transpiration"][-1], 0.8)
outflow = numbart.Observation(column="water_in:drain", times=[0.5, 1], values=result.at("water_in:drain", [0.5, 1]))
points = numbart.Observation(
    column="theta", soil=3, head=[-50, -100], values=0.05 + 0.35 * np.exp([-1.5, -3]), error=0.01
)
fitted = numbart.fit(problem, {"soil.3.alpha": (0.001, 1)}, [points], starts=2, workers=1, progress=False)
assert (
    np.isclose(fitted.values["soil.3.alpha"], 0.03) and fitted.errors["soil.3.alpha"] < 1e-4 and fitted.objective < 1e-6
)
assert fitted.correlation.shape == (1, 1) and fitted.result.times[-1] == fitted.problem.time.end
fitted.plot(output="fit.png")
assert (numbart.sensitivities(problem, ["soil.3.ks"], [outflow], executor=None) != 0).all()
assert [len(each.times) for each in numbart.ensemble(problem, [{}, {"time.end": 0.4}], workers=1)] == [3, 2]

bank = numbart.Problem(
    mesh=numbart.Mesh.rectangle(x=(0, 10), z=(0, 4), cells=(10, 8)),
    soils=[numbart.Gardner(alpha=2, ks=1, **LIMITS)],
    boundaries=[numbart.Boundary(on="left", type="water-level", level=3), numbart.Boundary(on="right", total_head=2)],
    wells=[numbart.Well(name="pump", at=[(3, 0.5), (3, 1.5)], rate=-0.1, min_head=0)],
    drains=[numbart.Drain(name="tile", at=(7, 1), conductance=0.1)],
    sections=[numbart.Section(name="middle", plane="x=5")],
    time=numbart.Time(steady=True),
)
rates = {name: values[-1] for name, values in numbart.solve(bank).rates.items()}
assert np.isclose(rates["water_through:middle"], rates["water_in:left"] - 0.1) and rates["water_in:tile"] < 0

system = numbart.linearize(problem, 0.01, head=result.head[0], concentration={"c": 0.5})
assert system.matrix.format == "coo" and system.matrix.shape == (len(system.residual),) * 2
further = numbart.Solver(linearization="mixed", l_iterations="adaptive", anderson=5, linear="pyamg")
assert numbart.solve(dataclasses.replace(farmed, solver=further)).summary["status"] == "finished"

loop = {"wetting_alpha": 2, "wetting_n": 2, "wetting_theta_s": 0.35, "wetting_ks": 0.5, "model": "scaling"}
remembering = numbart.Problem(
    mesh=numbart.Mesh.interval(z=(-1, 0), cells=10),
    soils=[numbart.VanGenuchten(theta_r=0, theta_s=0.4, alpha=1, n=2, ks=1, hysteresis=loop | {"start": "wetting"})],
    initial=numbart.Initial(head=-0.5),
    boundaries=[numbart.Boundary(on="top", head=-0.5), numbart.Boundary(on="bottom", type="free-drainage")],
    time=numbart.Time(end=1),
)
assert np.allclose(numbart.solve(remembering).theta[-1], 0.35 / np.sqrt(2))
