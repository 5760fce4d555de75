"""The twelve USDA textures, with the mean parameters of Carsel and Parrish (1988)."""

from __future__ import annotations

from pydantic import field_validator

from numbart.mistakes import hint, shown
from numbart.soils.soil import NotNegative, Positive, SoilTable
from numbart.soils.van_genuchten import Steepness, VanGenuchten
from numbart.values.table import plain_name

TEXTURES = {  # theta_r, theta_s, alpha (1/cm), n, ks (cm/day)
    "sand": (0.045, 0.43, 0.145, 2.68, 712.8),
    "loamy-sand": (0.057, 0.41, 0.124, 2.28, 350.2),
    "sandy-loam": (0.065, 0.41, 0.075, 1.89, 106.1),
    "loam": (0.078, 0.43, 0.036, 1.56, 24.96),
    "silt": (0.034, 0.46, 0.016, 1.37, 6.0),
    "silt-loam": (0.067, 0.45, 0.02, 1.41, 10.8),
    "sandy-clay-loam": (0.1, 0.39, 0.059, 1.48, 31.44),
    "clay-loam": (0.095, 0.41, 0.019, 1.31, 6.24),
    "silty-clay-loam": (0.089, 0.43, 0.01, 1.23, 1.68),
    "sandy-clay": (0.1, 0.38, 0.027, 1.23, 2.88),
    "silty-clay": (0.07, 0.36, 0.005, 1.09, 0.48),
    "clay": (0.068, 0.38, 0.008, 1.09, 4.8),
}


class Texture(SoilTable):
    """A van Genuchten soil with the mean parameters of Carsel and Parrish (1988). It needs `units`. Any other key that
    is given overrides the texture's, in the case's units.

    >>> Texture(texture="Sandy Loam").resolve(cm=0.01, day=1).alpha
    7.5
    """

    texture: str
    """The name of one of the twelve USDA textures, such as `sandy-loam`."""
    theta_r: NotNegative | None = None
    """The residual water content."""
    theta_s: Positive | None = None
    """The saturated water content."""
    alpha: Positive | None = None
    """Van Genuchten's α (1/L)."""
    n: Steepness | None = None
    """Van Genuchten's n."""
    ks: Positive | None = None
    """The saturated conductivity (L/T)."""
    l: float | None = None
    """Mualem's pore connectivity."""
    air_entry: NotNegative | None = None
    """A suction (L) up to which the soil stays saturated."""

    @field_validator("texture")
    @classmethod
    def _known(cls, texture: str) -> str:
        if (name := plain_name(texture)) not in TEXTURES:
            raise ValueError(f"there is no texture {shown(texture)}; {hint(name, TEXTURES)}")
        return name

    def resolve(self, cm: float, day: float) -> VanGenuchten:
        """The soil, where a centimetre and a day have these sizes."""
        theta_r, theta_s, alpha, n, ks = TEXTURES[self.texture]
        keys = {key: value for key, value in self.given().items() if key != "texture" and value is not None}
        means = {"theta_r": theta_r, "theta_s": theta_s, "alpha": alpha / cm, "n": n, "ks": ks * cm / day}
        return VanGenuchten.of(means | keys)
