"""The channel check: a max hold in a narrow filter, which finds the signal and sets the range.

It shows where the signal is and how wide. It is no measure of power: a frequency-modulated signal
puts all of its power into each part of its band in turn.
"""

import contextlib
from collections.abc import Sequence
from functools import lru_cache

from drivers.analyzer.interface import MAX_MIXER_DBM
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import MAX_SWEEPS, POINTS_PER_RBW, SPAN_RATIO, Measurement
from ingest.measure.reasons import NO_TRACE, OVER_SAFE_INPUT, OVERLOAD, UNSETTLED, Untrusted
from ingest.measure.signal.emission import MIN_SNR_DB, Emission, fills_span, find_emission, snr_db
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.model.sweep import Role, Sweep
from mpecore.spectrum import to_dbm

FIRST_SWEEP_S = 0.1
_SLOWER = 1.6  # sweep time grows by this factor until the max hold has no gaps
_LISTEN_S = 2.0  # how long to sweep before reporting no signal, or an off-channel one
_RBWS_IN_BAND = 10
_GAP_DB = 6.0  # a step in the trace that no filter and no modulation explains
_BRIDGED_RBWS = 2.0  # a gap this narrow hides nothing that the check needs
_SMOOTH_DB = 1.0  # a trace with no larger step has nothing to bridge
_SETTLED_DB = 0.5  # what the last sweep may add to the hold; the check needs no more
_SEEN_AGAIN_DB = 6.0  # how near the hold's peak the last sweep must come, to count as a repeat
_VISIBLE_DB = 10.0  # noise alone scatters by less
# The skirts of FM and of pulses stand higher in a max hold than their share of the power.
_MAX_SHARE_OUTSIDE = 0.05
_WANTED_SNR_DB = 45.0  # noise then adds 0.05 dB on the peak detector
_WANTED_MIXER_DBM = -20.0
_HEADROOM_DB = 3.0  # below the highest reference level, on analyzers where that is the limit
_BLIND_ATTENUATION_DB = 10.0  # the minimum attenuation until a signal has been seen
_WORTHWHILE_DB = 10.0  # a smaller gain in range does not pay for starting the hold again
_MAX_RANGES = 8


def sweep(measurement: Measurement, role: Role | None, time_s: float = FIRST_SWEEP_S) -> Sweep:
    """Take one sweep across the channel."""
    width_hz = measurement.band.width_hz
    span_hz = SPAN_RATIO * width_hz
    # 1 MHz is customary, but the filter must stay well wider than the spacing of the points.
    widest_hz = max(1e6, 2 * POINTS_PER_RBW * span_hz / measurement.limits.points)
    rbw_hz = measurement.rbw_at_most_hz(min(width_hz / _RBWS_IN_BAND, widest_hz))
    return measurement.sweep(role, rbw_hz, time_s, span_hz=span_hz)


def take(measurement: Measurement) -> None:
    """Sweep until the max hold settles or time runs out, adjusting the attenuation as needed."""
    time_s, min_attenuation_db, range_changes = FIRST_SWEEP_S, 0.0, 0
    while True:
        sweep(measurement, "spectrum", time_s)
        evidence = measurement.evidence
        sweeps = evidence.of("spectrum")
        max_hold, overloaded = (
            _bridged_max_hold(evidence, sweeps),
            any(map(evidence.is_overloaded, sweeps)),
        )
        if max_hold.peak_dbm > measurement.limits.claimed.safe_input_dbm:
            return
        if overloaded:  # never return to an attenuation that overloaded
            min_attenuation_db = measurement.attenuation_db + 1
        better_db = _better_attenuation_db(measurement, max_hold, min_attenuation_db)
        if better_db != measurement.attenuation_db and range_changes < _MAX_RANGES:
            measurement.set_aside(*sweeps)
            measurement.attenuation_db, range_changes = better_db, range_changes + 1
            continue
        spent_s = total_time_s(sweeps)
        out_of_time = spent_s >= measurement.setup.max_hold_s and len(sweeps) > 1
        if overloaded or out_of_time or len(sweeps) == MAX_SWEEPS:
            return
        settled = _is_settled(evidence, sweeps, max_hold)
        if settled:
            with contextlib.suppress(Untrusted):
                _emission(evidence, sweeps, max_hold)
                return
        if spent_s >= _LISTEN_S and (
            settled or not _shows_signal(max_hold, measurement.attenuation_db)
        ):
            return
        if _has_gaps(max_hold) or len(sweeps) > 1:
            time_s = max(time_s, min(_SLOWER * time_s, measurement.longest_sweep_s))


@lru_cache(maxsize=4)  # the checks and the method each ask for it
def judge(evidence: Evidence) -> Emission:
    """Return the emission of the max hold, or raise `Untrusted` if it cannot be relied on."""
    sweeps = evidence.of("spectrum")
    if not sweeps:
        raise Untrusted(NO_TRACE())
    max_hold = _bridged_max_hold(evidence, sweeps)
    check_safe_input(evidence, max_hold.peak_dbm)
    if any(map(evidence.is_overloaded, sweeps)):
        raise Untrusted(OVERLOAD())
    if _has_gaps(max_hold):
        raise Untrusted(UNSETTLED())
    emission = _emission(evidence, sweeps, max_hold)
    if not _is_settled(evidence, sweeps, max_hold):
        raise Untrusted(UNSETTLED())
    return emission


def check_safe_input(evidence: Evidence, input_dbm: float) -> None:
    """Raise `Untrusted` if this level is above the analyzer's safe input."""
    safe_dbm = evidence.run.safe_input_dbm
    if safe_dbm is not None and input_dbm > safe_dbm:
        raise Untrusted(OVER_SAFE_INPUT(safe_dbm=safe_dbm))


def _emission(evidence: Evidence, sweeps: Sequence[Sweep], max_hold: SignalSpectrum) -> Emission:
    return find_emission(max_hold, evidence.band, sweeps[-1].attenuation_db, _MAX_SHARE_OUTSIDE)


def _bridged_max_hold(evidence: Evidence, sweeps: Sequence[Sweep]) -> SignalSpectrum:
    """Return the max hold of the sweeps, with narrow gaps between bursts filled in."""
    max_hold = evidence.max_hold(sweeps)
    return max_hold.bridged(_BRIDGED_RBWS) if max_hold.steepest_step_db > _SMOOTH_DB else max_hold


def _has_gaps(max_hold: SignalSpectrum) -> bool:
    """Return whether the trace shows a signal with steps where the radio was off."""
    return max_hold.prominence_db >= _VISIBLE_DB and max_hold.steepest_step_db > _GAP_DB


def _shows_signal(max_hold: SignalSpectrum, attenuation_db: float) -> bool:
    """Return whether the trace shows any signal, including one that fills the whole span."""
    return max_hold.prominence_db >= _VISIBLE_DB or fills_span(max_hold, attenuation_db)


def _is_settled(evidence: Evidence, sweeps: Sequence[Sweep], max_hold: SignalSpectrum) -> bool:
    """Return whether the hold has no gaps, and its last sweep saw the signal but added little."""
    if (
        len(sweeps) < 2
        or _has_gaps(max_hold)
        or sweeps[-1].peak_dbm < max_hold.peak_dbm - _SEEN_AGAIN_DB
    ):
        return False
    return max_hold.total_dbm - _bridged_max_hold(evidence, sweeps[:-1]).total_dbm < _SETTLED_DB


def _better_attenuation_db(
    measurement: Measurement, max_hold: SignalSpectrum, min_attenuation_db: float
) -> float:
    """Return the attenuation to go on with: more if the mixer is near its limit, less if weak."""
    current_db, band = measurement.attenuation_db, measurement.band
    # A trace with gaps understates the total.
    whole_dbm = max_hold.peak_dbm + to_dbm(band.width_hz / max_hold.rbw_hz)
    at_mixer_dbm = min(
        _WANTED_MIXER_DBM, measurement.limits.max_reference_at_mixer_dbm - _HEADROOM_DB
    )
    needed_db = (whole_dbm if _has_gaps(max_hold) else max_hold.total_dbm) - at_mixer_dbm
    # Rare bursts may so far have shown only their skirts, but zero span may have met one.
    opening_dbm = max(sweep.peak_dbm for sweep in measurement.evidence.of("opening"))
    min_attenuation_db = max(min_attenuation_db, min(opening_dbm - at_mixer_dbm, current_db))
    if min_attenuation_db > current_db or max_hold.total_dbm > current_db + MAX_MIXER_DBM:
        return measurement.attenuation_step_db(max(needed_db, min_attenuation_db))
    if not _shows_signal(max_hold, current_db):
        needed_db = _BLIND_ATTENUATION_DB
    elif snr_db(max_hold, band) >= _WANTED_SNR_DB:
        return current_db
    lower_db = measurement.attenuation_step_db(max(needed_db, min_attenuation_db))
    worth_it = lower_db <= current_db - _WORTHWHILE_DB or snr_db(max_hold, band) < 2 * MIN_SNR_DB
    return min(lower_db, current_db) if worth_it else current_db
