"""The limits of every standard at one frequency."""

import numpy as np

from ingest.errors import InputError, quoted
from ingest.labels import Labels
from ingest.readers.cells import parse_cell
from ingest.readers.numbers import Marks
from ingest.results.table import Cells, Table
from ingest.tables.quantities import FREQUENCY
from mpecore.standards import STANDARDS, TIERS


def limits_at(frequency: str) -> Table:
    """Return the limits of every standard and tier at a frequency, given as text.

    `frequency` is in MHz unless it has a unit. A range is taken at its worst point.
    """
    try:
        cell = parse_cell(frequency, FREQUENCY, "mhz", Marks([frequency], ","))
        if not 0 < cell.value <= 1e6:
            raise ValueError("is out of range. Enter a frequency above 0, like 2437 or 5.8GHz")
    except ValueError as error:
        raise InputError(f"The frequency {quoted(frequency)} {error}.") from None
    edges = np.array([cell.value]), np.fmax([cell.value], cell.top)
    tables = [(name, tier, STANDARDS[name].tier(tier)) for name in STANDARDS for tier in TIERS]
    density = np.hstack([limits.s_mw_cm2.lowest(*edges) for _, _, limits in tables])
    columns: dict[str, Cells] = {
        "standard": Labels.of(name for name, _, _ in tables),
        "tier": Labels.of(tier for _, tier, _ in tables),
        "frequency_mhz": density[1],
        "limit_mw_cm2": density[0],
        "e_limit_v_m": np.hstack([limits.e_v_m.lowest(*edges)[0] for _, _, limits in tables]),
        "h_limit_a_m": np.hstack([limits.h_a_m.lowest(*edges)[0] for _, _, limits in tables]),
        "averaging": Labels.of(limits.averaging for _, _, limits in tables),
        "source": Labels.of(
            f"{limits.source} (secondary source)" if limits.secondary else limits.source
            for _, _, limits in tables
        ),
    }
    return Table(columns)
