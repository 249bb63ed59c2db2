"""Takes IQ samples for a measurement, and keeps their envelope in place of them."""

from dataclasses import replace

import numpy as np

from drivers.analyzer.interface import IqSettings
from ingest.measure.measurement import Measurement
from ingest.measure.signal.samples import Samples, is_limited, summarize, through_filter
from ingest.model.envelope import Envelope
from mpecore.spectrum import to_dbm

_SETTLING = 64  # samples at the start, which a filter may spoil
_NOISE_SAMPLES = 2000  # their mean power is then known to 0.1 dB


def take_signal(measurement: Measurement, wanted: IqSettings) -> Envelope:
    """Take samples of the signal, in place of any earlier ones, and return their envelope."""
    envelope, samples = _take(measurement, wanted)
    envelope = replace(envelope, clipped=envelope.clipped or is_limited(samples))
    if levels := measurement.evidence.of("level"):
        offset_hz, rbw_hz = levels[-1].center_hz - wanted.center_hz, levels[-1].rbw_hz
        envelope = replace(
            envelope, zero_span_dbm=through_filter(samples, envelope.rate_hz, offset_hz, rbw_hz)
        )
    set_aside(measurement)
    measurement.envelopes.append(envelope)
    return envelope


def take_noise(measurement: Measurement, wanted: IqSettings) -> None:
    """Take a few samples with these settings, but two bandwidths beside the signal."""
    aside_hz = 2 * wanted.bandwidth_hz
    center_hz = wanted.center_hz + (-aside_hz if wanted.center_hz > 1.5 * aside_hz else aside_hz)
    time_s = _NOISE_SAMPLES / wanted.bandwidth_hz
    envelope = _take(measurement, replace(wanted, center_hz=center_hz, time_s=time_s))[0]
    peaks_dbm, means_dbm = np.full(2, envelope.peak_dbm), np.full(2, envelope.mean_dbm)
    measurement.envelopes.append(  # only the mean is used, so two bins will do
        replace(
            envelope,
            role="noise",
            peaks_dbm=peaks_dbm,
            means_dbm=means_dbm,
            spectrum_dbm=means_dbm - to_dbm(2),
        )
    )


def set_aside(measurement: Measurement) -> None:
    """Exclude the samples so far from the analysis. They stay in the record."""
    measurement.envelopes[:] = [replace(each, role="ranging") for each in measurement.envelopes]


def _take(measurement: Measurement, wanted: IqSettings) -> tuple[Envelope, Samples]:
    assert measurement.analyzer
    reply = measurement.analyzer.sample(wanted)
    samples = reply.samples[_SETTLING:]
    envelope = replace(
        summarize([samples], len(samples), reply.rate_hz, measurement.band.width_hz),
        center_hz=reply.settings.center_hz,
        bandwidth_hz=reply.settings.bandwidth_hz,
        overloaded=reply.overloaded,
        reference_dbm=reply.settings.reference_dbm,
        attenuation_db=reply.settings.attenuation_db,
        peak_spectrum_dbm=None,  # sweeps look for other signals
    )
    return envelope, samples
