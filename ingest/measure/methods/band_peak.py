"""The `band-peak` method: a max hold in a 1 MHz RBW, integrated over the channel.

It is for signals wider than every RBW filter. It adds up peaks that never occur together, so it is
not a true peak, but labs customarily file it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ingest.measure import conditions, rbw
from ingest.measure.checks import channel_check
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import MAX_SWEEPS, Measurement
from ingest.measure.method import Method
from ingest.measure.reasons import (
    ASSUMED_NOISE_BANDWIDTH,
    BIAS,
    FEW_POINTS,
    NARROW_BIAS,
    NEEDS_OTHER_TRACES,
    NOISY,
    OVERLOAD,
    TOO_WEAK,
    UNSETTLED,
    WIDER_THAN_BAND,
    Untrusted,
)
from ingest.measure.result import Figure, Result, hold_title
from ingest.measure.signal.emission import MIN_SNR_DB, Emission, snr_db
from ingest.measure.signal.noise import added_in_voltage_db
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.model.sweep import Sweep
from ingest.reasons import Note
from mpecore.spectrum import to_dbm

_CUSTOMARY_RBW_HZ = 1e6
_HOLDING_RATIO = 5  # a filter this much wider than a narrow signal is wide enough
_POINTS_PER_RBW = 2  # the customary minimum
_SWEEP_S, _SLOWER = 0.15, 1.6
# A noise-like signal, recognized by its ripple, needs longer sweeps to reach its peaks. A narrow
# VBW lowers the peaks, and a still longer sweep recovers half of that loss.
_LIKE_NOISE_DB, _CRESTS_SWEEP_S, _NARROW_VIDEO_SWEEP_S = 0.3, 0.25, 0.8
# The max hold of such a signal never stops rising. After this long, a slow rise counts as settled.
_LONG_HOLD_S, _RISE_PER_DOUBLING_DB = 2.5, 0.35
SETTLED_DB = 0.1  # settled once the last sweep raises the band power by less
BRIDGED_RBWS = 0.2  # the filter shows no detail this fine, so such a gap holds nothing new
_MAX_SHARE_OUTSIDE = 0.02  # of the power; 0.09 dB
_NOTED_NOISE_DB, _NOTED_EXCESS_DB = 0.3, 0.2


def take(measurement: Measurement) -> None:
    """Sweep the channel with the peak detector until the max hold settles or time runs out."""
    emission = channel_check.judge(measurement.evidence)
    width_hz, setup = emission.band.width_hz, measurement.setup
    holding_hz = measurement.rbw_at_least_hz(_HOLDING_RATIO * width_hz)
    rbw_hz = min(measurement.rbw_at_most_hz(_CUSTOMARY_RBW_HZ), holding_hz)
    span_hz = 2 * width_hz + 6 * rbw_hz
    least_hz = measurement.rbw_at_least_hz(
        _POINTS_PER_RBW * span_hz / (measurement.limits.points - 1)
    )
    rbw_hz = max(rbw_hz, least_hz)
    checked_s = measurement.evidence.of("spectrum")[-1].sweep_time_s or 0.0
    time_s = max(_SWEEP_S, checked_s, setup.min_hold_s / 2)
    for _ in range(MAX_SWEEPS):
        measurement.sweep("band", rbw_hz, time_s, span_hz=span_hz)
        evidence = measurement.evidence
        sweeps = evidence.of("band")
        max_hold, spent_s = hold_of(evidence, sweeps), total_time_s(sweeps)
        if is_settled(evidence, sweeps, max_hold) and spent_s >= setup.min_hold_s:
            return
        if spent_s >= setup.max_hold_s and len(sweeps) > 1:
            return
        if max_hold.ripple_db > _LIKE_NOISE_DB:
            crests_s = _NARROW_VIDEO_SWEEP_S if rbw.video_notes(sweeps[-1]) else _CRESTS_SWEEP_S
            time_s = max(time_s, min(crests_s, measurement.longest_sweep_s))
        if max_hold.burst_edges:  # a slower sweep gives each point a burst of its own
            time_s = max(time_s, min(_SLOWER * time_s, measurement.longest_sweep_s))


def judge(evidence: Evidence) -> Result:
    """Return the band power of the settled max hold, or raise `Untrusted`."""
    emission = channel_check.judge(evidence)
    # After a correction of the plan's method, only the channel check's sweeps may exist.
    sweeps = evidence.of("band") or evidence.of("spectrum")
    max_hold, band = hold_of(evidence, sweeps), evidence.band
    if any(map(evidence.is_overloaded, sweeps)):
        raise Untrusted(OVERLOAD())
    if not is_settled(evidence, sweeps, max_hold):
        measured = sweeps[0].role == "band"
        raise Untrusted(UNSETTLED() if measured else NEEDS_OTHER_TRACES(method="band-peak"))
    edges_hz, above_db = band.edges_hz(max_hold.rbw_hz), snr_db(max_hold, band)
    if above_db < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
    if max_hold.signal_mw(*edges_hz) < (1 - _MAX_SHARE_OUTSIDE) * max_hold.signal_mw(
        *max_hold.extent_hz(*edges_hz)
    ):
        raise Untrusted(WIDER_THAN_BAND(size=""))
    power = integrated(evidence, emission, sweeps, max_hold)
    if (added_db := added_in_voltage_db(above_db)) <= _NOTED_NOISE_DB:
        return power
    return replace(power, notes=(*power.notes, NOISY(added_db=added_db)))


def integrated(
    evidence: Evidence, emission: Emission, sweeps: Sequence[Sweep], max_hold: SignalSpectrum
) -> Result:
    """Return the band power of a hold, with the notes on its bias."""
    edges_hz = evidence.band.edges_hz(max_hold.rbw_hz)
    power_dbm = max_hold.band_power_dbm(*edges_hz)
    notes, uncertainties_db = rbw.tolerance(evidence, sweeps[-1])
    notes += [BIAS() if emission.measured_hz >= rbw.WIDE_SIGNAL_HZ else NARROW_BIAS()]
    # Each point shows the highest level in its share of the span, which widens the signal by one.
    equivalent_hz = max_hold.rbw_hz * 10 ** ((power_dbm - max_hold.peak_within_dbm(*edges_hz)) / 10)
    excess_db = to_dbm(1 + max_hold.step_hz / equivalent_hz)
    if excess_db > _NOTED_EXCESS_DB:
        notes.append(FEW_POINTS(excess_db=excess_db))
    notes += rbw.video_notes(sweeps[-1]) + noise_bandwidth_notes(evidence)
    figure = Figure(hold_title(sweeps), sweeps, max_hold.levels_dbm, edges_hz)
    return Result("band-peak", power_dbm, (figure,), tuple(notes), uncertainties_db)


def noise_bandwidth_notes(evidence: Evidence) -> list[Note]:
    """Return the note for an integration that rests on an assumed shape of the filter."""
    if evidence.stated_factor or evidence.run.noise_bandwidth_confirmed:
        return []
    return [ASSUMED_NOISE_BANDWIDTH(factor=evidence.noise_bandwidth_factor)]


def hold_of(evidence: Evidence, sweeps: Sequence[Sweep]) -> SignalSpectrum:
    """Return the max hold of the sweeps, with gaps much narrower than the RBW filled in."""
    return evidence.max_hold(sweeps).bridged(BRIDGED_RBWS)


def is_settled(evidence: Evidence, sweeps: Sequence[Sweep], max_hold: SignalSpectrum) -> bool:
    """Return whether the hold has no gaps, and its last sweep added next to nothing."""
    if len(sweeps) < 2 or max_hold.burst_edges:
        return False
    before_dbm = hold_of(evidence, sweeps[:-1]).total_dbm
    allowed_db, spent_s = SETTLED_DB, total_time_s(sweeps)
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
    "together, and so may read above the true peak. Whether the FCC accepts it for output power "
    "was not confirmed",
    usual_s=2 * _SWEEP_S,
    conditions=(
        conditions.RBW_1_MHZ,
        conditions.WIDE_VBW,
        conditions.SPAN_OF_BANDWIDTHS,
        conditions.PEAK_DETECTOR,
        conditions.HELD,
    ),
)
