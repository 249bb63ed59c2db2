"""Analyzes readings from format 1 records, which hold different sweeps from later formats.

They have a max hold, and then either a swept marker or one zero-span trace with RMS sweeps. The
rules under which they were filed still apply, so their powers do not change. Notes add any known
bias.
"""

import math
from dataclasses import replace

import numpy as np

from ingest.measure.format1 import imported
from ingest.measure.format1.bursts import has_gaps, measure_bursts
from ingest.measure.format1.emission import (
    MIN_SNR_DB,
    Format1Band,
    Format1Emission,
    find_emission,
    snr_db,
)
from ingest.measure.format1.spectrum import Format1Spectrum, level_shift_db
from ingest.measure.format1.traces import SETTLED_DB, Format1Traces
from ingest.measure.reasons import (
    ABOVE_PEAK,
    COMPRESSED,
    DUTY,
    FRAMES_ONLY,
    INCONSISTENT,
    LEVEL_FELL,
    LEVEL_ROSE,
    LINEARITY_UNKNOWN,
    NEEDS_OTHER_TRACES,
    NO_TRACE,
    NO_WIDE_FILTER,
    OTHER_SIGNAL,
    OVER_SAFE_INPUT,
    OVERLOAD,
    TOO_WEAK,
    UNRESOLVED,
    UNSETTLED,
    WIDER_THAN_CHANNEL,
    Untrusted,
)
from ingest.measure.result import Figure, Result, duty_correction, hold_title
from ingest.model.reading import Reading
from ingest.model.sweep import Role, Sweep
from mpecore.spectrum import to_dbm
from mpecore.units import dbm_to_mw, mw_to_dbm

_MAX_MIXER_DBM = -10.0
_PEAK_RBW_RATIO = 3.0
_LINEAR_WITHIN_DB, _MAX_SAG_DB = 0.2, 0.5
_ABOVE_HOLD_DB = 0.3  # no reading can lie further above the integrated hold, but for ripple
_RIPPLES_IN_CREST = 4  # the one highest crest of noise lies this far above its usual crests
_MAX_CREST_DB = 14.0
_PULSES_DB = 3.0  # what an average that timed only the frames may understate


def assess(reading: Reading, bandwidth_mhz: float, method: str, factor: float | None) -> Result:
    """Return a reading's power by `method`, or why it has none.

    `factor` is the bench's noise bandwidth factor, if it gives one.
    """
    band = Format1Band(reading.frequency_mhz * 1e6, bandwidth_mhz * 1e6)
    traces = Format1Traces(reading, band, factor)
    sweeps = traces.of("spectrum")
    if not (sweeps and traces.is_consistent()):
        return Result.invalid(method, INCONSISTENT() if sweeps else NO_TRACE())
    title, judge = hold_title(sweeps), imported.judge if reading.run.source == "import" else _judge
    try:
        emission, result = judge(traces, method)
    except Untrusted as untrusted:
        figure = Figure(title, sweeps, traces.max_hold(sweeps).levels_dbm)
        return Result.invalid(method, untrusted.note, *reading.notes, figures=(figure,))
    figures = result.figures
    if figures[0].sweeps[0].role == "peak":
        figures += (Figure(f"channel check, {title}", sweeps, emission.max_hold.levels_dbm),)
    notes = (*emission.notes, *result.notes, *reading.notes)
    return replace(result, figures=figures, notes=notes, occupied_hz=emission.occupied_hz)


def _judge(traces: Format1Traces, method: str) -> tuple[Format1Emission, Result]:
    """Return the emission and the power by `method`."""
    sweeps = traces.of("spectrum")
    max_hold = traces.bridged_hold(sweeps)
    emission = _check_hold(traces, sweeps, max_hold)
    if method == "average":
        return emission, _average(traces, emission)
    if method == "peak" or (method == "auto" and traces.reading.method == "peak"):
        try:
            return emission, _marker(traces, emission)
        except Untrusted as untrusted:
            if method == "peak" or untrusted.note.code == LEVEL_ROSE.code:
                raise
    elif method not in ("auto", "band-peak"):
        raise Untrusted(NEEDS_OTHER_TRACES(method=method))
    return emission, traces.band_peak(emission, sweeps)


def _check_hold(
    traces: Format1Traces, sweeps: list[Sweep], max_hold: Format1Spectrum
) -> Format1Emission:
    """Return the emission of the max hold, after checking overload, settling and level drift."""
    attenuation_db = sweeps[-1].attenuation_db or 0.0
    safe_dbm = traces.reading.run.safe_input_dbm
    if safe_dbm is not None and max_hold.total_dbm > safe_dbm:
        raise Untrusted(OVER_SAFE_INPUT(safe_dbm=safe_dbm))
    if any(map(_is_overloaded, sweeps)) or max_hold.total_dbm > attenuation_db + _MAX_MIXER_DBM:
        raise Untrusted(OVERLOAD())
    if max_hold.burst_edges:
        raise Untrusted(UNSETTLED())
    emission = find_emission(max_hold, traces.band, attenuation_db)
    if not traces.is_settled(sweeps, max_hold):
        raise Untrusted(UNSETTLED())
    if sweeps[-1].overloaded is None:
        change_db = _level_change_db(traces, max_hold, "linearity")
        if math.isnan(change_db):
            raise Untrusted(LINEARITY_UNKNOWN())
        if abs(change_db) > _LINEAR_WITHIN_DB:
            raise Untrusted(COMPRESSED(change_db=change_db))
    if traces.of("closing") and not _level_change_db(traces, max_hold, "closing") > -_MAX_SAG_DB:
        raise Untrusted(LEVEL_FELL(by=""))
    return emission


def _level_change_db(traces: Format1Traces, max_hold: Format1Spectrum, role: Role) -> float:
    """Return the level of a role's sweeps relative to the max hold, beyond what ripple explains.

    Returns NaN if there are no such sweeps, or if they do not overlap the max hold.
    """
    later = traces.of(role)
    if not later:
        return math.nan
    # As many sweeps on each side, since a hold of noise rises with their number.
    before = traces.bridged_hold(traces.of("spectrum")[-len(later) :])
    usual_db = level_shift_db(max_hold, before) if max_hold.ripple_db > SETTLED_DB else 0.0
    shift_db = level_shift_db(max_hold, traces.bridged_hold(later)) - usual_db
    return shift_db - float(np.clip(shift_db, -max_hold.ripple_db / 3, max_hold.ripple_db / 3))


def _is_overloaded(sweep: Sweep) -> bool:
    over_reference = sweep.reference_dbm is not None and sweep.peak_dbm > sweep.reference_dbm
    return bool(sweep.overloaded or over_reference)


def _band_power_error_db(traces: Format1Traces, sweeps: list[Sweep]) -> float:
    """Return the standard error of the mean band power, from its scatter between sweeps."""
    edges_hz = traces.band.edges_hz(sweeps[0].rbw_hz)
    powers_dbm = [traces.max_hold([sweep]).band_power_dbm(*edges_hz) for sweep in sweeps]
    if len(sweeps) < 2 or not math.isfinite(sum(powers_dbm)):
        return math.inf
    return float(np.std(powers_dbm, ddof=1)) / math.sqrt(len(sweeps))


def _check_snr(above_db: float) -> None:
    if above_db < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))


def _marker(traces: Format1Traces, emission: Format1Emission) -> Result:
    """Return the peak marker of the wide-RBW sweeps, checked against the channel's max hold."""
    sweeps, max_hold, band = traces.of("peak"), emission.max_hold, traces.band
    if not sweeps or sweeps[0].rbw_hz < _PEAK_RBW_RATIO * emission.signal_hz * (1 - 1e-9):
        raise Untrusted(NO_WIDE_FILTER(width_mhz=emission.signal_hz / 1e6))
    wide_hold = traces.bridged_hold(sweeps)
    marker_dbm = wide_hold.peak_within_dbm(*band.edges_hz(wide_hold.rbw_hz / 20))
    if any(s.overloaded for s in sweeps) or marker_dbm > (sweeps[0].reference_dbm or 0.0):
        raise Untrusted(OVERLOAD())
    if not traces.is_settled(sweeps, wide_hold):
        raise Untrusted(UNSETTLED())
    _check_snr(marker_dbm - to_dbm(max_hold.floor_mw * wide_hold.rbw_hz / max_hold.rbw_hz))
    crest_db = _RIPPLES_IN_CREST * min(max_hold.ripple_db, wide_hold.ripple_db)
    if marker_dbm > emission.power_dbm + _ABOVE_HOLD_DB + crest_db:
        centred = abs(wide_hold.peak_hz - band.center_hz) < band.width_hz / 2
        rose = centred and not emission.has_neighbour
        raise Untrusted(LEVEL_ROSE(by="") if rose else WIDER_THAN_CHANNEL())
    notes, uncertainties_db = traces.filter_tolerance(sweeps[0])
    figure = Figure.marked(hold_title(sweeps), sweeps, wide_hold.levels_dbm, marker_dbm)
    return Result("peak", marker_dbm, (figure,), tuple(notes), uncertainties_db)


def _average(traces: Format1Traces, emission: Format1Emission) -> Result:
    """Return the RMS band power divided by the duty cycle of the zero-span trace."""
    sweeps, band = traces.of("rms"), traces.band
    if not traces.of("duty"):
        raise Untrusted(NEEDS_OTHER_TRACES(method="average"))
    zero_span = traces.of("duty")[-1]
    duty = measure_bursts(zero_span.levels_dbm)
    if not sweeps or (duty is None and has_gaps(zero_span.levels_dbm)):
        raise Untrusted(UNRESOLVED())
    if any(map(_is_overloaded, (zero_span, *sweeps))):
        raise Untrusted(OVERLOAD())
    mean_mw = dbm_to_mw([sweep.levels_dbm for sweep in sweeps]).mean(axis=0)
    mean = traces.spectrum(sweeps[0], mw_to_dbm(mean_mw))
    edges_hz = band.edges_hz(mean.rbw_hz)
    if _band_power_error_db(traces, sweeps) > SETTLED_DB or (duty is None and mean.burst_edges):
        raise Untrusted(UNSETTLED())
    _check_snr(snr_db(mean, band))
    power_dbm = mean.band_power_dbm(*edges_hz) - to_dbm(duty or 1.0)
    if power_dbm > emission.power_dbm + _ABOVE_HOLD_DB:
        raise Untrusted(ABOVE_PEAK())
    if duty is None:  # noise, another signal, or very short bursts could have hidden the gaps
        level_dbm = to_dbm(float(dbm_to_mw(zero_span.levels_dbm).mean()))
        _check_snr(level_dbm - to_dbm(mean.floor_mw * zero_span.rbw_hz / mean.rbw_hz))
        if level_dbm > power_dbm + _ABOVE_HOLD_DB:
            raise Untrusted(OTHER_SIGNAL())
        if emission.power_dbm - power_dbm > _MAX_CREST_DB:
            raise Untrusted(UNRESOLVED())
    notes = (
        DUTY(duty_pct=100 * (duty or 1.0)),
        FRAMES_ONLY(),
        *traces.noise_bandwidth_notes(),
    )
    figures = (
        Figure.integrated(f"power average of {len(sweeps)} sweeps", sweeps, mean, edges_hz),
        Figure("bursts in test mode", [zero_span], zero_span.levels_dbm),
    )
    return Result(
        "average",
        power_dbm,
        figures,
        notes,
        corrections=duty_correction(duty or 1.0),
        may_understate_db=_PULSES_DB,
    )
