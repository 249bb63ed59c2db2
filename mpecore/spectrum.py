"""Exact arithmetic on a spectrum analyzer trace, such as its band power. Nothing here is tuned."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mpecore.units import Floats, floats

# Noise bandwidth over 3 dB bandwidth of a Gaussian filter.
GAUSSIAN_NOISE_FACTOR = math.sqrt(math.pi / (4 * math.log(2)))
_NEPERS_PER_DB = math.log(10) / 10

# Some analyzers give the centres of their bins, half a step inside the span.
_EDGE_SLACK_STEPS = 0.51


def band_power_dbm(
    frequency_hz: ArrayLike,
    levels_dbm: ArrayLike,
    low_hz: float,
    high_hz: float,
    rbw_hz: float,
    noise_bandwidth_factor: float = GAUSSIAN_NOISE_FACTOR,
) -> float:
    """Return a trace's power between two frequencies, corrected for the RBW's noise bandwidth."""
    spectrum = Spectrum(floats(frequency_hz), floats(levels_dbm), rbw_hz, noise_bandwidth_factor)
    if not spectrum.covers(low_hz, high_hz):
        raise ValueError("The band must lie within the trace and hold at least one of its points.")
    return spectrum.band_power_dbm(low_hz, high_hz)


def to_dbm(power_mw: float) -> float:
    return 10 * math.log10(power_mw) if power_mw > 0 else -math.inf


@dataclass(frozen=True)
class Spectrum:
    """A trace of two or more points, in rising frequency."""

    frequency_hz: Floats
    levels_dbm: Floats
    rbw_hz: float
    noise_bandwidth_factor: float = GAUSSIAN_NOISE_FACTOR

    @cached_property
    def levels_mw(self) -> Floats:
        return np.exp(self.levels_dbm * _NEPERS_PER_DB)

    @cached_property
    def step_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0]) / (len(self.frequency_hz) - 1)

    @property
    def noise_bandwidth_hz(self) -> float:
        return self.noise_bandwidth_factor * self.rbw_hz

    @cached_property
    def peak_dbm(self) -> float:
        return float(self.levels_dbm.max())

    @property
    def peak_hz(self) -> float:
        return float(self.frequency_hz[self.levels_dbm.argmax()])

    @cached_property
    def widths_hz(self) -> Floats:
        """The width of each point's frequency bin. Points need not be evenly spaced."""
        frequency_hz = self.frequency_hz
        widths_hz = np.empty_like(frequency_hz)
        widths_hz[1:-1] = (frequency_hz[2:] - frequency_hz[:-2]) / 2
        widths_hz[0] = frequency_hz[1] - frequency_hz[0]
        widths_hz[-1] = frequency_hz[-1] - frequency_hz[-2]
        return widths_hz

    def points_in(self, low_hz: float, high_hz: float) -> slice:
        """Return the slice of the points from `low_hz` up to, but not including, `high_hz`."""
        slack_hz = self.step_hz * 1e-6
        first = int(self.frequency_hz.searchsorted(low_hz - slack_hz))
        return slice(first, int(self.frequency_hz.searchsorted(high_hz + slack_hz)))

    def covers(self, low_hz: float, high_hz: float) -> bool:
        """Return whether a band lies within the trace and holds at least one of its points."""
        slack_hz, band = self.step_hz * _EDGE_SLACK_STEPS, self.points_in(low_hz, high_hz)
        first_hz, last_hz = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        within = first_hz - slack_hz <= low_hz and high_hz <= last_hz + slack_hz
        return within and band.stop > band.start

    def band_power_dbm(self, low_hz: float, high_hz: float) -> float:
        """Return the integrated power in a band, noise included."""
        band = self.points_in(low_hz, high_hz)
        area = float((self.levels_mw[band] * self.widths_hz[band]).sum())
        return to_dbm(area / self.noise_bandwidth_hz)

    @cached_property
    def total_dbm(self) -> float:
        """The integrated power of the whole trace, noise included."""
        return to_dbm(float(self.levels_mw @ self.widths_hz) / self.noise_bandwidth_hz)

    def peak_within_dbm(self, low_hz: float, high_hz: float) -> float:
        return float(self.levels_dbm[self.points_in(low_hz, high_hz)].max(initial=-math.inf))

    def peak_frequency_within_hz(self, low_hz: float, high_hz: float) -> float:
        band = self.points_in(low_hz, high_hz)
        return float(self.frequency_hz[band][self.levels_dbm[band].argmax()])

    def filter_gain(self, rbw_hz: float, center_hz: float) -> Floats:
        """Return the share of each point's power that a Gaussian filter passes."""
        return np.exp2(-4 * ((self.frequency_hz - center_hz) / rbw_hz) ** 2)


def upper_median(values: Floats) -> float:
    """Return the median (the upper one of an even count), or 0 if there are no values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def running_max(values: Floats, reach: int) -> Floats:
    """Return the maximum within `reach` points on either side of each point."""
    highest, width = np.pad(values, reach, mode="edge"), 1
    while width < 2 * reach + 1:
        shift = min(width, 2 * reach + 1 - width)
        highest, width = np.maximum(highest[:-shift], highest[shift:]), width + shift
    return highest
