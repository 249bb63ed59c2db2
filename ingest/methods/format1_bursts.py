"""The duty cycle of a transmitter, from a zero-span trace taken with the RMS detector."""

from dataclasses import dataclass

import numpy as np

from mpecore.units import Floats, dbm_to_mw

_OFF_BELOW_DB = 10.0
_MIN_PERIODS = 3
_MIN_POINTS_ON = 5


@dataclass(frozen=True)
class Bursts:
    duty: float  # from 0 to 1
    period_share: float  # the period, as a share of the sweep time
    regular: bool  # noise can pass for bursts, but not for evenly spaced ones


def has_gaps(levels_dbm: Floats) -> bool:
    """Gaps that take 2 % of the power or less count as none."""
    levels_mw = dbm_to_mw(levels_dbm)
    slight = 0.98 <= levels_mw.mean() / np.median(levels_mw) <= 1.001
    return bool(np.ptp(levels_dbm) > _OFF_BELOW_DB and not slight)


def count_bursts(levels_dbm: Floats) -> int:
    return len(_starts(levels_dbm))


def gaps_are_thin(levels_dbm: Floats) -> bool:
    """No gap is more than a point wide, so the trace may be missing most of them."""
    off = levels_dbm <= levels_dbm.max() - _OFF_BELOW_DB
    return not (off[1:] & off[:-1]).any()


def _starts(levels_dbm: Floats) -> list[int]:
    on = levels_dbm > levels_dbm.max() - _OFF_BELOW_DB
    return [int(point) + 1 for point in np.flatnonzero(on[1:] & ~on[:-1])]


def measure_bursts(levels_dbm: Floats) -> Bursts | None:
    """None unless the trace resolves each burst and holds several whole periods."""
    starts = _starts(levels_dbm)
    periods = len(starts) - 1
    if periods < _MIN_PERIODS:
        return None
    # From the dark point before the first burst to that before the last: whole periods.
    window_dbm = levels_dbm[starts[0] - 1 : starts[-1] - 1]
    on = window_dbm > levels_dbm.max() - _OFF_BELOW_DB
    # Points that are nearly a period long beat against the bursts, and leave gaps of one point.
    if on.sum() < _MIN_POINTS_ON * periods or (~on).sum() <= periods:
        return None
    # A point at the edge of a burst is only partly on, so the on level comes from the others.
    inner = on[1:-1] & on[:-2] & on[2:]
    window_mw = dbm_to_mw(window_dbm)
    off_mw = window_mw[~on].min()
    duty = float((window_mw.mean() - off_mw) / (window_mw[1:-1][inner].mean() - off_mw))
    period = len(window_dbm) / periods
    regular = bool(np.ptp(np.diff(starts)) <= max(0.05 * period, 1))
    return Bursts(min(duty, 1.0), period / (len(levels_dbm) - 1), regular)
