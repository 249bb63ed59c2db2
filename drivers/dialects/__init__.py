"""The analyzer families. Each module has `IDENTITY`, a pattern for *IDN?, and `dialect(model)`."""

import re

from drivers.dialect import Dialect
from drivers.dialects import agilent_esa, keysight_x, rigol_dsa, rigol_rsa, rohde_schwarz, siglent
from drivers.errors import InstrumentError

_FAMILIES = {
    "keysight-x": (keysight_x.IDENTITY, keysight_x.dialect),
    "agilent-esa": (agilent_esa.IDENTITY, agilent_esa.dialect),
    "rohde-schwarz": (rohde_schwarz.IDENTITY, rohde_schwarz.dialect),
    "rigol-dsa": (rigol_dsa.IDENTITY, rigol_dsa.dialect),
    "rigol-rsa": (rigol_rsa.IDENTITY, rigol_rsa.dialect),
    "siglent": (siglent.IDENTITY, siglent.dialect),
}
NAMES = tuple(_FAMILIES)


def choose(identity: str, name: str | None = None) -> tuple[str, Dialect]:
    """The dialect of this name, or else the one for this reply to *IDN?."""
    maker, model, *_ = [*(field.strip().upper() for field in identity.split(",")), ""]
    for family, (pattern, dialect) in _FAMILIES.items():
        if family == name or (name is None and re.match(pattern, f"{maker},{model}")):
            return family, dialect(model)
    raise InstrumentError(
        f"No dialect is known for the analyzer {identity[:80]!r}. The dialects are "
        f"{', '.join(NAMES)}. If it takes the commands of one, name that under [analyzer] in "
        'the bench file: dialect = "...".'
    )


def of_model(model: str) -> Dialect | None:
    """For a saved trace, which names its analyzer's model but not the maker."""
    for pattern, dialect in _FAMILIES.values():
        if re.match(pattern.partition(",")[2], model.upper()):
            return dialect(model.upper())
    return None
