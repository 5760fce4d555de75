"""The soil models, by their names in a case file."""

from numbart.soils.brooks_corey import BrooksCorey
from numbart.soils.durner import Durner
from numbart.soils.formula import FormulaSoil
from numbart.soils.gardner import Gardner
from numbart.soils.kosugi import Kosugi
from numbart.soils.soil import Soil
from numbart.soils.tabulated import TableSoil
from numbart.soils.van_genuchten import VanGenuchten

MODELS: dict[str, type[Soil]] = {
    "van-genuchten": VanGenuchten,
    "brooks-corey": BrooksCorey,
    "gardner": Gardner,
    "durner": Durner,
    "kosugi": Kosugi,
    "table": TableSoil,
    "formula": FormulaSoil,
}
