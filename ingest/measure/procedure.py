"""The two procedures: how long a signal is watched, and whether the customary sweeps are taken."""

from dataclasses import dataclass
from typing import Literal

ProcedureName = Literal["filing", "quick"]


@dataclass(frozen=True)
class Procedure:
    peak_look_s: float  # the least time for which a peak is watched, in one sweep
    average_look_s: float  # a rare burst hardly moves a mean, so this is shorter
    is_customary: bool  # it takes the sweeps that labs file, and always checks linearity

    def look_s(self, gives_peak: bool, min_hold_s: float) -> float:
        """Return the least time for which to look at the signal."""
        return max(self.peak_look_s if gives_peak else self.average_look_s, min_hold_s)


PROCEDURES: dict[str, Procedure] = {
    # 2 s hold two beacons of the slowest usual interval, which is 1 s.
    "filing": Procedure(peak_look_s=2.0, average_look_s=0.5, is_customary=True),
    "quick": Procedure(peak_look_s=0.0, average_look_s=0.0, is_customary=False),
}
