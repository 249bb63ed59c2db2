"""The `average` method: the mean power during the time that the radio is on.

If an RBW filter passes the whole signal, this is the mean of the zero-span points inside the
bursts. For a wider signal it is the RMS band power, either from sweeps that fit inside a burst, or
divided by the duty cycle. The duty cycle is the long-term zero-span mean over the burst level.
"""

import math
from dataclasses import replace

import numpy as np

from ingest.measure import burst_timing, conditions, customary, rbw
from ingest.measure.checks import channel_check, hop_check, level_check, look, noise_check
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import MAX_SWEEPS, Measurement
from ingest.measure.method import Capabilities, Method
from ingest.measure.methods.band_peak import noise_bandwidth_notes
from ingest.measure.rbw import PATIENCE_S, WANTED_ERROR_DB
from ingest.measure.reasons import (
    ABOVE_PEAK,
    CONTINUOUS,
    DUTY,
    IRREGULAR,
    OTHER_SIGNAL,
    OVERLOAD,
    SWEEPING,
    SWEEPS_DISAGREE,
    TOO_WEAK,
    UNRESOLVED,
    UNSETTLED,
    Untrusted,
)
from ingest.measure.result import Figure, Readout, Result, duty_correction
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.bursts import OnTime
from ingest.measure.signal.emission import MIN_SNR_DB, Emission, snr_db
from ingest.measure.signal.level import OFF_BELOW_DB, SAME_LEVEL_DB, SCATTER_SIGMAS
from ingest.model.sweep import Sweep
from ingest.reasons import Note
from mpecore.spectrum import to_dbm
from mpecore.units import Floats, dbm_to_mw

# More than this, and the correction would rest too much on the filter being Gaussian.
_MAX_REJECTED_DB = 2.5
_RMS_S = 0.15  # the shortest sweep across the band: a hundred frames of the usual test modes
_FAIR_ERROR_DB = 0.12  # the standard error that is accepted once a sweep has lasted PATIENCE_S
_MAX_ERROR_DB = 0.25  # with a larger one, a reading could be 0.5 dB off
_LONG_BURST_S = 0.08  # a sweep across the band fits inside such a burst often enough
_SIGNIFICANT_DB = 1.0  # a peak this far over a mean, or a sweep this far under, is no scatter
MAX_CREST_DB = 14.0  # more than any modulation shows


def take(measurement: Measurement) -> None:
    """Measure the mean while on, and under `filing` the customary 100 traces too."""
    take_mean(measurement)
    if measurement.procedure.is_customary:
        emission, timing = (
            channel_check.judge(measurement.evidence),
            burst_timing.judge(measurement.evidence),
        )
        customary.take_average(measurement, emission, timing.sweeps[0] if timing.has_gaps else None)


def take_mean(measurement: Measurement) -> None:
    """Measure the burst level in zero span and, if the signal is too wide, its RMS band power."""
    emission = channel_check.judge(measurement.evidence)
    if rbw.can_read(measurement, emission, _MAX_REJECTED_DB):
        rbw_hz = rbw.choose(measurement, emission, _MAX_REJECTED_DB, peak=False)
        burst_timing.take(measurement, rbw_hz, emission.tuning_hz(rbw_hz))
        rbw.take_shape(measurement, emission, rbw_hz)
    else:
        # Half the bandwidth keeps neighbours out. The filter's level error cancels in a duty cycle.
        rbw_hz = measurement.rbw_at_most_hz(emission.band.width_hz / 2)
        burst_timing.take(measurement, rbw_hz, emission.tuning_hz(rbw_hz))
        if not _take_within_bursts(measurement, emission):
            _take_means(measurement, emission, rbw_hz, emission.tuning_hz(rbw_hz))
            hop_check.take_other_filter(measurement)


def judge(evidence: Evidence) -> Result:
    """Return the mean power while on, checked against the peak, or raise `Untrusted`."""
    emission = channel_check.judge(evidence)
    if any(map(evidence.is_overloaded, evidence.of("duty", "mean", "rms", "customary"))):
        raise Untrusted(OVERLOAD())
    timing = burst_timing.judge(evidence)
    sweep = timing.sweeps[0]
    noise_dbm = noise_check.crest_dbm(evidence, emission, sweep.rbw_hz, sweep.attenuation_db)
    noise_dbm -= noise_check.CREST_DB
    if (above_db := to_dbm(timing.on_mw) - noise_dbm) < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
    if evidence.of("surroundings"):
        power = _in_one_filter(evidence, emission, timing)
    elif evidence.of("rms"):
        power = _by_band_power(evidence, emission, timing)
    else:
        raise Untrusted(UNSETTLED())

    crest_db = level_check.highest_input_dbm(evidence, emission) - power.reading_dbm
    if crest_db > MAX_CREST_DB:
        raise Untrusted(UNRESOLVED())
    if -crest_db > SAME_LEVEL_DB + level_check.STEP_ERROR_DB + 2 * sum(power.uncertainties_db):
        raise Untrusted(ABOVE_PEAK())
    notes = power.notes
    # Gaps inside frames would pass for modulation if they were shorter than the fastest points.
    if crest_db >= _SIGNIFICANT_DB and (not timing.has_gaps or evidence.of("surroundings")):
        notes = (CONTINUOUS(resolution_us=2e6 * timing.resolution_s, crest_db=crest_db), *notes)
    watched_s = total_time_s(evidence.of("duty", "mean", "rms", "long-mean", "customary"))
    power = replace(power, notes=notes, watched_s=watched_s)
    return _by_traces(power, evidence, timing) if evidence.of("customary") else power


def _by_traces(result: Result, evidence: Evidence, timing: OnTime) -> Result:
    """Return the result as the customary 100 traces give it, checked against zero span."""
    duty, duty_error_db, means = 1.0, 0.0, evidence.of("mean", "long-mean")
    if timing.has_gaps and means and _mean_mw(means[-1]) > timing.off_mw:
        duty, duty_error_db = (
            _duty(_mean_mw(means[-1]), timing),
            mean_error_db(means[-1].levels_dbm),
        )
        notes = (DUTY(duty_pct=100 * duty), *(n for n in result.notes if n.code != DUTY.code))
        result = replace(result, duty=duty, notes=notes)
    if evidence.of("surroundings"):
        return customary.with_average(result, evidence, duty, duty_error_db, "zero span")
    # Zero span sees part of a wide signal, and the spectrum says what part.
    view, mean = timing.sweeps[0], evidence.power_average(evidence.of("rms"))
    edges_hz = evidence.band.edges_hz(mean.rbw_hz)
    whole_dbm = to_dbm(timing.on_mw) + mean.rejected_db(
        view.rbw_hz, view.center_hz, *edges_hz, sharpened=True
    )
    allowed_db = _SIGNIFICANT_DB + evidence.run.filter_tolerance_db(view.rbw_hz)
    if abs(whole_dbm - result.reading_dbm) > allowed_db + SCATTER_SIGMAS * sum(
        result.uncertainties_db
    ):
        note = SWEEPS_DISAGREE(swept_dbm=result.reading_dbm, other="zero span", other_dbm=whole_dbm)
        result = replace(result, review_notes=(note,))
    return customary.with_average(result, evidence, duty, duty_error_db, "slow sweeps")


def _in_one_filter(evidence: Evidence, emission: Emission, timing: OnTime) -> Result:
    """Return the zero-span burst level, corrected for the power that the RBW filter rejects."""
    sweep = timing.sweeps[0]
    rejected_db, shape_error_db = rbw.correction(evidence, emission, sweep.rbw_hz)
    notes, uncertainties_db = rbw.tolerance(evidence, sweep)
    duty = 1.0
    if timing.has_gaps:
        duty_sweeps = evidence.of("duty")
        means_mw = [_mean_mw(duty_sweep) for duty_sweep in duty_sweeps]
        mean_mw = np.average(
            means_mw, weights=[duty_sweep.sweep_time_s or 1.0 for duty_sweep in duty_sweeps]
        )
        duty = _duty(float(mean_mw), timing)
        notes.append(DUTY(duty_pct=100 * duty))
    notes += rbw.correction_notes(rejected_db, sweep.rbw_hz)
    notes += rbw.leak_notes(evidence, emission, sweep.rbw_hz, peak=False)
    error_notes, scatter_terms_db = statistics(math.hypot(timing.error_db, shape_error_db))
    figure = Figure(
        "the points that are on are averaged",
        [sweep],
        sweep.levels_dbm,
        readout=Readout("Mean while on", to_dbm(timing.on_mw)),
    )
    reading_dbm = to_dbm(timing.on_mw) + rejected_db
    return Result(
        "average",
        reading_dbm,
        (figure,),
        (*notes, *error_notes),
        uncertainties_db + scatter_terms_db,
        corrections=rbw.corrections(rejected_db, sweep.rbw_hz),
        duty=duty,
    )


def _by_band_power(evidence: Evidence, emission: Emission, timing: OnTime) -> Result:
    """Return the RMS band power, divided by the duty cycle if the sweeps include gaps."""
    sweeps, zero_span, band = evidence.of("rms"), evidence.of("duty", "mean")[-1], evidence.band
    by_duty = zero_span.role == "mean"
    mean = evidence.power_average(sweeps)
    edges_hz = band.edges_hz(mean.rbw_hz)
    if snr_db(mean, band) < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=snr_db(mean, band), needed_db=MIN_SNR_DB))
    mean_dbm, duty = mean.band_power_dbm(*edges_hz), 1.0
    notes, uncertainties_db = rbw.tolerance(evidence, sweeps[-1])
    errors_db = [evidence.band_power_error_db(sweeps)]
    if by_duty and timing.has_gaps:
        if hop_check.stays_narrow(evidence):
            raise Untrusted(SWEEPING())
        duty = _duty(_mean_mw(zero_span), timing)
        # The band sweeps dwell on the signal about as long, so their error is at least as large.
        long_db = mean_error_db(zero_span.levels_dbm)
        errors_db = [max(*errors_db, long_db), long_db, timing.error_db]
        notes.append(DUTY(duty_pct=100 * duty))
    else:
        if _was_switched(evidence, sweeps):
            raise Untrusted(UNSETTLED())
        rejected_db = mean.rejected_db(
            zero_span.rbw_hz, zero_span.center_hz, *edges_hz, sharpened=True
        )
        allowed_db = SAME_LEVEL_DB + evidence.run.filter_tolerance_db(zero_span.rbw_hz)
        if to_dbm(timing.on_mw) > mean_dbm - rejected_db + allowed_db:
            raise Untrusted(OTHER_SIGNAL())
    error_notes, scatter_terms_db = statistics(math.hypot(*errors_db))
    figures = (
        Figure.integrated(f"power average of {len(sweeps)} sweeps", sweeps, mean, edges_hz),
        Figure("bursts in test mode", timing.sweeps[:1], timing.sweeps[0].levels_dbm),
    )
    notes += error_notes + noise_bandwidth_notes(evidence)
    return Result(
        "average",
        mean_dbm - to_dbm(duty),
        figures,
        tuple(notes),
        uncertainties_db + scatter_terms_db,
        corrections=duty_correction(duty),
        duty=None if timing.has_gaps and not by_duty else duty,
    )


def _span_hz(emission: Emission) -> float:
    """Return a span that covers the band, and just enough on each side to show the noise."""
    low_hz, high_hz = emission.edges_hz
    return high_hz - low_hz + 2 * emission.max_hold.rbw_hz


def _take_within_bursts(measurement: Measurement, emission: Emission) -> bool:
    """Take sweeps during which the radio stays on. Return False if its bursts are too short."""
    timing = burst_timing.judge(measurement.evidence)
    if timing.longest_on_s < _LONG_BURST_S:
        return False
    time_s = look.SHORTEST_S * (1 if timing.has_gaps else 2)
    taken: list[Sweep] = []
    for _ in range(MAX_SWEEPS):
        taken.append(
            measurement.sweep(
                "rms", emission.max_hold.rbw_hz, time_s, span_hz=_span_hz(emission), detector="rms"
            )
        )
        evidence = measurement.evidence
        # The whole band has at least the power that the zero-span filter passed.
        least_dbm = to_dbm(timing.on_mw) - _SIGNIFICANT_DB
        powers_dbm = [evidence.spectrum(s).band_power_dbm(*emission.edges_hz) for s in taken]
        least_dbm = max(least_dbm - SAME_LEVEL_DB, max(powers_dbm) - _SIGNIFICANT_DB)
        in_burst = [
            sweep
            for sweep, power_dbm in zip(taken, powers_dbm, strict=True)
            if power_dbm > least_dbm and not _was_switched(evidence, [sweep])
        ]
        if len(in_burst) > 1 and evidence.band_power_error_db(in_burst) <= WANTED_ERROR_DB:
            measurement.set_aside(*(s for s in taken if not any(s is kept for kept in in_burst)))
            return True
    measurement.set_aside(*taken)
    return False


def _take_means(
    measurement: Measurement, emission: Emission, rbw_hz: float, center_hz: float
) -> None:
    """Take a long zero-span mean and two RMS sweeps of the band.

    The sweep time grows until the standard error is small enough, or time runs out.
    """
    narrow_hz, span_hz = emission.max_hold.rbw_hz, _span_hz(emission)
    longest_s = measurement.longest_sweep_s
    time_s = min(2 * look.dwell_s(measurement), longest_s)
    while True:
        mean = measurement.sweep("mean", rbw_hz, time_s, detector="rms", center_hz=center_hz)
        error_db = mean_error_db(mean.levels_dbm)
        goal_db = WANTED_ERROR_DB if time_s < PATIENCE_S else _FAIR_ERROR_DB
        is_last_round = time_s >= longest_s
        if error_db <= goal_db or is_last_round:
            # Each of two sweeps dwells on the signal for half as long as the mean's did.
            band_sweep_s = min(
                max(_RMS_S, time_s / 2 * span_hz / emission.equivalent_hz), longest_s
            )
            band_sweep_s = min(band_sweep_s, max(time_s, PATIENCE_S))
            sweeps = [
                measurement.sweep("rms", narrow_hz, band_sweep_s, span_hz=span_hz, detector="rms")
                for _ in range(2)
            ]
            evidence = measurement.evidence
            unseen_gaps = (
                _was_switched(evidence, sweeps) and not burst_timing.judge(evidence).has_gaps
            )
            if is_last_round or not (
                unseen_gaps or evidence.band_power_error_db(sweeps) > 2 * max(goal_db, error_db)
            ):
                return
            measurement.set_aside(*sweeps)
        # The error falls with the root of time, but a short sweep's estimate of it is rough.
        needed_s = time_s * min(max((error_db / goal_db) ** 2, 2.0), 8.0)
        time_s = min(needed_s, PATIENCE_S if time_s < PATIENCE_S else longest_s, longest_s)


def _mean_mw(sweep: Sweep) -> float:
    return float(dbm_to_mw(sweep.levels_dbm).mean())


def _duty(mean_mw: float, timing: OnTime) -> float:
    """Return the duty cycle, from 0 to 1, from the long-term mean and the on and off levels."""
    duty = (mean_mw - timing.off_mw) / (timing.on_mw - timing.off_mw)
    if duty <= 0:
        raise Untrusted(UNSETTLED())
    return min(duty, 1.0)


def mean_error_db(levels_dbm: Floats) -> float:
    """Return the standard error of the mean of levels over time, from the scatter of its parts.

    Parts of two lengths are tried, since one may happen to hold a whole number of bursts.
    """
    powers_mw, errors = dbm_to_mw(levels_dbm), []
    for count in (11, 16):
        parts_mw = np.array(
            [part.mean() for part in np.array_split(powers_mw, min(count, len(powers_mw)))]
        )
        errors.append(parts_mw.std(ddof=1) / parts_mw.mean() / math.sqrt(count))
    return to_dbm(1 + float(max(errors)))


def _was_switched(evidence: Evidence, sweeps: list[Sweep]) -> bool:
    """Return whether the radio went on or off during one of these sweeps across the band."""
    return any(evidence.spectrum(sweep).steepest_step_db > OFF_BELOW_DB for sweep in sweeps)


def statistics(error_db: float) -> tuple[list[Note], tuple[float, ...]]:
    """Return the note and the uncertainty for a standard error, if it is large enough to matter.

    Raises `Untrusted` if it is too large for a valid reading.
    """
    if error_db > _MAX_ERROR_DB:
        raise Untrusted(UNSETTLED())
    return ([IRREGULAR(error_db=error_db)], (error_db,)) if error_db > rbw.NOTED_DB else ([], ())


def _obstacle(capabilities: Capabilities, _: ChannelBand) -> str:
    """Return why the analyzer cannot measure an average, or "" if it can."""
    limits = capabilities.analyzer
    if not (limits and limits.no_rms):
        return ""
    return (
        f"needs a true RMS detector, and the analyzer has none: {limits.no_rms}. "
        "Use auto, or another analyzer"
    )


METHOD = Method(
    name="average",
    instrument="analyzer",
    gives_peak=False,
    take=take,
    judge=judge,
    needs=("duty",),
    description="average is the mean power while the radio is on, with the RMS detector: in zero "
    "span where one filter holds the signal, and otherwise integrated over the channel and "
    "divided by the duty cycle in test mode",
    usual_s=5 * look.SHORTEST_S + 2 * _RMS_S,
    obstacle=_obstacle,
    conditions=(
        conditions.RMS_DETECTOR,
        conditions.NARROW_RBW,
        conditions.WIDE_VBW,
        conditions.SPAN_OF_BANDWIDTHS,
        conditions.ENOUGH_POINTS,
        conditions.MANY_TRACES,
    ),
)
