"""The narrow interface between a measurement and any spectrum analyzer."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Detector = Literal["peak", "rms"]
SAFE_ATTENUATION_DB = 30.0  # every family has this step


@dataclass(frozen=True)
class Settings:
    """One sweep in clear/write. Holding and averaging are done on the host."""

    center_hz: float
    span_hz: float  # 0 is zero span
    rbw_hz: float
    vbw_hz: float
    points: int
    sweep_time_s: float  # when asking for a span: at least this, and never less than the auto time
    detector: Detector
    reference_dbm: float
    attenuation_db: float


@dataclass(frozen=True)
class Sweep:
    """What the analyzer really did, as read back from it."""

    settings: Settings
    levels_dbm: NDArray[np.float32]
    overloaded: bool | None  # None where the model cannot tell


@dataclass(frozen=True)
class Limits:
    """What every model of a family can do. Some can do more."""

    rbws_hz: tuple[float, ...]
    max_vbw_hz: float
    points: int
    attenuations_db: tuple[float, ...]
    max_reference_dbm: float
    safe_input_dbm: float
    noise_bandwidth_factor: float
    noise_bandwidth_confirmed: bool  # by the maker's manual
    least_points: int
    # Filters wider than this have a level tolerance of their own. None where the maker gives none.
    accurate_rbw_hz: float | None = None
    wide_rbw_tolerance_db: float = 0.0

    @property
    def widest_accurate_rbw_hz(self) -> float:
        return self.accurate_rbw_hz or self.rbws_hz[-1]


@dataclass(frozen=True)
class Identity:
    text: str  # the reply to *IDN?
    dialect: str
    limits: Limits


class Analyzer(Protocol):
    @property
    def identity(self) -> Identity: ...

    def sweep(self, wanted: Settings) -> Sweep: ...
