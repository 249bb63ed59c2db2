"""The interface between a measurement and any spectrum analyzer: settings, sweeps and limits."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.dialect import ClaimedLimits

Detector = Literal["peak", "rms", "sample"]
# A sweep time is rounded to two digits, and the analyzer may then give a tenth less.
SWEEP_TIME_SLACK = 0.85
AUTO_TIME_FACTOR = 2.5  # k in the usual rule: sweep time = k x span / RBW²
SAFE_ATTENUATION_DB = 30.0  # every family has this step
RATE_PER_BANDWIDTH = 1.25  # of IQ samples, on both makers' analyzers
MAX_MIXER_DBM = -10.0  # above it, an analyzer's first mixer begins to compress


@dataclass(frozen=True)
class Settings:
    """The settings of one sweep in clear/write mode. Max hold and averaging run on the host."""

    center_hz: float
    span_hz: float  # 0 is zero span
    rbw_hz: float
    vbw_hz: float  # read back as 0 where it cannot be set
    points: int
    sweep_time_s: float  # at least this; the analyzer may need longer
    detector: Detector
    reference_dbm: float
    attenuation_db: float


@dataclass(frozen=True)
class SweepReply:
    """One trace, with the settings as read back from the analyzer."""

    settings: Settings
    levels_dbm: NDArray[np.float32]
    overloaded: bool | None  # None where the model cannot tell


@dataclass(frozen=True)
class IqSettings:
    """The settings of one acquisition of IQ samples, in free run."""

    center_hz: float
    bandwidth_hz: float  # over which the response is flat
    time_s: float  # cut to what the analyzer's memory holds
    reference_dbm: float
    attenuation_db: float


@dataclass(frozen=True)
class IqReply:
    """IQ samples, with the settings as read back. A sample's squared magnitude is in mW."""

    settings: IqSettings
    rate_hz: float
    samples: NDArray[np.complex64]
    overloaded: bool | None


@dataclass(frozen=True)
class AnalyzerLimits:
    """An analyzer's ranges: as its dialect claims, or as probed when connecting."""

    claimed: ClaimedLimits  # for limits that cannot be queried, such as the safe input level
    rbws_hz: tuple[float, ...]
    max_vbw_hz: float
    point_counts: tuple[int, ...]
    attenuations_db: tuple[float, ...]
    max_reference_dbm: float
    max_reference_at_mixer_dbm: float = MAX_MIXER_DBM  # some models tie it to the attenuation
    shortest_sweep_s: float = 0.0
    no_rms: str = ""  # why it has no true RMS detector, if so
    no_iq: str = "its dialect has no IQ commands"  # why it gives no IQ samples; empty if it does
    iq_bandwidth_hz: float = 0.0
    iq_samples: int = 0  # the most in one acquisition

    @classmethod
    def of(cls, claimed: ClaimedLimits) -> "AnalyzerLimits":
        """Return the limits that a dialect claims, before any probing."""
        return cls(
            claimed,
            rbws_hz=tuple(sorted(claimed.rbws_hz)),
            max_vbw_hz=claimed.max_vbw_hz,
            point_counts=tuple(sorted(claimed.points)),
            attenuations_db=tuple(sorted(claimed.attenuations_db)),
            max_reference_dbm=claimed.max_reference_dbm,
        )

    @property
    def points(self) -> int:
        """The largest number of trace points."""
        return self.point_counts[-1]

    @property
    def widest_accurate_rbw_hz(self) -> float:
        """The widest RBW that does not carry the extra level tolerance of wide filters."""
        widest_hz = self.claimed.accurate_rbw_hz or self.rbws_hz[-1]
        return max((hz for hz in self.rbws_hz if hz <= widest_hz * 1.001), default=self.rbws_hz[0])

    def longest_iq_s(self, bandwidth_hz: float) -> float:
        """Return the longest acquisition of IQ samples in this bandwidth."""
        return self.iq_samples / (RATE_PER_BANDWIDTH * bandwidth_hz)

    def reference_dbm(self, attenuation_db: float) -> float:
        """Return the highest reference level that goes with this attenuation."""
        return min(attenuation_db + self.max_reference_at_mixer_dbm, self.max_reference_dbm)


class Analyzer(Protocol):
    """What a measurement needs of a spectrum analyzer."""

    @property
    def limits(self) -> AnalyzerLimits: ...

    def tunes_to(self, frequency_hz: float) -> bool: ...

    def sweep(self, wanted: Settings) -> SweepReply: ...

    def sample(self, wanted: IqSettings) -> IqReply: ...
