"""`peak`, `band-peak` and the level check, on traces made in the test."""

from dataclasses import replace

import numpy as np
import pytest

from tests.traces import (
    CENTER_HZ,
    GAUSSIAN,
    bench,
    bursts,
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


def narrow(dbm=0.0, width_hz=0.5e6, rbw_hz=3e6, others=(), floor_dbm=-100.0):
    """The sweeps of `peak` in a 1 MHz channel. The envelope is constant."""
    signals = (dbm, width_hz), *others
    return [
        *channel_check(*signals, bandwidth_hz=1e6, floor_dbm=floor_dbm),
        *level_check(dbm, rbw_hz=rbw_hz),
        swept("surroundings", *signals, rbw_hz=200e3, span_hz=4 * rbw_hz),
        *[zero_span("peak", dbm, rbw_hz) for _ in range(2)],
    ]


def peak(sweeps, **options):
    return judged(sweeps, "peak", 1, **options)


def test_the_peak_is_the_highest_point_of_any_sweep():
    sweeps = narrow()
    sweeps[-2] = changed(sweeps[-2], 7, 1.5)
    result = peak(sweeps)
    assert (result.reading_dbm, result.uncertainties_db) == (1.5, ())
    assert result.figures[0].levels_dbm.max() == 1.5
    assert result.figures[0].axis[0][-1] == pytest.approx(100)  # ms
    assert result.figures[1].title.startswith("channel check")


def test_auto_is_peak_for_a_reading_in_one_filter():
    assert judged(narrow(), "auto", 1).method == "peak"


def test_an_overload_in_the_readings_own_sweeps():
    check(peak(with_settings(narrow(), "peak", overloaded=True)), "overload")


def test_a_marker_over_the_safe_input():
    sweeps = instead(narrow(), changed(zero_span("peak", 0), 7, 3))
    check(peak(sweeps, run=sitting(safe_input_dbm=2.9)), "over-safe-input")
    check(peak(sweeps, run=sitting(safe_input_dbm=3.1)), "")


@pytest.mark.parametrize(("rbw_hz", "is_noted"), [(2e6, False), (1.2e6, True), (0.4e6, True)])
def test_what_the_filter_rejects_of_the_mean_spectrum_is_added(rbw_hz, is_noted):
    shape = [swept("shape", (-3, 0.5e6), rbw_hz=100e3, span_hz=2.5e6) for _ in range(2)]
    result = peak([*narrow(rbw_hz=rbw_hz), *shape])
    assert result.reading_dbm == pytest.approx(-db(passed(0, 0.5e6, rbw_hz)), abs=0.004)
    noted(result, "filter-correction", is_noted)


def test_without_a_mean_spectrum_that_settles_the_max_hold_gives_the_correction():
    """The hold is the signal blurred by its 100 kHz filter, so two filters lie in series."""
    from_hold_db = -db(passed(0, 0.5e6, np.hypot(0.6e6, 0.1e6)) * 0.6e6 / np.hypot(0.6e6, 0.1e6))
    settings = {"rbw_hz": 100e3, "span_hz": 2.5e6}
    for shape in (
        [],
        [swept("shape", (0, 0), **settings), swept("shape", (0, 0, 0.3e6), **settings)],
        [swept("shape", (0, 0), **settings), swept("shape", (-12, 0), **settings)],
    ):
        result = peak([*narrow(rbw_hz=0.6e6), *shape])
        assert result.reading_dbm == pytest.approx(from_hold_db, abs=0.005)
    wider = [swept("shape", (0, 1.2e6), **settings) for _ in range(2)]
    result = peak([*narrow(rbw_hz=0.6e6), *wider])
    assert result.reading_dbm == pytest.approx(1.2 * from_hold_db, abs=0.005)


@pytest.mark.parametrize(
    ("over_db", "code", "is_noted"),
    [(23.5, "too-weak", 0), (24.5, "", True), (32, "", True), (33.5, "", False)],
)
def test_noise_crests_must_be_24_db_down_and_are_noted_from_0_2_db(over_db, code, is_noted):
    """Crests 32.7 dB down add 0.2 dB as a voltage."""
    for sweeps in (
        [*narrow(floor_dbm=-40), zero_span("noise", -over_db, center_hz=2416e6)],
        [
            *narrow(floor_dbm=-40),
            zero_span("noise", -over_db + 10 + db(1 / 3), 1e6, attenuation_db=30.0),
        ],
        narrow(floor_dbm=-over_db - 5 - db(30)),  # crests lie 5 dB over the floor of a hold
    ):
        result = peak(sweeps)
        check(result, code)
        if not code:
            noted(result, "noise", is_noted)


@pytest.mark.parametrize(
    ("in_filter_db", "code", "is_noted"),
    [(-40, "", False), (-37.5, "", True), (-25, "", True), (-24, "neighbour-too-strong", 0)],
)
@pytest.mark.parametrize("offset_hz", [3e6, -3e6])
def test_a_neighbour_adds_as_a_voltage(offset_hz, in_filter_db, code, is_noted):
    """One RBW away the filter is 12.04 dB down. -38.7 dB add 0.1 dB, and -24.6 dB add 0.5."""
    result = peak(narrow(others=[(in_filter_db + 12.04, 0, offset_hz)]))
    check(result, code)
    if not code:
        noted(result, "neighbour-in-filter", is_noted)


@pytest.mark.parametrize(("accurate_hz", "is_noted"), [(3e6, False), (2.99e6, True)])
def test_the_tolerance_of_a_wide_filter(accurate_hz, is_noted):
    result = peak(narrow(), run=sitting(accurate_rbw_hz=accurate_hz, wide_rbw_tolerance_db=1.0))
    noted(result, "wide-filter", is_noted)
    assert result.uncertainties_db == pytest.approx((3**-0.5,) * is_noted)


@pytest.mark.parametrize(("vbw_hz", "is_noted"), [(9e6, False), (8.8e6, True), (None, False)])
def test_a_vbw_under_three_rbws(vbw_hz, is_noted):
    noted(peak(with_settings(narrow(), vbw_hz=vbw_hz)), "narrow-vbw", is_noted)


@pytest.mark.parametrize("role", ["opening", "look", "level", "linearity", "closing"])
@pytest.mark.parametrize("rbw_hz", [3e6, 5e6])
def test_no_reading_is_below_what_another_sweep_shows(role, rbw_hz):
    sweeps = with_settings(narrow(), "opening", "level", "closing", rbw_hz=rbw_hz)
    with_burst = changed(zero_span(role, 0, rbw_hz), 40, 3)
    assert peak(instead(sweeps, with_burst)).reading_dbm == pytest.approx(3, abs=0.01)


def test_a_sweep_of_another_frequency_or_detector_is_no_peak():
    for settings in ({"center_hz": CENTER_HZ + 1.6e6}, {"detector": "rms"}):
        assert peak([zero_span("ranging", 3, **settings), *narrow()]).reading_dbm == 0


@pytest.mark.parametrize(
    ("change_db", "code"),
    [(-0.6, "level-fell"), (-0.4, ""), (0.4, ""), (0.6, "level-rose"), (-20, "level-fell")],
)
def test_the_level_must_last(change_db, code):
    check(peak(instead(narrow(), zero_span("closing", change_db))), code)


@pytest.mark.parametrize(
    ("opening_dbm", "attenuation_db", "code"),
    [
        (-0.6, 20.0, "level-rose"),
        (-1.0, 30.0, ""),  # the attenuator's steps may differ by 0.6 dB
        (-1.2, 30.0, "level-rose"),
        (1.2, 30.0, "level-fell"),
        (-3.0, 10.0, ""),  # it may have been compressed
        (-30.0, 20.0, ""),  # it fell between bursts
    ],
)
def test_the_level_is_compared_with_the_first_sweep_too(opening_dbm, attenuation_db, code):
    opening = zero_span("opening", opening_dbm, attenuation_db=attenuation_db, reference_dbm=20.0)
    check(peak([opening, *without(narrow(), "opening")]), code)


def test_a_closing_sweep_that_is_missing_or_overloaded():
    check(peak(without(narrow(), "closing")), "level-fell")
    check(peak(with_settings(narrow(), "closing", overloaded=True)), "level-rose")


def test_gaps_crests_and_scatter_are_no_change_of_level():
    rough_db = np.resize([0, -3.0], 101)
    for before, after in (
        (0, bursts(0, 5, 40, 101)),
        (0, np.r_[[2.0] * 5, [0.0] * 96]),
        (rough_db, rough_db - 1.4),  # 2.5 standard errors of the difference are 1.06 dB
    ):
        sweeps = [*without(narrow(), "opening", "level", "closing"), zero_span("level", before)]
        check(peak([*sweeps, zero_span("closing", after)]), "")
    check(peak([*sweeps, zero_span("closing", rough_db - 1.7)]), "level-fell")


@pytest.mark.parametrize(("dbm", "code"), [(9.9, ""), (10.1, "overload")])
def test_the_mixer_takes_up_to_minus_10_dbm(dbm, code):
    check(peak(with_settings(narrow(dbm), reference_dbm=30.0)), code)


def unflagged(*linearity, floor_dbm=-100.0):
    """Sweeps of an analyzer that has no overload flag."""
    sweeps = without(narrow(floor_dbm=floor_dbm), "opening")
    return with_settings([*sweeps[:3], *linearity, *sweeps[3:]], overloaded=None)


@pytest.mark.parametrize(
    ("rise_db", "code"), [(-1.0, ""), (0.75, ""), (0.85, "compression"), (-20, "linearity-unknown")]
)
def test_more_attenuation_must_not_raise_the_level(rise_db, code):
    check(peak(unflagged(zero_span("linearity", rise_db, attenuation_db=30.0))), code)


def test_at_the_top_step_the_one_below_is_compared():
    below = {"attenuation_db": 15.0, "reference_dbm": 5.0}
    check(peak(unflagged(zero_span("linearity", -0.75, **below))), "")
    check(peak(unflagged(zero_span("linearity", -0.85, **below))), "compression")
    clipped = zero_span("linearity", -0.7, attenuation_db=15.0, reference_dbm=-1.0)
    check(peak(unflagged(clipped)), "overload")


@pytest.mark.parametrize(("rise_db", "code"), [(1.2, ""), (1.45, "compression")])
def test_noise_explains_part_of_a_rise(rise_db, code):
    """Crests 30 dB down add 0.27 dB, and 20 dB down 0.85, so 0.58 dB of a rise is theirs."""
    linearity = zero_span("linearity", rise_db, attenuation_db=30.0)
    check(peak(unflagged(linearity, floor_dbm=-35 - db(30))), code)


@pytest.mark.parametrize(("rise_db", "code"), [(0.7, ""), (0.9, "compression")])
def test_a_pair_of_rms_sweeps_settles_linearity(rise_db, code):
    pair = zero_span("linearity-rms", rise_db, attenuation_db=30.0), zero_span("linearity-rms", 0)
    check(
        peak(unflagged(zero_span("linearity", 0.85 * (not code), attenuation_db=30.0), *pair)), code
    )


def test_linearity_cannot_be_left_unchecked_without_a_flag():
    check(peak(unflagged()), "linearity-unknown")
    check(peak(without(narrow(), "level")), "linearity-unknown")


def test_a_level_sweep_that_met_no_burst():
    check(peak(instead(narrow(), zero_span("level", -20))), "level-fell")


def wide(*signals, count=2, width_hz=18e6, **settings):
    usual = {"rbw_hz": 1e6, "span_hz": 46e6}
    return [
        *channel_check((0, width_hz), bandwidth_hz=20e6),
        *level_check(db(passed(0, width_hz, 3e6))),
        *[swept("band", *signals or [(0, width_hz)], **usual | settings) for _ in range(count)],
    ]


def band_peak(sweeps, **options):
    return judged(sweeps, "band-peak", 20, **options)


def test_band_peak_integrates_the_hold_and_says_what_that_means():
    result = judged(wide((2, 18e6)), "auto", 20)
    assert (result.method, result.reading_dbm) == ("band-peak", pytest.approx(2, abs=0.005))
    assert result.figures[0].band_hz == (2423.5e6, 2456.5e6)
    noted(result, "integrated-peak")
    noted(band_peak(wide(width_hz=9e6)), "integrated-narrow-signal")


def test_the_noise_bandwidth_is_the_benchs_or_else_the_analyzers():
    assumed = sitting(noise_bandwidth_factor=1.2, noise_bandwidth_confirmed=False)
    result = band_peak(wide(), run=assumed)
    noted(result, "noise-bandwidth-assumed")
    assert result.reading_dbm == pytest.approx(db(GAUSSIAN / 1.2), abs=0.005)
    stated = replace(assumed, bench=bench(analyzer={"noise_bandwidth_factor": 1.1}))
    result = band_peak(wide(), run=stated)
    noted(result, "noise-bandwidth-assumed", False)
    assert result.reading_dbm == pytest.approx(db(GAUSSIAN / 1.1), abs=0.005)


@pytest.mark.parametrize(("last_db", "code"), [(0.08, ""), (0.12, "unsettled")])
def test_the_hold_must_stop_rising(last_db, code):
    sweeps = wide()
    check(band_peak([*sweeps[:-1], changed(sweeps[-1], slice(None), last_db)]), code)


@pytest.mark.parametrize(
    ("time_s", "last_db", "code"),
    [(1.2, 0.4, "unsettled"), (1.3, 0.4, ""), (1.3, 0.5, "unsettled")],
)
def test_a_long_hold_of_noise_may_go_on_rising_slowly(time_s, last_db, code):
    *sweeps, band = wide(count=1, sweep_time_s=time_s)
    rough = changed(band, slice(None, None, 2), -0.3)
    check(band_peak([*sweeps, rough, changed(rough, slice(None), last_db)]), code)


@pytest.mark.parametrize(("gap_points", "code"), [(2, ""), (40, "unsettled")])
def test_a_gap_far_narrower_than_the_filter_is_bridged(gap_points, code):
    *sweeps, band = wide(count=1, points=1001)
    gappy = changed(band, slice(500, 500 + gap_points), -40)
    result = band_peak([*sweeps, gappy, replace(gappy)])
    check(result, code)
    assert code or result.reading_dbm == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("over_db", "code", "is_noted"), [(14.5, "too-weak", 0), (32, "", True), (33.5, "", False)]
)
def test_noise_in_the_band(over_db, code, is_noted):
    result = band_peak(wide(floor_dbm=-db(10 ** (over_db / 10) - 1) - db(33 / GAUSSIAN)))
    check(result, code)
    if not code:
        noted(result, "noise", is_noted)


@pytest.mark.parametrize(("width_hz", "code"), [(33.2e6, ""), (34e6, "wider-than-band")])
def test_band_peak_may_leave_out_2_percent(width_hz, code):
    check(band_peak(wide((0, width_hz))), code)


@pytest.mark.parametrize(("points", "is_noted"), [(61, False), (53, True)])
def test_few_points_widen_the_signal(points, is_noted):
    """A point over 4.7 % of the equivalent width, which is 16.9 MHz, adds 0.2 dB."""
    noted(band_peak(wide(points=points)), "few-points", is_noted)


def test_a_method_needs_its_own_sweeps():
    check(judged(wide(), "peak", 20), "other-traces-needed")
    check(judged(wide(), "average", 20), "other-traces-needed")
    check(judged(wide(count=0), "peak", 20), "no-wide-filter")
    check(judged(wide(), "sensor-peak", 20), "no-sensor-reading")
    assert band_peak(wide(count=0)).reading_dbm == pytest.approx(0, abs=0.005)  # the channel check
