"""The far-field formulas of OET Bulletin 65."""

import numpy as np
from numpy.typing import ArrayLike

from mpecore.units import Floats, floats

# Ground reflection raises the field by 1.6, and so the power density by 1.6² (OET 65, eq. 7).
GROUND_REFLECTION = 2.56
_LIGHT_CM_MHZ = 29979.2458


def power_density_mw_cm2(eirp_mw: ArrayLike, distance_cm: ArrayLike) -> Floats:
    """Return the far-field power density, S = EIRP / 4πR²."""
    return floats(eirp_mw) / (4 * np.pi * floats(distance_cm) ** 2)


def e_field_v_m(eirp_mw: ArrayLike, distance_cm: ArrayLike) -> Floats:
    """Return the far-field strength, E = √(30·EIRP) / R, with EIRP in W and R in m."""
    return np.sqrt(30 * floats(eirp_mw) / 1000) / (floats(distance_cm) / 100)


def safe_distance_cm(eirp_mw: ArrayLike, limit_mw_cm2: ArrayLike) -> Floats:
    """Return the distance at which the power density equals the limit."""
    return np.sqrt(floats(eirp_mw) / (4 * np.pi * floats(limit_mw_cm2)))


def reactive_radius_cm(frequency_mhz: ArrayLike) -> Floats:
    """Return λ/2π, the radius of the reactive near field, where far-field formulas do not hold."""
    return _LIGHT_CM_MHZ / (2 * np.pi * floats(frequency_mhz))
