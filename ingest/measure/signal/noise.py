"""What noise, or another weak signal, adds to a reading."""

import math

from mpecore.spectrum import to_dbm


def added_in_voltage_db(below_db: float) -> float:
    """Return the most dB that noise adds to a peak reading, given how far below it lies.

    A peak detector catches the moment at which two voltages are in phase, so what is 30 dB down
    adds 0.27 dB, and not the 0.004 dB that its power would.
    """
    return 20 * math.log10(1 + 10 ** (-max(below_db, -100) / 20))


def added_in_power_db(below_db: float) -> float:
    """Return the dB that noise adds to an RMS reading, given how far below the reading it lies."""
    return to_dbm(1 + 10 ** (-max(below_db, -100) / 10))
