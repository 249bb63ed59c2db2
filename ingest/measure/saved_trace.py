"""Computes the power from a single trace that was saved at an analyzer's front panel."""

import math

from ingest.measure import rbw
from ingest.measure.evidence import Evidence
from ingest.measure.methods import band_peak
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
from ingest.measure.signal.emission import Emission, find_emission
from ingest.model.reading import Reading
from mpecore.spectrum import to_dbm

_MAX_GAP_SHARE = 0.02  # of the signal's width; 0.09 dB
_MAX_STEP_RBWS = 2.5  # points further apart can miss a carrier altogether
_MIN_POINTS_PER_RBW, _MIN_POINTS_IN_SIGNAL = 2, 20  # either is enough to integrate
_NOTED_DB = 0.15  # what a filter three times as wide as a flat signal rejects, and a little


def suits_marker(rbw_hz: float, bandwidth_hz: float) -> bool:
    """Return whether a trace is read by its marker: labs ask for an RBW as wide as the signal."""
    return rbw_hz >= bandwidth_hz * (1 - 1e-9)


def emission_of(evidence: Evidence, reading: Reading) -> Emission:
    """Locate the signal in the trace.

    Raises `Untrusted` if that fails, or if the trace has gaps or too few points.
    """
    max_hold = evidence.spectrum(evidence.of("spectrum")[0])
    # Checked first, since sparse points can also make a carrier look off channel or absent.
    if max_hold.step_hz > _MAX_STEP_RBWS * max_hold.rbw_hz:
        raise Untrusted(COARSE())
    try:
        trace_emission = find_emission(max_hold, evidence.band, None)
    except Untrusted:
        reach_hz = evidence.band.width_hz / 2 + max_hold.step_hz
        peak_in_channel = abs(max_hold.peak_hz - evidence.band.center_hz) <= reach_hz
        if peak_in_channel and max_hold.step_hz > max(max_hold.rbw_hz, evidence.band.width_hz / 5):
            raise Untrusted(COARSE()) from None
        raise
    # In an average of bursts, the gaps belong to the mean.
    if (reading.test_duty_cycle_pct or 100) == 100 and max_hold.gap_share() > _MAX_GAP_SHARE:
        raise Untrusted(GAPS())
    if max_hold.step_hz > max(
        max_hold.rbw_hz / _MIN_POINTS_PER_RBW, trace_emission.signal_hz / _MIN_POINTS_IN_SIGNAL
    ):
        raise Untrusted(COARSE())
    return trace_emission


def judge(evidence: Evidence, emission: Emission, reading: Reading, method: str) -> Result:
    """Return the trace's power by this method: its peak marker, or its band power."""
    sweeps, max_hold = evidence.of("spectrum")[:1], emission.max_hold
    if method == "average":
        duty_pct = reading.test_duty_cycle_pct
        if duty_pct is None:
            raise Untrusted(NEEDS_OTHER_TRACES(method=method))
        notes = (STATED_DUTY(duty_pct=duty_pct), *band_peak.noise_bandwidth_notes(evidence))
        figure = Figure.integrated("the trace", sweeps, max_hold, emission.edges_hz)
        return Result(
            method,
            emission.power_dbm - to_dbm(duty_pct / 100),
            (figure,),
            notes,
            corrections=duty_correction(duty_pct / 100),
        )
    if reading.method == "average":
        raise Untrusted(WRONG_DETECTOR())
    wide_enough = suits_marker(max_hold.rbw_hz, emission.signal_hz)
    if method == "peak" and not wide_enough:
        raise Untrusted(NO_WIDE_FILTER(width_mhz=emission.signal_hz / 1e6))
    if method == "peak" or (method == "auto" and reading.method == "peak" and wide_enough):
        return _marker(evidence, emission)
    if method not in ("auto", "band-peak"):
        raise Untrusted(NEEDS_OTHER_TRACES(method=method))
    return band_peak.integrated(evidence, emission, sweeps, max_hold)


def _marker(evidence: Evidence, emission: Emission) -> Result:
    """Return the highest level in the channel, with a note if the RBW may make it read low."""
    sweep, max_hold = evidence.of("spectrum")[0], emission.max_hold
    notes, uncertainties_db = rbw.tolerance(evidence, sweep)
    # What a Gaussian filter rejects of a flat signal; no modulation of that width loses more.
    half_width = math.sqrt(math.log(2)) * max(emission.signal_hz, 1.0) / max_hold.rbw_hz
    low_db = -to_dbm(math.sqrt(math.pi) / 2 * math.erf(half_width) / half_width)
    if low_db > _NOTED_DB:
        notes.append(TIGHT_FILTER(low_db=low_db))
    marker_dbm = max_hold.peak_within_dbm(*emission.band.edges_hz(0))
    figure = Figure.marked("the trace", [sweep], max_hold.levels_dbm, marker_dbm)
    return Result(
        "peak",
        marker_dbm,
        (figure,),
        tuple(notes),
        uncertainties_db,
        may_understate_db=low_db if low_db > _NOTED_DB else 0.0,
    )
