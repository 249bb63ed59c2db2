"""Imported traces and format 1 readings, on traces made in the test.

Format 1 has its own copy of the analysis of one trace, so those cases run on both.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.traces import (
    GAUSSIAN,
    bench,
    bursts,
    changed,
    channel_check,
    check,
    db,
    judged,
    mw,
    noted,
    passed,
    sitting,
    swept,
    with_settings,
    zero_span,
)


@pytest.fixture(params=[1, 2], ids=["format-1", "later"])
def imported(request):
    def judge(trace, method="band-peak", bandwidth_mhz=20, run=None, **fields):
        run = sitting(format_version=request.param, source="import", **run or {})
        unknown = dict.fromkeys(("attenuation_db", "reference_dbm", "overloaded", "sweep_time_s"))
        return judged([replace(trace, **unknown)], method, bandwidth_mhz, run, **fields)

    return judge


def trace(*signals, **settings):
    return swept("spectrum", *signals or [(0, 18e6)], **{"rbw_hz": 1e6, "span_hz": 50e6} | settings)


def test_a_trace_is_integrated(imported):
    result = imported(trace(), "auto", taken_by="band-peak")
    assert (result.method, result.reading_dbm) == ("band-peak", pytest.approx(0, abs=0.005))
    assert result.occupied_hz == pytest.approx(18.38e6, abs=0.15e6)
    assert result.figures[0].band_hz == (2423.5e6, 2456.5e6)
    noted(result, "integrated-peak")
    noted(imported(trace((0, 9e6))), "integrated-narrow-signal")


def test_what_an_integration_notes(imported):
    noted(imported(trace(vbw_hz=3e6)), "narrow-vbw", False)
    noted(imported(trace(vbw_hz=2.9e6)), "narrow-vbw")
    noted(imported(trace(points=66)), "few-points", False)
    noted(imported(trace(points=58)), "few-points")
    assumed = {"noise_bandwidth_confirmed": False, "noise_bandwidth_factor": 1.2}
    noted(imported(trace(), run=assumed), "noise-bandwidth-assumed")
    stated = assumed | {"bench": bench(analyzer={"noise_bandwidth_factor": 1.1})}
    result = imported(trace(), run=stated)
    noted(result, "noise-bandwidth-assumed", False)
    assert result.reading_dbm == pytest.approx(db(GAUSSIAN / 1.1), abs=0.005)
    result = imported(trace(), run={"accurate_rbw_hz": 5e5, "wide_rbw_tolerance_db": 1.0})
    assert result.uncertainties_db == pytest.approx((3**-0.5,))


@pytest.mark.parametrize(
    ("rbw_hz", "code", "low_db"),
    [(0.99e6, "no-wide-filter", 0), (1e6, "", "0.9"), (2.4e6, "", "0.2"), (2.7e6, "", "")],
)
def test_a_marker_needs_a_filter_as_wide_as_the_signal(imported, rbw_hz, code, low_db):
    """A filter rejects 0.91 dB of a flat signal of its own width, and 0.15 dB at 2.56 widths."""
    result = imported(trace((-2, 0), rbw_hz=rbw_hz, span_hz=12e6), "peak", 1)
    check(result, code)
    if not code:
        assert result.reading_dbm == pytest.approx(-2)
        noted(result, "tight-filter", bool(low_db))
        assert not low_db or f"up to {low_db} dB low" in result.notes[0].text


def test_auto_keeps_to_the_marker_only_while_the_filter_is_wide_enough(imported):
    carrier = trace((-2, 0), rbw_hz=1e6, span_hz=12e6)
    assert imported(carrier, "auto", 1, taken_by="peak").method == "peak"
    assert imported(carrier, "auto", 1.1, taken_by="peak").method == "band-peak"
    assert imported(carrier, "auto", 1, taken_by="band-peak").method == "band-peak"


def test_an_average_is_divided_by_the_stated_duty_cycle(imported):
    result = imported(trace(), "average", test_duty_cycle_pct=25)
    assert result.reading_dbm == pytest.approx(db(4), abs=0.005)
    noted(result, "stated-duty-cycle")
    check(imported(trace(), "average", taken_by="band-peak"), "other-traces-needed")
    check(imported(trace(), "band-peak", taken_by="average"), "wrong-detector")


@pytest.mark.parametrize(
    ("points", "depth_db", "duty_pct", "code"),
    [
        (2, 40, None, ""),
        (4, 40, None, "trace-has-gaps"),
        (4, 14, 100, ""),
        (4, 16, 100, "trace-has-gaps"),
        (4, 40, 50, ""),
    ],
)
def test_gaps_may_take_2_percent_of_a_trace(imported, points, depth_db, duty_pct, code):
    """The signal is 152 points wide."""
    gappy = changed(trace(), slice(200, 200 + points), -depth_db)
    check(
        imported(gappy, "average" if duty_pct else "band-peak", test_duty_cycle_pct=duty_pct), code
    )


@pytest.mark.parametrize(
    ("rbw_hz", "points", "code"),
    [
        (1e6, 52, ""),
        (1e6, 50, "points-too-far-apart"),
        (51e3, 401, ""),
        (49e3, 401, "points-too-far-apart"),
        (3e6, 36, ""),
        (3e6, 33, "points-too-far-apart"),
    ],
)
def test_the_points_must_be_close_enough(imported, rbw_hz, points, code):
    check(imported(trace(rbw_hz=rbw_hz, points=points)), code)


def test_coarse_points_are_blamed_before_the_signal(imported):
    weak = {"floor_dbm": -12, "rbw_hz": 3e6}
    check(imported(trace((0, 0), points=11, **weak)), "points-too-far-apart")
    check(imported(trace((0, 0), points=15, **weak)), "too-weak-or-narrow-span")
    check(imported(trace((0, 0, 20e6), points=11, **weak)), "too-weak-or-narrow-span")


@pytest.mark.parametrize(("over_db", "code"), [(14.5, "too-weak-or-narrow-span"), (15.5, "")])
def test_the_signal_must_stand_over_the_ends_of_the_trace(imported, over_db, code):
    floor_dbm = -db(mw(over_db) - 1)
    check(imported(trace(floor_dbm=floor_dbm - db(33 / GAUSSIAN))), code)
    check(imported(trace((0, 0), span_hz=12e6, floor_dbm=floor_dbm), "peak", 1), code)


@pytest.mark.parametrize(
    ("signals", "span_hz", "code"),
    [
        ([(0, 16e6)], 19e6, "channel-not-covered"),
        ([(0, 16e6)], 24e6, ""),
        ([(0, 18e6, 3.9e6)], 50e6, ""),
        ([(0, 18e6, -4.6e6)], 50e6, "off-channel"),
        ([(-20, 18e6), (-11, 0, 21e6)], 50e6, ""),
        ([(-20, 18e6), (-10, 0, 21e6)], 50e6, "off-channel"),
        ([(0, 32.4e6)], 50e6, ""),
        ([(0, 33.5e6)], 50e6, "wider-than-band"),
        ([(0, 20e6, 3e6)], 25e6, "wider-than-band"),
    ],
)
def test_the_signal_must_lie_in_the_channel(imported, signals, span_hz, code):
    check(imported(trace(*signals, span_hz=span_hz)), code)


def test_other_widths_and_neighbours_are_noted(imported):
    for width_hz, differs in ((9e6, True), (10e6, False), (23.3e6, False), (24.2e6, True)):
        noted(imported(trace((0, width_hz))), "bandwidth-differs", differs)
    for other_dbm, seen in ((-17.5, False), (-16.5, True)):
        noted(imported(trace((0, 18e6), (other_dbm, 5e6, 21e6))), "neighbour", seen)
    assert imported(trace(rbw_hz=4e6)).occupied_hz > 18e6
    assert math.isnan(imported(trace(rbw_hz=4.2e6)).occupied_hz)


def test_a_carrier_has_room_for_its_crystal(imported):
    for offset_hz, code in ((45e3, ""), (200e3, "off-channel")):
        carrier = trace((0, 0, offset_hz), rbw_hz=10e3, span_hz=600e3)
        check(imported(carrier, bandwidth_mhz=0), code)


def test_a_signal_wider_than_the_plan_says_gets_no_marker(imported):
    check(imported(trace((0, 1.15e6), rbw_hz=1.1e6, span_hz=12e6), "peak", 1), "")
    check(imported(trace((0, 2.8e6), rbw_hz=1.1e6, span_hz=12e6), "peak", 1), "no-wide-filter")


def live(sweeps, method="band-peak", bandwidth_mhz=20, taken_by=None, **run):
    return judged(sweeps, method, bandwidth_mhz, sitting(format_version=1, **run), taken_by)


def hold(dbm=0.0, **settings):
    return channel_check((dbm, 18e6), bandwidth_hz=20e6, **settings)


def test_format_1_integrates_its_hold():
    assert live(hold(), "auto").reading_dbm == pytest.approx(0, abs=0.005)
    check(live([]), "no-trace")
    check(live([*hold(), replace(trace(span_hz=49e6), role="closing")]), "traces-inconsistent")
    check(live([*hold(), zero_span("peak", 0)]), "traces-inconsistent")
    check(live([*hold(), zero_span("duty", 0, sweep_time_s=None)]), "traces-inconsistent")
    check(live(hold(), "average"), "other-traces-needed")
    check(live(hold(), "sensor-peak"), "no-sensor-reading")


@pytest.mark.parametrize(
    ("sweeps", "run", "code"),
    [
        (hold(9.9), {}, ""),
        (hold(10.1), {}, "overload"),
        (hold(overloaded=True), {}, "overload"),
        (hold(reference_dbm=-12.1), {}, ""),
        (hold(reference_dbm=-12.5), {}, "overload"),
        (hold(), {"safe_input_dbm": 0.1}, ""),
        (hold(), {"safe_input_dbm": -0.1}, "over-safe-input"),
        (hold(count=1), {}, "unsettled"),
        ([trace(), trace((0.08, 18e6))], {}, ""),
        ([trace(), trace((0.12, 18e6))], {}, "unsettled"),
        ([trace(), changed(trace(), 200, 0.9)], {}, ""),
        ([changed(trace(), slice(200, 203), -20)] * 2, {}, "unsettled"),
        ([changed(trace(), slice(200, 203), -5)] * 2, {}, ""),
        ([changed(trace(), slice(200, 203), -6)] * 2, {}, "unsettled"),
        ([changed(trace(points=1001), slice(500, 504), -20)] * 2, {}, ""),
        ([changed(trace(points=1001), slice(500, 505), -20)] * 2, {}, "unsettled"),
        (hold(-200, floor_dbm=-42.5), {}, "no-signal"),
        (hold(-200, floor_dbm=-41.5), {}, "wider-than-band"),
        (hold(-59, floor_dbm=-75), {}, "too-weak"),
        (hold(-61, floor_dbm=-75), {}, "no-signal"),
    ],
)
def test_format_1_checks_its_hold(sweeps, run, code):
    check(live(sweeps, **run), code)


@pytest.mark.parametrize(
    ("time_s", "last_db", "code"),
    [(1.2, 0.4, "unsettled"), (1.3, 0.4, ""), (1.3, 0.5, "unsettled")],
)
def test_format_1_lets_a_long_hold_of_noise_rise(time_s, last_db, code):
    rough = changed(trace(sweep_time_s=time_s), slice(None, None, 2), -0.3)
    check(live([rough, changed(rough, slice(None), last_db)]), code)


@pytest.mark.parametrize(
    ("role", "change_db", "ripple_db", "code"),
    [
        ("linearity", 0.15, 0, ""),
        ("linearity", 0.25, 0, "compression"),
        ("linearity", -0.25, 0, "compression"),
        (
            "linearity",
            0.45,
            0.45,
            "",
        ),  # a third of the ripple, which is twice this step, is allowed
        ("linearity", 0.55, 0.45, "compression"),
        ("closing", -0.45, 0, ""),
        ("closing", -0.55, 0, "level-fell"),
    ],
)
def test_format_1_compares_later_sweeps_with_its_hold(role, change_db, ripple_db, code):
    flag = None if role == "linearity" else False
    sweep = changed(trace(overloaded=flag), slice(None, None, 2), -ripple_db)
    check(live([sweep, sweep, replace(changed(sweep, slice(None), change_db), role=role)]), code)


def test_format_1_without_a_flag_needs_its_linearity_sweep():
    check(live(hold(overloaded=None)), "linearity-unknown")


def marked(marker_dbm=0.0, offset_hz=0, rbw_hz=3e6, floor_dbm=-100.0, count=2):
    wide = swept("peak", (marker_dbm, 0, offset_hz), rbw_hz=rbw_hz, span_hz=9e6)
    return [*channel_check((0, 0.8e6), bandwidth_hz=1e6, floor_dbm=floor_dbm), *[wide] * count]


@pytest.mark.parametrize(
    ("sweeps", "code"),
    [
        (marked(0.25), ""),
        (marked(0.35), "level-rose"),
        (marked(1, 0.7e6), "filter-sees-more"),
        (marked(rbw_hz=2.9e6), "no-wide-filter"),
        (marked(count=0), "no-wide-filter"),
        (marked(count=1), "unsettled"),
        (with_settings(marked(), "peak", overloaded=True), "overload"),
        (with_settings(marked(), "peak", reference_dbm=-0.1), "overload"),
        (marked(floor_dbm=-15.5 - db(30)), ""),
        (marked(floor_dbm=-14.5 - db(30)), "too-weak"),
    ],
)
def test_format_1_checks_its_marker(sweeps, code):
    result = live(sweeps, "peak", 1)
    check(result, code)
    assert code or result.reading_dbm == pytest.approx(sweeps[-1].levels_dbm[200])
    by_auto = live(sweeps, "auto", 1, taken_by="peak")
    assert by_auto.method == {"": "peak", "level-rose": ""}.get(code, "band-peak")
    assert len(by_auto.figures) == (1 if code else 2)


def averaged(zero_span_dbm, means_dbm=(-6, -6), **settings):
    sweeps = [swept("rms", (dbm, 18e6), rbw_hz=1e6, span_hz=50e6, **settings) for dbm in means_dbm]
    return [*hold(2), zero_span("duty", zero_span_dbm), *sweeps]


STEADY_DBM = -6 + db(passed(0, 18e6, 3e6))


def test_format_1_divides_by_the_duty_cycle_of_whole_periods():
    result = live(averaged(np.resize([-3.0, *[0.0] * 24, -3.0, *[-80.0] * 74], 930)), "average")
    assert result.reading_dbm == pytest.approx(-6 + db(4), abs=0.005)
    assert "25.0 %" in result.notes[0].text
    noted(result, "frames-only")
    assert live(averaged(STEADY_DBM), "average").reading_dbm == pytest.approx(-6, abs=0.005)


@pytest.mark.parametrize(
    ("sweeps", "code"),
    [
        (averaged(bursts(0, 5, 10)), ""),
        (averaged(bursts(0, 4, 8)), "bursts-unresolved"),
        (averaged(bursts(0, 10, 2)), ""),
        (averaged(bursts(0, 10, 1)), "bursts-unresolved"),
        (averaged(bursts(0, 100, 100)), ""),
        (averaged(bursts(0, 120, 130)), "bursts-unresolved"),
        (averaged(bursts(STEADY_DBM, 985, 15)), ""),
        (averaged(bursts(STEADY_DBM, 975, 25)), "bursts-unresolved"),
        (averaged(bursts(STEADY_DBM, 500, 500, off_dbm=STEADY_DBM - 9)), ""),
        (averaged(STEADY_DBM, ()), "bursts-unresolved"),
        (averaged(STEADY_DBM, (-6,)), "unsettled"),
        (averaged(STEADY_DBM, (-6, -6.18)), ""),
        (averaged(STEADY_DBM, (-6, -6.22)), "unsettled"),
        (averaged(STEADY_DBM, (2.25, 2.25)), ""),
        (averaged(STEADY_DBM, (2.35, 2.35)), "average-above-peak"),
        (averaged(-5.75), ""),
        (averaged(-5.65), "duty-hidden"),
        (averaged(-20, (-11.9, -11.9)), ""),
        (averaged(-20, (-12.1, -12.1)), "bursts-unresolved"),
        (averaged(-20, floor_dbm=-40.5), ""),
        (averaged(-20, floor_dbm=-39), "too-weak"),
        (averaged(bursts(0, 50, 50), floor_dbm=-35), "too-weak"),
        (with_settings(averaged(STEADY_DBM), "duty", overloaded=True), "overload"),
        (with_settings(averaged(STEADY_DBM), "rms", overloaded=True), "overload"),
    ],
)
def test_format_1_checks_its_average(sweeps, code):
    check(live(sweeps, "average"), code)
