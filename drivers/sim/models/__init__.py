"""The simulated instruments: one for each dialect, and the models that differ from it."""

from drivers.sim.models import agilent_esa, fieldfox, keysight_x, rigol, rohde_schwarz, siglent
from drivers.sim.models.sensors import SENSORS

__all__ = ["MODELS", "SENSORS"]

MODELS = {
    "keysight-x": keysight_x.MODEL,
    "keysight-exa": keysight_x.EXA,
    "keysight-fieldfox": fieldfox.MODEL,
    "agilent-esa": agilent_esa.MODEL,
    "agilent-esa-l": agilent_esa.ESA_L,
    "rohde-schwarz": rohde_schwarz.MODEL,
    "rohde-schwarz-fsw": rohde_schwarz.FSW,
    "rohde-schwarz-fpl": rohde_schwarz.FPL,
    "rohde-schwarz-fsu": rohde_schwarz.FSU,
    "rohde-schwarz-fsl": rohde_schwarz.FSL,
    "rigol-dsa": rigol.DSA,
    "rigol-dsa815": rigol.DSA815,
    "rigol-rsa": rigol.RSA,
    "siglent": siglent.MODEL,
    "siglent-plus": siglent.PLUS,
}
