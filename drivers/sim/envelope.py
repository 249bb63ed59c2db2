"""What a simulated power sensor sees: all the power that arrives, through its video filter."""

from functools import lru_cache

import numpy as np

from drivers.sim.bursts import on_times_s
from drivers.sim.receiver import Array
from drivers.sim.scene import Arrival, Signal
from drivers.sim.waveforms import waveform


@lru_cache(maxsize=16)
def _filtered(name: str, video_hz: float) -> tuple[Array, float]:
    """Return a waveform's power against time, relative to its true peak, and its sample rate."""
    wave = waveform(name)
    frequency_hz = np.fft.rfftfreq(len(wave.envelope), 1 / wave.rate_hz)
    gain = 1 / np.sqrt(1 + (frequency_hz / video_hz) ** 6)  # three poles, and flat below them
    spectrum = np.fft.rfft(wave.envelope.astype(float)) * gain
    return np.fft.irfft(spectrum, len(wave.envelope)), wave.rate_hz


def _while_on(signal: Signal, edges_s: Array, detector: str, video_hz: float) -> Array:
    """Return the power in each interval, relative to the peak, if the radio were on throughout."""
    count = len(edges_s) - 1
    if not signal.waveform:  # a smooth shape: its crests pass as far as its bandwidth does
        passed = min(video_hz / max(signal.bandwidth_hz, 1.0), 1.0) * (detector == "peak")
        return np.full(count, 10 ** (-signal.crest_db * (1 - passed) / 10))
    powers, rate_hz = _filtered(signal.waveform, video_hz)
    if detector == "peak":  # it watches for longer than the waveform's loop
        return np.full(count, powers.max())
    places = np.rint(edges_s * rate_hz).astype(np.int64)
    if detector == "sample" or np.diff(places).min() < 1:
        return np.asarray(powers[places[1:] % len(powers)])
    sums = np.append(0.0, powers.cumsum())
    laps, rest = np.divmod(places, len(powers))
    return np.asarray(np.diff(laps * sums[-1] + sums[rest]) / np.diff(places))


def powers_mw(arrivals: list[Arrival], edges_s: Array, detector: str, video_hz: float) -> Array:
    """Return the "mean", the "peak" or a "sample" of the power between each two of these times."""
    total_mw = np.zeros(len(edges_s) - 1)
    for signal, _, peak_dbm in arrivals:
        if detector == "sample":  # on or off at one instant
            instants_s = np.c_[edges_s[1:], edges_s[1:] + 1e-9].ravel()
            share = (on_times_s(signal, instants_s)[::2] > 0.5e-9).astype(float)
        else:
            share = on_times_s(signal, edges_s) / np.diff(edges_s)
        share = (share > 1e-7).astype(float) if detector == "peak" else share
        level_mw = 10 ** ((peak_dbm - signal.droop_at_db(edges_s[1:])) / 10)
        total_mw += level_mw * share * _while_on(signal, edges_s, detector, video_hz)
    return total_mw
