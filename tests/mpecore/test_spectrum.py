"""Band power against spectra that are computed here from IQ samples, not by the simulator."""

import numpy as np
import pytest

from ingest.measure.signal.spectrum import SignalSpectrum
from mpecore import band_power_dbm

RATE_HZ, SAMPLES = 80e6, 1 << 15


def samples(kind):
    rng = np.random.default_rng(7)
    time_s = np.arange(SAMPLES) / RATE_HZ
    bins_hz = np.fft.fftfreq(SAMPLES, 1 / RATE_HZ)
    if kind == "tone":
        return np.exp(2j * np.pi * bins_hz[500] * time_s)
    if kind == "ofdm":
        symbols = np.exp(0.5j * np.pi * rng.integers(4, size=SAMPLES))
        return np.fft.ifft(symbols * (np.abs(bins_hz) < 8.3e6))
    chips = np.repeat(rng.choice([-1.0, 1.0], SAMPLES // 8), 8)
    if kind == "bpsk":
        return np.fft.ifft(np.fft.fft(chips) * (np.abs(bins_hz) < 10e6))
    return np.exp(1j * np.pi / 16 * np.cumsum(np.convolve(chips, np.hanning(9) / 4, "same")))


def swept_dbm(iq, offsets_hz, rbw_hz):
    """Mix down, filter in time with a Gaussian of this 3 dB width, and average the power."""
    sigma_s = np.sqrt(np.log(2)) / (np.pi * rbw_hz)
    lags_s = np.fft.fftfreq(SAMPLES, RATE_HZ / SAMPLES)
    taps = np.exp(-(lags_s**2) / (2 * sigma_s**2))
    spectrum = np.abs(np.fft.fft(iq) / SAMPLES) ** 2
    passed = np.abs(np.fft.fft(taps / taps.sum())) ** 2
    shifts = np.rint(offsets_hz / RATE_HZ * SAMPLES).astype(int)
    return 10 * np.log10([np.sum(spectrum * np.roll(passed, n)) + 1e-15 for n in shifts])


@pytest.mark.parametrize("rbw_hz", [300e3, 1e6])
@pytest.mark.parametrize("kind", ["tone", "ofdm", "bpsk", "gfsk"])
def test_band_power_of_known_samples(kind, rbw_hz):
    iq = samples(kind)
    iq = iq * np.sqrt(10 ** (-7.3 / 10) / np.mean(np.abs(iq) ** 2))
    offsets_hz = np.arange(-200, 201) * 41 * RATE_HZ / SAMPLES  # on the transform's bins
    levels_dbm = swept_dbm(iq, offsets_hz, rbw_hz)
    power_dbm = band_power_dbm(2437e6 + offsets_hz, levels_dbm, 2422e6, 2452e6, rbw_hz)
    assert power_dbm == pytest.approx(-7.3, abs=0.02)


def test_occupied_bandwidth_of_known_samples():
    offsets_hz = np.linspace(-20e6, 20e6, 801)
    spectrum = SignalSpectrum(offsets_hz, swept_dbm(samples("ofdm"), offsets_hz, 300e3), 300e3)
    low_hz, high_hz = spectrum.occupied_hz(-20e6, 20e6)
    assert high_hz - low_hz == pytest.approx(0.99 * 16.6e6, rel=0.02)


def test_a_band_outside_the_trace_is_refused():
    with pytest.raises(ValueError, match="within the trace"):
        band_power_dbm([1e9, 1.1e9], [-30, -30], 0.9e9, 1.1e9, 1e6)


@pytest.mark.parametrize("kind", ["ofdm", "bpsk", "gfsk"])
def test_what_a_filter_rejects_follows_from_the_mean_spectrum(kind):
    iq, offsets_hz = samples(kind), np.linspace(-35e6, 35e6, 351)
    spectrum = SignalSpectrum(offsets_hz, swept_dbm(iq, offsets_hz, 2e6), 2e6)
    true_db = 10 * np.log10(np.mean(np.abs(iq) ** 2)) - swept_dbm(iq, np.zeros(1), 8e6)[0]
    assert spectrum.rejected_db(8e6, 0, -35e6, 35e6, True) == pytest.approx(true_db, abs=0.03)
