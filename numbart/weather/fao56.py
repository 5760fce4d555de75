"""Reference evapotranspiration in mm per day. Equations are numbered as in FAO-56 (Allen and others, 1998).

Temperatures are in °C, pressures in kPa, radiation in MJ/m² per day, wind in m/s at 2 m and elevations in m.
"""

from __future__ import annotations

import numpy as np

_MM_PER_MJ = 0.408  # (20)
_ALBEDO = 0.23
_STEFAN_BOLTZMANN = 4.903e-9
_SOLAR_CONSTANT = 0.0820 * 24 * 60


def saturation_pressure(temperature: np.ndarray) -> np.ndarray:
    """(11)"""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def _saturation_slope(temperature: np.ndarray) -> np.ndarray:
    """(13)"""
    return 4098 * saturation_pressure(temperature) / (temperature + 237.3) ** 2


def _psychrometric_constant(elevation: float) -> float:
    """(7), (8)"""
    return 0.665e-3 * 101.3 * ((293 - 0.0065 * elevation) / 293) ** 5.26


def extraterrestrial_radiation(latitude: float, day_of_year: np.ndarray) -> np.ndarray:
    """(21) to (25). Within the polar circles, the sun may never rise or never set."""
    season, phi = 2 * np.pi * day_of_year / 365, np.radians(latitude)
    declination = 0.409 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return _SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(season)) * height


def net_radiation(
    warmest: np.ndarray, coldest: np.ndarray, vapour: np.ndarray, solar: np.ndarray, above: np.ndarray, elevation: float
) -> np.ndarray:
    """(37) to (40). `above` is the radiation at the top of the atmosphere."""
    clear = (0.75 + 2e-5 * elevation) * above
    # The lower bound is ASCE's, without which a dull day would gain long waves. A polar night counts as half clear.
    clearness = np.clip(np.divide(solar, clear, out=np.full(len(solar), 0.5), where=clear > 0), 0.3, 1)
    emitted = _STEFAN_BOLTZMANN * ((warmest + 273.16) ** 4 + (coldest + 273.16) ** 4) / 2
    return (1 - _ALBEDO) * solar - emitted * (0.34 - 0.14 * np.sqrt(vapour)) * (1.35 * clearness - 0.35)


def penman_monteith(
    warmest: np.ndarray, coldest: np.ndarray, vapour: np.ndarray, energy: np.ndarray, wind: np.ndarray, elevation: float
) -> np.ndarray:
    """(6). `energy` is the net radiation less the heat that the ground takes."""
    mean, gamma = (warmest + coldest) / 2, _psychrometric_constant(elevation)
    deficit = np.maximum((saturation_pressure(warmest) + saturation_pressure(coldest)) / 2 - vapour, 0)
    slope = _saturation_slope(mean)
    drying = gamma * 900 / (mean + 273) * wind * deficit
    return (_MM_PER_MJ * slope * energy + drying) / (slope + gamma * (1 + 0.34 * wind))


def hargreaves(warmest: np.ndarray, coldest: np.ndarray, above: np.ndarray) -> np.ndarray:
    """(52)"""
    return 0.0023 * ((warmest + coldest) / 2 + 17.8) * np.sqrt(warmest - coldest) * _MM_PER_MJ * above


def makkink(temperature: np.ndarray, solar: np.ndarray, elevation: float) -> np.ndarray:
    """0.65 Δ / (Δ + γ) R / λ, as the Dutch weather service has it, with λ and so γ depending on the temperature."""
    latent, slope = 2.501 - 0.00238 * temperature, _saturation_slope(temperature)
    gamma = (0.0646 + 0.00006 * temperature) * _psychrometric_constant(elevation) / _psychrometric_constant(0)
    return 0.65 * slope / (slope + gamma) * solar / latent
