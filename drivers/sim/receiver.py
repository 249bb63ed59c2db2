"""The settings that decide what one simulated sweep shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Receiver:
    """The analyzer settings for one sweep, as the signal model needs them."""

    center_hz: float
    span_hz: float
    points: int
    noise_bandwidth_hz: float
    vbw_hz: float
    sweep_time_s: float
    detector: str  # peak, rms, voltage, log, sample or negative
    attenuation_db: float
    noise_dbm_hz: float

    @property
    def point_s(self) -> float:
        """The time that one trace point lasts."""
        return self.sweep_time_s / max(self.points - 1, 1)
