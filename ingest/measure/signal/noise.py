"""What noise, or another weak signal, adds to a reading."""

import math

from ingest.measure.reasons import NOISY
from ingest.reasons import Note
from mpecore.spectrum import to_dbm

NOTED_NOISE_DB = 0.2  # less is lost in the level error of any instrument


def added_in_voltage_db(below_db: float) -> float:
    """Return the most dB that noise adds to a peak reading, given how far below it lies.

    A peak detector catches the moment at which two voltages are in phase, so what is 30 dB down
    adds 0.27 dB, and not the 0.004 dB that its power would.
    """
    return 20 * math.log10(1 + 10 ** (-max(below_db, -100) / 20))


def added_in_power_db(below_db: float) -> float:
    """Return the dB that noise adds to an RMS reading, given how far below the reading it lies."""
    return to_dbm(1 + 10 ** (-max(below_db, -100) / 10))


def noise_notes(below_db: float) -> list[Note]:
    """Return a note if noise this far below a peak may have added enough to mention."""
    added_db = added_in_voltage_db(below_db)
    return [NOISY(added_db=added_db)] if added_db > NOTED_NOISE_DB else []
