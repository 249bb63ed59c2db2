"""What a held spectrum says about the signal in a channel: is it there, where, and how wide."""

import math
from dataclasses import dataclass

from ingest.methods.evidence import ChannelBand, Untrusted
from ingest.reasons import Note, Reason
from mpecore.spectrum import Spectrum, to_dbm

MIN_SNR_DB = 15.0  # noise then adds 0.14 dB to a mean power, and up to 1.4 dB to a peak
_VISIBLE_DB = 3.0  # less than this over the noise is no signal at all
_MAX_SHARE_OUTSIDE = 0.01  # of the power; 0.04 dB
_MAX_OFFSET = 0.2  # of the bandwidth; the next channel is further off than this
_LOUD_FLOOR_DBM_HZ = -122.0  # no analyzer's own noise is this high, before attenuation
_USUAL_WIDTHS = (0.5, 1.2)  # the measured bandwidth over the declared; outside this it is noted
_CARRIER_RBWS = 2.3  # the 99 % width that the filter alone gives a carrier
_RESOLVED_RBWS = 5  # a signal this many RBWs wide is widened by a tenth at most

NO_SIGNAL = Reason(
    "no-signal", "no signal over the noise", "the radio is off, unplugged or off channel"
)
TOO_WEAK = Reason(
    "too-weak",
    "the signal is only {above_db:.1f} dB over the noise, and {needed_db:.0f} dB are needed",
    "use less path loss",
)
TOO_WEAK_OR_TIGHT = Reason(
    "too-weak-or-narrow-span",
    "the signal is only {above_db:.1f} dB over the ends of the trace, and 15 dB are needed",
    "widen the span, or if it is noise use less path loss",
)
OFF_CHANNEL = Reason("off-channel", "off channel: the {what} {mhz:.3f} MHz")
TOO_WIDE = Reason(
    "wider-than-band",
    "the signal is wider than the band measured{size}",
    "correct bandwidth_mhz, or look for a second signal",
)
NOT_COVERED = Reason(
    "channel-not-covered", "the trace does not cover the channel", "use a wider span"
)
OTHER_BANDWIDTH = Reason(
    "bandwidth-differs",
    "the occupied bandwidth is {occupied_mhz:.3g} MHz, but the plan says {declared_mhz:.4g} MHz",
)
NEIGHBOUR = Reason("neighbour", "another signal lies beside the channel and is not counted")


@dataclass(frozen=True)
class Survey:
    held: Spectrum
    band: ChannelBand
    attenuation_db: float | None  # None for a trace that was saved at the front panel
    # The hold, integrated. Never below the true peak by much; far above it for FM.
    power_dbm: float
    equivalent_hz: float  # the width of a flat signal of the same power and height
    occupied_hz: float  # NaN where the filter is too wide to tell
    signal_hz: float  # the declared bandwidth, unless the signal is clearly wider
    measured_hz: float  # the 99 % width of the trace, with the filter's own width in it
    center_hz: float  # where to tune a filter: the channel, or a carrier as it was found
    has_neighbour: bool
    notes: tuple[Note, ...]

    @property
    def edges_hz(self) -> tuple[float, float]:
        return self.band.edges_hz(self.held.rbw_hz)

    def rejected_db(self, rbw_hz: float, center_hz: float | None = None) -> float:
        """Return at most how much of the signal a filter rejects, going by the hold."""
        return self.held.rejected_db(rbw_hz, center_hz or self.center_hz, *self.edges_hz)


def snr_db(spectrum: Spectrum, band: ChannelBand) -> float:
    """Return how far the power in the channel lies above the noise in it."""
    edges_hz = band.edges_hz(spectrum.rbw_hz)
    return spectrum.band_power_dbm(*edges_hz) - spectrum.band_noise_dbm(*edges_hz)


def fills_span(spectrum: Spectrum, attenuation_db: float | None) -> bool:
    """Return whether even the lowest part of the trace is too high to be noise."""
    floor_dbm_hz = to_dbm(spectrum.floor_mw / spectrum.rbw_hz)
    return attenuation_db is not None and floor_dbm_hz > _LOUD_FLOOR_DBM_HZ + attenuation_db


def survey_of(
    held: Spectrum,
    band: ChannelBand,
    attenuation_db: float | None,
    share_outside: float = _MAX_SHARE_OUTSIDE,
) -> Survey:
    """Return what the trace shows, or raise `Untrusted` if that is not the channel's signal."""
    half_hz = band.width_hz / 2
    if not held.covers(band.center_hz - half_hz, band.center_hz + half_hz):
        raise Untrusted(NOT_COVERED())
    edges_hz = band.edges_hz(held.rbw_hz)
    inside_mw, all_mw = held.signal_mw(*edges_hz), held.signal_mw(-math.inf, math.inf)
    if held.prominence_db > MIN_SNR_DB and inside_mw < all_mw / 10:
        raise Untrusted(OFF_CHANNEL(what="strongest signal is at", mhz=held.peak_hz / 1e6))
    _check_above_noise(held, band, attenuation_db, inside_mw)

    extent_hz = held.extent_hz(*edges_hz)
    low_hz, high_hz = held.occupied_hz(*extent_hz)
    middle_hz, measured_hz = (low_hz + high_hz) / 2, high_hz - low_hz
    if abs(middle_hz - band.center_hz) > _MAX_OFFSET * (band.width_hz + held.rbw_hz):
        raise Untrusted(OFF_CHANNEL(what="signal is centred on", mhz=middle_hz / 1e6))
    joined_mw = held.signal_mw(*extent_hz)
    runs_off_trace = any(held.frequency_hz[end] in extent_hz and held.top[end] for end in (0, -1))
    if runs_off_trace or inside_mw < (1 - share_outside) * joined_mw:
        raise Untrusted(TOO_WIDE(size=f", at {measured_hz / 1e6:.3g} MHz or more"))

    resolved = _RESOLVED_RBWS * held.rbw_hz <= band.declared_hz == band.width_hz
    occupied_hz = measured_hz if resolved else math.nan
    least_hz, most_hz = (ratio * band.declared_hz for ratio in _USUAL_WIDTHS)
    notes = []
    if occupied_hz > most_hz or occupied_hz < least_hz:
        widths = {"occupied_mhz": occupied_hz / 1e6, "declared_mhz": band.declared_hz / 1e6}
        notes.append(OTHER_BANDWIDTH(**widths))
    has_neighbour = all_mw > (1 + 2 * _MAX_SHARE_OUTSIDE) * joined_mw
    if has_neighbour:
        notes.append(NEIGHBOUR())
    seen_hz = occupied_hz if resolved else measured_hz - _CARRIER_RBWS * held.rbw_hz
    power_dbm = held.band_power_dbm(*edges_hz)
    return Survey(
        held=held,
        band=band,
        attenuation_db=attenuation_db,
        power_dbm=power_dbm,
        equivalent_hz=held.rbw_hz * 10 ** ((power_dbm - held.peak_within_dbm(*edges_hz)) / 10),
        occupied_hz=occupied_hz,
        signal_hz=seen_hz if seen_hz > most_hz else band.declared_hz,
        measured_hz=measured_hz,
        center_hz=middle_hz if band.declared_hz < band.width_hz else band.center_hz,
        has_neighbour=has_neighbour,
        notes=tuple(notes),
    )


def _check_above_noise(
    held: Spectrum, band: ChannelBand, attenuation_db: float | None, inside_mw: float
) -> None:
    saved = attenuation_db is None
    # In a filter as wide as the signal, the marker is the reading.
    by_marker = saved and held.rbw_hz >= band.declared_hz
    above_db = held.prominence_db if by_marker else snr_db(held, band)
    if above_db >= MIN_SNR_DB and inside_mw > 0:
        return
    if fills_span(held, attenuation_db):
        raise Untrusted(TOO_WIDE(size=""))
    if saved:  # such a trace does not show whether its ends are noise
        raise Untrusted(TOO_WEAK_OR_TIGHT(above_db=max(above_db, 0)))
    if above_db < _VISIBLE_DB:
        raise Untrusted(NO_SIGNAL())
    raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
