"""Recognises a radio that hops. Its gaps are no duty cycle, and its max hold is no spectrum."""

import numpy as np

from ingest.measure.checks import look
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import SPAN_RATIO, Measurement
from ingest.measure.reasons import HOPPING, Untrusted
from ingest.measure.signal.emission import MIN_SNR_DB
from ingest.measure.signal.level import OFF_BELOW_DB
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Sweep

_LEAST_CHANNELS = 4  # BLE advertises on three, and is measured on one of them as it is
LONGEST_DWELL_S = 0.5  # 47 CFR 15.247(a)(1) lets a hopper occupy a channel for 0.4 s
_SWEEPS, _SWEEP_S = 20, 0.1  # each finds a slow hopper about once; they span five hops of 400 ms
_BAND_SHARE = 0.03  # of the frequency: the width of the 915 MHz and 2.4 GHz bands
_ABSENT_DB = 30.0  # more than a narrower filter takes from any signal
_NO_CHANCE = 1e-3
_SAME_POWER_DB = 3.0  # between the channels of one radio
# A signal that fills two filters this far apart reads about 4 dB higher in the wider.
_RBW_RATIO, _LEAST_RISE_DB = 2.5, 1.0


def take(measurement: Measurement, least_dbm: float) -> None:
    """Search the band for the radio, once, if the look shows that it may be somewhere else.

    It may if it is mostly under `least_dbm`, or away for long. The search costs little beside the
    slow sweeps that such a signal needs.
    """
    seen = look.timing(measurement.evidence)
    is_here = seen.sweep.peak_dbm >= least_dbm and seen.on_share >= 1 / _LEAST_CHANNELS
    if (is_here and seen.gap_s < _SWEEP_S) or measurement.evidence.of("hop-search"):
        return
    assert measurement.analyzer
    center_hz, span_hz = measurement.band.center_hz, SPAN_RATIO * measurement.band.width_hz
    band_hz = _BAND_SHARE * center_hz
    if band_hz > span_hz and all(
        measurement.analyzer.tunes_to(center_hz + side * band_hz / 2) for side in (-1, 1)
    ):
        span_hz = band_hz
    time_s = min(seen.gap_s or _SWEEP_S, 2 * _SWEEP_S)
    for _ in range(_SWEEPS):
        _search(measurement, span_hz, time_s)


def take_other_filter(measurement: Measurement) -> None:
    """Make sure that the signal has been seen in two filters that are far enough apart."""
    evidence = measurement.evidence
    if _rise_db(evidence) is None:
        check = evidence.of("spectrum")[-1]
        _search(measurement, check.span_hz, check.duration_s)


def _search(measurement: Measurement, span_hz: float, time_s: float) -> None:
    """Take a sweep in a filter well wider than the channel check's, or for a wide band narrower."""
    check_hz, rbw_hz = measurement.evidence.of("spectrum")[-1].rbw_hz, measurement.level_rbw_hz
    if earlier := measurement.evidence.of("hop-search"):
        rbw_hz, span_hz = earlier[0].rbw_hz, earlier[0].span_hz
    elif rbw_hz < max(_RBW_RATIO * check_hz, measurement.band.width_hz / 2):
        rbw_hz = measurement.rbw_at_most_hz(min(rbw_hz, check_hz) / _RBW_RATIO)
    measurement.sweep(
        "hop-search", rbw_hz, time_s, span_hz=span_hz, points=round(4 * span_hz / rbw_hz)
    )


def judge(evidence: Evidence) -> None:
    """Raise `Untrusted` if the signal turns up on several frequencies in turn.

    They lie outside the channel. Or else the plan's channel is the whole band, and at any moment
    the signal is narrower than a filter.
    """
    searches = evidence.of("hop-search")
    if len(searches) > 1:
        apart_hz = max(2 * searches[0].rbw_hz, SPAN_RATIO * evidence.band.width_hz / 2)
        if len(_channels_hz(evidence, searches, apart_hz)) >= _LEAST_CHANNELS:
            raise Untrusted(HOPPING())
    views = evidence.of("opening", "look", "level", "closing")
    if not (views and stays_narrow(evidence)):
        return
    peaks_dbm = [sweep.peak_dbm for sweep in (*views, *searches)]
    has_gaps = np.ptp(peaks_dbm) > OFF_BELOW_DB or any(Timing.of(view).gap_s for view in views)
    for sweeps in filter(None, (searches, evidence.of("spectrum"))) if has_gaps else ():
        channels_hz = _channels_hz(evidence, sweeps, 2 * sweeps[0].rbw_hz)
        if len(channels_hz) >= _LEAST_CHANNELS and np.ptp(channels_hz) > 2 * views[-1].rbw_hz:
            raise Untrusted(HOPPING())


def check_stays(evidence: Evidence) -> None:
    """Raise `Untrusted` if sweeps across the signal missed it more often than its gaps explain.

    Zero span cannot show a radio that hops within its filter.
    """
    least_dbm = max(sweep.peak_dbm for sweep in evidence.of("spectrum")) - _ABSENT_DB
    misses = sum(sweep.peak_dbm < least_dbm for sweep in evidence.of("bandwidth-99"))
    if misses > 1 and (1 - look.timing(evidence).on_share) ** misses < _NO_CHANCE:
        raise Untrusted(HOPPING())


def stays_narrow(evidence: Evidence) -> bool:
    """Return whether the signal reads as high in a narrow filter as in one a few times wider."""
    rise_db = _rise_db(evidence)
    return rise_db is not None and abs(rise_db) < _LEAST_RISE_DB


def _rise_db(evidence: Evidence) -> float | None:
    """Return the highest level in the widest filter less that in narrow ones, if both were used."""
    sweeps = evidence.of("spectrum", "look", "hop-search", "level")
    widest_hz = max((sweep.rbw_hz for sweep in sweeps), default=0.0)
    narrow_dbm = [sweep.peak_dbm for sweep in sweeps if _RBW_RATIO * sweep.rbw_hz <= widest_hz]
    wide_dbm = [sweep.peak_dbm for sweep in sweeps if sweep.rbw_hz == widest_hz]
    return max(wide_dbm) - max(narrow_dbm) if narrow_dbm else None


def _channels_hz(evidence: Evidence, sweeps: list[Sweep], apart_hz: float) -> list[float]:
    """Return the frequencies, this far apart, at which the sweeps met the strongest signal.

    What most of several sweeps show is a steady signal, and does not count.
    """
    hold = evidence.max_hold(sweeps)
    is_hit = hold.levels_dbm > hold.peak_dbm - _SAME_POWER_DB
    usual_dbm = np.full(len(is_hit), hold.floor_dbm)
    if len(sweeps) >= _SWEEPS:
        usual_dbm = np.median([sweep.levels_dbm for sweep in sweeps], axis=0)
    is_hit &= hold.levels_dbm > usual_dbm + MIN_SNR_DB
    channels_hz: list[float] = []
    for frequency_hz in hold.frequency_hz[is_hit].tolist():
        if not channels_hz or frequency_hz > channels_hz[-1] + apart_hz:
            channels_hz.append(frequency_hz)
    return channels_hz
