"""RF exposure physics and rules, vectorised over numpy arrays. No I/O.

The names in `__all__` are the public API; the submodules are internal.
"""

from mpecore.farfield import e_field_v_m, power_density_mw_cm2, safe_distance_cm
from mpecore.spectrum import band_power_dbm
from mpecore.standards import limit_mw_cm2
from mpecore.units import dbm_to_mw, mw_to_dbm

__all__ = [
    "band_power_dbm",
    "dbm_to_mw",
    "e_field_v_m",
    "limit_mw_cm2",
    "mw_to_dbm",
    "power_density_mw_cm2",
    "safe_distance_cm",
]
