"""What one unbroken zero-span sweep on the peak detector shows of a signal's timing."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ingest.measure.signal.level import OFF_BELOW_DB, SAME_LEVEL_DB, Level
from ingest.model.sweep import Sweep
from mpecore.units import Bools, Ints

# The highest of a thousand crests of noise lies about five times their ripple above the usual one.
_CREST_RIPPLES = 5


@dataclass(frozen=True)
class Timing:
    """A sweep's bursts and gaps, and how often its highest level comes round."""

    sweep: Sweep
    top_dbm: float  # points above this are at the highest level, but for the scatter of crests
    gap_s: float  # the longest time off; 0 if no point falls wholly in a gap
    wait_s: float  # the longest time without the highest level
    on_share: float  # of the points
    starts: Ints  # the first point of each burst whose beginning was seen
    burst_points: Ints  # the length of each burst that was seen whole

    @classmethod
    @lru_cache(maxsize=32)  # several checks ask about the same sweeps
    def of(cls, sweep: Sweep) -> Self:
        on = sweep.levels_dbm > sweep.peak_dbm - OFF_BELOW_DB
        top_dbm = sweep.peak_dbm - SAME_LEVEL_DB - _CREST_RIPPLES * Level.of(sweep).ripple_db
        starts, ends = np.flatnonzero(on[1:] & ~on[:-1]) + 1, np.flatnonzero(on[:-1] & ~on[1:]) + 1
        ends = ends[ends > starts[0]] if len(starts) else starts
        gap_s = _longest_without_s(sweep, on)
        wait_s = max(gap_s, _longest_without_s(sweep, sweep.levels_dbm > top_dbm))
        return cls(
            sweep, top_dbm, gap_s, wait_s, float(on.mean()), starts, ends - starts[: len(ends)]
        )

    @property
    def duty(self) -> float | None:
        """The share of time on, over whole periods: 1 with no gap, and None with no period."""
        if len(self.starts) < 2:
            return None if self.gap_s else 1.0
        # A point reads on if any part of it is, which lengthens each burst by one point.
        on_points = (self.burst_points[: len(self.starts) - 1] - 1).sum()
        return float(on_points / (self.starts[-1] - self.starts[0]))


def _longest_without_s(sweep: Sweep, present: Bools) -> float:
    """Return the longest time for which something was absent. Part of a point counts as a whole."""
    absent_points = int(np.diff(np.flatnonzero(np.r_[True, present, True])).max()) - 1
    return (absent_points + 1) * sweep.point_s if absent_points else 0.0
