"""Baseband samples of real modulations, each a loop that repeats without a seam.

They follow their standards in what an analyzer can see: rate, pulse shape, spectrum and crest
factor. They carry random data, and no preambles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]
SamplesAndRate = tuple[Samples, float]  # the samples, and their rate in Hz

_BARKER = (1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1)
# A Wi-Fi amplifier clips about this far above the mean. Harder clipping would break the mask.
_OFDM_LIMIT_DB = 8.5


@dataclass(frozen=True, eq=False)
class Waveform:
    """One loop of a modulation, scaled so that the peak of its envelope is 1."""

    lines: NDArray[np.complex64]  # its Fourier series, from the lowest frequency up
    rate_hz: float
    crest_db: float  # the peak over the mean while it is on
    envelope: NDArray[np.float32]  # the power of each sample

    @property
    def duration_s(self) -> float:
        return len(self.lines) / self.rate_hz


def _filtered(
    samples: NDArray[np.generic], gain: Callable[[NDArray[np.float64]], object]
) -> Samples:
    """Filter a loop by `gain`, a function of frequency in cycles a sample."""
    spectrum = np.fft.fft(samples.astype(complex))
    return np.fft.ifft(spectrum * np.asarray(gain(np.abs(np.fft.fftfreq(len(samples))))))


def frequency_modulated(cycles_per_sample: NDArray[np.float64]) -> Samples:
    """Return a constant envelope, nudged in frequency so that its phase closes the loop."""
    excess = cycles_per_sample.sum() - np.round(cycles_per_sample.sum())
    turns = np.cumsum(cycles_per_sample - excess / len(cycles_per_sample))
    radians = 2 * np.pi * turns
    return np.asarray(np.cos(radians) + 1j * np.sin(radians))  # Wine lacks a complex exponential


def _wifi_chips(chips: NDArray[np.generic]) -> SamplesAndRate:
    """Return 802.11b chips at 11 Mchip/s, filtered to keep the side lobes 30 dB down."""
    rate_hz = 66e6
    return _filtered(chips.repeat(6), lambda f: np.exp(-((f * rate_hz / 6e6) ** 2) / 2)), rate_hz


def _barker(rng: np.random.Generator) -> SamplesAndRate:
    """Return 802.11b at 1 Mbit/s: random bits spread by the 11-chip Barker code."""
    return _wifi_chips(np.outer(rng.choice([-1, 1], 1024), _BARKER).ravel())


def _cck(rng: np.random.Generator) -> SamplesAndRate:
    """Return 802.11b at 11 Mbit/s: random CCK code words of eight chips."""
    # Every chip has the code word's first phase. The bits of its index select the other three.
    phase_selection = np.array(
        [[1, *(1 - (chip >> bit & 1) for bit in range(3))] for chip in range(8)]
    )
    quarter_turns = rng.integers(4, size=(2048, 4)) @ phase_selection.T
    return _wifi_chips((1j**quarter_turns * [1, 1, 1, -1, 1, 1, -1, 1]).ravel())


def _ofdm(rng: np.random.Generator, width_mhz: int, highest_tone: int) -> SamplesAndRate:
    """Return Wi-Fi OFDM symbols with guard intervals, filtered and softly clipped."""
    size = 3 * round(width_mhz / 0.3125)
    count = 100_000 // size
    tones = np.r_[1 : highest_tone + 1, -highest_tone:0]
    grid = np.zeros((count, size), complex)
    grid[:, tones] = np.exp(2j * np.pi * rng.random((count, len(tones))))
    grid[:, tones] *= rng.choice([0.45, 1, 1, 1.34], (count, len(tones)))  # the rings of 16-QAM
    symbols = np.fft.ifft(grid)
    guarded = np.hstack([symbols[:, -size // 4 :], symbols]).ravel()
    edge = (highest_tone + 5) / size
    samples = _filtered(guarded, lambda f: 1 / np.sqrt(1 + (f / edge) ** 40))
    drive = np.abs(samples) ** 2 / np.mean(np.abs(samples) ** 2) / 10 ** (_OFDM_LIMIT_DB / 10)
    return samples / (1 + drive**3) ** (1 / 6), size * 312.5e3


def _fsk(
    rng: np.random.Generator,
    baud: float,
    deviation_hz: float,
    bt: float,
    samples_per_bit: int,
    bits: int,
) -> SamplesAndRate:
    """Return Gaussian FSK. `bt` is the filter's bandwidth divided by the bit rate."""
    steps = rng.choice([-1.0, 1.0], bits).repeat(samples_per_bit)
    smooth = _filtered(steps, lambda f: np.exp2(-((f * samples_per_bit / bt) ** 2) / 2)).real
    return frequency_modulated(
        smooth * deviation_hz / (baud * samples_per_bit)
    ), baud * samples_per_bit


def _edr(rng: np.random.Generator) -> SamplesAndRate:
    """Return Bluetooth EDR: 8DPSK at 1 Msymbol/s, root-raised-cosine with a roll-off of 0.4."""
    samples_per_symbol = 8
    impulses = np.kron(1j ** (rng.integers(8, size=4096) / 2), np.eye(samples_per_symbol)[0])
    slope = np.interp(
        np.abs(np.fft.fftfreq(len(impulses))) * samples_per_symbol, [0.3, 0.7], [np.pi / 2, 0]
    )
    return _filtered(impulses, lambda _: np.sin(slope)), samples_per_symbol * 1e6


def _lora(rng: np.random.Generator, spreading: int, width_hz: float) -> SamplesAndRate:
    """Return random LoRa chirps with this spreading factor and bandwidth."""
    samples_per_chip, chips = 4, 2**spreading
    ramp = np.linspace(-0.5, 0.5, samples_per_chip * chips, endpoint=False) / samples_per_chip
    shifts = samples_per_chip * rng.integers(chips, size=max(8192 // chips, 4))
    # The synthesizer takes about a chip to jump from one edge of the band to the other.
    chirps = _filtered(
        np.concatenate([np.roll(ramp, n) for n in shifts]), lambda f: np.exp(-((f / 0.1) ** 2))
    )
    return frequency_modulated(chirps.real), samples_per_chip * width_hz


def _ook(rng: np.random.Generator) -> SamplesAndRate:
    """Return a key fob's frame: 16 pulses of 0.4 or 0.8 ms in 1.2 ms slots, then a 6 ms pause."""
    slots = [[1, bit, 0] for bit in rng.integers(2, size=16)]
    keyed = np.r_[np.ravel(slots), np.zeros(15)].repeat(160)
    return _filtered(keyed, lambda f: np.exp(-((f / 0.08) ** 2))), 400e3


def _fast_ook(rng: np.random.Generator) -> SamplesAndRate:
    """Return random on-off keying at 125 kbit/s, as energy-harvesting switches send."""
    keyed = rng.integers(2, size=512).repeat(32).astype(float)
    return _filtered(keyed, lambda f: np.exp(-((f / 0.2) ** 2))), 4e6


def _sc_fdma(rng: np.random.Generator, tones: int, offset_tones: int) -> SamplesAndRate:
    """Return an LTE uplink of QPSK on this many 15 kHz tones, around this one of the channel."""
    symbols = 1j ** rng.integers(4, size=tones * 32)
    size = 32 * (1024 if offset_tones else 512)
    lines = np.zeros(size, complex)
    lines[: len(symbols)] = np.fft.fftshift(np.fft.fft(symbols))
    return np.fft.ifft(np.roll(lines, 32 * offset_tones - len(symbols) // 2)), size / 32 * 15e3


_MAKERS: dict[str, Callable[[np.random.Generator], SamplesAndRate]] = {
    "cw": lambda _: (np.ones(8192, complex), 1e6),
    "wifi-b-1m": _barker,
    "wifi-b-11m": _cck,
    **{
        f"wifi-ofdm-{width_mhz}": partial(_ofdm, width_mhz=width_mhz, highest_tone=tone)
        for width_mhz, tone in ((20, 26), (40, 58), (80, 122), (160, 250))
    },
    # O-QPSK with half-sine pulses is MSK: FSK at the chip rate, with a quarter of it as deviation.
    "zigbee": partial(_fsk, baud=2e6, deviation_hz=500e3, bt=5, samples_per_bit=8, bits=4096),
    "ble-1m": partial(_fsk, baud=1e6, deviation_hz=250e3, bt=0.5, samples_per_bit=8, bits=4096),
    "ble-2m": partial(_fsk, baud=2e6, deviation_hz=500e3, bt=0.5, samples_per_bit=8, bits=4096),
    "bluetooth-br": partial(
        _fsk, baud=1e6, deviation_hz=160e3, bt=0.5, samples_per_bit=8, bits=4096
    ),
    "bluetooth-edr": _edr,
    **{
        f"lora-{width_khz}-sf{spreading}": partial(
            _lora, spreading=spreading, width_hz=width_khz * 1e3
        )
        for width_khz in (125, 250, 500)
        for spreading in range(7, 13)
    },
    "fsk-50k": partial(_fsk, baud=50e3, deviation_hz=25e3, bt=0.5, samples_per_bit=16, bits=1024),
    "fsk-wide": partial(_fsk, baud=4800, deviation_hz=50e3, bt=1, samples_per_bit=128, bits=256),
    "ook": _ook,
    "ook-8us": _fast_ook,
    "lte-1.4": partial(_sc_fdma, tones=72, offset_tones=0),
    "lte-10-one-block": partial(_sc_fdma, tones=12, offset_tones=294),
}
WAVEFORMS = tuple(_MAKERS)


@cache
def waveform(name: str) -> Waveform:
    """Return the waveform of this name. Its data are the same on every call and machine."""
    samples, rate_hz = _MAKERS[name](np.random.default_rng(list(name.encode())))
    samples = samples / np.abs(samples).max()
    power = np.abs(samples) ** 2
    on = power[power > 0.9] if name.startswith("ook") else power
    return looped(samples, rate_hz, float(-10 * np.log10(on.mean())))


def looped(samples: NDArray[np.generic], rate_hz: float, crest_db: float) -> Waveform:
    """Return the waveform that repeats these samples, whose envelope must have a peak of 1."""
    lines = np.fft.fftshift(np.fft.fft(samples.astype(complex), norm="forward")).astype(
        np.complex64
    )
    return Waveform(lines, rate_hz, crest_db, (np.abs(samples) ** 2).astype(np.float32))
