"""Simulates the trace of a modulated signal: IQ samples through RBW, video filter and detector.

The waveform is filtered once at each of several tuning frequencies across the span. Each trace
point interpolates between the two nearest, over the time for which the radio was on during it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.sim.receiver import Array, Receiver
from drivers.sim.waveforms import Waveform

Powers = NDArray[np.float32]

_TUNINGS_PER_RBW = 4  # a carrier between two of them reads 0.18 dB low at most
_REACH_RBWS = 2.5  # the filter is 75 dB down here, and is cut off
_MAX_SAMPLES = 1 << 18  # per tuning; this limits the noise's bandwidth, never the signal's
_NOISE_STEP_DB = 0.1  # noise levels this close share a result


class _Filtered(NamedTuple):
    """The detector's input power against time, relative to the signal's peak.

    There is one row per tuning frequency, and a last row of noise alone.
    """

    offsets_hz: Array
    powers: Powers
    rate_hz: float


def levels(
    receiver: Receiver,
    wave: Waveform,
    offset_hz: float,
    noise_db_hz: float,
    on_s: Array,
    rng: np.random.Generator,
) -> Array:
    """Return each trace point's power, with the noise, relative to the signal's peak.

    `offset_hz` is the centre of the span less the carrier. `on_s` is for how long the radio is on
    during each point.
    """
    averaging = receiver.detector in ("rms", "voltage", "log")
    filtered = _filter(
        wave,
        offset_hz,
        receiver.span_hz,
        receiver.points,
        receiver.noise_bandwidth_hz,
        math.inf if averaging else receiver.vbw_hz,
        round(noise_db_hz / _NOISE_STEP_DB) * _NOISE_STEP_DB,
    )
    tuned_hz = offset_hz + np.linspace(-0.5, 0.5, receiver.points) * receiver.span_hz
    last = len(filtered.offsets_hz) - 1
    tuning_position = np.interp(tuned_hz, filtered.offsets_hz, np.arange(last + 1))
    below = tuning_position.astype(int)
    off_s = np.maximum(receiver.point_s - on_s, 0)
    start_s = rng.random() * wave.duration_s + np.cumsum(on_s) - on_s
    noise_start_s = rng.random(receiver.points) * wave.duration_s
    rows = np.array([below, np.minimum(below + 1, last), np.full_like(below, last + 1)])
    low, high, off = _detect(
        filtered.powers,
        rows,
        np.array([start_s, start_s, noise_start_s]) * filtered.rate_hz,
        np.array([on_s, on_s, off_s]) * filtered.rate_hz,
        receiver.detector,
    )
    on, on_fraction = low + (tuning_position - below) * (high - low), on_s / receiver.point_s
    if receiver.detector == "peak":
        return np.asarray(np.maximum(on * (on_fraction > 1e-6), off * (on_fraction < 1 - 1e-6)))
    if receiver.detector == "sample":
        return np.asarray(np.where(on_fraction > rng.random(receiver.points), on, off))
    if receiver.detector == "negative":
        return np.asarray(np.where(on_fraction < 1 - 1e-6, off, on))
    if receiver.detector == "log":
        return np.asarray(on**on_fraction * off ** (1 - on_fraction))
    if receiver.detector == "voltage":
        return np.asarray((on_fraction * np.sqrt(on) + (1 - on_fraction) * np.sqrt(off)) ** 2)
    return np.asarray(on_fraction * on + (1 - on_fraction) * off)


@lru_cache(maxsize=12)
def _filter(
    wave: Waveform,
    offset_hz: float,
    span_hz: float,
    points: int,
    width_hz: float,
    vbw_hz: float,
    noise_db_hz: float,
) -> _Filtered:
    """Return the waveform plus noise after the RBW and video filters, at each tuning.

    The RBW filter is Gaussian, with the noise bandwidth `width_hz`.
    """
    count = min(math.ceil(_TUNINGS_PER_RBW * span_hz / width_hz) + 1, points)
    offsets_hz = offset_hz + np.linspace(-0.5, 0.5, count) * span_hz
    line_hz, line_count = 1 / wave.duration_s, len(wave.lines)
    wanted_size = max(2 * _REACH_RBWS * width_hz / line_hz, 16)
    size = _fft_size(min(wanted_size, max(_MAX_SAMPLES, 2 * line_count)))
    line_numbers = np.rint(offsets_hz / line_hz).astype(int)[:, None] + np.arange(size) - size // 2
    detuning = ((line_numbers * line_hz - offsets_hz[:, None]) / width_hz).astype(np.float32)
    gain = np.exp(np.float32(-np.pi / 2) * detuning**2)
    present = (line_numbers >= -(line_count // 2)) & (line_numbers < line_count - line_count // 2)
    signal = wave.lines.take(line_numbers + line_count // 2, mode="clip") * present
    rng = np.random.default_rng(count)
    noise = rng.standard_normal((count + 1, 2 * size), np.float32).view(np.complex64)
    noise *= np.float32(math.sqrt(10 ** (noise_db_hz / 10) * width_hz / 2 / (gain[0] ** 2).sum()))
    noise[:-1] += signal
    samples = np.fft.ifft(noise * np.vstack([gain, gain[0]]), norm="forward")
    powers = samples.real**2 + samples.imag**2 + np.float32(1e-30)
    if vbw_hz < size * line_hz:  # one pole, after the logarithmic amplifier
        decay = np.float32(math.exp(-2 * math.pi * vbw_hz / (size * line_hz)))
        unit_delay = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size).astype(np.complex64)
        powers = np.exp(
            np.fft.irfft(np.fft.rfft(np.log(powers)) * (1 - decay) / (1 - decay * unit_delay))
        )
    return _Filtered(offsets_hz, powers.astype(np.float32), size * line_hz)


def _fft_size(least: float) -> int:
    """Return an FFT length of at least `least`: 1, 3 or 5 times a power of two.

    Such a length transforms quickly, and can be halved repeatedly by `_extremes`.
    """
    return min(odd << max(math.ceil(math.log2(least / odd)), 1) for odd in (1, 3, 5))


def _detect(
    powers: Powers, rows: NDArray[np.int64], starts: Array, counts: Array, kind: str
) -> Array:
    """Return the detector's output for windows of `counts` samples from `starts` in `rows`."""
    if kind == "sample":
        return np.asarray(powers[rows, starts.astype(int) % powers.shape[1]], float)
    if kind in ("peak", "negative"):
        return _extremes(powers, rows, starts, counts, np.maximum if kind == "peak" else np.minimum)
    scaled = {"rms": np.positive, "voltage": np.sqrt, "log": np.log}[kind](powers)
    length = powers.shape[1]
    sums = np.zeros((len(powers), length + 1))
    np.cumsum(scaled, axis=1, dtype=float, out=sums[:, 1:])
    first, sample_counts = starts.astype(int) % length, np.maximum(np.rint(counts).astype(int), 1)
    loops, rest = np.divmod(first + sample_counts, length)
    mean = (loops * sums[rows, length] + sums[rows, rest] - sums[rows, first]) / sample_counts
    if kind == "log":
        return np.asarray(np.exp(mean))
    return np.asarray(np.maximum(mean, 1e-30) ** (2 if kind == "voltage" else 1))


def _extremes(
    powers: Powers, rows: NDArray[np.int64], starts: Array, counts: Array, extreme: np.ufunc
) -> Array:
    """Return each window's highest or lowest power. Long windows are read from pooled blocks."""
    counts = np.minimum(counts, powers.shape[1])
    while counts.max() > 16 and powers.shape[1] % 2 == 0:
        powers, starts, counts = extreme(powers[:, ::2], powers[:, 1::2]), starts / 2, counts / 2
    last = np.maximum(np.rint(counts).astype(int), 1) - 1
    steps = np.minimum(np.arange(last.max() + 1)[:, None, None], last)
    indices = (starts.astype(int) + steps) % powers.shape[1]
    return np.asarray(extreme.reduce(powers[rows, indices]), float)
