"""Band power, noise floor, bandwidth and burst gaps, computed from a spectrum analyzer trace."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mpecore.units import Bools, Floats, floats

# Noise bandwidth over 3 dB bandwidth of a Gaussian filter.
GAUSSIAN_NOISE_FACTOR = math.sqrt(math.pi / (4 * math.log(2)))
_NEPERS_PER_DB = math.log(10) / 10

# A point is signal if it is this many times the noise floor (7 dB), clear of the noise's scatter.
_SIGNAL_OVER_FLOOR = 5
# A signal ends where it has fallen to its peak divided by this (30 dB), or into the noise.
_PEAK_OVER_EDGE = 1000
_OCCUPIED_TAIL = 0.005  # the share of the power on each side of the 99 % bandwidth
# Some analyzers give the centres of their bins, half a step inside the span.
_EDGE_SLACK_STEPS = 0.51
_MAX_REJECTED_DB = 200  # stands for a filter that passes nothing

# The top of a trace: points near its peak or its mean, and above its noise floor.
_TOP_BELOW_PEAK_DB = 15
_TOP_BELOW_MEAN_DB = 10
_TOP_ABOVE_FLOOR_DB = 8
_MIN_TOP_DEPTH_DB = 0.1  # so that the top always includes the peak
_SHIFT_BELOW_PEAK_DB = 8  # two sweeps are compared only this close to their peaks

# The step between points that modulation can cause: a minimum, plus a multiple of the typical
# step, up to a maximum. A larger step is taken as the edge of a burst.
_MIN_SCATTER_DB = 1
_SCATTER_PER_TYPICAL_STEP = 18
_MAX_SCATTER_DB = 6
_MIN_PROMINENCE_DB = 10  # burst edges are not looked for in a signal closer to the noise

# A gap is a dip this deep, between sides that are both this close to the peak.
_GAP_DEPTH_DB = 15
_GAP_SIDES_BELOW_PEAK_DB = 10
_MAX_UNBRIDGED_DIP_DB = 3  # a deeper dip is bridged, however rough the modulation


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
    def floor_mw(self) -> float:
        """The noise floor per point, estimated on the high side.

        It is the tenth percentile of the trace. If the two ends of the trace average less than half
        of that, the signal fills the span, and their mean is used.
        """
        rank, ends = len(self.levels_mw) // 10, max(len(self.levels_mw) // 100, 1)
        at_ends_mw = (self.levels_mw[:ends].sum() + self.levels_mw[-ends:].sum()) / (2 * ends)
        percentile_mw = np.partition(self.levels_mw, rank)[rank]
        return float(at_ends_mw if at_ends_mw < percentile_mw / 2 else percentile_mw)

    @cached_property
    def top(self) -> Bools:
        """A mask of the points that carry a significant share of the power, clear of the noise."""
        # The mean is used too: next to a carrier, a wide signal of equal power is far below peak.
        carrying_dbm = min(
            self.peak_dbm - _TOP_BELOW_PEAK_DB,
            to_dbm(float(self.levels_mw.mean())) - _TOP_BELOW_MEAN_DB,
        )
        return self.levels_dbm > min(
            max(carrying_dbm, to_dbm(self.floor_mw) + _TOP_ABOVE_FLOOR_DB),
            self.peak_dbm - _MIN_TOP_DEPTH_DB,
        )

    @cached_property
    def _widths_hz(self) -> Floats:
        """The width of each point's frequency bin. Points need not be evenly spaced."""
        frequency_hz = self.frequency_hz
        widths_hz = np.empty_like(frequency_hz)
        widths_hz[1:-1] = (frequency_hz[2:] - frequency_hz[:-2]) / 2
        widths_hz[0] = frequency_hz[1] - frequency_hz[0]
        widths_hz[-1] = frequency_hz[-1] - frequency_hz[-2]
        return widths_hz

    @cached_property
    def _signal_sum(self) -> Floats:
        """The running integral of the signal above the noise floor, in mW·Hz, before each point."""
        clear = self.levels_mw > _SIGNAL_OVER_FLOOR * self.floor_mw
        running = np.zeros(len(clear) + 1)
        ((self.levels_mw - self.floor_mw) * clear * self._widths_hz).cumsum(out=running[1:])
        return running

    def _band(self, low_hz: float, high_hz: float) -> slice:
        """Return the slice of the points from `low_hz` up to, but not including, `high_hz`."""
        slack_hz = self.step_hz * 1e-6
        first = int(self.frequency_hz.searchsorted(low_hz - slack_hz))
        return slice(first, int(self.frequency_hz.searchsorted(high_hz + slack_hz)))

    def covers(self, low_hz: float, high_hz: float) -> bool:
        """Return whether a band lies within the trace and holds at least one of its points."""
        slack_hz, band = self.step_hz * _EDGE_SLACK_STEPS, self._band(low_hz, high_hz)
        first_hz, last_hz = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        within = first_hz - slack_hz <= low_hz and high_hz <= last_hz + slack_hz
        return within and band.stop > band.start

    def band_power_dbm(self, low_hz: float, high_hz: float) -> float:
        """Return the integrated power in a band, noise included."""
        band = self._band(low_hz, high_hz)
        area = float((self.levels_mw[band] * self._widths_hz[band]).sum())
        return to_dbm(area / self.noise_bandwidth_hz)

    def band_noise_dbm(self, low_hz: float, high_hz: float) -> float:
        """Return the power that the noise floor alone contributes to a band."""
        width_hz = min(high_hz, self.frequency_hz[-1]) - max(low_hz, self.frequency_hz[0])
        return to_dbm(self.floor_mw * width_hz / self.noise_bandwidth_hz)

    @cached_property
    def total_dbm(self) -> float:
        """The integrated power of the whole trace, noise included."""
        return to_dbm(float(self.levels_mw @ self._widths_hz) / self.noise_bandwidth_hz)

    @cached_property
    def prominence_db(self) -> float:
        """The height of the peak above the noise floor."""
        return self.peak_dbm - to_dbm(self.floor_mw)

    def signal_mw(self, low_hz: float, high_hz: float) -> float:
        """Return the power in a band less the noise floor, counting only points well above it."""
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
        if passed > 0:
            return min(max(to_dbm(float(signal.sum()) / passed), 0), _MAX_REJECTED_DB)
        return float(_MAX_REJECTED_DB)

    def extent_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """Return a band's edges, widened to where its signal ends. Separate signals stay out."""
        band = self._band(low_hz, high_hz)
        quiet = self.levels_mw <= max(
            _SIGNAL_OVER_FLOOR * self.floor_mw, self.levels_mw[band].max() / _PEAK_OVER_EDGE
        )
        left, right = (
            np.flatnonzero(quiet[: band.start + 1]),
            np.flatnonzero(quiet[band.stop - 1 :]),
        )
        first = left[-1] if len(left) else 0
        last = band.stop - 1 + right[0] if len(right) else -1
        return float(self.frequency_hz[first]), float(self.frequency_hz[last])

    def occupied_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """Return the edges of the 99 % occupied bandwidth of the signal in a band."""
        band = self._band(low_hz, high_hz)
        before, total = self._signal_sum[band.start], self._signal_sum[band.stop]
        tail = _OCCUPIED_TAIL * (total - before)
        low, high = self._signal_sum[1:].searchsorted((before + tail, total - tail))
        return float(self.frequency_hz[low]), float(self.frequency_hz[high])

    @cached_property
    def ripple_db(self) -> float:
        """The roughness of the trace's top: high for noise-like modulation, low for a carrier."""
        return _median(np.abs(np.diff(self.levels_dbm, 2))[self.top[1:-1]])

    @cached_property
    def _scatter_db(self) -> float:
        """The largest step between neighbouring points that is put down to modulation."""
        # Bursts switch between two levels, so two of any three neighbours share a level. The
        # smallest difference among the three is therefore due to modulation alone.
        triples_dbm = np.sort(
            [self.levels_dbm[:-2], self.levels_dbm[1:-1], self.levels_dbm[2:]], axis=0
        )
        typical_step_db = _median(np.diff(triples_dbm, axis=0).min(axis=0)[self.top[1:-1]])
        return min(_MIN_SCATTER_DB + _SCATTER_PER_TYPICAL_STEP * typical_step_db, _MAX_SCATTER_DB)

    @cached_property
    def cliffs(self) -> int:
        """The number of burst edges: steps near the top that are steeper than the RBW allows.

        The radio's level changed there during the sweep, so part of its spectrum is missing.
        """
        if self.prominence_db < _MIN_PROMINENCE_DB:
            return 0
        step_rbws, rises_db = self.step_hz / self.rbw_hz, np.abs(np.diff(self.levels_dbm))
        excess_db = rises_db[self.top[1:] | self.top[:-1]] - _filter_slope_db(step_rbws)
        if excess_db.max() <= _MIN_SCATTER_DB:
            return 0
        return int(np.count_nonzero(excess_db > self._scatter_db))

    @cached_property
    def steepest_step_db(self) -> float:
        """The largest change over two points near the top, beyond what the RBW filter allows."""
        step_rbws = 2 * self.step_hz / self.rbw_hz
        rises_db = np.abs(self.levels_dbm[2:] - self.levels_dbm[:-2])[self.top[2:] | self.top[:-2]]
        return float(rises_db.max(initial=0)) - _filter_slope_db(step_rbws)

    def gap_share(self) -> float:
        """Return the share of the signal's width over which the trace dips far below both sides."""
        from_left = np.maximum.accumulate(self.levels_dbm)
        from_right = np.maximum.accumulate(self.levels_dbm[::-1])[::-1]
        sides_dbm = np.minimum(from_left, from_right)
        within = sides_dbm > self.peak_dbm - _GAP_SIDES_BELOW_PEAK_DB
        return float((self.levels_dbm < sides_dbm - _GAP_DEPTH_DB)[within].mean())

    def bridged(self, gap_rbws: float) -> "Spectrum":
        """Return the trace with the gaps between bursts interpolated, up to this many RBWs wide."""
        reach = min(int(gap_rbws * self.rbw_hz / self.step_hz / 2), len(self.levels_dbm))
        if not reach or not self.cliffs:
            return self
        # A running maximum and then a running minimum fill the dips narrower than the window.
        envelope_dbm = -_running_max(-_running_max(self.levels_dbm, reach), reach)
        radio_on = self.levels_dbm > envelope_dbm - min(self._scatter_db, _MAX_UNBRIDGED_DIP_DB)
        levels_dbm = np.interp(
            self.frequency_hz, self.frequency_hz[radio_on], self.levels_dbm[radio_on]
        )
        return replace(self, levels_dbm=levels_dbm)


def _filter_slope_db(rbws: float) -> float:
    """Return how far a Gaussian filter falls over this many RBWs, from 25 dB down."""
    return 35 * rbws + 12 * rbws**2


def _median(values: Floats) -> float:
    """Return the median (the upper one of an even count), or 0 if there are no values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def _running_max(values: Floats, reach: int) -> Floats:
    """Return the maximum within `reach` points on either side of each point."""
    highest, width = np.pad(values, reach, mode="edge"), 1
    while width < 2 * reach + 1:
        shift = min(width, 2 * reach + 1 - width)
        highest, width = np.maximum(highest[:-shift], highest[shift:]), width + shift
    return highest


def level_shift_db(first: Spectrum, second: Spectrum) -> float:
    """Return how much higher a signal's top is in a second sweep. NaN if the tops are apart."""
    top = first.levels_dbm > first.peak_dbm - _SHIFT_BELOW_PEAK_DB
    top &= second.levels_dbm > second.peak_dbm - _SHIFT_BELOW_PEAK_DB
    top &= (first.levels_mw > first.floor_mw) & (second.levels_mw > second.floor_mw)
    if not top.any():
        return math.nan
    shift = (second.levels_mw[top] - second.floor_mw) / (first.levels_mw[top] - first.floor_mw)
    return to_dbm(float(np.median(shift)))
