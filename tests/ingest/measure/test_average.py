"""`average`, on traces made in the test."""

import numpy as np
import pytest

from ingest.measure.signal.bursts import gaps_in, on_time, standard_error_db
from tests.traces import (
    bursts,
    changed,
    channel_check,
    check,
    db,
    instead,
    judged,
    level_check,
    mw,
    noted,
    passed,
    swept,
    with_settings,
    without,
    zero_span,
)


def narrow(*duty_traces, peak_dbm=0.0, floor_dbm=-100.0, rbw_hz=3e6):
    """The sweeps of an average in one filter. Each trace is five times faster than the last."""
    return [
        *channel_check((peak_dbm, 0.5e6), bandwidth_hz=1e6, floor_dbm=floor_dbm),
        *level_check(peak_dbm),
        swept("surroundings", (peak_dbm, 0.5e6), rbw_hz=200e3, span_hz=12e6),
        *[zero_span("duty", t, rbw_hz, sweep_time_s=0.1 / 5**n) for n, t in enumerate(duty_traces)],
    ]


def in_one_filter(*duty_traces, **options):
    return judged(narrow(*duty_traces, **options), "average", 1)


def test_only_the_points_inside_bursts_are_averaged():
    trace = np.resize([-3.0, *[0.0] * 23, -3.0, *[-80.0] * 75], 1000)
    result = in_one_filter(np.roll(trace, 10))
    assert (result.reading_dbm, result.duty) == pytest.approx((0, 0.24), abs=0.001)
    noted(result, "test-duty-cycle")
    assert "24.0 %" in " ".join(note.text for note in result.notes)


def test_the_mean_is_of_power_and_not_of_db():
    result = in_one_filter(bursts(0, 1, 1, off_dbm=-4))
    assert (result.reading_dbm, result.duty) == pytest.approx((db((1 + mw(-4)) / 2), 1))


def test_pulses_inside_frames_are_gaps_but_fading_is_not():
    rng = np.random.default_rng(1)
    frames = np.r_[np.tile([1.0] * 10 + [0.01] * 10, 30), [1e-6] * 400]
    assert frames[~gaps_in(frames)].min() == 1
    for fading in (rng.exponential(size=1000), np.sin(np.arange(1000) / 7.3) ** 2):
        assert fading[~gaps_in(fading)].mean() == pytest.approx(fading.mean(), rel=0.01)


@pytest.mark.parametrize(("depth_db", "is_gap"), [(9, False), (11, True), (17, True), (40, True)])
def test_a_gap_is_10_db_deep(depth_db, is_gap):
    off = gaps_in(mw(bursts(0, 40, 10, 100, off_dbm=-depth_db)))
    assert np.flatnonzero(off).tolist() == [*range(39, 51), *range(89, 100)] * is_gap


def test_the_slowest_sweep_that_hides_no_gap_gives_the_level():
    def level_and_time(*traces):
        sweeps = [zero_span("duty", t, sweep_time_s=0.1 / 5**n) for n, t in enumerate(traces)]
        timing = on_time(sweeps)
        assert timing.resolution_s == pytest.approx(0.1 / 5 ** (len(traces) - 1) / 999)
        return round(float(db(timing.on_mw)), 3), timing.sweeps[0].sweep_time_s

    assert level_and_time(np.full(1000, -3.0), bursts(0, 5, 5)) == (0, 0.02)
    assert level_and_time(bursts(-0.03, 30, 30), bursts(0, 150, 150)) == (-0.03, 0.1)
    assert level_and_time(bursts(-0.06, 30, 30), bursts(0, 150, 150)) == (0, 0.02)
    # One burst may be the stronger part of a frame, and proves nothing about the rest.
    assert level_and_time(bursts(-3, 100, 100), bursts(0, 500, 500)) == (-3, 0.1)


def test_the_timing_of_bursts():
    timing = on_time([zero_span("duty", bursts(0, 102, 398, 1001, off_dbm=-30)[::-1])])
    assert (timing.has_gaps, timing.off_mw) == (True, pytest.approx(0.001))
    assert timing.longest_on_s == pytest.approx(0.01, abs=2e-4)
    assert on_time([zero_span("duty", bursts(0, 102, 898))]).longest_on_s == 0.1  # it may go on
    assert not on_time([zero_span("duty", 0), zero_span("duty", -9)]).has_gaps
    assert on_time([zero_span("duty", 0), zero_span("duty", -11)]).has_gaps
    assert on_time([zero_span("duty", 0)], [zero_span("mean", bursts(0, 50, 50))]).has_gaps


@pytest.mark.parametrize(("on_points", "code"), [(11, "bursts-unresolved"), (12, "")])
def test_ten_points_must_lie_inside_bursts(on_points, code):
    check(in_one_filter(np.roll(bursts(0, on_points, 1000), 100)), code)


@pytest.mark.parametrize(
    ("crest_db", "code"),
    [(13.9, ""), (14.1, "bursts-unresolved"), (-1.0, ""), (-1.2, "average-above-peak")],
)
def test_the_average_must_fit_the_peak(crest_db, code):
    check(in_one_filter(-crest_db), code)


@pytest.mark.parametrize(("crest_db", "is_noted"), [(0.9, False), (1.1, True)])
def test_a_peak_over_the_average_could_be_gaps_too_short_to_see(crest_db, is_noted):
    result = in_one_filter(np.full(1001, -crest_db))
    noted(result, "taken-as-continuous", is_noted)
    assert ("2e+02 us" in " ".join(note.text for note in result.notes)) == is_noted


@pytest.mark.parametrize(("over_db", "code"), [(14.5, "too-weak"), (15.5, "")])
def test_the_level_must_be_15_db_over_the_mean_noise(over_db, code):
    """The mean noise is 5 dB under the floor of a hold, in a filter 30 times wider."""
    check(in_one_filter(-10, floor_dbm=-10 - over_db + 5 - db(30)), code)


@pytest.mark.parametrize(
    ("error_db", "code", "is_noted"),
    [(0.09, "", False), (0.11, "", True), (0.24, "", True), (0.26, "unsettled", 0)],
)
def test_scatter_is_noted_and_then_refused(error_db, code, is_noted):
    """Ten blocks of 1 ± d have a standard error of d / 3."""
    step = 3 * (mw(error_db) - 1)
    result = in_one_filter(db(bursts(1 + step, 100, 100, off_dbm=1 - step)))
    check(result, code)
    if not code:
        noted(result, "irregular-traffic", is_noted)
        assert result.uncertainties_db == pytest.approx((error_db,) * is_noted)


def test_what_the_filter_rejects_is_added():
    shape = [swept("shape", (0, 0.5e6), rbw_hz=100e3, span_hz=2.5e6) for _ in range(2)]
    sweeps = narrow(db(passed(0, 0.5e6, 0.6e6)), rbw_hz=0.6e6)
    assert judged([*sweeps, *shape], "average", 1).reading_dbm == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(("in_filter_db", "code"), [(-10, ""), (-8.5, "neighbour-too-strong")])
def test_a_neighbour_adds_as_a_power(in_filter_db, code):
    seen = swept(
        "surroundings", (0, 0.5e6), (in_filter_db + 12.04, 0, 3e6), rbw_hz=2e5, span_hz=12e6
    )
    check(judged(instead(narrow(0), seen), "average", 1), code)


IN_3_MHZ_DB = float(db(passed(0, 18e6, 3e6)))


def wide(duty=1.0, means_dbm=(0, 0), on_dbm=IN_3_MHZ_DB, floor_dbm=-100.0):
    """The sweeps of a signal 18 MHz wide, of 0 dBm while on, whose peak is 8 dB higher."""
    trace = bursts(on_dbm, round(100 * duty), round(100 - 100 * duty))
    settings = {"rbw_hz": 1e6, "span_hz": 35e6, "floor_dbm": floor_dbm}
    return [
        *channel_check((8, 18e6), bandwidth_hz=20e6),
        *level_check(8 + IN_3_MHZ_DB),
        zero_span("duty", trace),
        *[zero_span("mean", on_dbm + db(duty))] * (duty < 1),
        *[swept("rms", (dbm + db(duty), 18e6), **settings) for dbm in means_dbm],
    ]


def integrated(sweeps):
    return judged(sweeps, "average", 20)


@pytest.mark.parametrize("duty", [1, 0.25, 0.9])
def test_the_band_power_is_divided_by_the_duty_cycle(duty):
    result = integrated(wide(duty))
    assert (result.reading_dbm, result.duty) == pytest.approx((0, duty), abs=0.005)
    assert result.figures[0].band_hz == (2423.5e6, 2456.5e6)


def test_what_leaks_through_in_the_gaps_is_no_part_of_the_duty_cycle():
    on_mw = mw(IN_3_MHZ_DB)
    sweeps = instead(
        wide(0.25),
        zero_span("duty", bursts(IN_3_MHZ_DB, 25, 75, off_dbm=IN_3_MHZ_DB - 13)),
        zero_span("mean", db(0.25 * on_mw + 0.75 * on_mw * mw(-13))),
    )
    assert integrated(sweeps).duty == pytest.approx(0.25)


def test_band_sweeps_are_weighted_by_their_time():
    *sweeps, last = wide(means_dbm=(0, 0.18))
    result = integrated([*sweeps, *with_settings([last], sweep_time_s=0.3)])
    assert result.reading_dbm == pytest.approx(db(0.25 + 0.75 * mw(0.18)), abs=0.003)


@pytest.mark.parametrize(
    ("means_dbm", "code"),
    [((0, 0.48), ""), ((0, 0.52), "unsettled"), ((0,), "unsettled"), ((), "unsettled")],
)
def test_band_sweeps_must_agree(means_dbm, code):
    check(integrated(wide(means_dbm=means_dbm)), code)


def test_an_uneven_mean_makes_the_duty_cycle_uncertain():
    steady_dbm = IN_3_MHZ_DB + db(0.25)
    for step_db, code in ((0.3, ""), (1.2, "unsettled")):
        uneven = zero_span("mean", bursts(steady_dbm + step_db, 88, 88, 176, steady_dbm - step_db))
        result = integrated(instead(wide(0.25), uneven))
        check(result, code)
        assert code or result.uncertainties_db == pytest.approx((0.13,), abs=0.01)


@pytest.mark.parametrize(("excess_db", "code"), [(0.45, ""), (0.55, "duty-hidden")])
def test_zero_span_must_see_no_more_than_the_spectrum_explains(excess_db, code):
    check(integrated(wide(on_dbm=IN_3_MHZ_DB + excess_db)), code)


@pytest.mark.parametrize(("dip_db", "code"), [(15, ""), (19, "unsettled")])
def test_a_band_sweep_that_met_a_gap_that_zero_span_did_not(dip_db, code):
    """Over two points the filter's own skirt falls 6.5 dB."""
    sweeps = wide()
    check(integrated([*sweeps[:-1], changed(sweeps[-1], slice(200, 203), -dip_db)]), code)


@pytest.mark.parametrize(("over_db", "code"), [(14.5, "too-weak"), (15.5, "")])
def test_the_band_power_must_be_15_db_over_the_noise(over_db, code):
    floor_dbm = -db(mw(over_db) - 1) - db(33 / 1.0645)
    check(integrated(wide(floor_dbm=floor_dbm)), code)


@pytest.mark.parametrize("role", ["duty", "mean", "rms"])
def test_an_overload_in_the_methods_own_sweeps(role):
    check(integrated(with_settings(wide(0.25), role, overloaded=True)), "overload")


@pytest.mark.parametrize(("rise_db", "code"), [(0.4, "sweeping-signal"), (2, "")])
def test_a_hopper_reads_no_higher_in_a_wider_filter(rise_db, code):
    hold_dbm = 8 + db(passed(0, 18e6, 1e6))
    check(integrated(instead(wide(0.25), *level_check(hold_dbm + rise_db))), code)


def test_auto_does_not_integrate_what_was_averaged_in_one_filter():
    check(judged(narrow(0), "auto", 1, taken_by="average"), "other-traces-needed")
    check(integrated(without(wide(), "duty")), "other-traces-needed")


def test_the_standard_error_is_that_of_ten_blocks():
    blocks = np.array([0.9, 1.1] * 5)
    assert standard_error_db(blocks.repeat(7)) == pytest.approx(db(1 + 0.1 / 3))
    assert standard_error_db(blocks[:9]) == np.inf


@pytest.mark.parametrize(("near_db", "is_gap"), [(-8, False), (-4.5, True)])
def test_a_gap_has_few_points_within_5_db_above_it(near_db, is_gap):
    levels_dbm = np.r_[np.zeros(900), np.full(50, near_db), np.full(50, -11.0)]
    assert gaps_in(mw(levels_dbm))[-1] == is_gap
