"""One sweep of a superheterodyne analyzer: RBW filter, bursts, detector, noise, compression."""

import math
from functools import lru_cache

import numpy as np

from drivers.sim import iq
from drivers.sim.bursts import hops, lead_times_s, on_times_s
from drivers.sim.receiver import Array, Receiver
from drivers.sim.scene import Arrival, Signal

COMPRESSION_DBM = -5.0  # at the mixer
_COMPRESSION_SLOPE = 0.12  # gives about 0.5 dB of compression at 3 dB above COMPRESSION_DBM
# How far each detector reads a noise-like signal below its mean power.
_AVERAGING_ERROR_DB = {"voltage": 1.05, "log": 2.51}
_NO_NOISE_DB_HZ = -250.0


def mixer_dbm(arrivals: list[Arrival], attenuation_db: float) -> float:
    """Return the power at the mixer. All that arrives counts, whether or not it is in the span."""
    total_mw = sum(10 ** (arrival.peak_dbm / 10) for arrival in arrivals)
    return 10 * math.log10(total_mw + 1e-30) - attenuation_db


def sweep_mw(
    receiver: Receiver, arrivals: list[Arrival], start_s: float, rng: np.random.Generator
) -> Array:
    """Return the trace of a sweep that begins `start_s` after the radio was keyed."""
    excess = 10 ** ((mixer_dbm(arrivals, receiver.attenuation_db) - COMPRESSION_DBM) / 10) - 1
    gain = 1 / (1 + _COMPRESSION_SLOPE * max(excess, 0))
    noise_dbm_hz = receiver.noise_dbm_hz + receiver.attenuation_db
    edges_s = start_s + receiver.point_s * np.arange(receiver.points + 1)
    scatter = rng.random(receiver.points) - 0.5
    levels_mw, has_noise = np.zeros(receiver.points), False
    for signal, frequency_hz, peak_dbm in arrivals:
        on_s = on_times_s(signal, edges_s)
        if signal.waveform:
            # The noise goes through the filter with the first waveform, so that they add as volts.
            noise_db_hz = _NO_NOISE_DB_HZ if has_noise else noise_dbm_hz - peak_dbm
            wave, offset_hz = signal.waveform, receiver.center_hz - frequency_hz
            relative_power, has_noise = (
                iq.levels(receiver, wave, offset_hz, noise_db_hz, on_s, rng),
                True,
            )
        else:
            on_channels = [
                _shape_levels(receiver, signal, frequency_hz + offset_hz, there_s, rng)
                for offset_hz, there_s in hops(signal, edges_s)
            ]
            combine = np.max if receiver.detector == "peak" else np.sum
            relative_power = combine(on_channels, axis=0) * (1 + 0.005 * scatter)
        if signal.lead_s:
            lead_share = lead_times_s(signal, edges_s) / np.maximum(on_s, 1e-15)
            if receiver.detector == "peak":
                lead_share = (lead_share > 1e-6).astype(float)
            relative_power = relative_power * (1 + lead_share * (10 ** (signal.lead_db / 10) - 1))
        levels_mw += (
            gain * 10 ** ((peak_dbm - signal.droop_at_db(edges_s[1:])) / 10) * relative_power
        )
    if not has_noise:
        # A peak detector rides about 6 dB up on the crests of the noise.
        crests = 4 + 3 * scatter if receiver.detector == "peak" else 1 + scatter
        crests *= 10 ** (-_AVERAGING_ERROR_DB.get(receiver.detector, 0.0) / 10)
        if receiver.detector == "sample":
            crests = rng.exponential(size=receiver.points)
        levels_mw += 10 ** (noise_dbm_hz / 10) * receiver.noise_bandwidth_hz * crests
    return levels_mw


def _shape_levels(
    receiver: Receiver, signal: Signal, frequency_hz: float, on_s: Array, rng: np.random.Generator
) -> Array:
    """Return each point's power relative to the peak, for a smooth spectrum with no modulation."""
    below_peak_db = 0.0 if receiver.detector == "peak" else signal.crest_db
    if signal.shape in ("dsss", "ofdm"):
        below_peak_db += _AVERAGING_ERROR_DB.get(receiver.detector, 0.0)
    on_fraction = on_s / receiver.point_s
    if receiver.detector == "peak":
        on_fraction = (on_fraction > 1e-6).astype(float)
    elif receiver.detector == "sample":
        on_fraction = (on_fraction > rng.random(receiver.points)).astype(float)
    elif receiver.detector != "rms":
        on_fraction = on_fraction**2
    passed = _response(receiver, signal.shape, signal.bandwidth_hz, frequency_hz)
    return np.asarray(10 ** (-below_peak_db / 10) * on_fraction * passed)


@lru_cache(maxsize=256)
def _response(receiver: Receiver, shape: str, bandwidth_hz: float, frequency_hz: float) -> Array:
    """Return the fraction of a signal's power that passes the RBW filter at each trace point."""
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
    components = np.diff(np.interp(edges, *cumulative_power(shape)))
    kernel = np.exp(-np.pi * (np.arange(-120, 121) * step_hz / width_hz) ** 2)
    passed = np.convolve(components, kernel * width_hz / step_hz / kernel.sum(), "same")
    return np.asarray(np.interp(offset_hz, grid_hz, passed, right=0.0))


@lru_cache
def cumulative_power(shape: str) -> tuple[Array, Array]:
    """Return frequency offsets, in 99 % bandwidths, and the fraction of power below each."""
    x = np.linspace(-1.5, 1.5, 6001)
    if shape == "gfsk":
        density = np.exp(-0.5 * (x / 0.2) ** 2)
    elif shape == "dsss":  # the main lobe, and side lobes filtered down
        density = np.sinc(x / 0.65) ** 2 * np.where(np.abs(x) < 0.65, 1.0, 0.003)
    else:  # flat, with steep edges and low shoulders
        density = 1 / (1 + np.abs(x / 0.5) ** 120) + 1e-4 * np.exp(-4 * x**2)
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    return x / (2 * np.interp(0.995, cumulative, x)), cumulative
