"""Computes the power from a recording of IQ samples. Nothing checks its scale."""

from collections.abc import Iterator

import numpy as np

from ingest.measure.checks import iq_check
from ingest.measure.evidence import Evidence
from ingest.measure.method import Method
from ingest.measure.methods import average, iq_peak
from ingest.measure.reasons import (
    DC_LINE,
    DUTY,
    FEW_CRESTS,
    NEEDS_OTHER_TRACES,
    STRAY_PEAK,
    TOO_NARROW,
    UNIT_SCALE,
    UNRESOLVED,
    Untrusted,
)
from ingest.measure.result import Result
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.emission import MIN_SNR_DB
from ingest.measure.signal.noise import added_in_voltage_db, noise_notes
from ingest.model.envelope import Envelope
from ingest.model.reading import Reading
from ingest.reasons import Note
from mpecore.units import dbm_to_mw

_MAX_NOISE_DB = 2.0  # on a peak; the estimate of the noise may be the signal's own skirts
_LEAST_WIDTH_SHARE = 0.4  # of the declared bandwidth, which may be the channel's spacing
_CARRIER_BINS = 8  # of the spectrum; a narrower signal is a carrier, which no filter has cut
_LIKE_NOISE_DB = 3.0  # a smaller crest is bounded, and comes round in a few symbols
_LEAST_CRESTS = 1000  # the highest of fewer lies over 2 dB under that of a long run of OFDM


def assess(evidence: Evidence, reading: Reading, method: Method) -> Result:
    """Return the recording's peak or its mean while on, or why it shows neither."""
    name, envelope = (iq_peak if method.gives_peak else average).METHOD.name, reading.envelopes[-1]
    figure = (iq_check.peak_figure if method.gives_peak else iq_check.mean_figure)(envelope)
    try:
        if method.instrument != "analyzer":
            raise Untrusted(NEEDS_OTHER_TRACES(method=method.name))
        occupied_hz = iq_check.judge(envelope, evidence.band, envelope.noise_dbm)
        is_resolved = (
            envelope.off_dbm is None or envelope.on_dbm > envelope.mean_dbm or envelope.duty > 0.99
        )
        if not method.gives_peak and (
            not is_resolved or envelope.peak_dbm - envelope.on_dbm > average.MAX_CREST_DB
        ):
            raise Untrusted(UNRESOLVED())
    except Untrusted as untrusted:
        return Result.invalid(name, untrusted.note, *reading.notes, figures=(figure,))
    notes = [DUTY(duty_pct=100 * envelope.duty)] * (envelope.off_dbm is not None)
    doubts = [note for note in reading.notes if note.code == UNIT_SCALE.code]
    doubts += _doubts(envelope, evidence.band, occupied_hz)
    if method.gives_peak:
        above_db = envelope.peak_dbm - max(
            envelope.noise_dbm + iq_check.NOISE_CREST_DB, envelope.line_dbm
        )
        is_noisy = added_in_voltage_db(above_db) > _MAX_NOISE_DB
        notes = [] if is_noisy else noise_notes(above_db)
        doubts += _peak_doubts(envelope, evidence.band, occupied_hz)
        doubts += noise_notes(above_db) * is_noisy
    return Result(
        name,
        envelope.peak_dbm if method.gives_peak else envelope.on_dbm,
        (figure,),
        (*notes, *(note for note in reading.notes if note.code != UNIT_SCALE.code)),
        review_notes=tuple(doubts),
        duty=envelope.duty,
        watched_s=envelope.time_s,
        occupied_hz=occupied_hz,
    )


def _doubts(envelope: Envelope, band: ChannelBand, occupied_hz: float) -> Iterator[Note]:
    """Yield what suggests that the recording holds something other than the whole radio."""
    if (below_db := envelope.on_dbm - envelope.line_dbm) < MIN_SNR_DB:
        yield DC_LINE(below_db=max(below_db, 0))
    carrier_hz = _CARRIER_BINS * envelope.rate_hz / len(envelope.spectrum_dbm)
    if carrier_hz < occupied_hz < _LEAST_WIDTH_SHARE * band.declared_hz:
        yield TOO_NARROW(occupied_mhz=occupied_hz / 1e6)


def _peak_doubts(envelope: Envelope, band: ChannelBand, occupied_hz: float) -> Iterator[Note]:
    """Yield what suggests that the recording's highest level is not the radio's peak."""
    on_s = envelope.duty * envelope.time_s
    if envelope.peak_dbm > envelope.on_dbm + _LIKE_NOISE_DB and on_s * occupied_hz < _LEAST_CRESTS:
        yield FEW_CRESTS(on_us=1e6 * on_s)
    if envelope.peak_spectrum_dbm is not None:
        powers_mw = dbm_to_mw(envelope.peak_spectrum_dbm)
        bin_hz = envelope.rate_hz / len(powers_mw)
        axis_hz = (envelope.center_hz or band.center_hz) + bin_hz * (
            np.arange(len(powers_mw)) - len(powers_mw) // 2
        )
        low_hz, high_hz = band.edges_hz(bin_hz)
        if powers_mw[(axis_hz >= low_hz) & (axis_hz <= high_hz)].sum() < powers_mw.sum() / 2:
            yield STRAY_PEAK()
