"""The soil models, by their names in a case file."""

from numbart.soils.brooks_corey import BrooksCorey
from numbart.soils.formula import FormulaSoil
from numbart.soils.gardner import Gardner
from numbart.soils.soil import Soil
from numbart.soils.van_genuchten import VanGenuchten

MODELS: dict[str, type[Soil]] = {
    "van-genuchten": VanGenuchten,
    "brooks-corey": BrooksCorey,
    "gardner": Gardner,
    "formula": FormulaSoil,
}
