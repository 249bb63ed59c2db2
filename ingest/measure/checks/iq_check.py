"""Checks that IQ samples hold the whole signal, unclipped and clear of the noise."""

import numpy as np

from ingest.measure.reasons import (
    IQ_CLIPPED,
    IQ_OVERFILLED,
    OFF_CHANNEL,
    TOO_WEAK,
    WIDER_THAN_BAND,
    Untrusted,
)
from ingest.measure.result import Figure, Readout
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.bursts import typical_mw
from ingest.measure.signal.emission import MAX_OFFSET, MIN_SNR_DB
from ingest.model.envelope import Envelope
from mpecore.spectrum import to_dbm
from mpecore.units import Floats, dbm_to_mw

NOISE_CREST_DB = 11.0  # of a few million samples of noise, in phase with a signal
_EDGE_SHARE = 0.02  # of the bandwidth, at each end
_MAX_SHARE_OUTSIDE = 0.05  # of the power; nothing filters it out, so it adds 0.2 dB to a mean
_LEAKAGE_BINS = 2  # a carrier shows this far to each side


def judge(envelope: Envelope, band: ChannelBand, noise_dbm: float) -> float:
    """Return the signal's 99 % bandwidth, or raise `Untrusted` if the samples cannot be used."""
    if envelope.clipped or envelope.overloaded:
        raise Untrusted(IQ_CLIPPED())
    _check_holds(envelope, band)
    if (above_db := envelope.on_dbm - noise_dbm) < MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
    bin_hz = envelope.rate_hz / len(envelope.spectrum_dbm)
    offsets_hz = envelope.offsets_hz + (envelope.center_hz or band.center_hz) - band.center_hz
    powers_mw = dbm_to_mw(envelope.spectrum_dbm)
    powers_mw = np.maximum(powers_mw - 2 * float(dbm_to_mw(noise_dbm)) / len(powers_mw), 1e-40)
    low_hz, middle_hz, high_hz = _quantiles_hz(offsets_hz, powers_mw, 0.005, 0.5, 0.995)
    slack_hz = band.crystal_hz + _LEAKAGE_BINS * bin_hz
    # Like one resource block, a signal may fill only part of the channel.
    core_hz = _quantiles_hz(offsets_hz, powers_mw, _MAX_SHARE_OUTSIDE, 1 - _MAX_SHARE_OUTSIDE)
    is_inside = np.abs(core_hz).max() <= band.declared_hz / 2 + slack_hz
    if not is_inside and abs(middle_hz) > MAX_OFFSET * band.declared_hz + slack_hz:
        raise Untrusted(
            OFF_CHANNEL(what="signal is centred on", mhz=(band.center_hz + middle_hz) / 1e6)
        )
    is_outside = np.abs(offsets_hz) > band.edges_hz(_LEAKAGE_BINS * bin_hz)[1] - band.center_hz
    if powers_mw[is_outside].sum() > _MAX_SHARE_OUTSIDE * powers_mw.sum():
        raise Untrusted(WIDER_THAN_BAND(size=f", at {(high_hz - low_hz) / 1e6:.3g} MHz or more"))
    return float(high_hz - low_hz)


def _quantiles_hz(offsets_hz: Floats, powers_mw: Floats, *shares: float) -> Floats:
    """Return the offsets below which these shares of the power lie."""
    return np.asarray(
        np.interp(shares, (powers_mw.cumsum() - powers_mw / 2) / powers_mw.sum(), offsets_hz)
    )


def _check_holds(envelope: Envelope, band: ChannelBand) -> None:
    """Raise `Untrusted` unless the channel is in the bandwidth, and the spectrum's ends are low."""
    reach_hz, usable_hz = np.abs(envelope.offsets_hz), envelope.bandwidth_hz / 2
    detuned_hz = abs((envelope.center_hz or band.center_hz) - band.center_hz)
    powers_mw = dbm_to_mw(envelope.spectrum_dbm)
    typical_dbm = to_dbm(typical_mw(powers_mw))
    from_end = np.abs(reach_hz - usable_hz) / envelope.bandwidth_hz
    at_end = from_end <= max(_EDGE_SHARE, float(np.sort(from_end)[1]))
    sides = (at_end & (envelope.offsets_hz < 0), at_end & (envelope.offsets_hz > 0))
    end_dbm = max(to_dbm(float(powers_mw[side].mean())) for side in sides if side.any())
    if detuned_hz + band.declared_hz / 2 > 1.001 * usable_hz or end_dbm > typical_dbm - MIN_SNR_DB:
        raise Untrusted(IQ_OVERFILLED(mhz=envelope.bandwidth_hz / 1e6))


def peak_figure(envelope: Envelope) -> Figure:
    """Return the plot of the envelope's maxima, with a marker on the highest."""
    return Figure(
        f"envelope of {_settings(envelope)}",
        (),
        envelope.peaks_dbm,
        readout=Readout("Marker", envelope.peak_dbm),
        marker=int(envelope.peaks_dbm.argmax()),
        time_s=envelope.time_s,
    )


def mean_figure(envelope: Envelope) -> Figure:
    """Return the plot of the envelope's means, with the mean while on."""
    readout = Readout("Mean while on", envelope.on_dbm)
    return Figure(
        f"power of {_settings(envelope)}",
        (),
        envelope.means_dbm,
        readout=readout,
        time_s=envelope.time_s,
    )


def _settings(envelope: Envelope) -> str:
    return (
        f"IQ samples at {envelope.rate_hz / 1e6:.5g} MS/s, in {envelope.bandwidth_hz / 1e6:.4g} MHz"
    )
