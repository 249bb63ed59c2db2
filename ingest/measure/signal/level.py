"""The level of a signal in a zero-span sweep, and its change between two sweeps."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ingest.model.sweep import Sweep
from mpecore.spectrum import to_dbm
from mpecore.units import dbm_to_mw

OFF_BELOW_DB = 10.0  # under the level of the bursts; no modulation fades this far for long
MISSED_DB = 6.0  # under the expected level; such a sweep fell between bursts, or beside the signal
SAME_LEVEL_DB = 0.5  # a radio droops by a few tenths of a dB as it warms; more is another level
_HIGHEST_POINTS = 5  # averaged, since the one highest crest of OFDM scatters by 0.5 dB
SCATTER_SIGMAS = 2.5  # a difference within this many standard errors is put down to scatter


@dataclass(frozen=True)
class Level:
    """Two measures of a zero-span sweep's level. A change of gain moves both alike."""

    sweep: Sweep
    top_dbm: float  # the mean of the few highest points
    typical_dbm: float  # the median weighted by power, which ignores gaps and short stronger parts
    ripple_db: float  # how far the points scatter while the radio is on
    error_db: float  # the standard error that this leaves in the typical level

    @classmethod
    @lru_cache(maxsize=32)  # several checks measure the same sweeps
    def of(cls, sweep: Sweep) -> "Level":
        """Measure a zero-span sweep, using only the points at which the radio is on."""
        on_dbm = sweep.levels_dbm[sweep.levels_dbm > sweep.peak_dbm - OFF_BELOW_DB]
        on_mw, steps_db = dbm_to_mw(on_dbm), np.sort(np.abs(np.diff(on_dbm)))
        ripple_db = float(steps_db[len(steps_db) // 2]) if len(steps_db) else 0.0
        highest_dbm = np.sort(on_dbm)[-min(_HIGHEST_POINTS, (len(on_dbm) + 1) // 2) :]
        rising_mw = np.sort(on_mw)
        typical_dbm = to_dbm(float(rising_mw[rising_mw.cumsum().searchsorted(on_mw.sum() / 2)]))
        error_db = ripple_db / math.sqrt(len(on_dbm))
        return cls(
            sweep, float(highest_dbm.sum()) / len(highest_dbm), typical_dbm, ripple_db, error_db
        )

    def change_db(self, later: "Level") -> float:
        """Return the dB by which both the top and the typical level moved, beyond their scatter."""
        changes_db = (later.top_dbm - self.top_dbm, later.typical_dbm - self.typical_dbm)
        scatter_db = SCATTER_SIGMAS * math.hypot(self.error_db, later.error_db)
        return max(min(changes_db) - scatter_db, 0) + min(max(changes_db) + scatter_db, 0)
