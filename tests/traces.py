"""Sweeps and sensor readings made by arithmetic, and the analysis of a reading that holds them."""

import math
from dataclasses import replace

import numpy as np

from ingest.config.bench_file import parse_bench
from ingest.errors import Faults
from ingest.measure.assess import assess_by
from ingest.measure.methods import METHODS
from ingest.model.reading import Acquisition, Reading, Run, SensorRun
from ingest.model.sweep import Sweep
from tests.reason_codes import assert_reason, codes_of

CENTER_HZ = 2440e6
GAUSSIAN = 1.0645  # noise bandwidth over 3 dB width
TIME = "2026-01-01T00:00:00.000Z"
_erf = np.vectorize(math.erf)


def mw(dbm):
    return 10 ** (np.asarray(dbm, float) / 10)


def db(ratio):
    return 10 * np.log10(ratio)


def passed(offset_hz, width_hz, rbw_hz):
    """The share of a flat signal, or of a carrier, that a Gaussian filter this far off passes."""
    k = math.sqrt(4 * math.log(2)) / rbw_hz
    if not width_hz:
        return np.exp(-((k * offset_hz) ** 2))
    edges = _erf(k * (offset_hz + width_hz / 2)) - _erf(k * (offset_hz - width_hz / 2))
    return edges * math.sqrt(math.pi) / (2 * k * width_hz)


def _sweep(role, levels_dbm, rbw_hz, span_hz, **settings):
    usual = {
        "center_hz": CENTER_HZ,
        "detector": "rms" if role in ("duty", "mean", "rms", "shape", "linearity-rms") else "peak",
        "vbw_hz": 3 * rbw_hz,
        "sweep_time_s": 0.1,
        "reference_dbm": 10.0,
        "attenuation_db": 20.0,
        "overloaded": False,
        "time": TIME,
    }
    return Sweep(role, span_hz=span_hz, rbw_hz=rbw_hz, levels_dbm=levels_dbm, **usual | settings)


def swept(role, *signals, rbw_hz, span_hz, floor_dbm=-100.0, points=401, **settings):
    """A trace of signals, each (dBm, width in Hz) or (dBm, width, offset from the channel)."""
    axis_hz = np.linspace(-span_hz / 2, span_hz / 2, points)
    total_mw = np.full(points, mw(floor_dbm))
    for dbm, width_hz, *offset_hz in signals:
        total_mw += mw(dbm) * passed(axis_hz - sum(offset_hz), width_hz, rbw_hz)
    return _sweep(role, db(total_mw), rbw_hz, span_hz, **settings)


def zero_span(role, levels_dbm, rbw_hz=3e6, **settings):
    """A trace against time: a steady level, or each point's."""
    levels_dbm = np.asarray(levels_dbm, float)
    trace = levels_dbm if levels_dbm.ndim else np.full(101, levels_dbm)
    return _sweep(role, trace, rbw_hz, 0.0, **settings)


def bursts(on_dbm, on, off, points=1000, off_dbm=-80.0):
    """Levels that are on for `on` points and then off for `off`, repeated."""
    return np.resize([on_dbm] * on + [off_dbm] * off, points).astype(float)


def changed(sweep, points, by_db=0.0, to_dbm=None):
    """A sweep with some of its points moved."""
    levels_dbm = sweep.levels_dbm.copy()
    levels_dbm[points] = levels_dbm[points] + by_db if to_dbm is None else to_dbm
    return replace(sweep, levels_dbm=levels_dbm)


def channel_check(*signals, bandwidth_hz, count=2, **settings):
    """The sweeps of a channel check: 2.5 bandwidths, in a tenth of one or in 1 MHz."""
    usual = {"rbw_hz": min(bandwidth_hz / 10, 1e6), "span_hz": 2.5 * bandwidth_hz}
    return [swept("spectrum", *signals, **usual | settings) for _ in range(count)]


def level_check(levels_dbm, **settings):
    return [zero_span(role, levels_dbm, **settings) for role in ("opening", "level", "closing")]


def instead(sweeps, *others):
    """The sweeps, with these in place of those of their roles."""
    return [*without(sweeps, *(other.role for other in others)), *others]


def without(sweeps, *roles):
    return [sweep for sweep in sweeps if sweep.role not in roles]


def with_settings(sweeps, *roles, **settings):
    """The sweeps, with other settings in those of these roles, or in all."""
    return [replace(s, **settings) if s.role in roles or not roles else s for s in sweeps]


def bench(**tables):
    faults = Faults()
    parsed = parse_bench({"path": {"loss_db": 20.0}} | tables, "bench.toml", None, faults)
    faults.check()
    return parsed


BENCH = bench()


def sensor(**changes):
    usual = {"max_dbm": 20.0, "noise_dbm": -60.0, "peak_noise_dbm": -30.0}
    functions = {"functions": ("mean", "peak", "trace"), "video_bandwidth_hz": 30e6}
    return SensorRun(identity="S", dialect="s", **usual | functions | changes)


def acquired(function, dbm, time_s=0.1, doubt=""):
    return Acquisition(function, CENTER_HZ, time_s, np.atleast_1d(mw(dbm)), doubt)


def sitting(**changes):
    usual = {
        "format_version": 2,
        "source": "live",
        "bench": BENCH,
        "analyzer": "A",
        "noise_bandwidth_factor": GAUSSIAN,
        "noise_bandwidth_confirmed": True,
        "safe_input_dbm": 30.0,
    }
    return Run(time=TIME, software="", operator="", dialect="", **usual | changes)


def reading(sweeps, method, run=None, **fields):
    channel = {"mode": "m", "frequency_mhz": CENTER_HZ / 1e6, "time": TIME}
    return Reading(**channel | fields, method=method, run=run or sitting(), sweeps=tuple(sweeps))


def judged(sweeps, method, bandwidth_mhz, run=None, taken_by=None, duty_pct=None, **fields):
    """The result of a reading that holds these sweeps."""
    taken = reading(sweeps, taken_by or method, run, **fields)
    return assess_by(taken, bandwidth_mhz, METHODS[method], taken.run.bench, duty_pct)


def check(result, invalid_for):
    """The result is INVALID for this reason, or else, with none, valid."""
    assert result.valid == (not invalid_for), result.notes
    if invalid_for:
        assert_reason(result.notes[0], invalid_for)


def noted(result, code, expected=True):
    """The result is valid, and has this note or lacks it."""
    assert result.valid, result.notes
    assert (code in codes_of(result)) == expected, result.notes
    if expected:
        assert_reason(result, code)
