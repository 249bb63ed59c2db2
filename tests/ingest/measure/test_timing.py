"""What a look shows of a signal's timing, and how long it must last."""

from types import SimpleNamespace

import numpy as np
import pytest

from ingest.measure.checks import channel_check, look
from ingest.measure.evidence import Evidence
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.measure.signal.timing import Timing
from tests.traces import CENTER_HZ, bursts, changed, swept, zero_span


def timing(levels_dbm):
    """Each point lasts 1 ms."""
    return Timing.of(zero_span("look", levels_dbm, sweep_time_s=(len(levels_dbm) - 1) / 1000))


def test_bursts_and_gaps():
    seen = timing(np.roll(bursts(0, 21, 79), 10))
    assert (seen.gap_s, seen.wait_s, seen.on_share) == pytest.approx((0.08, 0.08, 0.21))
    assert (seen.starts.tolist(), set(seen.burst_points)) == (list(range(10, 1000, 100)), {21})
    assert seen.duty == pytest.approx(0.2)  # a burst that touches 21 points lasts 20 on average


def test_bursts_that_the_sweep_cuts_off_are_left_out():
    seen = timing(np.roll(bursts(0, 41, 59), -10))
    assert (len(seen.starts), len(seen.burst_points), seen.duty) == (10, 9, pytest.approx(0.4))


def test_a_duty_cycle_needs_a_whole_period():
    assert timing(np.zeros(1000)).duty == 1
    assert timing(np.roll(bursts(0, 100, 900), 50)).duty is None


@pytest.mark.parametrize(("above_db", "wait_s"), [(0.4, 0), (0.6, 0.7), (9, 0.7)])
def test_the_wait_for_a_stronger_burst(above_db, wait_s):
    levels_dbm = np.zeros(1000)
    levels_dbm[300] = above_db
    assert (timing(levels_dbm).gap_s, timing(levels_dbm).wait_s) == pytest.approx((0, wait_s))


def test_the_crests_of_noise_are_no_stronger_bursts():
    assert timing(np.random.default_rng(1).normal(0, 0.4, 1000)).wait_s < 0.01


def looks_s(on_s, period_s, least_s=0.0, is_there=True, max_hold_s=60):
    """The times of the looks at a radio that comes on 20 ms after each sweep begins."""
    taken = []
    analyzer = SimpleNamespace(level_rbw_hz=3e6, longest_sweep_s=max_hold_s / 4)
    analyzer.evidence = Evidence(taken, None, None)

    def sweep(role, rbw_hz, time_s, center_hz):
        is_on = (np.linspace(0, time_s, 2001) - 0.02) % period_s < on_s
        taken.append(zero_span(role, np.where(is_on, 0, -80), sweep_time_s=time_s))

    analyzer.sweep = sweep
    assert look.take(analyzer, CENTER_HZ, least_s, -20, is_there)
    assert not look.take(analyzer, CENTER_HZ, least_s, -20, is_there)
    return [sweep.duration_s for sweep in taken]


@pytest.mark.parametrize(
    ("radio", "options", "times_s"),
    [
        ((1, 1), {}, [0.05]),
        ((1, 1), {"least_s": 2}, [2]),
        ((0.002, 0.01), {}, [0.05]),
        ((0.004, 0.014), {}, [0.05]),
        ((0.012, 0.025), {}, [0.05, 0.5]),
        ((0.01, 0.1), {}, [0.05, 0.5]),
        ((0.01, 0.5), {}, [0.05, 0.5, 2]),
        ((0.01, 5), {}, [0.05, 0.5, 2, 8]),
        ((0.01, 5), {"max_hold_s": 12}, [0.05, 0.5, 2, 3]),
        ((0.05, 5), {"least_s": 16}, [16]),
        ((0, 1), {}, [0.05, 0.5, 2, 8]),
        ((0, 1), {"is_there": False}, [0.05, 0.5, 2]),
    ],
)
def test_a_look_grows_until_it_holds_three_periods(radio, options, times_s):
    assert looks_s(*radio, **options) == times_s


@pytest.mark.parametrize(("gap", "dwell_s"), [(0, 0.05), (149, 0.2), (899, 1)])
def test_a_level_sweep_lasts_a_third_longer_than_the_longest_wait(gap, dwell_s):
    seen = changed(zero_span("look", np.zeros(1001), sweep_time_s=1), slice(9, 9 + gap), -80)
    measurement = SimpleNamespace(evidence=Evidence([seen], None, None))
    assert look.dwell_s(measurement) == pytest.approx(dwell_s)


@pytest.mark.parametrize(
    ("signals", "dip_db", "least_dbm"),
    [
        ([], 0, -75),
        ([], -25, -75),
        ([(-20, 0.1e6)], 0, -31.7),
        ([(-70, 0.1e6)], 0, -75),
        ([(0, 2e6)], 0, -22.7),
        ([(-85, 0)], 0, -75),
    ],
)
def test_the_level_that_a_look_must_reach(signals, dip_db, least_dbm):
    """It is 15 dB over the noise in a filter ten times as wide, or else 10 dB under the signal."""
    hold = changed(swept("spectrum", *signals, rbw_hz=100e3, span_hz=2.5e6), 7, dip_db)
    spectrum = SignalSpectrum(hold.axis_hz, hold.levels_dbm, 100e3, 1.0645)
    assert channel_check._least_dbm(spectrum, 1e6, True) == pytest.approx(least_dbm, abs=1)


@pytest.mark.parametrize(("opening_dbm", "was_there"), [(-41, False), (-39, True)])
def test_the_opening_sweep_counts_above_the_noise_of_its_attenuation(opening_dbm, was_there):
    evidence = Evidence([zero_span("opening", opening_dbm, attenuation_db=30)], None, None)
    assert channel_check._opened_above(evidence, -60, 10) == was_there
