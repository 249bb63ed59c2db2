"""The `peak` method: the highest level of the envelope, in an RBW that passes the whole signal."""

import math
from dataclasses import replace
from typing import NamedTuple

from ingest.measure import conditions, customary, rbw
from ingest.measure.checks import channel_check, level_check, look, noise_check
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import SHORT_TRACE, Measurement
from ingest.measure.method import Method
from ingest.measure.reasons import (
    CORRECTED,
    LEAK_TOO_STRONG,
    NEEDS_OTHER_TRACES,
    NO_WIDE_FILTER,
    OVERLOAD,
    SWEEPS_DISAGREE,
    TOO_WEAK,
    Untrusted,
)
from ingest.measure.result import Correction, Figure, Result, hold_title
from ingest.measure.signal.emission import Emission
from ingest.measure.signal.level import SAME_LEVEL_DB, Level
from ingest.measure.signal.noise import NOTED_NOISE_DB, noise_notes
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Sweep

# What a filter a third as wide as a flat signal rejects. Beyond it, integrating errs less.
MAX_REJECTED_DB = 4.5
MIN_SNR_DB = 24.0  # over the crests of the noise, which then add 0.53 dB at most
_NEIGHBOUR_DB = 3.0  # a filter as wide as the signal takes less than this from its peak
_CONSTANT_ENVELOPE = ", so a signal of constant envelope reads up to that much high"


class _Peak(NamedTuple):
    """The peak power that one sweep shows."""

    sweep: Sweep
    corrections: tuple[Correction, ...]

    @property
    def dbm(self) -> float:
        return self.sweep.peak_dbm + sum(correction.db for correction in self.corrections)


def suits(measurement: Measurement, emission: Emission) -> bool:
    """Return whether the analyzer has a filter in which this signal can be read."""
    return rbw.can_read(measurement, emission, MAX_REJECTED_DB)


def take(measurement: Measurement) -> None:
    """Watch the signal in the best filter, if there is one. A look in that filter counts."""
    emission = channel_check.judge(measurement.evidence)
    if not suits(measurement, emission):
        return
    rbw_hz = rbw.choose(measurement, emission, MAX_REJECTED_DB, peak=True)
    center_hz, seen = emission.tuning_hz(rbw_hz), look.timing(measurement.evidence).sweep
    is_watched = (seen.rbw_hz, seen.attenuation_db) == (rbw_hz, measurement.attenuation_db)
    time_s = look.SHORTEST_S if is_watched else max(seen.duration_s, 2 * look.SHORTEST_S)
    watch = measurement.sweep(
        "peak", rbw_hz, time_s, center_hz=center_hz, points=SHORT_TRACE if is_watched else None
    )
    _take_tight(measurement, emission, seen if is_watched else watch)
    if measurement.procedure.is_customary:
        least_dbm = Timing.of(seen if is_watched else watch).top_dbm
        least_dbm -= level_check.droop_db(measurement.evidence)
        customary.take_marker(measurement, emission, rbw_hz, least_dbm)
    rbw.take_shape(measurement, emission, rbw_hz)


def _take_tight(measurement: Measurement, emission: Emission, watch: Sweep) -> None:
    """Watch again in a tight filter, if the peak is a rare burst that no sweep across the band met.

    It may be another signal beside the channel, which the tight filter leaves out.
    """
    is_unexplained = watch.peak_dbm > emission.max_hold.peak_dbm + _NEIGHBOUR_DB
    tight_hz = measurement.rbw_at_least_hz(emission.measured_hz)
    if (
        is_unexplained
        and Timing.of(watch).wait_s > look.SHORTEST_S
        and 2 * tight_hz <= watch.rbw_hz
    ):
        measurement.sweep(
            "tight",
            tight_hz,
            watch.duration_s,
            center_hz=emission.tuning_hz(tight_hz),
            points=SHORT_TRACE,
        )


def judge(evidence: Evidence) -> Result:
    """Return the highest level in any sweep, plus the RBW correction, or raise `Untrusted`."""
    emission, own = channel_check.judge(evidence), evidence.of("peak")
    if not own and evidence.of("band", "duty"):
        raise Untrusted(NEEDS_OTHER_TRACES(method="peak"))
    if not own:
        raise Untrusted(NO_WIDE_FILTER(width_mhz=emission.measured_hz / 1e6))
    watch, rbw_hz = own[-1], own[-1].rbw_hz
    rejected_db = rbw.correction(evidence, emission, rbw_hz).rejected_db
    for_filter = _filter_corrections(evidence, watch, rejected_db)
    peaks = _peaks(evidence, emission, watch, for_filter)
    highest = max(peaks, key=lambda peak: peak.dbm)
    channel_check.check_safe_input(evidence, highest.sweep.peak_dbm)
    if any(
        evidence.is_overloaded(p.sweep)
        for p in peaks
        if p.sweep.attenuation_db == watch.attenuation_db
    ):
        raise Untrusted(OVERLOAD())
    for tight in evidence.of("tight"):
        if (added_db := highest.sweep.peak_dbm - tight.peak_dbm) > _NEIGHBOUR_DB:
            raise Untrusted(LEAK_TOO_STRONG(added_db=added_db))
    noise_dbm = noise_check.crest_dbm(evidence, emission, rbw_hz, watch.attenuation_db)
    if (above_db := highest.dbm - sum(each.db for each in for_filter) - noise_dbm) < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
    notes, uncertainties_db = rbw.tolerance(evidence, watch)
    notes += rbw.correction_notes(rejected_db, rbw_hz, _CONSTANT_ENVELOPE)
    video_notes = rbw.video_notes(watch)
    notes += (
        rbw.leak_notes(evidence, emission, rbw_hz, peak=True) + video_notes + noise_notes(above_db)
    )
    result = Result(
        "peak",
        highest.dbm,
        (_figure(highest.sweep),),
        tuple(notes),
        uncertainties_db,
        corrections=highest.corrections,
        may_understate_db=rbw.NARROW_VIDEO_DB if video_notes else 0.0,
        watched_s=total_time_s([peak.sweep for peak in peaks]),
    )
    return (
        _by_marker(result, evidence, emission, highest, for_filter)
        if evidence.of("customary")
        else result
    )


def _filter_corrections(
    evidence: Evidence, watch: Sweep, rejected_db: float
) -> tuple[Correction, ...]:
    """Return what the RBW filter, and a video filter that is too narrow, take from the peak.

    The video filter smooths only a noise-like signal that is about as wide as the RBW.
    """
    corrections = rbw.corrections(rejected_db, watch.rbw_hz)
    longest = max([watch, *evidence.of("look")], key=lambda sweep: sweep.duration_s)
    is_like_noise = Level.of(longest).ripple_db > NOTED_NOISE_DB
    if rbw.video_notes(watch) and is_like_noise and rejected_db > SAME_LEVEL_DB:
        corrections += (Correction("smoothed by the video filter", rbw.NARROW_VIDEO_DB),)
    return corrections


def _peaks(
    evidence: Evidence, emission: Emission, watch: Sweep, for_filter: tuple[Correction, ...]
) -> list[_Peak]:
    """Return the peak that each sweep of the signal shows. No reading is below any of them.

    A sweep with more noise in it than the method's own counts for what is left without the noise.
    One in a wider filter counts only if no other signal was found to reach into that.
    """
    peaks = []
    for sweep in evidence.sweeps:
        is_tuned = abs(sweep.center_hz - watch.center_hz) <= sweep.rbw_hz / 2
        if sweep.span_hz or sweep.detector != "peak" or not is_tuned:
            continue
        is_wider = sweep.rbw_hz > watch.rbw_hz
        if is_wider and (
            evidence.run.filter_tolerance_db(sweep.rbw_hz)
            or rbw.leak_db(evidence, emission, sweep.rbw_hz, peak=True)
        ):
            continue
        corrections = for_filter if sweep.rbw_hz == watch.rbw_hz else ()
        if is_wider or (sweep.attenuation_db or 0.0) > (watch.attenuation_db or 0.0):
            noise_db = level_check.signal_dbm(evidence, emission, sweep) - sweep.peak_dbm
            corrections += (Correction("added by noise", noise_db),)
        peaks.append(_Peak(sweep, corrections))
    return peaks


def _figure(sweep: Sweep) -> Figure:
    return Figure.marked(
        "the highest level in zero span", [sweep], sweep.levels_dbm, sweep.peak_dbm
    )


def _by_marker(
    result: Result,
    evidence: Evidence,
    emission: Emission,
    steady: _Peak,
    for_filter: tuple[Correction, ...],
) -> Result:
    """Return the result as the customary sweep's marker, raised to the peak in zero span.

    If the two lie further apart than crests scatter, the higher stands, and needs review.
    """
    sweeps, marker_dbm = evidence.of("customary"), customary.marker_dbm(evidence, emission)
    if any(sweep.overloaded for sweep in sweeps):
        raise Untrusted(OVERLOAD())
    figure = Figure.marked(
        hold_title(sweeps), sweeps, evidence.max_hold(sweeps).levels_dbm, marker_dbm
    )
    rejected_db = sum(correction.db for correction in for_filter)
    allowed_db = steady.sweep.peak_dbm - Timing.of(steady.sweep).top_dbm
    if (steady.sweep.attenuation_db, steady.sweep.rbw_hz) != (
        sweeps[0].attenuation_db,
        sweeps[0].rbw_hz,
    ):
        allowed_db += level_check.STEP_ERROR_DB
    allowed_db += level_check.droop_db(evidence)
    short_db = steady.dbm - marker_dbm
    if not -allowed_db <= short_db <= rejected_db + allowed_db:
        note = SWEEPS_DISAGREE(swept_dbm=marker_dbm, other="zero span", other_dbm=steady.dbm)
        result = replace(result, review_notes=(note,))
    if short_db > rejected_db + allowed_db:
        return replace(result, figures=(*result.figures, figure))
    # Off its centre, a tight filter may meet more of the signal, so the marker needs less added.
    corrections: list[Correction] = []
    for name, most_db in (*for_filter, ("more in zero span", math.inf)):
        if (added_db := min(most_db, short_db - sum(each.db for each in corrections))) > 1e-9:
            corrections.append(Correction(name, added_db))
    filter_db = corrections[0].db if corrections and for_filter else 0.0
    notes = [note for note in result.notes if note.code != CORRECTED.code]
    return replace(
        result,
        reading_dbm=max(marker_dbm, steady.dbm),
        figures=(figure, *result.figures),
        corrections=tuple(corrections),
        notes=(*rbw.correction_notes(filter_db, sweeps[0].rbw_hz, _CONSTANT_ENVELOPE), *notes),
    )


METHOD = Method(
    name="peak",
    instrument="analyzer",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=(),
    description="peak is the highest level with the peak detector in one filter that holds the "
    "signal, in any sweep of the reading; where the filter rejects part of the signal, that part "
    "is measured and added",
    usual_s=3 * look.SHORTEST_S,
    conditions=(
        conditions.WIDE_RBW,
        conditions.WIDE_VBW,
        conditions.SPAN_OF_RBWS,
        conditions.PEAK_DETECTOR,
        conditions.HELD,
    ),
)
