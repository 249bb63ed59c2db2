"""The power sensor's methods and the cross-check, on readings made in the test."""

import numpy as np
import pytest

from ingest.reasons import Note
from tests.reason_codes import assert_reason
from tests.traces import (
    acquired,
    bench,
    bursts,
    channel_check,
    check,
    db,
    judged,
    level_check,
    mw,
    noted,
    sensor,
    sitting,
    swept,
    with_settings,
    zero_span,
)

ALONE = bench(sensor={"resource": "sensor"})
MEAN_ONLY = {"functions": ("mean",)}


def by_sensor(method, *acquisitions, bandwidth_mhz=1, duty_pct=None, **limits):
    run = sitting(analyzer="", bench=ALONE, sensor=sensor(**limits))
    return judged([], method, bandwidth_mhz, run, duty_pct=duty_pct, acquisitions=acquisitions)


def peak(*holds_dbm, mean_dbm=-3, **options):
    holds = [acquired("peak", dbm) for dbm in holds_dbm]
    return by_sensor("sensor-peak", acquired("mean", mean_dbm), *holds, **options)


def means(*means_dbm, duty_pct=100, **limits):
    taken = [acquired("mean", dbm) for dbm in means_dbm]
    return by_sensor("sensor-average", *taken, duty_pct=duty_pct, **MEAN_ONLY | limits)


def traced(*traces, means_dbm=(-6, -6), time_s=1.07e-3, **limits):
    taken = [acquired("mean", dbm) for dbm in means_dbm]
    taken += [acquired("trace", trace, time_s) for trace in traces]
    return by_sensor("sensor-average", *taken, **limits)


def test_the_peak_is_the_highest_hold():
    result = peak(0, [0.2, 0.5], 0, notes=(Note("own", "of the sensor"),))
    assert result.reading_dbm == pytest.approx(0.5)
    assert_reason(result, "channel-unchecked")
    assert result.notes[-1].code == "own"


@pytest.mark.parametrize(
    ("holds_dbm", "code"),
    [
        ((0, 0, -0.9), ""),
        ((0, 0, -1.1), "level-fell"),
        ((0, 0, 0.9), ""),
        ((0, 0, 1.1), "level-rose"),
        ((0, 0), "level-fell"),
        ((-5.9, 0, 0), ""),
        ((-6.1, 0, 0), "level-fell"),
        ((0, 0, -20, 0), ""),
        ((0, 0, 0, -20), "level-fell"),
        ((), "no-sensor-reading"),
    ],
)
def test_three_holds_must_meet_a_burst_and_the_last_two_agree(holds_dbm, code):
    check(peak(*holds_dbm), code)


@pytest.mark.parametrize(
    ("dbm", "code", "is_noted"),
    [
        (-23.1, "too-weak", 0),
        (-22.9, "", True),
        (-17, "", True),
        (-16.5, "", False),
        (19.9, "", False),
        (20.1, "overload", 0),
    ],
)
def test_the_range_of_the_peak(dbm, code, is_noted):
    """Noise 13.3 dB down adds 0.2 dB."""
    result = peak(dbm, dbm, dbm, mean_dbm=-30)
    check(result, code)
    if not code:
        noted(result, "noise", is_noted)


@pytest.mark.parametrize(("bandwidth_mhz", "code"), [(30, ""), (30.1, "wider-than-video")])
def test_the_video_bandwidth(bandwidth_mhz, code):
    check(peak(0, 0, 0, bandwidth_mhz=bandwidth_mhz), code)


def test_no_signal_in_the_mean_or_the_peak():
    check(peak(-23.1, mean_dbm=-53.1), "no-signal")
    check(peak(-22.9, -22.9, -22.9, mean_dbm=-53.1), "")
    check(means(*[-52.9] * 4), "too-weak")


def test_a_reading_that_the_sensor_doubts_or_that_lacks_its_mean():
    check(by_sensor("sensor-peak", acquired("mean", 0, doubt="zero it")), "sensor-doubtful")
    check(by_sensor("sensor-peak", acquired("peak", 0)), "no-sensor-reading")


def test_the_figure_is_the_strongest_trace_with_the_noise_as_its_floor():
    traces = [acquired("trace", bursts(dbm, 10, 10, 40), 0.01) for dbm in (-1, 0, -2)]
    holds = [acquired("peak", 0)] * 3
    (figure,) = by_sensor("sensor-peak", acquired("mean", -3), *holds, *traces).figures
    assert (figure.levels_dbm.min(), figure.levels_dbm.max()) == pytest.approx((-60, 0))
    assert (figure.axis[0][[0, -1]].tolist(), figure.axis[1]) == ([0, 10], "Time (ms)")


def test_a_mean_is_divided_by_the_stated_duty_cycle():
    result = means(-6, -6, -6, -6, duty_pct=25)
    assert (result.reading_dbm, result.review_notes) == (pytest.approx(-6 + db(4)), ())
    noted(result, "stated-duty-cycle")
    check(means(*[14.1] * 4, duty_pct=25), "overload")
    check(means(*[13.9] * 4, duty_pct=25), "")


def test_with_no_duty_cycle_the_row_needs_review():
    result = means(-6, -6, -6, -6, duty_pct=None)
    assert result.reading_dbm == pytest.approx(-6)
    assert_reason(result.review_notes, "duty-unknown")


def test_means_are_weighted_by_their_time():
    taken = [acquired("mean", 0, 0.1)] * 3 + [acquired("mean", 0.2, 0.7)]
    result = by_sensor("sensor-average", *taken, duty_pct=100, **MEAN_ONLY)
    assert result.reading_dbm == pytest.approx(db(0.3 + 0.7 * mw(0.2)))


@pytest.mark.parametrize(
    ("means_dbm", "code"), [([-43.1] * 4, "too-weak"), ([-42.9] * 4, ""), ([0] * 3, "unsettled")]
)
def test_four_means_17_db_over_the_noise(means_dbm, code):
    check(means(*means_dbm), code)


@pytest.mark.parametrize(("error_db", "code"), [(0.2, ""), (0.26, "unsettled")])
def test_the_scatter_of_the_means(error_db, code):
    """Four values of 1 ± d have a standard error of d over root 3."""
    step = 3**0.5 * (mw(error_db) - 1)
    result = means(*db([1 + step, 1 - step] * 2))
    check(result, code)
    assert code or result.uncertainties_db == pytest.approx((error_db,))


QUARTER = np.resize([-3.0, *[0.0] * 49, -3.0, *[-80.0] * 149], 1000)


@pytest.mark.parametrize("time_s", [1.07e-3, 1.07e-2, 0.107, 0.97])
def test_the_insides_of_bursts_are_averaged(time_s):
    result = traced(QUARTER, QUARTER, np.full(1000, -80), QUARTER, time_s=time_s)
    assert result.reading_dbm == pytest.approx(0, abs=1e-6)
    assert "25.1 %" in result.notes[0].text


def test_bursts_need_three_traces_and_must_stand_over_the_noise_and_the_mean():
    for result in (
        traced(QUARTER, QUARTER),
        traced(*[QUARTER - 28.2] * 3, means_dbm=(-34, -34)),
        traced(*[QUARTER - 7.6] * 3),
        traced(*[QUARTER - 43] * 3, means_dbm=(-42, -42), functions=("mean", "trace")),
    ):
        check(result, "unsettled")  # by the duty cycle, which needs four means
    check(traced(*[QUARTER - 27.5] * 3, means_dbm=(-34, -34)), "")
    check(traced(*[QUARTER - 42.5] * 3, means_dbm=(-48, -48), functions=("mean", "trace")), "")


@pytest.mark.parametrize(
    ("change_db", "code"), [(0.4, ""), (0.6, "level-rose"), (-0.4, ""), (-0.6, "level-fell")]
)
def test_the_level_of_the_bursts_must_last(change_db, code):
    check(traced(*[QUARTER] * 8, QUARTER + change_db), code)


def test_scatter_inside_bursts_is_no_change_of_level():
    """Three standard errors of the difference of two such traces are 0.28 dB."""
    rough = db(np.resize([1.5, 0.5], 1000))
    check(traced(*[rough] * 8, rough + 0.7, means_dbm=(0, 0)), "")
    check(traced(*[rough] * 8, rough + 0.85, means_dbm=(0, 0)), "level-rose")


@pytest.mark.parametrize(("mean_dbm", "code"), [(0.4, ""), (0.6, "level-fell")])
def test_no_mean_can_be_over_the_bursts(mean_dbm, code):
    result = traced(*[np.zeros(1000)] * 3, means_dbm=(mean_dbm, mean_dbm))
    check(result, code)
    assert code or result.reading_dbm == pytest.approx(mean_dbm)


@pytest.mark.parametrize(("last_dbm", "code"), [(-52.5, ""), (-53.5, "level-fell")])
def test_the_radio_must_still_be_on_at_the_end(last_dbm, code):
    check(traced(*[QUARTER] * 3, means_dbm=(-6, last_dbm)), code)


@pytest.mark.parametrize(
    ("duty", "off_points", "continuous"),
    [(0.98, 0, True), (0.96, 0, False), (0.98, 10, True), (0.98, 14, False)],
)
def test_a_signal_without_gaps_is_taken_as_continuous(duty, off_points, continuous):
    trace = np.roll(bursts(0, 1000 - off_points, off_points), 500)
    result = traced(*[trace] * 3, means_dbm=(db(duty), db(duty)))
    noted(result, "sensor-saw-no-gaps", continuous)
    assert ("5.3 us" in result.notes[0].text) or not continuous


def on_both(method, sensor_dbm, *others, budget_db=0.1, width_hz=0.5e6, overloaded=False, **limits):
    """A 20 dBm radio at 25 % duty, 20 dB from the analyzer and 30 dB from the sensor."""
    signals = (0, width_hz), *others
    sweeps = [
        *channel_check(*signals, bandwidth_hz=1e6),
        *level_check(0, rbw_hz=8e6),
        swept("surroundings", (0, width_hz), rbw_hz=200e3, span_hz=32e6),
        zero_span("duty", bursts(0, 25, 75), 8e6, overloaded=overloaded),
    ]
    both = bench(
        analyzer={"resource": "analyzer"},
        sensor={"resource": "sensor", "loss_db": 30.0},
        uncertainty=[{"bound_db": budget_db, "distribution": "normal-k2"}],
    )
    taken = [acquired("mean", sensor_dbm + db(0.25))] * 4 + [acquired("peak", sensor_dbm)] * 3
    run = sitting(bench=both, sensor=sensor(**limits))
    compared = with_settings(sweeps, compared=method != "average")
    return judged(compared, method, 1, run, acquisitions=tuple(taken))


@pytest.mark.parametrize("method", ["sensor-average", "sensor-peak", "average"])
@pytest.mark.parametrize(
    ("apart_db", "budget_db", "agree"),
    [
        (1.05, 0.1, True),
        (1.2, 0.1, False),
        (-1.05, 0.1, True),
        (-1.2, 0.1, False),
        (2.0, 2.0, True),
        (2.1, 2.0, False),
    ],
)
def test_the_two_instruments_must_agree_at_the_radios_port(method, apart_db, budget_db, agree):
    """1 dB and 0.5 dB combine to 1.12, and 2 dB and 0.5 dB to 2.06."""
    result = on_both(method, -10 + apart_db, budget_db=budget_db)
    assert result.reading_dbm == pytest.approx(
        0 if method == "average" else -10 + apart_db, abs=0.01
    )
    noted(result, "instruments-disagree", not agree)
    assert len(result.review_notes) == (not agree)


def test_a_comparison_that_cannot_be_made_is_noted():
    noted(on_both("sensor-peak", -10, overloaded=True), "instruments-not-compared")
    noted(on_both("average", -80), "instruments-not-compared")


def test_the_analyzer_checks_the_sensors_channel():
    noted(on_both("sensor-peak", -10, (-10, 0, 1.1e6)), "neighbour-in-sensor")
    check(on_both("sensor-peak", -10, (20, 0, 1.1e6)), "overload")
    check(on_both("sensor-peak", -10, width_hz=1.2e6, video_bandwidth_hz=1.1e6), "wider-than-video")
    check(on_both("sensor-average", -10, width_hz=1.2e6, video_bandwidth_hz=1.1e6), "")
    result = on_both("sensor-peak", -10)
    assert result.occupied_hz == pytest.approx(0.58e6, abs=0.02e6)
    assert result.figures[-1].title.startswith("channel check")
