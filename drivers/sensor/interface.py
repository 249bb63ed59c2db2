"""The interface between a measurement and any power sensor."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.dialect import Function, SensorLimits


@dataclass(frozen=True, eq=False)
class SensorReply:
    """A sensor's readings over one measurement time."""

    function: Function
    frequency_hz: float  # the frequency that the sensor corrected its response for
    time_s: float
    # For a mean or a peak, one value for each part of that time. Noise can make them negative.
    powers_mw: NDArray[np.float64]
    doubt: str = ""  # why the sensor flags the reading as questionable, if it does


class Sensor(Protocol):
    """What a measurement needs of a power sensor."""

    @property
    def limits(self) -> SensorLimits: ...

    @property
    def functions(self) -> tuple[Function, ...]: ...

    def acquire(self, function: Function, frequency_hz: float, time_s: float) -> SensorReply: ...
