"""One sweep of a superheterodyne analyzer: RBW filter, bursts, detector, noise, compression."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from drivers.sim.scene import Arrival, Signal

Array = NDArray[np.float64]

COMPRESSION_DBM = -5.0  # at the mixer
# How far each detector reads a noise-like signal below its mean power.
_AVERAGING_ERROR_DB = {"voltage": 1.05, "log": 2.51}


@dataclass(frozen=True)
class Receiver:
    center_hz: float
    span_hz: float
    points: int
    noise_bandwidth_hz: float
    sweep_time_s: float
    detector: str  # peak, rms, voltage, log, sample or negative
    attenuation_db: float
    noise_dbm_hz: float


def mixer_dbm(arrivals: list[Arrival], attenuation_db: float) -> float:
    """All that arrives loads the mixer, whether or not it is in the span."""
    total_mw = sum(10 ** (arrival.peak_dbm / 10) for arrival in arrivals)
    return 10 * math.log10(total_mw + 1e-30) - attenuation_db


def sweep_mw(receiver: Receiver, arrivals: list[Arrival], rng: np.random.Generator) -> Array:
    excess = 10 ** ((mixer_dbm(arrivals, receiver.attenuation_db) - COMPRESSION_DBM) / 10) - 1
    gain = 1 / (1 + 0.12 * max(excess, 0))
    peak = receiver.detector == "peak"
    scatter = rng.random(receiver.points) - 0.5
    noise_mw = 10 ** ((receiver.noise_dbm_hz + receiver.attenuation_db) / 10)
    # A peak detector rides about 6 dB up on the crests of the noise.
    levels_mw = noise_mw * receiver.noise_bandwidth_hz * (4 + 3 * scatter if peak else 1 + scatter)
    for signal, frequency_hz, peak_dbm in arrivals:
        level_db = peak_dbm if peak else peak_dbm - signal.crest_db
        if signal.shape in ("dsss", "ofdm"):
            level_db -= _AVERAGING_ERROR_DB.get(receiver.detector, 0.0)
        seen = _response(receiver, signal.shape, signal.bandwidth_hz, frequency_hz)
        on = _on_share(receiver, signal, rng)
        levels_mw += gain * 10 ** (level_db / 10) * on * seen * (1 + 0.005 * scatter)
    return levels_mw


def _on_share(receiver: Receiver, signal: Signal, rng: np.random.Generator) -> Array | float:
    """How much of a burst the detector sees at each point."""
    if signal.duty_cycle_pct >= 100:
        return 1.0
    duty = signal.duty_cycle_pct / 100
    step = receiver.sweep_time_s / max(receiver.points - 1, 1) / signal.period_s
    periods, phase = np.divmod(rng.random() + step * np.arange(receiver.points + 1), 1)
    share: Array = np.diff(periods * duty + np.minimum(phase, duty)) / step
    if receiver.detector == "peak":
        return (share > 1e-9).astype(np.float64)
    if receiver.detector == "sample":
        return (phase[:-1] < duty).astype(np.float64)
    share = share.clip(0, 1)
    return share if receiver.detector == "rms" else share**2


@lru_cache(maxsize=64)
def _response(receiver: Receiver, shape: str, bandwidth_hz: float, frequency_hz: float) -> Array:
    """The share of a signal's power that passes the filter at each point."""
    width_hz = receiver.noise_bandwidth_hz
    sweep_hz = np.linspace(-0.5, 0.5, receiver.points) * receiver.span_hz
    offset_hz = np.abs(sweep_hz + receiver.center_hz - frequency_hz)
    if receiver.detector == "peak":
        # The highest level within the point's share of the span, if that share is wide.
        reach_hz = receiver.span_hz / max(receiver.points - 1, 1) / 2 - width_hz / 16
        offset_hz = np.maximum(offset_hz - max(reach_hz, 0), 0)
    if shape == "cw" or bandwidth_hz < width_hz / 100:
        return np.asarray(np.exp(-np.pi * np.minimum(offset_hz / width_hz, 8) ** 2))
    step_hz = max(width_hz / 32, bandwidth_hz / 20_000)
    count = math.ceil((2 * bandwidth_hz + 4 * width_hz) / step_hz)
    grid_hz = step_hz * np.arange(-count, count + 1)
    edges = np.append(grid_hz - step_hz / 2, grid_hz[-1] + step_hz / 2) / bandwidth_hz
    components = np.diff(np.interp(edges, *_cumulative_power(shape)))
    kernel = np.exp(-np.pi * (np.arange(-120, 121) * step_hz / width_hz) ** 2)
    passed = np.convolve(components, kernel * width_hz / step_hz / kernel.sum(), "same")
    return np.asarray(np.interp(offset_hz, grid_hz, passed, right=0.0))


@lru_cache
def _cumulative_power(shape: str) -> tuple[Array, Array]:
    """The power below each offset, with offsets in units of the 99 % bandwidth."""
    x = np.linspace(-1.5, 1.5, 6001)
    if shape == "gfsk":
        density = np.exp(-0.5 * (x / 0.2) ** 2)
    elif shape == "dsss":  # the main lobe, and side lobes filtered down
        density = np.sinc(x / 0.65) ** 2 * np.where(np.abs(x) < 0.65, 1.0, 0.003)
    else:  # flat, with steep edges and low shoulders
        density = 1 / (1 + np.abs(x / 0.5) ** 120) + 1e-4 * np.exp(-4 * x**2)
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    return x / (2 * np.interp(0.995, cumulative, x)), cumulative
