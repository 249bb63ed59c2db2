"""The duty cycle of a format 1 reading, from its one zero-span trace."""

import numpy as np

from mpecore.units import Floats, dbm_to_mw

_OFF_BELOW_DB = 10.0
_MIN_PERIODS = 3
_MIN_POINTS_ON = 5
# Gaps are negligible if the mean power over the median is in this range: 2 % is under 0.1 dB.
_MIN_MEAN_RATIO, _MAX_MEAN_RATIO = 0.98, 1.001


def has_gaps(levels_dbm: Floats) -> bool:
    """Return whether the radio is off for part of a zero-span trace.

    Gaps that hold 2 % of the power or less are ignored: they change the mean by under 0.1 dB.
    """
    levels_mw = dbm_to_mw(levels_dbm)
    gaps_negligible = _MIN_MEAN_RATIO <= levels_mw.mean() / np.median(levels_mw) <= _MAX_MEAN_RATIO
    return bool(np.ptp(levels_dbm) > _OFF_BELOW_DB and not gaps_negligible)


def measure_bursts(levels_dbm: Floats) -> float | None:
    """Return the duty cycle, from 0 to 1, if the trace resolves several whole periods."""
    on = levels_dbm > levels_dbm.max() - _OFF_BELOW_DB
    starts = np.flatnonzero(on[1:] & ~on[:-1])
    periods = len(starts) - 1
    if periods < _MIN_PERIODS:
        return None
    # Take whole periods: from just before the first burst to just before the last.
    window_mw, on = dbm_to_mw(levels_dbm[starts[0] : starts[-1]]), on[starts[0] : starts[-1]]
    # Points that are nearly a period long beat against the bursts, and leave gaps of one point.
    if on.sum() < _MIN_POINTS_ON * periods or (~on).sum() <= periods:
        return None
    # A point at the edge of a burst is only partly on, so the on level comes from the others.
    inner = on[1:-1] & on[:-2] & on[2:]
    off_mw = window_mw[~on].min()
    return min(float((window_mw.mean() - off_mw) / (window_mw[1:-1][inner].mean() - off_mw)), 1.0)
