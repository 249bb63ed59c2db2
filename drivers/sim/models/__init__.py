"""The simulated analyzers, one for each dialect."""

from drivers.sim.models import agilent_esa, keysight_x, rigol, rohde_schwarz, siglent

MODELS = {
    "keysight-x": keysight_x.MODEL,
    "agilent-esa": agilent_esa.MODEL,
    "rohde-schwarz": rohde_schwarz.MODEL,
    "rigol-dsa": rigol.DSA,
    "rigol-rsa": rigol.RSA,
    "siglent": siglent.MODEL,
}
