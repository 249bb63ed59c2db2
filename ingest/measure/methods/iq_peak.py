"""The `iq-peak` method: the true peak of a wide signal, from the analyzer's IQ samples.

Makers scale their samples differently, and offsets may reach them unseen. So the level comes from
the swept average, and the samples give only the crest above it.
"""

import math

import numpy as np

from drivers.analyzer.interface import AnalyzerLimits, IqSettings
from ingest.measure import rbw, sampling
from ingest.measure.checks import channel_check, iq_check, level_check, look
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import Measurement
from ingest.measure.method import Capabilities, Method
from ingest.measure.methods import average, peak
from ingest.measure.reasons import (
    CONTINUOUS,
    IQ_CLIPPED,
    IQ_OVERFILLED,
    IQ_SCALE,
    IQ_TIGHT,
    IQ_TOO_SHORT,
    LEAK_TOO_STRONG,
    NEEDS_OTHER_TRACES,
    TOO_WEAK,
    Untrusted,
)
from ingest.measure.result import Correction, Result
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.emission import Emission
from ingest.measure.signal.level import OFF_BELOW_DB, SCATTER_SIGMAS
from ingest.measure.signal.noise import NOTED_NOISE_DB, added_in_voltage_db, noise_notes
from ingest.measure.signal.timing import Timing
from ingest.model.envelope import Envelope
from ingest.model.sweep import Sweep

MAX_APART_DB = 1.0  # between samples and sweep: the IQ path's flatness, and two attenuator steps
_FILING_S = 0.105  # holds a Wi-Fi beacon, which comes every 102.4 ms
_QUICK_S = 0.01  # holds a few frames, and a hundred thousand crests
_BANDWIDTH_RATIOS = (1.5, 2.0)  # over the signal's; cutting its skirts off makes its crests grow
_HEADROOM_DB = 6.0  # for the estimate of the peak, which sweeps can put 3 dB low
_CLIPS_WITHIN_DB = 1.0  # of the reference level, where the converter's range ends
_LONGER = 16  # the ratio of the two times whose highest crests are compared
_SPREADS = 3  # the crests of noise grow by less than this many times their spread
_LEAST_WIDTH_RATIO = 0.75  # of the swept width; a filter of the IQ path has cut a narrower signal
_ONLY_NOISE = 1.5  # times what noise usually adds; its highest crest varies that much
_MODE_CHANGES_S = 1.0  # in and out; a real analyzer may take several times as long


def lacks(limits: AnalyzerLimits, signal_hz: float) -> str:
    """Return why the analyzer cannot take this signal's peak from IQ samples, or "" if it can."""
    if limits.no_iq:
        return f"the analyzer gives none: {limits.no_iq}"
    if limits.no_rms:
        return "the analyzer has no true RMS detector to give their level"
    if signal_hz > limits.iq_bandwidth_hz:
        return f"the analyzer's IQ bandwidth is only {limits.iq_bandwidth_hz / 1e6:g} MHz"
    return ""


def why_not(measurement: Measurement, emission: Emission) -> str:
    """Return why this signal cannot be read from IQ samples, or "" if it can."""
    limits = measurement.limits
    if why := lacks(limits, emission.band.declared_hz):
        return why
    wait_s = max(Timing.of(view).wait_s for view in _views(measurement.evidence))
    if wait_s > limits.longest_iq_s(_bandwidth_hz(limits, emission)):
        return (
            f"its highest level comes only every {wait_s:.2g} s, which the analyzer cannot record"
        )
    return ""


def take(measurement: Measurement) -> None:
    """Take the swept average, then the samples, with more attenuation while they are clipped."""
    average.take_mean(measurement)
    evidence = measurement.evidence
    emission, limits = channel_check.judge(evidence), measurement.limits
    average.judge(evidence)  # without a level, the samples are not worth the changes of mode
    wait_s = max(Timing.of(view).wait_s for view in _views(evidence))
    time_s = max(
        _FILING_S if measurement.procedure.is_customary else _QUICK_S,
        wait_s * (1 + 1 / look.PERIODS),
    )
    needed_dbm = level_check.highest_input_dbm(evidence, emission) + _HEADROOM_DB
    steps_db = [db for db in limits.attenuations_db if db >= measurement.attenuation_db]
    center_hz, bandwidth_hz = float(round(emission.center_hz)), _bandwidth_hz(limits, emission)
    steps_db = [db for db in steps_db if limits.reference_dbm(db) >= needed_dbm] or steps_db[-1:]
    for attenuation_db in steps_db:
        reference_dbm = limits.reference_dbm(attenuation_db)
        wanted = IqSettings(center_hz, bandwidth_hz, time_s, reference_dbm, attenuation_db)
        envelope = sampling.take_signal(measurement, wanted)
        if not (envelope.clipped or envelope.overloaded):
            break
    sampling.take_noise(measurement, wanted)


def _bandwidth_hz(limits: AnalyzerLimits, emission: Emission) -> float:
    """Return the widest useful bandwidth in which the analyzer's memory still holds a beacon."""
    least_hz, most_hz = (
        ratio * max(emission.band.width_hz, emission.measured_hz) for ratio in _BANDWIDTH_RATIOS
    )
    wanted_hz = min(max(limits.longest_iq_s(1.0) / _FILING_S, least_hz), most_hz)
    return min(float(f"{wanted_hz:.2g}"), limits.iq_bandwidth_hz)


def _views(evidence: Evidence) -> list[Sweep]:
    """Return the zero-span sweeps on the peak detector that are tuned like the level check's."""
    center_hz = level_check.reference(evidence).sweep.center_hz
    return [
        view
        for view in evidence.of("opening", "look", "level", "closing")
        if view.center_hz == center_hz
    ]


def judge(evidence: Evidence) -> Result:
    """Return the swept average plus the samples' crest above their own, or raise `Untrusted`."""
    emission, mean = channel_check.judge(evidence), average.judge(evidence)
    if (envelope := evidence.sampled()) is None:
        raise Untrusted(NEEDS_OTHER_TRACES(method="iq-peak"))
    beside = evidence.sampled("noise")
    noise_dbm = min(envelope.noise_dbm, beside.mean_dbm if beside else math.inf)
    occupied_hz = iq_check.judge(envelope, evidence.band, noise_dbm)
    _check_same_signal(evidence, emission, envelope, occupied_hz)
    if (above_db := envelope.peak_dbm - noise_dbm - iq_check.NOISE_CREST_DB) < peak.MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=peak.MIN_SNR_DB))
    apart_db = _apart_db(evidence, envelope, mean)
    corrections = [Correction("to the level of the swept average", -apart_db)]
    crest_db, noise_db = envelope.peak_dbm - envelope.on_dbm, added_in_voltage_db(above_db)
    if crest_db < min(_ONLY_NOISE * noise_db, NOTED_NOISE_DB):  # the envelope is constant
        corrections.append(Correction("added by noise", -crest_db))
    reading_dbm = envelope.peak_dbm + sum(correction.db for correction in corrections)
    if (
        envelope.reference_dbm is not None
        and reading_dbm > envelope.reference_dbm - _CLIPS_WITHIN_DB
    ):
        raise Untrusted(IQ_CLIPPED())
    channel_check.check_safe_input(evidence, reading_dbm)
    views, review_notes = _views(evidence), list(mean.review_notes)
    seen_dbm = max(level_check.signal_dbm(evidence, emission, view) for view in views)
    if missed_db := _missed_db(envelope, seen_dbm + apart_db, total_time_s(views)):
        corrections.append(Correction("a stronger burst in zero span", missed_db))
        review_notes.append(IQ_TOO_SHORT(db=missed_db))
    elif seen_dbm > reading_dbm and not emission.has_neighbour:
        corrections.append(Correction("more in zero span", seen_dbm - reading_dbm))
    if abs(apart_db) > MAX_APART_DB + SCATTER_SIGMAS * sum(mean.uncertainties_db):
        review_notes.append(IQ_SCALE(apart_db=apart_db))
    is_tight = envelope.bandwidth_hz < _BANDWIDTH_RATIOS[0] * occupied_hz
    return Result(
        "iq-peak",
        envelope.peak_dbm + sum(correction.db for correction in corrections),
        (iq_check.peak_figure(envelope), mean.figures[0]),
        (
            *(note for note in mean.notes if note.code != CONTINUOUS.code),
            *noise_notes(above_db),
            *[IQ_TIGHT()] * is_tight,
        ),
        mean.uncertainties_db,
        tuple(review_notes),
        tuple(corrections),
        duty=mean.duty,
        watched_s=envelope.time_s + total_time_s(views),
    )


def _missed_db(envelope: Envelope, seen_dbm: float, seen_s: float) -> float:
    """Return how far zero span rose above the samples in the same filter, unless crests explain it.

    The highest crest grows with time. The samples show by how much, for a time 16 times as long.
    """
    if (bins_dbm := envelope.zero_span_dbm) is None:
        return 0.0
    longer_dbm = np.maximum.reduceat(bins_dbm, np.arange(0, len(bins_dbm), _LONGER))
    brief_dbm, usual_dbm = (
        float(np.median(dbm[dbm > dbm.max() - OFF_BELOW_DB])) for dbm in (bins_dbm, longer_dbm)
    )
    highest_dbm = float(bins_dbm.max())
    # The crests of one repeated frame stop growing within the samples.
    growth_db = max(min(usual_dbm - brief_dbm, _SPREADS * (highest_dbm - usual_dbm)), 0)
    grown_dbm = usual_dbm + growth_db * math.log(_LONGER * seen_s / envelope.time_s + 1, _LONGER)
    return seen_dbm - highest_dbm if seen_dbm > max(grown_dbm, highest_dbm) + MAX_APART_DB else 0.0


def _apart_db(evidence: Evidence, envelope: Envelope, mean: Result) -> float:
    """Return the samples' own mean less the swept one.

    Where both give a steady mean over all time, those are compared, and it does not matter whether
    both resolve the same gaps.
    """
    is_steady = average.mean_error_db(envelope.means_dbm) < rbw.WANTED_ERROR_DB
    if is_steady and evidence.of("mean") and mean.duty:
        return envelope.mean_dbm - mean.reading_dbm - 10 * math.log10(mean.duty)
    return envelope.on_dbm - mean.reading_dbm


def _check_same_signal(
    evidence: Evidence, emission: Emission, envelope: Envelope, occupied_hz: float
) -> None:
    """Raise `Untrusted` if the samples hold less than the swept signal, or a neighbour too."""
    if sweeps := evidence.of("rms"):
        low_hz, high_hz = evidence.power_average(sweeps).occupied_hz(*emission.edges_hz)
        if occupied_hz < _LEAST_WIDTH_RATIO * (high_hz - low_hz):
            raise Untrusted(IQ_OVERFILLED(mhz=occupied_hz / 1e6))
    added_db = rbw.leak_db(evidence, emission, envelope.bandwidth_hz, peak=True)
    if added_db > rbw.MAX_LEAK_DB:
        raise Untrusted(LEAK_TOO_STRONG(added_db=added_db))


def _obstacle(capabilities: Capabilities, band: ChannelBand) -> str:
    why = lacks(capabilities.analyzer, band.declared_hz) if capabilities.analyzer else ""
    return why and f"needs IQ samples, and {why}. Use auto, or another analyzer"


METHOD = Method(
    name="iq-peak",
    instrument="analyzer",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=("duty",),
    description="iq-peak is the highest level of the envelope of the analyzer's IQ samples, "
    "interpolated, in a bandwidth that holds the signal. The samples' mean is set to the average "
    "that the RMS detector measured. No published procedure is claimed for it",
    usual_s=average.METHOD.usual_s + _MODE_CHANGES_S,
    obstacle=_obstacle,
)
