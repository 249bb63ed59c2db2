"""The power envelope at a simulated sensor: all arriving signals, through its video filter."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from drivers.sim.bursts import lead_times_s, on_times_s
from drivers.sim.receiver import Array
from drivers.sim.scene import Arrival, Signal
from drivers.sim.waveforms import Waveform


@lru_cache(maxsize=16)
def _filtered(wave: Waveform, video_hz: float) -> tuple[Array, float]:
    """Return a waveform's power against time, relative to its true peak, and its sample rate."""
    frequency_hz = np.fft.rfftfreq(len(wave.envelope), 1 / wave.rate_hz)
    gain = 1 / np.sqrt(1 + (frequency_hz / video_hz) ** 6)  # three poles, and flat below them
    spectrum = np.fft.rfft(wave.envelope.astype(float)) * gain
    return np.fft.irfft(spectrum, len(wave.envelope)), wave.rate_hz


def _while_on(signal: Signal, edges_s: Array, detector: str, video_hz: float) -> Array:
    """Return the power in each interval, relative to the peak, if the radio were on throughout."""
    count = len(edges_s) - 1
    if not signal.waveform:  # a smooth shape: a narrow video filter lowers its crest factor
        passed = min(video_hz / max(signal.bandwidth_hz, 1.0), 1.0) if detector == "peak" else 0.0
        return np.full(count, 10 ** (-signal.crest_db * (1 - passed) / 10))
    powers, rate_hz = _filtered(signal.waveform, video_hz)
    if detector == "peak":  # the interval is taken to cover the waveform's whole loop
        return np.full(count, powers.max())
    indices = np.rint(edges_s * rate_hz).astype(np.int64)
    if detector == "sample" or np.diff(indices).min() < 1:
        return np.asarray(powers[indices[1:] % len(powers)])
    sums = np.append(0.0, powers.cumsum())
    loops, rest = np.divmod(indices, len(powers))
    return np.asarray(np.diff(loops * sums[-1] + sums[rest]) / np.diff(indices))


def _share(
    times_s: Callable[[Signal, Array], Array], signal: Signal, edges_s: Array, detector: str
) -> Array:
    """Return how much of each interval lies in these times, as the detector weighs them."""
    if detector == "sample":  # in or out at one instant
        instants_s = np.c_[edges_s[1:], edges_s[1:] + 1e-9].ravel()
        return (times_s(signal, instants_s)[::2] > 0.5e-9).astype(float)
    share = times_s(signal, edges_s) / np.diff(edges_s)
    return (share > 1e-7).astype(float) if detector == "peak" else share


def powers_mw(arrivals: list[Arrival], edges_s: Array, detector: str, video_hz: float) -> Array:
    """Return the "mean", the "peak" or a "sample" of the power between each two of these times."""
    total_mw = np.zeros(len(edges_s) - 1)
    for signal, _, peak_dbm in arrivals:
        gain = _share(on_times_s, signal, edges_s, detector)
        if signal.lead_s:
            gain += (10 ** (signal.lead_db / 10) - 1) * _share(
                lead_times_s, signal, edges_s, detector
            )
        level_mw = 10 ** ((peak_dbm - signal.droop_at_db(edges_s[1:])) / 10)
        total_mw += level_mw * gain * _while_on(signal, edges_s, detector, video_hz)
    return total_mw
