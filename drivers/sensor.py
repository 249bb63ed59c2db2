"""The narrow interface between a measurement and any power sensor."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.dialect import Function, SensorLimits


@dataclass(frozen=True, eq=False)
class Acquisition:
    """What a sensor gave for one stretch of time."""

    function: Function
    frequency_hz: float  # that its response was corrected for
    time_s: float
    # For a mean or a peak, one value for each part of that time. Noise can make them negative.
    powers_mw: NDArray[np.float64]
    doubt: str = ""  # the sensor's own objection to it


class Sensor(Protocol):
    @property
    def limits(self) -> SensorLimits: ...

    @property
    def functions(self) -> tuple[Function, ...]: ...

    def acquire(self, function: Function, frequency_hz: float, time_s: float) -> Acquisition: ...
