"""Power, noise and bandwidth read from a swept trace."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mpecore.units import Bools, Floats, floats

# Noise bandwidth over 3 dB bandwidth of a Gaussian filter.
GAUSSIAN_NOISE_FACTOR = math.sqrt(math.pi / (4 * math.log(2)))
_NEPERS_PER_DB = math.log(10) / 10


def band_power_dbm(
    frequency_hz: ArrayLike,
    levels_dbm: ArrayLike,
    low_hz: float,
    high_hz: float,
    rbw_hz: float,
    noise_bandwidth_factor: float = GAUSSIAN_NOISE_FACTOR,
) -> float:
    """The power between two frequencies of a trace, corrected for the filter's noise bandwidth."""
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
    def floor_mw(self) -> float:
        """No lower than the noise: the tenth percentile, or in a tight span its two ends."""
        rank, ends = len(self.levels_mw) // 10, max(len(self.levels_mw) // 100, 1)
        at_ends_mw = (self.levels_mw[:ends].sum() + self.levels_mw[-ends:].sum()) / (2 * ends)
        percentile_mw = np.partition(self.levels_mw, rank)[rank]
        return float(at_ends_mw if at_ends_mw < percentile_mw / 2 else percentile_mw)

    @cached_property
    def top(self) -> Bools:
        """The points that carry a share of the power, and are clear of the noise."""
        # Beside a carrier, a wide signal of the same power lies far below the peak.
        carrying_dbm = min(self.peak_dbm - 15, to_dbm(float(self.levels_mw.mean())) - 10)
        return self.levels_dbm > min(
            max(carrying_dbm, to_dbm(self.floor_mw) + 8), self.peak_dbm - 0.1
        )

    @cached_property
    def _widths_hz(self) -> Floats:
        """The frequency that each point stands for. Points need not be evenly spaced."""
        frequency_hz = self.frequency_hz
        widths_hz = np.empty_like(frequency_hz)
        widths_hz[1:-1] = (frequency_hz[2:] - frequency_hz[:-2]) / 2
        widths_hz[0] = frequency_hz[1] - frequency_hz[0]
        widths_hz[-1] = frequency_hz[-1] - frequency_hz[-2]
        return widths_hz

    @cached_property
    def _signal_sum(self) -> Floats:
        """The sum, before each point, of what stands clear of the scatter of the noise."""
        clear = self.levels_mw > 5 * self.floor_mw
        running = np.zeros(len(clear) + 1)
        ((self.levels_mw - self.floor_mw) * clear * self._widths_hz).cumsum(out=running[1:])
        return running

    def _band(self, low_hz: float, high_hz: float) -> slice:
        slack_hz = self.step_hz * 1e-6
        first = int(self.frequency_hz.searchsorted(low_hz - slack_hz))
        return slice(first, int(self.frequency_hz.searchsorted(high_hz + slack_hz)))

    def covers(self, low_hz: float, high_hz: float) -> bool:
        # Some analyzers give the centres of their bins, half a step inside the span.
        slack_hz, band = self.step_hz * 0.51, self._band(low_hz, high_hz)
        first_hz, last_hz = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        within = first_hz - slack_hz <= low_hz and high_hz <= last_hz + slack_hz
        return within and band.stop > band.start

    def band_power_dbm(self, low_hz: float, high_hz: float) -> float:
        band = self._band(low_hz, high_hz)
        area = float((self.levels_mw[band] * self._widths_hz[band]).sum())
        return to_dbm(area / self.noise_bandwidth_hz)

    def band_noise_dbm(self, low_hz: float, high_hz: float) -> float:
        width_hz = min(high_hz, self.frequency_hz[-1]) - max(low_hz, self.frequency_hz[0])
        return to_dbm(self.floor_mw * width_hz / self.noise_bandwidth_hz)

    @cached_property
    def total_dbm(self) -> float:
        return to_dbm(float(self.levels_mw @ self._widths_hz) / self.noise_bandwidth_hz)

    @cached_property
    def prominence_db(self) -> float:
        return self.peak_dbm - to_dbm(self.floor_mw)

    def signal_mw(self, low_hz: float, high_hz: float) -> float:
        """The power in a band that stands clear of the noise."""
        band = self._band(low_hz, high_hz)
        area = float(self._signal_sum[band.stop] - self._signal_sum[band.start])
        return area / self.noise_bandwidth_hz

    def peak_within_dbm(self, low_hz: float, high_hz: float) -> float:
        return float(self.levels_dbm[self._band(low_hz, high_hz)].max(initial=-math.inf))

    def peak_frequency_within_hz(self, low_hz: float, high_hz: float) -> float:
        band = self._band(low_hz, high_hz)
        return float(self.frequency_hz[band][self.levels_dbm[band].argmax()])

    def filter_gain(self, rbw_hz: float, center_hz: float) -> Floats:
        """Return the share of each point's power that a Gaussian filter passes."""
        return np.exp2(-4 * ((self.frequency_hz - center_hz) / rbw_hz) ** 2)

    def rejected_db(
        self,
        rbw_hz: float,
        center_hz: float,
        low_hz: float,
        high_hz: float,
        sharpened: bool = False,
    ) -> float:
        """Return the dB of a band's signal that a Gaussian filter rejects.

        The trace is wider than the signal by its own RBW. `sharpened` takes that out, which is
        exact for a trace of mean power.
        """
        band = self._band(low_hz, high_hz)
        signal = np.diff(self._signal_sum[band.start : band.stop + 1])
        narrower = math.sqrt(max(1 - (self.rbw_hz / rbw_hz) ** 2, 0.1)) if sharpened else 1.0
        passed = float(signal @ self.filter_gain(narrower * rbw_hz, center_hz)[band]) / narrower
        return min(max(to_dbm(float(signal.sum()) / passed), 0), 200) if passed > 0 else 200.0

    def extent_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """A band, widened for as long as its signal goes on. A separate signal stays outside."""
        band = self._band(low_hz, high_hz)
        quiet = self.levels_mw <= max(5 * self.floor_mw, self.levels_mw[band].max() / 1000)
        left, right = (
            np.flatnonzero(quiet[: band.start + 1]),
            np.flatnonzero(quiet[band.stop - 1 :]),
        )
        first = left[-1] if len(left) else 0
        last = band.stop - 1 + right[0] if len(right) else -1
        return float(self.frequency_hz[first]), float(self.frequency_hz[last])

    def occupied_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """The edges of the part of a band that holds 99 % of its signal's power."""
        band = self._band(low_hz, high_hz)
        before, total = self._signal_sum[band.start], self._signal_sum[band.stop]
        tail = 0.005 * (total - before)
        low, high = self._signal_sum[1:].searchsorted((before + tail, total - tail))
        return float(self.frequency_hz[low]), float(self.frequency_hz[high])

    @cached_property
    def ripple_db(self) -> float:
        """How rough the trace's top is. Modulation like noise makes it so; a carrier does not."""
        return _median(np.abs(np.diff(self.levels_dbm, 2))[self.top[1:-1]])

    @cached_property
    def _scatter_db(self) -> float:
        """The most that modulation, as against bursts, moves one point from the next."""
        # With bursts between two levels, two of any three neighbours are at the same one.
        threes = np.sort([self.levels_dbm[:-2], self.levels_dbm[1:-1], self.levels_dbm[2:]], axis=0)
        return min(1 + 18 * _median(np.diff(threes, axis=0).min(axis=0)[self.top[1:-1]]), 6)

    @cached_property
    def cliffs(self) -> int:
        """Count steps near the top of the trace that are steeper than the RBW filter allows.

        The radio's level changed there during the sweep, so part of its spectrum is missing.
        """
        if self.prominence_db < 10:
            return 0
        steps, rises_db = self.step_hz / self.rbw_hz, np.abs(np.diff(self.levels_dbm))
        excess_db = rises_db[self.top[1:] | self.top[:-1]] - _filter_slope_db(steps)
        if excess_db.max() <= 1:
            return 0
        return int(np.count_nonzero(excess_db > self._scatter_db))

    @cached_property
    def steepest_step_db(self) -> float:
        """The largest change over two points near the top, beyond what the RBW filter allows."""
        steps = 2 * self.step_hz / self.rbw_hz
        rises_db = np.abs(self.levels_dbm[2:] - self.levels_dbm[:-2])[self.top[2:] | self.top[:-2]]
        return float(rises_db.max(initial=0)) - _filter_slope_db(steps)

    def gap_share(self) -> float:
        """The share of the signal's width over which the trace drops far below both sides."""
        from_left = np.maximum.accumulate(self.levels_dbm)
        from_right = np.maximum.accumulate(self.levels_dbm[::-1])[::-1]
        sides_dbm = np.minimum(from_left, from_right)
        within = sides_dbm > self.peak_dbm - 10
        return float((self.levels_dbm < sides_dbm - 15)[within].mean())

    def bridged(self, gap_rbws: float) -> "Spectrum":
        """Return the trace with the gaps between bursts interpolated, up to this many RBWs wide."""
        reach = min(int(gap_rbws * self.rbw_hz / self.step_hz / 2), len(self.levels_dbm))
        if not reach or not self.cliffs:
            return self
        closed = -_running_max(-_running_max(self.levels_dbm, reach), reach)
        seen = self.levels_dbm > closed - min(self._scatter_db, 3)
        levels_dbm = np.interp(self.frequency_hz, self.frequency_hz[seen], self.levels_dbm[seen])
        return replace(self, levels_dbm=levels_dbm)


def _filter_slope_db(rbws: float) -> float:
    """Return how far a Gaussian filter falls over this many RBWs, from 25 dB down."""
    return 35 * rbws + 12 * rbws**2


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def _running_max(values: Floats, reach: int) -> Floats:
    highest, width = np.pad(values, reach, mode="edge"), 1
    while width < 2 * reach + 1:
        shift = min(width, 2 * reach + 1 - width)
        highest, width = np.maximum(highest[:-shift], highest[shift:]), width + shift
    return highest


def level_shift_db(first: Spectrum, second: Spectrum) -> float:
    """How much higher the top of a signal is in a second sweep. NaN if the tops do not overlap."""
    top = (first.levels_dbm > first.peak_dbm - 8) & (second.levels_dbm > second.peak_dbm - 8)
    top &= (first.levels_mw > first.floor_mw) & (second.levels_mw > second.floor_mw)
    if not top.any():
        return math.nan
    shift = (second.levels_mw[top] - second.floor_mw) / (first.levels_mw[top] - first.floor_mw)
    return to_dbm(float(np.median(shift)))
