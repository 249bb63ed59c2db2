"""The `band-peak` method: a max hold in a 1 MHz RBW, integrated over the channel.

It is for signals wider than every RBW filter. It adds up peaks that never occur together, so it is
not a true peak, but labs customarily file it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ingest.measure import conditions, customary, rbw
from ingest.measure.checks import channel_check, hop_check, level_check, look
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import MAX_SWEEPS, Measurement
from ingest.measure.method import Method
from ingest.measure.reasons import (
    ASSUMED_NOISE_BANDWIDTH,
    BIAS,
    FEW_POINTS,
    NARROW_BIAS,
    NEEDS_OTHER_TRACES,
    OVERLOAD,
    SWEEPS_DISAGREE,
    TOO_WEAK,
    UNSETTLED,
    WIDER_THAN_BAND,
    Untrusted,
)
from ingest.measure.result import Correction, Figure, Result, hold_title
from ingest.measure.signal.emission import MIN_SNR_DB, Emission, snr_db
from ingest.measure.signal.level import OFF_BELOW_DB, SAME_LEVEL_DB
from ingest.measure.signal.noise import NOTED_NOISE_DB, noise_notes
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Sweep
from ingest.reasons import Note
from mpecore.spectrum import to_dbm

# A hold gives each megahertz few crests, and a short stronger part of a frame fewer still. In
# simulation, recorded Wi-Fi read up to 1.9 dB low, and OFDM with beacons 3 dB stronger 2.9 dB low.
MAY_UNDERSTATE_DB = 3.3
_SWEEP_S = 0.15  # a point of a 20 MHz channel then holds several hundred crests
# A noise-like signal, recognized by its ripple, needs longer sweeps to reach its peaks. A narrow
# VBW lowers the peaks, and a still longer sweep recovers half of that loss.
_LIKE_NOISE_DB, _CRESTS_SWEEP_S, _NARROW_VIDEO_SWEEP_S = 0.3, 0.25, 0.8
# The max hold of such a signal never stops rising. After this long, a slow rise counts as settled.
_LONG_HOLD_S, _RISE_PER_DOUBLING_DB = 2.5, 0.35
_BRIDGED_RBWS = (0.2, 1.0)  # the filter shows no finer detail; the second only if gaps remain
_MAX_SHARE_OUTSIDE = 0.02  # of the power; 0.09 dB


def take(measurement: Measurement) -> None:
    """Sweep the channel with the peak detector until the max hold settles or time runs out."""
    width_hz, setup, longest_s = (
        measurement.band.width_hz,
        measurement.setup,
        measurement.longest_sweep_s,
    )
    # A filter five times as wide as a narrow signal is wide enough.
    rbw_hz = min(
        measurement.rbw_at_most_hz(customary.WIDEST_RBW_HZ),
        measurement.rbw_at_least_hz(5 * width_hz),
    )
    span_hz = 2 * width_hz + 2 * customary.SPAN_RBWS * rbw_hz
    rbw_hz = max(rbw_hz, measurement.rbw_at_least_hz(2 * span_hz / (measurement.limits.points - 1)))
    seen, checked_s = (
        look.timing(measurement.evidence),
        measurement.evidence.of("spectrum")[-1].duration_s,
    )
    if seen.gap_s or measurement.procedure.is_customary:
        hop_check.take_other_filter(measurement)
    # The highest level must come round twice while the sweep crosses one filter's width.
    time_s = max(
        _SWEEP_S,
        checked_s,
        setup.min_hold_s / 2,
        min(2 * seen.wait_s * span_hz / rbw_hz, longest_s),
    )
    for _ in range(MAX_SWEEPS):
        measurement.sweep("band", rbw_hz, time_s, span_hz=span_hz)
        evidence = measurement.evidence
        sweeps = evidence.of("band")
        max_hold, spent_s = _hold_of(evidence, sweeps), total_time_s(sweeps)
        if len(sweeps) > 1 and (
            spent_s >= setup.max_hold_s or _is_settled(evidence, sweeps, max_hold)
        ):
            return
        if max_hold.ripple_db > _LIKE_NOISE_DB:
            crests_s = _NARROW_VIDEO_SWEEP_S if rbw.video_notes(sweeps[-1]) else _CRESTS_SWEEP_S
            time_s = max(time_s, min(crests_s, longest_s))
        if max_hold.burst_edges:  # a slower sweep gives each point a burst of its own
            time_s = max(time_s, min(2 * time_s, longest_s))


def judge(evidence: Evidence) -> Result:
    """Return the band power of the settled max hold, or raise `Untrusted`."""
    emission = channel_check.judge(evidence)
    # After a correction of the plan's method, only the channel check's sweeps may exist.
    sweeps = evidence.of("band") or evidence.of("spectrum")
    max_hold, band = _hold_of(evidence, sweeps), evidence.band
    if any(map(evidence.is_overloaded, sweeps)):
        raise Untrusted(OVERLOAD())
    if not _is_settled(evidence, sweeps, max_hold):
        measured = sweeps[0].role == "band"
        raise Untrusted(UNSETTLED() if measured else NEEDS_OTHER_TRACES(method="band-peak"))
    edges_hz, above_db = band.edges_hz(max_hold.rbw_hz), snr_db(max_hold, band)
    if above_db < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
    whole_mw = max_hold.signal_mw(*max_hold.extent_hz(*edges_hz))
    if max_hold.signal_mw(*edges_hz) < (1 - _MAX_SHARE_OUTSIDE) * whole_mw:
        raise Untrusted(WIDER_THAN_BAND(size=""))
    result = integrated(evidence, emission, sweeps, max_hold)
    views = evidence.of("opening", "look", "level", "linearity", "closing")
    result = replace(
        result,
        notes=(*result.notes, *noise_notes(above_db)),
        watched_s=total_time_s([*views, *sweeps]),
    )
    return _checked_in_zero_span(result, evidence, emission, views, max_hold)


def _checked_in_zero_span(
    result: Result,
    evidence: Evidence,
    emission: Emission,
    views: Sequence[Sweep],
    max_hold: SignalSpectrum,
) -> Result:
    """Return the result, no lower than any level in zero span, and for review if it missed one.

    Zero span sees only part of a wide signal, so the hold says what the whole would have been.
    """
    edges_hz, tuned = evidence.band.edges_hz(max_hold.rbw_hz), level_check.reference(evidence).sweep
    if tuned.rbw_hz > edges_hz[1] - edges_hz[0] and emission.has_neighbour:
        return result
    alike = [view for view in views if view.center_hz == tuned.center_hz]
    seen_dbm = max(level_check.signal_dbm(evidence, emission, view) for view in alike)
    if (short_db := seen_dbm - result.reading_dbm) > 0:
        corrections = (Correction("more in zero span", short_db),)
        result = replace(result, reading_dbm=seen_dbm, corrections=corrections)
    top_dbm = min(max(Timing.of(view).top_dbm for view in alike), seen_dbm)
    whole_dbm = top_dbm + max_hold.rejected_db(tuned.rbw_hz, tuned.center_hz, *edges_hz)
    if whole_dbm <= result.reading_dbm + result.may_understate_db:
        return result
    note = SWEEPS_DISAGREE(swept_dbm=result.reading_dbm, other="zero span", other_dbm=whole_dbm)
    return replace(result, review_notes=(note,))


def integrated(
    evidence: Evidence, emission: Emission, sweeps: Sequence[Sweep], max_hold: SignalSpectrum
) -> Result:
    """Return the band power of a hold, with the notes on its bias."""
    edges_hz = evidence.band.edges_hz(max_hold.rbw_hz)
    power_dbm, video_notes = max_hold.band_power_dbm(*edges_hz), rbw.video_notes(sweeps[-1])
    low_db = MAY_UNDERSTATE_DB + rbw.NARROW_VIDEO_DB * bool(video_notes)
    notes, uncertainties_db = rbw.tolerance(evidence, sweeps[-1])
    notes += [BIAS(low_db=low_db) if emission.measured_hz >= rbw.WIDE_SIGNAL_HZ else NARROW_BIAS()]
    # Each point shows the highest level in its share of the span, which widens the signal by one.
    equivalent_hz = max_hold.rbw_hz * 10 ** ((power_dbm - max_hold.peak_within_dbm(*edges_hz)) / 10)
    if (excess_db := to_dbm(1 + max_hold.step_hz / equivalent_hz)) > NOTED_NOISE_DB:
        notes.append(FEW_POINTS(excess_db=excess_db))
    notes += video_notes + noise_bandwidth_notes(evidence)
    figure = Figure.integrated(hold_title(sweeps), sweeps, max_hold, edges_hz)
    return Result(
        "band-peak", power_dbm, (figure,), tuple(notes), uncertainties_db, may_understate_db=low_db
    )


def noise_bandwidth_notes(evidence: Evidence) -> list[Note]:
    """Return the note for an integration that rests on an assumed shape of the filter."""
    if evidence.stated_factor or evidence.run.noise_bandwidth_confirmed:
        return []
    return [ASSUMED_NOISE_BANDWIDTH(factor=evidence.noise_bandwidth_factor)]


def _hold_of(evidence: Evidence, sweeps: Sequence[Sweep]) -> SignalSpectrum:
    """Return the max hold of the sweeps, with gaps narrower than the RBW filled in."""
    max_hold = evidence.max_hold(sweeps)
    finely, coarsely = _BRIDGED_RBWS
    bridged = max_hold.bridged(finely)
    return max_hold.bridged(coarsely) if bridged.burst_edges else bridged


def _is_settled(evidence: Evidence, sweeps: Sequence[Sweep], max_hold: SignalSpectrum) -> bool:
    """Return whether the hold has no gaps, and its last sweep added next to nothing."""
    # After slow sweeps, small steps are a stronger burst, which zero span has accounted for.
    has_two_levels = (
        sweeps[-1].duration_s >= rbw.PATIENCE_S and max_hold.steepest_step_db < OFF_BELOW_DB
    )
    if len(sweeps) < 2 or (max_hold.burst_edges and not has_two_levels):
        return False
    before_dbm = _hold_of(evidence, sweeps[:-1]).total_dbm
    allowed_db, spent_s = (
        SAME_LEVEL_DB if max_hold.burst_edges else rbw.NOTED_DB,
        total_time_s(sweeps),
    )
    if max_hold.ripple_db > _LIKE_NOISE_DB and spent_s >= _LONG_HOLD_S:
        doublings = math.log2(spent_s / (total_time_s(sweeps[:-1]) or spent_s))
        allowed_db += _RISE_PER_DOUBLING_DB * min(doublings, 1)
    return max_hold.total_dbm - before_dbm < allowed_db


METHOD = Method(
    name="band-peak",
    instrument="analyzer",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=(),
    description="band-peak is the max-hold trace of the peak detector, integrated over the "
    "channel and corrected for the filter's noise bandwidth; it adds up peaks that do not occur "
    "together, and so may read above or below the true peak. Whether the FCC accepts it for "
    "output power was not confirmed",
    usual_s=2 * _SWEEP_S,
    conditions=(
        conditions.RBW_1_MHZ,
        conditions.WIDE_VBW,
        conditions.SPAN_OF_BANDWIDTHS,
        conditions.PEAK_DETECTOR,
        conditions.HELD,
    ),
)
