"""Analyzes readings from format 1 records, which hold different sweeps from later formats.

They have a max hold, and then either a swept marker or one zero-span trace with RMS sweeps. The
rules under which they were filed still apply, so their powers do not change. Notes add any known
bias.
"""

import math
from dataclasses import replace

import numpy as np

from drivers.analyzer.interface import MAX_MIXER_DBM
from ingest.measure import rbw
from ingest.measure.checks.channel_check import OVERLOAD, UNSETTLED, check_safe_input
from ingest.measure.checks.level_check import COMPRESSED, LEVEL_FELL, LEVEL_ROSE, LINEARITY_UNKNOWN
from ingest.measure.evidence import Evidence, Untrusted
from ingest.measure.format1.bursts import has_gaps, measure_bursts
from ingest.measure.method import Figure, Power
from ingest.measure.methods import band_peak
from ingest.measure.methods.average import ABOVE_PEAK, DUTY, OTHER_SIGNAL
from ingest.measure.methods.peak import TOO_WIDE
from ingest.measure.signal.bursts import UNRESOLVED
from ingest.measure.signal.emission import MIN_SNR_DB, TOO_WEAK, Survey, snr_db, survey_of
from ingest.model.sweep import Role, Sweep
from ingest.reasons import Reason
from mpecore.spectrum import Spectrum, level_shift_db, to_dbm
from mpecore.units import dbm_to_mw

_PEAK_RBW_RATIO = 3.0
_LINEAR_WITHIN_DB, _MAX_SAG_DB = 0.2, 0.5
_ABOVE_HOLD_DB = 0.3  # no reading can lie further above the integrated hold, but for ripple
_RIPPLES_IN_CREST = 4  # the one highest crest of noise lies this far above its usual crests
_MAX_CREST_DB = 14.0

FRAMES_ONLY = Reason(
    "frames-only",
    "this format 1 average timed only the frames: pulses inside them, as in OOK, make it read up "
    "to 3 dB low, and irregular traffic up to 2 dB off",
    "measure such a radio again",
)
WIDER_THAN_CHANNEL = Reason(
    "filter-sees-more", "the wide filter sees more than the channel holds", "measure again"
)


def judge(evidence: Evidence, measured_by: str, method: str) -> tuple[Survey, Power]:
    """Return the survey and the power by `method`, for a reading taken by `measured_by`."""
    sweeps = evidence.of("spectrum")
    max_hold = band_peak.hold_of(evidence, sweeps)
    survey = _check_hold(evidence, sweeps, max_hold)
    if method == "average":
        return survey, _average(evidence, survey)
    if method == "peak" or (method == "auto" and measured_by == "peak"):
        try:
            return survey, _marker(evidence, survey)
        except Untrusted as untrusted:
            if method == "peak" or untrusted.note.code == LEVEL_ROSE.code:
                raise
    elif method not in ("auto", "band-peak"):
        raise Untrusted(rbw.NEEDS_OTHER_TRACES(method=method))
    return survey, band_peak.integrated(evidence, survey, sweeps, max_hold)


def _is_settled(evidence: Evidence, sweeps: list[Sweep], max_hold: Spectrum) -> bool:
    """Return whether the last sweep rose little over the one before, or the max hold settled."""
    if len(sweeps) > 1 and not max_hold.cliffs:
        rises_db = sweeps[-1].levels_dbm - sweeps[-2].levels_dbm
        if rises_db[max_hold.top].max() < band_peak.SETTLED_DB:
            return True
    return band_peak.is_settled(evidence, sweeps, max_hold)


def _check_hold(evidence: Evidence, sweeps: list[Sweep], max_hold: Spectrum) -> Survey:
    """Return the survey of the max hold, after checking overload, settling and level drift."""
    attenuation_db = sweeps[-1].attenuation_db or 0.0
    check_safe_input(evidence, max_hold.total_dbm)
    if (
        any(map(evidence.is_overloaded, sweeps))
        or max_hold.total_dbm > attenuation_db + MAX_MIXER_DBM
    ):
        raise Untrusted(OVERLOAD())
    if max_hold.cliffs:
        raise Untrusted(UNSETTLED())
    survey = survey_of(max_hold, evidence.band, attenuation_db)
    if not _is_settled(evidence, sweeps, max_hold):
        raise Untrusted(UNSETTLED())
    if sweeps[-1].overloaded is None:
        change_db = _level_change_db(evidence, max_hold, "linearity")
        if math.isnan(change_db):
            raise Untrusted(LINEARITY_UNKNOWN())
        if abs(change_db) > _LINEAR_WITHIN_DB:
            raise Untrusted(COMPRESSED(change_db=change_db))
    if (
        evidence.of("closing")
        and not _level_change_db(evidence, max_hold, "closing") > -_MAX_SAG_DB
    ):
        raise Untrusted(LEVEL_FELL(by=""))
    return survey


def _level_change_db(evidence: Evidence, max_hold: Spectrum, role: Role) -> float:
    """Return the level of a role's sweeps relative to the max hold, beyond what ripple explains.

    Returns NaN if there are no such sweeps, or if they do not overlap the max hold.
    """
    later = evidence.of(role)
    if not later:
        return math.nan
    # As many sweeps on each side, since a hold of noise rises with their number.
    before = band_peak.hold_of(evidence, evidence.of("spectrum")[-len(later) :])
    usual_db = (
        level_shift_db(max_hold, before) if max_hold.ripple_db > band_peak.SETTLED_DB else 0.0
    )
    shift_db = level_shift_db(max_hold, band_peak.hold_of(evidence, later)) - usual_db
    return shift_db - float(np.clip(shift_db, -max_hold.ripple_db / 3, max_hold.ripple_db / 3))


def _check_snr(above_db: float) -> None:
    if above_db < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))


def _marker(evidence: Evidence, survey: Survey) -> Power:
    """Return the peak marker of the wide-RBW sweeps, checked against the channel's max hold."""
    sweeps, max_hold, band = evidence.of("peak"), survey.max_hold, evidence.band
    if not sweeps or sweeps[0].rbw_hz < _PEAK_RBW_RATIO * survey.signal_hz * (1 - 1e-9):
        raise Untrusted(TOO_WIDE(width_mhz=survey.signal_hz / 1e6))
    wide_hold = band_peak.hold_of(evidence, sweeps)
    marker_dbm = wide_hold.peak_within_dbm(*band.edges_hz(wide_hold.rbw_hz / 20))
    if any(s.overloaded for s in sweeps) or marker_dbm > (sweeps[0].reference_dbm or 0.0):
        raise Untrusted(OVERLOAD())
    if not _is_settled(evidence, sweeps, wide_hold):
        raise Untrusted(UNSETTLED())
    _check_snr(marker_dbm - to_dbm(max_hold.floor_mw * wide_hold.rbw_hz / max_hold.rbw_hz))
    crest_db = _RIPPLES_IN_CREST * min(max_hold.ripple_db, wide_hold.ripple_db)
    if marker_dbm > survey.power_dbm + _ABOVE_HOLD_DB + crest_db:
        centred = abs(wide_hold.peak_hz - band.center_hz) < band.width_hz / 2
        rose = centred and not survey.has_neighbour
        raise Untrusted(LEVEL_ROSE(by="") if rose else WIDER_THAN_CHANNEL())
    notes, uncertainties_db = rbw.tolerance(evidence, sweeps[0])
    figure = Figure(band_peak.hold_title(sweeps), sweeps, wide_hold.levels_dbm)
    return Power("peak", marker_dbm, (figure,), tuple(notes), uncertainties_db)


def _average(evidence: Evidence, survey: Survey) -> Power:
    """Return the RMS band power divided by the duty cycle of the zero-span trace."""
    sweeps, band = evidence.of("rms"), evidence.band
    if not evidence.of("duty"):
        raise Untrusted(rbw.NEEDS_OTHER_TRACES(method="average"))
    zero_span = evidence.of("duty")[-1]
    duty = measure_bursts(zero_span.levels_dbm)
    if not sweeps or (duty is None and has_gaps(zero_span.levels_dbm)):
        raise Untrusted(UNRESOLVED())
    if any(map(evidence.is_overloaded, (zero_span, *sweeps))):
        raise Untrusted(OVERLOAD())
    mean = evidence.power_average([replace(sweep, sweep_time_s=None) for sweep in sweeps])
    edges_hz = band.edges_hz(mean.rbw_hz)
    if evidence.band_power_error_db(sweeps) > band_peak.SETTLED_DB or (
        duty is None and mean.cliffs
    ):
        raise Untrusted(UNSETTLED())
    _check_snr(snr_db(mean, band))
    power_dbm = mean.band_power_dbm(*edges_hz) - to_dbm(duty or 1.0)
    if power_dbm > survey.power_dbm + _ABOVE_HOLD_DB:
        raise Untrusted(ABOVE_PEAK())
    if duty is None:  # noise, another signal, or very short bursts could have hidden the gaps
        level_dbm = to_dbm(float(dbm_to_mw(zero_span.levels_dbm).mean()))
        _check_snr(level_dbm - to_dbm(mean.floor_mw * zero_span.rbw_hz / mean.rbw_hz))
        if level_dbm > power_dbm + _ABOVE_HOLD_DB:
            raise Untrusted(OTHER_SIGNAL())
        if survey.power_dbm - power_dbm > _MAX_CREST_DB:
            raise Untrusted(UNRESOLVED())
    notes = (
        DUTY(duty_pct=100 * (duty or 1.0)),
        FRAMES_ONLY(),
        *band_peak.noise_bandwidth_notes(evidence),
    )
    figures = (
        Figure(f"power average of {len(sweeps)} sweeps", sweeps, mean.levels_dbm, edges_hz),
        Figure("bursts in test mode", [zero_span], zero_span.levels_dbm),
    )
    return Power("average", power_dbm, figures, notes)
