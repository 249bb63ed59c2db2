"""Chooses the RBW for a zero-span reading, and estimates its rejection and neighbours' leakage."""

import math
from typing import NamedTuple

import numpy as np

from ingest.measure.checks import channel_check, level_check, look, noise_check
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import (
    MAX_SWEEPS,
    POINTS_PER_RBW,
    READBACK_SLACK,
    VBW_RATIO,
    Measurement,
)
from ingest.measure.reasons import (
    CORRECTED,
    LEAK,
    LEAK_TOO_STRONG,
    NARROW_VIDEO,
    WIDE_FILTER,
    Untrusted,
)
from ingest.measure.result import Correction
from ingest.measure.signal.emission import Emission
from ingest.measure.signal.level import MISSED_DB
from ingest.measure.signal.noise import added_in_power_db, added_in_voltage_db
from ingest.model.sweep import Sweep
from ingest.reasons import Note
from mpecore.spectrum import to_dbm
from mpecore.uncertainty import standard_db

# From this width, labs integrate in a 1 MHz filter, and a filing is compared with theirs.
WIDE_SIGNAL_HZ = 10e6
HOLDS_DB = 0.05  # a filter that rejects no more than this holds the signal, with no correction
NOTED_DB = 0.1  # a smaller correction or error is not worth a note
MAX_LEAK_DB = 0.5  # what another signal may add to a reading
NARROW_VIDEO_DB = 0.7  # what a VBW equal to the RBW takes from the crests of OFDM, in simulation
_OCTAVE_DB = 0.03  # the cost of a filter twice as wide, so that none is wider than it need be
_REACH_RBWS = 2.0  # a Gaussian filter is 48 dB down here
WANTED_ERROR_DB = 0.05  # a standard error at which sweeping stops; it is lost in any budget
PATIENCE_S = 4.0  # an error falls only with the root of time, so more time than this pays little

_SHAPE_OVER_HOLD = 1.2  # the most that the mean spectrum's correction can exceed the hold's
_LEAST_EVENNESS = 0.2  # below it, one sweep holds nine tenths of the energy and shows no scatter


class Rejection(NamedTuple):
    rejected_db: float
    error_db: float  # the standard error of `rejected_db`


def can_read(measurement: Measurement, emission: Emission, max_rejected_db: float) -> bool:
    """Return whether the analyzer has a filter that rejects no more than this of the signal."""
    return bool(_candidates_hz(measurement, emission, max_rejected_db))


def choose(
    measurement: Measurement, emission: Emission, max_rejected_db: float, peak: bool
) -> float:
    """Sweep for neighbouring signals, and return the RBW that gives the least error."""
    rbw_hz = _best_hz(measurement, emission, max_rejected_db, peak)
    span_hz = max(
        2 * _REACH_RBWS * max(rbw_hz, measurement.level_rbw_hz),
        emission.max_hold.frequency_hz[-1] - emission.max_hold.frequency_hz[0],
    )
    least_hz = POINTS_PER_RBW * span_hz / measurement.limits.points
    narrow_hz = measurement.rbw_at_least_hz(max(2 * emission.max_hold.rbw_hz, least_hz))
    measurement.sweep("surroundings", narrow_hz, look.SHORTEST_S, span_hz=span_hz)
    return min(rbw_hz, _best_hz(measurement, emission, max_rejected_db, peak))


def take_shape(measurement: Measurement, emission: Emission, rbw_hz: float) -> None:
    """Take the mean spectrum, if the filter rejects enough of the signal to need a correction."""
    if emission.rejected_db(rbw_hz) <= HOLDS_DB or measurement.limits.no_rms:
        return
    check, time_s = measurement.evidence.of("spectrum")[-1], look.SHORTEST_S
    if (check.sweep_time_s or 0.0) > 2 * channel_check.FIRST_SWEEP_S:  # bursts, or a slow chirp
        time_s = min((check.sweep_time_s or 0.0) / 2, PATIENCE_S / 4)
    for _ in range(MAX_SWEEPS):
        measurement.sweep("shape", check.rbw_hz, time_s, span_hz=check.span_hz, detector="rms")
        sweeps = measurement.evidence.of("shape")
        if len(sweeps) > 1:
            error_db = _mean_rejection_db(measurement.evidence, emission, rbw_hz)[1]
            if error_db <= WANTED_ERROR_DB or total_time_s(sweeps) >= PATIENCE_S:
                return
            time_s = min(2 * time_s, PATIENCE_S / 4)


def correction(evidence: Evidence, emission: Emission, rbw_hz: float) -> Rejection:
    """Return how much of the signal's mean power the filter rejects."""
    # A max hold is at least as wide as the mean spectrum, so it gives an upper estimate.
    most_db, sweeps = emission.rejected_db(rbw_hz), evidence.of("shape")
    if not sweeps:
        return Rejection(most_db if most_db > HOLDS_DB else 0.0, 0.0)
    rejected_db, error_db = _mean_rejection_db(evidence, emission, rbw_hz)
    if error_db > most_db / 3:  # too few bursts met the sweeps to improve on the hold
        return Rejection(most_db, most_db / 3)
    return Rejection(min(rejected_db, _SHAPE_OVER_HOLD * most_db), error_db)


def corrections(rejected_db: float, rbw_hz: float) -> tuple[Correction, ...]:
    """Return the named correction for what a filter rejects, if there is one."""
    name = f"rejected by the {rbw_hz / 1e6:g} MHz filter"
    return (Correction(name, rejected_db),) if rejected_db else ()


def correction_notes(rejected_db: float, rbw_hz: float, bias: str = "") -> list[Note]:
    """Return a note on the RBW correction, if it is large enough to mention."""
    if rejected_db < NOTED_DB:
        return []
    return [CORRECTED(rejected_db=rejected_db, rbw_mhz=rbw_hz / 1e6, bias=bias)]


def leak_notes(evidence: Evidence, emission: Emission, rbw_hz: float, peak: bool) -> list[Note]:
    """Return a note on what other signals add in this filter. Raises `Untrusted` if too much."""
    added_db = leak_db(evidence, emission, rbw_hz, peak)
    if added_db > MAX_LEAK_DB:
        raise Untrusted(LEAK_TOO_STRONG(added_db=added_db))
    return [LEAK(added_db=added_db)] if added_db > NOTED_DB else []


def tolerance(evidence: Evidence, sweep: Sweep) -> tuple[list[Note], tuple[float, ...]]:
    """Return the note and the standard uncertainty that this sweep's filter brings, if any."""
    tolerance_db = evidence.run.filter_tolerance_db(sweep.rbw_hz)
    if not tolerance_db:
        return [], ()
    note = WIDE_FILTER(rbw_mhz=sweep.rbw_hz / 1e6, tolerance_db=tolerance_db)
    return [note], (standard_db(tolerance_db, "rectangular"),)


def video_notes(sweep: Sweep) -> list[Note]:
    """Return a note if the sweep's VBW was less than three times its RBW."""
    if sweep.vbw_hz and sweep.vbw_hz < VBW_RATIO * sweep.rbw_hz / READBACK_SLACK:
        return [NARROW_VIDEO(vbw_mhz=sweep.vbw_hz / 1e6)]
    return []


def _candidates_hz(
    measurement: Measurement, emission: Emission, max_rejected_db: float
) -> list[float]:
    """Return the usable RBWs that reject no more than `max_rejected_db` of the signal."""
    rbws_hz = [
        rbw_hz
        for rbw_hz in measurement.limits.rbws_hz
        if 2 * emission.max_hold.rbw_hz <= rbw_hz <= measurement.widest_rbw_hz
    ]
    if not rbws_hz or emission.measured_hz >= max(WIDE_SIGNAL_HZ, rbws_hz[-1]):
        return []
    return [rbw_hz for rbw_hz in rbws_hz if emission.rejected_db(rbw_hz) <= max_rejected_db]


def _best_hz(
    measurement: Measurement, emission: Emission, max_rejected_db: float, peak: bool
) -> float:
    """Return the candidate RBW with the least total of rejection, noise and other errors."""
    evidence = measurement.evidence
    level_dbm = level_check.highest_input_dbm(evidence, emission)

    def error_db(rbw_hz: float) -> float:
        over_db = level_dbm - noise_check.crest_dbm(
            evidence, emission, rbw_hz, measurement.attenuation_db
        )
        narrow_video = peak and measurement.vbw_hz(rbw_hz) < VBW_RATIO * rbw_hz
        leaked_db = leak_db(evidence, emission, rbw_hz, peak)
        noise_db = added_in_voltage_db(over_db) if peak else added_in_power_db(over_db)
        # The look was taken in the level filter, which saves watching again, unless it is noisy.
        is_watched = rbw_hz == measurement.level_rbw_hz and noise_db < NOTED_DB
        return (
            emission.rejected_db(rbw_hz)
            + noise_db
            + (leaked_db if leaked_db <= MAX_LEAK_DB else leaked_db + max_rejected_db)
            + standard_db(evidence.run.filter_tolerance_db(rbw_hz), "rectangular")
            + (NARROW_VIDEO_DB / 2 if narrow_video else 0.0)
            + _OCTAVE_DB * math.log2(rbw_hz)
            - NOTED_DB * is_watched
        )

    return min(_candidates_hz(measurement, emission, max_rejected_db), key=error_db)


def leak_db(evidence: Evidence, emission: Emission, rbw_hz: float, peak: bool) -> float:
    """Return the most that other signals add to a reading in this filter."""
    if not evidence.of("surroundings"):
        return 0.0
    max_hold, center_hz = emission.max_hold, emission.band.center_hz
    (low_hz, high_hz), margin_hz = emission.edges_hz, 2 * max_hold.rbw_hz
    at_edges_dbm = min(  # a neighbour may lift one side
        max_hold.peak_within_dbm(low_hz, low_hz + margin_hz),
        max_hold.peak_within_dbm(high_hz - margin_hz, high_hz),
    )
    leak_mw = 0.0
    for trace in (max_hold, evidence.spectrum(evidence.of("surroundings")[-1])):
        # The signal's own skirts fall away from the channel. They grow with the RBW as pulses do.
        skirts_dbm = at_edges_dbm + 2 * max(to_dbm(trace.rbw_hz / max_hold.rbw_hz), 0)
        reach_hz = (high_hz - low_hz) / 2 + 1.5 * (trace.rbw_hz - max_hold.rbw_hz)
        is_neighbour = np.abs(trace.frequency_hz - center_hz) > reach_hz
        is_neighbour &= trace.levels_dbm > max(skirts_dbm, trace.floor_dbm) + MISSED_DB
        if is_neighbour.any():
            passed_mw = (trace.levels_mw * trace.filter_gain(rbw_hz, emission.center_hz))[
                is_neighbour
            ].sum()
            leak_mw = max(leak_mw, float(passed_mw) * trace.step_hz / trace.noise_bandwidth_hz)
    if not leak_mw:
        return 0.0
    signal_dbm = min(level_check.highest_input_dbm(evidence, emission), emission.power_dbm)
    below_db = signal_dbm - to_dbm(leak_mw)
    return added_in_voltage_db(below_db) if peak else added_in_power_db(below_db)


def _mean_rejection_db(
    evidence: Evidence, emission: Emission, rbw_hz: float
) -> tuple[float, float]:
    """Return what the filter rejects of the mean spectrum, and the standard error of that."""
    energies, shares = [], []
    for sweep in evidence.of("shape"):
        spectrum, center_hz = evidence.spectrum(sweep), emission.center_hz
        energies.append(spectrum.signal_mw(*emission.edges_hz) * (sweep.sweep_time_s or 1.0))
        rejected_db = spectrum.rejected_db(rbw_hz, center_hz, *emission.edges_hz, sharpened=True)
        shares.append(10 ** (-rejected_db / 10))
    weights = np.array(energies) / (sum(energies) or 1.0)
    share, evenness = float(weights @ shares), 1 - float(weights @ weights)
    if not (share > 0 and evenness > _LEAST_EVENNESS):
        return math.inf, math.inf
    variance = float(weights**2 @ (np.array(shares) - share) ** 2) / evenness
    return -to_dbm(share), to_dbm(1 + math.sqrt(variance) / share)
