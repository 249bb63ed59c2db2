"""The band in which a channel's signal is looked for and integrated."""

from dataclasses import dataclass
from typing import Self

from drivers.channel import Channel

_CRYSTAL_ERROR = 50e-6  # of the frequency; 802.15.4 allows 40 ppm
_LEAST_WIDTH_HZ = 10e3  # ten times the narrowest filter that every analyzer has


@dataclass(frozen=True)
class ChannelBand:
    """A channel's centre frequency and bandwidth, as the plan declares them."""

    center_hz: float
    declared_hz: float

    @classmethod
    def of(cls, channel: Channel, bandwidth_mhz: float) -> Self:
        return cls(channel.frequency_mhz * 1e6, bandwidth_mhz * 1e6)

    @property
    def crystal_hz(self) -> float:
        """How far the radio's crystal may put it off the channel."""
        return self.center_hz * _CRYSTAL_ERROR

    @property
    def width_hz(self) -> float:
        """The declared bandwidth, widened for a narrow signal to allow for crystal error."""
        return max(self.declared_hz, 2 * self.crystal_hz, _LEAST_WIDTH_HZ)

    def edges_hz(self, rbw_hz: float) -> tuple[float, float]:
        """Return the integration limits, which include the skirts of the signal and the filter."""
        reach_hz = 0.75 * self.width_hz + 1.5 * rbw_hz
        return self.center_hz - reach_hz, self.center_hz + reach_hz
