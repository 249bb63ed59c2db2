"""Which sweeps a measurement asks for. The analyzer is the simulator's physics, with no link."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drivers import dialects
from drivers.analyzer.interface import AnalyzerLimits, SweepReply
from drivers.channel import Channel
from drivers.sim.physics import sweep_mw
from drivers.sim.receiver import Receiver
from drivers.sim.scene import Arrival, Signal
from ingest.measure.assess import assess_by, take
from ingest.measure.measurement import Measurement, span_edges_hz
from ingest.measure.methods import METHODS
from ingest.measure.signal.band import ChannelBand
from tests.traces import CENTER_HZ, GAUSSIAN, bench, codes_of, db, sitting


class Analyzer:
    """An X-Series that only sweeps, with 10 ms between sweeps."""

    limits = AnalyzerLimits.of(dialects.analyzer("", "keysight-x").limits)

    def __init__(self, signals):
        self.arrivals = [Arrival(s, s.frequency_hz or CENTER_HZ, s.power_dbm) for s in signals]
        self.clock_s, self.rng = 0.0, np.random.default_rng(1)

    def tunes_to(self, _):
        return True

    def sweep(self, s):
        receiver = Receiver(
            s.center_hz,
            s.span_hz,
            s.points,
            GAUSSIAN * s.rbw_hz,
            s.vbw_hz,
            s.sweep_time_s,
            s.detector,
            s.attenuation_db,
            -155,
        )
        levels_dbm = db(sweep_mw(receiver, self.arrivals, self.clock_s, self.rng))
        self.clock_s += s.sweep_time_s + 0.01
        return SweepReply(s, levels_dbm.astype(np.float32), False)


def source(width_mhz=1, on_s=1.0, off_s=0.0, dbm=-5, **keys):
    return Signal(
        "gfsk" if width_mhz < 5 else "ofdm",
        dbm,
        width_mhz * 1e6,
        on_s=(on_s, on_s),
        off_s=(off_s, off_s),
        **keys,
    )


class Taken:
    def __init__(self, *signals, method="auto", procedure="filing", declared_mhz=None, **analyzer):
        declared_mhz = signals[0].bandwidth_hz / 1e6 if declared_mhz is None else declared_mhz
        run = sitting(
            format_version=3,
            procedure=procedure,
            reads_above_reference=True,
            accurate_rbw_hz=3e6,
            wide_rbw_tolerance_db=1.0,
        )
        if analyzer:
            run = replace(
                run, bench=bench(analyzer={"resource": "TCPIP::analyzer.invalid::INSTR"} | analyzer)
            )
        measurement = Measurement(
            Analyzer(signals), None, run, ChannelBand(CENTER_HZ, declared_mhz * 1e6)
        )
        take(measurement, METHODS[method])
        reading = measurement.reading(Channel("m", CENTER_HZ / 1e6), method)
        self.result = assess_by(reading, declared_mhz, METHODS[method], run.bench)
        self.of, self.sweeps = measurement.evidence.of, reading.sweeps

    def times_s(self, role):
        return [sweep.duration_s for sweep in self.of(role)]

    def settings(self, role):
        """The span and the RBW in MHz, and the points, of the last such sweep."""
        sweep = self.of(role)[-1]
        return sweep.span_hz / 1e6, sweep.rbw_hz / 1e6, len(sweep.levels_dbm)


def test_a_filing_of_a_steady_peak():
    taken = Taken(source())
    assert taken.result.reading_dbm == pytest.approx(-5, abs=0.03)
    assert [sweep.role for sweep in taken.sweeps if sweep.role != "ranging"] == [
        *(
            "opening",
            "spectrum",
            "spectrum",
            "look",
            "noise",
            "level",
            "linearity",
            "bandwidth-99",
            "bandwidth-6db",
        ),
        *(
            "duty-cycle",
            "surroundings",
            "peak",
            "customary",
            "customary",
            "shape",
            "shape",
            "closing",
        ),
    ]
    # 2.5 bandwidths in a tenth of one, with 15 points an RBW; then 3 RBWs, and 2 to each side.
    assert (taken.settings("spectrum"), taken.settings("customary")) == (
        (2.5, 0.1, 401),
        (9, 3, 101),
    )
    assert (taken.settings("surroundings"), taken.settings("look")) == (
        (12, 0.2, 1001),
        (0, 3, 1001),
    )
    assert taken.settings("bandwidth-99") == (pytest.approx(2, rel=0.05), 0.03, 1001)
    assert taken.settings("bandwidth-6db")[:2] == (pytest.approx(2, rel=0.05), 0.1)
    times_s = {
        role: taken.times_s(role)
        for role in ("look", "level", "peak", "customary", "shape", "duty-cycle")
    }
    assert times_s == {
        "look": [2],
        "level": [0.05],
        "peak": [0.05],
        "customary": [0.1, 0.1],
        "shape": [0.05, 0.05],
        "duty-cycle": [0.05],
    }
    assert taken.times_s("bandwidth-99") == [pytest.approx(0.1 * (2 / 0.03) / 25, rel=0.05)]
    assert taken.of("linearity")[0].attenuation_db == taken.of("level")[0].attenuation_db + 10
    assert all(
        sweep.vbw_hz >= 3 * sweep.rbw_hz and sweep.center_hz == pytest.approx(CENTER_HZ, abs=2e4)
        for sweep in taken.sweeps
        if sweep.role != "noise"
    )


@pytest.mark.parametrize("procedure", ["filing", "quick"])
def test_a_peak_in_another_filter_than_the_looks_is_watched_for_as_long(procedure):
    taken = Taken(source(), source(0, dbm=-5, frequency_hz=CENTER_HZ + 3e6), procedure=procedure)
    assert taken.of("peak")[0].rbw_hz < 3e6
    assert taken.times_s("peak") == [2 if procedure == "filing" else 0.1]
    assert taken.result.reading_dbm == pytest.approx(-5, abs=0.3)


@pytest.mark.parametrize(("on_s", "off_s"), [(0.001, 0.003), (0.01, 0.03), (0.1, 0.3)])
def test_sweep_times_follow_the_gaps(on_s, off_s):
    taken = Taken(source(1, on_s, off_s))
    assert (taken.result.reading_dbm, taken.result.duty) == pytest.approx((-5, 0.25), abs=0.03)
    assert taken.times_s("closing") == [pytest.approx(max(0.05, off_s * 4 / 3), rel=0.1)]
    # The marker's sweep gives each of 101 points a burst, up to 1 s, and 8 gaps in any case.
    assert taken.times_s("customary")[0] == pytest.approx(
        max(min(101 * off_s, 1), 8 * off_s), rel=0.4
    )
    assert len(taken.of("customary")) == (1 if off_s == 0.3 else 2)
    # 25 RBWs, of which no more than 2 may be crossed in a gap.
    assert pytest.approx(max(0.1, off_s * 4 / 3 * 12.5), rel=0.1) in taken.times_s("spectrum")
    assert off_s < 0.1 or len(taken.of("hop-search")) == 20
    assert (
        not [
            note for note in taken.result.notes if note.code in ("condition-not-met", "few-periods")
        ]
        or off_s == 0.3
    )
    (sweep,) = taken.of("duty-cycle") or taken.of("look")
    assert 2.2 * (on_s + off_s) <= sweep.duration_s * 1.05 and (
        on_s / sweep.point_s > 100 or sweep.role == "look"
    )


def test_the_search_for_hopping_covers_the_band():
    taken = Taken(source(1, 0.001, 0.009), procedure="filing")
    assert taken.settings("hop-search") == (pytest.approx(0.03 * 2440), 3, 101)
    assert taken.times_s("hop-search") == [pytest.approx(0.009, rel=0.4)] * 20
    assert not Taken(source(1, 0.003, 0.007)).of("hop-search")


def test_a_filing_of_a_steady_average():
    taken = Taken(source(crest_db=5), method="average")
    assert taken.result.reading_dbm == pytest.approx(-10, abs=0.05)
    # Each is five times faster, until a point lasts 2 / RBW or the sweep 1 ms.
    assert (taken.times_s("look"), taken.times_s("duty")) == (
        [0.5],
        pytest.approx([0.1, 0.02, 0.004, 0.001]),
    )
    assert [(sweep.count, sweep.sweep_time_s) for sweep in taken.of("customary")] == [
        (10, 0.005)
    ] * 10
    assert taken.settings("customary") == (pytest.approx(2, rel=0.05), 0.03, 401)
    assert (taken.of("long-mean"), taken.result.duty, codes_of(taken.result)) == (
        [],
        1,
        ["taken-as-continuous"],
    )
    assert Taken(source(), method="average").times_s("duty") == [
        0.1
    ]  # the mean is the peak already


@pytest.mark.parametrize("width_mhz", [1, 20])
def test_a_filing_of_an_average_of_bursts(width_mhz):
    taken = Taken(source(width_mhz, 0.001, 0.003, crest_db=5), method="average")
    assert (taken.result.reading_dbm, taken.result.duty) == pytest.approx((-10, 0.25), abs=0.1)
    (note,) = (note for note in taken.result.notes if note.code == "test-duty-cycle")
    assert float(note.text.split()[-2]) == pytest.approx(25, abs=0.5)
    assert taken.result.figures[0].title == "power average of 100 traces"
    assert (bool(taken.of("long-mean")), bool(taken.of("mean")), len(taken.of("rms"))) == (
        (True, False, 0) if width_mhz == 1 else (False, True, 2)
    )
    assert "condition-not-met" not in codes_of(taken.result)


@pytest.mark.parametrize(("on_s", "within_bursts"), [(0.06, False), (0.2, True)])
def test_a_wide_average_is_swept_within_long_bursts(on_s, within_bursts):
    taken = Taken(source(20, on_s, 0.06, crest_db=5), method="average", procedure="quick")
    assert taken.result.reading_dbm == pytest.approx(-10, abs=0.2)
    assert (taken.times_s("rms")[0] == 0.05, bool(taken.of("mean"))) == (
        within_bursts,
        not within_bursts,
    )
    # The band, which is 1.5 bandwidths and 3 RBWs, and an RBW to each side.
    assert taken.settings("rms")[:2] == (35, 1)
    assert taken.of("duty")[0].rbw_hz == 8e6


@pytest.mark.parametrize(("min_hold_s", "time_s"), [(0, 0.15), (3, 1.5)])
def test_the_sweeps_of_band_peak(min_hold_s, time_s):
    taken = Taken(source(20), procedure="quick", min_hold_s=min_hold_s)
    assert (taken.settings("band"), taken.times_s("band")) == ((46, 1, 701), [time_s] * 2)
    assert taken.times_s("look") == [3] * bool(min_hold_s)
    assert (taken.result.reading_dbm, taken.result.corrections) == (pytest.approx(-5, abs=0.03), ())


def test_band_peak_crosses_an_rbw_in_two_gaps():
    taken = Taken(source(20, 0.005, 0.02), procedure="quick")
    assert taken.times_s("band")[0] == pytest.approx(2 * 0.02 * 46, rel=0.1)


@pytest.mark.parametrize(
    ("dbm", "attenuation_db"), [(25, 50), (15, 30), (-15, 10), (-25, 0), (-45, 0)]
)
def test_the_attenuation_puts_a_weak_signal_20_db_under_1_mw_at_the_mixer(dbm, attenuation_db):
    taken = Taken(source(20, dbm=dbm), procedure="quick")
    assert taken.of("level")[0].attenuation_db == attenuation_db
    assert taken.of("level")[0].reference_dbm == min(taken.of("level")[0].attenuation_db - 10, 30)


@pytest.mark.parametrize("offset_mhz", [-7, 7])
def test_the_look_finds_bursts_that_fill_only_an_end_of_the_channel(offset_mhz):
    part = source(1, 0.002, 0.03, frequency_hz=CENTER_HZ + offset_mhz * 1e6)
    taken = Taken(part, declared_mhz=20, procedure="quick")
    assert taken.of("look")[-1].center_hz == pytest.approx(part.frequency_hz, abs=0.7e6)
    assert taken.result.reading_dbm == pytest.approx(-4.85, abs=0.15)


@pytest.mark.parametrize(("procedure", "most_s"), [("quick", 3.5), ("filing", 5.5)])
def test_a_dead_radio_is_refused_quickly(procedure, most_s):
    taken = Taken(source(dbm=-200), procedure=procedure)
    assert codes_of(taken.result)[0] == "no-signal"
    assert (taken.times_s("look"), taken.sweeps[-1].attenuation_db) == ([0.05, 0.5, 2], 10)
    assert math.fsum(sweep.duration_s for sweep in taken.sweeps) < most_s


def test_the_analyzer_must_tune_to_both_ends_of_the_channel_check():
    assert span_edges_hz(ChannelBand(1e9, 20e6)) == (975e6, 1025e6)


def test_an_unsafe_level_ends_the_reading_at_once():
    taken = Taken(replace(source(0, dbm=33), shape="cw"))
    assert (codes_of(taken.result)[0], len(taken.sweeps)) == ("over-safe-input", 2)


def test_the_range_is_set_before_a_slow_sweep():
    taken = Taken(source(40, 0.06, 0.24, dbm=9), procedure="quick", max_hold_s=30)
    assert taken.of("look")[0].attenuation_db < 30  # the first sweeps saw only a part
    assert [s.attenuation_db for s in taken.of("ranging") if s.duration_s > 1] == []
    assert taken.of("spectrum")[-1].attenuation_db == 30


def test_quick_recognises_a_hopper():
    hopper = source(0.3, 0.02, 0.001, hop_channels=79, hop_step_hz=0.4e6)
    assert codes_of(Taken(hopper, declared_mhz=1, procedure="quick").result)[0] == "hopping"


@pytest.mark.parametrize(("off_s", "is_compared"), [(0, False), (0.002, True)])
def test_only_a_wide_signal_with_gaps_needs_a_second_filter(off_s, is_compared):
    """The level check's 3 MHz are under 2.5 times the channel check's 1.5, so 0.51 MHz are used."""
    taken = Taken(source(20, 0.002, off_s), declared_mhz=24, procedure="quick")
    assert [sweep.rbw_hz for sweep in taken.of("hop-search")] == [0.51e6] * is_compared


def test_the_customary_sweeps_of_narrow_bursts():
    taken = Taken(source(0.125, 0.009, 0.001))
    assert taken.settings("bandwidth-6db")[:2] == (0.6, 0.1)  # three RBWs to each side
    assert taken.times_s("duty-cycle") == [pytest.approx(0.009 * 1001 / 150, rel=0.1)]
    assert Taken(source(1, 0.0095, 0.0005)).times_s("duty-cycle")[0] < 0.1


def test_gaps_alone_do_not_slow_the_bandwidth_sweeps_like_a_stronger_burst():
    taken = Taken(source(1, 0.03, 0.03))
    assert taken.times_s("bandwidth-99")[0] == pytest.approx(
        taken.times_s("spectrum")[-1] * (2 / 0.03) / 25, rel=0.1
    )
