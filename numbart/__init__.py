"""Water flow and reactive transport in variably saturated soil. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from numbart.version import __version__

if TYPE_CHECKING:
    from numbart.errors import ConvergenceError, InputError
    from numbart.mesh.mesh import Mesh
    from numbart.problem.boundary import Boundary
    from numbart.problem.curves import curves
    from numbart.problem.inside import Drain, Section, Well
    from numbart.problem.observation import Observation
    from numbart.problem.problem import Problem
    from numbart.problem.roots import Roots
    from numbart.problem.settings import Output, Solver, Time
    from numbart.problem.solute import Solute
    from numbart.problem.tables import Flow, Initial, Probe, Units
    from numbart.results.result import Result, load
    from numbart.running.api import resume, run, solve, steps
    from numbart.soils.brooks_corey import BrooksCorey
    from numbart.soils.durner import Durner
    from numbart.soils.formula import FormulaSoil
    from numbart.soils.gardner import Gardner
    from numbart.soils.kosugi import Kosugi
    from numbart.soils.tabulated import TableSoil
    from numbart.soils.textures import Texture
    from numbart.soils.van_genuchten import VanGenuchten
    from numbart.studies.ensembles import ensemble
    from numbart.studies.fitting import fit
    from numbart.studies.linearization import linearize
    from numbart.studies.model import sensitivities
    from numbart.values.profile import Data, Profile
    from numbart.values.series import Series
    from numbart.weather.crop import Crop
    from numbart.weather.station import Weather

__all__ = [
    "Boundary",
    "BrooksCorey",
    "ConvergenceError",
    "Crop",
    "Data",
    "Drain",
    "Durner",
    "Flow",
    "FormulaSoil",
    "Gardner",
    "Initial",
    "InputError",
    "Kosugi",
    "Mesh",
    "Observation",
    "Output",
    "Probe",
    "Problem",
    "Profile",
    "Result",
    "Roots",
    "Section",
    "Series",
    "Solute",
    "Solver",
    "TableSoil",
    "Texture",
    "Time",
    "Units",
    "VanGenuchten",
    "Weather",
    "Well",
    "__version__",
    "curves",
    "ensemble",
    "fit",
    "linearize",
    "load",
    "resume",
    "run",
    "sensitivities",
    "solve",
    "steps",
]

# Each name is imported when first used, so that `numbart --help` and `load` do not wait for Numba.
_HOMES = {
    "errors": ("ConvergenceError", "InputError"),
    "mesh.mesh": ("Mesh",),
    "problem.boundary": ("Boundary",),
    "problem.curves": ("curves",),
    "problem.inside": ("Drain", "Section", "Well"),
    "problem.observation": ("Observation",),
    "problem.problem": ("Problem",),
    "problem.roots": ("Roots",),
    "problem.settings": ("Output", "Solver", "Time"),
    "problem.solute": ("Solute",),
    "problem.tables": ("Flow", "Initial", "Probe", "Units"),
    "results.result": ("Result", "load"),
    "running.api": ("resume", "run", "solve", "steps"),
    "soils.brooks_corey": ("BrooksCorey",),
    "soils.durner": ("Durner",),
    "soils.formula": ("FormulaSoil",),
    "soils.gardner": ("Gardner",),
    "soils.kosugi": ("Kosugi",),
    "soils.tabulated": ("TableSoil",),
    "soils.textures": ("Texture",),
    "soils.van_genuchten": ("VanGenuchten",),
    "studies.ensembles": ("ensemble",),
    "studies.fitting": ("fit",),
    "studies.linearization": ("linearize",),
    "studies.model": ("sensitivities",),
    "values.profile": ("Data", "Profile"),
    "values.series": ("Series",),
    "weather.crop": ("Crop",),
    "weather.station": ("Weather",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"numbart.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'numbart' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
