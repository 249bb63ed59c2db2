"""A simulated analyzer's IQ mode: samples of what arrives, in its maker's own scale and order."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from drivers.sim.bursts import hops, lead_times_s
from drivers.sim.model import Model
from drivers.sim.parser import ScpiError
from drivers.sim.physics import cumulative_power
from drivers.sim.scene import Arrival, World
from drivers.sim.state import State
from drivers.sim.waveforms import Waveform, frequency_modulated, looped, waveform

Samples = NDArray[np.complex64]

_CLIP_AT_MIXER_DBM = -9.0  # the converter's range; reaching it sets no flag
_CLIP_OVER_REFERENCE_DB = 3.0  # on a model whose range follows the reference level
_RAMP_SAMPLES = 32  # a burst rises within about this many, so that its edges stay in the band
_MAX_SAMPLES = 16_000_000  # more would fill the computer's memory
_COMPATIBLE_BLOCK = 524_288
_BEFORE_S = (0.02, 0.06)  # the radio goes on while the analyzer is set up


class Sampler:
    """Takes and keeps a simulated analyzer's IQ samples."""

    def __init__(self, model: Model, state: State, world: World) -> None:
        self._model, self._state, self._world = model, state, world
        self._rng = np.random.default_rng([world.scene.seed, 2])
        self._volts: Samples = np.zeros(0, np.complex64)
        self._rate_hz = 1.0
        self.count = 0  # of acquisitions

    def acquire(self) -> float:
        """Take new samples, and return the time that they last."""
        model, state, world = self._model, self._state, self._world
        assert model.iq
        self._rate_hz, attenuation_db = state.number("iq_rate"), state.number("attenuation")
        count = round(state.number("iq_length") or state.number("iq_time") * self._rate_hz)
        if count > _MAX_SAMPLES:
            raise ScpiError(-225, "Out of memory")
        start_s = world.clock_s + self._rng.uniform(*_BEFORE_S)
        world.clock_s, self.count = start_s + count / self._rate_hz, self.count + 1
        noise_mw = 10 ** ((model.noise_dbm_hz + attenuation_db) / 10) * self._rate_hz
        samples = self._rng.standard_normal(2 * count, np.float32).view(np.complex64)
        samples *= np.float32(math.sqrt(noise_mw / 2))
        for arrival in world.arrivals():
            self._add(samples, arrival, start_s)
        clip_dbm = attenuation_db + _CLIP_AT_MIXER_DBM
        if model.clips_above_reference_db is not None:
            clip_dbm = state.number("reference") - state.number("offset") + _CLIP_OVER_REFERENCE_DB
        samples /= np.maximum(np.abs(samples) * np.float32(10 ** (-clip_dbm / 20)), 1)
        gain_db = (
            world.scene.flaws.iq_offset_db + world.scene.flaws.offset_db + state.number("offset")
        )
        gain_db -= state.number("external_gain") + state.number("iq_mobile_gain")
        self._volts = samples * np.float32(10 ** (gain_db / 20) / math.sqrt(model.iq.mw_per_v2))
        return count / self._rate_hz

    def _add(self, samples: Samples, arrival: Arrival, start_s: float) -> None:
        """Add one signal to the samples, whose squared magnitude is in mW."""
        (signal, frequency_hz, peak_dbm), state = arrival, self._state
        wave = signal.waveform or _of_shape(signal.shape, signal.bandwidth_hz, signal.crest_db)
        step_s = _RAMP_SAMPLES / self._rate_hz
        edges_s = start_s + step_s * np.arange(len(samples) // _RAMP_SAMPLES + 3)
        gain = 10 ** ((peak_dbm - signal.droop_at_db(edges_s[1:])) / 20)
        lead = lead_times_s(signal, edges_s) / step_s if signal.lead_s else 0.0
        for hop_hz, on_s in hops(signal, edges_s):
            offset_hz = frequency_hz + hop_hz - state.number("center")
            if abs(offset_hz) > (self._rate_hz + wave.rate_hz) / 2:
                continue
            is_flat = state.word("iq_filter") != "gaussian"
            loop = _received(wave, offset_hz, self._rate_hz, state.number("iq_bandwidth"), is_flat)
            share = on_s / step_s
            steps = (
                gain * (share + np.minimum(lead, share) * (10 ** (signal.lead_db / 20) - 1))
            ).astype(np.float32)
            ramp = np.arange(_RAMP_SAMPLES, dtype=np.float32) / _RAMP_SAMPLES
            amplitude = (steps[:-1, None] + np.diff(steps)[:, None] * ramp).ravel()[: len(samples)]
            samples += amplitude * np.resize(
                np.roll(loop, self._rng.integers(len(loop))), len(samples)
            )

    def volts(self, offset: int = 0, count: int | None = None) -> NDArray[np.float32]:
        """Return I and Q of the kept samples, in the selected order."""
        count = len(self._volts) - offset if count is None else count
        if not 0 <= offset < offset + count <= len(self._volts):
            raise ScpiError(-222 if len(self._volts) else -230, "Data out of range or stale")
        piece = self._volts[offset : offset + count]
        block = {"iqblock": count, "compatible": _COMPATIBLE_BLOCK}.get(
            self._state.word("iq_order")
        )
        if block is None:
            return piece.view(np.float32)
        blocks = np.split(piece, range(block, count, block))
        return np.concatenate([part for each in blocks for part in (each.real, each.imag)])

    def scalars(self) -> NDArray[np.float32]:
        """Return the X-Series' results: interval, mean twice, count, crest, maximum and minimum."""
        assert self._model.iq
        powers_mw = self._model.iq.mw_per_v2 * np.abs(self.volts().view(np.complex64)) ** 2
        mean, high, low = 10 * np.log10(
            [powers_mw.mean(), powers_mw.max(), powers_mw.min() + 1e-30]
        )
        return np.array(
            [1 / self._rate_hz, mean, mean, len(powers_mw), high - mean, high, low], np.float32
        )


@lru_cache(maxsize=8)
def _received(
    wave: Waveform, offset_hz: float, rate_hz: float, bandwidth_hz: float, is_flat: bool
) -> Samples:
    """Return one loop of a waveform at this offset, after the IF filter and at this sample rate."""
    count = max(round(wave.duration_s * rate_hz), 2)
    numbers = np.arange(len(wave.lines)) - len(wave.lines) // 2 + round(offset_hz * wave.duration_s)
    edges = np.abs(numbers) / wave.duration_s / (bandwidth_hz / 2)  # 1 at the bandwidth's edge
    gain = (
        np.sin(np.interp(edges, [1, 1.25], [np.pi / 2, 0])) ** 2
        if is_flat
        else np.exp2(-(edges**2) / 2)
    )
    passes = np.abs(numbers) < count / 2
    lines = np.zeros(count, complex)
    lines[numbers[passes]] = (wave.lines * gain)[passes]
    return np.fft.ifft(lines, norm="forward").astype(np.complex64)


@lru_cache(maxsize=8)
def _of_shape(shape: str, bandwidth_hz: float, crest_db: float) -> Waveform:
    """Return a waveform with a smooth shape's spectrum and crest: slow FM, with short pulses."""
    if shape == "cw" or not bandwidth_hz:
        return waveform("cw")
    count, samples_per_width = 1 << 14, 4
    offsets, below = cumulative_power(shape)
    there_and_back = np.abs(np.linspace(-1, 1, count, endpoint=False))
    widths = np.interp(0.002 + 0.996 * there_and_back, below, offsets)
    pulses = np.exp(-(((np.arange(count) - count // 4) / (4 * samples_per_width)) ** 2))
    between = max((10 ** (-crest_db / 10) - pulses.mean()) / (1 - pulses.mean()), 0)
    samples = np.sqrt(between + (1 - between) * pulses) * frequency_modulated(
        widths / samples_per_width
    )
    return looped(samples, samples_per_width * bandwidth_hz, crest_db)
