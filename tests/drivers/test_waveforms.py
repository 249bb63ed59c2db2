"""The simulator's modulated signals, against their standards and the theory of detectors."""

import numpy as np
import pytest

from drivers.sim.physics import sweep_mw
from drivers.sim.receiver import Receiver
from drivers.sim.scene import Arrival, Signal
from drivers.sim.waveforms import waveform


def trace_db(name, detector, rbw_hz, span_hz=0, time_s=0.1, dbm=-20, vbw_hz=50e6, at_s=0, **signal):
    """Return a trace, relative to the peak of the signal."""
    receiver = Receiver(1e9, span_hz, 1001, 1.0645 * rbw_hz, vbw_hz, time_s, detector, 0, -150)
    arrival = Arrival(Signal("", dbm, waveform=waveform(name), **signal), 1e9, dbm)
    return 10 * np.log10(sweep_mw(receiver, [arrival], at_s, np.random.default_rng(1))) - dbm


def mean_db(levels_db):
    return 10 * np.log10(np.mean(10 ** (levels_db / 10)))


@pytest.mark.parametrize(
    ("name", "occupied_mhz", "crest_db"),
    [
        ("wifi-b-1m", (11, 16), (1, 3)),
        ("wifi-b-11m", (11, 16), (1, 3)),
        ("wifi-ofdm-20", (16.2, 17), (7.5, 8.6)),  # 53 tones of 312.5 kHz
        ("wifi-ofdm-80", (75, 77), (7.5, 8.6)),
        ("zigbee", (2.3, 2.5), (0, 0.01)),  # MSK holds 99 % in 1.2 times its chip rate
        ("ble-1m", (1.0, 1.08), (0, 0.01)),  # GMSK with BT = 0.5 in 1.04 times its bit rate
        ("bluetooth-edr", (1.15, 1.25), (3, 3.6)),
        ("lora-125-sf7", (0.12, 0.135), (0, 0.01)),
        ("fsk-wide", (0.1, 0.12), (0, 0.01)),
    ],
)
def test_bandwidth_and_crest_factor(name, occupied_mhz, crest_db):
    wave = waveform(name)
    share = np.cumsum(np.abs(wave.lines.astype(complex)) ** 2)
    low, high = share.searchsorted(share[-1] * np.array([0.005, 0.995]))
    assert occupied_mhz[0] < (high - low) / wave.duration_s / 1e6 < occupied_mhz[1]
    assert crest_db[0] <= wave.crest_db + 1e-9 < crest_db[1]


def test_band_power_is_the_mean_power():
    levels_db = trace_db("ble-1m", "rms", 100e3, span_hz=4e6, time_s=1)
    assert mean_db(levels_db) + 10 * np.log10(4e6 / 106.45e3) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("detector", "below_db"), [("rms", 0), ("voltage", 1.05), ("log", 2.51)])
def test_each_average_of_noise(detector, below_db):
    assert mean_db(trace_db("cw", detector, 1e6, dbm=-150)) == pytest.approx(
        60.27 - below_db, abs=0.3
    )


def test_noise_adds_in_voltage_on_the_peak_detector():
    # 30 dB under the carrier, the highest of 100,000 crests is 4.4 sigma in phase with it.
    assert trace_db("cw", "peak", 1e6, dbm=-60).max() == pytest.approx(
        20 * np.log10(1 + 4.4 / 2000**0.5), abs=0.15
    )


def test_a_chirp_reaches_its_full_power_in_a_narrow_filter():
    levels_db = trace_db("lora-125-sf9", "peak", 10e3, span_hz=300e3, time_s=10)
    assert np.median(levels_db[400:600]) == pytest.approx(0, abs=0.5)


def test_a_video_filter_as_narrow_as_the_rbw_lowers_the_crests_of_ofdm():
    wide, narrow = (np.mean(trace_db("wifi-ofdm-20", "peak", 1e6, vbw_hz=v)) for v in (50e6, 1e6))
    assert 0.1 < wide - narrow < 1


def test_irregular_bursts_and_droop():
    bursts = {"on_s": (1e-3, 3e-3), "off_s": (2e-3, 10e-3)}
    assert mean_db(trace_db("cw", "rms", 1e6, time_s=20, **bursts)) == pytest.approx(-6, abs=0.2)
    warm_db = trace_db("cw", "rms", 1e6, time_s=1e-3, at_s=5, droop_db=1, droop_s=5)
    assert mean_db(warm_db) == pytest.approx(np.exp(-1) - 1, abs=0.01)
