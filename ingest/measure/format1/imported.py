"""Analyzes a trace that was imported into a format 1 record."""

import math

from ingest.measure.format1.emission import Format1Emission, find_emission
from ingest.measure.format1.traces import Format1Traces
from ingest.measure.reasons import (
    COARSE,
    GAPS,
    NEEDS_OTHER_TRACES,
    NO_WIDE_FILTER,
    STATED_DUTY,
    TIGHT_FILTER,
    WRONG_DETECTOR,
    Untrusted,
)
from ingest.measure.result import Figure, Result, duty_correction
from mpecore.spectrum import to_dbm

_MAX_GAP_SHARE = 0.02
_MAX_STEP_RBWS, _MIN_POINTS_PER_RBW, _MIN_POINTS_IN_SIGNAL = 2.5, 2, 20
_NOTED_DB = 0.15


def judge(traces: Format1Traces, method: str) -> tuple[Format1Emission, Result]:
    """Return the emission and its power by `method`: the peak marker, or the band power."""
    emission, reading, sweeps = _emission(traces), traces.reading, traces.of("spectrum")[:1]
    trace, duty_pct = emission.max_hold, reading.test_duty_cycle_pct
    if method == "average" and duty_pct is not None:
        notes = (STATED_DUTY(duty_pct=duty_pct), *traces.noise_bandwidth_notes())
        figure = Figure.integrated("the trace", sweeps, trace, traces.band.edges_hz(trace.rbw_hz))
        power_dbm = emission.power_dbm - to_dbm(duty_pct / 100)
        return emission, Result(
            method, power_dbm, (figure,), notes, corrections=duty_correction(duty_pct / 100)
        )
    if method not in ("auto", "peak", "band-peak"):
        raise Untrusted(NEEDS_OTHER_TRACES(method=method))
    if reading.method == "average":
        raise Untrusted(WRONG_DETECTOR())
    wide_enough = trace.rbw_hz >= emission.signal_hz * (1 - 1e-9)
    if method == "peak" and not wide_enough:
        raise Untrusted(NO_WIDE_FILTER(width_mhz=emission.signal_hz / 1e6))
    if method == "peak" or (method == "auto" and reading.method == "peak" and wide_enough):
        return emission, _marker(traces, emission)
    return emission, traces.band_peak(emission, sweeps)


def _emission(traces: Format1Traces) -> Format1Emission:
    """Return the trace's emission. Raise `Untrusted` if the trace has gaps or too few points."""
    trace, band = traces.max_hold(traces.of("spectrum")[:1]), traces.band
    if trace.step_hz > _MAX_STEP_RBWS * trace.rbw_hz:
        raise Untrusted(COARSE())
    try:
        emission = find_emission(trace, band, None)
    except Untrusted:
        in_channel = abs(trace.peak_hz - band.center_hz) <= band.width_hz / 2 + trace.step_hz
        if in_channel and trace.step_hz > max(trace.rbw_hz, band.width_hz / 5):
            raise Untrusted(COARSE()) from None
        raise
    if (traces.reading.test_duty_cycle_pct or 100) == 100 and trace.gap_share() > _MAX_GAP_SHARE:
        raise Untrusted(GAPS())
    if trace.step_hz > max(
        trace.rbw_hz / _MIN_POINTS_PER_RBW, emission.signal_hz / _MIN_POINTS_IN_SIGNAL
    ):
        raise Untrusted(COARSE())
    return emission


def _marker(traces: Format1Traces, emission: Format1Emission) -> Result:
    """Return the highest level in the channel, with a note if the RBW may make it read low."""
    sweep, trace = traces.of("spectrum")[0], emission.max_hold
    notes, uncertainties_db = traces.filter_tolerance(sweep)
    half_width = math.sqrt(math.log(2)) * max(emission.signal_hz, 1.0) / trace.rbw_hz
    low_db = -to_dbm(math.sqrt(math.pi) / 2 * math.erf(half_width) / half_width)
    if low_db > _NOTED_DB:
        notes.append(TIGHT_FILTER(low_db=low_db))
    marker_dbm = trace.peak_within_dbm(*traces.band.edges_hz(0))
    figure = Figure.marked("the trace", [sweep], trace.levels_dbm, marker_dbm)
    return Result(
        "peak",
        marker_dbm,
        (figure,),
        tuple(notes),
        uncertainties_db,
        may_understate_db=low_db if low_db > _NOTED_DB else 0.0,
    )
