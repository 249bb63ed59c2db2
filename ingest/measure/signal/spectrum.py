"""Estimates from a swept trace: its noise floor, its signal's width, and its burst gaps."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mpecore.spectrum import Spectrum, running_max, to_dbm, upper_median
from mpecore.units import Bools, Floats

# A point is signal if it is this many times the noise floor (7 dB), clear of the noise's scatter.
_SIGNAL_OVER_FLOOR = 5
# A signal ends where it has fallen to its peak divided by this (30 dB), or into the noise.
_PEAK_OVER_EDGE = 1000
_OCCUPIED_TAIL = 0.005  # the share of the power on each side of the 99 % bandwidth
_MAX_REJECTED_DB = 200  # stands for a filter that passes nothing
# The top of a trace: points near its peak or its mean, and above its noise floor.
_TOP_BELOW_PEAK_DB = 15
_TOP_BELOW_MEAN_DB = 10
_TOP_ABOVE_FLOOR_DB = 8
_MIN_TOP_DEPTH_DB = 0.1  # so that the top always includes the peak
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


class SignalSpectrum(Spectrum):
    """A trace, with the estimates that tell its signal from its noise."""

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

    @property
    def floor_dbm(self) -> float:
        return to_dbm(self.floor_mw)

    @cached_property
    def top(self) -> Bools:
        """A mask of the points that carry a significant share of the power, clear of the noise."""
        # The mean is used too: next to a carrier, a wide signal of equal power is far below peak.
        carrying_dbm = min(
            self.peak_dbm - _TOP_BELOW_PEAK_DB,
            to_dbm(float(self.levels_mw.mean())) - _TOP_BELOW_MEAN_DB,
        )
        return self.levels_dbm > min(
            max(carrying_dbm, self.floor_dbm + _TOP_ABOVE_FLOOR_DB),
            self.peak_dbm - _MIN_TOP_DEPTH_DB,
        )

    @cached_property
    def _signal_sum(self) -> Floats:
        """The running integral of the signal above the noise floor, in mW·Hz, before each point."""
        clear = self.levels_mw > _SIGNAL_OVER_FLOOR * self.floor_mw
        running = np.zeros(len(clear) + 1)
        ((self.levels_mw - self.floor_mw) * clear * self.widths_hz).cumsum(out=running[1:])
        return running

    def band_noise_dbm(self, low_hz: float, high_hz: float) -> float:
        """Return the power that the noise floor alone contributes to a band."""
        width_hz = min(high_hz, self.frequency_hz[-1]) - max(low_hz, self.frequency_hz[0])
        return to_dbm(self.floor_mw * width_hz / self.noise_bandwidth_hz)

    @cached_property
    def prominence_db(self) -> float:
        """The height of the peak above the noise floor."""
        return self.peak_dbm - self.floor_dbm

    def signal_mw(self, low_hz: float, high_hz: float) -> float:
        """Return the power in a band less the noise floor, counting only points well above it."""
        band = self.points_in(low_hz, high_hz)
        area = float(self._signal_sum[band.stop] - self._signal_sum[band.start])
        return area / self.noise_bandwidth_hz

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
        band = self.points_in(low_hz, high_hz)
        signal = np.diff(self._signal_sum[band.start : band.stop + 1])
        narrower = math.sqrt(max(1 - (self.rbw_hz / rbw_hz) ** 2, 0.1)) if sharpened else 1.0
        passed = float(signal @ self.filter_gain(narrower * rbw_hz, center_hz)[band]) / narrower
        if passed > 0:
            return min(max(to_dbm(float(signal.sum()) / passed), 0), _MAX_REJECTED_DB)
        return float(_MAX_REJECTED_DB)

    def extent_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """Return a band's edges, widened to where its signal ends. Separate signals stay out."""
        band = self.points_in(low_hz, high_hz)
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
        band = self.points_in(low_hz, high_hz)
        before, total = self._signal_sum[band.start], self._signal_sum[band.stop]
        tail = _OCCUPIED_TAIL * (total - before)
        low, high = self._signal_sum[1:].searchsorted((before + tail, total - tail))
        return float(self.frequency_hz[low]), float(self.frequency_hz[high])

    def down_by_hz(self, below_db: float, low_hz: float, high_hz: float) -> tuple[float, float]:
        """Return the outermost frequencies in a band at which the trace is this far down."""
        band = self.points_in(low_hz, high_hz)
        levels_dbm, axis_hz = self.levels_dbm[band], self.frequency_hz[band]
        edge_dbm = levels_dbm.max() - below_db
        first, last = np.flatnonzero(levels_dbm >= edge_dbm)[[0, -1]]
        low, high = (
            float(np.interp(edge_dbm, levels_dbm[[outer, inner]], axis_hz[[outer, inner]]))
            for outer, inner in (
                (max(first - 1, 0), first),
                (min(last + 1, len(axis_hz) - 1), last),
            )
        )
        return low, high

    @cached_property
    def ripple_db(self) -> float:
        """The roughness of the trace's top: high for noise-like modulation, low for a carrier."""
        return upper_median(np.abs(np.diff(self.levels_dbm, 2))[self.top[1:-1]])

    @cached_property
    def _scatter_db(self) -> float:
        """The largest step between neighbouring points that is put down to modulation."""
        # Bursts switch between two levels, so two of any three neighbours share a level. The
        # smallest difference among the three is therefore due to modulation alone.
        triples_dbm = np.sort(
            [self.levels_dbm[:-2], self.levels_dbm[1:-1], self.levels_dbm[2:]], axis=0
        )
        typical_step_db = upper_median(np.diff(triples_dbm, axis=0).min(axis=0)[self.top[1:-1]])
        return min(_MIN_SCATTER_DB + _SCATTER_PER_TYPICAL_STEP * typical_step_db, _MAX_SCATTER_DB)

    @cached_property
    def burst_edges(self) -> int:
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

    def bridged(self, gap_rbws: float) -> Self:
        """Return the trace with the gaps between bursts interpolated, up to this many RBWs wide."""
        reach = min(int(gap_rbws * self.rbw_hz / self.step_hz / 2), len(self.levels_dbm))
        if not reach or not self.burst_edges:
            return self
        # A running maximum and then a running minimum fill the dips narrower than the window.
        envelope_dbm = -running_max(-running_max(self.levels_dbm, reach), reach)
        radio_on = self.levels_dbm > envelope_dbm - min(self._scatter_db, _MAX_UNBRIDGED_DIP_DB)
        levels_dbm = np.interp(
            self.frequency_hz, self.frequency_hz[radio_on], self.levels_dbm[radio_on]
        )
        return replace(self, levels_dbm=levels_dbm)


def _filter_slope_db(rbws: float) -> float:
    """Return how far a Gaussian filter falls over this many RBWs, from 25 dB down."""
    return 35 * rbws + 12 * rbws**2
