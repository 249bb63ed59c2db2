"""The channel check, on traces made in the test: each rule on both sides of its threshold."""

import math

import numpy as np
import pytest

from tests.traces import (
    GAUSSIAN,
    changed,
    channel_check,
    check,
    db,
    instead,
    judged,
    level_check,
    noted,
    passed,
    sitting,
    swept,
    with_settings,
    without,
    zero_span,
)


def wide(*signals, **settings):
    """The sweeps of band-peak in a 20 MHz channel, whose first signal is the radio."""
    dbm, width_hz, *offset_hz = signals[0]
    center_hz = 2440e6 + sum(offset_hz)
    return [
        *channel_check(*signals, bandwidth_hz=20e6, **settings),
        *level_check(dbm + db(passed(0, width_hz, 3e6)), center_hz=center_hz),
        *[swept("band", *signals, rbw_hz=1e6, span_hz=50e6) for _ in range(2)],
    ]


def result_of(sweeps, **options):
    return judged(sweeps, "band-peak", 20, **options)


def test_a_flat_signal_has_its_power_and_its_width():
    result = result_of(wide((0, 18e6)))
    assert (result.reading_dbm, result.method) == (pytest.approx(0, abs=0.005), "band-peak")
    # A flat signal's edges, blurred by the filter, hold 0.5 % beyond 0.19 MHz outside each.
    assert result.occupied_hz == pytest.approx(18.38e6, abs=0.15e6)


def test_no_trace():
    check(result_of(without(wide((0, 18e6)), "spectrum")), "no-trace")


@pytest.mark.parametrize(
    "other",
    [{"span_hz": 49e6}, {"span_hz": 50e6, "points": 400}, {"span_hz": 50e6, "center_hz": 1e9}],
)
def test_traces_on_different_axes_are_not_combined(other):
    odd = swept("spectrum", (0, 18e6), rbw_hz=1e6, **other)
    check(result_of([*wide((0, 18e6)), odd]), "traces-inconsistent")


def test_a_swept_role_needs_a_span_and_a_timing_role_needs_a_time():
    check(result_of(with_settings(wide((0, 18e6)), "band", span_hz=0.0)), "traces-inconsistent")
    untimed = zero_span("duty", 0, sweep_time_s=None)
    check(result_of([*wide((0, 18e6)), untimed]), "traces-inconsistent")


@pytest.mark.parametrize(("span_hz", "code"), [(19e6, "channel-not-covered"), (24e6, "")])
def test_the_trace_must_cover_the_channel(span_hz, code):
    check(result_of(wide((0, 16e6), span_hz=span_hz)), code)


@pytest.mark.parametrize(
    ("over_db", "code"), [(2.5, "no-signal"), (3.5, "too-weak"), (14.5, "too-weak"), (15.5, "")]
)
def test_the_signal_must_stand_15_db_over_the_noise_in_its_band(over_db, code):
    noise_dbm = -75 + db(33 / GAUSSIAN)  # the band is 1.5 bandwidths and 3 RBWs wide
    signal_dbm = noise_dbm + db(10 ** (over_db / 10) - 1)
    check(result_of(wide((signal_dbm, 18e6), floor_dbm=-75)), code)


@pytest.mark.parametrize(("floor_dbm", "code"), [(-42.5, "no-signal"), (-41.5, "wider-than-band")])
def test_a_floor_too_high_for_noise_is_a_signal_that_fills_the_span(floor_dbm, code):
    """-122 dBm/Hz, in 1 MHz and behind 20 dB, is -42 dBm."""
    check(result_of(wide((-200, 18e6), floor_dbm=floor_dbm)), code)


@pytest.mark.parametrize(
    ("offset_hz", "code"),
    [(3.9e6, ""), (-3.9e6, ""), (4.6e6, "off-channel"), (-4.6e6, "off-channel")],
)
def test_a_signal_may_be_off_centre_by_a_fifth_of_the_bandwidth(offset_hz, code):
    check(result_of(wide((0, 18e6, offset_hz))), code)


@pytest.mark.parametrize(("other_dbm", "code"), [(-11, ""), (-10, "off-channel")])
def test_with_under_a_tenth_of_the_power_in_the_channel_the_signal_is_elsewhere(other_dbm, code):
    result = result_of(wide((-20, 18e6), (other_dbm, 0, 21e6)))
    check(result, code)
    assert "2461.000 MHz" in result.notes[0].text or not code


@pytest.mark.parametrize(("width_hz", "too_wide"), [(34.2e6, False), (35.5e6, True)])
def test_a_twentieth_of_the_power_may_lie_outside_the_33_mhz_band(width_hz, too_wide):
    sweeps = instead(wide((0, 18e6)), *channel_check((0, width_hz), bandwidth_hz=20e6))
    check(result_of(sweeps), "wider-than-band" if too_wide else "")


def test_a_signal_that_runs_off_the_trace_is_too_wide():
    check(result_of(wide((0, 20e6, 3e6), span_hz=25e6)), "wider-than-band")


@pytest.mark.parametrize(
    ("width_hz", "differs"), [(9e6, True), (10e6, False), (23.3e6, False), (24.2e6, True)]
)
def test_a_width_under_half_or_over_1_2_times_the_plans_is_noted(width_hz, differs):
    noted(result_of(wide((0, width_hz))), "bandwidth-differs", differs)


@pytest.mark.parametrize(("rbw_hz", "resolved"), [(4e6, True), (4.2e6, False)])
def test_the_width_is_given_only_if_it_is_five_filters_or_more(rbw_hz, resolved):
    result = result_of(wide((0, 18e6), rbw_hz=rbw_hz))
    assert result.valid
    assert math.isnan(result.occupied_hz) != resolved


@pytest.mark.parametrize(("other_dbm", "seen"), [(-17.5, False), (-16.5, True)])
def test_a_neighbour_with_2_percent_of_the_power_is_noted_and_not_counted(other_dbm, seen):
    result = result_of(wide((0, 18e6), (other_dbm, 0, 21e6)))
    noted(result, "neighbour", seen)
    assert result.reading_dbm == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("points", "depth_db", "code"),
    [(12, 40, ""), (20, 40, "unsettled"), (40, 14, ""), (40, 17, "unsettled")],
)
def test_a_gap_counts_if_it_is_two_filters_wide_and_steeper_than_the_filter(points, depth_db, code):
    """A filter is 8 points wide. Over two points its skirt falls 9.5 dB, and 6 dB more is a gap."""
    sweeps = wide((0, 18e6))
    gappy = [changed(sweep, slice(190, 190 + points), -depth_db) for sweep in sweeps[:2]]
    check(result_of(instead(sweeps, *gappy)), code)


def test_a_gap_in_one_sweep_is_filled_by_the_others():
    sweeps = wide((0, 18e6), count=3)
    sweeps[0] = changed(sweeps[0], slice(150, 250), -40)
    check(result_of(sweeps), "")


@pytest.mark.parametrize(
    ("last_db", "code"), [(0.45, ""), (0.55, "unsettled"), (-5.5, ""), (-6.5, "unsettled")]
)
def test_the_last_sweep_must_see_the_signal_and_add_little(last_db, code):
    sweeps = wide((0, 18e6))
    sweeps[1] = changed(sweeps[1], slice(None), last_db)
    check(result_of(sweeps), code)


def test_one_quick_sweep_is_not_settled():
    check(result_of(wide((0, 18e6), count=1)), "unsettled")


@pytest.mark.parametrize("role", ["spectrum", "level", "band"])
def test_an_overload_flag(role):
    check(result_of(with_settings(wide((0, 18e6)), role, overloaded=True)), "overload")


@pytest.mark.parametrize(
    ("reference_dbm", "reads_above", "code"),
    [(-12.1, False, ""), (-12.5, False, "overload"), (-12.5, True, "")],
)
def test_a_trace_over_the_reference_level(reference_dbm, reads_above, code):
    """1.0645 MHz of 18 are at -12.28 dBm."""
    sweeps = with_settings(wide((0, 18e6)), "spectrum", reference_dbm=reference_dbm)
    check(result_of(sweeps, run=sitting(reads_above_reference=reads_above)), code)


@pytest.mark.parametrize(
    ("safe_dbm", "code"),
    [(0.1, ""), (-0.1, "over-safe-input"), (-13, "over-safe-input"), (None, "")],
)
def test_the_whole_power_must_be_under_the_safe_input(safe_dbm, code):
    check(result_of(wide((0, 18e6)), run=sitting(safe_input_dbm=safe_dbm)), code)


def test_an_invalid_reading_keeps_its_max_hold_for_the_exhibit():
    sweeps = wide((0, 18e6, 6e6))
    sweeps[0] = changed(sweeps[0], 5, 3.0)
    (figure,) = result_of(sweeps).figures
    assert figure.title == "max hold of 2 sweeps"
    assert np.array_equal(figure.levels_dbm, sweeps[0].levels_dbm)
    assert (figure.axis[0][[0, -1]].tolist(), figure.axis[1]) == ([2415, 2465], "Frequency (MHz)")
